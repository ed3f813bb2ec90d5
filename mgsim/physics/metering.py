"""A demand charge: the bill for the highest mean import over the windows of a period."""

from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.physics.compilable import compilable

WINDOW, PERIOD = 1, 2


class Meter(NamedTuple):
    """Steps and windows need not line up, so time is cut into slices that lie within one of each."""

    price_per_kw: float
    first_slice: Ints
    """For each step, and one more."""
    share: Floats
    """How much of its window each slice is."""
    ends: Ints
    """What ends with each slice: nothing (0), its WINDOW, or its PERIOD too."""


@compilable
def metered(meter: Meter, step: int, peak_kw: float, mean_kw: float, import_kw: float) -> tuple[float, float, float]:
    """The period's peak and the open window's mean after a step, and the charge for the peak's growth."""
    grown_kw = 0.0
    for part in range(meter.first_slice[step], meter.first_slice[step + 1]):
        mean_kw += meter.share[part] * max(import_kw, 0.0)
        if mean_kw > peak_kw:
            grown_kw, peak_kw = grown_kw + mean_kw - peak_kw, mean_kw
        if meter.ends[part] >= WINDOW:
            mean_kw = 0.0
        if meter.ends[part] == PERIOD:
            peak_kw = 0.0
    return peak_kw, mean_kw, grown_kw * meter.price_per_kw


def meter_window(meter: Meter, first: int, stop: int) -> Meter:
    low, high = meter.first_slice[[first, stop]]
    return Meter(
        meter.price_per_kw, meter.first_slice[first : stop + 1] - low, meter.share[low:high], meter.ends[low:high]
    )


def numbered(meter: Meter, end: int) -> Ints:
    """For each slice, the number of its WINDOW or PERIOD, from 0."""
    return np.append(0, np.cumsum(meter.ends[:-1] >= end))
