"""The dispatch: the balance of all buses that costs least, given convex bids.

Each port bids a rising price over its power, and each link passes power on for a toll, less its convex loss:

    minimise    Σ ports  cost(p)  +  Σ links  toll · |sent − start|
    such that   Σ ports on a bus  p  +  Σ links into it  received(sent)  =  0      for every bus

That is a minimum-cost flow with losses, solved by successive shortest paths (Jewell 1962; Ahuja, Magnanti and Orlin
1993, chapters 9 and 15). Every port starts where its own bid is least, and what a bus then lacks is its *gap*. There
is one operation, a *trade*: a port changes its power, and the best offer anywhere in the network makes up the
difference, along the best way, as far as that offer and that way hold. Since the best offer is always taken first, no
two other ports could gain by trading, before or after. So the optimum is reached when the gaps have traded all that
they can, and after one port's bid changes only that port has to trade again. On one bus this is the merit order.

A gap is a port too, at a prohibitive price. So a balance always exists, and is feasible where no gap is left.
Joint limits, such as a reserve, add to the price of a trade as `joint` says.

Prices are costs or ranks. A cost grows with the losses on its way, and a rank does not, so that losses never change a
rule's order. The result is exact as long as no price is below zero behind a lossy link. There it would pay to waste
power in the links, and the dispatch does not look for that.

A trade takes one pass over the ports of the buses that it has to look at, and there is one trade for each block or
link that fills up. `gaps` says in which order the gaps trade.
"""

from math import inf

from mgsim.dispatch.compiler import helper, inlined, merged, optional
from mgsim.dispatch.joint import is_under_an_unsettled_limit, limit_price, recount, settle_limits
from mgsim.dispatch.records import GAP, Step, Terms

FORCED = -inf
"""As a port's own price, it makes the port trade at any cost."""

_MOST_LOOKS_AT_A_BUS = 16
_MOST_ROUNDS_UNDER_LIMITS = 16


@inlined
def quote(step: Step, number: int, sign: float) -> tuple[float, float]:
    """What a port asks for each kW up (sign 1) or down (sign -1), and the power up to which that holds."""
    port = step.ports[number]
    beyond_kw = port.kw + sign * step.tally[0].tiny_kw
    if beyond_kw >= port.high_kw if sign > 0 else beyond_kw <= port.low_kw:
        return inf, port.kw
    while port.block + 1 < port.stop and step.blocks[port.block].high_kw <= beyond_kw:
        port.block += 1
    while port.block > port.first and step.blocks[port.block].low_kw > beyond_kw:
        port.block -= 1
    block = step.blocks[port.block]
    if beyond_kw < port.start_kw:
        price, low_kw, high_kw = block.price_below, block.low_kw, min(block.high_kw, port.start_kw)
    else:
        price, low_kw, high_kw = block.price + port.premium, max(block.low_kw, port.start_kw), block.high_kw
    return sign * price, min(high_kw, port.high_kw) if sign > 0 else max(low_kw, port.low_kw)


@inlined
def merit_order(step: Step, bus: int, sign: float, asker: int) -> tuple[int, float]:
    """The first port in line on one bus, and its price."""
    first, first_price = -1, inf
    for number in range(step.buses[bus].first_port, step.buses[bus].stop_port):
        if number != asker:
            price = quote(step, number, sign)[0]
            if price < first_price:
                first, first_price = number, price
    return first, first_price


@optional
def merit_order_under_limits(step: Step, terms: Terms, bus: int, sign: float, asker: int) -> tuple[int, float]:
    """Likewise, with what the joint limits add to a trade between each port and the asker."""
    if terms is None:
        return -1, inf
    first, first_price, factor = -1, inf, step.buses[bus].factor
    has_terms = step.ports[asker].first_term < step.ports[asker].stop_term
    for number in range(step.buses[bus].first_port, step.buses[bus].stop_port):
        price = quote(step, number, sign)[0]
        if number != asker and price < inf:
            if has_terms or step.ports[number].first_term < step.ports[number].stop_term:
                price += limit_price(step, terms, asker, number, sign, factor)[0] / factor
            if price < first_price:
                first, first_price = number, price
    return first, first_price


@inlined
def crossing(step: Step, end: int, sign: float) -> tuple[float, float, float]:
    """For more (sign 1) or less power into a link's near bus: the room in kW there, and for each of those kW the power
    at the far bus and the toll. They hold until the link is full, turns round, or passes its start or a bend."""
    way, link, tiny_kw = sign * step.ends[end].sign, step.ports[step.ends[end].port], step.tally[0].tiny_kw
    along_kw, limit_kw = way * link.kw, link.high_kw if way > 0 else -link.low_kw
    shrinks, returns = along_kw < -tiny_kw, along_kw < way * link.start_kw - tiny_kw
    toll = link.toll if shrinks == returns else link.shrink_toll
    if returns:
        limit_kw, toll = min(limit_kw, way * link.start_kw), -toll
    limit_kw, efficiency = min(limit_kw, 0.0) if shrinks else limit_kw, link.efficiency
    for place in range(link.first_block + 1, link.stop_block):
        bend = step.blocks[place]
        bend_kw = -bend.low_kw if shrinks else bend.low_kw
        is_ahead = bend_kw > along_kw + tiny_kw
        limit_kw = min(limit_kw, bend_kw) if is_ahead else limit_kw
        efficiency -= bend.weight if is_ahead == shrinks else 0.0
    if shrinks == (sign < 0):  # the power flows towards the near bus
        return (limit_kw - along_kw) * efficiency, 1 / efficiency, toll
    return limit_kw - along_kw, efficiency, toll


@merged
def leads_through(step: Step, bus: int, other: int) -> bool:
    """Whether the way that was found to `bus` passes `other`."""
    while bus != other and step.buses[bus].via >= 0:
        bus = step.ends[step.buses[bus].via].near
    return bus == other


@merged
def best_offer(step: Step, asker: int, sign: float) -> tuple[int, float]:
    """The best partner in the network, and its price at the asker's bus. Each bus is left with the way to it.

    This is the label-correcting search of Bellman and Ford. A price p at a bus is `p * factor + toll` at the asker's.
    """
    buses, tally, home = step.buses, step.tally[0], step.ports[asker].bus
    tally.visit += 1
    buses[home].factor, buses[home].toll, buses[home].via, buses[home].visit = 1.0, 0.0, -1, tally.visit
    best, best_price = -1, inf
    buses[0].queue, head, tail = home, 0, 1
    while head < tail:
        here = buses[head % len(buses)].queue
        bus, head = buses[here], head + 1
        bus.is_queued = False
        if tally.heeds:
            number, price = merit_order_under_limits(step, step.terms, here, sign, asker)
        else:
            number, price = merit_order(step, here, sign, asker)
        if price * bus.factor + bus.toll < best_price:
            best, best_price = number, price * bus.factor + bus.toll
        is_dead_end = here != home and bus.stop_end - bus.first_end == 1
        if is_dead_end or tail > _MOST_LOOKS_AT_A_BUS * len(buses):
            continue
        # Nothing beyond this bus is cheaper than what its own ports would pay for it, or they would have taken it.
        # That does not hold on the asker's bus, where other ports may still have to trade. And power that is worth
        # nothing must still take the way round a ring that loses least, since it may be worth something later.
        # Nor does it hold under a joint limit, which makes a price depend on who asks.
        may_stop = here != home and not (bus.has_ring and tally.prices_losses and sign * best_price < 100 * tally.tie)
        may_stop = may_stop and not tally.heeds
        if may_stop and -merit_order(step, here, -sign, asker)[1] * bus.factor + bus.toll >= best_price:
            continue
        for end in range(bus.first_end, bus.stop_end):
            there = step.ends[end].far
            far, (room_kw, ratio, toll) = buses[there], crossing(step, end, sign)
            if room_kw <= tally.tiny_kw or far.is_closed:
                continue
            factor = bus.factor * ratio if tally.prices_losses else 1.0
            if far.visit == tally.visit:
                gain = sign * (far.factor - factor)
                is_better = gain > 1e-12 or (gain > -1e-12 and far.toll - bus.toll - toll > 1e-11 * abs(toll))
                if not is_better or leads_through(step, here, there):
                    continue
            far.factor, far.toll, far.via, far.visit = factor, bus.toll + toll, end, tally.visit
            if not far.is_queued:
                far.is_queued, buses[tail % len(buses)].queue, tail = True, there, tail + 1
    return best, best_price


@inlined
def shift(step: Step, number: int, kw: float, price: float) -> None:
    """Moves a port to `kw`, at this price for each kW of the way."""
    port, tally = step.ports[number], step.tally[0]
    if port.primitive == GAP:
        least_kw = tally.resolution_kw
        tally.short_kw += (kw if kw > least_kw else 0.0) - (port.kw if port.kw > least_kw else 0.0)
        tally.surplus_kw += (port.kw if port.kw < -least_kw else 0.0) - (kw if kw < -least_kw else 0.0)
    elif price != FORCED:
        tally.cost += price * abs(kw - port.kw)
    port.kw, port.premium = kw, 0.0


@helper
def trade(step: Step, number: int, goal_kw: float, price: float) -> bool:
    """Moves a port towards a goal at its own `price` for each kW, as far as the best offer holds, if that lowers the
    cost. Returns whether it moved."""
    port = step.ports[number]
    sign, wanted_kw = 1.0 if goal_kw < port.kw else -1.0, abs(goal_kw - port.kw)  # the sign is the partner's
    if wanted_kw == 0:
        return False
    home, heeds = step.buses[port.bus], step.tally[0].heeds
    if home.first_end == home.stop_end and not heeds:
        home.via, (partner, offer) = -1, merit_order(step, port.bus, sign, number)
    else:
        partner, offer = best_offer(step, number, sign)
    if partner < 0 or price + offer >= -0.1 * step.tally[0].tie:
        return False
    # Walk from the partner to the port to find the bottleneck, and then again to carry the power.
    other, (other_price, up_to_kw) = step.ports[partner], quote(step, partner, sign)
    room_kw = offered_kw = abs(up_to_kw - other.kw)
    end, factor = step.buses[other.bus].via, 1.0
    while end >= 0:
        near_room_kw, ratio, _ = crossing(step, end, sign)
        room_kw, factor = min(room_kw / ratio, near_room_kw), factor * ratio
        end = step.buses[step.ends[end].near].via
    moved_kw = min(
        room_kw, wanted_kw, limit_price(step, step.terms, number, partner, sign, factor)[1] if heeds else inf
    )
    shift(step, number, goal_kw if moved_kw == wanted_kw else port.kw - sign * moved_kw, price)
    moved_kw *= factor
    shift(step, partner, up_to_kw if moved_kw >= offered_kw * (1 - 1e-15) else other.kw + sign * moved_kw, other_price)
    end = step.buses[other.bus].via
    while end >= 0:
        ratio = crossing(step, end, sign)[1]
        step.ports[step.ends[end].port].kw += step.ends[end].sign * sign * moved_kw * max(1.0, 1 / ratio)
        moved_kw /= ratio
        end = step.buses[step.ends[end].near].via
    if heeds:
        recount(step, step.terms, number, step.tally[0].first_limit)
        recount(step, step.terms, partner, step.tally[0].first_limit)
    return True


@merged
def trade_both_ways(step: Step, number: int) -> bool:
    """At the port's own bid, for as long as that gains. Returns whether it moved."""
    has_moved = False
    for sign in (1.0, -1.0):
        price, up_to_kw = quote(step, number, sign)
        while trade(step, number, up_to_kw, price):
            price, up_to_kw = quote(step, number, sign)
            has_moved = True
    return has_moved


@optional
def trade_under_limits(step: Step, terms: Terms) -> None:
    """Where a joint limit has changed its price, its members trade again, and so do the gaps."""
    if terms is None:
        return
    has_moved = False
    for _ in range(_MOST_ROUNDS_UNDER_LIMITS):
        had_moved, has_moved = has_moved, False
        for here in range(len(step.buses)):
            bus = step.buses[here]
            for number in range(bus.first_port, 0 if bus.is_closed else bus.stop_port):
                port = step.ports[number]
                if is_under_an_unsettled_limit(step, port) or (had_moved and port.primitive == GAP and port.kw != 0):
                    has_moved |= trade_both_ways(step, number)
        if not has_moved:
            break
    settle_limits(step)
