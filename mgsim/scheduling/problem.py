"""What a scheduler is given, and what it returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from mgsim.arrays import Bools, Floats
from mgsim.errors import InputError, MgsimError
from mgsim.scenario.components import Account, Battery, Generator, Grid, Load, Renewable
from mgsim.scenario.site import Site, State, objective_value
from mgsim.scheduling.goals import goal_miss_per_kwh
from mgsim.scheduling.peaks import Billing, billings

if TYPE_CHECKING:
    from mgsim.scheduling.population.decoders import Decoder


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
    """A site over one horizon, from a known state. To an optimiser it is a box, an objective and a decoder."""

    def __init__(self, site: Site, state: State, seed: int, encoding: str = "value") -> None:
        if encoding not in ("value", "power"):
            raise InputError(f'the encoding is "value" or "power", not {encoding!r}.')
        self.site, self.state, self.seed, self._encoding = site, state, seed, encoding
        self._evaluations = 0
        self._convergence: list[float] = []

    def with_encoding(self, encoding: str) -> "Problem":
        """The same problem with genes for the "value" of stored energy, or for each step's battery "power"."""
        return Problem(self.site, self.state, self.seed, encoding)

    @property
    def lower(self) -> Floats:
        """The least of each gene."""
        return -self.upper

    @property
    def upper(self) -> Floats:
        """The most of each gene."""
        return np.ones(self._decoder.encoding.size)

    def objective(self, candidates: ArrayLike) -> Any:
        """The value of each row of genes, worked out on all cores. One plain row gives one number."""
        values = self._decoder.values(self._checked(candidates))[:, 0]
        self._evaluations += len(values)
        self._convergence.append(float(values.min(initial=self._convergence[-1] if self._convergence else np.inf)))
        return float(values[0]) if np.ndim(candidates) == 1 else values

    def decode(self, genes: ArrayLike) -> Schedule:
        """The feasible plan that one row of genes stands for, with the record of the search so far."""
        plan = self._decoder.schedule(self._checked(np.ravel(genes))[0])
        return replace(plan, evaluations=self._evaluations, convergence=np.array(self._convergence))

    def _checked(self, candidates: ArrayLike) -> Floats:
        rows, size = np.atleast_2d(np.asarray(candidates, dtype=float)), self._decoder.encoding.size
        if rows.shape[1:] != (size,) or np.isnan(rows).any():
            found = "NaN" if rows.shape[1:] == (size,) else f"the shape {np.shape(candidates)}"
            raise MgsimError(f"a candidate is a row of {size} numbers, but these have {found}.")
        return rows.clip(-1, 1)

    @cached_property
    def _decoder(self) -> "Decoder":
        from mgsim.scheduling.population.decoders import decoder_for  # imports numba

        return decoder_for(self, self._encoding == "power")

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
