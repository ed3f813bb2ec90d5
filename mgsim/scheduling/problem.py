"""What a scheduler is given, and what it returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np

from mgsim.arrays import Bools, Floats
from mgsim.scenario.components import Account, Battery, Generator, Grid, Load, Renewable
from mgsim.scenario.site import Site, State, objective_value

if TYPE_CHECKING:
    from mgsim.scheduling.market import Exchange


@dataclass(frozen=True, eq=False)
class Schedule:
    """A plan that balances every bus in every step and breaks no limit."""

    power_kw: Mapping[str, Floats]
    """By name. A link's is what it sends, and a bus's what it dumps."""
    on: Mapping[str, Bools]
    soc: Mapping[str, Floats]
    """Each battery's charge at the start, and after each step."""
    objective: float
    operating_cost: float
    emissions_kg: float
    bound: float | None = None
    """No plan has a lower objective, if the scheduler proved that."""
    evaluations: int = 0
    convergence: Floats = field(default_factory=lambda: np.zeros(0))


class Problem:
    """A site over one horizon, from a known state."""

    def __init__(self, site: Site, state: State, seed: int) -> None:
        self.site, self.state, self.seed = site, state, seed

    @cached_property
    def exchange(self) -> "Exchange":
        from mgsim.scheduling.market import Exchange  # imports numba

        return Exchange(self.site, self.state)

    def priced(
        self, power_kw: Mapping[str, Floats], on: Mapping[str, Bools], soc_start: Mapping[str, float]
    ) -> Schedule:
        """The schedule with these powers, priced by the laws that the plant uses."""
        accounts: list[Account] = []
        soc = {}
        for unit in self.site.components:
            kw = power_kw[unit.name]
            match unit:
                case Battery():
                    path = unit.trajectory(soc_start[unit.name], kw)
                    soc[unit.name] = np.append(soc_start[unit.name], path)
                    accounts.append(unit.account(kw, soc_start[unit.name], path))
                case Generator():
                    accounts.append(unit.account(kw, self.state.on[unit.name], on[unit.name]))
                case Load() | Renewable() | Grid():
                    accounts.append(unit.account(kw))
        return Schedule(
            power_kw,
            on,
            soc,
            objective=sum(float(objective_value(self.site.objective, account).sum()) for account in accounts),
            operating_cost=sum(float(account.cost.sum()) for account in accounts),
            emissions_kg=sum(float(kg.sum()) for account in accounts for kg in account.gases_kg.values()),
        )


@runtime_checkable
class Scheduler(Protocol):
    def solve(self, problem: Problem) -> Schedule: ...
