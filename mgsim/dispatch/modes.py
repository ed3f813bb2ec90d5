"""The dispatch of cost bids in given modes: from scratch, and after one port changes its mode.

A bid need not be convex: a unit is off or above its minimum load, a fuel curve may be concave, and a grid may pay more
than it charges. A *mode* is a status and a run of blocks, and in a mode a port's prices are the convex hull of its bid.
Where the mode is narrow enough, the hull is the bid. Where it is not, the port is *relaxed*, and its cost is a lower
bound.

Two rules join the ports of a bus. It may dump only the minimum load of the units that are not off, and output that
cannot be curtailed. And it exports nothing while a unit runs that may not export.
"""

from math import inf

from mgsim.dispatch import records as r
from mgsim.dispatch.balance import shift, trade_both_ways, trade_under_limits
from mgsim.dispatch.bids import cost_in_mode, falls, free_link, used_kw
from mgsim.dispatch.compiler import helper, inlined, merged
from mgsim.dispatch.gaps import close_gap, close_gaps, join_buses, measure_gaps, total_cost
from mgsim.dispatch.joint import count_limits, recount
from mgsim.dispatch.records import Step


@inlined
def hold(step: Step, number: int) -> None:
    """Keeps a port at its present power, at no cost."""
    port = step.ports[number]
    port.low_kw = port.high_kw = port.kw
    port.stop, port.base_cost, port.is_relaxed = port.first, 0.0, False


@merged
def convex_hull(step: Step, number: int, lump: float) -> None:
    """Sets a port's prices from its bids, where the first block costs a `lump` more.

    Wherever a price falls from one block to the next, the two are pooled at their mean price (Ayer et al. 1955).
    """
    port, blocks, tiny_kw = step.ports[number], step.blocks, step.tally[0].tiny_kw
    for place in range(port.first, port.stop):
        block = blocks[place]
        block.pool_first, block.pool_kw, block.price = place, block.high_kw - block.low_kw, block.bid
        block.pool_cost = block.bid * block.pool_kw
        if place == port.first and lump != 0:
            block.pool_cost += lump
            block.price = block.pool_cost / max(block.pool_kw, tiny_kw)
        while block.pool_first > port.first:
            before = blocks[block.pool_first - 1]
            if before.pool_kw <= tiny_kw and before.pool_first == port.first and lump == 0:
                break
            if block.pool_kw <= tiny_kw:
                block.price = before.price
            elif falls(before.price, block.price):
                block.price = (block.pool_cost + before.pool_cost) / (block.pool_kw + before.pool_kw)
                port.is_relaxed = True
            else:
                break
            block.pool_first = before.pool_first
            block.pool_kw, block.pool_cost = block.pool_kw + before.pool_kw, block.pool_cost + before.pool_cost
    for place in range(port.stop - 2, port.first - 1, -1):
        if blocks[place + 1].pool_first <= place:
            blocks[place].pool_first, blocks[place].price = blocks[place + 1].pool_first, blocks[place + 1].price


@helper
def set_mode(step: Step, number: int, status: int, first: int, stop: int) -> None:
    """Gives a port its range and its prices in a mode. It does not move."""
    port, blocks = step.ports[number], step.blocks
    port.status, port.first, port.stop, port.block = status, first, stop, first
    port.start_kw, port.premium, port.is_relaxed = -inf, 0.0, status == r.UNDECIDED
    if status == r.OFF:
        port.stop, port.low_kw, port.high_kw, port.base_cost = first, 0.0, 0.0, port.off_cost
        return
    bus = step.buses[port.bus]
    least_kw = 0.0 if port.exports and bus.is_export_barred else port.least_kw
    least_kw = -bus.dumpable_kw if port.primitive == r.DUMP else least_kw
    port.low_kw = max(blocks[first].low_kw, least_kw)
    port.high_kw = max(blocks[stop - 1].high_kw, port.low_kw)
    port.base_cost, lump = port.on_cost, 0.0
    if status == r.UNDECIDED and (port.on_cost > port.off_cost or port.firm_kw > step.tally[0].tiny_kw):
        port.base_cost, lump = port.off_cost, port.on_cost - port.off_cost
    convex_hull(step, number, lump)
    for place in range(port.first_block, port.stop_block):  # so that the hull meets the bid where the mode begins
        price = blocks[place].price if first <= place < stop else 0.0
        if price != blocks[place].bid:
            port.base_cost += (blocks[place].bid - price) * used_kw(step, number, place, blocks[first].low_kw)


@inlined
def set_widest_mode(step: Step, number: int, status: int) -> None:
    """A unit that is on is above its first block."""
    port = step.ports[number]
    set_mode(step, number, status, port.first_block + (port.primitive == r.UNIT and status == r.ON), port.stop_block)


@inlined
def join_ports(step: Step, bus: int) -> None:
    """Applies the two rules that join the ports of a bus, from the status of its units."""
    own = step.buses[bus]
    own.dumpable_kw, own.is_export_barred = 0.0, False
    for number in range(own.first_port, own.stop_port - 2):
        port = step.ports[number]
        own.dumpable_kw += port.firm_kw if port.status != r.OFF else 0.0
        own.is_export_barred |= port.bars_export and port.status == r.ON


@inlined
def is_joined(step: Step, number: int) -> bool:
    """Whether its range depends on the units on its bus."""
    port = step.ports[number]
    is_held = port.stop == port.first
    return not is_held and (port.primitive == r.DUMP or (port.exports and step.buses[port.bus].has_export_bar))


@helper
def dispatch_from_scratch(step: Step) -> None:
    """The optimum for the ports' present modes."""
    step.tally[0].cost = 0.0
    for bus in range(len(step.buses)):
        join_ports(step, bus)
        for number in range(step.buses[bus].first_port, step.buses[bus].stop_port - 1):
            port = step.ports[number]
            if is_joined(step, number):
                set_mode(step, number, port.status, port.first, port.stop)
            port.kw = port.low_kw
            for place in range(port.first, port.stop):
                if step.blocks[place].price < 0:
                    port.kw = min(max(step.blocks[place].high_kw, port.low_kw), port.high_kw)
            step.tally[0].cost += cost_in_mode(step, number)
    for number in range(step.buses[-1].stop_port, step.tally[0].first_limit):
        free_link(step, number)
        step.ports[number].kw = 0.0
    measure_gaps(step)
    count_limits(step, step.terms)
    if step.tally[0].joins_buses and not step.tally[0].heeds:
        join_buses(step)
    else:
        close_gaps(step)
    trade_under_limits(step, step.terms)


@inlined
def enter_mode(step: Step, number: int, status: int, first: int, stop: int) -> None:
    """Takes a port into a mode, and leaves to the gap what it has to move for that."""
    port = step.ports[number]
    gap, before_kw, cost_before = step.buses[port.bus].stop_port - 1, port.kw, cost_in_mode(step, number)
    set_mode(step, number, status, first, stop)
    port.kw = min(max(port.kw, port.low_kw), port.high_kw)
    step.tally[0].cost += cost_in_mode(step, number) - cost_before
    shift(step, gap, step.ports[gap].kw + (before_kw - port.kw), 0.0)
    recount(step, step.terms, number, step.tally[0].first_limit)


@helper
def change_mode(step: Step, number: int, status: int, first: int, stop: int) -> None:
    """From an optimum to the optimum with one port in another mode."""
    port, bus = step.ports[number], step.buses[step.ports[number].bus]
    switches = status != port.status and (port.firm_kw > 0 or port.bars_export)
    enter_mode(step, number, status, first, stop)
    if switches:
        join_ports(step, port.bus)
        for other in range(bus.first_port, bus.stop_port - 1):
            if is_joined(step, other):
                enter_mode(step, other, r.ON, step.ports[other].first, step.ports[other].stop)
    close_gap(step, port.bus)
    while True:
        cost_before = total_cost(step)
        for other in range(bus.first_port, bus.stop_port - 1):
            if other == number or (switches and is_joined(step, other)):
                trade_both_ways(step, other)
        # Where several ports have changed, one's trade can give another a reason to trade again.
        if not (switches and total_cost(step) < cost_before - step.tally[0].tie):
            break
    trade_under_limits(step, step.terms)
