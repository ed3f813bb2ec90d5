"""Decodes candidates by dispatching each step. It serves every site, and one objective or two.

With two, each port bids a blend of what it costs under either, and the last two variables set that blend.
"""

from math import inf
from typing import NamedTuple

from mgsim.arrays import Floats, Record, Records
from mgsim.dispatch import records as r
from mgsim.dispatch.bids import bid_in_row, price_gaps, used_kw
from mgsim.dispatch.commitment import commit
from mgsim.dispatch.compiler import helper, inlined, kernel, merged
from mgsim.dispatch.joint import excess_kw, price_of
from mgsim.dispatch.modes import dispatch_from_scratch, set_widest_mode
from mgsim.dispatch.offers import add_block, advance, offer_link, read_blocks, read_bounds, top_kw
from mgsim.dispatch.primitives import Role
from mgsim.dispatch.records import Equipment, Offers, Step
from mgsim.physics.battery import soc_after
from mgsim.scheduling.population.peak_reserves import Peaks, allowance_kw, work_back_reserves
from mgsim.scheduling.population.policy import (
    Controls,
    Policy,
    StoreBid,
    Stretch,
    begin_store,
    end_cost,
    level_at,
    power_to,
    price_at,
    store_bid,
    store_controls,
    thresholds,
)
from mgsim.scheduling.steps import bid_with_allowance
from mgsim.scheduling.stores import floor_cost, step_cost

_DRIFT = 0.5
_BID_BLOCKS = 3
_BRANCHINGS = 8


class Shared(NamedTuple):
    """What all candidates share."""

    peaks: Peaks
    blends: Floats
    """The levels of the control that weighs the second objective."""
    second_offers: Offers
    """Under the second objective."""


class LiveScratch(NamedTuple):
    """One thread's memory. If `plan` has steps, it ends with the dispatch of the last candidate."""

    equipment: Equipment
    second: Step
    levels: Floats
    peak_reserves: Floats
    """By store and step."""
    branches: Records
    billed_kw: Floats
    """By billed flow, candidate and step."""
    plan: Records


@helper
def begin(
    policy: Policy, shared: Shared, scratch: LiveScratch, stretch: Stretch, controls: Controls, candidate: int
) -> None:
    equipment, share = scratch.equipment, controls.blend[1, candidate]
    blend, position = level_at(shared.blends, share), share * (len(policy.levels) - 1)
    for place in range(len(equipment.stores)):
        equipment.stores[place] = policy.stores[0, place]
        store, other = equipment.stores[place], policy.stores[-1, place]
        store.charge_per_kwh += blend * (other.charge_per_kwh - store.charge_per_kwh)
        store.discharge_per_kwh += blend * (other.discharge_per_kwh - store.discharge_per_kwh)
        store.per_kw2h += blend * (other.per_kw2h - store.per_kw2h)
        store.wear_scale += blend * (other.wear_scale - store.wear_scale)
        begin_store(policy, store, place, stretch, controls.start[place, candidate])
        below, above = policy.levels[int(position)], policy.levels[min(int(position) + 1, len(policy.levels) - 1)]
        for level in range(scratch.levels.shape[1]):
            scratch.levels[place, level] = below[place, level] + position % 1 * (
                above[place, level] - below[place, level]
            )
    for place in range(len(equipment.units)):
        equipment.units[place] = stretch.units[place]
    is_new = False  # the candidates of a window all have the same peaks
    for shares in controls.peaks:
        is_new |= candidate == 0 or shares[candidate] != shares[candidate - 1]
    if is_new:
        peaks = controls.peaks[:, candidate]
        work_back_reserves(shared.peaks, equipment.step.ports, policy.stores[0], peaks, scratch.peak_reserves)


@merged
def blended(prices: Floats, row: int, flow: int, blend: float) -> float:
    return float(prices[0, row, flow] + blend * (prices[-1, row, flow] - prices[0, row, flow]))


@merged
def keeping(
    shared: Shared, scratch: LiveScratch, store: Record, place: int, bid: StoreBid, row: int, blend: float
) -> tuple[float, float]:
    """The power from which a store draws on its reserve for a peak, and the least that it asks from there on."""
    flow, reserve = shared.peaks.guarded[place], scratch.peak_reserves[place, row]
    if flow < 0 or reserve <= store.soc_min:
        return inf, 0.0
    kw = power_to(store, bid.soc, min(reserve, store.soc_max), bid.most_kw)
    return kw, blended(shared.peaks.keep_prices, row, flow, blend)


@merged
def post_store_bid(step: Step, number: int, bid: StoreBid, keep_kw: float, keep_price: float) -> None:
    """The first and the last block are the steep ones. Between them, the rising price is cut into a few each way."""
    port, tiny_kw = step.ports[number], step.tally[0].tiny_kw
    port.least_kw, port.most_kw, port.stop_block = bid.least_kw, bid.most_kw, port.first_block
    rest_kw, price = min(max(0.0, bid.low_kw), bid.high_kw), -bid.steep
    add_block(step, number, Role.CHARGE, bid.low_kw, price)
    kw = bid.low_kw
    while kw < bid.high_kw:
        end_kw = rest_kw if kw < rest_kw else bid.high_kw
        high_kw = kw + (rest_kw - bid.low_kw if kw < rest_kw else bid.high_kw - rest_kw) / _BID_BLOCKS
        end_kw = min(end_kw, bid.spare_kw) if kw < bid.spare_kw else end_kw
        end_kw, price = (min(end_kw, keep_kw), price) if kw < keep_kw else (end_kw, max(price, keep_price))
        high_kw = high_kw if kw + tiny_kw < high_kw < end_kw - tiny_kw else end_kw
        price, kw = max(price, price_at(bid, (kw + high_kw) / 2)), high_kw
        add_block(step, number, Role.DISCHARGE if kw > 0 else Role.CHARGE, kw, price)
    add_block(step, number, Role.DISCHARGE, bid.most_kw, max(price, bid.steep))


@inlined
def post_bids(
    policy: Policy, shared: Shared, scratch: LiveScratch, stretch: Stretch, controls: Controls, candidate: int, row: int
) -> None:
    """The weight of the second objective drifts through the plan, so that steps with equal prices change in turn."""
    equipment, step, second, blend = scratch.equipment, scratch.equipment.step, scratch.second, 0.0
    if len(policy.cost_weights) > 1:
        drift = _DRIFT * (controls.blend[0, candidate] - 0.5) * (row / len(equipment.offers.values) - 0.5)
        blend = level_at(shared.blends, controls.blend[1, candidate] + drift)
    for number in range(step.buses[-1].stop_port):
        port, status = step.ports[number], r.ON
        if port.primitive == r.GAP:
            continue
        if port.primitive == r.STORE:
            store = equipment.stores[port.place]
            read_bounds(store, policy.offers, row)
            own = store_controls(policy, controls, stretch, port.place, row, candidate)
            scale, bound = policy.scales[port.place], policy.bounds[port.place, row]
            bid = store_bid(store, scale, bound, scratch.levels[port.place], own, policy.by_power, store.soc)
            store.rested_soc, port.top_kw = bid.soc, top_kw(store, bid.soc, bid.most_kw)
            keep_kw, keep_price = keeping(shared, scratch, store, port.place, bid, row, blend)
            post_store_bid(step, number, bid, keep_kw, keep_price)
        else:
            bid_in_row(step, equipment.offers, number, row)
        if port.primitive != r.STORE and len(policy.cost_weights) > 1:
            bid_in_row(second, shared.second_offers, number, row)
            port.on_cost += blend * (second.ports[number].on_cost - port.on_cost)
            for place in range(port.first_block, port.stop_block):
                step.blocks[place].bid += blend * (second.blocks[place].bid - step.blocks[place].bid)
        if port.primitive == r.FLOW and port.place >= 0:
            allowed_kw = allowance_kw(shared.peaks, port, controls.peaks[:, candidate], row)
            bid_with_allowance(step, number, allowed_kw, blended(shared.peaks.excess_prices, row, port.place, blend))
        elif port.primitive == r.UNIT:
            unit, weight = (
                equipment.units[port.place],
                1 + blend * (policy.cost_weights[-1] / policy.cost_weights[0] - 1),
            )
            to_rest, to_run = thresholds(policy, controls, stretch, unit, row, candidate, port.place, port.most_kw > 0)
            status = r.OFF if to_run == inf else r.ON if to_rest == inf else r.UNDECIDED
            if status == r.UNDECIDED:
                port.on_cost, port.off_cost = port.on_cost + weight * to_run, weight * to_rest
        set_widest_mode(step, number, status)
    for number in range(step.buses[-1].stop_port, step.tally[0].first_limit):
        offer_link(step, equipment.offers, number, row)
    for number in range(step.tally[0].first_reserve, len(step.ports)):
        read_blocks(step, equipment.offers, number, row)


@inlined
def account(policy: Policy, scratch: LiveScratch, candidate: int, row: int, values: Floats) -> None:
    """Advances the state, and adds the step to the value of each objective."""
    equipment, step = scratch.equipment, scratch.equipment.step
    penalty = 0.0  # it counts the same under every objective
    for number in range(step.tally[0].first_limit, len(step.ports)):
        penalty += price_of(step, number) * excess_kw(step, number)
    for store in equipment.stores:
        if store.floor_price > 0:
            penalty += floor_cost(store, soc_after(store, store.rested_soc, step.ports[store.port].kw))
    for objective in range(len(values)):
        values[objective] += penalty
    for number in range(step.buses[-1].stop_port):
        port = step.ports[number]
        money = advance(equipment, number, row)
        if port.primitive == r.FLOW and port.place >= 0:
            scratch.billed_kw[port.place, candidate, row] = port.kw
        for objective in range(len(values)):
            values[objective] += money * policy.cost_weights[objective]
            if port.primitive == r.STORE:
                store = equipment.stores[port.place]
                values[objective] += step_cost(
                    policy.stores[objective, port.place], port.kw, store.rested_soc, store.soc
                )
            elif port.status == r.ON and (port.primitive == r.FLOW or port.primitive == r.UNIT):
                blocks = scratch.second.blocks if objective else step.blocks
                values[objective] += blocks[port.first_block].fixed_cost
                for place in range(port.first_block, port.stop_block):
                    values[objective] += blocks[place].cost * used_kw(step, number, place, port.kw)


@kernel
def decode_live(
    policy: Policy, shared: Shared, scratch: LiveScratch, stretch: Stretch, controls: Controls, values: Floats
) -> None:
    step = scratch.equipment.step
    price_gaps(step, step.tally[0].prohibitive_price, step.tally[0].prohibitive_price)
    for candidate in range(len(values)):
        begin(policy, shared, scratch, stretch, controls, candidate)
        for row in range(stretch.first, stretch.stop):
            post_bids(policy, shared, scratch, stretch, controls, candidate, row)
            dispatch_from_scratch(step)
            commit(step, scratch.branches, _BRANCHINGS)
            account(policy, scratch, candidate, row, values[candidate])
            for number in range(len(step.ports) if row < len(scratch.plan) else 0):
                position = scratch.plan[row, number]
                position.status, position.kw = step.ports[number].status, step.ports[number].kw
        for place, store in enumerate(scratch.equipment.stores):
            for objective in range(values.shape[1]):
                values[candidate, objective] += end_cost(policy, store, place, stretch, store.soc)
