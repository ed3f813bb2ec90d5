"""Descents from several starts, since one can stall. Further ones are tried while a budget of work lasts.

The first is a *dive*. The stores are planned with every unit on its convex hull, which is a convex problem and near the
true one. The groups then commit their units one after the other. Others take the commitment of a plan with the
batteries of each bus as one, dive in the opposite order, begin with every unit on, or disturb the best plan so far.

Work is counted in steps times statuses and settings, and not in seconds, so a plan is the same on every machine. A plan
that sheds load or misses a goal gets its further starts whatever the budget.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from mgsim.arrays import Floats
from mgsim.dispatch.primitives import Deferrable
from mgsim.scheduling.bounding import safe_courses
from mgsim.scheduling.dp.descent import Descent
from mgsim.scheduling.dp.grouping import Group, groups_of, stores_alone
from mgsim.scheduling.dp.shifting import balance_roughly, balance_stores, shift_stores
from mgsim.scheduling.horizon import Horizon
from mgsim.scheduling.pooling import pooled, pools_of

_WORK_PER_BUS = 120_000
_KEEPING_SHARE = 5  # times that, for starts with a unit kept on
_SHIFTING_SHARE, _CONSTRAINED_SHARE = 2, 10  # and for shifts, on sites without and with side constraints
_MOST_BUDGETED_BUSES = 4
_PERTURBATIONS_PER_BUS = 3
_PERTURBED_BUSES = 4
_MOST_FINENESS = 4  # times the levels
_FINE_STEPS = (0, 72, 192)  # the most for fineness × steps, with no unit, with one and with several


def quick_descent(horizon: Horizon, levels: int) -> Descent:
    """For a search that makes many plans. Beside that from pools, it has further starts only if it falls short."""
    starts = _Starts(horizon, levels, balance_roughly)
    best = starts.best_after(starts.plain(), [starts.with_units_off] if horizon.site.units else [], budget=0)
    return best.better_of(starts.from_pools()) if starts.pools else best


def best_descent(horizon: Horizon, levels: int) -> Descent:
    site, starts = horizon.site, _Starts(horizon, levels * _fineness(horizon), balance_stores)
    groups, budget = starts.groups, _WORK_PER_BUS * min(len(site.buses), _MOST_BUDGETED_BUSES)
    others: list[Callable[[], Descent]] = [partial(starts.dive, groups[::-1]), starts.plain] if starts.dives else []
    if site.units and (site.has_side_constraints or not starts.dives):
        others.append(starts.with_units_off)
    best = starts.best_after(starts.first(), others, budget)
    best = _with_stores_rested(best, groups, budget)
    best = _with_units_kept_on(best, groups, _KEEPING_SHARE * budget)
    shifting = (_CONSTRAINED_SHARE if site.has_side_constraints else _SHIFTING_SHARE) * budget
    shift_stores(best, groups, shifting)
    if starts.pools and (best.work < 2 * shifting or best.falls_short()):
        shift_stores(trial := starts.from_pools(), groups, shifting)
        best = best.better_of(trial)
    return _with_units_stopped(best, groups, shifting) if site.has_side_constraints or starts.pools else best


def _fineness(horizon: Horizon) -> int:
    """With long steps, the best commitment may leave the charge a way narrower than a cell."""
    units = sum(switch.unit is not None for switch in horizon.switches) if len(horizon.site.stores) == 1 else 0
    return min(max(_FINE_STEPS[min(units, 2)] // horizon.steps, 1), _MOST_FINENESS)


class _Starts:
    """Each gives a descent that has run to its end, with its stores balanced."""

    def __init__(self, horizon: Horizon, levels: int, balance: Callable[[Descent, Sequence[Group]], None]) -> None:
        self.horizon, self.levels, self.balance, self.groups = horizon, levels, balance, groups_of(horizon)
        self.dives = len(self.groups) > 1 and bool(horizon.switches)
        self.pools = pools_of(horizon.site, lambda *_: True) if horizon.site.units else []
        self.jobs = {place: own for place, own in enumerate(horizon.site.stores) if isinstance(own, Deferrable)}
        self.even_kw = {place: own.even_kw(horizon.state) for place, own in self.jobs.items()}

    def best_after(self, best: Descent, others: Sequence[Callable[[], Descent]], budget: int) -> Descent:
        """Tries the others, and then those for jobs and for a plan that still falls short."""
        site, state = self.horizon.site, self.horizon.state
        for start in [*others, self.with_jobs_early] if self.jobs else others:
            if len(self.groups) > 1 and (best.work < budget or best.falls_short()):
                best = best.better_of(start())
        if (len(site.stores) > 1 or any(own.safe_kw is not None for own in site.stores)) and best.falls_short():
            best = best.better_of(self._from(True, dict(enumerate(safe_courses(site, state))), holds_paths=True))
        return best

    def first(self) -> Descent:
        return self.dive(self.groups) if self.dives else self.plain()

    def plain(self) -> Descent:
        return self._from(True, self.even_kw)

    def with_units_off(self) -> Descent:
        return self._from(False, {})

    def with_jobs_early(self) -> Descent:
        return self._from(True, {place: own.earliest_kw(self.horizon.state) for place, own in self.jobs.items()})

    def dive(self, order: Sequence[Group]) -> Descent:
        descent = Descent(self.horizon, self.horizon.relaxed(), self.levels)
        descent.start_from(self.even_kw)
        return self._finished(descent) if descent.commit(order) else self.plain()

    def from_pools(self) -> Descent:
        """The units run as they would if the batteries of each bus were one, and those share its power by size."""
        horizon, site = self.horizon, self.horizon.site
        rough = Horizon(*pooled(site, horizon.state, self.pools))
        rough.allow(horizon.work.allowances)
        found = _Starts(rough, self.levels, self.balance).first()
        power_kw, on = rough.read(found.plan)
        for pool in self.pools:
            kw_per_kwh = power_kw[pool[0].name] / sum(store.pack.usable_kwh for store in pool)
            power_kw |= {store.name: kw_per_kwh * store.pack.usable_kwh for store in pool}
        descent = Descent(horizon, horizon.following(power_kw, on), self.levels)
        descent.work = found.work
        descent.run(stores_alone(self.groups))
        self.balance(descent, self.groups)
        return self._finished(descent)

    def _from(self, running: bool, power_kw: Mapping[int, Floats], holds_paths: bool = False) -> Descent:
        descent = Descent(self.horizon, self.horizon.idle(running), self.levels, holds_paths)
        descent.start_from(power_kw)
        return self._finished(descent)

    def _finished(self, descent: Descent) -> Descent:
        descent.run(self.groups)
        self.balance(descent, self.groups)
        return descent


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
    places = {group.store: group.buses for group in stores_alone(groups) if group.store is not None}
    stocked = {store.bus for store in site.stores}
    for place, buses in places.items() if len(places) > 1 else ():
        perturbations[bus := site.stores[place].bus] += 1
        if best.work < budget and perturbations[bus] <= _PERTURBATIONS_PER_BUS:
            beside = [number for number, unit in enumerate(site.units) if unit.bus == bus]
            nearest_store = [other for other in buses[1:] if other in stocked][:1]
            trial, near = best.perturbed(beside, resting=place), {*buses[:_PERTURBED_BUSES], *nearest_store}
            trial.run(sorted((g for g in groups if g.buses[0] in near), key=lambda group: group.store == place))
            best = best.better_of(trial)
    return best


def _with_units_kept_on(best: Descent, groups: Sequence[Group], budget: int) -> Descent:
    """One at a time, where no group has all on its bus. It may then stand in for more units than a group has."""
    holders = [switch for switch in best.horizon.switches if switch.unit is not None]
    for switch in holders:
        if best.work >= budget:
            break
        beside = {other for other in holders if other.bus == switch.bus}
        is_split = not any(beside <= set(group.switches) for group in groups)
        if is_split and switch.unit is not None and not best.plan["status"][:, switch.port].all():
            trial, near = best.perturbed([switch.unit]), [group for group in groups if group.buses[0] == switch.bus]
            trial.run([group for group in near if switch not in group.switches])
            trial.run(near)
            best = best.better_of(trial)
    return best
