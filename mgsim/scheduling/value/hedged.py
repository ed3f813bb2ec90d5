"""The expected cost-to-go of a site whose net load moves between classes by chance."""

from collections.abc import Sequence

import numpy as np

from mgsim.arrays import Floats
from mgsim.scheduling.peaks import Billing
from mgsim.scheduling.steps import STORE_BID
from mgsim.scheduling.value.course import Course, expected_course
from mgsim.scheduling.value.solver import Valuation
from mgsim.scheduling.value.tables import CostToGo

LEVELS = 41
PEAKS = 10
ROUNDS = 2
ZOOMS=1
ROUGH=21
FIRST=0.9
WIDTH=0.0
EVEN=0.15
GROWTH=1.6


def hedged_cost_to_go(valuation: Valuation, weights: Floats, peak_shares: Sequence[float]) -> CostToGo:
    """`weights` are the chances of the classes in the first step.

    A demand charge counts by its share: the part of its period's remaining steps that the horizon holds.
    """
    cases, state, groups = valuation.horizon.site, valuation.state, range(len(valuation.groups))
    prices = [share * billing.price for share, billing in zip(peak_shares, valuation.billings)]
    peaks_kw = [_peak_levels(valuation, billing) for billing in valuation.billings]
    rows = cases.axis.steps
    course = Course(
        np.zeros((rows, len(cases.stores)), STORE_BID),
        np.zeros((rows, len(cases.units)), bool),
        np.tile([own[0] for own in peaks_kw], (rows, 1)),
    )
    billed = [number for number in groups if valuation.groups[number].meter is not None]
    first = sorted({*groups[:1], *billed})
    for _ in range(ZOOMS if billed else 0):
        rough = valuation.lay_out(ROUGH, peaks_kw, prices)
        valuation.solve(rough, billed, course)
        for number in billed:
            own, place = rough.groups[number], rough.groups["meter"][number]
            soc = valuation.stores["soc"][own["store"]] if own["store"] >= 0 else 0.0
            level = int(np.clip(round((soc - own["lowest_soc"]) / own["cell"]), 0, own["levels"] - 1))
            values = weights @ valuation.table(rough, number)[0, :, :, 0, level]
            peaks_kw[place] = _closer_levels(peaks_kw[place], values, prices[place])
    ahead = valuation.lay_out(LEVELS, peaks_kw, prices)
    valuation.solve(ahead, first, course)
    others = [number for number in groups if number not in first]
    for numbers in [others, groups, groups, groups][:ROUNDS] if len(groups) > 1 else ():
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
    return np.asarray(low_kw + (high_kw - low_kw) * (GROWTH ** np.arange(PEAKS) - 1) / (GROWTH ** (PEAKS - 1) - 1))


def _closer_levels(levels_kw: Floats, values: Floats, price: float) -> Floats:
    """Levels that crowd where the period's peak is likely to end, if that is well above the billed one.

    A kW more of peak saves its whole price if the period would reach it anyway, and nothing if it would never be used.
    So the saving tells the chance that the final peak is higher.
    """
    if len(levels_kw) < 3:
        return levels_kw
    beyond = np.minimum.accumulate(np.clip(-np.diff(values) / np.diff(levels_kw) / price, 0, 1))
    chances = -np.diff([beyond[0] * FIRST + (1 - FIRST), *((beyond[1:] + beyond[:-1]) / 2), 0.0])
    density = np.sqrt((chances / max(chances.sum(), 1e-9) + 1e-9) * (np.diff(levels_kw) ** WIDTH))
    spacing = np.append(0.0, np.cumsum((1 - EVEN) * density / density.sum() + EVEN / len(density)))
    return np.asarray(np.interp(np.linspace(0, 1, PEAKS), spacing, levels_kw))
