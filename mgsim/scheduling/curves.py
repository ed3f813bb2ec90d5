"""The cost of each step as a curve over one store's power, for each way to set some modes.

The dispatch traces it. The store is pushed from full charge to full discharge, one trade at a time, and each trade ends
at a breakpoint of the curve. So the curve is exact, and `dp` and the decoders know no more of a step than this.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Bools, Floats, Ints, Records
from mgsim.dispatch import records as r
from mgsim.dispatch.balance import FORCED, best_offer, trade, trade_under_limits
from mgsim.dispatch.compiler import inlined, kernel, merged
from mgsim.dispatch.gaps import has_surplus, is_short
from mgsim.dispatch.modes import change_mode, hold
from mgsim.dispatch.records import Step
from mgsim.scheduling.steps import Workspace, load_step, repeats, save_step


class Choices(NamedTuple):
    """The ports that are planned together, while the other stores and modes stay as they are."""

    store: int
    """-1 for none."""
    low_kw: float
    high_kw: float
    switches: Ints
    stoppable: Bools
    settings: Records
    """A row of modes for each way to set the switches."""
    reserve: int = -1
    """The port of a reserve that the store holds, if each point is to note what that needs of it."""
    barred: Bools = np.zeros(0, bool)
    """By step, if there are steps that get no curves and are left as they are."""


class Curves(NamedTuple):
    """The points of the curve for step t and setting s begin at `first[t * settings + s]`."""

    first: Ints
    kw: Floats
    cost: Floats
    need_kw: Floats = np.zeros(0)
    """Only for a store that holds a reserve. `headroom` turns these curves into true ones."""

    def raised_by(self, step_costs: Floats) -> "Curves":
        counts = np.diff(self.first[:: (len(self.first) - 1) // len(step_costs)])
        return self._replace(cost=self.cost[: self.first[-1]] + step_costs.repeat(counts))


def joined(traced: Sequence[Curves]) -> Curves:
    """One after the other."""
    starts = np.cumsum([0, *(own.first[-1] for own in traced)])
    first = np.concatenate([*(own.first[:-1] + start for own, start in zip(traced, starts)), starts[-1:]])
    columns = (np.concatenate([own[field][: own.first[-1]] for own in traced], dtype=float) for field in (1, 2, 3))
    return Curves(first, *columns)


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


@inlined
def is_barred(choices: Choices, row: int) -> bool:
    return bool(0 <= row < len(choices.barred) and choices.barred[row])


@merged
def push(step: Step, store: int, goal_kw: float) -> bool:
    """One trade towards the goal. Returns whether it moved."""
    has_moved = trade(step, store, goal_kw, FORCED)
    if step.tally[0].heeds:
        hold(step, store)
        trade_under_limits(step, step.terms)
    return has_moved


@merged
def apply_setting(step: Step, choices: Choices, setting: int, store_kw: float) -> bool:
    """Returns false if it asks for a unit that is not available."""
    if choices.store >= 0:
        while push(step, choices.store, store_kw):
            pass
        hold(step, choices.store)
    for place in range(len(choices.switches)):
        port, mode = step.ports[choices.switches[place]], choices.settings[setting, place]
        is_new = mode.status != port.status or (
            mode.status == r.ON and (mode.first != port.first or mode.stop != port.stop)
        )
        if port.primitive == r.UNIT and mode.status == r.ON and port.most_kw == 0 and choices.stoppable[place]:
            return False
        if is_new and (choices.stoppable[place] or port.status == r.ON):
            change_mode(step, choices.switches[place], mode.status, mode.first, mode.stop)
    return True


@inlined
def reverse(values: Floats) -> None:
    for place in range(len(values) // 2):
        values[place], values[-1 - place] = values[-1 - place], values[place]


@kernel
def trace_curves(work: Workspace, plan: Records, choices: Choices, curves: Curves) -> bool:
    """Returns false if `curves` is too small."""
    step, settings, count = work.step, len(choices.settings), 0
    for row in range(len(plan)):
        if is_barred(choices, row):
            for curve in range(row * settings, (row + 1) * settings):
                curves.first[curve + 1] = count
            continue
        is_repeat = repeats(work, plan, row) and not is_barred(choices, row - 1)
        if not is_repeat:
            load_step(work, plan, row)
        for curve in range(row * settings, (row + 1) * settings):
            if is_repeat:
                for point in range(curves.first[curve - settings], curves.first[curve - settings + 1]):
                    if count == len(curves.kw):
                        return False
                    curves.kw[count], curves.cost[count], count = curves.kw[point], curves.cost[point], count + 1
                    if choices.reserve >= 0:
                        curves.need_kw[count - 1] = curves.need_kw[point]
            is_back = (curve - row * settings) % 2 == 1  # so that each sweep begins where the last one ended
            start_kw, end_kw = (choices.high_kw, choices.low_kw) if is_back else (choices.low_kw, choices.high_kw)
            moving = not is_repeat and apply_setting(step, choices, curve - row * settings, start_kw)
            while moving:
                if not (is_short(step) or has_surplus(step)):
                    if count == len(curves.kw):
                        return False
                    curves.kw[count] = step.ports[choices.store].kw if choices.store >= 0 else 0.0
                    if choices.reserve >= 0:
                        curves.need_kw[count] = step.ports[choices.reserve].kw + step.ports[choices.store].top_kw
                    curves.cost[count], count = step.tally[0].cost, count + 1
                moving = choices.store >= 0 and push(step, choices.store, end_kw)
            if is_back and not is_repeat:
                for column in (curves.kw, curves.cost, curves.need_kw):
                    reverse(column[curves.first[curve] : count])
            curves.first[curve + 1] = count
    return True


@kernel
def probe_trades(work: Workspace, plan: Records, homes: Ints, swings_kw: Floats, reached: Bools) -> None:
    """Marks, by home and bus, the ways that power takes in any step if a home bus has that much more or less."""
    step = work.step
    for row in range(len(plan)):
        load_step(work, plan, row)
        for place in range(len(homes)):
            dump = step.buses[homes[place]].stop_port - 2
            start_kw = step.ports[dump].kw
            for way in (-1.0, 1.0, 0.0):
                goal_kw, is_moving = start_kw + way * swings_kw[place], True
                while is_moving and step.ports[dump].kw != goal_kw:
                    partner = best_offer(step, dump, 1.0 if goal_kw < step.ports[dump].kw else -1.0)[0]
                    bus = step.ports[partner].bus if partner >= 0 else homes[place]
                    while bus != homes[place]:
                        reached[place, bus], bus = True, step.ends[step.buses[bus].via].near
                    is_moving = trade(step, dump, goal_kw, FORCED)


@kernel
def adopt(work: Workspace, plan: Records, choices: Choices, settings: Ints, store_kw: Floats) -> None:
    """Changes the plan to a new course of these ports."""
    for row in range(len(plan)):
        if not is_barred(choices, row):
            load_step(work, plan, row)
            apply_setting(work.step, choices, settings[row], store_kw[row])
            save_step(work, plan, row)
