"""Block coordinate descent: plans one group at a time, with the rest of the site as it is, until none gains.

Each visit is exact for its group but for the lattice, and is kept only if it lowers the cost. A site with one group is
solved in one visit. With more, the descent can stall where two groups would have to move together.
"""

import copy
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence

import numpy as np

from mgsim.arrays import Floats, Ints, Records, copied
from mgsim.dispatch import records as r
from mgsim.dispatch.primitives import Deferrable, Unit
from mgsim.scheduling.curves import Choices, joined
from mgsim.scheduling.dp.grouping import Group
from mgsim.scheduling.dp.lattice import NEVER, Statuses
from mgsim.scheduling.dp.passes import Outcome, Passes
from mgsim.scheduling.dp.shifting import REACHES, Reach, Shifts
from mgsim.scheduling.dp.statuses import joint_statuses
from mgsim.scheduling.horizon import NO_STORE, Horizon
from mgsim.scheduling.schedule import Schedule, goal_penalty, priced, unserved_kwh

_MOST_VISITS = 5
_MOST_SHIFTINGS = 3
_SHIFTING_LEVELS = 31
_TRADING_BUSES = 10  # a group trades with so many, which keeps the work linear in a large network
_WORTH_ANOTHER_LOOK = 1e-4  # as a share of what a bus costs


class Descent:
    def __init__(self, horizon: Horizon, plan: Records, levels: int) -> None:
        self.horizon, self.site, self.plan, self.levels = horizon, horizon.site, plan, levels
        self.stores = copied(horizon.stores)
        # What a store costs is known once it has been planned, so its first course is always taken.
        self.store_cost = [np.inf if store.pack.capacity_kwh > 0 else 0.0 for store in self.site.stores]
        self.paths: dict[str, Floats] = {}
        self.visits = self.work = 0

    def run(self, groups: Sequence[Group]) -> None:
        """Visits each group, and again those near any that gained."""
        waiting, queued, visits = deque(range(len(groups))), set(range(len(groups))), [0] * len(groups)
        on_bus: dict[str, list[int]] = defaultdict(list)
        for number, group in enumerate(groups):
            on_bus[group.buses[0]].append(number)
        while waiting:
            queued.discard(number := waiting.popleft())
            visits[number] += 1
            if self.improve(groups[number]):
                near = {other for bus in groups[number].buses for other in on_bus[bus]} - queued - {number}
                waiting.extend(again := sorted(other for other in near if visits[other] < _MOST_VISITS))
                queued.update(again)
        if len(self.site.buses) > _TRADING_BUSES:
            self.horizon.dispatched(self.plan)

    def improve(self, group: Group) -> bool:
        """Returns whether the gain is worth another look at the neighbours."""
        horizon, site, place = self.horizon, self.site, group.store
        units, choices, statuses, buses = self._opened(group)
        self._count(statuses, len(choices.settings))
        store = NO_STORE if place is None else self.stores[place : place + 1]
        with horizon.within(buses) as ports:
            passes = Passes(store, horizon.curves_for_any_charge(self.plan, choices), statuses, self.levels, horizon)
            outcome = passes.best_cycle() if place is not None and site.stores[place].cyclic else passes.best()
            before = 0.0 if place is None else self.store_cost[place]
            if before < np.inf:
                before += self.step_costs(ports) + self.switch_costs(units)
            if outcome.cost >= min(before, NEVER / 10):
                return False
            self._adopt(place, choices, outcome.course.setting, outcome)
        return before == np.inf or self._is_worth_a_look(before - outcome.cost, ports, len(buses))

    def shift(self, group: Group, job: int, reach: Reach) -> bool:
        """As `improve`, while the deferrable load at the place `job` may shift too."""
        horizon, place, load = self.horizon, group.store, self.site.stores[job]
        assert isinstance(load, Deferrable) and place is not None
        (units, choices, statuses, buses), alone = self._opened(group), horizon.choices(job, ())[0]
        power_kw = self.plan["kw"][:, alone.store]
        shifts = Shifts.within(reach, load, power_kw, self.paths[load.name], len(statuses.pattern))
        if shifts is None:
            return False
        statuses, plans = shifts.statuses(statuses), np.repeat(self.plan[None], len(shifts.moves), axis=0)
        self._count(statuses, len(choices.settings) * len(plans))
        with horizon.within({*buses, load.bus}) as ports:
            traced = []
            for plan, kw, barred in zip(plans, shifts.power_kw, ~shifts.may_move):
                horizon.adopt(plan, alone._replace(barred=barred), np.zeros(horizon.steps, np.int64), kw)
                traced.append(horizon.curves_for_any_charge(plan, choices._replace(barred=barred)))
            curves = shifts.curves(joined(traced))
            outcome = Passes(self.stores[place : place + 1], curves, statuses, _SHIFTING_LEVELS, horizon).best()
            gain = self.store_cost[place] + self.step_costs(ports) + self.switch_costs(units) - outcome.cost
            if gain <= 0:
                return False
            move, setting = np.divmod(outcome.course.setting, len(choices.settings))
            self.plan[:] = plans[move, np.arange(horizon.steps)]
            self._adopt(place, choices, setting, outcome)
        self.paths[load.name] = load.soc_path(self.paths[load.name][0], power_kw)
        return self._is_worth_a_look(gain, ports, len(buses))

    def shift_jobs(self, groups: Sequence[Group], budget: int) -> None:
        """Shifts each deferrable load with each group near it, and descends again, while it gains and work is left."""
        stores, most_work = self.site.stores, self.work + budget
        jobs = [place for place, own in enumerate(stores) if isinstance(own, Deferrable) and own.name in self.paths]
        pairs = [(own, job) for job in jobs for own in groups if own.store not in (None, job)]
        pairs = [(group, job) for group, job in pairs if stores[job].bus in group.buses]
        for _ in range(_MOST_SHIFTINGS):
            if not sum(self.shift(*pair, reach) for reach in REACHES for pair in pairs if self.work < most_work):
                return
            self.run(groups)

    def _opened(self, group: Group) -> tuple[list[Unit], Choices, Statuses, set[str]]:
        """The last are the buses that it trades with."""
        horizon, site, place = self.horizon, self.site, group.store
        units = [site.units[switch.unit] for switch in group.switches if switch.unit is not None]
        choices, first_setting = horizon.choices(place, group.switches)
        statuses = joint_statuses(units, horizon.state, site.cost_weight, first_setting, horizon.steps)
        buses = {*site.reach(group.buses[0], _TRADING_BUSES), *(() if place is None else [site.stores[place].bus])}
        return units, choices, statuses, buses

    def _count(self, statuses: Statuses, settings: int) -> None:
        self.visits += 1
        self.work += self.horizon.steps * (len(statuses.pattern) + settings)

    def _adopt(self, place: int | None, choices: Choices, setting: Ints, outcome: Outcome) -> None:
        self.horizon.adopt(self.plan, choices, setting, outcome.course.kw, outcome.store["soc"][0])
        if place is not None:
            self.stores[place], self.store_cost[place] = outcome.store[0], outcome.store_cost
            self.paths[self.site.stores[place].name] = np.concatenate([outcome.store["soc"], outcome.course.soc])

    def _is_worth_a_look(self, gain: float, ports: Ints, buses: int) -> bool:
        return bool(gain > _WORTH_ANOTHER_LOOK * np.abs(self.plan["cost"][:, ports].sum(axis=1)).sum() / buses)

    def perturbed(self, running: Sequence[int], resting: int | None = None) -> "Descent":
        """A copy with the units at these places on where they may be, and perhaps a store at rest."""
        other = copy.copy(self)
        other.plan, other.stores, other.store_cost = copied(self.plan), copied(self.stores), self.store_cost.copy()
        other.paths, other.visits, other.work = self.paths.copy(), 0, 0
        if resting is not None:
            other.paths.pop(name := self.site.stores[resting].name, None)
            other.plan["kw"][:, self.horizon.layout.port[name]], other.store_cost[resting] = 0.0, np.inf
        self.horizon.switch_units(other.plan, running, running=True)
        self.horizon.dispatched(other.plan)
        return other

    def better_of(self, other: "Descent") -> "Descent":
        """With the work of both."""
        better = min(self, other, key=Descent.total)
        better.visits, better.work = self.visits + other.visits, self.work + other.work
        return better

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
