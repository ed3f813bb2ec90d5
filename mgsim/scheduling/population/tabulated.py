"""Decodes candidates from cost curves that the dispatch has traced beforehand, for one store and a few switches.

A step is then a look at each setting's curve, to find where it meets the store's bid. That is what the dispatch would
give for these bids, in a fraction of its time.
"""

from math import inf
from typing import NamedTuple

from mgsim.arrays import Bools, Floats, Ints, Records
from mgsim.dispatch.compiler import inlined, kernel, merged
from mgsim.dispatch.offers import advance_unit, written_off
from mgsim.physics.battery import soc_after
from mgsim.scheduling.curves import Curves
from mgsim.scheduling.population.policy import Policy, StoreBid, begin_store, set_thresholds, store_bid
from mgsim.scheduling.stores import floor_cost, miss_cost, step_cost


class Table(NamedTuple):
    curves: Curves
    slopes: Floats
    """From each point to the next."""
    running: Bools
    """By setting and unit."""
    available: Bools
    """By step and unit."""


class TableScratch(NamedTuple):
    """One thread's memory. It ends with the course of the last candidate."""

    stores: Records
    units: Records
    thresholds: Records
    setting: Ints
    kw: Floats


@merged
def power_at_price(bid: StoreBid, price: float) -> float:
    if abs(price) > bid.steep:
        return bid.most_kw if price > 0 else bid.least_kw
    margin = max(price - bid.out_price, 0.0) + min(price - bid.in_price, 0.0)
    return min(max(margin * bid.reach, bid.low_kw), bid.high_kw)


@inlined
def bid_cost(bid: StoreBid, kw: float) -> float:
    own = (bid.out_price if kw > 0 else bid.in_price) * kw + bid.curvature * kw * kw
    return own + bid.steep * max(kw - bid.high_kw, bid.low_kw - kw, 0.0)


@merged
def best_on_curve(table: Table, curve: int, bid: StoreBid) -> tuple[float, float]:
    """The store's power that serves it and the rest of the site best, and what the rest then costs."""
    kws, slopes = table.curves.kw, table.slopes
    point, last = table.curves.first[curve], table.curves.first[curve + 1] - 1
    if last < point or kws[point] > bid.most_kw + 1e-10 or kws[last] < bid.least_kw - 1e-10:
        return 0.0, inf
    kw = max(kws[point], bid.least_kw)
    while point < last:  # up the curve, for as long as the site gains more than the store asks
        if kw < kws[point + 1]:
            kw = max(kw, min(power_at_price(bid, -slopes[point]), kws[point + 1]))
            if kw < kws[point + 1]:
                break
        point += 1
    kw = min(kw, bid.most_kw)
    return kw, table.curves.cost[point] + slopes[point] * (kw - kws[point])


@merged
def best_setting(table: Table, thresholds: Records, step: int, bid: StoreBid) -> tuple[int, float, float]:
    """With the store's power in it, and what the rest of the site costs."""
    least, best = inf, (0, 0.0, inf)
    for setting in range(len(table.running)):
        total = 0.0
        for place in range(len(thresholds)):
            total += thresholds[place].to_run if table.running[setting, place] else thresholds[place].to_rest
        if total < inf:
            kw, cost = best_on_curve(table, step * len(table.running) + setting, bid)
            if total + cost + bid_cost(bid, kw) < least:
                least, best = total + cost + bid_cost(bid, kw), (setting, kw, cost)
    return best


@kernel
def decode_tabulated(policy: Policy, table: Table, scratch: TableScratch, candidates: Floats, values: Floats) -> None:
    units, store, levels = scratch.units, scratch.stores[0], policy.levels[0, 0]
    for row in range(len(candidates)):
        variables, total = candidates[row], 0.0
        begin_store(policy, store, 0, variables)
        soc = store.soc
        for place in range(len(units)):
            units[place] = policy.units[place]
        for step in range(len(scratch.kw)):
            bid = store_bid(policy, store, 0, step, variables, levels, soc)
            for place in range(len(units)):
                available, steps_left = table.available[step, place], len(scratch.kw) - step
                set_thresholds(scratch.thresholds[place], units[place], available, steps_left, variables)
            setting, kw, cost = best_setting(table, scratch.thresholds, step, bid)
            soc = soc_after(store, bid.soc, kw)
            total += cost + step_cost(store, kw, bid.soc, soc) + floor_cost(store, soc)
            soc = written_off(store, soc)
            for place in range(len(units)):
                total += policy.cost_weights[0] * advance_unit(units[place], table.running[setting, place])
            scratch.setting[step], scratch.kw[step] = setting, kw
        values[row, 0] = total + miss_cost(store, soc)
