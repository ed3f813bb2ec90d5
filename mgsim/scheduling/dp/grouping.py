"""Splits a site into groups of one store and a few switches, each small enough for one recursion."""

from collections.abc import Collection, Iterator, Sequence
from itertools import combinations, product
from math import prod
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Ints
from mgsim.scenario.components import Component, Generator
from mgsim.scheduling.dp.statuses import status_count
from mgsim.scheduling.kernels.blocks import Block, Curves, trace_curves
from mgsim.scheduling.kernels.dispatch import OFF, Dispatch
from mgsim.scheduling.market import Exchange

MOST_STATUSES = 128
MOST_SETTINGS = 48
_NEIGHBOURS = 4


class Group(NamedTuple):
    store: int | None
    """Its place among the site's batteries."""
    switches: tuple[Component, ...]
    """Components with a choice of modes: generators, and whatever has a cost that is not convex."""
    buses: tuple[str, ...]
    """Its own, and then the nearest others."""


def is_stoppable(unit: Component) -> bool:
    return isinstance(unit, Generator) and not unit.duty.must_run


def modes_of(exchange: Exchange, unit: Component) -> range:
    return range(OFF if is_stoppable(unit) else 0, exchange.last_piece(unit.name) + 1)


def switches_of(exchange: Exchange) -> list[Component]:
    """Cheapest first."""
    units = (unit for unit in exchange.site.components if unit.name in exchange.trader)
    present = (unit for unit in units if not isinstance(unit, Generator) or unit.table.rated_kw > 0)
    return sorted((unit for unit in present if len(modes_of(exchange, unit)) > 1), key=lambda u: _price(exchange, u))


def _price(exchange: Exchange, unit: Component) -> float:
    return exchange.price_at_top.get(unit.name, 0.0)


def groups_of(exchange: Exchange) -> list[Group]:
    """The more efficient stores come first, since a lossy one that plans first takes work that it should not."""
    site, switches = exchange.site, switches_of(exchange)
    on_bus: dict[str, list[Component]] = {bus: [] for bus in site.buses}
    for unit in switches:
        on_bus[unit.bus].append(unit)
    packs = {number: store.pack for number, store in enumerate(site.batteries) if store.pack.capacity_kwh > 0}
    order = sorted(packs, key=lambda number: -packs[number].charge_efficiency * packs[number].discharge_efficiency)
    anchors: list[tuple[int | None, str]] = [(number, site.batteries[number].bus) for number in order]
    stocked = {bus: number for number, bus in reversed(anchors)}
    for bus in (bus for bus in site.buses if on_bus[bus] and bus not in stocked):
        anchors.append((next((stocked[near] for near in site.reach(bus, 20) if near in stocked), None), bus))
    groups: dict[Group, None] = {}
    for store, bus in anchors:
        near = site.reach(bus, 2 * _NEIGHBOURS)
        around = [unit for other in near for unit in on_bus[other]][: max(len(on_bus[bus]), _NEIGHBOURS)]
        around.sort(key=switches.index if len(switches) < 100 else lambda unit: _price(exchange, unit))
        sharing = [number for number, other in anchors if other == bus]
        sets = [
            units
            for units in _fitting_sets(exchange, around)
            if not units or any(u.bus == bus for u in units) or not on_bus[bus]
        ]
        # Many stores on a bus share its sets out among them, so that the work grows with their sum.
        for units in sets[sharing.index(store) % len(sets) :: len(sharing)] if len(sharing) > 2 else sets:
            groups[Group(store, units, tuple(near))] = None
    return list({group[:2]: group for group in groups}.values())


def _fitting_sets(exchange: Exchange, units: Sequence[Component]) -> Iterator[tuple[Component, ...]]:
    def fits(some: Sequence[Component]) -> bool:
        statuses = prod(status_count(unit) for unit in some if isinstance(unit, Generator) and is_stoppable(unit))
        return statuses <= MOST_STATUSES and prod(len(modes_of(exchange, unit)) for unit in some) <= MOST_SETTINGS

    if fits(units):
        yield tuple(units)
        return
    # Units trade places mostly with their neighbours in the merit order.
    covered: list[set[Component]] = []
    for size in (3, 2, 1):
        for first in range(len(units)):
            for rest in combinations(units[first + 1 : first + (3 if size == 3 and len(units) > 5 else 5)], size - 1):
                some = (units[first], *rest)
                if (size == 1 or fits(some)) and not any(set(some) <= other for other in covered):
                    covered.append(set(some))
                    yield some


def block_of(exchange: Exchange, group: Group) -> tuple[Block, Ints]:
    """The group for the kernels, and where the settings of each pattern of running generators begin."""
    stoppable = np.array([is_stoppable(unit) for unit in group.switches], dtype=bool)
    rows = list(product(*(modes_of(exchange, unit) for unit in group.switches)))
    settings = np.array(rows, dtype=np.int64).reshape(len(rows), len(group.switches))
    patterns = (settings[:, stoppable] != OFF) @ (1 << np.arange(stoppable.sum())[::-1])
    order = np.argsort(patterns, kind="stable")
    trader, low_kw, high_kw = -1, 0.0, 0.0
    if group.store is not None:
        store = exchange.stores[group.store]
        whole_kw = 2 * store["capacity_kwh"] / store["step_h"] / store["charge_efficiency"]
        trader = int(store["trader"])
        low_kw, high_kw = (
            -float(min(store["charge_kw"], whole_kw)),
            float(min(store["discharge_kw"], whole_kw)),
        )
    switches = np.array([exchange.trader[unit.name] for unit in group.switches], dtype=np.int64)
    block = Block(trader, low_kw, high_kw, switches, stoppable, settings[order])
    return block, np.searchsorted(patterns[order], range(2 ** int(stoppable.sum()) + 1))


def curves_of(exchange: Exchange, plan: Dispatch, block: Block, within: Collection[str] | None = None) -> Curves:
    count, points = exchange.steps * len(block.settings), 12
    while True:
        curves = Curves(np.zeros(count + 1, dtype=np.int64), np.empty(count * points), np.empty(count * points))
        if trace_curves(exchange.market, exchange.scratch(within), plan, block, curves):
            return curves
        points *= 4
