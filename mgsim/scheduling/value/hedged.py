"""The expected cost-to-go of a site whose net load moves between classes by chance."""

from collections.abc import Sequence

import numpy as np

from mgsim.arrays import Floats
from mgsim.scheduling.peaks import Billing
from mgsim.scheduling.value.course import Course, expected_course
from mgsim.scheduling.value.solver import Valuation
from mgsim.scheduling.value.tables import CostToGo

LEVELS = 41
PEAKS = 10


def hedged_cost_to_go(valuation: Valuation, weights: Floats, peak_shares: Sequence[float]) -> CostToGo:
    """`weights` are the chances of the classes in the first step.

    A demand charge counts by its share: the part of its period's remaining steps that the horizon holds.
    """
    cases, state, groups = valuation.horizon.site, valuation.state, range(len(valuation.groups))
    prices = [share * billing.price for share, billing in zip(peak_shares, valuation.billings)]
    peaks_kw = [_peak_levels(valuation, billing) for billing in valuation.billings]
    rows = cases.axis.steps
    course = Course(
        np.zeros((rows, len(cases.stores))),
        np.zeros((rows, len(cases.units)), bool),
        np.tile([own[0] for own in peaks_kw], (rows, 1)),
    )
    billed = [number for number in groups if valuation.groups[number].meter is not None]
    first = sorted({*groups[:1], *billed})
    ahead = valuation.lay_out(LEVELS, peaks_kw, prices)
    valuation.solve(ahead, first, course)
    closer_kw = peaks_kw.copy()
    for number in billed:
        place = ahead.groups["meter"][number]
        values = (
            np.einsum("k,kpsl->p", weights, valuation.table(ahead, number)[0, :, :, :1])
            / ahead.groups["levels"][number]
        )
        closer_kw[place] = _closer_levels(peaks_kw[place], values, prices[place])
    if any(new is not old for new, old in zip(closer_kw, peaks_kw)):
        ahead = valuation.lay_out(LEVELS, closer_kw, prices)
        valuation.solve(ahead, first, course)
    others = [number for number in groups if number not in first]
    for numbers in (others, groups) if len(groups) > 1 else ():
        course = expected_course(cases.layout.equipment(cases, state), ahead, valuation.chances, weights)
        valuation.solve(ahead, numbers, course)
    return ahead


def _peak_levels(valuation: Valuation, billing: Billing) -> Floats:
    """From the billed peak to the most that could be of use, closest together at the start."""
    cases = valuation.horizon.site
    charge_kw = sum(min(store.pack.charge_kw, store.peak_kw(cases.axis.step_h)) for store in cases.stores)
    low_kw, high_kw = billing.billed_kw[0], min(billing.most_kw.max(), cases.net_load_kw().max() + charge_kw)
    if high_kw <= low_kw + 1e-3:
        return billing.billed_kw[:1]
    return np.asarray(low_kw + (high_kw - low_kw) * np.linspace(0, 1, PEAKS) ** 2)


def _closer_levels(levels_kw: Floats, values: Floats, price: float) -> Floats:
    """Levels that crowd where the period's peak is likely to end, if that is well above the billed one.

    A kW more of peak saves its whole price if the period would reach it anyway, and nothing if it would never be used.
    So the saving tells the chance that the final peak is higher.
    """
    below = np.maximum.accumulate(np.clip(1 + np.diff(values) / np.diff(levels_kw) / price, 0, 1))
    if len(below) < 3 or below[2] > 0.5:
        return levels_kw
    at_levels = np.concatenate([[0.0], (below[1:] + below[:-1]) / 2, [1.0]])
    spacing = 0.75 * at_levels + 0.25 * np.linspace(0, 1, len(levels_kw))
    return np.asarray(np.interp(np.linspace(0, 1, len(levels_kw)), spacing, levels_kw))
