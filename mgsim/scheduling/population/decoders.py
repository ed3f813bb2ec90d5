"""Turns rows of genes into values, on all cores, and one row into a schedule."""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from math import prod

import numpy as np

from mgsim.arrays import Floats, Records, each_step
from mgsim.dispatch import records as r
from mgsim.dispatch.bills import totals
from mgsim.dispatch.commitment import branches_for
from mgsim.dispatch.network import State
from mgsim.scenario.site import Site
from mgsim.scheduling.horizon import NO_STORE, Horizon
from mgsim.scheduling.peaks import allowances, billings
from mgsim.scheduling.population import live, tabulated
from mgsim.scheduling.population.bounds import soc_bounds
from mgsim.scheduling.population.encoding import Encoding
from mgsim.scheduling.population.policy import BOUND, STORE_VARIABLES, THRESHOLD, Policy
from mgsim.scheduling.population.price_levels import LEVELS, blend_levels, value_levels
from mgsim.scheduling.schedule import Schedule, priced
from mgsim.scheduling.steps import POSITION

_MOST_TABULATED_SETTINGS = 32
_MOST_TABULATED_CURVES = 2_000_000
_MOST_BILLED_VALUES = 500_000


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(int(os.environ.get("NUMBA_NUM_THREADS", cores)), 1)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(thread_name_prefix="mgsim")


class Decoder(ABC):
    """Every row in the box decodes to a feasible plan. Rows are independent, so threads change no result."""

    def __init__(self, horizons: Sequence[Horizon], blends: Floats, by_power: bool) -> None:
        """There is a horizon for each objective, and `blends` are the weights of the last that a variable can pick."""
        horizon, encoding = self.horizon, self.encoding = horizons[0], Encoding(horizons[0].site, by_power)
        self.all_running = horizon.idle(running=True)
        self.equipment = horizon.layout.equipment(horizon.site, horizon.state)
        bounds = soc_bounds(horizon, self.all_running)
        variables = [
            (place * encoding.per_store, *(encoding.take(1) if has else -1 for has in (store.cyclic, backups.any())))
            for place, (store, backups) in enumerate(zip(horizon.site.stores, bounds["backup_in"]))
        ]
        self.policy = Policy(
            stores=np.array([own.stores for own in horizons]),
            cost_weights=np.array([own.site.cost_weight for own in horizons]),
            variables=np.array(variables, STORE_VARIABLES),
            bounds=bounds,
            levels=value_levels(horizons, blends),
            variable_of_step=encoding.variable_of_step,
            by_power=by_power,
            units=self.equipment.units,
            thresholds=self._thresholds(),
            offers=horizon.layout.offers.values,
        )

    def values(self, candidates: Floats) -> Floats:
        """A row for each candidate, and a column for each objective."""
        candidates = self.encoding.variables_of(candidates)
        values = np.zeros((len(candidates), len(self.policy.cost_weights)))
        threads = max(min(thread_count(), len(candidates) // 4), 1)
        each = len(values) * 19 // (20 * threads)  # the others take a moment to wake, so this thread gets the rest
        shares = [slice((threads - 1) * each, None), *(slice(n * each, (n + 1) * each) for n in range(threads - 1))]
        jobs = [_pool(os.getpid()).submit(self._evaluate, candidates[rows], values[rows]) for rows in shares[1:]]
        self._evaluate(candidates[shares[0]], values[shares[0]])
        for job in jobs:
            job.result()
        return values

    def schedule(self, genes: Floats) -> Schedule:
        site, variables, paths = self.horizon.site, self.encoding.variables_of(genes[None]), {}
        power_kw, on = self.horizon.read(self._dispatch(variables))
        for store, start in zip(site.stores, self.policy.variables["start"]):
            if start >= 0:
                soc = store.pack.soc_min + float(variables[0, start]) * (store.pack.soc_max - store.pack.soc_min)
                paths[store.name] = store.soc_path(soc, power_kw[store.name])
        return priced(site, self.horizon.state, power_kw, on, paths)

    def _thresholds(self) -> Records:
        """A needless run costs its start and its stop, and the idling that its minimum times force."""
        horizon, thresholds = self.horizon, np.zeros(len(self.horizon.site.units), THRESHOLD)
        idling = np.abs(horizon.by_step("fixed_cost")).mean(axis=0) + horizon.tie
        for threshold, unit in zip(thresholds, horizon.site.units):
            first_block = horizon.layout.step.ports["first_block"][horizon.layout.port[unit.name]]
            bound_steps = min(unit.duty.min_up_steps + unit.duty.min_down_steps - 2, 2)
            cost = horizon.site.cost_weight * (unit.start_cost + unit.stop_cost) + bound_steps * idling[first_block]
            threshold["variable"] = self.encoding.take(2) if cost > 0 and not unit.duty.must_run else -1
            threshold["cycle_cost"] = cost
        lasting = (thresholds["variable"] >= 0) & (self.equipment.units["min_down_steps"] > 1)
        thresholds["ending"] = self.encoding.take(1) if lasting.any() else -1
        return thresholds

    @abstractmethod
    def _evaluate(self, candidates: Floats, values: Floats) -> None: ...

    @abstractmethod
    def _dispatch(self, candidate: Floats) -> Records: ...


def decoder_for(site: Site, state: State, by_power: bool) -> Decoder:
    horizon = _horizon(site, state)
    settings = prod(len(switch.modes) for switch in horizon.switches)
    is_small = settings <= min(_MOST_TABULATED_SETTINGS, _MOST_TABULATED_CURVES // horizon.steps)
    if is_small and len(site.stores) <= 1 and not site.billed and not (site.reserves and site.stores):
        return Tabulated(horizon, by_power)
    return Live([horizon], by_power)


def trade_off_decoder(site: Site, second: Site, state: State, by_power: bool) -> Decoder:
    """For one site under two objectives, with two more genes that weigh them in each step."""
    return Live([_horizon(site, state), _horizon(second, state)], by_power)


def _horizon(site: Site, state: State) -> Horizon:
    """The allowances are halfway, so that both prices of a billed flow show. Genes then move them."""
    horizon = Horizon(site, state)
    charges = billings(site, state)
    horizon.allow(allowances(site, charges, [own.peaks_kw(own.most_kw / 2) for own in charges]))
    return horizon


class Tabulated(Decoder):
    def __init__(self, horizon: Horizon, by_power: bool) -> None:
        super().__init__([horizon], np.zeros(1), by_power)
        site, state, policy = horizon.site, horizon.state, self.policy
        self.choices = horizon.choices(0 if site.stores else None, horizon.switches)[0]
        curves = horizon.curves(self.all_running, self.choices)
        points = slice(int(curves.first[-1]))
        widths, rises = (np.diff(values[points], append=0) for values in (curves.kw, curves.cost))
        slopes = np.divide(rises, widths, out=np.zeros(len(widths)), where=widths > 0)
        slopes[curves.first[1:] - 1] = 0
        free = [switch.unit for switch in horizon.switches if switch.unit is not None]
        running = self.choices.settings["status"][:, self.choices.stoppable] == r.ON
        available = np.array([each_step(site.units[place].max_kw, horizon.steps) > 0 for place in free], dtype=bool)
        by_step = available.reshape(len(free), horizon.steps).T
        self.table = tabulated.Table(curves, slopes, np.ascontiguousarray(running), np.ascontiguousarray(by_step))
        self.policy = _with_a_store(policy)._replace(units=policy.units[free], thresholds=policy.thresholds[free])
        self.fixed_cost = site.cost_weight * sum(
            unit.switching_cost(np.append(state.on[unit.name], on)).sum()
            for place, (unit, on) in enumerate(zip(site.units, horizon.read(self.all_running)[1].values()))
            if place not in free
        )

    def _evaluate(self, candidates: Floats, values: Floats) -> None:
        self._run(candidates, values)
        values += self.fixed_cost

    def _run(self, candidates: Floats, values: Floats) -> tabulated.TableScratch:
        policy, steps = self.policy, self.horizon.steps
        course = np.empty(steps, np.int64), np.empty(steps)
        scratch = tabulated.TableScratch(
            policy.stores[0].copy(), policy.units.copy(), policy.thresholds.copy(), *course
        )
        tabulated.decode_tabulated(policy, self.table, scratch, candidates, values)
        return scratch

    def _dispatch(self, candidate: Floats) -> Records:
        scratch, plan = self._run(candidate, np.zeros((1, 1))), self.all_running.copy()
        self.horizon.adopt(plan, self.choices, scratch.setting, scratch.kw)
        return plan


def _with_a_store(policy: Policy) -> Policy:
    """The same policy, with a store of no size if it has none. Any variable will do for that."""
    if len(policy.variables):
        return policy
    return policy._replace(
        stores=NO_STORE[None].copy(),
        variables=np.array([(0, -1, -1)], STORE_VARIABLES),
        bounds=np.zeros((1, len(policy.variable_of_step)), BOUND),
        levels=np.zeros((1, 1, LEVELS)),
        variable_of_step=np.zeros_like(policy.variable_of_step),
    )


class Live(Decoder):
    def __init__(self, horizons: Sequence[Horizon], by_power: bool) -> None:
        blends = blend_levels(*horizons) if len(horizons) > 1 else np.zeros(2)
        super().__init__(horizons, blends, by_power)
        self.second = horizons[-1]
        first, second = (own.work.allowances["excess_price"].copy() for own in (self.horizon, self.second))
        self.shared = live.Shared(self._peaks(), first, second, blends, self.second.layout.offers)
        self.encoding.take(2 * (len(horizons) - 1))

    def _peaks(self) -> Records:
        """A variable for each billed period picks its peak, from what is billed already up to the highest need."""
        site = self.horizon.site
        peaks = np.zeros((site.axis.steps, len(site.meters)), live.PEAK_CHOICE)
        charging_kw = sum(store.pack.charge_kw for store in site.stores)
        for own, billing in zip(peaks.T, billings(site, self.horizon.state)):
            highest_kw = billing.peaks_kw(np.minimum(billing.need_kw + charging_kw / 2, billing.most_kw))
            own["variable"] = self.encoding.take(len(highest_kw)) + billing.period_of_step
            own["base_kw"] = billing.allowance_kw(billing.free_kw)
            own["span_kw"] = billing.allowance_kw(np.maximum(highest_kw, billing.free_kw)) - own["base_kw"]
        return peaks

    def _evaluate(self, candidates: Floats, values: Floats) -> None:
        """The kernel counts all but the tariffs, and notes the power that they are then billed on."""
        site, readings = self.horizon.site, self.horizon.state.readings
        size = max(_MOST_BILLED_VALUES // max(len(site.billed) * site.axis.steps, 1), 1)
        for rows in (slice(first, first + size) for first in range(0, len(candidates), size)):
            scratch = self._scratch(len(candidates[rows]), 0)
            live.decode_live(self.policy, self.shared, scratch, candidates[rows], values[rows])
            for flow, power_kw in zip(site.billed, scratch.billed_kw):
                values[rows] += np.outer(totals(flow, readings[flow.name], power_kw), self.policy.cost_weights)

    def _dispatch(self, candidate: Floats) -> Records:
        scratch, values = self._scratch(1, self.horizon.steps), np.zeros((1, len(self.policy.cost_weights)))
        live.decode_live(self.policy, self.shared, scratch, candidate, values)
        return scratch.plan

    def _scratch(self, candidates: int, kept_steps: int) -> live.LiveScratch:
        shared, policy = self.equipment, self.policy
        own = {name: getattr(shared, name).copy() for name in ("step", "units", "stores", "meters")}
        return live.LiveScratch(
            equipment=shared._replace(**own),
            second=self.second.layout.step.copy() if self.second is not self.horizon else own["step"],
            levels=policy.levels[0].copy(),
            thresholds=policy.thresholds.copy(),
            branches=branches_for(shared.step),
            billed_kw=np.zeros((len(self.horizon.site.billed), candidates, self.horizon.steps)),
            plan=np.zeros((kept_steps, len(shared.step.ports)), POSITION),
        )
