"""Works out the cost-to-go of a site, group by group.

One group is exact but for its lattice. With several, each table takes the others to follow a `Course`: their stores
bid as it says, and their meters keep to its peaks. A unit that rests there may still help a store's group out, as if it
had no minimum load.
"""

from collections.abc import Mapping, Sequence
from math import ceil, inf

import numpy as np

from mgsim.arrays import Bools, Floats, Records, copied
from mgsim.dispatch import records as r
from mgsim.dispatch.commitment import branches_for
from mgsim.dispatch.layout import records_of
from mgsim.dispatch.network import State
from mgsim.dispatch.objective import MUST_SERVE_PER_KWH
from mgsim.dispatch.primitives import LOST
from mgsim.scenario.site import Site
from mgsim.scheduling.bounding import bounded
from mgsim.scheduling.curves import Choices, Curves, joined
from mgsim.scheduling.dp.lattice import Lattice, levels_in_reach
from mgsim.scheduling.dp.recursion import recursion_for
from mgsim.scheduling.dp.statuses import joint_statuses, status_codes
from mgsim.scheduling.goals import goal_miss_per_kwh, lost_load_prices
from mgsim.scheduling.horizon import NO_STORE, TRADING_BUSES, Horizon
from mgsim.scheduling.margins import price_shifts
from mgsim.scheduling.peaks import WINDOW_AHEAD, billings
from mgsim.scheduling.steps import POSITION
from mgsim.scheduling.value.course import Course
from mgsim.scheduling.value.groups import Group, groups_of
from mgsim.scheduling.value.peak_levels import PeakTables
from mgsim.scheduling.value.recursion import expected_cost_to_go, stages_for
from mgsim.scheduling.value.tables import CHARGE, FLOOR, GROUP, MEMBER, PEAK_LEVEL, CostToGo

MOST_VALUES = 20_000_000
"""In all tables together."""

_LATER = 0.9
"""Load that is lost later counts this much of load that is lost now, so that none is shed to save energy for itself."""
_FEWEST_LEVELS = 11
_BANDS = 5
"""Of charge, in each of which a store's losses are taken to be the same."""
_FINEST = 4
"""A store has at most so many times the levels of the first."""


class Valuation:
    def __init__(self, site: Site, cases: Site, state: State, chances: Floats, has_goals: bool = True) -> None:
        """`site` is what is expected, and `cases` the same with a row for each step and class.

        Unless it `has_goals`, the charge that is left at the end counts for nothing.
        """
        site = bounded(site, state)
        if stand_ins := [store.repeated(chances.shape[1]) for store in site.stores if store.bounds]:
            cases = cases.with_primitives(stand_ins)
        self.site, self.state, self.chances, self.steps = site, state, chances, site.axis.steps
        self.classes, self.horizon = chances.shape[1], Horizon(cases, state)
        charges = [billing for billing in billings(site, state) if billing.price[0] > 0]
        self.groups, self.windows = (
            groups_of(self.horizon, charges),
            np.zeros((self.steps, len(site.meters)), WINDOW_AHEAD),
        )
        for billing in charges:
            self.windows[:, billing.number] = billing.windows_ahead()
        work, prices, step_h = self.horizon.work, lost_load_prices(site), site.axis.step_h
        self.highest_price = max(prices, default=MUST_SERVE_PER_KWH)
        supply_price = max((self.horizon.price_at_top[port] for port in self.horizon.pieces.sources), default=0.0)
        self.yield_price = max(min(2 * supply_price, _LATER**2 * self.highest_price) * step_h, 1000 * self.horizon.tie)
        """A bid above any supply and below lost load: that of a store which leaves its plan only to serve a load."""
        self.stores = copied(self.horizon.stores)
        self.has_goals = has_goals and any(store.soc_final for store in site.stores)
        is_job, floor_prices = self.stores["is_deferrable"], self.stores["floor_price"]
        is_bound = self.has_goals or floor_prices[~is_job].any()
        self.lost_load_factor = _lost_load_factor(prices, supply_price) if is_bound else 1.0
        for role in LOST:
            costs = np.where(work.step.blocks["role"] == role, work.step.blocks["cost"], 0.0)
            work.step.blocks["cost"] += costs * (self._later(costs < MUST_SERVE_PER_KWH * step_h) - 1)
        cheapest = min(
            (own * self.lost_load_factor if own < MUST_SERVE_PER_KWH else own for own in prices), default=inf
        )
        below_lost_load = min(_LATER**2 * cheapest / goal_miss_per_kwh(site), 1.0)
        self.stores["miss_price"] *= has_goals * below_lost_load
        floor_prices *= np.where(is_job, self._later(floor_prices < MUST_SERVE_PER_KWH), below_lost_load)

    def _later(self, has_true_value: Bools) -> Floats:
        """The factor on the price of lost load in the tables."""
        return np.where(has_true_value, self.lost_load_factor, 1.0) * _LATER

    def values_per_level(self, peaks: int) -> int:
        sizes = (own.statuses(self.site) * (self._finer(own) if not own.charges else peaks) for own in self.groups)
        return int(self.steps * self.classes * max(sum(sizes), 1))

    def levels_within_memory(self, wanted: int, peaks: int) -> int:
        return min(max(MOST_VALUES // self.values_per_level(peaks), _FEWEST_LEVELS), wanted)

    def lay_out(self, levels: int, peaks_kw: Mapping[int, Floats]) -> CostToGo:
        """Empty tables. `peaks_kw` has the peaks by level and charge, for the number of each group that has any."""
        site, rows, members = self.site, list[dict[str, float]](), [{"group": -1, "bit": -1}] * len(self.site.units)
        all_codes, all_statuses, size, peaks = list[int](), list[int](), 0, PeakTables()
        for number, group in enumerate(self.groups):
            pack = self._pack(group)
            lowest, cell, count = levels_in_reach(pack, pack["soc"], self.steps, (levels - 1) * self._finer(group) + 1)
            codes, statuses = status_codes(group.units(site))
            row = {"store": -1 if group.store is None else group.store, "lowest_soc": lowest, "cell": cell}
            row.update(port=self.horizon.layout.port[group.charges[0].name] if group.charges else -1)
            row.update(peaks.add(group.charges, peaks_kw.get(number, np.zeros((1, 0)))))
            row.update(first_value=size, levels=count, statuses=len(statuses))
            rows.append({**row, "first_status": len(all_statuses), "owner": number, "share": 1.0})
            for bit, (place, own) in enumerate(zip(group.unit_places, codes)):
                members[place] = {"group": number, "first_code": len(all_codes), "most_held": own.shape[1]}
                members[place]["bit"] = -1 if number else bit
                all_codes += own.ravel().tolist()
            all_statuses += statuses.tolist()
            size += self.steps * self.classes * int(row["peaks"]) * len(statuses) * count
        step, floors = self.horizon.layout.step, np.zeros((self.steps, len(site.stores)), FLOOR)
        for own_floors, store, price in zip(floors.T, site.stores, self.stores["floor_price"]):
            if store.bounds and store in site.batteries:
                own_floors["soc"], own_floors["price"] = store.bounds.soc_floor, price
        return CostToGo(
            values=np.zeros(size),
            classes=self.classes,
            groups=records_of(GROUP, rows),
            bills=np.array(peaks.bills, float),
            charges=records_of(CHARGE, peaks.charges),
            peak_levels=records_of(PEAK_LEVEL, peaks.levels),
            members=records_of(MEMBER, members),
            codes=np.array(all_codes, np.int64),
            status_by_code=np.array(all_statuses, np.int64),
            windows=self.windows,
            price_shifts=price_shifts(site, {}),
            floors=floors,
            must_serve_cost=self.highest_price * site.axis.step_h if self.highest_price >= MUST_SERVE_PER_KWH else inf,
            valued_below_cost=MUST_SERVE_PER_KWH * site.axis.step_h,
            lost_load_factor=self.lost_load_factor,
            branches=branches_for(step),
            chosen=np.zeros(len(step.ports), POSITION),
        )

    def table(self, ahead: CostToGo, number: int) -> Floats:
        """A view of one group's, by step, class, peak, status and level."""
        own = ahead.groups[number]
        shape = (self.steps, self.classes, own["peaks"], own["statuses"], own["levels"])
        return ahead.values[own["first_value"] :][: np.prod(shape)].reshape(shape)

    def solve(self, ahead: CostToGo, numbers: Sequence[int], course: Course) -> None:
        """Fills in the tables of these groups."""
        horizon, plans = self.horizon, dict[bool, Records]()
        horizon.work = horizon.work._replace(store_bids=course.store_bids)
        for number in numbers:
            group, own = self.groups[number], ahead.groups[number]
            choices, first_setting = horizon.choices(group.store, group.switches)
            if group.charges:
                curves = joined(
                    [self._curves_at(ahead, course, number, level, choices) for level in range(own["peaks"])]
                )
            else:
                self._allow(ahead, course.peak_kw)
                if (is_store := group.store is not None) not in plans:
                    plans[is_store] = self._plan(course, group)
                buses = {*self.site.reach(group.bus, TRADING_BUSES), *(switch.bus for switch in group.switches)}
                with horizon.within(buses):
                    curves = horizon.curves_for_any_charge(plans[is_store], choices)
            statuses = joint_statuses(
                group.units(self.site), self.state, self.site.cost_weight, first_setting, self.steps
            )
            pack, after = self._pack(group), self.table(ahead, number)
            bands = min(_BANDS, own["levels"]) if pack["capacity_ah"] > 0 or pack["retention"] < 1 else 1
            origin, any_status = np.full(self.steps + 1, own["lowest_soc"]), np.full(self.steps, -1)
            lattice = Lattice(origin, float(own["cell"]), int(own["levels"]), int(bands), any_status)
            steepest = 2 * max(self.highest_price, MUST_SERVE_PER_KWH) * pack["capacity_kwh"] * lattice.cell
            stages = stages_for(self.chances, ahead.bills[own["first_peak"] :][: own["peaks"]], steepest, after)
            recursion = recursion_for(pack, curves, statuses, lattice, horizon.layout.offers.values)
            expected_cost_to_go(copied(self._store(group)), recursion, stages)
            own["is_solved"] = True

    def _finer(self, group: Group) -> int:
        """A larger store than the first has more levels, so that it does not buy a whole cell for a few kWh of use."""
        own_kwh, first_kwh = (self._pack(own)["capacity_kwh"] for own in (group, self.groups[0]))
        return min(ceil(own_kwh / first_kwh), _FINEST) if not group.charges and own_kwh > first_kwh else 1

    def _store(self, group: Group) -> Records:
        return NO_STORE if group.store is None else self.stores[group.store : group.store + 1]

    def _pack(self, group: Group) -> dict[str, float]:
        store = self._store(group)
        return dict(zip(store.dtype.names or (), store.item()))

    def _allow(self, ahead: CostToGo, peak_kw: Floats) -> None:
        """The billed flows keep to these peaks by case and meter, or to their lowest levels."""
        allowances, places = self.horizon.work.allowances, self.horizon.layout.step.ports["place"]
        allowances["kw"], allowances["excess_price"] = r.BOUNDLESS_KW, 0.0
        for port, first, stop in ahead.groups[["port", "first_charge", "stop_charge"]].tolist():
            for charge in ahead.charges[first:stop]:
                own, windows = allowances[:, places[port]], self.windows[:, charge["meter"]].repeat(self.classes)
                kw = peak_kw[:, charge["meter"]].clip(ahead.peak_levels["kw"][charge["first_level"]])
                own["kw"] = np.minimum(own["kw"], np.where(windows["excess_share"] > 0, kw + windows["offset_kw"], inf))
                own["excess_price"] += charge["highest_price"] * windows["excess_share"]

    def _curves_at(self, ahead: CostToGo, course: Course, number: int, level: int, choices: Choices) -> Curves:
        """With a group's own peaks at one of their levels."""
        own, peak_kw = ahead.groups[number], course.peak_kw.copy()
        charges = ahead.charges[own["first_charge"] : own["stop_charge"]]
        peak_kw[:, charges["meter"]] = ahead.peak_levels["kw"][charges["first_level"] + level]
        self._allow(ahead, peak_kw)
        return self.horizon.curves_for_any_charge(self._plan(course, self.groups[number]), choices)

    def _plan(self, course: Course, group: Group) -> Records:
        """The dispatch of every case, with the rest of the site on its course."""
        layout, ports = self.horizon.layout, self.horizon.layout.step.ports
        plan = np.zeros((self.horizon.steps, len(ports)), POSITION)
        plan["status"], plan["first"], plan["stop"] = r.ON, ports["first_block"], ports["stop_block"]
        plan["stop"][:, layout.stores["port"]] = ports["first_block"][layout.stores["port"]] + 2
        resting = r.OFF if group.store is None and not group.charges else r.UNDECIDED
        on = course.on | layout.units["must_run"]
        # A store must not put its goal off until a resting unit starts, which that unit's minimum down time may forbid.
        steps_left = np.arange(self.steps, 0, -1).repeat(self.classes)[:, None]
        is_too_late = self.has_goals & (steps_left < layout.units["min_down_steps"])
        plan["status"][:, layout.units["port"]] = np.where(on, r.ON, np.where(is_too_late, r.OFF, resting))
        plan["first"][:, layout.units["port"]] += on
        return self.horizon.dispatched(plan)


def _lost_load_factor(prices: Sequence[float], supply_price: float) -> float:
    """By how much the loads that have a true value are marked up while `soc_final` binds.

    A miss of the goal must count more than any cost, but less than any lost load. So those loads come up to just below
    the ones that must be served. Not so if one is worth less than a supply costs, since it is then meant to be shed.
    """
    valued = [price for price in prices if price < MUST_SERVE_PER_KWH]
    is_worth_serving = bool(valued) and min(valued) > supply_price
    return max(_LATER**2 * MUST_SERVE_PER_KWH / max(valued), 1.0) if is_worth_serving else 1.0
