"""The curve of a step for a store that helps to hold a reserve. It depends on the store's charge.

The most that the store could give, its *top*, counts towards the reserve, so the cost is a function of two variables.
One curve still tells all of it. It is traced with no price on a shortfall, far beyond the store's range, and each point
notes the top that the reserve would need there. Along some of its stretches the store takes the place of other holders,
and the need stays. Along the rest it takes the place of anything else, and the need rises. For a given top, those cost
the shortfall's price more from where the need passes it. Merging the two kinds again by their slopes gives the curve.
"""

import numpy as np

from mgsim.arrays import Record
from mgsim.dispatch.compiler import helper, inlined
from mgsim.scheduling.curves import Curves

_STAYS = 1e-6  # the rise of the need for each kW, below which there is none


def most_points(curves: Curves) -> int:
    """Of any true curve. A need that also falls may pass a top many times, but only once in each stretch."""
    points = int((curves.first[1:] - curves.first[:-1]).max())
    return 2 * points if len(curves.need_kw) else points


def room_for(curves: Curves, count: int) -> Curves:
    """To work out so many of them for one top."""
    points = count * most_points(curves) if len(curves.need_kw) else 0
    return Curves(np.zeros(count + 1, np.int64), np.empty(points), np.empty(points))


@helper
def highest_need_kw(store: Record, curves: Curves, first: int, stop: int) -> float:
    """From this top on, these curves are the same within the store's range."""
    need_kw = 0.0
    for curve in range(first, stop):
        for point in range(curves.first[curve], curves.first[curve + 1]):
            need_kw = max(need_kw, curves.need_kw[point])
            if curves.kw[point] >= store.discharge_kw:
                break
    return min(need_kw, float(store.discharge_kw))


@inlined
def rise_along(curves: Curves, point: int) -> tuple[float, float, float]:
    """The width of the stretch from a point on, and for each kW of it the cost and the need."""
    width_kw = max(curves.kw[point + 1] - curves.kw[point], 1e-12)
    cost, need_kw = curves.cost[point + 1] - curves.cost[point], curves.need_kw[point + 1] - curves.need_kw[point]
    return width_kw, cost / width_kw, need_kw / width_kw


@helper
def next_stretch(curves: Curves, point: int, last: int, sign: float) -> int:
    """The first from this point on along which the need rises (sign 1), or stays (sign -1)."""
    while point < last and (rise_along(curves, point)[2] > _STAYS) != (sign > 0):
        point += 1
    return point


@helper
def curves_at_top(curves: Curves, first: int, stop: int, top_kw: float, price: float, found: Curves) -> None:
    count = 0
    for curve in range(first, stop):
        start, last = curves.first[curve], curves.first[curve + 1] - 1
        level, rising = next_stretch(curves, start, last, -1.0), next_stretch(curves, start, last, 1.0)
        kw = cost = need_kw = used_kw = 0.0  # the last is of the rising stretch
        if start <= last:
            kw, cost, need_kw = curves.kw[start], curves.cost[start], curves.need_kw[start]
        while start <= last:
            found.kw[count], found.cost[count], count = kw, cost + price * max(need_kw - top_kw, 0.0), count + 1
            if level == last and rising == last:
                break
            takes_level, is_short = rising == last, need_kw >= top_kw
            if level < last and rising < last:
                _, slope, rate = rise_along(curves, rising)
                takes_level = rise_along(curves, level)[1] <= slope + is_short * price * rate
            width_kw, slope, rate = rise_along(curves, level if takes_level else rising)
            if takes_level:
                level, need_kw = next_stretch(curves, level + 1, last, -1.0), need_kw + rate * width_kw
            elif used_kw == 0 and not is_short and need_kw + rate * width_kw > top_kw:
                used_kw = width_kw = (top_kw - need_kw) / rate
                need_kw = top_kw
            else:
                width_kw, used_kw = width_kw - used_kw, 0.0
                rising, need_kw = next_stretch(curves, rising + 1, last, 1.0), need_kw + rate * width_kw
            kw, cost = kw + width_kw, cost + slope * width_kw
        found.first[curve - first + 1] = count
