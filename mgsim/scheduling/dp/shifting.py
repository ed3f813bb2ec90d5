"""Plans a group while another store may shift around its present course.

A descent stalls where two stores would have to move together, as when a genset could rest if a job ran earlier and the
battery took over. So each store is shifted with each group near it: first in wide cells, with the group's units free
to switch, and then in ever finer ones with the units as they are. `shifts` has the recursion's side of this.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mgsim.scheduling.curves import joined
from mgsim.scheduling.dp.descent import Descent
from mgsim.scheduling.dp.grouping import Group
from mgsim.scheduling.dp.passes import Outcome, Passes
from mgsim.scheduling.dp.shifts import Reach, Shifts, can_shift

_WIDE, _FINE = 2, 8  # in cells for a step at full power
_JOB_REACHES = (Reach(_WIDE, 2.0), Reach(2 * _WIDE, 1.5), Reach(_FINE, 0.5))
_BATTERY_REACHES = (Reach(_WIDE, 1.0),)
_REFINING = 4
_REACHES_WITHOUT_UNITS = tuple(Reach(_FINE * _REFINING**count, 0.0) for count in range(3))
_WORTH_REFINING = 0.002  # what a cell's energy may cost, as a share of the plan's cost
_MOST_ROUNDS = 3
_LEVELS = 61


class Trial(NamedTuple):
    group: Group
    place: int
    """Of the store that shifts."""
    reach: Reach

    @property
    def stores(self) -> tuple[int | None, int]:
        return self.group.store, self.place


def shift_stores(descent: Descent, groups: Sequence[Group], budget: int) -> None:
    """Descends again after each round. Only the pairs of stores that gained get another one."""
    most_work, trials = descent.work + budget, sorted(_trials(descent, groups), key=lambda own: own.reach.cells)
    for _ in range(_MOST_ROUNDS if trials else 0):
        least_kwh, gained = _finest_cell_kwh(descent), set()
        for trial in trials:
            cell_kwh = trial.reach.cell_kwh(descent.site.stores[trial.place])
            is_worth_it = trial.reach.cells <= _FINE or cell_kwh > least_kwh
            if is_worth_it and descent.work < most_work and _shift(descent, trial):
                gained.add(trial.stores)
        if not gained:
            return
        descent.run(groups)
        trials = [own for own in trials if own.stores in gained]


def _trials(descent: Descent, groups: Sequence[Group]) -> Iterator[Trial]:
    """Jobs come first. A job shifts with batteries and other jobs, and a battery with batteries."""
    stores = descent.site.stores
    for place in sorted((n for n, own in enumerate(stores) if can_shift(own)), key=descent.is_job, reverse=True):
        is_job = descent.is_job(place)
        near = [own for own in groups if own.store not in (None, place) and stores[place].bus in own.buses]
        near = [own for own in near if is_job or not descent.is_job(own.store)]
        reaches = _JOB_REACHES if is_job else _BATTERY_REACHES
        yield from (Trial(group, place, reach) for reach in reaches for group in near)
        finer = [reach for reach in _REACHES_WITHOUT_UNITS if reach.cells > reaches[-1].cells]
        for group in {own.store: own._replace(switches=()) for own in near}.values():
            yield from (Trial(group, place, reach) for reach in finer)


def _finest_cell_kwh(descent: Descent) -> float:
    """That is worth trying. Where load is shed or a goal is missed, any is."""
    if descent.falls_short():
        return 0.0
    cost = float(np.abs(descent.plan["cost"].sum(axis=1)).sum())
    return _WORTH_REFINING * cost / max(descent.site.highest_price_per_kwh, 0.01) / _REFINING


def _shift(descent: Descent, trial: Trial) -> bool:
    """As `Descent.improve`, while the other store may shift too."""
    group, place, reach = trial
    horizon, store, visit = descent.horizon, descent.site.stores[place], descent.opened(group)
    course = descent.course(place)
    if not (course and (shifts := Shifts.within(reach, store, *course, len(visit.statuses.pattern)))):
        return False
    statuses, plans = shifts.statuses(visit.statuses), np.repeat(descent.plan[None], len(shifts.moves), axis=0)
    descent.count(statuses, len(visit.choices.settings) * len(plans))
    cost_now, traced, steps = descent.cost_of_use(place, *course), [], np.arange(horizon.steps)
    with horizon.within({*visit.buses, store.bus}) as ports:
        for plan, kw, barred in zip(plans, shifts.power_kw, ~shifts.may_move):
            horizon.move(plan, place, kw, barred)
            curves = horizon.curves_for_any_charge(descent.released(plan, visit), visit.choices._replace(barred=barred))
            traced.append(curves.raised_by(descent.cost_of_use(place, kw, course[1]) - cost_now))
        passes = Passes(descent.stores[group.store, None], shifts.curves(joined(traced)), statuses, _LEVELS, horizon)
        outcome = _best_of(descent, passes, trial)
        if not descent.is_promising(outcome, visit, descent.cost_of(visit, ports)):
            return False
        move, setting = np.divmod(outcome.course.setting, len(visit.choices.settings))
        shifted = descent.with_plan(plans[move, steps])
        shifted.adopt(visit, setting, outcome)
    if not shifted.note_shift(place, shifts.power_kw[move, steps], course):
        return False
    gain = descent.total() - shifted.total()
    if gain > 0:
        descent.take(shifted)
    return descent.is_worth_a_look(gain, ports, len(visit.buses))


def _best_of(descent: Descent, passes: Passes, trial: Trial) -> Outcome:
    """A fine shift gains less than coarse levels would lose, so its levels go through the present path."""
    own = trial.group.store
    assert own is not None
    if trial.reach.cells > _WIDE and not descent.site.stores[own].cyclic and (course := descent.course(own)):
        return passes.through(course[1])
    return descent.best_of(passes, own)
