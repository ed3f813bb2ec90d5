"""A demand charge: the bill for the highest mean import over the windows of a period."""

from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.physics.compilable import compilable
from mgsim.series.calendar import month_numbers
from mgsim.series.clock import DAY_S, TimeAxis, clock_changes, offset_s, to_wall

WINDOW, PERIOD = 1, 2

Reading = tuple[float, float]
"""A meter's peak in this period, and the mean so far of its open window, in kW."""


class Meter(NamedTuple):
    """Steps and windows need not line up, so time is cut into slices that lie within one of each."""

    price_per_kw: float
    first_slice: Ints
    """For each step, and one more."""
    share: Floats
    """How much of its window each slice is."""
    ends: Ints
    """What ends with each slice: nothing (0), its WINDOW, or its PERIOD too."""


def meter_for(axis: TimeAxis, price_per_kw: float, window_s: int, monthly: bool) -> Meter:
    """Windows begin at whole multiples of their length on the local clock."""
    start, end = axis.start - 2 * DAY_S, axis.end + 2 * DAY_S
    offsets = {offset_s(axis.zone, start), *(change.after_s for change in clock_changes(axis.zone, start, end))}
    tried = np.unique(np.concatenate([np.arange(start - (start + o) % window_s, end, window_s) for o in offsets]))
    windows = tried[to_wall(tried, axis.zone) % window_s == 0]
    steps = axis.edges()
    cuts = np.union1d(steps, windows[(windows > axis.start) & (windows < axis.end)])
    share = np.diff(cuts) / np.diff(windows)[np.searchsorted(windows, cuts[:-1], "right") - 1]
    ends = np.where(np.isin(cuts[1:], windows), WINDOW, 0)
    if monthly:
        ends[np.diff(month_numbers(to_wall(cuts, axis.zone))) > 0] = PERIOD
    return Meter(price_per_kw, np.searchsorted(cuts, steps), share, ends)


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


def demand_charges(meter: Meter, reading: Reading, power_kw: Floats) -> Floats:
    """What each step adds to the bill."""
    (peak_kw, mean_kw), charges = reading, np.zeros(len(power_kw))
    for step, kw in enumerate(power_kw.tolist()):
        peak_kw, mean_kw, charges[step] = metered(meter, step, peak_kw, mean_kw, kw)
    return charges


def meter_window(meter: Meter, first: int, stop: int) -> Meter:
    low, high = meter.first_slice[[first, stop]]
    return Meter(
        meter.price_per_kw, meter.first_slice[first : stop + 1] - low, meter.share[low:high], meter.ends[low:high]
    )


def period_stops(meter: Meter) -> Ints:
    """For each period, the step after the one in which it ends. The last ends with the run."""
    stops = np.searchsorted(meter.first_slice, np.flatnonzero(meter.ends == PERIOD), "right")
    return np.union1d(stops, [len(meter.first_slice) - 1])


def numbered(meter: Meter, end: int) -> Ints:
    """For each slice, the number of its WINDOW or PERIOD, from 0."""
    return np.append(0, np.cumsum(meter.ends[:-1] >= end))
