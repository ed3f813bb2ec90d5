"""The cost of each step as a curve over one store's power, for each way to set some switches."""

from typing import NamedTuple

from mgsim.arrays import Bools, Floats, Ints
from mgsim.scheduling.kernels.compiler import helper, inlined, kernel
from mgsim.scheduling.kernels.dispatch import (
    GENERATOR,
    OFF,
    Desk,
    Dispatch,
    Market,
    Scratch,
    confine,
    is_available,
    load_step,
    repeats,
    save_step,
    set_mode,
    sit_down,
    trade,
)


class Block(NamedTuple):
    """The traders that are planned together, while the other stores and modes stay as they are."""

    store: int
    """-1 for none."""
    low_kw: float
    high_kw: float
    switches: Ints
    stoppable: Bools
    settings: Ints
    """A row of modes for each way to set the switches."""


class Curves(NamedTuple):
    """The points of the curve for step t and setting s begin at `first[t * settings + s]`."""

    first: Ints
    kw: Floats
    cost: Floats


@inlined
def curve_cost(curves: Curves, curve: int, kw: float) -> float:
    point, last = curves.first[curve], curves.first[curve + 1] - 1
    while point < last and curves.kw[point + 1] <= kw:
        point += 1
    return cost_between(curves, point, last, kw)


@inlined
def cost_between(curves: Curves, point: int, last: int, kw: float) -> float:
    """On the line from a point to the next."""
    if point == last or kw <= curves.kw[point]:
        return float(curves.cost[point])
    share = (kw - curves.kw[point]) / (curves.kw[point + 1] - curves.kw[point])
    return float(curves.cost[point] + share * (curves.cost[point + 1] - curves.cost[point]))


@helper
def apply_setting(desk: Desk, block: Block, setting: int, store_kw: float) -> bool:
    """Returns false if it asks for a generator that is not available."""
    for place in range(len(block.switches)):
        trader, mode = block.switches[place], block.settings[setting, place]
        if block.stoppable[place] or desk.at[trader].mode != OFF:
            if mode != OFF and desk.traders[trader].kind == GENERATOR and not is_available(desk, trader):
                return False
            set_mode(desk, trader, mode)
    if block.store >= 0:
        confine(desk, block.store, store_kw, store_kw, desk.at[block.store].mode)
    return True


@kernel
def trace_curves(market: Market, scratch: Scratch, plan: Dispatch, block: Block, curves: Curves) -> bool:
    """Sweeps the store from full charge to full discharge. Returns false if `curves` is too small."""
    count = 0
    for step in range(len(plan.at)):
        desk = sit_down(market, scratch, market.knots[step])
        is_repeat = repeats(market, plan, step)
        for setting in range(len(block.settings)):
            moving, earlier = False, (step - 1) * len(block.settings) + setting
            if is_repeat:
                for point in range(curves.first[earlier], curves.first[earlier + 1]):
                    if count == len(curves.kw):
                        return False
                    curves.kw[count], curves.cost[count] = curves.kw[point], curves.cost[point]
                    count += 1
            else:
                load_step(desk, plan, step)
                moving = apply_setting(desk, block, setting, block.low_kw)
            while moving:
                if desk.tally[0].slack_kw <= 4 * desk.tiny_kw:
                    if count == len(curves.kw):
                        return False
                    curves.kw[count] = desk.at[block.store].kw if block.store >= 0 else 0.0
                    curves.cost[count] = desk.tally[0].cost
                    count += 1
                moving = block.store >= 0 and trade(desk, block.store, block.high_kw, 0.0, moving)
            curves.first[step * len(block.settings) + setting + 1] = count
    return True


@kernel
def adopt(market: Market, scratch: Scratch, plan: Dispatch, block: Block, settings: Ints, store_kw: Floats) -> None:
    """Changes the plan to the block's new course."""
    for step in range(len(plan.at)):
        desk = sit_down(market, scratch, market.knots[step])
        load_step(desk, plan, step)
        apply_setting(desk, block, settings[step], store_kw[step])
        save_step(desk, plan, step)
