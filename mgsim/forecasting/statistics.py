"""Weighted means over times of day and over the recent past, which the forecast and its spread share."""

from functools import cache

import numpy as np

from mgsim.arrays import Floats, Ints

_MEMORIES_H = np.array([3.0, 24.0])


def recency(steps: int, step_h: float, half_life_d: float) -> Floats:
    """A weight for each past step, which is 1 for the last."""
    return np.asarray(0.5 ** (np.arange(steps)[::-1] * step_h / 24 / half_life_d))


def smoothed(by_slot: Floats, width_h: float) -> Floats:
    """The times of one day, each mixed with those around it by a triangle that reaches `width_h` each way."""
    return np.asarray(_triangle(len(by_slot), width_h) @ by_slot) if width_h else by_slot


@cache
def _triangle(slots: int, width_h: float) -> Floats:
    apart = np.abs(np.arange(slots) - np.arange(slots)[:, None])
    weights = np.maximum(1 - np.minimum(apart, slots - apart) * 24 / slots / width_h, 0.0)
    return np.asarray(weights / weights[0].sum())


def sums_by_slot(values: Floats, slot: Ints, slots: int) -> Floats:
    """Of past steps, by time of day. `slot` may go on beyond them."""
    return np.asarray(np.bincount(slot[: len(values)], values, slots), float)


def spread_by_slot(errors: Floats, weights: Floats, slot: Ints, slots: int) -> Floats:
    """The root mean square of past errors at each step's time of day. `slot` goes on beyond them."""
    squares, total = (sums_by_slot(own, slot, slots) for own in (weights * errors**2, weights))
    near, is_seen = smoothed(total, 1.0), total > 0
    variance = np.where(
        is_seen, smoothed(squares, 1.0) / near.clip(1e-300) * (squares > 0), squares.sum() / total.sum()
    )
    return np.asarray(np.sqrt(variance)[slot])


def recent_errors(errors: Floats, scale: Floats, step_h: float) -> Floats:
    """Three rows in units of `scale`: each step's error, and the mean of its last hours and of its last day.

    A step counts by its scale, so that a night does not wipe out what the sun did before it.
    """
    from scipy.signal import lfilter

    rows, floor = [], 0.01 * np.mean(scale[scale > 0] ** 2)
    for kept in (0.0, *np.exp(-step_h / _MEMORIES_H)):
        sums = lfilter([1 - kept], [1.0, -kept], [errors * scale, scale**2])
        rows.append(sums[0] / (sums[1] + floor))
    return np.array(rows)
