"""Turns rows of genes into values, on all cores, and one row into a schedule."""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from math import prod

import numpy as np

from mgsim.arrays import Floats
from mgsim.physics.metering import Meter
from mgsim.scenario.site import Site
from mgsim.scheduling.dp.grouping import Group, block_of, curves_of, is_stoppable, modes_of, switches_of
from mgsim.scheduling.kernels import dispatch as d
from mgsim.scheduling.kernels import live, tabulated
from mgsim.scheduling.kernels.blocks import adopt
from mgsim.scheduling.kernels.policy import Policy
from mgsim.scheduling.market import Exchange
from mgsim.scheduling.population.encoding import Encoding
from mgsim.scheduling.population.ladders import blend_ladder
from mgsim.scheduling.population.policies import policy_for, with_a_store
from mgsim.scheduling.problem import Problem, Schedule

_MOST_TABULATED_SETTINGS = 32
_MOST_TABULATED_CURVES = 2_000_000


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(int(os.environ.get("NUMBA_NUM_THREADS", cores)), 1)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(thread_name_prefix="mgsim")


class Decoder(ABC):
    """Every row in the box decodes to a feasible plan. Rows are independent, so threads change no result."""

    problem: Problem
    exchange: Exchange
    policy: Policy
    encoding: Encoding

    def values(self, candidates: Floats) -> Floats:
        """A row for each candidate, and a column for each objective."""
        candidates = self.encoding.levers_of(candidates)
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
        levers = self.encoding.levers_of(genes[None])
        power_kw, on = self.exchange.read(self._dispatch(levers))
        paths = {}
        for store, lever in zip(self.problem.site.batteries, self.policy.levers["start"]):
            if lever >= 0:
                soc = store.pack.soc_min + float(levers[0, lever]) * (store.pack.soc_max - store.pack.soc_min)
                paths[store.name] = store.trajectory(soc, power_kw[store.name])
        return self.problem.priced(power_kw, on, paths)

    @abstractmethod
    def _evaluate(self, candidates: Floats, values: Floats) -> None: ...

    @abstractmethod
    def _dispatch(self, candidate: Floats) -> d.Dispatch: ...


def decoder_for(problem: Problem, by_power: bool) -> Decoder:
    exchange = _exchange(problem, problem.site)
    settings = prod(len(modes_of(exchange, unit)) for unit in switches_of(exchange))
    is_small = settings <= min(_MOST_TABULATED_SETTINGS, _MOST_TABULATED_CURVES // exchange.steps)
    if is_small and len(problem.site.batteries) <= 1 and not problem.billings:
        return Tabulated(problem, exchange, by_power)
    return Live(problem, [exchange], by_power)


def trade_off_decoder(problem: Problem, rival: Site, by_power: bool) -> Decoder:
    """For the problem's objective and the rival's, with two more genes that weigh them in each step."""
    return Live(
        problem, [_exchange(problem, problem.site, [rival]), _exchange(problem, rival, [problem.site])], by_power
    )


def _exchange(problem: Problem, site: Site, rivals: Sequence[Site] = ()) -> Exchange:
    """The allowances are halfway, so that both slopes of a billed grid show. Genes then move them."""
    return Exchange(site, problem.state, {billing.name: billing.most_kw / 2 for billing in problem.billings}, rivals)


class Tabulated(Decoder):
    def __init__(self, problem: Problem, exchange: Exchange, by_power: bool) -> None:
        site, switches = problem.site, tuple(switches_of(exchange))
        self.problem, self.exchange, self.encoding = problem, exchange, Encoding(site, by_power)
        self.base = exchange.idle(running=True)
        policy = with_a_store(policy_for([exchange], self.base, np.zeros(1), self.encoding))
        self.block = block_of(exchange, Group(0 if site.batteries else None, switches, ()))[0]
        curves = curves_of(exchange, self.base, self.block)
        points = slice(int(curves.first[-1]))
        widths, rises = (np.diff(values[points], append=0) for values in (curves.kw, curves.cost))
        slopes = np.divide(rises, widths, out=np.zeros(len(widths)), where=widths > 0)
        slopes[curves.first[1:] - 1] = 0
        free = np.array([unit in switches and is_stoppable(unit) for unit in site.generators], dtype=bool)
        units = [unit for unit, is_free in zip(site.generators, free) if is_free]
        running = self.block.settings[:, [switches.index(unit) for unit in units]] != d.OFF
        available = np.array([unit.max_kw > 0 for unit in units], dtype=bool).reshape(len(units), exchange.steps).T
        self.table = tabulated.Table(curves, slopes, np.ascontiguousarray(running), np.ascontiguousarray(available))
        self.policy = policy._replace(units=policy.units[free])
        self.fixed_cost = site.cost_weight * sum(
            unit.switching_cost(problem.state.on[unit.name], on).sum()
            for unit, on in zip(site.generators, exchange.read(self.base)[1].values())
            if unit not in units
        )

    def _evaluate(self, candidates: Floats, values: Floats) -> None:
        self._run(candidates, values)
        values += self.fixed_cost

    def _run(self, candidates: Floats, values: Floats) -> tabulated.Notes:
        steps = self.exchange.steps
        notes = tabulated.Notes(
            self.policy.stores[0].copy(), self.policy.units.copy(), np.empty(steps, np.int64), np.empty(steps)
        )
        tabulated.decode_tabulated(self.policy, self.table, notes, candidates, values)
        return notes

    def _dispatch(self, candidate: Floats) -> d.Dispatch:
        notes, plan = self._run(candidate, np.zeros((1, 1))), d.Dispatch(*(table.copy() for table in self.base))
        adopt(self.exchange.market, self.exchange.scratch(), plan, self.block, notes.setting, notes.kw)
        return plan


class Live(Decoder):
    def __init__(self, problem: Problem, exchanges: Sequence[Exchange], by_power: bool) -> None:
        exchange, blends = exchanges[0], blend_ladder(*exchanges) if len(exchanges) > 1 else np.zeros(2)
        self.problem, self.exchange, self.encoding = problem, exchange, Encoding(problem.site, by_power)
        self.policy = policy_for(exchanges, exchange.idle(running=True), blends, self.encoding)
        unit_of = np.full(len(exchange.market.traders), -1)
        unit_of[self.policy.units["trader"]] = np.arange(len(self.policy.units))
        switches = np.array([exchange.trader[unit.name] for unit in switches_of(exchange)], dtype=np.int64)
        knots = np.array([other.market.knots for other in exchanges])
        self.stage = live.Stage(exchange.market, knots, blends, switches, unit_of, *self._bills())
        self.encoding.take(2 * (len(exchanges) - 1))

    def _bills(self) -> tuple[d.Records, Meter, d.Records]:
        billings, steps = self.problem.billings, self.exchange.steps
        bills, allowances = np.zeros(len(billings), live.BILL), np.zeros((len(billings), steps), live.ALLOWANCE)
        first_slice, share, ends = np.zeros(1, dtype=np.int64), np.zeros(0), np.zeros(0, dtype=np.int64)
        for place, billing in enumerate(billings):
            meter, reading = billing.meter, self.problem.state.readings[billing.name]
            bills[place] = (self.exchange.trader[billing.name], place * steps, meter.price_per_kw, *reading)
            first_slice = np.append(first_slice, meter.first_slice[1:] + len(share))
            share, ends = np.append(share, meter.share), np.append(ends, meter.ends)
            charging_kw = sum(store.pack.charge_kw for store in self.problem.site.batteries)
            highest_kw = billing.peaks_kw(np.minimum(billing.need_kw + charging_kw / 2, billing.most_kw))
            allowances["lever"][place] = self.encoding.take(len(highest_kw)) + billing.period_of_step
            allowances["base_kw"][place] = billing.allowance_kw(billing.billed_kw)
            allowances["span_kw"][place] = billing.allowance_kw(highest_kw) - allowances["base_kw"][place]
        return bills, Meter(1.0, first_slice, share, ends), allowances

    def _evaluate(self, candidates: Floats, values: Floats) -> None:
        live.decode_live(self.policy, self.stage, self._notes(self.exchange.blank(0)), candidates, values)

    def _dispatch(self, candidate: Floats) -> d.Dispatch:
        notes = self._notes(self.exchange.blank(self.exchange.steps))
        live.decode_live(self.policy, self.stage, notes, candidate, np.zeros((1, len(self.stage.knots))))
        return notes.plan

    def _notes(self, plan: d.Dispatch) -> live.Notes:
        policy, stage = self.policy, self.stage
        return live.Notes(
            scratch=self.exchange.scratch(),
            knots=stage.knots[0, 0].copy(),
            stores=policy.stores[0].copy(),
            ladders=policy.ladders[0].copy(),
            soc=np.zeros(len(policy.levers)),
            units=policy.units.copy(),
            bills=stage.bills.copy(),
            plan=plan,
        )
