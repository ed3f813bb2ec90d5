"""What joint limits do to a trade.

A limit has a port, whose power is its excess, or below zero its slack. Each primitive under it has a *term*, which
keeps what it last added there. A trade that would raise the excess pays the limit's price for that, one that lowers it
earns that price, and either ends where the slack does. So a limit acts like a congested line that its members lie
behind, and where they all are on one bus the dispatch stays exact. Otherwise it ends where no two ports could gain by
trading, which is feasible but may miss a gain that takes three.

The excess of a hard limit counts as a gap. Its price is half a gap's, so that a bus is balanced first, and the limit
then mended.
"""

from math import inf

from mgsim.arrays import Record
from mgsim.dispatch import records as r
from mgsim.dispatch.compiler import helper, inlined, merged, optional
from mgsim.dispatch.limits import Amount
from mgsim.dispatch.primitives import Role
from mgsim.dispatch.records import Step, Terms

_NO_RATE = 1e-9


@helper
def lost_from_kw(step: Step, port: Record) -> float:
    """The power from which on a port's demand is lost, up to zero."""
    for place in range(port.first_block, port.stop_block if port.primitive == r.FLOW else 0):
        if step.blocks[place].role == Role.SHED or step.blocks[place].role == Role.OWN_DRAW:
            return float(step.blocks[place].low_kw)
    return float(-port.due_kw)


@inlined
def shape_of(step: Step, port: Record, term: Record) -> tuple[float, float, float, float]:
    """A term is `slope · (power − origin)`, with the power kept between a low and a high. Returns those four."""
    if term.amount == Amount.GIVEN:
        return term.weight, 0.0, 0.0, inf
    if term.amount == Amount.TAKEN:
        return -term.weight, 0.0, -inf, 0.0
    if term.amount == Amount.LOST:
        low_kw = lost_from_kw(step, port)
        return term.weight, low_kw, low_kw, 0.0
    top_kw = port.top_kw if port.primitive == r.STORE else port.most_kw
    return -term.weight, 0.0 if port.status == r.OFF else top_kw, -inf, inf


@inlined
def price_of(step: Step, number: int) -> float:
    """Of a limit's excess, as far as the present bids heed it."""
    tally = step.tally[0]
    if number < tally.first_reserve:
        return float(0.5 * tally.shortage_price)
    return float(step.blocks[step.ports[number].first_block].cost) if tally.heeds == r.ALL_LIMITS else 0.0


@inlined
def excess_kw(step: Step, number: int) -> float:
    kw = step.ports[number].kw
    return float(kw) if kw > step.tally[0].resolution_kw else 0.0


@helper
def move_limit(step: Step, number: int, kw: float) -> None:
    limit, tally, before_kw = step.ports[number], step.tally[0], excess_kw(step, number)
    limit.kw = kw
    if number < tally.first_reserve:
        tally.short_kw += excess_kw(step, number) - before_kw
    else:
        tally.cost += price_of(step, number) * (excess_kw(step, number) - before_kw)


@optional
def recount(step: Step, terms: Terms, number: int, first_limit: int) -> None:
    """Brings a port's terms up to date, and with them the limits from the first one given."""
    if terms is None:
        return
    port = step.ports[number]
    for term in terms[port.first_term : port.stop_term]:
        slope, origin_kw, low_kw, high_kw = shape_of(step, port, term)
        change_kw = slope * (min(max(port.kw, low_kw), high_kw) - origin_kw) - term.counted_kw
        term.counted_kw += change_kw
        if term.limit >= first_limit:
            move_limit(step, term.limit, step.ports[term.limit].kw + change_kw)


@inlined
def open_limit(step: Step, number: int, kw: float) -> None:
    """Starts a limit's count at this power, in a tally that does not have it yet."""
    step.ports[number].kw, step.ports[number].settled_kw = -inf, inf
    move_limit(step, number, kw)


@helper
def count_bus(step: Step, bus: int, first_limit: int) -> None:
    """Counts its reserve from scratch, and adds its ports to the hard limits from the first one given."""
    own = step.buses[bus]
    if own.reserve >= 0:
        open_limit(step, own.reserve, step.blocks[step.ports[own.reserve].first_block].low_kw)
    for number in range(own.first_port, own.stop_port):
        for term in step.terms[step.ports[number].first_term : step.ports[number].stop_term]:
            term.counted_kw = 0.0
        recount(step, step.terms, number, first_limit)


@optional
def count_limits(step: Step, terms: Terms) -> None:
    """All of them from scratch, into a tally that does not have them yet."""
    if terms is None:
        return
    for number in range(step.tally[0].first_limit, step.tally[0].first_reserve):
        open_limit(step, number, 0.0)
    for bus in range(len(step.buses)):
        count_bus(step, bus, step.tally[0].first_limit)


@inlined
def add_rates(step: Step, port: Record, move: float) -> float:
    """Adds to each of a port's limits what this move does to it. Returns for how many such moves that holds."""
    beyond_kw, moves = port.kw + (step.tally[0].tiny_kw if move > 0 else -step.tally[0].tiny_kw), inf
    for place in range(port.first_term, port.stop_term):
        slope, _, low_kw, high_kw = shape_of(step, port, step.terms[place])
        if low_kw < beyond_kw < high_kw:
            step.ports[step.terms[place].limit].rate += slope * move
        for edge_kw in (low_kw, high_kw):
            if (edge_kw - beyond_kw) * move > 0:
                moves = min(moves, (edge_kw - port.kw) / move)
    return moves


@optional
def limit_price(step: Step, terms: Terms, asker: int, partner: int, sign: float, factor: float) -> tuple[float, float]:
    """What the limits add to the price of each kW that the asker trades, and for how many kW that holds.

    The partner moves by `sign · factor` for each of them.
    """
    if terms is None:
        return 0.0, inf
    price, room_kw, tiny_kw = 0.0, inf, step.tally[0].tiny_kw
    for number, move in ((asker, -sign), (partner, sign * factor)):
        room_kw = min(room_kw, add_rates(step, step.ports[number], move))
    for number in (asker, partner):
        for place in range(step.ports[number].first_term, step.ports[number].stop_term):
            limit, own_price = step.ports[terms[place].limit], price_of(step, terms[place].limit)
            rate, limit.rate = limit.rate, 0.0
            if abs(rate) > _NO_RATE and own_price > 0:
                is_over = limit.kw > (-tiny_kw if rate > 0 else tiny_kw)
                price += own_price * rate if is_over else 0.0
                room_kw = min(room_kw, -limit.kw / rate) if is_over == (rate < 0) else room_kw
    return price, room_kw


@inlined
def is_unsettled(step: Step, number: int) -> bool:
    """Whether a limit has moved in a way that may change its price: other than within its slack, or up to its end."""
    limit, tiny_kw = step.ports[number], step.tally[0].tiny_kw
    if limit.settled_kw > -tiny_kw:
        return bool(abs(limit.kw - limit.settled_kw) > tiny_kw)
    return bool(limit.kw > tiny_kw and price_of(step, number) > 0)


@merged
def is_under_an_unsettled_limit(step: Step, port: Record) -> bool:
    found = False
    for place in range(port.first_term, port.stop_term):
        found |= is_unsettled(step, step.terms[place].limit)
    return found


@inlined
def settle_limits(step: Step) -> None:
    for number in range(step.tally[0].first_limit, len(step.ports)):
        is_free = price_of(step, number) == 0
        step.ports[number].settled_kw = -inf if is_free else step.ports[number].kw
