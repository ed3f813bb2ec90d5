"""Block coordinate descent: plans one group at a time, with the rest of the site as it is, until none gains.

Each visit is exact for its group but for the lattice, and is kept only if it lowers the cost. A site with one group is
solved in one visit. With more, the descent can stall where two groups would have to move together. `starts` and
`shifting` deal with that.

To the other groups a deferrable load is a plain load, which asks for its course and may be shed. So a battery sees what
a job lacks, and can make up for it.
"""

import copy
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mgsim.arrays import Floats, Ints, Records, copied
from mgsim.dispatch import records as r
from mgsim.dispatch.primitives import Deferrable, Unit
from mgsim.physics.costs import battery_cost
from mgsim.scheduling.curves import Choices
from mgsim.scheduling.dp.grouping import Group, stores_alone
from mgsim.scheduling.dp.lattice import NEVER, Statuses
from mgsim.scheduling.dp.passes import Outcome, Passes
from mgsim.scheduling.dp.statuses import joint_statuses
from mgsim.scheduling.horizon import NO_STORE, Horizon
from mgsim.scheduling.schedule import Schedule, goal_penalty, priced, unserved_kwh

_MOST_VISITS = 5
_SETTLING = 3
_WORTH_ANOTHER_LOOK = 1e-4  # as a share of what a bus costs


class Visit(NamedTuple):
    """A group, set up for its recursion."""

    place: int | None
    """Of its store."""
    units: list[Unit]
    choices: Choices
    statuses: Statuses
    buses: set[str]
    """Those that it trades with."""


class Descent:
    def __init__(self, horizon: Horizon, plan: Records, levels: int, holds_paths: bool = False) -> None:
        self.horizon, self.site, self.plan, self.levels = horizon, horizon.site, plan, levels
        self.stores = copied(horizon.stores)
        # What a store costs is known once it has been planned, so its first course is always taken.
        self.store_cost = [np.inf if store.pack.capacity_kwh > 0 else 0.0 for store in self.site.stores]
        self.paths: dict[str, Floats] = {}
        """Of the batteries that have a course."""
        self.holds_paths = holds_paths
        """Whether each visit also tries levels through the store's present path."""
        self.areas: Mapping[str, set[str]] = {}
        """By the bus of a group, those that it trades with."""
        self.visits = self.work = 0

    def survey(self, groups: Sequence[Group]) -> None:
        """Finds whom these groups would trade with, as the plan is now."""
        site, swings_kw = self.site, defaultdict[str, float](float)
        for place, switches, (bus, *_) in groups:
            units = [site.units[own.unit] for own in switches if own.unit is not None]
            stores = [] if place is None else [site.stores[place]]
            swings_kw[bus] = max(swings_kw[bus], sum(part.peak_kw(site.axis.step_h) for part in (*units, *stores)))
        self.areas = {**self.areas, **self.horizon.trading_areas(self.plan, swings_kw)}

    def run(self, groups: Sequence[Group]) -> None:
        """Visits each group, and again those near any that gained."""
        waiting, queued, visits = deque(range(len(groups))), set(range(len(groups))), [0] * len(groups)
        on_bus: dict[str, list[int]] = defaultdict(list)
        self.survey(groups)
        for number, group in enumerate(groups):
            on_bus[group.buses[0]].append(number)
        while waiting:
            queued.discard(number := waiting.popleft())
            visits[number] += 1
            if self.improve(groups[number]):
                near = {other for bus in groups[number].buses for other in on_bus[bus]} - queued - {number}
                waiting.extend(again := sorted(other for other in near if visits[other] < _MOST_VISITS))
                queued.update(again)
        if self.areas:
            self.dispatch()

    def commit(self, groups: Sequence[Group]) -> bool:
        """From a relaxed plan to a true one. Returns whether every switch has been decided.

        Each group in turn decides for its switches, whatever that costs, while those that are still relaxed make up for
        it. The stores near it then settle.
        """
        waiting, alone = {switch.port for switch in self.horizon.switches}, stores_alone(groups)
        by_bus = defaultdict(list)
        for group in alone:
            by_bus[group.buses[0]].append(group)
        self.run(alone)
        self.survey(groups)
        for group in groups:
            if waiting & (ports := {switch.port for switch in group.switches}):
                if not self.improve(group, is_forced=True):
                    return False
                waiting -= ports
                near = [own for bus in group.buses for own in by_bus[bus] if own.store != group.store]
                for other in near[:_SETTLING]:
                    self.improve(other)
        return not waiting

    def improve(self, group: Group, is_forced: bool = False) -> bool:
        """Returns whether the gain is worth another look at the neighbours."""
        horizon, place, visit = self.horizon, group.store, self.opened(group)
        self.count(visit.statuses, len(visit.choices.settings))
        store, plan = NO_STORE if place is None else self.stores[place, None], self.released(self.plan, visit)
        with horizon.within(visit.buses) as ports:
            curves = horizon.curves_for_any_charge(plan, visit.choices)
            passes = Passes(store, curves, visit.statuses, self.levels, horizon)
            is_cyclic = place is not None and self.site.stores[place].cyclic
            outcome = passes.best_cycle() if is_cyclic else self.best_from_start(passes, place)
            before = np.inf if is_forced else self.cost_of(visit, ports)
            if not self.is_promising(outcome, visit, before):
                return False
            trial = self if plan is self.plan else self.with_plan(plan)
            trial.adopt(visit, outcome.course.setting, outcome)
        gain = before - (outcome.cost if trial is self else trial.cost_of(visit, ports))
        if gain > 0:
            self.take(trial)
        return self.is_worth_a_look(gain, ports, len(visit.buses))

    def opened(self, group: Group) -> Visit:
        horizon, site, place = self.horizon, self.site, group.store
        units = [site.units[switch.unit] for switch in group.switches if switch.unit is not None]
        choices, first_setting = horizon.choices(place, group.switches)
        statuses = joint_statuses(units, horizon.state, site.cost_weight, first_setting, horizon.steps)
        buses = {*self.areas.get(group.buses[0], site.buses), *(() if place is None else [site.stores[place].bus])}
        return Visit(place, units, choices, statuses, buses)

    def count(self, statuses: Statuses, settings: int) -> None:
        self.visits += 1
        self.work += self.horizon.steps * (len(statuses.pattern) + settings)

    def released(self, plan: Records, visit: Visit) -> Records:
        """A copy in which the group's job asks for nothing, since its recursion has the price of shedding it."""
        if self.is_job(visit.place):
            plan = copied(plan)
            plan["due_kw"][:, visit.choices.store] = plan["cost"][:, visit.choices.store] = 0.0
        return plan

    def is_promising(self, outcome: Outcome, visit: Visit, before: float) -> bool:
        """A job's recursion does not see what shedding it adds to a reserve, so the dispatch has to judge it."""
        return outcome.cost < NEVER / 10 and (outcome.cost < before or self.is_job(visit.place))

    def best_from_start(self, passes: Passes, place: int | None) -> Outcome:
        """A cyclic store keeps the level that it now has at its ends."""
        outcome = passes.best()
        if place is not None and self.holds_paths and (course := self.course(place)):
            return min(outcome, passes.through(course[1]), key=lambda own: own.cost)
        return outcome

    def adopt(self, visit: Visit, setting: Ints, outcome: Outcome) -> None:
        self.plan = self.released(self.plan, visit)
        self.horizon.adopt(self.plan, visit.choices, setting, outcome.course.kw, outcome.store["soc"][0])
        if (place := visit.place) is None:
            return
        store, path = self.site.stores[place], outcome.path
        if isinstance(store, Deferrable):
            self.horizon.make_due(self.plan, store, store.due_kw(path))
            self.price_job(place)
        else:
            self.stores[place], self.store_cost[place] = outcome.store[0], outcome.store_cost
            self.paths[store.name] = path

    def dispatch(self) -> None:
        """Every step from scratch. A cyclic store's part in a reserve goes by the start that it has picked."""
        self.horizon.dispatched(self.plan, self.stores["soc"].tolist())

    def start_from(self, power_kw: Mapping[int, Floats]) -> None:
        """Puts the stores at these places on these courses. A job asks for what it is due too."""
        for place, kw in power_kw.items():
            store = self.site.stores[place]
            own = self.plan[:, self.horizon.layout.port[store.name]]
            own["kw"], path = kw, store.soc_path(self.stores["soc"][place], kw)
            if isinstance(store, Deferrable):
                own["due_kw"] = store.due_kw(path)
                self.price_job(place)
            else:
                self.paths[store.name] = path
        if power_kw:
            self.dispatch()

    def note_shift(self, place: int, power_kw: Floats, before: tuple[Floats, Floats]) -> bool:
        """Books another course of a store, which the plan has already. Returns whether the store can hold it."""
        store = self.site.stores[place]
        held_kw, path = store.within_range(before[1][0], power_kw)
        self.store_cost[place] += (self.cost_of_use(place, power_kw, path) - self.cost_of_use(place, *before)).sum()
        if not self.is_job(place):
            self.paths[store.name] = path
            if self.horizon.held_reserve(store) >= 0:
                self.dispatch()
        return bool(np.abs(held_kw - power_kw).max() <= self.site.resolution_kw)

    def is_job(self, place: int | None) -> bool:
        return place is not None and isinstance(self.site.stores[place], Deferrable)

    def course(self, place: int) -> tuple[Floats, Floats] | None:
        """A store's power and path, once it has them. Those of a job are what it asks for."""
        if not self.is_job(place):
            name = self.site.stores[place].name
            kw = self.plan["kw"][:, self.horizon.layout.port[name]]
            return (kw.copy(), self.paths[name]) if name in self.paths else None
        return self._asked(place) if self.store_cost[place] < np.inf else None

    def _asked(self, place: int) -> tuple[Floats, Floats]:
        load = self.site.stores[place]
        kw = 0.0 - self.plan["due_kw"][:, self.horizon.layout.port[load.name]]
        return kw, load.soc_path(self.stores["soc"][place], kw)

    def cost_of_use(self, place: int, power_kw: Floats, path: Floats) -> Floats:
        """A store's own cost in each step, with its ties but without its goals."""
        own: Any = self.stores.view(np.recarray)[place]
        cost: Floats = battery_cost(own, power_kw, path[:-1] * own.retention, path[1:], own.step_h)
        return cost - float(own.holding) * path[1:]

    def price_job(self, place: int) -> None:
        self.store_cost[place] = float(self.cost_of_use(place, *self._asked(place)).sum())

    def is_worth_a_look(self, gain: float, ports: Ints, buses: int) -> bool:
        return bool(gain > _WORTH_ANOTHER_LOOK * np.abs(self.plan["cost"][:, ports].sum(axis=1)).sum() / buses)

    def with_plan(self, plan: Records) -> "Descent":
        """A copy with another plan, and no work done."""
        other = copy.copy(self)
        other.plan, other.stores, other.store_cost = plan, copied(self.stores), self.store_cost.copy()
        other.paths, other.visits, other.work = self.paths.copy(), 0, 0
        return other

    def take(self, other: "Descent") -> None:
        self.plan, self.stores, self.store_cost, self.paths = other.plan, other.stores, other.store_cost, other.paths

    def perturbed(self, units: Sequence[int], running: bool = True, resting: int | None = None) -> "Descent":
        """A copy with the units at these places on, or off, where they may be, and perhaps a store at rest."""
        other = self.with_plan(copied(self.plan))
        if resting is not None:
            other.paths.pop(name := self.site.stores[resting].name, None)
            own, other.store_cost[resting] = other.plan[:, self.horizon.layout.port[name]], np.inf
            own["kw"] = own["due_kw"] = 0.0
        self.horizon.switch_units(other.plan, units, running)
        other.dispatch()
        return other

    def better_of(self, other: "Descent") -> "Descent":
        """With the work of both."""
        better = min(self, other, key=Descent.total)
        better.visits, better.work = self.visits + other.visits, self.work + other.work
        return better

    def cost_of(self, visit: Visit, ports: Ints) -> float:
        """All that the visit can change."""
        own = 0.0 if visit.place is None else self.store_cost[visit.place]
        return own + self.step_costs(ports) + self.switch_costs(visit.units) if own < np.inf else own

    def step_costs(self, ports: Ints | slice = slice(None)) -> float:
        gap_price = self.horizon.layout.step.tally["prohibitive_price"][0]
        return float(self.plan["cost"][:, ports].sum() + self.gaps_kw(ports) * gap_price)

    def gaps_kw(self, ports: Ints | slice = slice(None)) -> float:
        """The excess of a hard limit counts as one."""
        primitive, kw = self.horizon.layout.step.ports["primitive"][ports], self.plan["kw"][:, ports]
        gap_kw = np.abs(kw[:, primitive == r.GAP])
        if self.site.limits:
            gap_kw = np.append(gap_kw, kw[:, primitive == r.LIMIT])
        return float(gap_kw[gap_kw > self.site.resolution_kw].sum())

    def switch_costs(self, units: Iterable[Unit]) -> float:
        total = 0.0
        for unit in units:
            on = self.plan["status"][:, self.horizon.layout.port[unit.name]] == r.ON
            total += unit.switching_cost(np.concatenate([[self.horizon.state.on[unit.name]], on])).sum()
        return float(total * self.site.cost_weight)

    def falls_short(self) -> bool:
        """Whether a bus does not balance, load is shed or a goal is missed."""
        plan = self.schedule()
        return self.gaps_kw() > 0 or unserved_kwh(self.site, plan) > 1e-6 or goal_penalty(self.site, plan) > 0

    def total(self) -> float:
        return self.step_costs() + self.switch_costs(self.site.units) + sum(self.store_cost)

    def schedule(self) -> Schedule:
        return priced(self.site, self.horizon.state, *self.horizon.read(self.plan), self.paths)
