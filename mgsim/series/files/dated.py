"""Puts the rows of a table with stamps in order of time, with one row for each instant."""

import calendar
from datetime import tzinfo

import numpy as np
import pandas as pd

from mgsim.arrays import Floats, Ints
from mgsim.errors import InputError
from mgsim.series.clock import DAY_S, HOUR_S, fixed_zone, spell_span, spell_time, spell_zone, to_wall
from mgsim.series.files.cells import batches
from mgsim.series.files.localise import localise, periods_by_the_clock, without_padding
from mgsim.series.files.mixing import merged
from mgsim.series.files.options import Options
from mgsim.series.files.readings import Flaws, Readings, Rows
from mgsim.series.files.table import Stamps, Table
from mgsim.series.files.zones import in_a_run

_STEADY_ROWS = 12  # so many equal intervals in a row are the file's step there, not gaps
_LEAP_DAY = 59


def dated_rows(
    table: Table,
    column: int,
    stamps: Stamps,
    values: Floats,
    options: Options,
    run_zone: tzinfo | None,
    readings: Readings,
) -> Rows:
    """Each row is at the start of its interval, or for a counter at its reading."""
    if np.isnan(stamps.wall).all():
        example = table.columns[stamps.columns[0]].text_at(0) if stamps.columns else ""
        raise InputError(f'its dates, such as "{example}", cannot be read. Set date_format.')
    stamps, remarks = in_a_run(table, stamps, options.zone, run_zone)
    readings.remarks += remarks
    rows = _oldest_first(stamps, values, stamps.zone or run_zone)
    usual_s, steadiness = usual_step(rows.at)
    readings.row_s = options.step_s or usual_s or (0 if stamps.lengths is None else int(stamps.lengths[0]))
    readings.is_uneven = steadiness < 0.5 and usual_s < DAY_S
    if readings.row_s == 0:
        raise InputError(_one_time_only(len(rows.at)))
    at_end = not stamps.are_starts and (options.stamp == "end" if options.stamp else stamps.at_end)
    if at_end and steadiness > 0.5 and _are_last_moments(rows.at, readings.row_s):
        rows = rows._replace(at=rows.at + -rows.at % readings.row_s)
    elif readings.row_s >= 300 and np.mean(rows.at[:1000] % readings.row_s == 1) > 0.9:  # such as from 00:00:01
        rows = rows._replace(at=rows.at - (rows.at % readings.row_s == 1))
    meaning = "times of its readings" if options.cumulative else "ends of its rows" if at_end else "starts of its rows"
    readings.stamps_in_words = (
        f"{' and '.join(map(table.label, stamps.columns)) or 'as its format has them'}: the {meaning}"
    )
    if options.stamp is None and not (stamps.are_starts or options.cumulative):
        _judge_stamps(rows.at, stamps, at_end, run_zone, readings)
    shift_s = readings.row_s if at_end and not options.cumulative else 0
    rows = rows._replace(at=rows.at - shift_s) if shift_s else rows
    if stamps.typical or _is_typical(rows.at, readings.row_s):
        rows = _in_any_year(rows, bool(shift_s), stamps.zone, run_zone, readings)
    else:
        rows = _on_their_dates(table, rows, stamps, run_zone, readings)
    _note_unstamped(table, rows, stamps, values, readings)
    if options.cumulative and stamps.lengths is not None:
        rows = rows._replace(at=rows.at + stamps.lengths[rows.in_table].astype(np.int64))
    rows = merged(table, rows, (column, *stamps.columns), options, readings)
    if shift_s and options.step_s is None and len(rows.at) > 1 and readings.anchor == "dated":
        ends = rows.at + shift_s  # an end stamp's row began at the one before
        rows = rows._replace(at=ends - row_lengths(-ends[::-1], readings.row_s, steadiness < 0.5)[::-1])
    return rows


def _oldest_first(stamps: Stamps, values: Floats, zone: tzinfo | None) -> Rows:
    """Those that have a stamp, at their wall times."""
    wall = stamps.wall if stamps.midnights is None else periods_by_the_clock(stamps, values, zone)
    stamped = np.flatnonzero(~np.isnan(wall))
    which = stamped if len(stamped) < len(values) else slice(None)
    rows = Rows(wall[which].astype(np.int64), values[which], stamped)
    is_backwards = np.count_nonzero(rows.at[1:] < rows.at[:-1]) > np.count_nonzero(rows.at[1:] > rows.at[:-1])
    return rows.take(slice(None, None, -1)) if is_backwards else rows


def are_even(times: Ints, step_s: int) -> bool:
    return all((np.diff(times[own.start : own.stop + 1]) == step_s).all() for own in batches(len(times)))


def usual_step(times: Ints) -> tuple[int, float]:
    """The most common interval, and its share of all intervals."""
    if len(times) > 1 and times[1] > times[0] and are_even(times, step_s := int(times[1] - times[0])):
        return step_s, 1.0
    steps = np.diff(times)
    steps = np.diff(np.sort(times, kind="stable")) if (steps < 0).any() else steps
    steps = steps[steps > 0]
    if len(steps) == 0:
        return 0, 1.0
    counts = pd.Series(steps).value_counts()
    usual = int(counts.index[counts == counts.max()].min())
    near = np.abs(counts.index.to_numpy() - usual) <= 0.1 * usual  # loggers jitter
    return usual, float(counts[near].sum() / counts.sum())


def row_lengths(starts: Ints, row_s: int, is_uneven: bool) -> Ints:
    """How long each row holds: until the next, unless rows are missing between them."""
    steps = np.diff(starts)
    if len(steps) == 0:
        return np.array([row_s])
    if is_uneven or (steps == row_s).all():
        return np.append(steps, steps[-1] if is_uneven else row_s)
    run = np.cumsum(np.diff(steps, prepend=steps[0]) != 0)
    steady = np.bincount(run)[run] >= _STEADY_ROWS
    latest = np.maximum.accumulate(np.where(steady, np.arange(len(steps)), -1))
    local = np.where(latest >= 0, steps[latest], row_s)
    return np.append(np.where(steps <= 1.5 * local, steps, local), local[-1])


def since_new_year(wall: Ints) -> tuple[Ints, bool]:
    """Seconds since 1 January, on a calendar that has a 29 February only if the rows do, and whether they do."""
    years = wall.astype("datetime64[s]").astype("datetime64[Y]")
    seconds = wall - years.astype("datetime64[s]").astype(np.int64)
    numbers, rows = np.unique(years.astype(np.int64) + 1970, return_inverse=True)
    leap = np.array([calendar.isleap(int(number)) for number in numbers])[rows]
    from_march = seconds >= (_LEAP_DAY + leap) * DAY_S
    has_leap_day = bool((leap & (seconds // DAY_S == _LEAP_DAY)).any())
    return np.asarray(seconds + from_march * (has_leap_day - leap.astype(np.int64)) * DAY_S), has_leap_day


def _one_time_only(rows: int) -> str:
    if rows == 1:
        return 'it has one time only, so its step is unknown. Set step, such as step = "1h".'
    return (
        f"its {rows:,} rows all have one time. If they are one day's rows in order, set step to the time between them. "
        "If another column tells the time, remove the one that does not."
    )


def _are_last_moments(wall: Ints, row_s: int) -> bool:
    """Some intervals end at their last minute or second, such as 00:59."""
    early_s = -wall[:1000] % row_s
    return bool(row_s > 2 * early_s[0] and (early_s == early_s[0]).all() and early_s[0] in (1, 60))


def _judge_stamps(wall: Ints, stamps: Stamps, at_end: bool, run_zone: tzinfo | None, readings: Readings) -> None:
    """Whole days of end stamps begin one step after midnight, and end at midnight."""
    row_s, span = readings.row_s, np.array([wall.min(), wall.max()])
    if at_end:
        if span[0] % DAY_S == 0 and row_s < DAY_S:
            readings.remarks.append('its stamps were taken to end their intervals. Set stamp = "end" to confirm.')
        return
    if row_s >= 900 and _are_last_moments(wall, row_s):
        readings.sign_of_ends = f"its stamps come at the last moment of each {spell_span(row_s)}"
    is_utc = stamps.zone is not None and stamps.zone.utcoffset(None) is not None
    is_utc |= stamps.offsets is not None and not np.nan_to_num(stamps.offsets).any()
    spans = [span, to_wall(span, run_zone)] if is_utc and row_s < HOUR_S else [span]
    for first, last in (own % DAY_S for own in spans if row_s <= HOUR_S and span[1] - span[0] >= DAY_S / 2):
        if first == row_s and (last == 0 or 60 < row_s < HOUR_S):
            readings.sign_of_ends = f"its first stamp is {spell_span(row_s)} after midnight"


def _is_typical(wall: Ints, row_s: int) -> bool:
    """One year in order, whose months come from different years."""
    if len(wall) * row_s not in (365 * DAY_S, 366 * DAY_S) or wall.max() - wall.min() < 367 * DAY_S:
        return False
    return bool(np.mean(np.diff(since_new_year(wall)[0]) == row_s) > 0.99)


def _in_any_year(
    rows: Rows, were_ends: bool, stated: tzinfo | None, run_zone: tzinfo | None, readings: Readings
) -> Rows:
    at, has_leap_day = since_new_year(rows.at)
    on_leap_day = at // DAY_S == _LEAP_DAY
    if were_ends and has_leap_day and readings.row_s < DAY_S and np.ptp(at[on_leap_day]) == 0:
        at, has_leap_day = since_new_year(rows.at - on_leap_day * DAY_S)  # 1 March, 00:00 ends the 28th
    readings.anchor, readings.year_s = "typical", (365 + has_leap_day) * DAY_S
    # A whole year with every hour once has made no clock change.
    is_standard = len(at) * readings.row_s >= 365 * DAY_S and (np.diff(np.sort(at)) <= readings.row_s).all()
    readings.zone = stated or (None if is_standard else run_zone)
    return rows._replace(at=at)


def _on_their_dates(table: Table, rows: Rows, stamps: Stamps, run_zone: tzinfo | None, readings: Readings) -> Rows:
    """At their instants. In a run with no zone, each file's clock counts as written."""
    readings.zone = stamps.zone or run_zone
    if run_zone is None:
        if table.site_offsets_s and table.site_offsets_s[0]:
            readings.remarks.append("its times are in UTC, which the site's clock is not. Set time.timezone.")
        return rows
    if stamps.offsets is None:
        rows = rows._replace(values=without_padding(rows.at, rows.values, stamps.zone or run_zone))
    return rows._replace(at=_instants(table, rows, stamps, run_zone, readings))


def _instants(table: Table, rows: Rows, stamps: Stamps, run_zone: tzinfo, readings: Readings) -> Ints:
    offsets = None if stamps.offsets is None else stamps.offsets[rows.in_table]
    if offsets is not None and not np.isnan(offsets).any():
        readings.zone = run_zone
        return rows.at - offsets.astype(np.int64)
    at, doubts = localise(rows.at, rows.values, readings.row_s, stamps.zone or run_zone)
    for change, skipped in doubts:
        text = (
            f"{table.line(rows.in_table[skipped[0]])} has a value for {spell_time(rows.at[skipped[0]])}, "
            f"which the clocks of {readings.zone} skip. If the file keeps no summer time, say so with "
            f'timezone = "{spell_zone(fixed_zone(change.before_s))}" in this series, or with "UTC" if it is in UTC'
        )
        readings.flaws.append(Flaws(np.array([change.instant]), [text].__getitem__, False))
        readings.remarks.append(f"{text}.")
        readings.skips_no_hour = True
    return at if offsets is None else np.where(np.isnan(offsets), at, rows.at - np.nan_to_num(offsets).astype(np.int64))


def _note_unstamped(table: Table, rows: Rows, stamps: Stamps, values: Floats, readings: Readings) -> None:
    """A row whose date cannot be read leaves a gap after the row above it."""
    is_lost = np.append(np.isnan(stamps.wall) & ~np.isnan(values), False)
    above = rows.take(np.flatnonzero(is_lost[rows.in_table + 1]) if is_lost.any() else slice(0))

    def text(index: int) -> str:
        row = int(above.in_table[index]) + 1
        written = " ".join(table.columns[own].text_at(row) for own in stamps.columns)
        return f'{table.line(row)} has "{written}" for its date'

    readings.flaws += [Flaws(above.at + readings.row_s, text, True)] if len(above.at) else []
