"""Piecewise-linear costs, as slopes between knots."""

from itertools import pairwise

import numpy as np

from mgsim.arrays import Floats


def convex_pieces(knots_kw: Floats, costs: Floats) -> tuple[Floats, list[tuple[int, int]]]:
    """The slopes, and the first and last knot of each piece that is convex at every step.

    Both arrays have a row for each knot and a column for each step.
    """
    widths = knots_kw[1:] - knots_kw[:-1]
    slopes = (costs[1:] - costs[:-1]) / np.where(widths > 0, widths, np.inf)
    borders = [0]
    if len(slopes) > 1:
        seen = np.where(widths > 1e-7, slopes, np.nan)  # narrower stretches have only rounding noise
        steepest = seen[0]
        for knot in range(1, len(slopes)):
            if (seen[knot] < steepest - 1e-9 * np.abs(steepest)).any():
                borders.append(knot)
                steepest = seen[knot]
            steepest = np.fmax(steepest, seen[knot])
    return slopes, list(pairwise([*borders, len(slopes)]))
