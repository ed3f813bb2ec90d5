"""Backward recursion over one store's charge and the status of a few units (Bellman 1957; Hleihel et al. 2022).

The cost-to-go V[t](e, s) is the least cost from step t on, with the charge e and the units in status s:

    V[t](e, s) = min over p and u of   switch(s, u) + C[t, u](p) + own(p) + V[t + 1](e − drawn(p), next(s, u))

The store's power is p, and u says which units run. C is the cost of the rest of the site, which the dispatch has traced
as a piecewise-linear curve. The store's own cost includes that of ending a step below its floor. At the end, V is the
price of missing `soc_final`.

V is kept on a lattice of charge levels and interpolated between them. The moves from a level are those that land on a
level, and those to each breakpoint of C. A move is the same shift for a whole band of levels, so the inner loop is a
few vector instructions. Time grows as steps × statuses × levels × moves, but only as the logarithm of the moves along
a straight stretch of C.
"""

from collections.abc import Mapping
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, Record, Records, record
from mgsim.dispatch.compiler import helper, inlined, kernel, merged
from mgsim.dispatch.offers import read_bounds
from mgsim.physics import battery
from mgsim.physics.costs import depth_cost, throughput_cost_per_h
from mgsim.scheduling.curves import Curves, cost_between, curve_cost
from mgsim.scheduling.dp.lattice import NEVER, ON_LEVEL, Lattice, Statuses, considered
from mgsim.scheduling.headroom import curves_at_top, highest_need_kw, most_points, room_for
from mgsim.scheduling.stores import PowerFit, fitted_drop, fitted_kw, floor_cost, miss_cost, power_fit_at

MOVE = record(whole=int, part=float, way=int, cost=float)
_CHARGE, _DISCHARGE = range(2)
_SHORTEST_RUN = 12


class Tables(NamedTuple):
    """`landing` and `best` hold the levels of each status in a row, with margins that no move can cross."""

    levels: int
    landing: Floats
    """The next step's value, by way: a move that charges or rests, or one that discharges."""
    best: Floats
    """The least over all moves, likewise."""
    least: Floats
    """Two more such rows, to work in."""
    margin: int
    on_level: Floats
    """By way, the cost of shifting by -margin to margin levels."""
    between: Records
    """The moves that land between levels."""


class Recursion(NamedTuple):
    curves: Curves
    statuses: Statuses
    lattice: Lattice
    tables: Tables
    bounds: Floats
    """The values of the offers, which have the store's bounds."""
    at_top: Curves
    """Room for the curves at one charge, for a store that holds a reserve."""


def recursion_for(
    pack: Mapping[str, float], curves: Curves, statuses: Statuses, lattice: Lattice, bounds: Floats
) -> Recursion:
    most_kw = max(pack["charge_kw"], pack["discharge_kw"] / pack["discharge_efficiency"])
    reach = (1 + (pack["capacity_ah"] > 0)) * most_kw * pack["step_h"] / (pack["capacity_kwh"] or 1.0)
    reach += 1 - pack["retention"] + pack["drain"] + float(np.abs(lattice.origin[1:] - lattice.origin[:-1]).max())
    margin = min(int(reach / lattice.cell) + 2, lattice.levels)
    rows = np.empty((6, len(statuses.pattern) * (lattice.levels + margin) + margin + 4))
    rows.fill(NEVER)
    points, settings = most_points(curves), (statuses.first_setting[1:] - statuses.first_setting[:-1]).max()
    on_level, between = np.empty((2, 2 * margin + 4)), np.empty((points + 3) * settings, MOVE)
    tables = Tables(lattice.levels, rows[:2], rows[2:4], rows[4:], margin, on_level, between)
    return Recursion(curves, statuses, lattice, tables, bounds, room_for(curves, int(statuses.first_setting[-1])))


@inlined
def is_overfull(store: Record) -> bool:
    """Such a store starts above its `soc_max`. It may rest there, but not charge."""
    return bool(store.soc > store.soc_max and not store.is_deferrable)


@inlined
def true_curves(store: Record, recursion: Recursion, first: int, stop: int, soc: float) -> tuple[Curves, int]:
    """Those from `first` to `stop` as they are at this rested charge, and where they begin."""
    if len(recursion.curves.need_kw) == 0:
        return recursion.curves, first
    curves_at_top(recursion.curves, first, stop, battery.top_kw(store, soc), store.shortfall_cost, recursion.at_top)
    return recursion.at_top, 0


@helper
def list_moves(
    store: Record, fit: PowerFit, curves: Curves, span: tuple[int, int], rest: float, cell: float, tables: Tables
) -> int:
    """The moves on the curves in `span`, where resting shifts by `rest` levels. Returns how many land between."""
    margin, on_level, count = tables.margin, tables.on_level, 0
    least_kw, most_kw = -store.charge_kw, store.discharge_kw
    if fit.out_sag > 0:
        most_kw = min(most_kw, fit.out_kw**2 / (4 * fit.out_sag))
    for place in range(on_level.shape[1]):
        on_level[_CHARGE, place] = on_level[_DISCHARGE, place] = NEVER
    for curve in range(span[0], span[1]):
        first, last = curves.first[curve], curves.first[curve + 1] - 1
        if last < first or curves.kw[first] > most_kw or curves.kw[last] < least_kw:
            continue
        low_kw, high_kw = max(curves.kw[first], least_kw), min(curves.kw[last], most_kw)
        for point in range(first, last + 2 + is_overfull(store)):  # then rest, which may also go as a discharge
            kw = min(max(curves.kw[point] if point <= last else 0.0, low_kw), high_kw)
            shift = rest - fitted_drop(fit, kw) / cell
            if abs(shift) >= margin:
                continue
            cost = curves.cost[point] if point <= last and kw == curves.kw[point] else curve_cost(curves, curve, kw)
            cost += throughput_cost_per_h(store, kw) * store.step_h
            whole, way = floor(shift + ON_LEVEL), int(kw > 0 or (kw == 0 and point > last + 1))
            if shift - whole > ON_LEVEL:
                move = tables.between[count]
                move.whole, move.part, move.way, move.cost = whole, shift - whole, way, cost
                count += 1
            else:
                on_level[way, margin + whole] = min(on_level[way, margin + whole], cost)
        lowest = ceil(max(rest - fitted_drop(fit, high_kw) / cell, -margin))
        highest = floor(min(rest - fitted_drop(fit, low_kw) / cell, margin))
        point = first
        for whole in range(highest, lowest - 1, -1):
            kw = fitted_kw(fit, (rest - whole) * cell)
            while point < last and curves.kw[point + 1] <= kw:
                point += 1
            cost = cost_between(curves, point, last, kw) + throughput_cost_per_h(store, kw) * store.step_h
            on_level[int(kw > 0), margin + whole] = min(on_level[int(kw > 0), margin + whole], cost)
    return count


@helper
def lesser(a: float, b: float) -> float:
    """Unlike `min`, this becomes one vector instruction."""
    return a if a < b else b


@merged
def straight_run(costs: Floats, place: int) -> int:
    """For how many moves from this one on the cost rises by the same amount."""
    slope, stop = costs[place + 1] - costs[place], place + 2
    while abs(costs[stop] - costs[stop - 1] - slope) <= 1e-13 * (abs(costs[stop]) + abs(costs[place])) < 1e3:
        stop += 1
    return stop - place


@merged
def relax_run(here: Floats, ahead: Floats, least: Floats, costs: Floats) -> None:
    """Tries a straight run of moves at once. The least over 2, 4, 8 … of them follows from that over half as many."""
    slope, width, source, turn = (costs[-1] - costs[0]) / (len(costs) - 1), 1, ahead, 0
    while 2 * width <= len(costs):
        target, further, rise = least[turn, : len(here) + len(costs) - 2 * width], source[width:], slope * width
        for i in range(len(target)):
            target[i] = lesser(source[i], rise + further[i])
        source, width, turn = target, 2 * width, 1 - turn
    further, cost, further_cost = source[len(costs) - width :], costs[0], costs[len(costs) - width]
    for i in range(len(here)):
        here[i] = lesser(lesser(cost + source[i], further_cost + further[i]), here[i])


@helper
def relax(tables: Tables, between: int, first: int, stop: int) -> None:
    """Tries every listed move from the places `first` to `stop`, those on levels in runs or four at a time."""
    for way in range(2):
        here, costs, place = tables.best[way, first:stop], tables.on_level[way], 0
        while place <= 2 * tables.margin:
            if costs[place] >= NEVER:
                place += 1
                continue
            ahead = tables.landing[way, first + place - tables.margin :]
            count = straight_run(costs, place)
            if count >= _SHORTEST_RUN:
                relax_run(here, ahead, tables.least, costs[place : place + count])
                place += count
                continue
            a, b, c, d = costs[place], costs[place + 1], costs[place + 2], costs[place + 3]
            for i in range(len(here)):
                least = lesser(lesser(a + ahead[i], b + ahead[i + 1]), lesser(c + ahead[i + 2], d + ahead[i + 3]))
                here[i] = lesser(least, here[i])
            place += 4
    for index in range(between):
        move = tables.between[index]
        cost, part = move.cost, move.part
        here, ahead = tables.best[move.way, first:stop], tables.landing[move.way, first + move.whole :]
        for i in range(len(here)):
            here[i] = lesser(cost + (1 - part) * ahead[i] + part * ahead[i + 1], here[i])


@helper
def row_start(tables: Tables, status: int) -> int:
    return int(tables.margin + status * (tables.levels + tables.margin))


@helper
def extend_below_floor(store: Record, origin: float, cell: float, values: Floats) -> None:
    """No deferrable load is ever below its floor, so those levels only serve to interpolate. They go on for a cell."""
    above = min(max(ceil((store.soc_floor - origin) / cell - ON_LEVEL), 0), values.shape[1] - 1)
    for value in values:
        fall = min(max(value[above] - value[min(above + 1, len(value) - 1)], 0.0), store.floor_price * cell)
        for level in range(above):
            value[level] = value[above] + fall


@helper
def prepare_landing(
    store: Record, lattice: Lattice, tables: Tables, ahead: Floats, step: int, first: int, stop: int
) -> None:
    """Wear is a difference of depths, so the depth at the end goes here and that at the start comes off later."""
    origin, cell, holding = lattice.origin[step + 1], lattice.cell, store.holding
    top = (store.soc_max - origin) / cell + (1 - ON_LEVEL if store.is_deferrable else ON_LEVEL)
    bottom = (max(store.soc_min, store.soc_reserve) - origin) / cell - ON_LEVEL
    if store.is_deferrable:
        extend_below_floor(store, origin, cell, ahead[first:stop])
    for status in range(first, stop):
        value, start = ahead[status], row_start(tables, status)
        resting, discharging = tables.landing[_CHARGE, start:], tables.landing[_DISCHARGE, start:]
        for level in range(len(value)):
            resting[level] = value[level] - holding * (origin + level * cell) if level <= top else NEVER
        for level in range(len(value) if store.floor_price > 0 else 0):
            resting[level] += floor_cost(store, origin + level * cell)
        for level in range(len(value)):
            discharging[level] = resting[level] if level >= bottom else NEVER
        for level in range(max(floor(top) + 1, 0), len(value) if is_overfull(store) else 0):
            discharging[level] = value[level] - holding * (origin + level * cell)
    for way in range(2):
        best = tables.best[way, row_start(tables, first) : row_start(tables, stop)]
        for place in range(len(best)):
            best[place] = NEVER
    if store.wear_scale > 0:
        add_depth(store, tables, tables.landing[_DISCHARGE], origin, cell, 1.0, first, stop)


@helper
def add_depth(
    store: Record, tables: Tables, rows: Floats, origin: float, cell: float, sign: float, first: int, stop: int
) -> None:
    for level in range(tables.levels):
        cost = sign * depth_cost(store, origin + level * cell)
        for status in range(first, stop):
            rows[row_start(tables, status) + level] += cost


@helper
def try_pattern(store: Record, recursion: Recursion, step: int, row: int, pattern: int) -> None:
    """Where the store's charge bears on a reserve, each level is a band of its own."""
    curves, statuses, lattice, tables, _, _ = recursion
    first, stop = considered(lattice, statuses, step)
    first, stop = max(first, statuses.first_status[pattern]), min(stop, statuses.first_status[pattern + 1])
    curve = row * statuses.first_setting[-1]
    span = (curve + statuses.first_setting[pattern], curve + statuses.first_setting[pattern + 1])
    enough_kw = highest_need_kw(store, curves, span[0], span[1]) if len(curves.need_kw) else 0.0
    band = high = 0
    while high < lattice.levels:
        low, band = high, band + (high == band * lattice.levels // lattice.bands)
        lowest_soc = battery.rested(store, lattice.origin[step] + low * lattice.cell)
        is_short = enough_kw > 0 and battery.top_kw(store, lowest_soc) < enough_kw
        high = low + 1 if is_short else band * lattice.levels // lattice.bands
        middle = min(max(lattice.origin[step] + (low + high - 1) / 2 * lattice.cell, store.soc_min / 2), 1.0)
        soc = battery.rested(store, middle)
        rest = (lattice.origin[step] - lattice.origin[step + 1] + soc - middle) / lattice.cell
        own, start = true_curves(store, recursion, span[0], span[1], lowest_soc)
        between = list_moves(
            store, power_fit_at(store, soc), own, (start, start + span[1] - span[0]), rest, lattice.cell, tables
        )
        together = stop - first if high - low == lattice.levels else 1  # whole rows make one stretch, margins and all
        for status in range(first, stop, together):
            relax(tables, between, row_start(tables, status) + low, row_start(tables, status + together - 1) + high)


@merged
def step_back(store: Record, recursion: Recursion, step: int, row: int, ahead: Floats, value: Floats) -> None:
    """From the cost-to-go `ahead` of a step to its `value` before it, by status and level, on the curves of a row."""
    _, statuses, lattice, tables, bounds, _ = recursion
    read_bounds(store, bounds, row % len(bounds))
    first, stop = considered(lattice, statuses, step)
    prepare_landing(store, lattice, tables, ahead, step, first, stop)
    for pattern in range(statuses.pattern[first], statuses.pattern[stop - 1] + 1):
        try_pattern(store, recursion, step, row, pattern)
    if store.wear_scale > 0:
        origin, cell = lattice.origin[step] * store.retention, lattice.cell * store.retention
        add_depth(store, tables, tables.best[_DISCHARGE], origin, cell, -1.0, first, stop)
    before, stop_before = considered(lattice, statuses, step - 1)
    for status in range(before, stop_before):
        here = value[status]
        for level in range(len(here)):
            here[level] = NEVER
        for pattern in range(statuses.following.shape[2]):
            after = statuses.following[statuses.regime[step], status, pattern]
            if first <= after < stop:
                start, cost = row_start(tables, after), statuses.switch_cost[status, pattern]
                resting, discharging = tables.best[_CHARGE, start:], tables.best[_DISCHARGE, start:]
                for level in range(len(here)):
                    here[level] = lesser(cost + lesser(resting[level], discharging[level]), here[level])


@merged
def value_the_end(store: Record, lattice: Lattice, value: Floats) -> None:
    for level in range(lattice.levels):
        missed = miss_cost(store, lattice.origin[-1] + level * lattice.cell)
        for status in range(len(value)):
            value[status, level] = missed


@kernel
def cost_to_go(stores: Records, recursion: Recursion, value: Floats) -> None:
    """Fills in the `value`, by step, status and level."""
    value_the_end(stores[0], recursion.lattice, value[-1])
    for step in range(len(value) - 2, -1, -1):
        step_back(stores[0], recursion, step, step, value[step + 1], value[step])
