"""Dynamic programming over one store's charge and the status of a few generators.

The value function lives on a lattice of charge levels and is interpolated between them. The moves from
a level are those that land on a level, and those to each breakpoint of the step's cost. A move is the
same shift for a whole band of levels, so the inner loop is a few vector instructions.
"""

from math import ceil, floor
from typing import NamedTuple

from mgsim.arrays import Floats, Ints
from mgsim.physics import battery
from mgsim.physics.costs import depth_cost, throughput_cost_per_h
from mgsim.scheduling.kernels.blocks import Curves, curve_cost
from mgsim.scheduling.kernels.compiler import helper, kernel
from mgsim.scheduling.kernels.dispatch import Records
from mgsim.scheduling.kernels.stores import Store, miss_cost, step_cost

NEVER = 1e30
_ON_LEVEL = 1e-7  # of a cell


class Lattice(NamedTuple):
    """Before step t, level i is the charge `origin[t] + i * cell`."""

    origin: Floats
    cell: float
    bands: int
    """More than one where a move's effect depends on the charge: with self-discharge or a voltage model."""
    only: Ints
    """The one status to consider after each step, or -1 for all."""


class Statuses(NamedTuple):
    """The joint states of the block's generators. A pattern says which of them are on."""

    start: int
    pattern: Ints
    first_setting: Ints
    """By pattern. Settings are sorted by it."""
    regime: Ints
    """By step: which table of transitions holds."""
    following: Ints
    """By regime, status and pattern. -1 where that is not allowed."""
    switch_cost: Floats
    """By status and pattern."""


class Tables(NamedTuple):
    value: Floats
    """The cost to go, by step, status and level."""
    landing: Floats
    """The next step's value, by direction (charge or rest, discharge), status and level."""
    best: Floats
    """The least over all moves, likewise."""
    moves: Records


class Course(NamedTuple):
    kw: Floats
    soc: Floats
    setting: Ints
    status: Ints


@helper
def add_move(moves: Records, count: int, shift: float, store: Store, kw: float, cost: float) -> int:
    whole = floor(shift + _ON_LEVEL)
    move = moves[count]
    move.whole, move.part = whole, shift - whole if shift - whole > _ON_LEVEL else 0.0
    move.direction = 1 if kw > 0 else 0
    move.cost = cost + throughput_cost_per_h(store, kw) * store.step_h
    return count + 1


@helper
def list_moves(
    store: Store,
    curves: Curves,
    span: tuple[int, int],
    soc: float,
    rest: float,
    cell: float,
    levels: int,
    moves: Records,
) -> int:
    """The moves on the curves in `span` from a rested `soc`, where resting shifts by `rest` levels."""
    least_kw, most_kw = -store.charge_kw, store.discharge_kw
    if store.capacity_ah > 0:
        least_kw = max(least_kw, battery.power_for(store, soc, soc - 1))
        most_kw = battery.most_discharge_kw(store, soc, soc - battery.TREMBLAY_EMPTY)
    count, low_kw, high_kw = 0, NEVER, -NEVER
    for curve in range(span[0], span[1]):
        first, stop = curves.first[curve], curves.first[curve + 1]
        if first == stop or curves.kw[first] > most_kw or curves.kw[stop - 1] < least_kw:
            continue
        for point in range(first, stop + 1):
            kw = curves.kw[point] if point < stop else min(max(0.0, curves.kw[first]), curves.kw[stop - 1])
            kw = min(max(kw, least_kw), most_kw)
            low_kw, high_kw = min(low_kw, kw), max(high_kw, kw)
            shift = rest - battery.drop_for(store, soc, kw) / cell
            if abs(shift) < levels:
                count = add_move(moves, count, shift, store, kw, curve_cost(curves, curve, kw))
    if low_kw >= high_kw:
        return count
    lowest = max(rest - battery.drop_for(store, soc, high_kw) / cell, 1.0 - levels)
    highest = min(rest - battery.drop_for(store, soc, low_kw) / cell, levels - 1.0)
    for whole in range(ceil(lowest), floor(highest) + 1):
        kw, cost = battery.power_for(store, soc, (rest - whole) * cell), NEVER
        for curve in range(span[0], span[1]):
            first, stop = curves.first[curve], curves.first[curve + 1]
            if first < stop and curves.kw[first] <= kw <= curves.kw[stop - 1]:
                cost = min(cost, curve_cost(curves, curve, kw))
        count = add_move(moves, count, float(whole), store, kw, cost)
    return count


@helper
def relax(best: Floats, landing: Floats, first: int, stop: int, whole: int, part: float, cost: float) -> None:
    first, stop = max(first, -whole), min(stop, len(landing) - whole - (part > 0))
    if stop <= first:
        return
    here, below = best[first:stop], landing[first + whole :]
    if part > 0:
        above = landing[first + whole + 1 :]
        for level in range(len(here)):
            total = cost + (1 - part) * below[level] + part * above[level]
            here[level] = total if total < here[level] else here[level]
    else:
        for level in range(len(here)):
            total = cost + below[level]
            here[level] = total if total < here[level] else here[level]


@helper
def prepare_landing(store: Store, lattice: Lattice, tables: Tables, step: int, first: int, stop: int) -> None:
    """Wear is a difference of depths, so the depth at the end goes here and that at the start comes off later."""
    margin = _ON_LEVEL * lattice.cell
    for level in range(tables.value.shape[2]):
        soc = lattice.origin[step + 1] + level * lattice.cell
        resting = -store.holding * soc if soc <= store.soc_max + margin else NEVER
        discharging = resting if soc >= store.soc_min - margin else NEVER
        if store.wear_scale > 0:
            discharging += depth_cost(store, soc)
        for status in range(first, stop):
            tables.landing[0, status, level] = tables.value[step + 1, status, level] + resting
            tables.landing[1, status, level] = tables.value[step + 1, status, level] + discharging
            tables.best[0, status, level] = tables.best[1, status, level] = NEVER


@helper
def considered(lattice: Lattice, statuses: Statuses, step: int) -> tuple[int, int]:
    """The statuses that may hold after a step."""
    only = lattice.only[step] if step >= 0 else statuses.start
    return (only, only + 1) if only >= 0 else (0, len(statuses.pattern))


@kernel
def cost_to_go(stores: Records, curves: Curves, statuses: Statuses, lattice: Lattice, tables: Tables) -> None:
    store, value, best, moves = stores[0], tables.value, tables.best, tables.moves
    steps, levels, settings = len(lattice.only), value.shape[2], statuses.first_setting[-1]
    for status in range(value.shape[1]):
        for level in range(levels):
            value[steps, status, level] = miss_cost(store, lattice.origin[steps] + level * lattice.cell)
    for step in range(steps - 1, -1, -1):
        first, stop = considered(lattice, statuses, step)
        prepare_landing(store, lattice, tables, step, first, stop)
        for pattern in range(statuses.pattern[first], statuses.pattern[stop - 1] + 1):
            span = (
                step * settings + statuses.first_setting[pattern],
                step * settings + statuses.first_setting[pattern + 1],
            )
            for band in range(lattice.bands):
                low, high = band * levels // lattice.bands, (band + 1) * levels // lattice.bands
                middle = lattice.origin[step] + (low + high - 1) / 2 * lattice.cell
                middle = min(max(middle, battery.TREMBLAY_EMPTY if store.capacity_ah > 0 else 0.0), 1.0)
                soc = battery.rested(store, middle)
                rest = (lattice.origin[step] - lattice.origin[step + 1] + soc - middle) / lattice.cell
                count = list_moves(store, curves, span, soc, rest, lattice.cell, levels, moves)
                for status in range(first, stop):
                    if statuses.pattern[status] == pattern:
                        for index in range(count):
                            move = moves[index]
                            way = move.direction
                            relax(
                                best[way, status],
                                tables.landing[way, status],
                                low,
                                high,
                                move.whole,
                                move.part,
                                move.cost,
                            )
        for level in range(levels):
            soc = (lattice.origin[step] + level * lattice.cell) * store.retention
            worn = depth_cost(store, soc) if store.wear_scale > 0 else 0.0
            for status in range(first, stop):
                best[0, status, level] = min(best[0, status, level], best[1, status, level] - worn)
        before, stop_before = considered(lattice, statuses, step - 1)
        for status in range(before, stop_before):
            for level in range(levels):
                value[step, status, level] = NEVER
            for pattern in range(statuses.following.shape[2]):
                after = statuses.following[statuses.regime[step], status, pattern]
                if first <= after < stop:
                    cost = statuses.switch_cost[status, pattern]
                    relax(
                        value[step, status],
                        best[0, after],
                        levels - levels,
                        levels,
                        levels - levels,
                        0.0,
                        cost,
                    )


@helper
def value_at(store: Store, lattice: Lattice, value: Floats, step: int, status: int, soc: float) -> float:
    if step == len(lattice.only):
        return miss_cost(store, soc)
    place, last = (soc - lattice.origin[step]) / lattice.cell, value.shape[2] - 1
    if not -_ON_LEVEL <= place <= last + _ON_LEVEL:
        return float(NEVER * (1 + abs(place - last / 2)))
    level = floor(place + _ON_LEVEL)
    if place - level <= _ON_LEVEL:
        return float(value[step, status, level])
    return float((level + 1 - place) * value[step, status, level] + (place - level) * value[step, status, level + 1])


@helper
def best_move(
    store: Store,
    curves: Curves,
    curve: int,
    lattice: Lattice,
    value: Floats,
    step: int,
    status: int,
    soc: float,
) -> tuple[float, float]:
    """From the true rested charge: the least cost with the cost to go, and the power that gives it."""
    first, stop = curves.first[curve], curves.first[curve + 1]
    if first == stop:
        return NEVER * NEVER, 0.0
    least_kw, most_kw = battery.power_range_kw(store, soc)
    low_kw, high_kw = max(least_kw, curves.kw[first]), min(most_kw, curves.kw[stop - 1])
    if low_kw > high_kw + 1e-10:
        return NEVER * NEVER, 0.0
    origin, cell = lattice.origin[step + 1], lattice.cell
    lowest = max((soc - battery.drop_for(store, soc, high_kw) - origin) / cell, 0.0)
    highest = min((soc - battery.drop_for(store, soc, low_kw) - origin) / cell, value.shape[2] - 1.0)
    levels = max(floor(highest) - ceil(lowest) + 1, 0)
    least, best_kw = NEVER * NEVER, 0.0
    for option in range(-2, stop - first + levels):  # rest, the goal, the breakpoints, the levels
        if option == -1 and step == len(lattice.only) - 1 and store.goal_low > 0:
            kw = battery.power_for(store, soc, soc - store.goal_low)
        elif option < stop - first:
            kw = curves.kw[first + option] if option >= 0 else 0.0
        else:
            kw = battery.power_for(store, soc, soc - origin - (ceil(lowest) + option - stop + first) * cell)
        kw = min(max(min(max(kw, low_kw), high_kw), least_kw), most_kw)
        after = battery.soc_after(store, soc, kw)
        total = curve_cost(curves, curve, kw) + step_cost(store, kw, soc, after)
        total += value_at(store, lattice, value, step + 1, status, after)
        if total < least:
            least, best_kw = total, kw
    return least, best_kw


@kernel
def roll_forward(
    stores: Records, curves: Curves, statuses: Statuses, lattice: Lattice, value: Floats, course: Course
) -> tuple[float, float]:
    """Follows the value function on the true physics. Returns the whole cost, and the store's own part."""
    store, status, settings = stores[0], statuses.start, statuses.first_setting[-1]
    soc, others, own = store.soc_start, 0.0, 0.0
    for step in range(len(lattice.only)):
        soc, least = battery.rested(store, soc), NEVER * NEVER
        first, stop = considered(lattice, statuses, step)
        for pattern in range(statuses.following.shape[2]):
            after = statuses.following[statuses.regime[step], status, pattern]
            if not first <= after < stop:
                continue
            for setting in range(statuses.first_setting[pattern], statuses.first_setting[pattern + 1]):
                total, kw = best_move(store, curves, step * settings + setting, lattice, value, step, after, soc)
                if total + statuses.switch_cost[status, pattern] < least:
                    least = total + statuses.switch_cost[status, pattern]
                    course.kw[step], course.setting[step], course.status[step] = kw, setting, after
        if least == NEVER * NEVER:
            return NEVER, NEVER
        kw, after = course.kw[step], course.status[step]
        course.soc[step] = battery.soc_after(store, soc, kw)
        others += curve_cost(curves, step * settings + course.setting[step], kw)
        others += statuses.switch_cost[status, statuses.pattern[after]]
        own += step_cost(store, kw, soc, course.soc[step])
        soc, status = course.soc[step], after
    own += miss_cost(store, soc)
    return others + own, own
