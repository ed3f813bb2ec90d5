"""Decodes candidates from curves that were traced beforehand. It serves one store and a few switches."""

from math import inf
from typing import NamedTuple

from mgsim.arrays import Bools, Floats, Ints
from mgsim.physics.battery import soc_after
from mgsim.scheduling.kernels.blocks import Curves
from mgsim.scheduling.kernels.compiler import inlined, kernel
from mgsim.scheduling.kernels.dispatch import Records
from mgsim.scheduling.kernels.policy import Offer, Policy, commit, face_choice, offer_cost, offer_of, starting_soc
from mgsim.scheduling.kernels.stores import miss_cost, step_cost


class Table(NamedTuple):
    curves: Curves
    slopes: Floats
    """From each point to the next."""
    running: Bools
    """By setting and unit."""
    available: Bools
    """By step and unit."""


class Notes(NamedTuple):
    """One thread's memory. It ends with the course of the last candidate."""

    stores: Records
    units: Records
    setting: Ints
    kw: Floats


@inlined
def best_on_curve(table: Table, curve: int, offer: Offer) -> tuple[float, float]:
    """The store's power that serves it and the bus best, and what the bus then costs."""
    kws, slopes = table.curves.kw, table.slopes
    point, last = table.curves.first[curve], table.curves.first[curve + 1] - 1
    if last < point or kws[point] > offer.most_kw + 1e-10 or kws[last] < offer.least_kw - 1e-10:
        return 0.0, inf
    kw = max(kws[point], offer.least_kw)
    while point < last:  # up the curve, for as long as the bus gains more than the store asks
        if kw < kws[point + 1]:
            gain = -slopes[point]
            kw = max(kw, min(wish_kw(offer, gain), kws[point + 1]))
            if kw < kws[point + 1]:
                break
        point += 1
    kw = min(kw, offer.most_kw)
    return kw, table.curves.cost[point] + slopes[point] * (kw - kws[point])


@inlined
def wish_kw(offer: Offer, price: float) -> float:
    """What the store would give at this price."""
    if abs(price) > offer.steep:
        return offer.most_kw if price > 0 else offer.least_kw
    margin = max(price - offer.out_price, 0.0) + min(price - offer.in_price, 0.0)
    return min(max(margin * offer.reach, offer.low_kw), offer.high_kw)


@kernel
def decode_tabulated(policy: Policy, table: Table, notes: Notes, candidates: Floats, values: Floats) -> None:
    settings, units, store, ladder = len(table.running), notes.units, notes.stores[0], policy.ladders[0, 0]
    for row in range(len(candidates)):
        levers, total = candidates[row], 0.0
        soc = starting_soc(policy, 0, levers)
        if policy.levers[0].start >= 0:
            store.goal_low = store.goal_high = soc
        for place in range(len(units)):
            units[place] = policy.units[place]
        for step in range(len(notes.kw)):
            offer = offer_of(policy, store, 0, step, levers, ladder, soc)
            for place in range(len(units)):
                face_choice(units[place], table.available[step, place], levers)
            least, chosen, chosen_kw, chosen_cost = inf, 0, 0.0, inf
            for setting in range(settings):
                hurdles = 0.0
                for place in range(len(units)):
                    unit, on = units[place], table.running[setting, place]
                    hurdles += (unit.hurdle * (on != unit.on)) if (unit.may_run if on else unit.may_stop) else inf
                if hurdles < inf:
                    kw, cost = best_on_curve(table, step * settings + setting, offer)
                    if cost + hurdles + offer_cost(offer, kw) < least:
                        least, chosen, chosen_kw, chosen_cost = (
                            cost + hurdles + offer_cost(offer, kw),
                            setting,
                            kw,
                            cost,
                        )
            soc = soc_after(store, offer.soc, chosen_kw)
            total += chosen_cost + step_cost(store, chosen_kw, offer.soc, soc)
            for place in range(len(units)):
                total += policy.cost_weights[0] * commit(units[place], table.running[chosen, place])
            notes.setting[step], notes.kw[step] = chosen, chosen_kw
        values[row, 0] = total + miss_cost(store, soc)
