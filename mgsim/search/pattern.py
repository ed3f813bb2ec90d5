"""A pattern search, for a few variables and an expensive objective."""

import numpy as np

from mgsim.arrays import Floats
from mgsim.search.box import Box

_FINEST = 5e-4


def pattern_search(box: Box, evaluations: int) -> None:
    """The objective gives a row for each candidate, and rows are ranked like words in a dictionary.

    After an even sample of the box, each round tries both ways along freshly turned axes and along the
    latest progress, which lets it follow a slanted border. A round without gain shortens the step.
    """
    from scipy.stats import qmc

    size, span = len(box.lower), box.upper - box.lower
    even = qmc.Halton(size, rng=box.rng).random(max(min(8 * size, evaluations // 3), 1))
    best, least = _first(*box.evaluate(np.vstack([box.upper, box.lower + span * even])[:evaluations]))
    step, heading = 0.2, np.zeros(size)
    while box.evaluations < evaluations and step > _FINEST:
        axes = np.vstack([np.linalg.qr(box.rng.normal(size=(size, size)))[0], np.eye(size)[box.rng.integers(size)]])
        moves = np.unique(np.vstack([step * axes, -step * axes, *[heading] * bool(heading.any())]), axis=0)
        trial, tried = _first(*box.evaluate((best + span * moves)[: evaluations - box.evaluations]))
        if tried < least:
            heading = heading / 2 + (trial - best) / np.where(span > 0, span, 1)
            best, least, step = trial, tried, min(1.25 * step, 0.3)
        else:
            step, heading = 0.6 * step, heading / 2


def _first(candidates: Floats, values: Floats) -> tuple[Floats, list[float]]:
    place = np.lexsort(values.T[::-1])[0]
    return candidates[place], values[place].tolist()
