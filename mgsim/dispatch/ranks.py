"""Bids that are ranks: the dispatch for whoever goes by an order and not by costs.

Each port starts from its present power, and asks its rank for each kW that it moves from there:

    rank = tier · span + place + key

The key, between 0 and 1, orders the blocks of one class. A link's toll is above any place, and the span is above the
tolls of any way. So the dispatch takes tiers first, then nearness, then places, and then keys.

A unit that is off bids as if it had no minimum load, and is started if it is given any power. That is commitment by
priority list. Its minimum load may then overshoot, and the passes begin again from there.
"""

from math import inf

from mgsim.arrays import Record, Records
from mgsim.dispatch import records as r
from mgsim.dispatch.balance import trade_under_limits
from mgsim.dispatch.bids import price_gaps
from mgsim.dispatch.compiler import inlined, kernel, merged, optional
from mgsim.dispatch.gaps import close_gaps, has_surplus, is_short, measure_gaps, sum_gaps_by_island
from mgsim.dispatch.joint import count_limits, excess_kw
from mgsim.dispatch.modes import join_ports
from mgsim.dispatch.offers import add_block
from mgsim.dispatch.orders import DOWN, UP, Order
from mgsim.dispatch.primitives import Role
from mgsim.dispatch.records import Step, Terms
from mgsim.dispatch.ties import LINK_TIES

_TOLL = 16.0
_MOST_TIERS = 16
_FOR_LOSS = 1e-6  # of two ways with as many links, the one that loses less
_LAST_OF_EQUALS = 1.001
_ABOVE_LIMITS = 1e5  # so that even what a link's loss does to a limit outweighs any rank


@inlined
def tier_span(step: Step) -> float:
    return 2 * _TOLL * (len(step.buses) + 1)


@inlined
def cash_price(step: Step, port: Record, block: Record) -> float:
    """All blocks of a unit go by its price at rated power."""
    return float(step.blocks[port.first_block].cash if port.primitive == r.UNIT else block.cash)


@inlined
def rank_of(step: Step, port: Record, block: Record, ranks: Records, is_active: bool) -> float:
    rank, cash = ranks[block.role, is_active + 2 * port.was_on], cash_price(step, port, block)
    key = rank.per_price * cash + rank.per_loss * (1 - port.efficiency) * step.tally[0].usual_price
    return float(rank.tier * tier_span(step) + rank.place + 0.5 + 0.5 * key / (step.tally[0].usual_price + abs(key)))


@inlined
def last_resort_price(step: Step, port: Record, block: Record) -> float:
    """Waiting and a backup cost nothing, but they come in that order however far away they are.

    Of loads that are equally near, the one with more slack waits first.
    """
    if block.role == Role.DEFER or block.role == Role.BACKUP:
        tolls = 2 * len(step.buses) if block.role == Role.BACKUP else 1 / (1 + port.slack_h)
        return float(step.tally[0].tie * LINK_TIES * tolls)
    return cash_price(step, port, block) * (_LAST_OF_EQUALS if block.role == Role.OWN_DRAW else 1.0)


@inlined
def bid_outwards(step: Step, port: Record, ranks: Records, sign: float, is_priced: bool) -> float:
    """Prices a port's blocks from its start, up or down, never below the block before. Returns how far it may go."""
    reach_kw, price = port.kw, -inf
    for count in range(port.stop - port.first):
        block = step.blocks[port.first + count if sign > 0 else port.stop - 1 - count]
        edge_kw = block.high_kw if sign > 0 else block.low_kw
        if sign * (edge_kw - reach_kw) <= 0:
            continue
        is_active = port.status == r.ON if port.primitive == r.UNIT else port.kw * (block.low_kw + block.high_kw) > 0
        if ranks[block.role, is_active + 2 * port.was_on].tier == inf:
            if sign * (edge_kw - reach_kw) > step.tally[0].tiny_kw:
                break
            continue
        if is_priced:
            price = max(price, last_resort_price(step, port, block))
        else:
            price = max(price, rank_of(step, port, block, ranks, is_active or port.status == r.OFF))
        if port.status == r.OFF:  # it has its own rank until it starts, and then that of a running unit
            port.premium = rank_of(step, port, block, ranks, is_active) - price
        if sign > 0:
            block.price = price
        else:
            block.price_below = -price
        reach_kw = edge_kw
    return float(reach_kw)


@merged
def bid_link(step: Step, link: Record, one: Record) -> None:
    """Where power flows already, sending less is free, so no power goes round a ring and back. Only a flow that a
    strategy has set keeps its toll, so that each bus closes its own gap first."""
    link.low_kw, link.high_kw = link.least_kw, link.most_kw
    link.toll, link.shrink_toll = _TOLL + _FOR_LOSS * (1 - link.efficiency), _FOR_LOSS * link.efficiency
    if one.is_priced:
        link.toll = link.shrink_toll = LINK_TIES * step.tally[0].tie
    elif one.only_shrinks_links:  # what is left over is placed as near to its source as can be
        link.low_kw, link.high_kw, link.shrink_toll = min(link.kw, 0.0), max(link.kw, 0.0), -_FOR_LOSS
    elif link.setpoint_kw == link.setpoint_kw:
        link.shrink_toll += _TOLL - _FOR_LOSS


@merged
def bid_ranks(step: Step, one: Record, ranks: Records, raises: bool, lowers: bool) -> None:
    tally = step.tally[0]
    if one.is_priced:
        price_gaps(step, tally.prohibitive_price, 0.0)
    else:
        gap_price = _MOST_TIERS * tier_span(step) * (_ABOVE_LIMITS if one.mends_limits else 1.0)
        tally.shortage_price, tally.surplus_price, tally.prices_losses = gap_price, gap_price, one.mends_limits
    tally.heeds = r.NO_LIMITS
    for number in range(tally.first_limit):
        port = step.ports[number]
        if port.primitive == r.GAP:
            continue
        if one.is_priced and port.top_kw > port.most_kw:
            port.most_kw = port.top_kw
            add_block(step, number, Role.BACKUP, port.top_kw, 0.0)
        port.low_kw = port.high_kw = port.start_kw = port.kw
        if not (one.moves_setpoints or port.setpoint_kw != port.setpoint_kw):
            continue
        if port.primitive == r.LINK:
            bid_link(step, port, one)
            continue
        port.first, port.stop, port.block, port.premium = port.first_block, port.stop_block, port.first_block, 0.0
        if raises and (port.status == r.ON or port.may_run):
            port.high_kw = bid_outwards(step, port, ranks[UP], 1.0, one.is_priced)
        if lowers and port.status == r.ON:
            least_kw = port.firm_kw if port.primitive == r.UNIT else port.least_kw
            port.low_kw = max(bid_outwards(step, port, ranks[DOWN], -1.0, one.is_priced), min(least_kw, port.kw))


@optional
def exceeds_a_limit(step: Step, terms: Terms) -> bool:
    """It leaves the tally spoilt."""
    if terms is None:
        return False
    count_limits(step, terms)
    found = False
    for number in range(step.tally[0].first_limit, step.tally[0].first_reserve):
        found |= excess_kw(step, number) > 0
    return found


@optional
def mend_limits(step: Step, terms: Terms) -> None:
    """A bus dumps no more for that than a plan might."""
    if terms is None:
        return
    for number in range(len(step.buses)):
        join_ports(step, number)
        dump = step.ports[step.buses[number].stop_port - 2]
        dump.low_kw = max(dump.low_kw, min(dump.kw, -step.buses[number].dumpable_kw))
    step.tally[0].heeds = r.HARD_LIMITS
    count_limits(step, terms)
    trade_under_limits(step, terms)


@merged
def bar_exports(step: Step, bus: Record) -> None:
    for number in range(bus.first_port, bus.stop_port):
        if step.ports[number].bars_export and step.ports[number].status == r.ON:
            for other in range(bus.first_port, bus.stop_port):
                if step.ports[other].exports:
                    step.ports[other].least_kw, step.ports[other].kw = 0.0, max(step.ports[other].kw, 0.0)


@merged
def start_units(step: Step) -> bool:
    """Starts those that were given power while they were off. Returns whether there were any."""
    started = False
    for port in step.ports:
        if port.status == r.OFF and port.kw > step.tally[0].resolution_kw:
            port.status, port.kw, started = r.ON, max(port.kw, port.firm_kw), True
        elif port.status == r.OFF:
            port.kw = 0.0
    return started


@merged
def take_turns(step: Step) -> None:
    """Surpluses are placed first, and then the largest deficit is met first. So no name decides who starts a unit."""
    buses = step.buses
    # An insertion sort by 1 / gap, which rises from the surpluses through the deficits to the balanced buses.
    for count in range(len(buses)):
        place, key = count, 1 / step.ports[buses[count].stop_port - 1].kw
        while place > 0 and 1 / step.ports[buses[buses[place - 1].turn].stop_port - 1].kw > key:
            buses[place].turn, place = buses[place - 1].turn, place - 1
        buses[place].turn = count


@merged
def clear_rings(step: Step) -> None:
    """Where an island with a ring is short, its power is routed from scratch: the nearest way may not lose least."""
    sum_gaps_by_island(step, step.tally[0].resolution_kw)
    for number in range(step.buses[-1].stop_port, step.tally[0].first_limit):
        bus = step.buses[step.ports[number].bus]
        if bus.has_ring and step.buses[bus.island].island_kw > 0:
            step.ports[number].kw = 0.0


@kernel
def settle(step: Step, order: Order) -> None:
    """Closes the gaps that the ports' present power leaves, pass by pass, and brings it within the hard limits.

    The passes begin again after each start. No unit stops here, so that happens at most once for each.
    """
    turn, is_stale, has_repeated = 0, True, False
    has_hard_limits = step.tally[0].first_limit < step.tally[0].first_reserve
    while turn < len(order.passes):
        one = order.passes[turn]
        if is_stale:
            for bus in step.buses:
                if bus.has_export_bar:
                    bar_exports(step, bus)
            measure_gaps(step)
        if not (is_short(step) or has_surplus(step) or has_hard_limits):
            return
        raises, lowers = one.raises and is_short(step), one.lowers and has_surplus(step)
        if one.mends_limits:
            raises = lowers = has_hard_limits and exceeds_a_limit(step, step.terms)
            if not raises:
                return
        turn, is_stale = turn + 1, one.mends_limits
        if not (raises or lowers):
            continue
        if len(step.ends):
            if one.is_priced:
                clear_rings(step)
                measure_gaps(step)
            take_turns(step)
        bid_ranks(step, one, order.ranks[turn - 1], raises, lowers)
        close_gaps(step)
        if one.mends_limits:
            mend_limits(step, step.terms)
        if raises and start_units(step):
            turn, is_stale = 0, True
        elif one.repeats_last and not has_repeated:
            turn, has_repeated = turn - 2, True
