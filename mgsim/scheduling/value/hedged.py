"""The expected cost-to-go of a site whose net load moves between classes by chance.

1. Under a demand charge, a rough table shows where the period's peak is likely to end. The peak's levels go there.
2. The first group and those with demand charges are solved with all other stores at rest.
3. With several groups, the rest are solved along the course that those lead to. Then all are solved once more.
"""

from collections.abc import Sequence

import numpy as np

from mgsim.arrays import Floats
from mgsim.scenario.site import Site
from mgsim.scheduling.value.course import course_at_rest, expected_course
from mgsim.scheduling.value.peak_levels import PEAKS, Path
from mgsim.scheduling.value.solver import MOST_VALUES, Valuation
from mgsim.scheduling.value.tables import CostToGo

_LEVELS, _ROUGH_LEVELS = 41, 21
_MOST_STEPS = 4500


def most_steps(site: Site, classes: int) -> int:
    """How far ahead the tables can reach within their memory, with a fair number of levels."""
    first = site.window(0, 1)
    valuation = Valuation(first, first, site.initial_state(), np.ones((1, 1, 1)))
    has_charges = any(group.charges for group in valuation.groups)  # those by time of use may begin later
    per_level = valuation.values_per_level(PEAKS) * (PEAKS if site.meters and not has_charges else 1)
    return min(MOST_VALUES // (per_level * classes * _ROUGH_LEVELS), _MOST_STEPS)


def hedged_cost_to_go(valuation: Valuation, weights: Floats) -> CostToGo:
    """`weights` are the chances of the classes in the first step."""
    cases, groups = valuation.horizon.site, range(len(valuation.groups))
    billed = [number for number in groups if valuation.groups[number].charges]
    peaks_kw = _peak_levels(valuation, billed, weights)
    ahead = valuation.lay_out(valuation.levels_within_memory(_LEVELS, PEAKS), peaks_kw)
    first = sorted({*groups[:1], *billed})
    valuation.solve(ahead, first, course_at_rest(cases, valuation.state))
    for numbers in ([number for number in groups if number not in first], groups) if len(groups) > 1 else ():
        course = expected_course(cases, valuation.state, ahead, valuation.chances, weights)
        valuation.solve(ahead, numbers, course)
    return ahead


def _peak_levels(valuation: Valuation, billed: Sequence[int], weights: Floats) -> dict[int, Floats]:
    """For each of the `billed` groups, its peaks by level and charge."""
    cases = valuation.horizon.site
    paths = {number: Path(cases, valuation.groups[number].charges) for number in billed}
    peaks_kw = {number: path.peaks_kw(path.rough_bills()) for number, path in paths.items()}
    if billed:
        rough = valuation.lay_out(valuation.levels_within_memory(_ROUGH_LEVELS, PEAKS), peaks_kw)
        valuation.solve(rough, billed, course_at_rest(cases, valuation.state))
    for number, path in paths.items():
        own = rough.groups[number]
        soc = valuation.stores["soc"][own["store"]] if own["store"] >= 0 else 0.0
        level = int(np.clip(round((soc - own["lowest_soc"]) / own["cell"]), 0, own["levels"] - 1))
        peaks_kw[number] = path.peaks_kw(path.closer_bills(weights @ valuation.table(rough, number)[0, :, :, 0, level]))
    return peaks_kw
