"""Decodes candidates from cost curves that the dispatch has traced beforehand, for one store and a few switches.

A step is then a look at each setting's curve, to find where it meets the store's bid. That is what the dispatch would
give for these bids, in a fraction of its time. Time grows as candidates × steps × the points of a step's curves.

Candidates go through the steps side by side, each in a *lane*. They all meet the same curves, so the loops over lanes
are innermost and have no branches, and the compiler turns them into vector instructions. For that it must see that no
two arrays overlap, which is why the lanes are the fields of one record.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Bools, Floats, Ints, Record, Records
from mgsim.dispatch.compiler import inlined, kernel, merged
from mgsim.dispatch.offers import advance_unit, read_bounds, written_off
from mgsim.physics.battery import soc_after
from mgsim.scheduling.curves import Curves
from mgsim.scheduling.population.policy import (
    Controls,
    Policy,
    Stretch,
    begin_store,
    end_cost,
    store_bid,
    store_controls,
    thresholds,
)
from mgsim.scheduling.stores import floor_cost, step_cost

LANE_COUNT = 100  # the usual population, whose lanes still fit the first cache
_BID = "least_kw low_kw spare_kw high_kw most_kw out_cost in_value out_value in_slope out_slope"
_RESPONSE = "in_kw_per_price out_kw_per_price"
_TRIAL = "kw cost height"
_BEST = "least best_kw best_cost setting"
LANES = np.dtype([(name, float, LANE_COUNT) for name in f"soc total {_BID} {_RESPONSE} {_TRIAL} {_BEST}".split()])
"""The state so far, the store's bid, the setting that is being tried, and the best one of the step."""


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
    """One thread's memory. It ends with the state and the course of the first lane."""

    stores: Records
    lanes: Records
    units: Records
    """By lane and unit."""
    thresholds: Floats
    """By unit, to rest and to run, and by lane."""
    setting: Ints
    kw: Floats


class SharedBid(NamedTuple):
    """What the bids of all lanes have in common."""

    in_cost: float
    curvature: float
    steep: float


@inlined
def post_bids(
    policy: Policy, table: Table, scratch: TableScratch, stretch: Stretch, controls: Controls, step: int, batch: range
) -> SharedBid:
    lanes, store, levels, shared = scratch.lanes[0], scratch.stores[0], policy.levels[0, 0], SharedBid(0.0, 0.0, 0.0)
    for lane, candidate in enumerate(batch):
        if policy.is_cyclic[0]:
            begin_store(policy, store, 0, stretch, controls.start[0, candidate])
        own = store_controls(policy, controls, stretch, 0, step, candidate)
        bid = store_bid(store, policy.scales[0], policy.bounds[0, step], levels, own, policy.by_power, lanes.soc[lane])
        lanes.soc[lane], lanes.spare_kw[lane], lanes.out_cost[lane] = bid.soc, bid.spare_kw, bid.out_cost
        lanes.least_kw[lane], lanes.most_kw[lane] = bid.least_kw, bid.most_kw
        lanes.low_kw[lane], lanes.high_kw[lane] = bid.low_kw, bid.high_kw
        lanes.in_value[lane], lanes.out_value[lane] = bid.in_value, bid.out_value
        lanes.in_slope[lane], lanes.out_slope[lane] = bid.in_slope, bid.out_slope
        shared = SharedBid(bid.in_cost, bid.curvature, bid.steep)
    for lane in range(len(batch)):
        lanes.in_kw_per_price[lane] = 1 / (2 * shared.curvature + lanes.in_slope[lane] + 1e-200)
        lanes.out_kw_per_price[lane] = 1 / (2 * shared.curvature + lanes.out_slope[lane] + 1e-200)
        lanes.least[lane], lanes.best_kw[lane], lanes.best_cost[lane], lanes.setting[lane] = inf, 0.0, inf, 0.0
    for number, place in enumerate(table.units):
        for lane, candidate in enumerate(batch):
            unit, is_available = scratch.units[lane, place], table.available[step, number]
            heights = thresholds(policy, controls, stretch, unit, step, candidate, place, is_available)
            scratch.thresholds[number, 0, lane], scratch.thresholds[number, 1, lane] = heights
    return shared


@merged
def power_at_price(lanes: Record, lane: int, shared: SharedBid, price: float) -> float:
    """For a price within the steep ones."""
    out_margin, in_margin = price - lanes.out_cost[lane], price - shared.in_cost
    out_kw = max(out_margin - lanes.out_value[lane], 0.0) * lanes.out_kw_per_price[lane]
    in_kw = min(in_margin - lanes.in_value[lane], 0.0) * lanes.in_kw_per_price[lane]
    worthless_kw = (max(out_margin, 0.0) + min(in_margin, 0.0)) * (1 / (2 * shared.curvature + 1e-200))
    kw = max(out_kw + in_kw, min(worthless_kw, lanes.spare_kw[lane]), lanes.low_kw[lane])
    return float(min(kw, lanes.high_kw[lane]))


@merged
def bid_cost(lanes: Record, lane: int, shared: SharedBid, kw: float) -> float:
    kept_kw, beyond_kw = max(kw, lanes.spare_kw[lane]), max(kw - lanes.high_kw[lane], lanes.low_kw[lane] - kw, 0.0)
    out_kw, in_kw = max(kept_kw, 0.0), min(kept_kw, 0.0)
    own = lanes.out_cost[lane] * max(kw, 0.0) + shared.in_cost * min(kw, 0.0) + shared.curvature * kw * kw
    given = (lanes.out_value[lane] + lanes.out_slope[lane] * out_kw / 2) * out_kw
    taken = (lanes.in_value[lane] + lanes.in_slope[lane] * in_kw / 2) * in_kw
    return float(own + given + taken + shared.steep * beyond_kw)


@inlined
def meet_curve(table: Table, curve: int, lanes: Record, count: int, shared: SharedBid) -> None:
    """Takes each lane up the curve, for as long as the site gains more than the store asks."""
    first, last = table.curves.first[curve], table.curves.first[curve + 1] - 1
    from_kw, from_cost = table.curves.kw[first], table.curves.cost[first]
    for lane in range(count):
        lanes.kw[lane], lanes.cost[lane] = max(from_kw, lanes.least_kw[lane]), from_cost
    for point in range(first, last):
        from_kw, to_kw = table.curves.kw[point], table.curves.kw[point + 1]
        from_cost, slope = table.curves.cost[point], table.slopes[point]
        if slope > shared.steep:
            return
        is_forced, at_end = -slope > shared.steep, 0
        for lane in range(count):
            kw, cost = lanes.kw[lane], lanes.cost[lane]
            wanted_kw = lanes.most_kw[lane] if is_forced else power_at_price(lanes, lane, shared, -slope)
            further_kw = max(kw, min(wanted_kw, to_kw))
            lanes.kw[lane] = further_kw if kw >= from_kw else kw
            lanes.cost[lane] = from_cost + slope * (further_kw - from_kw) if kw >= from_kw else cost
            at_end += further_kw >= to_kw
        if not at_end:
            return


@inlined
def try_setting(table: Table, scratch: TableScratch, step: int, setting: int, count: int, shared: SharedBid) -> None:
    lanes, curve = scratch.lanes[0], step * len(table.running) + setting
    first, stop = table.curves.first[curve], table.curves.first[curve + 1]
    if first == stop:
        return
    meet_curve(table, curve, lanes, count, shared)
    for lane in range(count):
        lanes.height[lane] = 0.0
    for number in range(len(table.units)):
        heights = scratch.thresholds[number, int(table.running[setting, number])]
        for lane in range(count):
            lanes.height[lane] += heights[lane]
    least_kw, most_kw = table.curves.kw[first] - 1e-10, table.curves.kw[stop - 1] + 1e-10
    for lane in range(count):
        kw, cost = min(lanes.kw[lane], lanes.most_kw[lane]), lanes.cost[lane]
        total = lanes.height[lane] + cost + bid_cost(lanes, lane, shared, kw)
        if (total < lanes.least[lane]) & (least_kw <= lanes.most_kw[lane]) & (most_kw >= lanes.least_kw[lane]):
            lanes.least[lane], lanes.setting[lane] = total, setting
            lanes.best_kw[lane], lanes.best_cost[lane] = kw, cost


@inlined
def advance_lanes(policy: Policy, table: Table, scratch: TableScratch, count: int) -> None:
    lanes, store = scratch.lanes[0], scratch.stores[0]
    for lane in range(count):
        kw, before = lanes.best_kw[lane], lanes.soc[lane]
        soc = soc_after(store, before, kw)
        lanes.total[lane] += lanes.best_cost[lane] + step_cost(store, kw, before, soc) + floor_cost(store, soc)
        lanes.soc[lane] = written_off(store, soc)
    for number, place in enumerate(table.units):
        for lane in range(count):
            is_on = table.running[int(lanes.setting[lane]), number]
            lanes.total[lane] += policy.cost_weights[0] * advance_unit(scratch.units[lane, place], is_on)


@kernel
def decode_tabulated(
    policy: Policy, table: Table, scratch: TableScratch, stretch: Stretch, controls: Controls, values: Floats
) -> None:
    lanes, store = scratch.lanes[0], scratch.stores[0]
    for first in range(0, len(values), LANE_COUNT):
        batch = range(first, min(first + LANE_COUNT, len(values)))
        for lane, candidate in enumerate(batch):
            begin_store(policy, store, 0, stretch, controls.start[0, candidate])
            lanes.soc[lane], lanes.total[lane] = store.soc, 0.0
            for place in range(len(stretch.units)):
                scratch.units[lane, place] = stretch.units[place]
        for step in range(stretch.first, stretch.stop):
            read_bounds(store, policy.offers, step)
            shared = post_bids(policy, table, scratch, stretch, controls, step, batch)
            for setting in range(len(table.running)):
                try_setting(table, scratch, step, setting, len(batch), shared)
            advance_lanes(policy, table, scratch, len(batch))
            scratch.setting[step], scratch.kw[step] = lanes.setting[0], lanes.best_kw[0]
        for lane, candidate in enumerate(batch):
            begin_store(policy, store, 0, stretch, controls.start[0, candidate])
            values[candidate, 0] = lanes.total[lane] + end_cost(policy, store, 0, stretch, lanes.soc[lane])
        store.soc = lanes.soc[0]
