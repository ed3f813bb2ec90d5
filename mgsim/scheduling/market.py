"""Lays a problem out in the tables that the kernels read, and reads their dispatch back."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Bools, Floats
from mgsim.physics.battery import Pack
from mgsim.physics.costs import Rates
from mgsim.scenario.components import Account, Battery, Component, Generator, Grid, Load, Renewable
from mgsim.scenario.site import Site, State
from mgsim.scheduling.curves import convex_pieces
from mgsim.scheduling.goals import goal_miss_per_kwh, lawful
from mgsim.scheduling.kernels import dispatch as d
from mgsim.scheduling.kernels.afresh import dispatch_afresh
from mgsim.scheduling.kernels.stores import STORE_RECORD
from mgsim.scheduling.peaks import Allowances, excess_price

_BOUNDLESS_KW = 1e15
_ORDER = {"load": 0, "pv": 0, "wind": 0, "external": 0, "generator": 1, "grid": 2, "battery": 3}
STORE_KNOTS = 13

# Among plans of equal cost these prices, in ties, prefer storing to curtailing, curtailing to dumping,
# and resting to cycling.
_CHARGE, _CURTAIL, _DUMP, _DISCHARGE = 1, 2, 3, 20


class _Curve(NamedTuple):
    name: str
    kind: int
    kw: Floats
    cost: Floats
    captive: bool = False


class Exchange:
    """A site over one horizon, as traders on buses."""

    def __init__(self, site: Site, state: State, allowances: Allowances, rivals: Sequence[Site] = ()) -> None:
        """Its pieces are convex under the objectives of the `rivals` too, so that it can be blended with theirs."""
        self.site, self.state, self.steps = site, state, site.axis.steps
        self._allowances, self._bus_number = allowances, {name: bus for bus, name in enumerate(site.buses)}
        self.tie = 1e-6 * site.cost_weight * max(site.dearest_per_kwh, 0.01) * site.axis.step_h
        on_bus: dict[str, list[Component]] = {bus: [] for bus in site.buses}
        for unit in sorted((unit for unit in site.components if unit.kind in _ORDER), key=lambda u: _ORDER[u.kind]):
            on_bus[unit.bus].append(unit)
        curves, *others = (
            [(bus, curve) for bus, name in enumerate(site.buses) for curve in self._curves(judge, name, on_bus[name])]
            for judge in (site, *rivals)
        )
        self.trader = {curve.name: index for index, (_, curve) in enumerate(curves) if curve.kind != d.SLACK}
        self.stores = np.array([self._store(store) for store in site.batteries], dtype=STORE_RECORD)
        self.market = self._market(curves, others)
        sources = (curve for _, curve in curves if curve.kind in (d.GENERATOR, d.GRID))
        self.price_at_top = {
            c.name: float(c.cost[-1].sum() / max(c.kw[-1].sum(), 1e-9)) / site.axis.step_h for c in sources
        }
        self.kwh_price = max([self.tie, *(self.price_at_top[unit.name] for unit in site.generators)])
        """What a kWh from the dearest generator counts."""

    def scratch(self, within: Collection[str] | None = None) -> d.Scratch:
        """With `within`, trades stay among those buses, and the flows beyond them stay as they are."""
        market, buses = self.market, len(self.site.buses)
        labels = np.zeros(buses, d.LABEL)
        if within is not None and len(within) < buses:
            labels["reached"], labels["factor"] = True, np.nan
            labels[[self._bus_number[bus] for bus in within]] = 0
        return d.Scratch(
            np.zeros(len(market.traders), d.POSITION),
            np.zeros(len(self.site.links)),
            np.zeros(1, d.TALLY),
            labels,
            np.zeros(8 * buses, np.int64),
        )

    def blank(self, steps: int) -> d.Dispatch:
        at = np.zeros((steps, len(self.market.traders)), d.POSITION)
        return d.Dispatch(at, np.zeros((steps, len(self.site.links))), np.zeros(steps, d.TALLY))

    def idle(self, running: bool) -> d.Dispatch:
        """The stores at rest, with every generator on where it may be, or else off where it may be."""
        plan = self.blank(self.steps)
        for unit in self.site.generators:
            on = lawful(unit, self.state, np.full(self.steps, running))
            plan.at["mode"][:, self.trader[unit.name]] = np.where(on, self.last_piece(unit.name), d.OFF)
        for grid in self.site.grids:
            plan.at["mode"][:, self.trader[grid.name]] = self.last_piece(grid.name)
        dispatch_afresh(self.market, self.scratch(), plan)
        return plan

    def following(self, power_kw: Mapping[str, Floats], on: Mapping[str, Bools]) -> d.Dispatch:
        """The stores at these powers, and every other trader in the mode that its power lies in."""
        plan, market = self.blank(self.steps), self.market
        for name, trader in self.trader.items():
            first, count = market.traders[["first_piece", "pieces"]][trader].item()
            borders_kw = market.knots["kw"][:, market.pieces["first_knot"][first + 1 : first + count]]
            mode = (power_kw[name][:, None] > borders_kw).sum(axis=1)
            plan.at["mode"][:, trader], plan.at["kw"][:, trader] = (
                np.where(on.get(name, True), mode, d.OFF),
                power_kw[name],
            )
        dispatch_afresh(market, self.scratch(), plan)
        return plan

    def last_piece(self, name: str) -> int:
        return int(self.market.traders["pieces"][self.trader[name]]) - 1

    def read(self, plan: d.Dispatch) -> tuple[dict[str, Floats], dict[str, Bools]]:
        """Power by name, where a link's is what it sends and a bus's what it dumps, and which generators run."""
        at, tiny_kw = plan.at, self.market.tiny_kw
        kw = np.where(np.abs(at["kw"]) <= tiny_kw, 0.0, at["kw"])
        for bound in ("high_kw", "low_kw"):
            kw = np.where(np.abs(kw - at[bound]) <= tiny_kw, at[bound], kw)
        power_kw = {name: kw[:, trader].copy() for name, trader in self.trader.items()}
        for bus in self.site.buses:
            power_kw[bus] = 0.0 - power_kw[bus]
        for link, sent_kw in zip(self.site.links, plan.sent_kw.T):
            power_kw[link.name] = np.where(np.abs(sent_kw) <= tiny_kw, 0.0, sent_kw).clip(-link.rated_kw, link.rated_kw)
        return power_kw, {unit.name: at["mode"][:, self.trader[unit.name]] != d.OFF for unit in self.site.generators}

    def _curves(self, site: Site, bus: str, units: list[Component]) -> Iterator[_Curve]:
        firm_kw = zero = np.zeros(self.steps)
        for unit in units:
            match unit:
                case Load():
                    cuts = [np.minimum(kw, unit.reducible_kw()) for kw, _ in unit.offers]
                    kw = np.array([zero, *cuts, unit.demand_kw]) - unit.demand_kw
                    yield _Curve(unit.name, d.PLAIN, kw, site.weigh(unit.account(kw)))
                case Renewable():
                    output_kw = np.maximum(unit.available_kw, 0)
                    firm_kw = firm_kw if unit.curtailable else firm_kw + output_kw
                    kw = np.array([unit.available_kw - output_kw if unit.curtailable else unit.available_kw, output_kw])
                    yield _Curve(unit.name, d.PLAIN, kw, site.weigh(unit.account(kw)) - _CURTAIL * self.tie * abs(kw))
                case Generator():
                    kw = np.minimum(unit.knots_kw[:, None], unit.max_kw)
                    cost = site.weigh(unit.running(kw)) + self.tie  # so that a free unit is not left idling
                    yield _Curve(unit.name, d.GENERATOR, kw, cost, not unit.table.may_export)
                case Grid():
                    kw = np.array([-unit.export_kw, zero, unit.import_kw])
                    kw = np.insert(kw, 2, self._allowances[unit.name], axis=0) if unit.meter else kw
                    cost = site.weigh(unit.account(kw))
                    if unit.meter:
                        cost[-1] += excess_price(site, unit.meter) * (kw[-1] - kw[-2])
                    yield _Curve(unit.name, d.GRID, kw, cost)
                case _:
                    yield _Curve(unit.name, d.STORE, np.zeros((STORE_KNOTS, 1)), np.zeros((STORE_KNOTS, 1)))
        kw = np.array([zero - _BOUNDLESS_KW, -firm_kw, zero])
        yield _Curve(bus, d.DUMP, kw, -_DUMP * self.tie * kw)
        yield _Curve("", d.SLACK, np.array([[-_BOUNDLESS_KW], [0], [_BOUNDLESS_KW]]), np.zeros((3, 1)))

    def _market(self, curves: list[tuple[int, _Curve]], others: list[list[tuple[int, _Curve]]]) -> d.Market:
        knots = np.zeros((self.steps, sum(len(curve.kw) for _, curve in curves)), d.KNOT)
        kw, cost, slope = knots["kw"].T, knots["cost"].T, knots["slope"].T
        traders: list[tuple[int, ...]] = []
        pieces: list[tuple[int, int]] = []
        first = 0
        for (bus, curve), *rivals in zip(curves, *others):
            last = first + len(curve.kw) - 1
            kw[first : last + 1], cost[first : last + 1] = curve.kw, curve.cost
            own = [(0, last - first)]
            if curve.kind == d.DUMP:
                slope[first:last] = -_DUMP * self.tie
            elif curve.kind not in (d.STORE, d.SLACK):
                slope[first:last], own = convex_pieces(curve.kw, curve.cost)
                if rivals:
                    costs = [curve.cost, *(rival.cost for _, rival in rivals)]
                    own = convex_pieces(np.tile(curve.kw, len(costs)), np.hstack(costs))[1]
            traders.append((bus, curve.kind, first, last, len(pieces), len(own), curve.captive))
            pieces += [(first + start, first + end) for start, end in own]
            first = last + 1
        table = np.array(traders, d.TRADER)
        dearest = max(float(np.abs(slope).max()), 2 * goal_miss_per_kwh(self.site) * self.site.axis.step_h)
        slacks = table["first_knot"][table["kind"] == d.SLACK]
        slope[slacks], slope[slacks + 1] = -1000 * dearest, 1000 * dearest
        index = self._bus_number
        sides = [
            (number, index[near], index[far], sign, link.rated_kw, link.efficiency)
            for number, link in enumerate(self.site.links)
            for near, far, sign in ((link.to, link.bus, 1.0), (link.bus, link.to, -1.0))
        ]
        ends = np.array(sorted(sides, key=lambda end: end[1]), d.END)
        borders = [np.searchsorted(column, range(len(index) + 1)) for column in (table["bus"], ends["near"])]
        buses = np.array(list(zip(borders[0][:-1], borders[0][1:], borders[1][:-1], borders[1][1:])), d.BUS)
        tiny_kw = self.site.resolution_kw / 8
        return d.Market(table, np.array(pieces, d.PIECE), buses, ends, knots, self.tie, tiny_kw, 1000 * dearest)

    def _store(self, store: Battery) -> tuple[float, ...]:
        site, pack, rates, weight = self.site, store.pack, store.rates, self.site.cost_weight
        emissions = site.weigh(Account(np.zeros(1), store.emitted_kg(np.ones(1)))).item() / pack.step_h
        weighted = Rates(
            charge_per_kwh=weight * rates.charge_per_kwh + _CHARGE * self.tie / pack.step_h,
            discharge_per_kwh=weight * rates.discharge_per_kwh + emissions + _DISCHARGE * self.tie / pack.step_h,
            per_kw2h=weight * rates.per_kw2h,
            wear_scale=weight * rates.wear_scale,
            wear_exponent=rates.wear_exponent,
        )
        soc = self.state.soc[store.name]
        goal = (soc, soc) if store.cyclic else (store.soc_final or 0.0, 1.0)
        miss_price = goal_miss_per_kwh(site) * pack.discharge_efficiency * pack.capacity_kwh
        holding = 0.5 * self.tie / pack.step_h * pack.capacity_kwh / self.steps
        return (*pack, *weighted, self.trader[store.name], soc, *goal, miss_price, holding)


NO_STORE = np.array([(*Pack(1, 0, 0, 0, 1, 1, 0, 1, 1), *Rates(0, 0, 0, 0, 1), -1, 0, 0, 1, 0, 0)], STORE_RECORD)
