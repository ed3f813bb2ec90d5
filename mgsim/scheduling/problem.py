"""What a scheduler is given, and what it returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from mgsim.arrays import Bools, Floats
from mgsim.scenario.components import Account, Battery, Generator, Grid, Load, Renewable
from mgsim.scenario.site import Site, State, objective_value
from mgsim.scheduling.goals import goal_miss_per_kwh
from mgsim.scheduling.peaks import Billing, billings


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
    def billings(self) -> list[Billing]:
        return billings(self.site, self.state)

    def priced(self, power_kw: Mapping[str, Floats], on: Mapping[str, Bools], paths: Mapping[str, Floats]) -> Schedule:
        """The schedule with these powers, priced by the laws that the plant uses.

        `paths` has the charge of batteries whose course is known already, or that start elsewhere.
        """
        soc = {
            store.name: store.trajectory(self.state.soc[store.name], power_kw[store.name])
            for store in self.site.batteries
            if store.name not in paths
        }
        soc.update(paths)
        accounts = list(self._accounts(power_kw, on, soc, billed=True))
        return Schedule(
            power_kw,
            on,
            soc,
            objective=sum(float(objective_value(self.site.objective, account).sum()) for account in accounts),
            operating_cost=sum(float(account.cost.sum()) for account in accounts),
            emissions_kg=sum(float(kg.sum()) for account in accounts for kg in account.gases_kg.values()),
        )

    def weighed(self, plan: Schedule, billed: bool = True) -> Floats:
        """What plans are ranked by, step by step: the objective, its tie-break and the price of a missed goal."""
        accounts = self._accounts(plan.power_kw, plan.on, plan.soc, billed)
        values = sum(map(self.site.weigh, accounts), np.zeros(self.site.axis.steps))
        values[-1] += self.goal_penalty(plan)
        return values

    def goal_penalty(self, plan: Schedule) -> float:
        missed = (store.goal_miss_kwh(*plan.soc[store.name][[0, -1]]) for store in self.site.batteries)
        return goal_miss_per_kwh(self.site) * sum(missed, 0.0)

    def _accounts(
        self, power_kw: Mapping[str, Floats], on: Mapping[str, Bools], soc: Mapping[str, Floats], billed: bool
    ) -> Iterator[Account]:
        for unit in self.site.components:
            kw = power_kw[unit.name]
            match unit:
                case Battery():
                    yield unit.account(kw, soc[unit.name][0], soc[unit.name][1:])
                case Generator():
                    yield unit.account(kw, self.state.on[unit.name], on[unit.name])
                case Grid() if billed:
                    yield unit.billed(kw, self.state.readings[unit.name])[0]
                case Load() | Renewable() | Grid():
                    yield unit.account(kw)


@runtime_checkable
class Scheduler(Protocol):
    def solve(self, problem: Problem) -> Schedule: ...
