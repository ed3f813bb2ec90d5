"""Turns the readings of a meter that counts up into the amounts between them."""

import numpy as np

from mgsim.arrays import Bools, Floats, Ints

_NEAR_ZERO = 0.1
_LEAP = 1000  # times the next highest rate
_LOOK = 5000  # readings searched on each side of a fall


def true_readings(counts: Floats) -> Bools:
    """Marks the readings to keep. Of the two sides of a fall, the one with fewer readings is false."""
    keep = np.ones(len(counts), dtype=bool)
    rises = np.diff(counts)
    usual = float(np.quantile(rises[rises > 0], 0.9, method="lower")) if (rises > 0).any() else 0.0
    floor = 0  # the first reading since the last reset
    for fall in (np.flatnonzero(rises < 0) + 1).tolist():
        if not keep[fall]:
            continue
        before = np.flatnonzero(keep[(start := max(floor, fall - _LOOK)) : fall]) + start
        top, after = counts[before[-1]], counts[fall : fall + _LOOK]
        recovers = bool((after >= top).any())
        low = int(np.argmax(after >= top)) if recovers else len(after)
        high = before[counts[before] > counts[fall]]
        near_zero = counts[fall] <= max(_NEAR_ZERO * top, min(2 * usual, top / 2))
        dropout = recovers and after[low - 1] <= _NEAR_ZERO * top and (top > 5 * usual or low == 1 < len(high))
        spike = len(high) < min(low, len(before)) or (len(high) == low < len(before) and not recovers)
        if spike and near_zero:  # a counter that is reset daily has few readings above its next start
            spike = counts[high[0]] - counts[high[0] - 1] > 5 * usual and counts[high[0] - 1] > 2 * usual
        if spike:
            keep[high] = False
        elif near_zero and not dropout:
            floor = int(fall)
        else:
            keep[fall : fall + low] = False
    return keep


def amounts(counts: Floats) -> Floats:
    """What was counted between true readings. After a reset the counter starts from zero."""
    rises = np.diff(counts)
    return np.where(rises < 0, counts[1:], rises)


def leaps(counted: Floats, lengths_s: Ints) -> Ints:
    """The one amount, if any, that is no consumption: far quicker than any other, and more than all the rest."""
    rates = counted / lengths_s
    quickest = np.array([rates.argmax()])
    others = np.delete(rates, quickest)
    is_alone = np.count_nonzero(others) >= 20 and rates.max() > _LEAP * others.max()
    return quickest[: int(is_alone and 2 * counted[quickest[0]] > counted.sum())]
