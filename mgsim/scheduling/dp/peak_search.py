"""The outer search over the peaks that demand charges bill.

A peak joins all the steps of its period, which a recursion over the charge alone cannot see. So the peaks are chosen
first. Import up to them is then free of the charges, import beyond them pays the most that it could add to the bill,
and the rest is an ordinary plan. The bill for the peaks plus the cost of that plan is about convex in the peaks.

The peaks of one flow in one month are a *block*. They are searched together, since they draw on the same stored energy:
one by golden section, and several by Nelder and Mead's simplex. Months that do not touch hardly affect each other, so
one plan serves a trial in every second month. That takes some 20 plans for one charge, and 200 for three.

The cost is not convex where a unit runs, since it may be able to stop only once the peak is much higher. So
where one runs, the whole range is scanned for such jumps.
"""

from collections.abc import Callable, Iterator, Sequence
from heapq import heappop, heappush
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np

from mgsim.arrays import Bools, Floats, Records
from mgsim.dispatch.bills import bill
from mgsim.scheduling.margins import WITHIN_MINIMUM
from mgsim.scheduling.peaks import Billing, allowances, billings
from mgsim.scheduling.problem import Problem
from mgsim.scheduling.schedule import Schedule, weighed
from mgsim.search.descents import Probes, along_axes, golden_section, nelder_mead

_TOLERANCE = 2e-4  # as a share of the cost
_FINEST_SHARE = 1e-5  # of the range of a peak
_TRIALS_PER_PEAK = 40
_MOST_RESTARTS = 4
_MOST_SCANNED = 16  # trials over the range of the peaks
_AROUND_SCANNED = 1 / 16  # of that range, to either side of the best
_MOST_PROBED_SUBSETS = 4
_SHORT_HORIZON_H = 15 * 24  # up to this, the months of a horizon are one block
_LEAD_BACK = 0.1  # the share of its price that a peak counts below what is billed already


class Peak(NamedTuple):
    billing: Billing
    period: int


Block = Sequence[Peak]


class PeakTrial(NamedTuple):
    cost: float
    plan: Schedule
    allowances: Records
    step_costs: Floats
    """With the excess over the allowances in place of the demand charges."""
    top_ups: dict[str, Floats]
    """By flow and month, what it pays on top to reach its minimum."""


class PeakSearch:
    def __init__(self, problem: Problem, plan_within: Callable[[Records], Schedule], coarseness: float = 1.0) -> None:
        """A `coarseness` above 1 widens the tolerance by that factor."""
        self.site, self.state, self.plan_within = problem.site, problem.state, plan_within
        self.billings, self.tolerance = billings(self.site, self.state), _TOLERANCE * coarseness
        self.peaks_kw = [billing.free_kw.copy() for billing in self.billings]
        self.least_allowances = allowances(self.site, self.billings, self.peaks_kw)
        """Those of the peaks that are billed already."""
        self.evaluations = 0
        self._gathers = False
        self._best: PeakTrial | None = None
        self._last: dict[bytes, PeakTrial] = {}

    def run(self) -> PeakTrial:
        """The trial with the least true cost.

        A step in two windows can get its allowance in two ways. Where a peak has to rise, a fine search tries both.
        """
        self._search_peaks()
        has_risen = (own.has_mixed_steps and (kw > own.free_kw).any() for own, kw in zip(self.billings, self.peaks_kw))
        if self.site.stores and self.tolerance <= _TOLERANCE and any(has_risen):
            self.peaks_kw, self._gathers, self._last = [own.free_kw.copy() for own in self.billings], True, {}
            self._search_peaks()
        return self._best or self._trial()

    def _search_peaks(self) -> None:
        by_flow = [list(self._rounds(flow.name)) for flow in self.site.billed]
        for billing, period in (peak for rounds in by_flow for blocks in rounds[1:] for own in blocks for peak in own):
            self.peaks_kw[billing.number][period] = max(
                billing.peaks_kw(billing.need_kw)[period], billing.free_kw[period]
            )
        is_coupled = len(by_flow) > 1 or any(own.ratchet.any() or not own.is_monthly for own in self.billings)
        rounds = [blocks for own in by_flow for blocks in own]
        for blocks in rounds * (2 if is_coupled and len(rounds) > 1 else 1):
            self._search(blocks)
        self._trial()

    def _rounds(self, name: str) -> Iterator[list[Block]]:
        """Each has blocks of a flow's peaks that are searched side by side."""
        own = (billing for billing in self.billings if billing.name == name)
        peaks = [Peak(billing, int(period)) for billing in own for period in np.flatnonzero(billing.price > 0)]
        periods = sorted({peak.period for peak in peaks})
        if len(periods) == 1 or (peaks and self.site.axis.steps * self.site.axis.step_h <= _SHORT_HORIZON_H):
            yield [peaks]
            return
        months = ([peak for peak in peaks if peak.billing.is_monthly and peak.period == period] for period in periods)
        blocks: list[Block] = list(filter(None, months))
        of_the_run = [peak for peak in peaks if not peak.billing.is_monthly]
        yield from filter(None, (blocks[::2], blocks[1::2], [of_the_run] * bool(of_the_run)))

    def _search(self, blocks: Sequence[Block]) -> None:
        """A step's cost counts for the block whose month is nearest."""
        spans = [np.searchsorted(billing.period_of_step, [period, period + 1]) for (billing, period), *_ in blocks]
        borders = [(before[1] + after[0]) / 2 for before, after in pairwise(spans)]
        nearest, before = np.searchsorted(borders, range(self.site.axis.steps)), [kw.copy() for kw in self.peaks_kw]
        searches = {number: self._probes(block, nearest == number) for number, block in enumerate(blocks)}
        points = {number: next(search) for number, search in searches.items()}
        while searches:
            for number, point in points.items():
                _choose(blocks[number], point, self.peaks_kw)
            costs = np.bincount(nearest, self._trial().step_costs, len(blocks))
            for number, search in list(searches.items()):
                try:
                    points[number] = search.send(costs[number] + self._bill(blocks[number], points[number], before))
                except StopIteration as end:
                    points[number] = end.value[0]
                    del searches[number]
        for number, point in points.items():
            _choose(blocks[number], point, self.peaks_kw)

    def _probes(self, block: Block, is_near: Bools) -> Probes:
        """It stays at the billed peaks unless a small rise pays, a later tier is cheaper, or a unit could stop."""
        low = np.array([billing.free_kw[period] for billing, period in block])
        high = np.array([billing.peaks_kw(billing.most_kw)[period] for billing, period in block]).clip(low)
        probe_kw = 0.01 * max(block[0].billing.need_kw.max(), 0.01 * high.max())
        best = low, (yield low)
        scale, on = abs(self._trial().step_costs[is_near].sum()), self._trial().plan.on
        running = [unit for unit in self.site.units if on[unit.name][is_near].any() and not unit.duty.must_run]
        has_jumps = bool(running)
        for raised in _subsets(len(block)):
            if rise_pays := (yield low + probe_kw * raised) < best[1]:
                break
        rise_pays = rise_pays or any((billing.surcharge[period] < 0).any() for billing, period in block)
        if not (rise_pays or has_jumps):
            return best
        yield high
        reached_kw = self._trial().plan.power_kw[block[0].billing.name]
        high = np.array([billing.peaks_kw(reached_kw)[period] for billing, period in block]).clip(low + probe_kw)
        top = high, (yield high)
        best = min(best, top, key=_cost)
        scale, prices = min(scale, abs(best[1])), [billing.price[period] for billing, period in block]
        finest_kw = np.maximum(self.tolerance * scale / np.array(prices), _FINEST_SHARE * (high - low))

        def along(start: Floats, end: Floats) -> Probes:
            return golden_section(start, end, (finest_kw / (end - start))[0] if len(block) == 1 else 0.1)

        pieces = _convex_pieces(block[0], low, high) if len(block) == 1 else [(low, high)]
        for start, end in pieces if rise_pays else ():
            best = min(best, (yield from along(start, end)), key=_cost)
        if has_jumps and (scanned := (yield from _scan(block, low, top, best, self.tolerance * scale)))[1] < best[1]:
            step_kw = (high - low) * _AROUND_SCANNED
            around = ((scanned[0] + kw).clip(low, high) for kw in (-step_kw, step_kw))
            best = min(scanned, (yield from along(*around)), key=_cost)
        if len(block) == 1 or (not rise_pays and best[0] is low):
            return best
        for restart in range(_MOST_RESTARTS):  # a simplex can collapse against a wall, so it is set up again
            last, steps_kw = best, (high - low) * (0.1 * (-1) ** (restart + 1) if restart else -0.2)
            best = yield from nelder_mead(last[0], last[1], steps_kw, finest_kw, _TRIALS_PER_PEAK * len(block))
            best = yield from along_axes(best[0], best[1], (low, high), finest_kw)
            if restart and last[1] - best[1] < 2 * self.tolerance * scale:
                break
        return best

    def _bill(self, block: Block, point: Floats, before: Sequence[Floats]) -> float:
        """What a block's peaks add to the demand charges, with all others as they were `before`."""
        chosen, least = [own.copy() for own in before], [own.copy() for own in before]
        below = _choose(block, point, chosen)
        _choose(block, 0 * point, least)
        charges = {billing.number: billing for billing, _ in block}
        cost = below + sum(own.total_cost(chosen[n]) - own.total_cost(least[n]) for n, own in charges.items())
        trial, name = self._trial(), block[0].billing.name
        if name in trial.top_ups:  # the part of a chosen peak that the plan leaves unused would shrink the top-up
            unused = np.zeros_like(trial.top_ups[name])
            for billing, period in block:
                reached_kw = billing.billed_kw(billing.peaks_kw(trial.plan.power_kw[name]))[period]
                unused[billing.months[period]] += billing.cost(chosen[billing.number][period], period)
                unused[billing.months[period]] -= billing.cost(reached_kw, period)
            cost -= (1 - WITHIN_MINIMUM) * np.minimum(unused.clip(0), trial.top_ups[name]).sum()
        return float(cost)

    def _trial(self) -> PeakTrial:
        """The best plan within the chosen peaks."""
        key = b"".join(peaks_kw.tobytes() for peaks_kw in self.peaks_kw)
        if key not in self._last:
            site, top_ups = self.site, dict[str, Any]()
            allowed = allowances(site, self.billings, self.peaks_kw, self._gathers)
            plan = self.plan_within(allowed)
            costs, self.evaluations = weighed(site, self.state, plan), self.evaluations + plan.evaluations
            total = float(costs.sum())
            for own, flow in zip(allowed.T, site.billed):
                amounts = bill(flow, self.state.readings[flow.name], power_kw := plan.power_kw[flow.name])[0]
                costs += (
                    own["excess_price"] * (power_kw - own["kw"]).clip(0) - site.cost_weight * amounts["demand_charge"]
                )
                if (tariff := flow.tariff) and tariff.has_minimum:
                    month = tariff.slices["month"][tariff.first_slice[:-1]]
                    top_ups[flow.name] = site.cost_weight * np.bincount(
                        month, amounts["minimum_top_up"], len(tariff.months)
                    )
            trial = self._last[key] = PeakTrial(total, plan, allowed, costs, top_ups)
            self._best, self._last = trial if not self._best or total < self._best.cost else self._best, {key: trial}
        return self._last[key]


def _scan(
    block: Block, low: Floats, top: tuple[Floats, float], best: tuple[Floats, float], least_gain: float
) -> Probes:
    """Branch and bound on the line from the lowest peaks to the top. It ends when its trials are used up.

    Lower peaks never make the plan itself cheaper. So no point of a stretch costs less than the plan at its upper end
    with the charges of its lower end. The stretch with the least such bound is halved next.
    """

    def point_at(share: float) -> Floats:
        return low + share * (top[0] - low)

    def charges(share: float) -> float:
        return sum(billing.cost(kw, period) for (billing, period), kw in zip(block, point_at(share).tolist()))

    stretches = [(top[1] - charges(1.0) + charges(0.0), 0.0, 1.0)]
    for _ in range(_MOST_SCANNED):
        least, start, end = heappop(stretches)
        if least >= best[1] - least_gain:
            break
        middle = (start + end) / 2
        cost, rise = (yield point_at(middle)), charges(middle) - charges(start)
        best = min(best, (point_at(middle), cost), key=_cost)
        heappush(stretches, (cost - rise, start, middle))
        heappush(stretches, (least + rise, middle, end))
    return best


def _choose(block: Block, point: Floats, peaks_kw: Sequence[Floats]) -> float:
    """Returns what it counts that the point lies below the billed peaks."""
    below = 0.0
    for (billing, period), kw in zip(block, point.tolist()):
        peaks_kw[billing.number][period] = least_kw = max(kw, billing.free_kw[period])
        below += _LEAD_BACK * billing.price[period] * (least_kw - kw)
    return below


def _subsets(count: int) -> Iterator[Bools]:
    """All of the peaks first. Of many, only each alone and all but each are tried."""
    sizes = range(count, 0, -1) if count <= _MOST_PROBED_SUBSETS else (count, count - 1, 1)
    return (np.isin(range(count), chosen) for size in sizes for chosen in combinations(range(count), size))


def _convex_pieces(peak: Peak, low: Floats, high: Floats) -> Iterator[tuple[Floats, Floats]]:
    """A range of one peak, cut wherever its price falls."""
    falls_kw = peak.billing.above_kw[peak.period][peak.billing.surcharge[peak.period] < 0]
    return pairwise(np.concatenate([low, falls_kw[(falls_kw > low) & (falls_kw < high)], high])[:, None])


def _cost(found: tuple[Floats, float]) -> float:
    return found[1]
