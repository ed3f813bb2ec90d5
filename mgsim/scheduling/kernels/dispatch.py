"""Step dispatch: the cheapest way to balance all buses in one step, given which units run.

Everything on a bus is a trader with a piecewise-linear cost of its power, held to one convex piece
by its mode. There is one operation: a trader changes its power, and the best offer anywhere in the
network makes up the difference along the way with the least loss. Starting from an optimum, that leads
to the next optimum, on trees and rings alike. Each bus has a slack trader at a prohibitive price, so a
balance always exists, and is feasible when no slack is in use.
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mgsim.arrays import Floats, Ints
from mgsim.scheduling.kernels.compiler import helper, inlined

Records = NDArray[Any]

PLAIN, GENERATOR, GRID, STORE, DUMP, SLACK = range(6)
OFF = -1


def record(**fields: type) -> "np.dtype[np.void]":
    return np.dtype([(name, np.dtype(kind)) for name, kind in fields.items()], align=True)


TRADER = record(bus=int, kind=int, first_knot=int, last_knot=int, first_piece=int, pieces=int, captive=bool)
PIECE = record(first_knot=int, last_knot=int)
END = record(link=int, near=int, far=int, sign=float, rated_kw=float, efficiency=float)
BUS = record(first_trader=int, stop_trader=int, first_end=int, stop_end=int)
KNOT = record(kw=float, cost=float, slope=float)
POSITION = record(kw=float, low_kw=float, high_kw=float, mode=int)
TALLY = record(cost=float, slack_kw=float)
LABEL = record(factor=float, toll=float, via=int, reached=bool, queued=bool)


class Market(NamedTuple):
    """The costs and the network, for every step of a plan."""

    traders: Records
    """Bus by bus, each ending with its dump and its slack."""
    pieces: Records
    buses: Records
    ends: Records
    knots: Records
    """By step and knot. A dump's last knot but one is minus the output that cannot be curtailed."""
    tie: float
    """A price too small to matter, which decides between equals."""
    tiny_kw: float
    slack_price: float


class Dispatch(NamedTuple):
    """The outcome of every step."""

    at: Records
    sent_kw: Floats
    tally: Records


class Desk(NamedTuple):
    """The step that is being worked on."""

    traders: Records
    pieces: Records
    buses: Records
    ends: Records
    knots: Records
    at: Records
    sent_kw: Floats
    tally: Records
    labels: Records
    queue: Ints
    tie: float
    tiny_kw: float


class Scratch(NamedTuple):
    """The memory of a desk."""

    at: Records
    sent_kw: Floats
    tally: Records
    labels: Records
    queue: Ints


@helper
def sit_down(market: Market, scratch: Scratch, knots: Records) -> Desk:
    m, s = market, scratch
    return Desk(
        m.traders, m.pieces, m.buses, m.ends, knots, s.at, s.sent_kw, s.tally, s.labels, s.queue, m.tie, m.tiny_kw
    )


@helper
def load_step(desk: Desk, plan: Dispatch, step: int) -> None:
    for trader in range(len(desk.at)):
        desk.at[trader] = plan.at[step, trader]
    for link in range(len(desk.sent_kw)):
        desk.sent_kw[link] = plan.sent_kw[step, link]
    desk.tally[0] = plan.tally[step]


@helper
def repeats(market: Market, plan: Dispatch, step: int) -> bool:
    """Whether a step poses the same task as the one before, as it does where data is coarser than the steps."""
    for knot in range(market.knots.shape[1] * (step > 0)):
        now, before = market.knots[step, knot], market.knots[step - 1, knot]
        if now.kw != before.kw or now.cost != before.cost:
            return False
    for trader in range(len(market.traders) * (step > 0)):
        now, before = plan.at[step, trader], plan.at[step - 1, trader]
        if now.mode != before.mode or (market.traders[trader].kind == STORE and now.kw != before.kw):
            return False
    return step > 0


@helper
def save_step(desk: Desk, plan: Dispatch, step: int) -> None:
    """Adds the costs up afresh, so that rounding does not build up. Stores are priced elsewhere."""
    cost = slack_kw = 0.0
    for trader in range(len(desk.at)):
        plan.at[step, trader] = desk.at[trader]
        if desk.traders[trader].kind == SLACK:
            slack_kw += abs(desk.at[trader].kw)
        elif desk.traders[trader].kind != STORE:
            cost += cost_of(desk, trader)
    for link in range(len(desk.sent_kw)):
        plan.sent_kw[step, link] = desk.sent_kw[link]
    plan.tally[step].cost, plan.tally[step].slack_kw = cost, slack_kw


@inlined
def cost_of(desk: Desk, trader: int) -> float:
    kw, knot = desk.at[trader].kw, desk.traders[trader].first_knot
    if desk.at[trader].mode == OFF:
        return 0.0
    while knot + 1 < desk.traders[trader].last_knot and desk.knots[knot + 1].kw <= kw:
        knot += 1
    left, right = desk.knots[knot], desk.knots[knot + 1]
    nearer = left if kw - left.kw <= right.kw - kw else right
    return float(nearer.cost + left.slope * (kw - nearer.kw))


@inlined
def quote(desk: Desk, trader: int, sign: float) -> tuple[float, float]:
    """The cost per kW of moving up (sign 1) or down (sign -1), and the power up to which that holds."""
    at, spec = desk.at[trader], desk.traders[trader]
    if (at.high_kw - at.kw if sign > 0 else at.kw - at.low_kw) <= desk.tiny_kw:
        return inf, at.kw
    knot, beyond_kw = spec.first_knot, at.kw + sign * desk.tiny_kw
    while knot + 1 < spec.last_knot and desk.knots[knot + 1].kw <= beyond_kw:
        knot += 1
    if sign > 0:
        return desk.knots[knot].slope, min(desk.knots[knot + 1].kw, at.high_kw)
    return -desk.knots[knot].slope, max(desk.knots[knot].kw, at.low_kw)


@inlined
def merit_order(desk: Desk, bus: int, sign: float, asker: int) -> tuple[int, float, float]:
    """The first in line on one bus, with its quote."""
    first, first_price, first_kw = -1, inf, 0.0
    for trader in range(desk.buses[bus].first_trader, desk.buses[bus].stop_trader):
        price, up_to_kw = quote(desk, trader, sign)
        if price < first_price and trader != asker:
            first, first_price, first_kw = trader, price, up_to_kw
    return first, first_price, first_kw


@helper
def crossing(desk: Desk, end: int, sign: float) -> tuple[float, float, float]:
    """For more (sign 1) or less power into a link's near bus: the room there in kW, the kW at the far
    bus for each of them, and the inward flow at which that ends."""
    link = desk.ends[end]
    inward_kw = link.sign * desk.sent_kw[link.link]
    if inward_kw > -sign * desk.tiny_kw:
        limit_kw = link.rated_kw if sign > 0 else 0.0
        return sign * (limit_kw - inward_kw) * link.efficiency, 1 / link.efficiency, limit_kw
    limit_kw = 0.0 if sign > 0 else -link.rated_kw
    return sign * (limit_kw - inward_kw), link.efficiency, limit_kw


@helper
def passes(desk: Desk, bus: int, other: int) -> bool:
    """Whether the way found to `bus` leads through `other`."""
    while bus != other and desk.labels[bus].via >= 0:
        bus = desk.ends[desk.labels[bus].via].near
    return bus == other


@helper
def best_offer(desk: Desk, asker: int, sign: float) -> tuple[int, float, float]:
    """The best partner in the network, its price at the asker's bus, and the power that its quote ends at."""
    home = desk.traders[asker].bus
    label = desk.labels[home]
    if desk.buses[home].first_end == desk.buses[home].stop_end:
        label.via = -1
        return merit_order(desk, home, sign, asker)
    label.factor, label.toll, label.via, label.reached = 1.0, 0.0, -1, True
    best, best_price, best_kw = -1, inf, 0.0
    desk.queue[0], head, tail = home, 0, 1
    while head < tail:
        bus = desk.queue[head]
        head += 1
        label = desk.labels[bus]
        label.queued = False
        trader, price, up_to_kw = merit_order(desk, bus, sign, asker)
        if price * label.factor + label.toll < best_price:
            best, best_price, best_kw = trader, price * label.factor + label.toll, up_to_kw
        if desk.buses[bus].stop_end - desk.buses[bus].first_end <= (bus != home):
            continue
        # At an optimum, nothing beyond this bus is cheaper than what its own traders would pay for it.
        if -merit_order(desk, bus, -sign, asker)[1] * label.factor + label.toll >= best_price:
            continue
        for end in range(desk.buses[bus].first_end, desk.buses[bus].stop_end):
            room_kw, ratio, limit_kw = crossing(desk, end, sign)
            far = desk.labels[desk.ends[end].far]
            if room_kw <= desk.tiny_kw or tail == len(desk.queue):
                continue
            shorter = sign * (far.factor - label.factor * ratio) > 1e-12
            if not far.reached or (shorter and not passes(desk, bus, desk.ends[end].far)):
                far.factor, far.via, far.reached = label.factor * ratio, end, True
                far.toll = label.toll + 5 * desk.tie * (1 if limit_kw else -1)  # among equals, flows shrink
                if not far.queued:
                    far.queued, desk.queue[tail] = True, desk.ends[end].far
                    tail += 1
    for place in range(tail):
        desk.labels[desk.queue[place]].reached = False
    return best, best_price, best_kw


@inlined
def shift(desk: Desk, trader: int, kw: float, price: float) -> None:
    at = desk.at[trader]
    if desk.traders[trader].kind == SLACK:
        desk.tally[0].slack_kw += abs(kw) - abs(at.kw)
    else:
        desk.tally[0].cost += price * abs(kw - at.kw)
    at.kw = kw


@helper
def trade(desk: Desk, trader: int, goal_kw: float, price: float, forced: bool) -> bool:
    """Moves a trader towards a goal at its own `price` per kW, as far as one partner's quote holds.

    Unless forced, it moves only if that lowers the cost. Returns whether it moved.
    """
    sign = 1.0 if goal_kw < desk.at[trader].kw else -1.0  # the way that the partner moves
    wanted_kw = abs(goal_kw - desk.at[trader].kw)
    if wanted_kw == 0 or (wanted_kw <= desk.tiny_kw and not forced):
        return False
    partner, offer, up_to_kw = best_offer(desk, trader, sign)
    if partner < 0 or not (forced or price + offer < -0.1 * desk.tie):
        return False
    # Walk from the partner to the trader to find the bottleneck, and then again to carry the power.
    room_kw = offered_kw = abs(up_to_kw - desk.at[partner].kw)
    end, factor = desk.labels[desk.traders[partner].bus].via, 1.0
    while end >= 0:
        near_room_kw, ratio, _ = crossing(desk, end, sign)
        room_kw, factor = min(room_kw / ratio, near_room_kw), factor * ratio
        end = desk.labels[desk.ends[end].near].via
    moved_kw = min(room_kw, wanted_kw)
    shift(desk, trader, goal_kw if moved_kw == wanted_kw else desk.at[trader].kw - sign * moved_kw, price)
    moved_kw *= factor
    used_up = moved_kw >= offered_kw * (1 - 1e-15)
    shift(
        desk,
        partner,
        up_to_kw if used_up else desk.at[partner].kw + sign * moved_kw,
        quote(desk, partner, sign)[0],
    )
    end = desk.labels[desk.traders[partner].bus].via
    while end >= 0:
        link, ratio = desk.ends[end], crossing(desk, end, sign)[1]
        desk.sent_kw[link.link] += link.sign * sign * moved_kw * max(1.0, 1 / ratio)
        moved_kw /= ratio
        end = desk.labels[link.near].via
    return True


@helper
def confine(desk: Desk, trader: int, low_kw: float, high_kw: float, mode: int) -> None:
    """Gives a trader a new range and mode, and finds the new optimum."""
    at = desk.at[trader]
    priced = desk.traders[trader].kind < SLACK and desk.traders[trader].kind != STORE
    before = cost_of(desk, trader) if priced else 0.0
    forced = at.kw == at.kw  # true, but a literal would compile `trade` twice
    while trade(desk, trader, min(max(at.kw, low_kw), high_kw), 0.0, forced):
        pass
    at.low_kw, at.high_kw, at.mode = low_kw, high_kw, mode
    desk.tally[0].cost += cost_of(desk, trader) - before if priced else 0.0
    for sign in (1.0, -1.0):
        if low_kw == high_kw:
            return
        price, up_to_kw = quote(desk, trader, sign)
        while trade(desk, trader, up_to_kw, price, not forced):
            price, up_to_kw = quote(desk, trader, sign)


@helper
def allowed_kw(desk: Desk, trader: int, mode: int) -> tuple[float, float]:
    """A trader's range in a mode. That of a grid or a dump depends on the generators on its bus."""
    spec = desk.traders[trader]
    if mode == OFF:
        return 0.0, 0.0
    piece = desk.pieces[spec.first_piece + mode]
    low_kw, high_kw = desk.knots[piece.first_knot].kw, desk.knots[piece.last_knot].kw
    if spec.kind == DUMP:
        low_kw = desk.knots[spec.last_knot - 1].kw
    if spec.kind == DUMP or spec.kind == GRID:
        for other in range(desk.buses[spec.bus].first_trader, trader):
            if desk.traders[other].kind == GENERATOR and desk.at[other].mode != OFF:
                if spec.kind == DUMP:
                    low_kw -= desk.knots[desk.traders[other].first_knot].kw
                elif desk.traders[other].captive:
                    low_kw = 0.0
    return low_kw, high_kw


@helper
def set_mode(desk: Desk, trader: int, mode: int) -> None:
    if mode == desk.at[trader].mode:
        return
    for other in range(trader, desk.buses[desk.traders[trader].bus].stop_trader):
        kind, at = desk.traders[other].kind, desk.at[other]
        if other == trader or kind == GRID or kind == DUMP:
            own_mode = mode if other == trader else at.mode
            low_kw, high_kw = allowed_kw(desk, other, own_mode)
            if other == trader or low_kw != at.low_kw:
                confine(desk, other, low_kw, high_kw, own_mode)


@helper
def is_available(desk: Desk, generator: int) -> bool:
    return bool(desk.knots[desk.traders[generator].last_knot].kw > 0)
