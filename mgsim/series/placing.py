"""Puts readings on a run's time axis, and decides whether their gaps and flaws matter to it."""

from datetime import timezone

import numpy as np
import pandas as pd

from mgsim.arrays import Floats, Ints
from mgsim.errors import InputError
from mgsim.series import resample
from mgsim.series.clock import (
    DAY_S,
    HOUR_S,
    TimeAxis,
    clock_changes,
    fixed_zone,
    spell_duration,
    spell_time,
    spell_zone,
    standard_zone,
)
from mgsim.series.files.dated import since_new_year
from mgsim.series.files.options import Options
from mgsim.series.files.reader import read_column
from mgsim.series.files.readings import Flaws, Readings
from mgsim.series.files.table import Column, Stamps, Table
from mgsim.series.resample import Fill, Profile


def place(readings: Readings, profile: Profile, axis: TimeAxis, fill: Fill | None, repeat: bool) -> Floats:
    """The mean over each step. `profile` is the readings' own, or one derived from it row by row."""
    on_run = _on_run(readings, profile, axis, repeat)
    for flaws in (flaws for flaws in readings.flaws if not flaws.fillable):
        marks = np.full(len(profile.values), np.nan)  # laid like the values, to follow repeats and typical years
        marks[_rows_of(flaws, profile)] = np.arange(len(flaws.at))
        met = _on_run(readings, Profile(profile.edges, marks), axis, repeat).cut(axis.start, axis.end).values
        if not np.isnan(met).all():
            raise InputError(f"{flaws.text(int(met[~np.isnan(met)][0]))}.")
    within = on_run.cut(axis.start, axis.end)
    gaps = np.isnan(within.values)
    if not gaps.any():
        return resample.step_means(within, axis)
    if fill is None or on_run.edges[0] >= axis.end or on_run.edges[-1] <= axis.start:
        raise InputError(_explain_gap(readings, on_run, within, axis))
    whole = on_run.cut(min(axis.start, on_run.edges[0]), max(axis.end, on_run.edges[-1]))
    means = resample.step_means(resample.filled(whole, fill, axis), axis)
    if np.isnan(means).any():
        raise InputError("it has no value near the run to fill from. Set fill to a number.")
    missing_s = int(np.diff(within.edges)[gaps].sum())
    if missing_s > 0.05 * (axis.end - axis.start):
        readings.remarks.append(f"{spell_duration(missing_s)} of the run have no data and were filled.")
    return means


def place_before(
    readings: Readings, profile: Profile, axis: TimeAxis, run: TimeAxis, fill: Fill | None, repeat: bool
) -> Floats:
    """The same for steps before the `run`, with NaN where nothing is known.

    Rows without dates begin with the run. Of data that repeats, the part that the run will meet is not known before.
    """
    if readings.anchor == "undated":
        return np.full(axis.steps, np.nan)
    values = profile.values.copy()
    for flaws in (flaws for flaws in readings.flaws if not flaws.fillable):
        values[_rows_of(flaws, profile)] = np.nan
    placed = _on_run(readings, Profile(profile.edges, values), axis, repeat)
    if fill is not None and placed.edges[0] < axis.end:
        placed = resample.filled(placed.cut(placed.edges[0], axis.end), fill, axis)
    means = resample.step_means(placed.cut(axis.start, axis.end), axis)
    if readings.anchor == "typical" or (repeat and not profile.edges[0] <= run.start < run.end <= profile.edges[-1]):
        return np.where(axis.edges()[:-1] < run.end - (profile.edges[-1] - profile.edges[0]), np.nan, means)
    return np.where(axis.edges()[:-1] < profile.edges[0], np.nan, means)


def _rows_of(flaws: Flaws, profile: Profile) -> Ints:
    rows = np.searchsorted(profile.edges, flaws.at, "right") - 1
    return np.asarray(np.clip(rows, 0, len(profile.values) - 1))


def _on_run(readings: Readings, profile: Profile, axis: TimeAxis, repeat: bool) -> Profile:
    """The profile in instants."""
    if readings.anchor == "typical":
        # Rows without stamps follow one another, so they cannot have made a clock change.
        zone = axis.zone and (readings.zone or standard_zone(axis.zone, axis.start))
        return resample.by_wall_clock(resample.yearly(profile, *resample.wall_span(axis)), axis, zone)
    if readings.anchor == "undated":
        profile = profile.shifted(axis.start)
    start, end = int(profile.edges[0]), int(profile.edges[-1])
    if not repeat or (start <= axis.start and axis.end <= end):
        return profile
    zone = axis.zone and (readings.zone or axis.zone)
    wall = resample.as_wall_clock(profile, zone)
    if readings.anchor == "undated" and (end - start) % DAY_S == 0:
        wall = profile.shifted(int(wall.edges[0]) - start)
    length = int(wall.edges[-1] - wall.edges[0])
    if length % DAY_S and not isinstance(zone, timezone):
        return resample.repeated(profile, axis.start, axis.end)
    if length in (365 * DAY_S, 366 * DAY_S):
        cycles = resample.yearly(_as_year(wall), *resample.wall_span(axis))
    else:
        cycles = resample.repeated(wall, *resample.wall_span(axis))
    again = resample.by_wall_clock(cycles, axis, zone)
    first, last = np.clip([start, end], axis.start, axis.end).tolist()
    spans = [(again, axis.start, first), (profile, first, last), (again, last, axis.end)]
    return resample.join([part.cut(low, high) for part, low, high in spans if low < high])


def _as_year(wall: Profile) -> Profile:
    """A year of data from any date, rearranged to begin on 1 January."""
    starts, rows = np.unique(since_new_year(wall.edges[:-1])[0], return_index=True)
    length = (365 + bool(starts[-1] >= 365 * DAY_S)) * DAY_S
    year = Profile(np.append(starts, starts[0] + length), wall.values[rows])
    return resample.repeated(year, 0, length)


def _explain_gap(readings: Readings, on_run: Profile, within: Profile, axis: TimeAxis) -> str:
    if on_run.edges[0] > axis.start or on_run.edges[-1] < axis.end:
        since, until = (spell_time(instant, axis.zone) for instant in on_run.edges[[0, -1]])
        late_s = on_run.edges[0] - axis.start
        late = readings.anchor != "undated" and (late_s == readings.row_s or (readings.sign_of_ends and late_s > 0))
        return (
            f"it covers {since} to {until}, but the run lasts from {axis.spell(0)} to {axis.spell(axis.steps)}. "
            + ('If its stamps mark the end of each interval, set stamp = "end". Otherwise change' if late else "Change")
            + " time.start or time.duration, or set repeat = true to use the data again."
        )
    gaps = np.isnan(within.values)
    first = int(gaps.argmax())
    stop = first + int(np.append(~gaps[first:], True).argmax())
    start, end = (int(within.edges[index]) for index in (first, stop))
    cause = _cause(readings, start)
    others = int((np.diff(gaps.astype(int), prepend=0) == 1).sum()) - 1
    changed = end - start == HOUR_S and start % DAY_S <= 3 * HOUR_S and axis.zone is None
    if readings.sign_of_ends and end - start == readings.row_s and start == axis.start:
        return 'it has no value for the start of the run. If its stamps end their intervals, set stamp = "end".'
    remedy = "If the clocks went forward then, set time.timezone. Otherwise mend" if changed else "Mend"
    for change in clock_changes(readings.zone, start - HOUR_S, end):
        if change.before_s - change.after_s == end - start:
            standard = spell_zone(fixed_zone(change.after_s))
            remedy = f'If the file keeps no summer time, set timezone = "{standard}" in this series. Otherwise mend'
    return (
        f"it has a gap from {spell_time(start, axis.zone)} to {spell_time(end, axis.zone)}{cause}"
        + (f", and {others} more within the run. " if others else ". ")
        + remedy
        + ' the data, or set fill to "linear", "previous" or a number, such as 0 if it has no rows when nothing flows.'
    )


def _cause(readings: Readings, start: int) -> str:
    """The fault that comes last before a gap. Where the file's times are not the run's, its first fault."""
    kinds = [flaws for flaws in readings.flaws if flaws.fillable]
    if readings.anchor != "dated":
        return f" (a fault in the file: {kinds[0].text(0)})" if kinds else ""
    earlier = [
        (own, int(np.where(own.at <= start, own.at, own.at.min()).argmax())) for own in kinds if own.at.min() <= start
    ]
    flaws, index = max(earlier, key=lambda found: int(found[0].at[found[1]]), default=(None, 0))
    return f" ({flaws.text(index)})" if flaws else ""


def from_pandas(series: "pd.Series[float]", axis: TimeAxis) -> Readings:
    """A series with a time index holds from each stamp. Any other has one value for each step."""
    try:
        values: Floats = np.asarray(series.to_numpy(dtype=float, na_value=np.nan))
    except (TypeError, ValueError):
        raise InputError("the pandas series holds something other than numbers.") from None
    values = np.where(np.isfinite(values), values, np.nan)
    index = series.index.to_timestamp() if isinstance(series.index, pd.PeriodIndex) else series.index
    if not isinstance(index, pd.DatetimeIndex):
        if len(values) != axis.steps:
            raise InputError(
                f"the pandas series has {len(values)} values for {axis.steps} steps. Give it a time index."
            )
        profile = resample.evenly(values, 0, axis.step_s * axis.steps)
        return Readings("", profile, "undated", None, None, axis.step_s)
    wall = index.tz_localize(None).as_unit("s").to_numpy().astype(np.int64).astype(float)
    offsets = wall - index.as_unit("s").asi8 if index.tz else None
    stamps = Stamps(np.where(index.isna(), np.nan, wall), offsets, are_starts=True)
    table = Table("pandas", [Column.of("values", values)], np.arange(len(values)) + 1, "row", stamps=stamps)
    return read_column(table, Options(decimal="."), axis.zone)
