"""A whole plan as the dispatch of each of its steps: takes a step up where it was left, and puts it back."""

from typing import NamedTuple

import numpy as np

from mgsim.arrays import Bools, Floats, Ints, Record, Records, record
from mgsim.dispatch import records as r
from mgsim.dispatch.balance import shift
from mgsim.dispatch.bids import bid_in_row, cost_in_mode, falls, free_link, price_gaps, used_kw
from mgsim.dispatch.compiler import helper, inlined, kernel, merged, optional
from mgsim.dispatch.gaps import has_surplus, is_short, open_gap
from mgsim.dispatch.joint import count_bus, excess_kw, open_limit, price_of
from mgsim.dispatch.modes import change_mode, dispatch_from_scratch, hold, join_ports, set_mode
from mgsim.dispatch.offers import allow_import, offer_link, read_blocks
from mgsim.dispatch.primitives import Role
from mgsim.dispatch.records import Offers, Step, Terms

MODE = record(status=int, first=int, stop=int)
POSITION = record(status=int, first=int, stop=int, kw=float, cost=float, top_kw=float, due_kw=float)
"""A port in one step of a plan. A plan has a row of them for each step. A store's own cost is not in it, and its
`top_kw` only if it holds a reserve. A deferrable load with a `due_kw` is a plain load of that demand, and its cost is
that of what is shed."""
ALLOWANCE = record(kw=float, excess_price=float)
"""The import in one step that keeps to a chosen peak, and the price of each kW beyond it."""
STORE_BID = record(least_kw=float, most_kw=float, top_kw=float, charge_price=float, discharge_price=float)
"""A store in one step, as the rest of the site sees it: it buys at one price and sells at another."""


class Workspace(NamedTuple):
    step: Step
    offers: Offers
    allowances: Records
    """By step and billed flow."""
    area: Ints
    """The buses that are worked on. The others, and the flows to them, stay as they are."""
    store_bids: Records = np.zeros((0, 0), STORE_BID)
    """By step and store. Without any, the stores hold their planned power, or ask for what they are due."""


@inlined
def bid_with_allowance(step: Step, number: int, allowance_kw: float, excess_price: float) -> None:
    allow_import(step, number, allowance_kw)
    step.blocks[step.ports[number].stop_block - 1].bid += excess_price


@merged
def bid_as_given(step: Step, number: int, bid: Record) -> None:
    port = step.ports[number]
    charge, discharge = step.blocks[port.first_block], step.blocks[port.first_block + 1]
    charge.low_kw, charge.high_kw, charge.bid = bid.least_kw, 0.0, bid.charge_price
    discharge.low_kw, discharge.high_kw, discharge.bid = 0.0, bid.most_kw, bid.discharge_price
    port.least_kw, port.top_kw, port.stop_block = bid.least_kw, bid.top_kw, port.first_block + 2


@merged
def bid_as_load(step: Step, number: int, due_kw: float) -> None:
    port = step.ports[number]
    block = step.blocks[port.first_block]
    block.role, block.low_kw, block.high_kw, block.bid = Role.SHED, -due_kw, 0.0, block.cash
    port.due_kw, port.least_kw, port.costless_kw, port.stop_block = due_kw, -due_kw, -due_kw, port.first_block + 1


@optional
def load_limits(work: Workspace, terms: Terms, plan: Records, row: int) -> None:
    """A hard limit has members beyond the area, so its count is the plan's."""
    if terms is None:
        return
    tally = work.step.tally[0]
    for number in range(tally.first_limit, tally.first_reserve):
        open_limit(work.step, number, plan[row, number].kw)
    for here in work.area:
        if work.step.buses[here].reserve >= 0:
            read_blocks(work.step, work.offers, work.step.buses[here].reserve, row)
        count_bus(work.step, here, tally.first_reserve)


@helper
def load_step(work: Workspace, plan: Records, row: int) -> None:
    """All but the stores bid their true costs, in the modes and at the powers of the plan."""
    step, tally = work.step, work.step.tally[0]
    tally.cost = tally.short_kw = tally.surplus_kw = 0.0
    price_gaps(step, tally.prohibitive_price, tally.prohibitive_price)
    for here in work.area:
        bus = step.buses[here]
        for number in range(bus.first_port, bus.stop_port - 1):
            port = step.ports[number]
            port.status, port.kw = plan[row, number].status, plan[row, number].kw
            if port.primitive != r.STORE:
                bid_in_row(step, work.offers, number, row)
            elif len(work.store_bids):
                bid_as_given(step, number, work.store_bids[row, port.place])
            else:
                port.top_kw, port.due_kw = plan[row, number].top_kw, plan[row, number].due_kw
                if port.due_kw > 0:
                    bid_as_load(step, number, port.due_kw)
            if port.primitive == r.FLOW and port.place >= 0:
                allowance = work.allowances[row, port.place]
                bid_with_allowance(step, number, allowance.kw, allowance.excess_price)
        join_ports(step, here)
        for number in range(bus.first_port, bus.stop_port - 1):
            position = plan[row, number]
            if step.ports[number].primitive == r.STORE and not len(work.store_bids) and position.due_kw == 0:
                hold(step, number)
            else:
                first, stop = step.ports[number].first_block, step.ports[number].stop_block
                first, stop = (first, stop) if position.due_kw > 0 else (position.first, position.stop)
                set_mode(step, number, position.status, first, stop)
            tally.cost += position.cost
        step.ports[bus.stop_port - 1].kw = 0.0
        shift(step, bus.stop_port - 1, plan[row, bus.stop_port - 1].kw, 0.0)
        open_gap(step, here)
        for end in range(bus.first_end, bus.stop_end):
            step.ports[step.ends[end].port].kw = plan[row, step.ends[end].port].kw
            offer_link(step, work.offers, step.ends[end].port, row)
            free_link(step, step.ends[end].port)
    load_limits(work, step.terms, plan, row)


@helper
def save_step(work: Workspace, plan: Records, row: int) -> None:
    step = work.step
    for here in work.area:
        bus = step.buses[here]
        for number in range(bus.first_port, bus.stop_port):
            port, position = step.ports[number], plan[row, number]
            position.status, position.first, position.stop, position.kw = port.status, port.first, port.stop, port.kw
            position.cost = 0.0 if port.primitive == r.GAP else cost_in_mode(step, number)
        for end in range(bus.first_end, bus.stop_end):
            plan[row, step.ends[end].port].kw = step.ports[step.ends[end].port].kw
        if bus.reserve >= 0:
            plan[row, bus.reserve].cost = price_of(step, bus.reserve) * excess_kw(step, bus.reserve)
    for number in range(step.tally[0].first_limit, step.tally[0].first_reserve):
        plan[row, number].kw = step.ports[number].kw


@helper
def repeats(work: Workspace, plan: Records, row: int) -> bool:
    """Whether a step poses the same task as the one before, as it does where data is coarser than the steps."""
    if row == 0 or len(work.area) < len(work.step.buses) or len(work.store_bids):
        return False
    for column in range(work.offers.values.shape[1]):
        if work.offers.values[row, column] != work.offers.values[row - 1, column]:
            return False
    for place in range(work.allowances.shape[1]):
        now, before = work.allowances[row, place], work.allowances[row - 1, place]
        if now.kw != before.kw or now.excess_price != before.excess_price:
            return False
    for number in range(plan.shape[1]):
        now, before = plan[row, number], plan[row - 1, number]
        if work.step.ports[number].primitive == r.STORE:
            if now.kw != before.kw or now.top_kw != before.top_kw or now.due_kw != before.due_kw:
                return False
        elif now.status != before.status or now.first != before.first:
            return False
    return True


@kernel
def dispatch_all(work: Workspace, plan: Records, safe_modes: Records) -> None:
    """Solves every step from the modes and the stores' power in `plan`.

    Modes that allow no balance give way to the `safe_modes`, in which units can go low and load can be shed.
    """
    step = work.step
    for row in range(len(plan)):
        if not repeats(work, plan, row):
            load_step(work, plan, row)
            dispatch_from_scratch(step)
            if is_short(step) or has_surplus(step):
                for number in range(step.buses[-1].stop_port):
                    port, mode = step.ports[number], safe_modes[number]
                    if port.status == r.ON and (port.primitive == r.FLOW or port.primitive == r.UNIT):
                        set_mode(step, number, port.status, mode.first, mode.stop)
                dispatch_from_scratch(step)
        save_step(work, plan, row)


@kernel
def make_due(work: Workspace, plan: Records, number: int, due_kw: Floats) -> None:
    """Gives a deferrable load another course, and serves what is worth serving of it."""
    for row in range(len(plan)):
        if due_kw[row] != plan[row, number].due_kw:
            load_step(work, plan, row)
            bid_as_load(work.step, number, due_kw[row])
            first = work.step.ports[number].first_block
            change_mode(work.step, number, plan[row, number].status, first, first + 1)
            save_step(work, plan, row)
            plan[row, number].due_kw = due_kw[row]


@kernel
def survey(step: Step, offers: Offers, is_cut: Bools, top_cost: Floats, top_kw: Floats) -> None:
    """Marks the blocks whose cost in some step is below that of the block before, and sums each port's cost and power
    at the top of its range."""
    for number in range(step.buses[-1].stop_port):
        port = step.ports[number]
        for row in range(len(offers.values) if port.primitive == r.FLOW or port.primitive == r.UNIT else 0):
            bid_in_row(step, offers, number, row)
            top_cost[number], top_kw[number] = top_cost[number] + port.on_cost, top_kw[number] + port.most_kw
            before = -step.tally[0].prohibitive_price
            for place in range(port.first_block + (port.primitive == r.UNIT), port.stop_block):
                block = step.blocks[place]
                top_cost[number] += block.bid * used_kw(step, number, place, port.most_kw)
                if block.high_kw - block.low_kw > step.tally[0].tiny_kw:
                    is_cut[place] |= falls(before, block.bid)
                    before = block.bid
            if port.first_entry == port.stop_entry:  # nothing of it varies
                break
