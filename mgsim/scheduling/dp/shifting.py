"""Plans a group while another store may shift around its present course.

A descent stalls where two stores would have to move together, as when a genset could rest if a job ran earlier and the
battery took over. So each store is shifted with each group near it. In wide cells, with the group's units free to
switch, that finds other commitments. In ever finer ones, with the units as they are, it balances the stores against
each other. `shifts` has the recursion's side of this.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mgsim.arrays import as_bytes
from mgsim.scheduling.curves import joined
from mgsim.scheduling.dp.descent import Descent
from mgsim.scheduling.dp.grouping import Group, stores_alone
from mgsim.scheduling.dp.passes import Outcome, Passes
from mgsim.scheduling.dp.shifts import Reach, Shifts, can_shift

_WIDE, _FINE = 2, 8  # in cells for a step at full power
_REACHES = (Reach(_WIDE, 2.0), Reach(2 * _WIDE, 1.5), Reach(_FINE, 0.5))
_REMOTE_REACHES = (Reach(_WIDE, 1.0),)  # for a battery on another bus, of which there may be many
_BALANCING_CELLS = (4, 16, 64, 256)
_ROUNDING = 1e-5  # as a share of the cost
_MOST_PARTNERS = 3
_MOST_ROUNDS = 3
_MOST_BALANCING_ROUNDS = 12  # while load is shed or a goal is missed
_LEVELS = 61
_CORRIDOR_CELLS = 5  # how far a store may answer a shift that balances it, in the cells of that shift


class Trial(NamedTuple):
    group: Group
    place: int
    """Of the store that shifts."""
    reach: Reach

    @property
    def stores(self) -> tuple[int | None, int]:
        return self.group.store, self.place


def balance_stores(descent: Descent, groups: Sequence[Group]) -> None:
    """With the units as they are. The finest cells are tried only where the last ones gained."""
    pairs, gained = _pairs(descent, stores_alone(groups), _MOST_PARTNERS), set[tuple[int | None, int]]()
    for cells in _BALANCING_CELLS:
        trials = [Trial(group, place, Reach(cells, 0.0)) for group, place in pairs]
        trials = [own for own in trials if cells < _BALANCING_CELLS[-1] or own.stores in gained]
        gained = set()
        for count in range(_MOST_BALANCING_ROUNDS):
            if not trials or (count >= _MOST_ROUNDS and not descent.falls_short()):
                break
            moved = {own.stores for own in trials if _shift(descent, own)}
            touched = {store for pair in moved for store in pair}
            trials, gained = [own for own in trials if touched & {*own.stores}], gained | moved


def balance_roughly(descent: Descent, groups: Sequence[Group]) -> None:
    """For a plan that is only compared with others: one round for each cell but the finest.

    A small shift comes first. If that gains nothing, then on a convex cost no larger one would.
    """
    if not (pairs := _pairs(descent, stores_alone(groups), _MOST_PARTNERS)):
        return

    def one_round(cells: int) -> None:
        for group, place in pairs:
            _shift(descent, Trial(group, place, Reach(cells, 0.0)))

    before = descent.total()
    one_round(_BALANCING_CELLS[1])
    if before - descent.total() > _ROUNDING * abs(before):
        for cells in _BALANCING_CELLS[:-1]:
            one_round(cells)


def shift_stores(descent: Descent, groups: Sequence[Group], budget: int) -> None:
    """With the units free to switch. It descends again after each round, and only pairs that gained get another."""
    most_work, trials = descent.work + budget, []
    for group, place in _pairs(descent, [group for group in groups if group.switches], len(descent.site.stores)):
        is_remote = not descent.is_job(place) and descent.site.stores[place].bus != group.buses[0]
        trials += [Trial(group, place, own) for own in (_REMOTE_REACHES if is_remote else _REACHES)]
    trials.sort(key=lambda own: own.reach.cells)
    for _ in range(_MOST_ROUNDS):
        if not (gained := {own.stores for own in trials if descent.work < most_work and _shift(descent, own)}):
            return
        descent.run(groups)
        balance_stores(descent, groups)
        trials = [own for own in trials if own.stores in gained]


def _pairs(descent: Descent, groups: Sequence[Group], most: int) -> list[tuple[Group, int]]:
    """Each group with the nearest stores that can shift, jobs first. A battery shifts with batteries only."""
    on_bus: dict[str, list[int]] = defaultdict(list)
    for place, store in enumerate(descent.site.stores):
        on_bus[store.bus] += [place] * can_shift(store)
    pairs = []
    for group, own in ((group, group.store) for group in groups if group.store is not None):
        near = [place for bus in group.buses for place in sorted(on_bus[bus], key=lambda place: place < own)]
        near = [place for place in near if place != own and (descent.is_job(place) or not descent.is_job(own))]
        pairs += [(group, place) for place in near[:most]]
    return sorted(pairs, key=lambda pair: not descent.is_job(pair[1]))


def _shift(descent: Descent, trial: Trial) -> bool:
    """As `Descent.improve`, while the other store may shift too. It works in the plan, and undoes any loss."""
    group, place, reach = trial
    horizon, store, visit = descent.horizon, descent.site.stores[place], descent.opened(group)
    course = descent.course(place)
    if not (course and (shifts := Shifts.within(reach, store, *course, len(visit.statuses.pattern)))):
        return False
    statuses, plan, steps = shifts.statuses(visit.statuses), descent.plan, np.arange(horizon.steps)
    descent.count(statuses, len(visit.choices.settings) * len(shifts.moves))
    cost_now, positions, traced, moved = descent.cost_of_use(place, *course), as_bytes(plan), [], []
    way = group.buses[: group.buses.index(store.bus) + 1]
    beyond = () if visit.buses.issuperset(way) else descent.areas.get(store.bus, ())
    with horizon.within({*visit.buses, *way, *beyond}) as ports:
        touched = np.arange(plan.shape[1]) if descent.site.reserves else ports  # a reserve has all dispatched again
        before, present = descent.cost_of(visit, touched) + descent.store_cost[place], positions[:, touched]
        for kw, barred in zip(shifts.power_kw, ~shifts.may_move):
            horizon.move(plan, place, kw, barred)
            curves = horizon.curves_for_any_charge(descent.released(plan, visit), visit.choices._replace(barred=barred))
            traced.append(curves.raised_by(descent.cost_of_use(place, kw, course[1]) - cost_now))
            moved.append(positions[:, touched])
            positions[:, touched] = present
        passes = Passes(descent.stores[group.store, None], shifts.curves(joined(traced)), statuses, _LEVELS, horizon)
        outcome = _best_of(descent, passes, trial)
        if not descent.is_promising(outcome, visit, descent.cost_of(visit, ports)):
            return False
        move, setting = np.divmod(outcome.course.setting, len(visit.choices.settings))
        positions[:, touched], shifted = np.array(moved)[move, steps], descent.with_plan(plan)
        shifted.adopt(visit, setting, outcome)
    holds = shifted.note_shift(place, shifts.power_kw[move, steps], course)
    gain = before - shifted.cost_of(visit, touched) - shifted.store_cost[place] if holds else 0.0
    if gain > 0:
        descent.take(shifted)
    else:
        positions[:, touched] = present
    return descent.is_worth_a_look(gain, ports, len(visit.buses))


def _best_of(descent: Descent, passes: Passes, trial: Trial) -> Outcome:
    """A fine shift gains less than coarse levels would lose, so its levels go through the present path."""
    own = trial.group.store
    assert own is not None
    if trial.reach.cells > _WIDE and (course := descent.course(own)):
        if trial.reach.lead_h or descent.is_job(own):
            return passes.through(course[1])
        store = descent.site.stores[own]
        cell = trial.reach.cell_kwh(descent.site.stores[trial.place]) / store.pack.capacity_kwh
        return passes.near(course[1], _CORRIDOR_CELLS * cell, (-cell, cell) if store.cyclic else ())
    return descent.best_from_start(passes, own)
