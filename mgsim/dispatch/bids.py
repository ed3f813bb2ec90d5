"""Bids that are costs: a price for each block of a port, and what its power then costs."""

from mgsim.dispatch import records as r
from mgsim.dispatch.compiler import inlined
from mgsim.dispatch.offers import offer_blocks, read_blocks
from mgsim.dispatch.records import Offers, Step
from mgsim.dispatch.ties import LINK_TIES, TIES


@inlined
def price_gaps(step: Step, shortage_price: float, surplus_price: float) -> None:
    """For bids that are costs."""
    tally = step.tally[0]
    tally.shortage_price, tally.surplus_price, tally.prices_losses = shortage_price, surplus_price, True
    tally.heeds = r.ALL_LIMITS if tally.first_limit < len(step.ports) else r.NO_LIMITS


@inlined
def bid_true_cost(step: Step, number: int) -> None:
    """Of a flow, a unit or a dump. Running costs a tie, so that a free unit is not left idling."""
    port, tie = step.ports[number], step.tally[0].tie
    for place in range(port.first_block, port.stop_block):
        step.blocks[place].bid = step.blocks[place].cost + TIES[step.blocks[place].role] * tie
    port.on_cost = step.blocks[port.first_block].fixed_cost + tie if port.primitive == r.UNIT else 0.0
    port.off_cost = 0.0


@inlined
def bid_in_row(step: Step, offers: Offers, number: int, row: int) -> None:
    """The true cost of a flow, a unit or a dump in one step of the `offers`."""
    if step.ports[number].primitive != r.DUMP:
        read_blocks(step, offers, number, row)
        offer_blocks(step, number)
    bid_true_cost(step, number)


@inlined
def falls(price_before: float, price: float) -> bool:
    """Whether a block is cheaper than the one before by more than rounding, so that the bid is not convex."""
    return price < price_before - 1e-9 * abs(price)


@inlined
def free_link(step: Step, number: int) -> None:
    link = step.ports[number]
    link.low_kw, link.high_kw, link.start_kw = link.least_kw, link.most_kw, 0.0
    link.toll = LINK_TIES * step.tally[0].tie


@inlined
def used_kw(step: Step, number: int, place: int, kw: float) -> float:
    """How much of one of its blocks a port uses at this power. An export is negative."""
    block, costless_kw = step.blocks[place], step.ports[number].costless_kw
    return float(min(max(kw, block.low_kw), block.high_kw) - min(max(costless_kw, block.low_kw), block.high_kw))


@inlined
def cost_in_mode(step: Step, number: int) -> float:
    port = step.ports[number]
    cost = port.base_cost
    for place in range(port.first, port.stop):
        cost += step.blocks[place].price * used_kw(step, number, place, port.kw)
    return float(cost)
