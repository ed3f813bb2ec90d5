"""The forward pass of dynamic programming: it follows the cost-to-go on the true physics."""

from math import ceil, floor, inf
from typing import NamedTuple

from mgsim.arrays import Floats, Ints, Record, Records
from mgsim.dispatch.compiler import helper, kernel, merged
from mgsim.dispatch.offers import read_bounds, written_off
from mgsim.physics import battery
from mgsim.scheduling.curves import Curves, cost_between, curve_cost
from mgsim.scheduling.dp.lattice import NEVER, ON_LEVEL, considered
from mgsim.scheduling.dp.recursion import Recursion, true_curves
from mgsim.scheduling.stores import PowerFit, fitted_drop, fitted_kw, floor_cost, miss_cost, power_fit_at, step_cost


class Course(NamedTuple):
    kw: Floats
    soc: Floats
    setting: Ints
    status: Ints


class Stage(NamedTuple):
    """A store at the start of a step, rested, and the levels that lie ahead of it."""

    soc: float
    fit: PowerFit
    least_kw: float
    most_kw: float
    origin: float
    cell: float
    is_last: bool


@merged
def value_at(store: Record, now: Stage, value: Floats, soc: float) -> float:
    """With the cost of ending the step there."""
    return floor_cost(store, soc) + value_after(store, now, value, written_off(store, soc))


@merged
def value_after(store: Record, now: Stage, value: Floats, soc: float) -> float:
    if now.is_last:
        return miss_cost(store, soc)
    place, last = (soc - now.origin) / now.cell, len(value) - 1
    if not -ON_LEVEL <= place <= last + ON_LEVEL:
        return NEVER * (1 + abs(place - last / 2))
    level = floor(place + ON_LEVEL)
    if place - level <= ON_LEVEL:
        return float(value[level])
    return float((level + 1 - place) * value[level] + (place - level) * value[level + 1])


@helper
def best_move(store: Record, curves: Curves, curve: int, now: Stage, value: Floats) -> tuple[float, float]:
    """The least cost with the cost-to-go, and the power that gives it."""
    first, last, least, best_kw = curves.first[curve], curves.first[curve + 1] - 1, inf, 0.0
    if last < first or max(now.least_kw, curves.kw[first]) > min(now.most_kw, curves.kw[last]) + 1e-10:
        return least, best_kw
    low_kw = min(max(now.least_kw, curves.kw[first]), now.most_kw)
    high_kw = max(min(now.most_kw, curves.kw[last]), now.least_kw)
    for point in range(first - 1 - now.is_last - (store.floor_price > 0), last + 1):  # goals, rest, the breakpoints
        kw = curves.kw[point] if point >= first else 0.0
        if point < first - 1:
            goal = store.goal_low if now.is_last and point == first - 2 else store.soc_floor
            kw = battery.power_for(store, now.soc, now.soc - max(goal, store.soc_min))
        held_kw = min(max(kw, low_kw), high_kw)
        after = battery.soc_after(store, now.soc, held_kw) if now.is_last else now.soc - fitted_drop(now.fit, held_kw)
        after = min(max(after, min(store.soc_min, now.soc)), max(store.soc_max, now.soc))
        total = curves.cost[point] if point >= first and kw == held_kw else curve_cost(curves, curve, held_kw)
        total += step_cost(store, held_kw, now.soc, after) + value_at(store, now, value, after)
        if total < least:
            least, best_kw = total, held_kw
    lowest = ceil(max((now.soc - fitted_drop(now.fit, high_kw) - now.origin) / now.cell, 0.0))
    highest = floor(min((now.soc - fitted_drop(now.fit, low_kw) - now.origin) / now.cell, len(value) - 1.0))
    point = first
    for level in range(highest, lowest - 1, -1):
        after = now.origin + level * now.cell
        kw = fitted_kw(now.fit, now.soc - after)
        while point < last and curves.kw[point + 1] <= kw:
            point += 1
        total = cost_between(curves, point, last, kw) + step_cost(store, kw, now.soc, after) + value[level]
        total += floor_cost(store, after)
        if total < least and (store.capacity_ah == 0 or not now.is_last or after > store.goal_high):
            least, best_kw = total, min(max(kw, low_kw), high_kw)
    return least, best_kw


@kernel
def roll_forward(stores: Records, recursion: Recursion, value: Floats, course: Course) -> tuple[float, float]:
    """Returns the whole cost, and the store's own part."""
    statuses, lattice = recursion.statuses, recursion.lattice
    store, status, settings, steps = stores[0], statuses.start, statuses.first_setting[-1], len(lattice.only)
    soc, others, own = store.soc, 0.0, 0.0
    for step in range(steps):
        read_bounds(store, recursion.bounds, step)
        soc, least = battery.rested(store, soc), inf
        curves, first_curve = true_curves(store, recursion, step * settings, (step + 1) * settings, soc)
        least_kw, most_kw = battery.power_range_kw(store, soc)
        now = Stage(
            soc, power_fit_at(store, soc), least_kw, most_kw, lattice.origin[step + 1], lattice.cell, step == steps - 1
        )
        first, stop = considered(lattice, statuses, step)
        for pattern in range(statuses.following.shape[2]):
            after = statuses.following[statuses.regime[step], status, pattern]
            if not first <= after < stop:
                continue
            for setting in range(statuses.first_setting[pattern], statuses.first_setting[pattern + 1]):
                total, kw = best_move(store, curves, first_curve + setting, now, value[step + 1, after])
                if total + statuses.switch_cost[status, pattern] < least:
                    least = total + statuses.switch_cost[status, pattern]
                    course.kw[step], course.setting[step], course.status[step] = kw, setting, after
        if least == inf:
            return NEVER, NEVER
        kw, after = course.kw[step], course.status[step]
        reached = battery.soc_after(store, soc, kw)
        course.soc[step] = written_off(store, reached)
        others += curve_cost(curves, first_curve + course.setting[step], kw)
        others += statuses.switch_cost[status, statuses.pattern[after]]
        own += step_cost(store, kw, soc, reached) + floor_cost(store, reached)
        soc, status = course.soc[step], after
    own += miss_cost(store, soc)
    return others + own, own
