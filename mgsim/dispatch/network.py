"""Primitives on buses over a span of time, and the state that they carry from one step to the next."""

from abc import ABC, abstractmethod
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mgsim.arrays import Floats, Ints, Profile
from mgsim.billing.bill import Reading
from mgsim.billing.meter import Meter, period_stops
from mgsim.dispatch.limits import Limit, Reserve
from mgsim.dispatch.objective import ObjectiveTable
from mgsim.dispatch.primitives import Account, Deferrable, Flow, Link, Primitive, Store, Unit
from mgsim.series.clock import TimeAxis

P = TypeVar("P", bound=Primitive)

_TIE_BREAK = 1e-5


class State(NamedTuple):
    """By the name of each primitive. Partial logs keep it as JSON, so its fields are part of the log's format."""

    soc: dict[str, float]
    on: dict[str, bool]
    held_steps: dict[str, int]
    """How long each unit has been on, or off."""
    readings: dict[str, Reading]
    fatigue: dict[str, tuple[float, float, list[float]]]
    """Of each store that ages: its health, its damage from closed cycles and time, and its open reversals."""
    remaining_kwh: Mapping[str, dict[str, float]] = {}
    """Of each deferrable load, what its open jobs have still to take, by their numbers. Its `soc` is less their sum."""

    @staticmethod
    def from_json(saved: Mapping[str, Any]) -> "State":
        readings = {name: Reading.from_json(own) for name, own in saved["readings"].items()}
        return State(**saved)._replace(readings=readings)


@dataclass(frozen=True, eq=False)
class Network(ABC):
    axis: TimeAxis
    buses: tuple[str, ...]
    objective: ObjectiveTable
    bus_order: Mapping[str, int]
    """Which goes first among equals. It is the same in every window of a run."""
    highest_price_per_kwh: float
    """Of any source at its rated power, over the whole run."""
    resolution_kw: float
    """Power below this is rounding error."""

    @property
    @abstractmethod
    def primitives(self) -> Sequence[Primitive]: ...

    @property
    @abstractmethod
    def limits(self) -> Sequence[Limit]:
        """The hard ones first."""

    @cached_property
    def reserves(self) -> list[Reserve]:
        return [limit for limit in self.limits if isinstance(limit, Reserve)]

    @cached_property
    def flows(self) -> list[Flow]:
        return self._all(Flow)

    @cached_property
    def units(self) -> list[Unit]:
        return self._all(Unit)

    @cached_property
    def stores(self) -> list[Store]:
        """Deferrable loads too."""
        return self._all(Store)

    @cached_property
    def batteries(self) -> list[Store]:
        """The stores that can give back what they take."""
        return [store for store in self.stores if not isinstance(store, Deferrable)]

    @cached_property
    def deferrables(self) -> list[Deferrable]:
        return self._all(Deferrable)

    @cached_property
    def links(self) -> list[Link]:
        return self._all(Link)

    @cached_property
    def billed(self) -> list[Flow]:
        """The flows with a tariff."""
        return [flow for flow in self.flows if flow.tariff]

    @cached_property
    def meters(self) -> list[Meter]:
        """One for each demand charge, flow by flow."""
        return [meter for flow in self.flows if flow.tariff for meter in flow.tariff.meters]

    @property
    def gases(self) -> set[str]:
        return {gas for primitive in self.primitives for gas in primitive.gases}

    @property
    def has_tremblay(self) -> bool:
        """Whether a store follows the Tremblay model, for which no bound can be proven."""
        return any(store.pack.capacity_ah for store in self.stores)

    @property
    def has_side_constraints(self) -> bool:
        """Whether it has a joint limit, a backup or, in a plan, jobs. `dp` then searches longer."""
        return bool(self.limits) or any(store.bounds for store in self.stores)

    @property
    def cost_weight(self) -> float:
        """What a unit of money counts in a decision. It breaks ties even where the objective leaves it out."""
        return self._objective_cost_weight or _TIE_BREAK / max(self.highest_price_per_kwh, 0.1)

    def weigh(self, account: Account) -> Profile:
        """The objective, with cost to break its ties."""
        value = self.objective.value(account)
        return value if self._objective_cost_weight else value + self.cost_weight * account.cost

    def initial_state(self) -> State:
        """Minimum times count as served at the start of a run."""
        return State(
            {store.name: store.soc_initial for store in self.stores},
            {unit.name: unit.initially_on for unit in self.units},
            {unit.name: max(unit.duty.min_up_steps, unit.duty.min_down_steps) for unit in self.units},
            {flow.name: Reading.at_start(flow.tariff) for flow in self.flows if flow.tariff},
            {store.name: (1.0, 0.0, [store.soc_initial]) for store in self.stores if store.life},
        )

    def period_stops(self, step: int) -> list[int]:
        """For each meter, the first step after the period that this one begins in."""
        return [int(own[np.searchsorted(own, step, "right")]) for own in self._period_stops]

    def period_shares(self, step: int, stop: int) -> list[float]:
        """For each meter, the part of what is left of its period that these steps cover."""
        return [min((stop - step) / (end - step), 1.0) for end in self.period_stops(step)]

    def net_load_kw(self, buses: Container[str] | None = None) -> Floats:
        """All demand less all output that is at hand, on some buses or on all. Jobs count as served at once."""
        parts: list[Flow | Deferrable] = [*self.flows, *self.deferrables]
        wanted = (part.wanted_kw for part in parts if buses is None or part.bus in buses)
        return np.asarray(0.0 - sum(wanted, np.zeros(self.axis.steps)))

    @cached_property
    def neighbours(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {bus: [] for bus in self.buses}
        for link in (link for link in self.links if link.joins):
            found[link.bus].append(link.to)
            found[link.to].append(link.bus)
        return found

    def reach(self, bus: str, most: int | None = None) -> dict[str, int]:
        """The number of links from `bus` to each bus that it is joined to, nearest first."""
        hops, queue = {bus: 0}, [bus]
        for near in queue:
            for far in self.neighbours[near]:
                if far not in hops and len(hops) != most:
                    hops[far] = hops[near] + 1
                    queue.append(far)
        return hops

    @cached_property
    def islands(self) -> list[list[str]]:
        """The groups of buses that no link joins to one another."""
        groups: list[list[str]] = []
        seen: set[str] = set()
        for bus in (bus for bus in self.buses if bus not in seen):
            groups.append(list(self.reach(bus)))
            seen.update(groups[-1])
        return groups

    @cached_property
    def _period_stops(self) -> list[Ints]:
        return [period_stops(meter) for meter in self.meters]

    @property
    def _objective_cost_weight(self) -> float:
        return self.objective.cost_weight if self.objective.minimize == "cost" else 0.0

    def _all(self, primitive_type: type[P]) -> list[P]:
        return [primitive for primitive in self.primitives if isinstance(primitive, primitive_type)]
