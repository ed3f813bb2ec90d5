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
from mgsim.dispatch.compiler import helper, inlined, merged
from mgsim.dispatch.limits import Amount
from mgsim.dispatch.primitives import Role
from mgsim.dispatch.records import Step

_NO_RATE = 1e-9


@inlined
def has_limits(step: Step) -> bool:
    return bool(step.tally[0].first_limit < len(step.ports))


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
    limit.has_bound |= max(limit.kw, kw) > -tally.tiny_kw and price_of(step, number) > 0
    limit.kw = kw
    if number < tally.first_reserve:
        tally.short_kw += excess_kw(step, number) - before_kw
    else:
        tally.cost += price_of(step, number) * (excess_kw(step, number) - before_kw)


@helper
def recount(step: Step, number: int, first_limit: int) -> None:
    """Brings a port's terms up to date, and with them the limits from the first one given."""
    port = step.ports[number]
    for place in range(port.first_term, port.stop_term):
        term = step.blocks[place]
        slope, origin_kw, low_kw, high_kw = shape_of(step, port, term)
        change_kw = slope * (min(max(port.kw, low_kw), high_kw) - origin_kw) - term.counted_kw
        term.counted_kw += change_kw
        if term.limit >= first_limit:
            move_limit(step, term.limit, step.ports[term.limit].kw + change_kw)


@helper
def open_limit(step: Step, number: int, kw: float) -> None:
    """Starts a limit's count at this power, in a tally that does not have it yet."""
    step.ports[number].kw, step.ports[number].has_bound = -inf, True
    move_limit(step, number, kw)


@helper
def count_bus(step: Step, bus: int, first_limit: int) -> None:
    """Counts its reserve from scratch, and adds its ports to the hard limits from the first one given."""
    own = step.buses[bus]
    if own.reserve >= 0:
        open_limit(step, own.reserve, step.blocks[step.ports[own.reserve].first_block].low_kw)
    for number in range(own.first_port, own.stop_port):
        for place in range(step.ports[number].first_term, step.ports[number].stop_term):
            step.blocks[place].counted_kw = 0.0
        recount(step, number, first_limit)


@helper
def count_limits(step: Step) -> None:
    """All of them from scratch, into a tally that does not have them yet."""
    tally = step.tally[0]
    for number in range(tally.first_limit, tally.first_reserve):
        open_limit(step, number, 0.0)
    for bus in range(len(step.buses)):
        count_bus(step, bus, tally.first_limit)


@helper
def add_rates(step: Step, number: int, move: float) -> float:
    """Adds to each of a port's limits what this move does to it. Returns for how many such moves that holds."""
    port, moves = step.ports[number], inf
    beyond_kw = port.kw + (step.tally[0].tiny_kw if move > 0 else -step.tally[0].tiny_kw)
    for place in range(port.first_term, port.stop_term):
        slope, _, low_kw, high_kw = shape_of(step, port, step.blocks[place])
        if low_kw < beyond_kw < high_kw:
            step.ports[step.blocks[place].limit].rate += slope * move
        for edge_kw in (low_kw, high_kw):
            if (edge_kw - beyond_kw) * move > 0:
                moves = min(moves, (edge_kw - port.kw) / move)
    return moves


@helper
def limit_price(step: Step, asker: int, partner: int, sign: float, factor: float) -> tuple[float, float]:
    """What the limits add to the price of each kW that the asker trades, and for how many kW that holds.

    The partner moves by `sign · factor` for each of them.
    """
    room_kw, price = min(add_rates(step, asker, -sign), add_rates(step, partner, sign * factor)), 0.0
    for number in (asker, partner):
        for place in range(step.ports[number].first_term, step.ports[number].stop_term):
            limit, own_price = step.ports[step.blocks[place].limit], price_of(step, step.blocks[place].limit)
            rate, limit.rate = limit.rate, 0.0
            if abs(rate) > _NO_RATE and own_price > 0:
                is_over = limit.kw > (-step.tally[0].tiny_kw if rate > 0 else step.tally[0].tiny_kw)
                price += own_price * rate if is_over else 0.0
                room_kw = min(room_kw, -limit.kw / rate) if is_over == (rate < 0) else room_kw
    return price, room_kw


@merged
def is_under_a_binding_limit(step: Step, port: Record) -> bool:
    found = False
    for place in range(port.first_term, port.stop_term):
        found |= step.ports[step.blocks[place].limit].has_bound
    return found
