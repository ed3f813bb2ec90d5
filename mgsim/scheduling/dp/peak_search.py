"""The outer search over the peaks that demand charges bill.

A peak joins all the steps of its period, which a recursion over the charge alone cannot see. So a peak is chosen first.
Import up to it is then free of the charge, import beyond it pays what it would add to the bill, and the rest is an
ordinary plan. The bill for the peak plus the cost of that plan is about convex in the peak, so a golden-section search
(Kiefer 1953) finds its least with one plan for each cut.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.scheduling.peaks import Allowances, Billing, billings
from mgsim.scheduling.problem import Problem
from mgsim.scheduling.schedule import Schedule, weighed

_GOLDEN = (5**0.5 - 1) / 2
_TOLERANCE = 2e-4
_MOST_CUTS = 24


class Trial(NamedTuple):
    cost: float
    plan: Schedule
    allowances: Allowances


class PeakSearch:
    def __init__(self, problem: Problem, plan_within: Callable[[Allowances], Schedule]) -> None:
        self.problem, self.plan_within = problem, plan_within
        self.billings = billings(problem.site, problem.state)
        self.peaks = {billing.name: billing.billed_kw.copy() for billing in self.billings}
        self.tried: list[Trial] = []
        self._costs: dict[bytes, Floats] = {}

    def run(self) -> tuple[Schedule, Allowances]:
        for billing in self.billings * min(len(self.billings), 2):
            periods = np.arange(len(billing.billed_kw))
            # Periods that do not touch hardly affect each other, so every second one is searched at once.
            for active in (periods[::2], periods[1::2]):
                if len(active):
                    self._search(billing, active)
        return min(self.tried, key=lambda trial: trial.cost)[1:]

    def _search(self, billing: Billing, active: Ints) -> None:
        peaks_kw = self.peaks[billing.name]
        middles = [np.flatnonzero(billing.period_of_step == period).mean() for period in active[:-1]]
        middles.append(len(billing.period_of_step) - 1)
        nearest = np.searchsorted(np.convolve(middles, [0.5, 0.5])[1:-1], np.arange(len(billing.period_of_step)))

        def cost(trial_kw: Floats) -> Floats:
            peaks_kw[active] = trial_kw
            return np.asarray(np.bincount(nearest, self._step_costs(), len(active)) + billing.price * trial_kw)

        low = billing.billed_kw[active]
        at_low = cost(low)
        scale = np.abs(at_low - billing.price * low).sum() / len(active)
        high = billing.peaks_kw(billing.most_kw)[active]
        probe_kw = 0.01 * max(billing.need_kw.max(), 0.01 * high.max())
        if (cost(low + probe_kw) >= at_low).all():
            peaks_kw[active] = low
            return
        cost(high)
        high = np.maximum(billing.peaks_kw(self.tried[-1].plan.power_kw[billing.name])[active], low + probe_kw)
        left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        at_left, at_right = cost(left), cost(right)
        for _ in range(_MOST_CUTS):
            scale = min(scale, np.abs(at_left).max())
            if billing.price * (high - low).max() <= _TOLERANCE * scale:
                break
            down = at_left <= at_right
            low, high = np.where(down, low, left), np.where(down, right, high)
            new = np.where(down, high - _GOLDEN * (high - low), low + _GOLDEN * (high - low))
            at_new = cost(new)
            left, right = np.where(down, new, right), np.where(down, left, new)
            at_left, at_right = np.where(down, at_new, at_right), np.where(down, at_left, at_new)
        cost(np.where(at_left <= at_right, left, right))

    def _step_costs(self) -> Floats:
        """Of the best plan within the chosen peaks, with its excess in place of its demand charges."""
        key = b"".join(peaks_kw.tobytes() for peaks_kw in self.peaks.values())
        if key not in self._costs:
            site, state = self.problem.site, self.problem.state
            allowances = {billing.name: billing.allowance_kw(self.peaks[billing.name]) for billing in self.billings}
            plan = self.plan_within(allowances)
            self.tried.append(Trial(float(weighed(site, state, plan).sum()), plan, allowances))
            self._costs[key] = weighed(site, state, plan, billed=False) + sum(
                billing.excess_price * np.maximum(plan.power_kw[billing.name] - allowances[billing.name], 0)
                for billing in self.billings
            )
        return self._costs[key]
