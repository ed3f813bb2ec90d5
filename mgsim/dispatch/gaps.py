"""The gap of each bus: measuring it, and closing it by the trades of `balance`.

A dispatch from scratch lets the gaps trade one after the other. In a large network without rings the buses also come
into reach one by one, so that a trade looks at few of them.
"""

from math import inf

from mgsim.dispatch.balance import best_offer, merit_order, quote, shift, trade
from mgsim.dispatch.compiler import inlined, merged
from mgsim.dispatch.records import Step
from mgsim.physics.link import received_kw


@inlined
def measure_gaps(step: Step) -> None:
    """Sets each gap to what its bus lacks at the ports' present power."""
    step.tally[0].short_kw = step.tally[0].surplus_kw = 0.0
    for bus in step.buses:
        net_kw = 0.0
        for number in range(bus.first_port, bus.stop_port - 1):
            net_kw += step.ports[number].kw
        for end in range(bus.first_end, bus.stop_end):
            link = step.ports[step.ends[end].port]
            bends = step.blocks[link.first_block + 1 : link.stop_block]
            net_kw += received_kw(step.ends[end].sign * link.kw, link.efficiency, bends)
        step.ports[bus.stop_port - 1].kw = 0.0
        shift(step, bus.stop_port - 1, -net_kw, 0.0)


@inlined
def open_gap(step: Step, bus: int) -> None:
    """Lets others trade with a bus's gap, at the tally's prices."""
    gap = step.ports[step.buses[bus].stop_port - 1]
    gap.low_kw, gap.high_kw = -inf, inf
    step.blocks[gap.first_block].price = -step.tally[0].surplus_price
    step.blocks[gap.first_block + 1].price = step.tally[0].shortage_price


@merged
def close_gap(step: Step, bus: int) -> None:
    number, tally = step.buses[bus].stop_port - 1, step.tally[0]
    gap = step.ports[number]
    while abs(gap.kw) > tally.tiny_kw:
        if not trade(step, number, 0.0, -tally.shortage_price if gap.kw > 0 else -tally.surplus_price):
            break


@merged
def close_gaps(step: Step) -> None:
    """Finds the optimum from a start at which only the gaps could gain by trading. They join in one at a time."""
    for bus in step.buses:
        gap = step.ports[bus.stop_port - 1]
        gap.low_kw = gap.high_kw = gap.kw
    for bus in step.buses:
        open_gap(step, bus.turn)
        close_gap(step, bus.turn)


@merged
def trade_with_neighbours(step: Step, bus: int) -> None:
    """A bus's ports sell in their merit order, and then buy, for as long as that gains."""
    for sign in (1.0, -1.0):
        number, price = merit_order(step, bus, sign, -1)
        while number >= 0 and trade(step, number, quote(step, number, sign)[1], price):
            number, price = merit_order(step, bus, sign, -1)


@merged
def pass_power_through(step: Step, bus: int) -> None:
    """For as long as one port sells to this bus for less than another buys from it, its gap takes and gives that.

    Each round fills a block. One that only undoes itself can seem to gain by rounding, so their number is limited.
    """
    number, tally = step.buses[bus].stop_port - 1, step.tally[0]
    for _ in range(2 * len(step.blocks)):
        if abs(step.ports[number].kw) > tally.tiny_kw:
            return
        (buyer, bid), cost_before = best_offer(step, number, -1.0), total_cost(step)
        if buyer < 0:
            return
        port = step.ports[buyer]
        wanted_kw = (port.kw - quote(step, buyer, -1.0)[1]) / step.buses[port.bus].factor
        if not trade(step, number, step.ports[number].kw - wanted_kw, bid):
            return
        close_gap(step, bus)
        if total_cost(step) >= cost_before - 1e-14 * abs(cost_before):
            return


@merged
def join_buses(step: Step) -> None:
    """As `close_gaps`, but a bus is out of reach until its turn. Those in reach are then all at their optimum, so the
    search for an offer stops after a few links, and the time grows as the buses and not as their square.

    That is exact without rings. With them, power may stay on a way that loses more than another, where only the
    saving in losses would pay for the change.
    """
    for bus in step.buses:
        bus.is_closed = True
    for bus in range(len(step.buses)):
        step.buses[bus].is_closed = False
        open_gap(step, bus)
        close_gap(step, bus)
        ways = 0
        for end in range(step.buses[bus].first_end, step.buses[bus].stop_end):
            ways += not step.buses[step.ends[end].far].is_closed
        if ways > 0:
            trade_with_neighbours(step, bus)
        if ways > 1:
            close_gap(step, bus)  # it may have taken over a surplus from one side, for which the other has a use
            pass_power_through(step, bus)


@inlined
def sum_gaps_by_island(step: Step, least_kw: float) -> None:
    """Into `island_kw`. A gap below `least_kw` does not count."""
    for bus in step.buses:
        bus.island_kw = 0.0
    for bus in step.buses:
        gap_kw = step.ports[bus.stop_port - 1].kw
        step.buses[bus.island].island_kw += gap_kw if gap_kw > least_kw else 0.0


@inlined
def is_short(step: Step) -> bool:
    return bool(step.tally[0].short_kw > step.tally[0].resolution_kw / 2)


@inlined
def has_surplus(step: Step) -> bool:
    return bool(step.tally[0].surplus_kw > step.tally[0].resolution_kw / 2)


@inlined
def total_cost(step: Step) -> float:
    """Of all bids, and of the gaps that are left."""
    tally = step.tally[0]
    short_cost = tally.shortage_price * tally.short_kw if is_short(step) else 0.0
    return float(tally.cost + short_cost + (tally.surplus_price * tally.surplus_kw if has_surplus(step) else 0.0))
