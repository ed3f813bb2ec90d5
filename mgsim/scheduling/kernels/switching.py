"""Improves one step's dispatch by changing modes, one trader at a time."""

from math import inf

from mgsim.arrays import Ints
from mgsim.scheduling.kernels.compiler import helper
from mgsim.scheduling.kernels.dispatch import OFF, Desk, Records, best_offer, cost_of, set_mode

_MOST_ROUNDS = 3


@helper
def most_gain(desk: Desk, trader: int, mode: int, dearer: float, cheaper: float) -> float:
    """What a mode could gain if the others took over at `dearer` and gave way at `cheaper` without limit."""
    spec, kw, cost = desk.traders[trader], desk.at[trader].kw, cost_of(desk, trader)
    if mode == OFF:
        return inf if spec.captive or kw <= 0 else float(cost - dearer * kw)
    piece, most = desk.pieces[spec.first_piece + mode], -inf
    for knot in range(piece.first_knot, piece.last_knot + 1):
        more_kw = desk.knots[knot].kw - kw
        most = max(most, cost - desk.knots[knot].cost + more_kw * (cheaper if more_kw >= 0 else dearer))
    return most


@helper
def burden(desk: Desk, slack_price: float) -> float:
    tally = desk.tally[0]
    return float(tally.cost + (tally.slack_kw * slack_price if tally.slack_kw > 8 * desk.tiny_kw else 0.0))


@helper
def hurdle(units: Records, unit_of: Ints, trader: int, mode: int) -> float:
    place = unit_of[trader]
    if place < 0:
        return inf if mode == OFF else 0.0
    unit, on = units[place], mode != OFF
    return float(unit.hurdle * (on != unit.on)) if (unit.may_run if on else unit.may_stop) else inf


@helper
def costliest_rival(desk: Desk, units: Records, unit_of: Ints, trader: int) -> int:
    """A generator on its bus that may stop, and whose kW cost more than this one's at full power. Or -1."""
    spec, rival = desk.traders[trader], -1
    price = desk.knots[spec.last_knot].cost / max(desk.knots[spec.last_knot].kw, desk.tiny_kw)
    for other in range(desk.buses[spec.bus].first_trader, desk.buses[spec.bus].stop_trader):
        if other != trader and desk.at[other].mode != OFF and hurdle(units, unit_of, other, OFF) < inf:
            own_price = cost_of(desk, other) / max(desk.at[other].kw, desk.tiny_kw)
            if own_price > price:
                rival, price = other, own_price
    return rival


@helper
def try_modes(desk: Desk, units: Records, unit_of: Ints, trader: int, slack_price: float) -> bool:
    """A generator that does not pay beside the others may still pay in place of one. Returns whether any changed."""
    changed, up = False, 1.0
    dearer, cheaper = best_offer(desk, trader, up)[1], max(-best_offer(desk, trader, -up)[1], 0.0)
    for mode in range(desk.traders[trader].pieces - 1, OFF - 1, -1):
        was = desk.at[trader].mode
        extra = hurdle(units, unit_of, trader, mode) - hurdle(units, unit_of, trader, was)
        if mode == was or extra == inf:
            continue
        rival = costliest_rival(desk, units, unit_of, trader) if was == OFF else -1
        if rival < 0 and not changed and most_gain(desk, trader, mode, dearer, cheaper) <= extra:
            continue
        goal = burden(desk, slack_price) - extra - desk.tie
        set_mode(desk, trader, mode)
        if burden(desk, slack_price) >= goal and rival >= 0:
            rivals_mode, off = desk.at[rival].mode, was
            goal -= hurdle(units, unit_of, rival, off) - hurdle(units, unit_of, rival, rivals_mode)
            set_mode(desk, rival, off)
            if burden(desk, slack_price) < goal:
                changed = True
                continue
            set_mode(desk, rival, rivals_mode)
            goal = -inf
        if burden(desk, slack_price) < goal:
            changed = True
        else:
            set_mode(desk, trader, was)
    return changed


@helper
def improve_modes(desk: Desk, units: Records, unit_of: Ints, switches: Ints, slack_price: float) -> None:
    """Goes round the switches until each has had a turn since the last change."""
    quiet = 0
    for turn in range(_MOST_ROUNDS * len(switches)):
        quiet = 1 if try_modes(desk, units, unit_of, switches[turn % len(switches)], slack_price) else quiet + 1
        if quiet == len(switches):
            break
