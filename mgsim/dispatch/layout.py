"""Lays the primitives of a network out in the records that compiled code reads."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from mgsim.arrays import Profile, Records, highest
from mgsim.billing.meter import Meter
from mgsim.dispatch import records as r
from mgsim.dispatch.limits import Reserve
from mgsim.dispatch.network import Network, State
from mgsim.dispatch.objective import MUST_SERVE_PER_KWH
from mgsim.dispatch.primitives import LOST, Account, Block, Deferrable, Flow, Primitive, Role, Store, Unit, emitted_kg
from mgsim.dispatch.ties import merit
from mgsim.physics import ageing

_NO_WINDOWS = Meter(np.zeros(1, np.int64), np.zeros(0), np.zeros(0, np.int64))
_MOST_REVERSALS = 2048
_FEW_BUSES = 4

Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Layout:
    port: Mapping[str, int]
    """By the name of each primitive. A bus's name gives its dump."""
    bus: Mapping[str, int]
    step: r.Step
    offers: r.Offers
    units: Records
    stores: Records
    """These two are in the order of the network's units and stores."""
    memo: dict[object, Any] = field(default_factory=dict)
    """For what follows from the layout alone, and so holds for all of its windows."""

    @staticmethod
    def of(network: Network) -> "Layout":
        return _Builder(network).layout()

    def window(self, first: int, stop: int) -> "Layout":
        return replace(self, offers=r.Offers(self.offers.entries, self.offers.values[first:stop]))

    def equipment(self, network: Network, state: State, ages: bool = False, fades: bool = False) -> r.Equipment:
        """A copy to work on. Stores count their ageing if it `ages`, and lose capacity by it if it `fades`."""
        units, stores, meters = self.units.copy(), self.stores.copy(), np.zeros(len(network.meters), r.METER_STATE)
        units["on"] = [state.on[unit.name] for unit in network.units]
        units["held_steps"] = [state.held_steps[unit.name] for unit in network.units]
        stores["soc"] = [state.soc[store.name] for store in network.stores]
        fatigue = state.fatigue if ages else {}
        room = max((max(len(own[2]) + 1, _MOST_REVERSALS) for own in fatigue.values()), default=0)
        reversals = np.zeros((len(stores), room), ageing.REVERSAL)
        for place, store in enumerate(network.stores if fatigue else ()):
            if store.life:
                _resume_ageing(stores[place], reversals[place], store, fatigue[store.name], fades)
        for key in ("peak_kw", "mean_kw") if len(meters) else ():
            meters[key] = [kw for flow in network.billed for kw in getattr(state.readings[flow.name], key)]
        windows = _joined(network.meters, meters) if len(meters) else _NO_WINDOWS
        return r.Equipment(self.step.copy(), self.offers, units, stores, reversals, meters, windows)


def records_of(dtype: "np.dtype[np.void]", rows: Sequence[Row]) -> Records:
    """Fields that a row does not name are 0."""
    names, distinct = dtype.names or (), {id(row): row for row in rows}
    values = {key: tuple([row.get(name, 0) for name in names]) for key, row in distinct.items()}
    return np.array([values[id(row)] for row in rows], dtype)


def _resume_ageing(
    state: Any, reversals: Records, store: Store, fatigue: tuple[float, float, list[float]], fades: bool
) -> None:
    assert store.life is not None
    health, damage, socs = fatigue
    halves = [ageing.cycle_damage(store.life, abs(after - before)) / 2 for before, after in pairwise(socs)]
    reversals["soc"][: len(socs)], reversals["damage"][1 : len(socs)] = socs, np.cumsum(halves)
    pack = store.faded(health if fades else 1.0).pack
    changes = store.life._asdict() | {key: getattr(pack, key) for key in ("capacity_kwh", "capacity_ah", "b_per_ah")}
    for name, value in {**changes, "health": health, "damage": damage, "reversals": len(socs), "fades": fades}.items():
        state[name] = value


def _joined(windows: list[Meter], meters: Records) -> Meter:
    offsets = np.cumsum([0, *(len(meter.share) for meter in windows)])
    first_slices = [meter.first_slice + offset for meter, offset in zip(windows, offsets)]
    meters["first_row"] = np.cumsum([0, *map(len, first_slices[:-1])])
    share, ends = np.concatenate([meter.share for meter in windows]), np.concatenate([meter.ends for meter in windows])
    return Meter(np.concatenate(first_slices), share, ends)


class _Builder:
    def __init__(self, network: Network) -> None:
        self.network, self.step_h = network, network.axis.step_h
        self.port: dict[str, int] = {}
        self.ports: list[Row] = []
        self.blocks: list[Row] = []
        self.entries: list[Row] = []
        self.columns: list[Profile] = []
        self.highest_cost = MUST_SERVE_PER_KWH * self.step_h
        groups = (network.units, network.stores, network.billed)
        self.place = {primitive.name: place for group in groups for place, primitive in enumerate(group)}
        counts = (len(flow.tariff.is_monthly) for flow in network.billed if flow.tariff)
        self.first_meter = [0, *accumulate(counts)]

    def layout(self) -> Layout:
        network, on_bus = self.network, self._ports_by_bus()
        bus = {name: number for number, name in enumerate(on_bus)}
        buses = [self._add_bus(number, name, on_bus[name]) for name, number in bus.items()]
        ends = self._add_links(bus, buses)
        first_limit = len(self.ports)
        terms = self._add_limits(bus, buses)
        stores = [self._store_state(store) for store in network.stores]
        values = np.empty((network.axis.steps, len(self.columns)))
        for column, profile in zip(values.T, self.columns):
            column[:] = profile
        tables = (
            (r.PORT, self.ports),
            (r.BLOCK, self.blocks),
            (r.BUS, buses),
            (r.END, ends),
            (r.TALLY, [self._tally(first_limit, buses)]),
        )
        return Layout(
            port=self.port,
            bus=bus,
            step=r.Step._make(
                [*(records_of(*table) for table in tables), records_of(r.TERM, terms) if network.limits else None]
            ),
            offers=r.Offers(records_of(r.ENTRY, self.entries), values),
            units=records_of(r.UNIT_STATE, [self._unit_state(unit) for unit in network.units]),
            stores=records_of(r.STORE_STATE, stores),
        )

    def _ports_by_bus(self) -> dict[str, list[Primitive]]:
        network = self.network
        buses = sorted(network.buses, key=lambda bus: network.bus_order.get(bus, -1))
        on_bus: dict[str, list[Primitive]] = {bus: [] for bus in buses}
        for primitive in sorted([*network.stores, *network.flows, *network.units], key=merit):
            on_bus[primitive.bus].append(primitive)
        return on_bus

    def _add_bus(self, number: int, name: str, primitives: list[Primitive]) -> Row:
        first_port = len(self.ports)
        for primitive in primitives:
            row: Row = {"bus": number, "place": self.place.get(primitive.name, -1)}
            row["is_controlled"] = primitive.is_controlled
            if isinstance(primitive, Flow):
                row.update(primitive=r.FLOW, exports=Role.EXPORT in primitive.roles)
                if primitive.tariff:
                    row["first_meter"], row["stop_meter"] = self.first_meter[row["place"] : row["place"] + 2]
                self._add_port(primitive.name, row, self._flow_blocks(primitive))
            elif isinstance(primitive, Unit):
                row.update(primitive=r.UNIT, bars_export=not primitive.may_export)
                self._add_port(primitive.name, row, self._unit_blocks(primitive))
            elif isinstance(primitive, Store):
                row.update(primitive=r.STORE, efficiency=primitive.round_trip_efficiency)
                self._add_port(primitive.name, row, self._store_blocks(primitive))
        dump = {"role": Role.DUMP, "low_kw": -r.BOUNDLESS_KW}
        gap = [{"role": Role.GAP, "low_kw": -r.BOUNDLESS_KW}, {"role": Role.GAP, "high_kw": r.BOUNDLESS_KW}]
        self._add_port(name, {"bus": number, "primitive": r.DUMP, "place": -1, "least_kw": -r.BOUNDLESS_KW}, [dump])
        self._add_port(None, {"bus": number, "primitive": r.GAP, "place": -1}, gap)
        has_bar = any(port.get("bars_export") for port in self.ports[first_port:])
        ports = {"first_port": first_port, "stop_port": len(self.ports), "reserve": -1}
        return {**ports, "turn": number, "has_export_bar": has_bar}

    def _add_port(self, name: str | None, row: Row, blocks: list[Row]) -> None:
        if name is not None:
            self.port[name] = len(self.ports)
        first_block, first_entry = len(self.blocks), len(self.entries)
        for block in blocks:
            for key in (key for key, value in block.items() if isinstance(value, np.ndarray)):
                self.entries.append({"block": len(self.blocks), "field": r.VARYING_FIELDS[key]})
                self.columns.append(block[key])
                block[key] = 0.0
            self.blocks.append(block)
        row.update(first_block=first_block, stop_block=len(self.blocks), first=first_block, stop=len(self.blocks))
        row.update(first_entry=first_entry, stop_entry=len(self.entries), block=first_block)
        self.ports.append({**row, "status": r.ON, "start_kw": -np.inf, "setpoint_kw": np.nan})

    def _add_links(self, bus: Mapping[str, int], buses: list[Row]) -> list[Row]:
        """Returns their ends, bus by bus. A link's first block is its range, and the others are its bends."""
        network, ends = self.network, []
        for link in sorted(network.links, key=lambda link: (-link.efficiency, -link.rated_kw - link.reverse_kw)):
            one, other = bus[link.bus], bus[link.to]
            ends.append({"port": len(self.ports), "near": other, "far": one, "sign": 1.0})
            ends.append({"port": len(self.ports), "near": one, "far": other, "sign": -1.0})
            row = {"primitive": r.LINK, "bus": one, "far_bus": other, "efficiency": link.efficiency, "place": -1}
            row.update(is_controlled=True, least_kw=-highest(-link.low_kw), most_kw=highest(link.high_kw))
            whole = {"role": Role.GAP, "low_kw": link.low_kw, "high_kw": link.high_kw}
            self._add_port(link.name, row, [whole, *({"role": Role.GAP, **bend._asdict()} for bend in link.bends)])
        ends.sort(key=lambda end: (end["near"], end["far"]))
        borders = np.searchsorted([end["near"] for end in ends], range(len(buses) + 1)).tolist()
        for island in network.islands:
            has_ring = sum(len(network.neighbours[name]) for name in island) >= 2 * len(island)
            numbers = [bus[name] for name in island]
            for number in numbers:
                buses[number].update(first_end=borders[number], stop_end=borders[number + 1])
                buses[number].update(island=numbers[0], has_ring=has_ring)
        return ends

    def _add_limits(self, bus: Mapping[str, int], buses: list[Row]) -> list[Row]:
        """Returns their terms. A reserve's one block has its need as `low_kw`, and its price."""
        by_port: dict[int, list[Row]] = defaultdict(list)
        for limit in self.network.limits:
            block: Row = {"role": Role.GAP}
            if isinstance(limit, Reserve):
                block.update(low_kw=limit.need_kw, cost=limit.price_per_kwh * self.step_h)
                buses[bus[limit.bus]]["reserve"] = len(self.ports)
                self.highest_cost = max(self.highest_cost, block["cost"])
            for primitive, amount, weight in limit.terms:
                by_port[self.port[primitive.name]].append(
                    {"limit": len(self.ports), "amount": amount, "weight": weight}
                )
            self._add_port(None, {"primitive": r.LIMIT, "place": -1}, [block])
        terms: list[Row] = []
        for port, own in by_port.items():
            self.ports[port].update(first_term=len(terms), stop_term=len(terms) + len(own))
            terms += own
        return terms

    def _block(self, block: Block) -> Row:
        cash = block.price_per_kwh * self.step_h
        if block.role in LOST:
            cost = cash
        else:
            cost = self.network.weigh(Account(cash, emitted_kg(block.kg_per_mwh, 1.0, self.step_h)))
        self.highest_cost = max(self.highest_cost, highest(np.abs(cost)))
        return {"role": block.role, "low_kw": block.low_kw, "high_kw": block.high_kw, "cost": cost, "cash": cash}

    def _flow_blocks(self, flow: Flow) -> list[Row]:
        """A billed import is two blocks, and whoever bids says where the second begins."""
        blocks = [self._block(block) for block in flow.blocks]
        return [*blocks, {**blocks[-1], "role": Role.PEAK, "low_kw": flow.high_kw}] if flow.tariff else blocks

    def _unit_blocks(self, unit: Unit) -> list[Row]:
        """The first reaches up to the minimum load. Ranks go by the price at rated power, which it holds."""
        fixed_cost = self.network.weigh(unit.while_running(np.array(unit.running.min_kw), self.step_h))
        first: dict[str, Profile] = {"role": Role.RUN, "high_kw": unit.blocks[0].low_kw, "fixed_cost": fixed_cost}
        first["cash"] = unit.price_at_rated * self.step_h
        return [first, *({**self._block(block), "cash": 0.0} for block in unit.blocks)]

    def _store_blocks(self, store: Store) -> list[Row]:
        """Its offers and bids fill them in."""
        cash = (store.rates.discharge_per_kwh + store.rates.per_kw2h * store.pack.discharge_kw) * self.step_h
        if isinstance(store, Deferrable):
            cash = store.unserved_cost_per_kwh * self.step_h
            self.highest_cost = max(self.highest_cost, cash)
        return [{"cash": cash}] * (r.STORE_BLOCKS + 1)

    def _tally(self, first_limit: int, buses: list[Row]) -> Row:
        network = self.network
        usual_price = max(network.highest_price_per_kwh, 0.01) * self.step_h
        return {
            "joins_buses": len(buses) > _FEW_BUSES and not any(bus["has_ring"] for bus in buses),
            "first_limit": first_limit,
            "first_reserve": len(self.ports) - len(network.reserves),
            "tiny_kw": network.resolution_kw / 8,
            "resolution_kw": network.resolution_kw,
            "tie": 1e-6 * network.cost_weight * usual_price,
            "cost_weight": network.cost_weight,
            "usual_price": usual_price,
            "prohibitive_price": 1000 * self.highest_cost,
        }

    def _unit_state(self, unit: Unit) -> Row:
        costs = {"start_cost": unit.start_cost, "stop_cost": unit.stop_cost}
        return {"port": self.port[unit.name], "min_kw": unit.running.min_kw, **unit.duty._asdict(), **costs}

    def _store_state(self, store: Store) -> Row:
        network, pack, rates = self.network, store.pack, store.rates
        weighted = {name: network.cost_weight * rate for name, rate in rates._asdict().items()}
        weighted["wear_exponent"] = rates.wear_exponent
        weighted["discharge_per_kwh"] += network.weigh(Account(0.0, emitted_kg(store.kg_per_mwh, 1.0, 1.0)))
        new = {"new_kwh": pack.capacity_kwh, "new_ah": pack.capacity_ah, "new_b_per_ah": pack.b_per_ah, "health": 1.0}
        row = {**pack._asdict(), **weighted, **new, **self._add_bounds(store), "port": self.port[store.name]}
        row["charges_from_renewables"] = store.charges_from_renewables
        if isinstance(store, Deferrable):
            row.update(is_deferrable=True, floor_price=store.unserved_cost_per_kwh)
        return row

    def _add_bounds(self, store: Store) -> Row:
        """If any of them changes in time, each gets a column. The store's record then has the widest of them."""
        if store.bounds is None or not any(map(np.ndim, store.bounds)):
            return {"first_column": -1, **(store.bounds._asdict() if store.bounds else {})}
        self.entries += [{"block": -1, "field": r.BOUND}] * len(store.bounds)
        self.columns += store.bounds
        widest = {"soc_reserve": np.min(store.bounds.soc_reserve), "drain": highest(store.bounds.drain)}
        return {"first_column": len(self.columns) - len(store.bounds), **widest}
