"""Decodes candidates by dispatching each step. It serves every site, and one objective or two.

With two, each port bids a blend of what it costs under either, and the last two variables set that blend.
"""

from math import inf
from typing import NamedTuple

from mgsim.arrays import Floats, Records, record
from mgsim.dispatch import records as r
from mgsim.dispatch.bids import bid_in_row, price_gaps, used_kw
from mgsim.dispatch.commitment import commit
from mgsim.dispatch.compiler import helper, kernel, merged
from mgsim.dispatch.joint import excess_kw, price_of
from mgsim.dispatch.modes import dispatch_from_scratch, set_widest_mode
from mgsim.dispatch.offers import add_block, advance, offer_link, read_blocks, top_kw
from mgsim.dispatch.primitives import Role
from mgsim.dispatch.records import Equipment, Offers, Step
from mgsim.physics.battery import soc_after
from mgsim.scheduling.population.policy import Policy, StoreBid, begin_store, level_at, set_thresholds, store_bid
from mgsim.scheduling.steps import bid_with_allowance
from mgsim.scheduling.stores import floor_cost, miss_cost, step_cost

PEAK_CHOICE = record(variable=int, base_kw=float, span_kw=float)
"""A step's import that is free of a demand charge is `base_kw + variable * span_kw`."""

_DRIFT = 0.5
_BID_BLOCKS = 5
_BRANCHINGS = 8


class Shared(NamedTuple):
    """What all candidates share."""

    peaks: Records
    """By step and meter."""
    excess_prices: Floats
    second_excess_prices: Floats
    """By step and billed flow, under each objective."""
    blends: Floats
    """The levels of the last variable, which weighs the second objective."""
    second_offers: Offers
    """Under the second objective."""


class LiveScratch(NamedTuple):
    """One thread's memory. If `plan` has steps, it ends with the dispatch of the last candidate."""

    equipment: Equipment
    second: Step
    levels: Floats
    thresholds: Records
    branches: Records
    billed_kw: Floats
    """By billed flow, candidate and step."""
    plan: Records


@helper
def begin(policy: Policy, shared: Shared, scratch: LiveScratch, variables: Floats) -> None:
    equipment, share = scratch.equipment, variables[-1] if len(policy.cost_weights) > 1 else 0.0
    blend, position = level_at(shared.blends, share), share * (len(policy.levels) - 1)
    for place in range(len(equipment.stores)):
        equipment.stores[place] = policy.stores[0, place]
        store, other = equipment.stores[place], policy.stores[-1, place]
        store.charge_per_kwh += blend * (other.charge_per_kwh - store.charge_per_kwh)
        store.discharge_per_kwh += blend * (other.discharge_per_kwh - store.discharge_per_kwh)
        store.per_kw2h += blend * (other.per_kw2h - store.per_kw2h)
        store.wear_scale += blend * (other.wear_scale - store.wear_scale)
        begin_store(policy, store, place, variables)
        below, above = policy.levels[int(position)], policy.levels[min(int(position) + 1, len(policy.levels) - 1)]
        for level in range(scratch.levels.shape[1]):
            scratch.levels[place, level] = below[place, level] + position % 1 * (
                above[place, level] - below[place, level]
            )
    for place in range(len(equipment.units)):
        equipment.units[place], scratch.thresholds[place] = policy.units[place], policy.thresholds[place]
        scratch.thresholds[place].cycle_cost *= 1 + blend * (policy.cost_weights[-1] / policy.cost_weights[0] - 1)


@merged
def post_store_bid(step: Step, number: int, bid: StoreBid) -> None:
    """The first and the last block are the steep ones, and a curved price is cut into several between them."""
    port, parts = step.ports[number], _BID_BLOCKS if bid.curvature > 0 else 1
    port.least_kw, port.most_kw, port.stop_block = bid.least_kw, bid.most_kw, port.first_block
    rest_kw, price = min(max(0.0, bid.low_kw), bid.high_kw), -bid.steep
    add_block(step, number, Role.CHARGE, bid.low_kw, price)
    for count in range(1 - parts, parts + 1):
        high_kw = rest_kw + count / parts * (bid.high_kw - rest_kw if count > 0 else rest_kw - bid.low_kw)
        middle_kw = (step.blocks[port.stop_block - 1].high_kw + high_kw) / 2
        price = max(price, (bid.out_price if middle_kw > 0 else bid.in_price) + 2 * bid.curvature * middle_kw)
        add_block(step, number, Role.DISCHARGE if middle_kw > 0 else Role.CHARGE, high_kw, price)
    add_block(step, number, Role.DISCHARGE, bid.most_kw, max(price, bid.steep))


@helper
def post_bids(policy: Policy, shared: Shared, scratch: LiveScratch, row: int, variables: Floats) -> None:
    """The weight of the second objective drifts through the plan, so that steps with equal prices change in turn."""
    equipment, step, second, blend = scratch.equipment, scratch.equipment.step, scratch.second, 0.0
    if len(policy.cost_weights) > 1:
        drift = _DRIFT * (variables[-2] - 0.5) * (row / len(equipment.offers.values) - 0.5)
        blend = level_at(shared.blends, variables[-1] + drift)
    for number in range(step.buses[-1].stop_port):
        port, status = step.ports[number], r.ON
        if port.primitive == r.GAP:
            continue
        if port.primitive == r.STORE:
            store = equipment.stores[port.place]
            bid = store_bid(policy, store, port.place, row, variables, scratch.levels[port.place], store.soc)
            store.rested_soc, port.top_kw = bid.soc, top_kw(store, bid.soc, bid.most_kw)
            post_store_bid(step, number, bid)
        else:
            bid_in_row(step, equipment.offers, number, row)
        if port.primitive != r.STORE and len(policy.cost_weights) > 1:
            bid_in_row(second, shared.second_offers, number, row)
            port.on_cost += blend * (second.ports[number].on_cost - port.on_cost)
            for place in range(port.first_block, port.stop_block):
                step.blocks[place].bid += blend * (second.blocks[place].bid - step.blocks[place].bid)
        if port.primitive == r.FLOW and port.place >= 0:
            allowance_kw, excess_price = inf, shared.excess_prices[row, port.place]
            for meter in range(port.first_meter, port.stop_meter):
                peak = shared.peaks[row, meter]
                allowance_kw = min(allowance_kw, peak.base_kw + variables[peak.variable] * peak.span_kw)
            excess_price += blend * (shared.second_excess_prices[row, port.place] - excess_price)
            bid_with_allowance(step, number, allowance_kw, excess_price)
        elif port.primitive == r.UNIT:
            threshold = scratch.thresholds[port.place]
            steps_left = len(equipment.offers.values) - row
            set_thresholds(threshold, equipment.units[port.place], port.most_kw > 0, steps_left, variables)
            status = r.OFF if threshold.to_run == inf else r.ON if threshold.to_rest == inf else r.UNDECIDED
            if status == r.UNDECIDED:
                port.on_cost, port.off_cost = port.on_cost + threshold.to_run, threshold.to_rest
        set_widest_mode(step, number, status)
    for number in range(step.buses[-1].stop_port, step.tally[0].first_limit):
        offer_link(step, equipment.offers, number, row)
    for number in range(step.tally[0].first_reserve, len(step.ports)):
        read_blocks(step, equipment.offers, number, row)


@helper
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
def decode_live(policy: Policy, shared: Shared, scratch: LiveScratch, candidates: Floats, values: Floats) -> None:
    step = scratch.equipment.step
    price_gaps(step, step.tally[0].prohibitive_price, step.tally[0].prohibitive_price)
    for candidate in range(len(candidates)):
        begin(policy, shared, scratch, candidates[candidate])
        for row in range(len(scratch.equipment.offers.values)):
            post_bids(policy, shared, scratch, row, candidates[candidate])
            dispatch_from_scratch(step)
            commit(step, scratch.branches, _BRANCHINGS)
            account(policy, scratch, candidate, row, values[candidate])
            for number in range(len(step.ports) if row < len(scratch.plan) else 0):
                position = scratch.plan[row, number]
                position.status, position.kw = step.ports[number].status, step.ports[number].kw
        for store in scratch.equipment.stores:
            for objective in range(values.shape[1]):
                values[candidate, objective] += miss_cost(store, store.soc)
