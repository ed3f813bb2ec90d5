"""The expected cost-to-go of a site whose net load moves between classes by chance.

1. Under a demand charge, a rough table shows where the period's peak is likely to end. The peak's levels go there.
2. The first group and those with a meter are solved with all other stores at rest.
3. With several groups, the rest are solved along the course that those lead to. Then all are solved once more.
"""

from collections.abc import Sequence

import numpy as np

from mgsim.arrays import Floats
from mgsim.scenario.site import Site
from mgsim.scheduling.peaks import Billing
from mgsim.scheduling.value.course import course_at_rest, expected_course
from mgsim.scheduling.value.solver import MOST_VALUES, Valuation
from mgsim.scheduling.value.tables import CostToGo

_LEVELS, _ROUGH_LEVELS = 41, 21
_PEAKS = 10
_MOST_STEPS = 4500
_GROWTH = 1.6
"""Of each gap between the rough levels of a peak over the gap before it."""
_DOUBT = 0.1
"""The least chance that the billed peak is passed at all."""
_EVEN = 0.15
"""This share of the peak's levels is spread as the rough ones were."""


def most_steps(site: Site, classes: int) -> int:
    """How far ahead the tables can reach within their memory, with a fair number of levels."""
    first = site.window(0, 1)
    per_level = Valuation(first, first, site.initial_state(), np.ones((1, 1, 1))).values_per_level(_PEAKS)
    return min(MOST_VALUES // (per_level * classes * _ROUGH_LEVELS), _MOST_STEPS)


def hedged_cost_to_go(valuation: Valuation, weights: Floats, peak_shares: Sequence[float]) -> CostToGo:
    """`weights` are the chances of the classes in the first step.

    A demand charge counts by its share: the part of its period's remaining steps that the tables cover.
    """
    cases, groups = valuation.horizon.site, range(len(valuation.groups))
    prices = [share * billing.price for share, billing in zip(peak_shares, valuation.billings)]
    billed = [number for number in groups if valuation.groups[number].meter is not None]
    peaks_kw = _peak_levels(valuation, billed, weights, prices)
    ahead = valuation.lay_out(valuation.levels_within_memory(_LEVELS, _PEAKS), peaks_kw, prices)
    first = sorted({*groups[:1], *billed})
    valuation.solve(ahead, first, course_at_rest(cases, [own[0] for own in peaks_kw]))
    for numbers in ([number for number in groups if number not in first], groups) if len(groups) > 1 else ():
        course = expected_course(cases, valuation.state, ahead, valuation.chances, weights)
        valuation.solve(ahead, numbers, course)
    return ahead


def _peak_levels(valuation: Valuation, billed: Sequence[int], weights: Floats, prices: Sequence[float]) -> list[Floats]:
    """For each meter. `billed` are the groups that have one."""
    cases = valuation.horizon.site
    peaks_kw = [_rough_levels(cases, billing) for billing in valuation.billings]
    if billed:
        rough = valuation.lay_out(valuation.levels_within_memory(_ROUGH_LEVELS, _PEAKS), peaks_kw, prices)
        valuation.solve(rough, billed, course_at_rest(cases, [own[0] for own in peaks_kw]))
    for number in billed:
        own, place = rough.groups[number], rough.groups["meter"][number]
        soc = valuation.stores["soc"][own["store"]] if own["store"] >= 0 else 0.0
        level = int(np.clip(round((soc - own["lowest_soc"]) / own["cell"]), 0, own["levels"] - 1))
        values = weights @ valuation.table(rough, number)[0, :, :, 0, level]
        peaks_kw[place] = _closer_levels(peaks_kw[place], values, prices[place])
    return peaks_kw


def _rough_levels(cases: Site, billing: Billing) -> Floats:
    """From the billed peak to the most that could be of use, closest together at the start."""
    charge_kw = sum(min(store.pack.charge_kw, store.peak_kw(cases.axis.step_h)) for store in cases.stores)
    low_kw, high_kw = billing.billed_kw[0], min(billing.most_kw.max(), cases.net_load_kw().max() + charge_kw)
    if high_kw <= low_kw + 1e-3:
        return np.array([low_kw])
    spacing = _GROWTH ** np.arange(_PEAKS) - 1
    return np.asarray(low_kw + (high_kw - low_kw) * spacing / spacing[-1])


def _closer_levels(levels_kw: Floats, values: Floats, price: float) -> Floats:
    """Levels that crowd where the period's peak is likely to end, from the cost-to-go at rough ones.

    A kW more of peak saves its whole price if the period would reach it anyway, and nothing if it would never be used.
    So the saving tells the chance that the final peak is higher. A rough gap gets levels in proportion to
    chance^½ · width^¼, a rule of thumb between equal chances and equal errors of interpolation.
    """
    if len(levels_kw) == 1:
        return levels_kw
    gaps_kw = np.diff(levels_kw)
    beyond = np.minimum.accumulate(np.clip(-np.diff(values) / gaps_kw / price, 0, 1))
    chances = -np.diff([_DOUBT + (1 - _DOUBT) * beyond[0], *((beyond[1:] + beyond[:-1]) / 2), 0.0])
    density = (chances / chances.sum() + 1e-9) ** 0.5 * gaps_kw**0.25
    spacing = np.append(0.0, np.cumsum((1 - _EVEN) * density / density.sum() + _EVEN / len(density)))
    return np.asarray(np.interp(np.linspace(0, 1, _PEAKS), spacing, levels_kw))
