"""Descents from several starts, since one can stall. Further ones are tried while a budget of work lasts.

The first is a *dive*. The stores are planned with every unit on its convex hull, which is a convex problem and near the
true one. The groups then commit their units one after the other. Others dive in the opposite order, begin with every
unit on, or disturb the best plan so far.

Work is counted in steps times statuses and settings, and not in seconds, so a plan is the same on every machine. A plan
that sheds load or misses a goal gets its further starts whatever the budget.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

from mgsim.arrays import Floats
from mgsim.dispatch.primitives import Deferrable
from mgsim.scheduling.bounding import safe_courses
from mgsim.scheduling.dp.descent import Descent
from mgsim.scheduling.dp.grouping import Group, groups_of, stores_alone
from mgsim.scheduling.dp.shifting import balance_stores, shift_stores
from mgsim.scheduling.horizon import Horizon

WORK_PER_BUS = 120_000
_KEEPING_SHARE = 5  # times that, for starts with a unit kept on
_SHIFTING_SHARE, _CONSTRAINED_SHARE = 2, 10  # and for shifts, on sites without and with side constraints
_MOST_BUDGETED_BUSES = 4
_PERTURBATIONS_PER_BUS = 3
_PERTURBED_BUSES = 4


def best_descent(horizon: Horizon, levels: int, work_per_bus: int) -> Descent:
    """Without a budget it is a quick plan, for a search that makes many."""
    site, state, groups = horizon.site, horizon.state, groups_of(horizon)
    budget = work_per_bus * min(len(site.buses), _MOST_BUDGETED_BUSES)
    jobs = {place: own for place, own in enumerate(site.stores) if isinstance(own, Deferrable)}
    even_kw = {place: own.even_kw(state) for place, own in jobs.items()}

    def descent(running: bool, power_kw: Mapping[int, Floats], holds_paths: bool = False) -> Descent:
        own = Descent(horizon, horizon.idle(running), levels, holds_paths)
        own.start_from(power_kw)
        own.run(groups)
        return own

    def dive(order: Sequence[Group]) -> Descent:
        own = Descent(horizon, horizon.relaxed(), levels)
        own.start_from(even_kw)
        if not own.commit(order):
            return descent(True, even_kw)
        own.run(groups)
        return own

    def may_gain(found: Descent) -> bool:
        return len(groups) > 1 and (found.work < budget or found.falls_short())

    def balanced(found: Descent) -> Descent:
        balance_stores(found, groups, is_rough=not budget)
        return found

    dives = len(groups) > 1 and bool(horizon.switches) and budget > 0
    best = balanced(dive(groups) if dives else descent(True, even_kw))
    if dives and may_gain(best):
        best = best.better_of(balanced(dive(groups[::-1])))
    if dives and may_gain(best):
        best = best.better_of(balanced(descent(True, even_kw)))
    if site.units and (site.has_side_constraints or not dives) and may_gain(best):
        best = best.better_of(balanced(descent(False, {})))
    if jobs and may_gain(best):
        best = best.better_of(balanced(descent(True, {place: own.earliest_kw(state) for place, own in jobs.items()})))
    if (len(site.stores) > 1 or any(own.safe_kw is not None for own in site.stores)) and best.falls_short():
        safe_kw = dict(enumerate(safe_courses(site, state)))
        best = best.better_of(balanced(descent(True, safe_kw, holds_paths=True)))
    best = _with_stores_rested(best, groups, budget)
    best = _with_units_kept_on(best, groups, _KEEPING_SHARE * budget)
    if not site.has_side_constraints:
        shift_stores(best, groups, _SHIFTING_SHARE * budget)
        return best
    shift_stores(best, groups, _CONSTRAINED_SHARE * budget)
    return _with_units_stopped(best, groups, _CONSTRAINED_SHARE * budget)


def _with_units_stopped(best: Descent, groups: Sequence[Group], budget: int) -> Descent:
    """The stores first do all that they can without them, and so together find what no one of them would."""
    if not (best.site.units and len(best.site.stores) > 1 and best.work < 2 * budget):
        return best
    trial = best.perturbed(range(len(best.site.units)), running=False)
    trial.run(stores_alone(groups))
    trial.run(groups)
    balance_stores(trial, groups)
    shift_stores(trial, groups, budget)
    return best.better_of(trial)


def _with_stores_rested(best: Descent, groups: Sequence[Group], budget: int) -> Descent:
    """One at a time, so that others can take its work."""
    site, perturbations = best.site, Counter[str]()
    places = list(dict.fromkeys(group.store for group in groups if group.store is not None))
    for place in places if len(places) > 1 else ():
        perturbations[bus := site.stores[place].bus] += 1
        if best.work < budget and perturbations[bus] <= _PERTURBATIONS_PER_BUS:
            beside = [number for number, unit in enumerate(site.units) if unit.bus == bus]
            trial, near = best.perturbed(beside, resting=place), site.reach(bus, _PERTURBED_BUSES)
            trial.run(sorted((g for g in groups if g.buses[0] in near), key=lambda group: group.store == place))
            best = best.better_of(trial)
    return best


def _with_units_kept_on(best: Descent, groups: Sequence[Group], budget: int) -> Descent:
    """One at a time, where no group has all on its bus. It may then stand in for more units than a group has."""
    holders = [switch for switch in best.horizon.switches if switch.unit is not None]
    for switch in holders:
        beside = {other for other in holders if other.bus == switch.bus}
        is_split = not any(beside <= set(group.switches) for group in groups)
        if (
            is_split
            and switch.unit is not None
            and best.work < budget
            and not best.plan["status"][:, switch.port].all()
        ):
            trial, near = best.perturbed([switch.unit]), [group for group in groups if group.buses[0] == switch.bus]
            trial.run([group for group in near if switch not in group.switches])
            trial.run(near)
            best = best.better_of(trial)
    return best
