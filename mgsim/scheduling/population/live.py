"""Decodes candidates by dispatching each step. It serves every site, and one objective or two.

With two, each port bids a blend of what it costs under either, and the last two variables set that blend.
"""

from typing import NamedTuple

from mgsim.arrays import Floats, Records, record
from mgsim.dispatch import records as r
from mgsim.dispatch.bids import bid_true_cost, dispatch_from_scratch, price_gaps, set_widest_mode, used_kw
from mgsim.dispatch.commitment import commit
from mgsim.dispatch.compiler import helper, inlined, kernel, merged
from mgsim.dispatch.offers import add_block, advance, offer_blocks, read_blocks
from mgsim.dispatch.primitives import Role
from mgsim.dispatch.records import Equipment, Offers, Step
from mgsim.scheduling.population.policy import Policy, StoreBid, begin_store, level_at, set_hurdles, store_bid
from mgsim.scheduling.steps import bid_with_allowance
from mgsim.scheduling.stores import miss_cost, step_cost

PEAK_CHOICE = record(variable=int, base_kw=float, span_kw=float, excess_price=float, rival_excess_price=float)
"""A step's import that is free of the demand charge is `base_kw + variable * span_kw`."""

_DRIFT = 0.5
_CURVED_BLOCKS = 5
_BRANCHINGS = 8


class Setting(NamedTuple):
    """What all candidates share."""

    meters: Records
    peaks: Records
    """By step and meter."""
    blends: Floats
    """The levels of the last variable, which weighs the second objective."""
    rival_offers: Offers
    """Under the second objective."""


class LiveScratch(NamedTuple):
    """One thread's memory. If `plan` has steps, it ends with the dispatch of the last candidate."""

    equipment: Equipment
    rival: Step
    levels: Floats
    hurdles: Records
    branches: Records
    plan: Records


@helper
def begin(policy: Policy, setting: Setting, scratch: LiveScratch, variables: Floats) -> None:
    equipment, share = scratch.equipment, variables[-1] if len(policy.cost_weights) > 1 else 0.0
    blend, position = level_at(setting.blends, share), share * (len(policy.levels) - 1)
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
        equipment.units[place], scratch.hurdles[place] = policy.units[place], policy.hurdles[place]
        scratch.hurdles[place].cycle_cost *= 1 + blend * (policy.cost_weights[-1] / policy.cost_weights[0] - 1)
    for place in range(len(equipment.meters)):
        equipment.meters[place] = setting.meters[place]


@merged
def post_store_bid(step: Step, number: int, bid: StoreBid) -> None:
    """The first and the last block are the steep ones, and a curved price is cut into several between them."""
    port, parts = step.ports[number], _CURVED_BLOCKS if bid.curvature > 0 else 1
    port.least_kw, port.most_kw, port.stop_block = bid.least_kw, bid.most_kw, port.first_block
    rest_kw, price = min(max(0.0, bid.low_kw), bid.high_kw), -bid.steep
    add_block(step, number, Role.CHARGE, bid.low_kw, price)
    for count in range(1 - parts, parts + 1):
        high_kw = rest_kw + count / parts * (bid.high_kw - rest_kw if count > 0 else rest_kw - bid.low_kw)
        middle_kw = (step.blocks[port.stop_block - 1].high_kw + high_kw) / 2
        price = max(price, (bid.out_price if middle_kw > 0 else bid.in_price) + 2 * bid.curvature * middle_kw)
        add_block(step, number, Role.DISCHARGE if middle_kw > 0 else Role.CHARGE, high_kw, price)
    add_block(step, number, Role.DISCHARGE, bid.most_kw, max(price, bid.steep))


@inlined
def read_costs(step: Step, offers: Offers, number: int, row: int) -> None:
    if step.ports[number].primitive != r.DUMP:
        read_blocks(step, offers, number, row)
        offer_blocks(step, number)
    bid_true_cost(step, number)


@helper
def post_bids(policy: Policy, setting: Setting, scratch: LiveScratch, row: int, variables: Floats) -> None:
    """The weight of the second objective drifts through the plan, so that steps with equal prices change in turn."""
    equipment, step, rival, blend = scratch.equipment, scratch.equipment.step, scratch.rival, 0.0
    if len(policy.cost_weights) > 1:
        drift = _DRIFT * (variables[-2] - 0.5) * (row / len(equipment.offers.values) - 0.5)
        blend = level_at(setting.blends, variables[-1] + drift)
    for number in range(step.buses[-1].stop_port):
        port, status = step.ports[number], r.ON
        if port.primitive == r.GAP:
            continue
        if port.primitive == r.STORE:
            store = equipment.stores[port.place]
            bid = store_bid(policy, store, port.place, row, variables, scratch.levels[port.place], store.soc)
            store.rested_soc = bid.soc
            post_store_bid(step, number, bid)
        else:
            read_costs(step, equipment.offers, number, row)
        if port.primitive != r.STORE and len(policy.cost_weights) > 1:
            read_costs(rival, setting.rival_offers, number, row)
            port.on_cost += blend * (rival.ports[number].on_cost - port.on_cost)
            for place in range(port.first_block, port.stop_block):
                step.blocks[place].bid += blend * (rival.blocks[place].bid - step.blocks[place].bid)
        if port.primitive == r.FLOW and port.place >= 0:
            peak = setting.peaks[row, port.place]
            excess_price = peak.excess_price + blend * (peak.rival_excess_price - peak.excess_price)
            bid_with_allowance(step, number, peak.base_kw + variables[peak.variable] * peak.span_kw, excess_price)
        elif port.primitive == r.UNIT:
            hurdle = scratch.hurdles[port.place]
            set_hurdles(hurdle, equipment.units[port.place], port.most_kw > 0, variables)
            status = r.OFF if hurdle.to_run > 1e300 else r.ON if hurdle.to_rest > 1e300 else r.UNDECIDED
            if status == r.UNDECIDED:
                port.on_cost, port.off_cost = port.on_cost + hurdle.to_run, hurdle.to_rest
        set_widest_mode(step, number, status)


@helper
def account(policy: Policy, scratch: LiveScratch, row: int, values: Floats) -> None:
    """Advances the state, and adds the step to the value of each objective."""
    equipment, step = scratch.equipment, scratch.equipment.step
    for number in range(step.buses[-1].stop_port):
        port = step.ports[number]
        money = advance(equipment, number, row)
        for objective in range(len(values)):
            values[objective] += money * policy.cost_weights[objective]
            if port.primitive == r.STORE:
                store = equipment.stores[port.place]
                values[objective] += step_cost(
                    policy.stores[objective, port.place], port.kw, store.rested_soc, store.soc
                )
            elif port.status == r.ON and (port.primitive == r.FLOW or port.primitive == r.UNIT):
                blocks = scratch.rival.blocks if objective else step.blocks
                values[objective] += blocks[port.first_block].fixed_cost
                for place in range(port.first_block, port.stop_block):
                    values[objective] += blocks[place].cost * used_kw(step, number, place, port.kw)


@kernel
def decode_live(policy: Policy, setting: Setting, scratch: LiveScratch, candidates: Floats, values: Floats) -> None:
    step = scratch.equipment.step
    price_gaps(step, step.tally[0].prohibitive_price, step.tally[0].prohibitive_price)
    for candidate in range(len(candidates)):
        begin(policy, setting, scratch, candidates[candidate])
        for row in range(len(scratch.equipment.offers.values)):
            post_bids(policy, setting, scratch, row, candidates[candidate])
            dispatch_from_scratch(step)
            commit(step, scratch.branches, _BRANCHINGS)
            account(policy, scratch, row, values[candidate])
            for number in range(len(step.ports) if row < len(scratch.plan) else 0):
                position = scratch.plan[row, number]
                position.status, position.kw = step.ports[number].status, step.ports[number].kw
        for store in scratch.equipment.stores:
            for objective in range(values.shape[1]):
                values[candidate, objective] += miss_cost(store, store.soc)
