"""A site over one horizon, set up for the planners' kernels, and their dispatch read back."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Bools, Floats, Ints, Records, copied, highest
from mgsim.dispatch import records as r
from mgsim.dispatch.layout import records_of
from mgsim.dispatch.network import State
from mgsim.dispatch.primitives import Deferrable, Role, Store
from mgsim.dispatch.ties import TIES
from mgsim.physics.battery import Pack
from mgsim.scenario.site import Site
from mgsim.scheduling.curves import Choices, Curves, adopt, probe_trades, trace_curves
from mgsim.scheduling.goals import allowed_course, goal_miss_per_kwh
from mgsim.scheduling.steps import ALLOWANCE, MODE, POSITION, Workspace, dispatch_all, make_due, survey

TRADING_BUSES = 10
"""A group trades with so many, and with others only where it would have reason to. That keeps the work linear."""

Mode = tuple[int, int, int]
"""A status, and the first block and the one after the last."""

NO_STORE = records_of(
    r.STORE_STATE, [{**Pack(1, 0, 0, 0)._asdict(), "wear_exponent": 1, "goal_high": 1, "port": -1, "first_column": -1}]
)


class Switch(NamedTuple):
    """A port with a choice of modes: a unit, or a flow whose cost is not convex. In each mode its cost is convex."""

    port: int
    bus: str
    unit: int | None
    """Its place among the site's units, if it is one that may stop."""
    modes: tuple[Mode, ...]


class Horizon:
    def __init__(self, site: Site, state: State) -> None:
        self.site, self.state, self.steps, self.layout = site, state, site.axis.steps, site.layout
        layout, step = self.layout, site.layout.step.copy()
        self.tie, self.tiny_kw = float(step.tally["tie"][0]), float(step.tally["tiny_kw"][0])
        allowances = np.zeros((self.steps, len(site.billed)), ALLOWANCE)
        self.work = Workspace(step, layout.offers, allowances, np.arange(len(step.buses)))
        falls, top_cost, top_kw = np.zeros(len(step.blocks), bool), np.zeros(len(step.ports)), np.zeros(len(step.ports))
        survey(step, layout.offers, falls, top_cost, top_kw)
        self.price_at_top: list[float] = (top_cost / np.maximum(top_kw, 1e-9) / site.axis.step_h).tolist()
        """By port: what a kWh counts on average at the top of its range."""
        self.kwh_price = max([self.tie, *(self.price_at_top[port] for port in layout.units["port"].tolist())])
        """What a kWh from the most expensive unit counts."""
        if (key := falls.tobytes()) not in layout.memo:
            layout.memo[key] = _Pieces(site, falls)
        self.pieces: _Pieces = layout.memo[key]
        self.curve_points = 12
        """The room for each curve, which grows when it proves too small."""

    @cached_property
    def switches(self) -> list[Switch]:
        """Cheapest first."""
        return sorted(
            self.pieces.switches,
            key=lambda switch: self.price_at_top[switch.port] * (switch.port in self.pieces.sources),
        )

    @cached_property
    def stores(self) -> Records:
        """With their goals, and with the ties that the dispatch puts on the other ports."""
        site, stores, tie_per_kwh = self.site, copied(self.layout.stores), self.tie / self.site.axis.step_h
        miss_per_kwh = goal_miss_per_kwh(site)
        for own, store in zip(stores, site.stores):
            own["soc"] = soc = self.state.soc[store.name]
            own["goal_low"], own["goal_high"] = (soc, soc) if store.cyclic else (store.soc_final or 0.0, 1.0)
            own["miss_price"] = miss_per_kwh * store.pack.discharge_efficiency * store.pack.capacity_kwh
            if isinstance(store, Deferrable):
                own["goal_low"] = store.pack.soc_min
            elif store.bounds and np.any(store.bounds.soc_floor):
                own["floor_price"] = own["miss_price"]
            if (reserve := self.held_reserve(store)) >= 0:
                own["shortfall_cost"] = self.layout.step.blocks["cost"][self.layout.step.ports["first_block"][reserve]]
            own["holding"] = 0.5 * tie_per_kwh * store.pack.capacity_kwh / self.steps
            own["charge_per_kwh"] -= TIES[Role.CHARGE] * tie_per_kwh
            own["discharge_per_kwh"] += TIES[Role.DISCHARGE] * tie_per_kwh
        return stores

    def allow(self, allowances: Records) -> None:
        """From now on, the billed flows pay extra beyond these."""
        self.work.allowances[:] = allowances

    def idle(self, running: bool) -> Records:
        """The plan with the stores at rest, and every unit on where it may be, or else off where it may be."""
        plan = np.repeat(self.pieces.resting[None], self.steps, axis=0)
        self.switch_units(plan, range(len(self.site.units)), running)
        return self.dispatched(plan)

    def relaxed(self) -> Records:
        """The plan with the stores at rest and every other port on its convex hull, as far as a unit has a choice."""
        plan, ports = np.repeat(self.pieces.resting[None], self.steps, axis=0), self.layout.step.ports
        for switch in self.switches:
            plan["first"][:, switch.port], plan["stop"][:, switch.port] = ports[["first_block", "stop_block"]][
                switch.port
            ]
        for unit in self.site.units:
            may_run, must_run = (allowed_course(unit, self.state, np.full(self.steps, on)) for on in (True, False))
            own = plan[:, port := self.layout.port[unit.name]]
            own["status"] = np.where(must_run, r.ON, np.where(may_run, r.UNDECIDED, r.OFF))
            own["first"] = ports["first_block"][port] + must_run
        return self.dispatched(plan)

    def switch_units(self, plan: Records, places: Collection[int], running: bool) -> None:
        for unit in (self.site.units[place] for place in places):
            port = self.layout.port[unit.name]
            plan[:, port] = self.pieces.resting[port]
            plan["status"][:, port] = allowed_course(unit, self.state, np.full(self.steps, running))

    def following(self, power_kw: Mapping[str, Floats], on: Mapping[str, Bools]) -> Records:
        """The plan with the stores at these powers, and every other port in the mode that its power lies in."""
        plan, low_kw = np.repeat(self.pieces.resting[None], self.steps, axis=0), self.by_step("low_kw")
        for primitive in self.site.primitives:
            port, kw = self.layout.port[primitive.name], power_kw[primitive.name]
            modes = np.array(self.pieces.modes[port])
            chosen = modes[(kw[:, None] > low_kw[:, modes[1:, 1]]).sum(axis=1)]
            plan["first"][:, port], plan["stop"][:, port] = chosen[:, 1], chosen[:, 2]
            plan["status"][:, port], plan["kw"][:, port] = on.get(primitive.name, r.ON), kw
        return self.dispatched(plan)

    def dispatched(self, plan: Records, start_soc: Sequence[float] = ()) -> Records:
        """The same plan, with every step solved from scratch for its modes and its stores' power.

        The stores start as the state has them, unless `start_soc` says otherwise.
        """
        start_soc = start_soc or [self.state.soc[store.name] for store in self.site.stores]
        for store, soc in () if len(self.work.store_bids) else zip(self.site.stores, start_soc):
            self._note_top(plan, store, soc, plan["kw"][:, self.layout.port[store.name]])
        dispatch_all(self.work, plan, self.pieces.safe)
        return plan

    def by_step(self, field: str) -> Floats:
        """One field of the blocks, with a row for each step."""
        offers, table = self.layout.offers, np.tile(self.layout.step.blocks[field], (self.steps, 1))
        varying = offers.entries["field"] == r.VARYING_FIELDS[field]
        table[:, offers.entries["block"][varying]] = offers.values[:, varying]
        return table

    def choices(self, store: int | None, switches: Sequence[Switch]) -> tuple[Choices, Ints]:
        """A store and some switches for the kernels, and where the settings of each pattern of running units begin."""
        if (key := (store, *switches)) not in self.layout.memo:
            self.layout.memo[key] = _choices(NO_STORE[0] if store is None else self.layout.stores[store], switches)
        found: tuple[Choices, Ints] = self.layout.memo[key]
        return found

    @contextmanager
    def within(self, buses: Collection[str]) -> Iterator[Ints]:
        """Meanwhile trades stay among these buses. It gives their ports, and those of their links and limits."""
        whole, table, tally = self.work, self.work.step.buses, self.work.step.tally[0]
        if len(buses) == len(table):
            yield np.arange(len(whole.step.ports))
            return
        area = np.array(sorted(self.layout.bus[bus] for bus in buses))
        beyond = [self.layout.bus[far] for bus in buses for far in self.site.neighbours[bus] if far not in buses]
        beyond = np.setdiff1d(np.arange(len(table)), area).tolist() if self.site.limits else beyond
        spans = [*table[["first_port", "stop_port"]][area].tolist(), (tally["first_limit"], tally["first_reserve"])]
        links = np.concatenate([whole.step.ends["port"][slice(*own)] for own in table[["first_end", "stop_end"]][area]])
        reserves = table["reserve"][area][table["reserve"][area] >= 0]
        self.work, table["is_closed"][beyond] = whole._replace(area=area), True
        try:
            yield np.concatenate([*(np.arange(*span) for span in spans), np.unique(links), reserves])
        finally:
            self.work, table["is_closed"][beyond] = whole, False

    def trading_areas(self, plan: Records, swings_kw: Mapping[str, float]) -> dict[str, set[str]]:
        """For each of these buses, the nearest ones, and all that so much more or less power there would reach.

        In a small network every bus trades with all, and the answer is empty.
        """
        if len(self.site.buses) <= TRADING_BUSES or not swings_kw:
            return {}
        names, homes = list(self.layout.bus), np.array([self.layout.bus[bus] for bus in swings_kw], np.int64)
        reached = np.zeros((len(homes), len(names)), bool)
        probe_trades(self.work, plan, homes, np.array([*swings_kw.values()], float), reached)
        return {
            bus: {*self.site.reach(bus, TRADING_BUSES), *(names[number] for number in np.flatnonzero(row))}
            for bus, row in zip(swings_kw, reached)
        }

    def curves(self, plan: Records, choices: Choices) -> Curves:
        count = self.steps * len(choices.settings)
        while True:
            kw, cost, need_kw = (
                np.empty(count * self.curve_points * is_kept) for is_kept in (1, 1, choices.reserve >= 0)
            )
            curves = Curves(np.zeros(count + 1, dtype=np.int64), kw, cost, need_kw)
            if trace_curves(self.work, plan, choices, curves):
                return curves
            self.curve_points *= 4

    def curves_for_any_charge(self, plan: Records, choices: Choices) -> Curves:
        """If the store holds a reserve they are those that `headroom` takes, and otherwise plain ones."""
        store, step = self._store_of(choices), self.work.step
        if store is None or (reserve := self.held_reserve(store)) < 0:
            return self.curves(plan, choices)
        block, span_kw = step.ports["first_block"][reserve], self._widest_trade_kw
        price, step.blocks["cost"][block] = step.blocks["cost"][block], 0.0
        try:
            return self.curves(plan, choices._replace(low_kw=-span_kw, high_kw=span_kw, reserve=reserve))
        finally:
            step.blocks["cost"][block] = price

    def adopt(self, plan: Records, choices: Choices, settings: Ints, store_kw: Floats, soc: float = 0.0) -> None:
        """`soc` is where the store starts."""
        if store := self._store_of(choices):
            self._note_top(plan, store, soc, store_kw)
        adopt(self.work, plan, choices, settings, store_kw)

    def make_due(self, plan: Records, load: Deferrable, due_kw: Floats) -> None:
        make_due(self.work, plan, self.layout.port[load.name], due_kw)

    def move(self, plan: Records, place: int, power_kw: Floats, barred: Bools) -> None:
        """Gives a store this power in the steps that are not barred, each taken on its own."""
        if isinstance(store := self.site.stores[place], Deferrable):
            self.make_due(plan, store, 0.0 - power_kw)
        else:
            alone = self.choices(place, ())[0]._replace(barred=barred)
            adopt(self.work, plan, alone, np.zeros(self.steps, np.int64), power_kw)

    def read(self, plan: Records) -> tuple[dict[str, Floats], dict[str, Bools]]:
        """Power by name, where a link's is what it sends and a bus's what it dumps, and which units run."""
        port, by_port = self.layout.port, plan["kw"].T.copy()
        by_port[np.abs(by_port) <= self.tiny_kw] = 0.0
        power_kw = {name: by_port[number] for name, number in port.items()}
        for bus in self.site.buses:
            power_kw[bus] = 0.0 - power_kw[bus]
        for flow in self.site.flows:  # so that rounding shows as no cut
            np.copyto(
                power_kw[flow.name], flow.wanted_kw, where=np.abs(power_kw[flow.name] - flow.wanted_kw) <= self.tiny_kw
            )
        for link in self.site.links:
            power_kw[link.name] = power_kw[link.name].clip(link.low_kw, link.high_kw)
        return power_kw, {unit.name: plan["status"][:, port[unit.name]] == r.ON for unit in self.site.units}

    def _store_of(self, choices: Choices) -> Store | None:
        return self.site.stores[self.layout.step.ports["place"][choices.store]] if choices.store >= 0 else None

    def held_reserve(self, store: Store) -> int:
        """Its port, or -1."""
        if not (self.site.reserves and store.holds_reserve and store.pack.capacity_kwh > 0):
            return -1
        return int(self.layout.step.buses["reserve"][self.layout.bus[store.bus]])

    def _note_top(self, plan: Records, store: Store, soc: float, power_kw: Floats) -> None:
        if self.held_reserve(store) >= 0:
            plan["top_kw"][:, self.layout.port[store.name]] = store.top_kw(store.soc_path(soc, power_kw))

    @cached_property
    def _widest_trade_kw(self) -> float:
        """More than the site can give or take, unless a limit on paper is so high that it would cost digits."""
        site, step_h = self.site, self.site.axis.step_h
        own_kw = sum(primitive.peak_kw(step_h) for primitive in site.primitives)
        grids_kw = sum(highest(flow.high_kw - flow.low_kw) for flow in site.flows if flow.is_controlled)
        return 2 * float(own_kw + min(grids_kw, 100 * own_kw)) + 1.0


class _Pieces:
    """The convex pieces of every port's cost. They are cut wherever its price falls in any step."""

    def __init__(self, site: Site, falls: Bools) -> None:
        layout, self.modes = site.layout, list[list[Mode]]()
        """By port, those in which it is on."""
        for primitive, first, stop in layout.step.ports[["primitive", "first_block", "stop_block"]].tolist():
            cuts = [first + (primitive == r.UNIT), *(first + np.flatnonzero(falls[first:stop])).tolist(), stop]
            self.modes.append([(int(r.ON), *piece) for piece in pairwise(cuts)])
        units = {layout.port[unit.name] for unit in site.units}
        self.sources = units | {layout.port[flow.name] for flow in site.flows if flow.is_controlled}
        """The ports that have a price at the top of their range."""
        resting = [modes[-1 if port in self.sources else 0] for port, modes in enumerate(self.modes)]
        self.resting = np.array([(*mode, 0.0, 0.0, 0.0, 0.0) for mode in resting], POSITION)
        self.safe = np.array([modes[0 if port in units else -1] for port, modes in enumerate(self.modes)], MODE)
        self.switches = []
        for flow in site.flows:
            self.switches.append(Switch(layout.port[flow.name], flow.bus, None, (*self.modes[layout.port[flow.name]],)))
        for place, unit in enumerate(site.units):
            modes = self.modes[port := layout.port[unit.name]] * (unit.running.rated_kw > 0)
            stops = [] if unit.duty.must_run else [(int(r.OFF), 0, 0)]
            self.switches.append(Switch(port, unit.bus, place if stops else None, (*stops, *modes)))
        self.switches = [switch for switch in self.switches if len(switch.modes) > 1]


def _choices(store: Records, switches: Sequence[Switch]) -> tuple[Choices, Ints]:
    stoppable = np.array([switch.unit is not None for switch in switches], dtype=bool)
    rows = [list(modes) for modes in product(*(switch.modes for switch in switches))]
    settings = np.array(rows, MODE).reshape(len(rows), len(switches))
    patterns = (settings["status"][:, stoppable] == r.ON) @ (1 << np.arange(stoppable.sum())[::-1])
    order = np.argsort(patterns, kind="stable")
    whole_kw = (
        2 * store["capacity_kwh"] * (1 - min(float(store["soc_min"]), 0)) / store["step_h"] / store["charge_efficiency"]
    )
    span_kw = -float(min(store["charge_kw"], whole_kw)), float(min(store["discharge_kw"], whole_kw))
    ports = np.array([switch.port for switch in switches], dtype=np.int64)
    choices = Choices(int(store["port"]), *span_kw, ports, stoppable, settings[order])
    return choices, np.searchsorted(patterns[order], range(2 ** int(stoppable.sum()) + 1))
