"""What a candidate's decision variables mean in one step: a bid from each store, and a threshold for each switching.

A store whose full charge is valued at v bids for each kW of the step

    to charge      v / (kW that fill it in a step)  − its cost of charging
    to discharge   v / (kW that empty it in a step) + its cost of discharging + its wear

and a prohibitive price beyond its bounds. A unit starts or stops only if the step gains more than its threshold,
which is a share of what a needless start and stop would cost. The dispatch does the rest.
"""

from math import inf
from typing import NamedTuple

from mgsim.arrays import Floats, Ints, Record, Records, record
from mgsim.dispatch.compiler import helper, inlined
from mgsim.dispatch.offers import read_bounds
from mgsim.physics import battery
from mgsim.physics.commitment import choices
from mgsim.physics.costs import depth_cost
from mgsim.scheduling.stores import power_fit_at

STORE_VARIABLES = record(first=int, start=int, lead=int)
"""Where a store's variables begin, which picks a cyclic start, and which how early a backup is filled. Or -1."""
BOUND = record(reserve=float, scale=float, floor=float, ceiling=float, backup=float, backup_in=float)
"""After a step, a store should hold its reserve, and lie between `goal * scale` plus floor and ceiling.

The highest `backup` that it has still to reach is due in this share of the horizon.
"""
THRESHOLD = record(variable=int, ending=int, cycle_cost=float, to_run=float, to_rest=float)
"""A unit's first variable or -1, what a needless start and stop would cost, and its thresholds in this step.

No start follows a stop at the end of the horizon. The variable `ending` picks for what share of its least time off that
lifts the threshold to rest.
"""


class Policy(NamedTuple):
    stores: Records
    """By objective and store."""
    cost_weights: Floats
    """By objective."""
    variables: Records
    """By store."""
    bounds: Records
    """By store and step."""
    levels: Floats
    """By blend of the objectives and store: the values of a full store at which its decisions change."""
    variable_of_step: Ints
    by_power: bool
    units: Records
    thresholds: Records
    offers: Floats
    """Their values, which have the stores' own bounds."""


class StoreBid(NamedTuple):
    """A store's price for each kW of a step. From `low_kw` down and from `high_kw` up, `steep` is added."""

    soc: float
    least_kw: float
    low_kw: float
    high_kw: float
    most_kw: float
    in_price: float
    out_price: float
    curvature: float
    reach: float
    """The kW for each unit by which a price passes those."""
    steep: float


@helper
def begin_store(policy: Policy, store: Record, place: int, variables: Floats) -> None:
    """A cyclic store starts where a variable says, and is to end there."""
    store.soc, start = policy.stores[0, place].soc, policy.variables[place].start
    if start >= 0:
        store.soc = store.goal_low = store.goal_high = store.soc_min + variables[start] * (
            store.soc_max - store.soc_min
        )


@inlined
def level_at(levels: Floats, share: float) -> float:
    place = min(max(share, 0.0), 1.0) * (len(levels) - 1)
    below = min(int(place), len(levels) - 2)
    return float(levels[below] + (place - below) * (levels[below + 1] - levels[below]))


@inlined
def store_bid(
    policy: Policy, store: Record, place: int, step: int, variables: Floats, levels: Floats, soc: float
) -> StoreBid:
    read_bounds(store, policy.offers, step)
    soc, bound, first = battery.rested(store, soc), policy.bounds[place, step], policy.variables[place].first
    (least_kw, most_kw), fit = battery.power_range_kw(store, soc), power_fit_at(store, soc)
    floor = max(bound.reserve, store.goal_low * bound.scale + bound.floor)
    lead = policy.variables[place].lead
    if lead >= 0 and bound.backup_in < variables[lead] ** 2:
        floor = max(floor, bound.backup)
    ceiling = store.goal_high * bound.scale + bound.ceiling
    low_kw, high_kw = least_kw, most_kw
    if floor > store.soc_min:
        high_kw = min(max(power_to(store, soc, min(floor, store.soc_max), most_kw), least_kw), most_kw)
    if store.goal_high < 1 and ceiling < store.soc_max:
        low_kw = min(max(power_to(store, soc, max(ceiling, store.soc_min), most_kw), least_kw), high_kw)
    value, variable = 0.0, variables[first + policy.variable_of_step[step]]
    if policy.by_power:
        wanted_kw = variable * (store.charge_kw + store.discharge_kw) - store.charge_kw
        low_kw = high_kw = min(max(wanted_kw, low_kw), high_kw)
    else:  # the first variable tilts the value, so that a fuller store values its charge less
        fill = 1 - soc / min(store.soc_min, -1e-9) if store.is_deferrable else soc
        value = level_at(levels, variable - variables[first] * (fill - 0.5))
    out_price = store.discharge_per_kwh * store.step_h + value / fit.out_kw
    curvature = store.per_kw2h * store.step_h
    if store.wear_scale > 0 and most_kw > 0:
        half_kw = most_kw / 2
        out_price += (depth_cost(store, soc - half_kw / fit.out_kw) - depth_cost(store, soc)) / half_kw
    in_price = value / fit.in_kw - store.charge_per_kwh * store.step_h
    reach, steep = (
        0.5 / (curvature + 1e-200),
        (store.floor_price if store.is_deferrable else store.miss_price) / fit.out_kw,
    )
    return StoreBid(soc, least_kw, low_kw, high_kw, most_kw, in_price, out_price, curvature, reach, steep)


@helper
def power_to(store: Record, soc: float, goal: float, most_kw: float) -> float:
    """The power that ends the step at a charge. Far beyond its range, the voltage law means nothing."""
    if store.capacity_ah > 0 and soc - goal > 0 and soc - goal > battery.drop_for(store, soc, most_kw):
        return most_kw
    return battery.power_for(store, soc, soc - goal)


@inlined
def set_thresholds(threshold: Record, unit: Record, available: bool, steps_left: int, variables: Floats) -> None:
    """What it may not do has an infinite one."""
    may_stop, may_run = choices(unit, unit.on, unit.held_steps, available)
    height = threshold.cycle_cost * variables[threshold.variable + unit.on] ** 2 if threshold.variable >= 0 else 0.0
    if unit.on and threshold.ending >= 0 and steps_left < variables[threshold.ending] * unit.min_down_steps:
        height = 0.0
    threshold.to_run = inf if not may_run else 0.0 if unit.on else height
    threshold.to_rest = inf if not may_stop else height if unit.on else 0.0
