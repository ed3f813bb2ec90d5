"""What a candidate's controls mean in one step: a bid from each store, and a threshold for each switching.

The controls name v, what a full store would be worth at the margin. The fuller the store gets, the less it is worth.
So the store's power answers a price smoothly, and a gene can say "charge up to here". For each kW of a step it bids

    to charge      v / (kW that fill it in a step)  − its cost of charging
    to discharge   v / (kW that empty it in a step) + its cost of discharging + its wear

Its bounds overrule v. Charge that could never be used is worth nothing, and charge that the load or `soc_final` will
need has a prohibitive price. A unit starts or stops only if the step gains more than its threshold, which is a share of
what a needless start and stop would cost. The dispatch does the rest.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Bools, Floats, Ints, Record, Records, record
from mgsim.dispatch.compiler import helper, inlined, inlined_kernel
from mgsim.physics import battery
from mgsim.physics.commitment import choices
from mgsim.physics.costs import depth_cost
from mgsim.scheduling.stores import miss_cost

BOUND = record(reserve=float, scale=float, floor=float, ceiling=float, enough=float, backup=float, backup_in=float)
"""After a step, a store should hold its reserve, and lie between `goal * scale` plus floor and ceiling.

It has no use for more than `enough`. Its `backup` is a charge that it may do well to hold already, and is due in this
share of the horizon.
"""
SCALE = record(in_kw=float, out_kw=float, in_drop=float, out_drop=float, per_span=float, steep=float)
"""Of a store: the power that fills or empties it in a step, the inverses of those, the inverse of its range of charge,
and the price for each kW beyond its bounds. They spare each bid a dozen divisions."""
UNIT_COSTS = record(cycle=float, idling=float)
"""What a needless start and stop would cost, and a step of running without output."""


class Controls(NamedTuple):
    """What the genes say, mostly as shares between 0 and 1. The last axis of each is the candidate."""

    course: Floats
    """By store and hour: where the value of a half-full store stands among its price levels. Or by store and step:
    where its power stands in its range."""
    foresight: Floats
    """By look ahead: how far that value follows the prices to come."""
    tilt: Floats
    """By store: how much lower among those levels a full store stands than an empty one."""
    start: Floats
    """By store: where a cyclic one begins and ends."""
    lead: Floats
    """By store: for what share of the horizon it holds a backup before that is due."""
    reluctance: Floats
    """By unit, to start and to stop: its threshold."""
    bias: Floats
    """By unit and hour, if the site has no store: the share of its cost of idling that it bids on top."""
    ending: Floats
    """No start follows a stop at the end of the horizon. For this share of a unit's least time off, it stops freely."""
    peaks: Floats
    """By billed period: where its peak stands in its range."""
    blend: Floats
    """Between two objectives: its drift through the plan, and its mean."""


class Stretch(NamedTuple):
    """The steps that are decoded, and the state before them."""

    first: int
    stop: int
    first_period: int
    """That at which the controls' course begins."""
    soc: Floats
    units: Records
    end_values: Floats
    """By store, what a full one is worth after the last step, unless the horizon ends there."""


class Policy(NamedTuple):
    """What turns controls into bids."""

    stores: Records
    """By objective and store."""
    cost_weights: Floats
    """By objective."""
    is_cyclic: Bools
    scales: Records
    """These two by store."""
    bounds: Records
    """By store and step."""
    levels: Floats
    """By blend of the objectives and store: the values of a full store at which its decisions change."""
    prices_ahead: Floats
    """By store, step and look ahead."""
    period_of_step: Ints
    by_power: bool
    unit_costs: Records
    """By unit."""
    offers: Floats
    """Their values, which have the stores' own bounds."""


class StoreControls(NamedTuple):
    """Those of one store, step and candidate."""

    share: float
    tilt: float
    lead: float


class StoreBid(NamedTuple):
    """A store's price for each kW of a step. From `low_kw` down and from `high_kw` up, `steep` is added."""

    soc: float
    least_kw: float
    low_kw: float
    spare_kw: float
    """Up to this power it ends with more than enough, and asks only its own costs."""
    high_kw: float
    most_kw: float
    in_cost: float
    out_cost: float
    curvature: float
    """These three are its own."""
    in_value: float
    out_value: float
    in_slope: float
    out_slope: float
    """These four are what the charge is worth for each kW, and how that rises with the power."""
    steep: float


def scales_of(stores: Records) -> Records:
    """With the voltage law, those of a gentle step from half full."""
    scales = []
    for store in stores.view(np.recarray):
        in_kw, out_kw = (max(battery.power_for(store, 0.5, drop) / drop, 1e-30) for drop in (-1e-6, 1e-6))
        span, price = (max(-store.soc_min, 1e-9), store.floor_price) if store.is_deferrable else (1, store.miss_price)
        scales.append((in_kw, out_kw, 1 / in_kw, 1 / out_kw, 1 / span, price / out_kw))
    return np.array(scales, SCALE)


@inlined_kernel
def cyclic_soc(store: Record, start: float) -> float:
    return float(store.soc_min + start * (store.soc_max - store.soc_min))


@helper
def begin_store(policy: Policy, store: Record, place: int, stretch: Stretch, start: float) -> None:
    """A cyclic store starts where its control says, and is to end there."""
    store.soc = stretch.soc[place]
    if policy.is_cyclic[place]:
        store.goal_low = store.goal_high = cyclic_soc(store, start)
        store.soc = store.goal_low if stretch.first == 0 else store.soc


@helper
def end_cost(policy: Policy, store: Record, place: int, stretch: Stretch, soc: float) -> float:
    is_last = stretch.stop == len(policy.period_of_step)
    return miss_cost(store, soc) if is_last else float(-stretch.end_values[place] * soc)


@inlined
def level_at(levels: Floats, share: float) -> float:
    place = min(max(share, 0.0), 1.0) * (len(levels) - 1)
    below = min(int(place), len(levels) - 2)
    return float(levels[below] + (place - below) * (levels[below + 1] - levels[below]))


@inlined_kernel
def store_controls(
    policy: Policy, controls: Controls, stretch: Stretch, place: int, step: int, candidate: int
) -> StoreControls:
    share = controls.course[place, policy.period_of_step[step] - stretch.first_period, candidate]
    for look in range(len(controls.foresight)):
        share += controls.foresight[look, candidate] * policy.prices_ahead[place, step, look]
    return StoreControls(share, controls.tilt[place, candidate], controls.lead[place, candidate])


@inlined_kernel
def stored_value(store: Record, scale: Record, levels: Floats, own: StoreControls, soc: float) -> tuple[float, float]:
    """What a full store would be worth at the margin of this charge, and by how much less with a capacity more."""
    fill = soc * scale.per_span + store.is_deferrable
    spread = 2 * (levels[3 * len(levels) // 4] - levels[len(levels) // 4])
    return level_at(levels, own.share - own.tilt * (fill - 0.5)), own.tilt * spread * scale.per_span


@inlined
def store_bid(
    store: Record, scale: Record, bound: Record, levels: Floats, own: StoreControls, by_power: bool, soc: float
) -> StoreBid:
    """The store's record has the step's own bounds in it."""
    soc = battery.rested(store, soc)
    least_kw, most_kw = battery.power_range_kw(store, soc)
    floor = max(bound.reserve, store.goal_low * bound.scale + bound.floor)
    if bound.backup_in < own.lead:
        floor = max(floor, bound.backup)
    ceiling = store.goal_high * bound.scale + bound.ceiling
    low_kw, high_kw = least_kw, most_kw
    if floor > store.soc_min:
        high_kw = min(max(power_to(store, soc, min(floor, store.soc_max), most_kw), least_kw), most_kw)
    if store.goal_high < 1 and ceiling < store.soc_max:
        low_kw = min(max(power_to(store, soc, max(ceiling, store.soc_min), most_kw), least_kw), high_kw)
    value, slope = stored_value(store, scale, levels, own, soc)
    if by_power:
        value, slope, wanted_kw = 0.0, 0.0, own.share * (store.charge_kw + store.discharge_kw) - store.charge_kw
        low_kw = high_kw = min(max(wanted_kw, low_kw), high_kw)
    spare = soc - bound.enough
    spare_kw = min(max(spare * (scale.out_kw if spare > 0 else scale.in_kw), low_kw), high_kw)
    out_cost = store.discharge_per_kwh * store.step_h
    if store.wear_scale > 0 and most_kw > 0:
        half_kw = most_kw / 2
        out_cost += (depth_cost(store, soc - half_kw * scale.out_drop) - depth_cost(store, soc)) / half_kw
    return StoreBid(
        soc,
        least_kw,
        low_kw,
        spare_kw,
        high_kw,
        most_kw,
        -store.charge_per_kwh * store.step_h,
        out_cost,
        store.per_kw2h * store.step_h,
        value * scale.in_drop,
        value * scale.out_drop,
        slope * scale.in_drop**2,
        slope * scale.out_drop**2,
        scale.steep,
    )


@inlined
def price_at(bid: StoreBid, kw: float) -> float:
    """Between `low_kw` and `high_kw`."""
    own = (bid.out_cost if kw > 0 else bid.in_cost) + 2 * bid.curvature * kw
    value = bid.out_value + bid.out_slope * kw if kw > 0 else bid.in_value + bid.in_slope * kw
    return own + (min(value, 0.0) if kw < bid.spare_kw else value)


@helper
def power_to(store: Record, soc: float, goal: float, most_kw: float) -> float:
    """The power that ends the step at a charge. Far beyond its range, the voltage law means nothing."""
    if store.capacity_ah > 0 and soc - goal > 0 and soc - goal > battery.drop_for(store, soc, most_kw):
        return most_kw
    return battery.power_for(store, soc, soc - goal)


@inlined
def thresholds(
    policy: Policy,
    controls: Controls,
    stretch: Stretch,
    unit: Record,
    step: int,
    candidate: int,
    place: int,
    available: bool,
) -> tuple[float, float]:
    """What a unit adds to its bid to rest and to run. What it may not do has an infinite threshold."""
    may_stop, may_run = choices(unit, unit.on, unit.held_steps, available)
    costs, bias = policy.unit_costs[place], 0.0
    height = costs.cycle * controls.reluctance[place, int(unit.on), candidate]
    if unit.on and len(policy.period_of_step) - step < controls.ending[candidate] * unit.min_down_steps:
        height = 0.0
    if len(controls.bias) and costs.cycle > 0:
        bias = costs.idling * controls.bias[place, policy.period_of_step[step] - stretch.first_period, candidate]
    to_rest, to_run = (height, bias) if unit.on else (0.0, height + bias)
    return to_rest if may_stop else inf, to_run if may_run else inf
