"""Lays values that hold over intervals on a run's time axis, conserving their integral."""

import calendar
from datetime import datetime, tzinfo
from typing import Literal, NamedTuple

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.series.clock import DAY_S, TimeAxis, clock_changes, offset_s, to_datetime, to_instant, to_wall

Fill = Literal["linear", "previous"] | float

_BLOCK = 1 << 16  # steps laid at a time, which bounds the working memory
_LEAP_DAY = 59 * DAY_S


class Profile(NamedTuple):
    """`values[i]` holds from `edges[i]` to `edges[i + 1]`, in seconds. NaN marks a gap."""

    edges: Ints
    values: Floats

    def cut(self, start: int, end: int) -> "Profile":
        """The part from `start` to `end`, with gaps where the profile does not reach."""
        first, stop = np.searchsorted(self.edges, start, "right"), np.searchsorted(self.edges, end, "left")
        if 0 < first <= stop < len(self.edges) and (self.edges[first - 1], self.edges[stop]) == (start, end):
            return Profile(self.edges[first - 1 : stop + 1], self.values[first - 1 : stop])
        rows = np.arange(first - 1, stop)
        values = np.where((rows >= 0) & (rows < len(self.values)), self.values.take(rows, mode="clip"), np.nan)
        return Profile(np.concatenate([[start], self.edges[first:stop], [end]]), values)

    def shifted(self, seconds: int) -> "Profile":
        return Profile(self.edges + seconds, self.values)


def evenly(values: Floats, start: int, length_s: int) -> Profile:
    """The values in equal parts of `length_s`."""
    return Profile(start + np.arange(len(values) + 1) * length_s // len(values), values)


def join(parts: list[Profile]) -> Profile:
    edges = np.concatenate([*(part.edges[:-1] for part in parts), parts[-1].edges[-1:]])
    return Profile(edges, np.concatenate([part.values for part in parts]))


def step_means(profile: Profile, axis: TimeAxis) -> Floats:
    """The mean over each step: finer data is averaged and coarser data is held."""
    if len(profile.values) == axis.steps and np.array_equal(profile.edges, axis.edges()):
        return profile.values
    means = np.empty(axis.steps)
    for first in range(0, axis.steps, _BLOCK):
        steps = axis.window(first, min(first + _BLOCK, axis.steps)).edges()
        part = profile.cut(steps[0], steps[-1])
        edges = np.sort(np.concatenate([steps, part.edges]), kind="stable")
        edges = edges[np.append(True, edges[1:] > edges[:-1])]
        values = part.values[np.searchsorted(part.edges, edges[:-1], "right") - 1]
        shares = values * (np.diff(edges) / axis.step_s)
        means[first : first + _BLOCK] = np.add.reduceat(shares, np.searchsorted(edges, steps[:-1]))
    return means


def filled(profile: Profile, fill: Fill, axis: TimeAxis) -> Profile:
    """Closes the gaps for a run. Before the first value and after the last, a rule holds the nearest one."""
    edges, values = profile
    known = ~np.isnan(values)
    if not isinstance(fill, str):
        return Profile(edges, np.where(known, values, fill))
    if not known.any():
        return profile
    if fill == "previous":
        return Profile(edges, values[np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))])
    # A gap is cut into rows of the usual length, so that it ramps as the missing rows would have.
    row_s = int(np.median(np.diff(edges)[known]))
    gaps = np.flatnonzero(~known & (np.diff(edges) > row_s))
    gaps = gaps[(gaps > known.argmax()) & (gaps < np.flatnonzero(known)[-1])]
    gaps = gaps[(edges[gaps] < axis.end) & (edges[gaps + 1] > axis.start)]
    fine = np.unique(np.concatenate([edges, *(np.arange(edges[i], edges[i + 1], row_s) for i in gaps)]))
    middles = (edges[:-1] + edges[1:]) / 2
    line = np.interp((fine[:-1] + fine[1:]) / 2, middles[known], values[known])
    held = values[np.searchsorted(edges, fine[:-1], "right") - 1]
    return Profile(fine, np.where(np.isnan(held), line, held))


def repeated(cycle: Profile, start: int, end: int) -> Profile:
    """The cycle over and over, from `start` to `end`."""
    period = cycle.edges[-1] - cycle.edges[0]
    turns = np.arange((start - cycle.edges[0]) // period, (end - cycle.edges[0]) // period + 1)
    edges = (cycle.edges[:-1] + period * turns[:, None]).ravel()
    return Profile(np.append(edges, edges[0] + period * len(turns)), np.tile(cycle.values, len(turns))).cut(start, end)


def year_start(year: int) -> int:
    return to_instant(datetime(year, 1, 1), None)


def yearly(year: Profile, start: int, end: int) -> Profile:
    """A year of 365 or 366 days from second 0, laid on each year from `start` to `end`.

    A 29 February that the data lacks repeats the 28th, and one that the calendar lacks is left out.
    """
    length = int(year.edges[-1])
    parts = []
    for number in range(to_datetime(start, None).year, to_datetime(end, None).year + 1):
        extra = (365 + calendar.isleap(number)) * DAY_S - length
        resume = _LEAP_DAY - extra
        fitted = join([year.cut(0, _LEAP_DAY), year.cut(resume, length).shifted(extra)])
        parts.append(fitted.shifted(year_start(number)))
    return join(parts).cut(start, end)


def by_wall_clock(wall: Profile, axis: TimeAxis, zone: tzinfo | None) -> Profile:
    """Turns wall times into instants: an hour that the clock skips is left out, one it repeats comes twice."""
    borders = [axis.start, *(change.instant for change in clock_changes(zone, axis.start, axis.end - 1))]
    parts = []
    for start, end in zip(borders, [*borders[1:], axis.end]):
        offset = offset_s(zone, start)
        parts.append(wall.cut(start + offset, end + offset).shifted(-offset))
    return join(parts)


def as_wall_clock(profile: Profile, zone: tzinfo | None) -> Profile:
    """Turns instants into wall times. Of an hour that the clock repeats, the first time is kept."""
    edges = np.maximum.accumulate(to_wall(profile.edges, zone))
    lasting = np.diff(edges) > 0
    return Profile(np.append(edges[:-1][lasting], edges[-1]), profile.values[lasting])


def wall_span(axis: TimeAxis) -> tuple[int, int]:
    """Wall times that enclose the run in any zone."""
    return axis.start - DAY_S, axis.end + DAY_S


def daily(values: Floats, axis: TimeAxis) -> Profile:
    """One day in equal parts, repeated by the local clock."""
    return by_wall_clock(repeated(evenly(values, 0, DAY_S), *wall_span(axis)), axis, axis.zone)
