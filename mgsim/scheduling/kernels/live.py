"""Decodes candidates by dispatching each step. It serves every site, and one objective or two."""

from typing import NamedTuple

from mgsim.arrays import Floats, Ints
from mgsim.physics.battery import soc_after
from mgsim.physics.metering import Meter, metered
from mgsim.scheduling.kernels.afresh import balance_surely
from mgsim.scheduling.kernels.compiler import helper, kernel
from mgsim.scheduling.kernels.dispatch import (
    OFF,
    STORE,
    Desk,
    Dispatch,
    Market,
    Records,
    Scratch,
    cost_of,
    is_available,
    record,
    save_step,
    sit_down,
)
from mgsim.scheduling.kernels.policy import Offer, Policy, commit, face_choice, offer_of, on_ladder, starting_soc
from mgsim.scheduling.kernels.stores import miss_cost, step_cost
from mgsim.scheduling.kernels.switching import improve_modes

BILL = record(trader=int, first_step=int, price_per_kw=float, peak_kw=float, mean_kw=float)
ALLOWANCE = record(lever=int, base_kw=float, span_kw=float)
"""A step's import that is free of the demand charge is `base_kw + lever * span_kw`."""

_DRIFT = 0.2


class Stage(NamedTuple):
    market: Market
    knots: Records
    """By objective, step and knot."""
    blends: Floats
    """The ladder of the last lever, which weighs the second objective."""
    switches: Ints
    unit_of: Ints
    """By trader. -1 if it is no generator."""
    bills: Records
    meter: Meter
    """Of all billed grids, one after the other."""
    allowances: Records
    """By bill and step."""


class Notes(NamedTuple):
    """One thread's memory. If `plan` has steps, it ends with the dispatch of the last candidate."""

    scratch: Scratch
    knots: Records
    stores: Records
    ladders: Floats
    soc: Floats
    units: Records
    bills: Records
    plan: Dispatch


@helper
def begin(policy: Policy, stage: Stage, notes: Notes, levers: Floats) -> None:
    share = levers[-1] if len(stage.knots) > 1 else 0.0
    blend = on_ladder(stage.blends, share)
    for place in range(len(notes.stores)):
        notes.stores[place] = policy.stores[0, place]
        store, other = notes.stores[place], policy.stores[-1, place]
        store.charge_per_kwh += blend * (other.charge_per_kwh - store.charge_per_kwh)
        store.discharge_per_kwh += blend * (other.discharge_per_kwh - store.discharge_per_kwh)
        store.per_kw2h += blend * (other.per_kw2h - store.per_kw2h)
        store.wear_scale += blend * (other.wear_scale - store.wear_scale)
        notes.soc[place] = starting_soc(policy, place, levers)
        if policy.levers[place].start >= 0:
            store.goal_low = store.goal_high = notes.soc[place]
        for rung in range(notes.ladders.shape[1]):
            position = share * (len(policy.ladders) - 1)
            below, above = (
                policy.ladders[int(position), place],
                policy.ladders[min(int(position) + 1, len(policy.ladders) - 1), place],
            )
            notes.ladders[place, rung] = below[rung] + position % 1 * (above[rung] - below[rung])
    for place in range(len(notes.units)):
        notes.units[place] = policy.units[place]
        notes.units[place].stake *= 1 + blend * (policy.cost_weights[-1] / policy.cost_weights[0] - 1)
    for place in range(len(notes.bills)):
        notes.bills[place] = stage.bills[place]
    for trader in range(len(notes.scratch.at)):
        notes.scratch.at[trader].mode = stage.market.traders[trader].pieces - 1


@helper
def post_prices(stage: Stage, notes: Notes, step: int, levers: Floats) -> None:
    """The weight of the second objective drifts through the plan, so that steps with equal prices change in turn."""
    blend = 0.0
    if len(stage.knots) > 1:
        blend = on_ladder(stage.blends, levers[-1] + _DRIFT * (levers[-2] - 0.5) * (step / stage.knots.shape[1] - 0.5))
    for knot in range(len(notes.knots)):
        own, first, second = notes.knots[knot], stage.knots[0, step, knot], stage.knots[-1, step, knot]
        own.kw, own.cost = first.kw, first.cost + blend * (second.cost - first.cost)
        own.slope = first.slope + blend * (second.slope - first.slope)
    for place in range(len(stage.bills)):  # a grid's last knot but one is where its allowance ends
        allowance, last = stage.allowances[place, step], stage.market.traders[stage.bills[place].trader].last_knot
        rest, end, top = notes.knots[last - 2], notes.knots[last - 1], notes.knots[last]
        end.kw = min(max(allowance.base_kw + levers[allowance.lever] * allowance.span_kw, 0.0), top.kw)
        end.cost = rest.cost + rest.slope * end.kw
        top.cost = end.cost + end.slope * (top.kw - end.kw)


@helper
def post_offer(desk: Desk, trader: int, offer: Offer) -> None:
    """The first and last stretch are the steep ones, and a curved price is cut into the stretches between."""
    first, last = desk.traders[trader].first_knot, desk.traders[trader].last_knot
    side, rest_kw = (last - first) // 2 - 1, min(max(0.0, offer.low_kw), offer.high_kw)
    for knot in range(first + 1, last):
        share = (knot - first - 1 - side) / side
        share = share if offer.curvature > 0 else min(max(share * side, -1.0), 1.0)
        desk.knots[knot].kw = rest_kw + share * (offer.high_kw - rest_kw if share > 0 else rest_kw - offer.low_kw)
    desk.knots[first].kw, desk.knots[last].kw = offer.least_kw, offer.most_kw
    slope = -offer.steep
    for knot in range(first, last):
        desk.knots[knot].slope = offer.steep if knot == last - 1 else slope
        middle_kw = (desk.knots[knot + 1].kw + desk.knots[min(knot + 2, last)].kw) / 2
        slope = max(slope, (offer.out_price if middle_kw > 0 else offer.in_price) + 2 * offer.curvature * middle_kw)
    desk.at[trader].low_kw, desk.at[trader].high_kw = offer.least_kw, offer.most_kw


@helper
def settle(policy: Policy, stage: Stage, notes: Notes, desk: Desk, step: int, values: Floats) -> None:
    """Advances the state, and adds the step to the value of each objective."""
    money = 0.0
    for place in range(len(notes.units)):
        money += commit(notes.units[place], desk.at[notes.units[place].trader].mode != OFF)
    for place in range(len(notes.bills)):
        bill = notes.bills[place]
        bill.peak_kw, bill.mean_kw, grown_kw = metered(
            stage.meter, bill.first_step + step, bill.peak_kw, bill.mean_kw, desk.at[bill.trader].kw
        )
        money += grown_kw * bill.price_per_kw
    for objective in range(len(values)):
        priced = sit_down(stage.market, notes.scratch, stage.knots[objective, step])
        values[objective] += money * policy.cost_weights[objective]
        for trader in range(len(desk.at)):
            values[objective] += cost_of(priced, trader) if desk.traders[trader].kind != STORE else 0.0
        for place in range(len(notes.bills)):  # the bill itself is in, so the price on the excess comes off
            last, kw = desk.traders[notes.bills[place].trader].last_knot, desk.at[notes.bills[place].trader].kw
            rest, end = priced.knots[last - 2], priced.knots[last - 1]
            values[objective] -= (end.slope - rest.slope) * max(kw - end.kw, 0.0)
    for place in range(len(notes.stores)):
        store, soc = notes.stores[place], notes.soc[place]
        kw = desk.at[store.trader].kw
        notes.soc[place] = soc_after(store, soc, kw)
        for objective in range(len(values)):
            values[objective] += step_cost(policy.stores[objective, place], kw, soc, notes.soc[place])


@kernel
def decode_live(policy: Policy, stage: Stage, notes: Notes, candidates: Floats, values: Floats) -> None:
    desk = sit_down(stage.market, notes.scratch, notes.knots)
    for row in range(len(candidates)):
        levers = candidates[row]
        begin(policy, stage, notes, levers)
        for step in range(stage.knots.shape[1]):
            post_prices(stage, notes, step, levers)
            for place in range(len(notes.stores)):
                store = notes.stores[place]
                offer = offer_of(policy, store, place, step, levers, notes.ladders[place], notes.soc[place])
                post_offer(desk, store.trader, offer)
                notes.soc[place] = offer.soc
            for place in range(len(notes.units)):
                unit = notes.units[place]
                face_choice(unit, is_available(desk, unit.trader), levers)
                runs, at = unit.may_run and (unit.on or not unit.may_stop), desk.at[unit.trader]
                at.mode = OFF if not runs else at.mode if at.mode != OFF else desk.traders[unit.trader].pieces - 1
            balance_surely(desk)
            improve_modes(desk, notes.units, stage.unit_of, stage.switches, stage.market.slack_price)
            settle(policy, stage, notes, desk, step, values[row])
            if step < len(notes.plan.at):
                save_step(desk, notes.plan, step)
        for place in range(len(notes.stores)):
            for objective in range(values.shape[1]):
                values[row, objective] += miss_cost(notes.stores[place], notes.soc[place])
