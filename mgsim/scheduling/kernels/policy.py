"""What a candidate's levers mean in one step: an offer from each store, and a hurdle for each switching."""

from typing import Any, NamedTuple

from mgsim.arrays import Floats, Ints
from mgsim.physics import battery
from mgsim.physics.commitment import choices
from mgsim.physics.costs import depth_cost
from mgsim.scheduling.kernels.compiler import helper, inlined
from mgsim.scheduling.kernels.dispatch import Records, record
from mgsim.scheduling.kernels.stores import Store, gauge_at

LEVERS = record(first=int, start=int)
"""Where a store's levers begin, and which of them picks a cyclic store's starting charge, or -1."""
FENCE = record(reserve=float, scale=float, floor=float, ceiling=float)
"""After a step, a store should hold its reserve, and lie between `goal * scale` plus floor and ceiling."""
UNIT = record(
    trader=int,
    lever=int,
    min_up_steps=int,
    min_down_steps=int,
    must_run=bool,
    on=bool,
    held_steps=int,
    start_cost=float,
    stop_cost=float,
    stake=float,  # what a needless start and stop would cost
    hurdle=float,
    may_stop=bool,
    may_run=bool,
)


class Policy(NamedTuple):
    stores: Records
    """By objective and store."""
    cost_weights: Floats
    """By objective."""
    levers: Records
    fences: Records
    """By store and step."""
    ladders: Floats
    """By blend of the objectives and store: the values of a full store at which its decisions change."""
    lever_of_step: Ints
    by_power: bool
    units: Records


class Offer(NamedTuple):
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
def starting_soc(policy: Policy, place: int, levers: Floats) -> float:
    store, lever = policy.stores[0, place], policy.levers[place].start
    return float(store.soc_start if lever < 0 else store.soc_min + levers[lever] * (store.soc_max - store.soc_min))


@inlined
def on_ladder(ladder: Floats, share: float) -> float:
    place = min(max(share, 0.0), 1.0) * (len(ladder) - 1)
    rung = min(int(place), len(ladder) - 2)
    return float(ladder[rung] + (place - rung) * (ladder[rung + 1] - ladder[rung]))


@inlined
def offer_of(policy: Policy, store: Store, place: int, step: int, levers: Floats, ladder: Floats, soc: float) -> Offer:
    soc, fence, first = battery.rested(store, soc), policy.fences[place, step], policy.levers[place].first
    (least_kw, most_kw), gauge = battery.power_range_kw(store, soc), gauge_at(store, soc)
    floor, ceiling = (
        max(fence.reserve, store.goal_low * fence.scale + fence.floor),
        store.goal_high * fence.scale + fence.ceiling,
    )
    low_kw, high_kw = least_kw, most_kw
    if floor > store.soc_min:
        high_kw = min(max(fence_kw(store, soc, min(floor, store.soc_max), most_kw), least_kw), most_kw)
    if store.goal_high < 1 and ceiling < store.soc_max:
        low_kw = min(max(fence_kw(store, soc, max(ceiling, store.soc_min), most_kw), least_kw), high_kw)
    value, lever = 0.0, levers[first + policy.lever_of_step[step]]
    if policy.by_power:
        wanted_kw = lever * (store.charge_kw + store.discharge_kw) - store.charge_kw
        low_kw = high_kw = min(max(wanted_kw, low_kw), high_kw)
    else:  # the first lever tilts the value, so that a fuller store values its charge less
        value = on_ladder(ladder, lever - levers[first] * (soc - 0.5))
    out_price = store.discharge_per_kwh * store.step_h + value / gauge.out_kw
    curvature = store.per_kw2h * store.step_h
    if store.wear_scale > 0 and most_kw > 0:
        half_kw = most_kw / 2
        out_price += (depth_cost(store, soc - half_kw / gauge.out_kw) - depth_cost(store, soc)) / half_kw
    in_price = value / gauge.in_kw - store.charge_per_kwh * store.step_h
    return Offer(
        soc,
        least_kw,
        low_kw,
        high_kw,
        most_kw,
        in_price,
        out_price,
        curvature,
        0.5 / (curvature + 1e-200),
        store.miss_price / gauge.out_kw,
    )


@helper
def fence_kw(store: Store, soc: float, fence: float, most_kw: float) -> float:
    """The power that ends the step on a fence. Far beyond its range, the voltage law means nothing."""
    if store.capacity_ah > 0 and soc - fence > 0 and soc - fence > battery.drop_for(store, soc, most_kw):
        return most_kw
    return battery.power_for(store, soc, soc - fence)


@inlined
def offer_cost(offer: Offer, kw: float) -> float:
    own = (offer.out_price if kw > 0 else offer.in_price) * kw + offer.curvature * kw * kw
    return own + offer.steep * max(kw - offer.high_kw, offer.low_kw - kw, 0.0)


@inlined
def face_choice(unit: Any, available: bool, levers: Floats) -> None:
    """A unit switches when the step gains more than its hurdle."""
    unit.may_stop, unit.may_run = choices(unit, unit.on, unit.held_steps, available)
    if unit.lever >= 0:
        unit.hurdle = unit.stake * levers[unit.lever + unit.on] ** 2


@inlined
def commit(unit: Any, on: bool) -> float:
    """Returns what its switching costs."""
    cost = 0.0 if on == unit.on else unit.start_cost if on else unit.stop_cost
    unit.on, unit.held_steps = on, unit.held_steps + 1 if on == unit.on else 1
    return float(cost)
