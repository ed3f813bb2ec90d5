"""Decodes candidates from cost curves that the dispatch has traced beforehand, for one store and a few switches.

A step is then a look at each setting's curve, to find where it meets the store's bid. That is what the dispatch would
give for these bids, in a fraction of its time.
"""

from math import inf
from typing import NamedTuple

from mgsim.arrays import Bools, Floats, Ints, Records
from mgsim.dispatch.compiler import inlined, kernel, merged
from mgsim.dispatch.offers import advance_unit, read_bounds, written_off
from mgsim.physics.battery import soc_after
from mgsim.scheduling.curves import Curves
from mgsim.scheduling.population.policy import (
    Controls,
    Policy,
    StoreBid,
    Stretch,
    begin_store,
    end_cost,
    store_bid,
    store_controls,
    thresholds,
)
from mgsim.scheduling.stores import floor_cost, step_cost


class Table(NamedTuple):
    curves: Curves
    slopes: Floats
    """From each point to the next."""
    running: Bools
    """By setting and unit."""
    available: Bools
    """By step and unit."""
    units: Ints
    """The places of those that may stop. No others are in the table."""


class TableScratch(NamedTuple):
    """One thread's memory. It ends with the course of the last candidate."""

    stores: Records
    units: Records
    thresholds: Floats
    """By unit, to rest and to run."""
    setting: Ints
    kw: Floats


@merged
def power_at_price(bid: StoreBid, price: float) -> float:
    if abs(price) > bid.steep:
        return bid.most_kw if price > 0 else bid.least_kw
    out_margin, in_margin, bend = price - bid.out_cost, price - bid.in_cost, 2 * bid.curvature + 1e-200
    out_kw = max(out_margin - bid.out_value, 0.0) * (1 / (bend + bid.out_slope))
    in_kw = min(in_margin - bid.in_value, 0.0) * (1 / (bend + bid.in_slope))
    spare_kw = min((max(out_margin, 0.0) + min(in_margin, 0.0)) * (1 / bend), bid.spare_kw)
    return min(max(out_kw + in_kw, spare_kw, bid.low_kw), bid.high_kw)


@inlined
def bid_cost(bid: StoreBid, kw: float) -> float:
    own, kept_kw = (bid.out_cost if kw > 0 else bid.in_cost) * kw + bid.curvature * kw * kw, max(kw, bid.spare_kw)
    value, slope = (bid.out_value, bid.out_slope) if kept_kw > 0 else (bid.in_value, bid.in_slope)
    return own + (value + slope * kept_kw / 2) * kept_kw + bid.steep * max(kw - bid.high_kw, bid.low_kw - kw, 0.0)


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
def best_setting(table: Table, heights: Floats, step: int, bid: StoreBid) -> tuple[int, float, float]:
    """With the store's power in it, and what the rest of the site costs."""
    least, best = inf, (0, 0.0, inf)
    for setting in range(len(table.running)):
        total = 0.0
        for number in range(len(heights)):
            total += heights[number, int(table.running[setting, number])]
        if total < inf:
            kw, cost = best_on_curve(table, step * len(table.running) + setting, bid)
            if total + cost + bid_cost(bid, kw) < least:
                least, best = total + cost + bid_cost(bid, kw), (setting, kw, cost)
    return best


@kernel
def decode_tabulated(
    policy: Policy, table: Table, scratch: TableScratch, stretch: Stretch, controls: Controls, values: Floats
) -> None:
    units, store, levels, heights = scratch.units, scratch.stores[0], policy.levels[0, 0], scratch.thresholds
    for candidate in range(len(values)):
        begin_store(policy, store, 0, stretch, controls.start[0, candidate])
        soc, total = store.soc, 0.0
        for place in table.units:
            units[place] = stretch.units[place]
        for step in range(stretch.first, stretch.stop):
            read_bounds(store, policy.offers, step)
            own = store_controls(policy, controls, stretch, 0, step, candidate)
            bid = store_bid(store, policy.bounds[0, step], levels, own, policy.by_power, soc)
            for number, place in enumerate(table.units):
                heights[number, 0], heights[number, 1] = thresholds(
                    policy, controls, stretch, units[place], step, candidate, place, table.available[step, number]
                )
            setting, kw, cost = best_setting(table, heights, step, bid)
            soc = soc_after(store, bid.soc, kw)
            total += cost + step_cost(store, kw, bid.soc, soc) + floor_cost(store, soc)
            soc = written_off(store, soc)
            for number, place in enumerate(table.units):
                total += policy.cost_weights[0] * advance_unit(units[place], table.running[setting, number])
            scratch.setting[step], scratch.kw[step] = setting, kw
        store.soc, values[candidate, 0] = soc, total + end_cost(policy, store, 0, stretch, soc)
