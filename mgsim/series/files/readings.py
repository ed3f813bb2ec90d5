"""One column of a file as values over intervals, with what is wrong in which of them."""

import calendar
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from mgsim.arrays import Floats, Ints, Texts
from mgsim.errors import InputError, listing
from mgsim.series.clock import DAY_S, HOUR_S, spell_duration, spell_time
from mgsim.series.files import counter
from mgsim.series.files.layout import kind_of
from mgsim.series.files.localise import localise
from mgsim.series.files.numbers import decimal_mark, parse_numbers, without_codes
from mgsim.series.files.source import column_label, find_column, stated_unit, value_columns
from mgsim.series.files.stamps import find_stamps
from mgsim.series.files.table import Stamps, Table
from mgsim.series.resample import Profile
from mgsim.series.units import Unit

YEAR_ROWS = 8760
_STEADY_ROWS = 12  # so many equal intervals in a row are the file's step there, not gaps


@dataclass(frozen=True)
class Options:
    """The keys of a file series that decide how the file is read."""

    column: str | int | None = None
    stamp: Literal["start", "end"] | None = None
    zone: tzinfo | None = None
    date_format: str | None = None
    decimal: str | None = None
    step_s: int | None = None
    cumulative: bool = False
    duplicates: Literal["first", "last", "mean", "sum"] | None = None


class Flaw(NamedTuple):
    """Something wrong at one time in the profile. It matters only to a run that covers that time."""

    at: int
    text: str
    fillable: bool


@dataclass
class Readings:
    name: str
    profile: Profile
    anchor: Literal["dated", "typical", "undated"]
    """Whether the profile's seconds are instants, count from a new year, or count from the run's start."""
    zone: tzinfo | None
    unit: Unit | None
    row_s: int
    flaws: list[Flaw] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


class _Rows(NamedTuple):
    at: Ints
    values: Floats
    lines: Ints

    def take(self, which: Ints | slice) -> "_Rows":
        return _Rows(self.at[which], self.values[which], self.lines[which])


def read_column(table: Table, options: Options, run_zone: tzinfo | None) -> Readings:
    time_columns, read_stamps = find_stamps(table, options.date_format) or ((), None)
    column = find_column(table, options.column, time_columns)
    may_be_plain = len(time_columns) == 1 and options.decimal != "," and not options.date_format
    plain = table.plain(column, time_columns[0]) if may_be_plain else None
    cells, *time_cells = plain or table.columns([column, *time_columns])
    others = (row[c] for row in table.sample for c in value_columns(table, time_columns) if c < len(row))
    decimal = "." if plain else options.decimal or decimal_mark(cells, others, table.separator)
    values = without_codes(parse_numbers(cells, decimal), options.cumulative)
    if np.isnan(values).all():
        raise InputError(f"column {column_label(table, column)} holds no numbers. Name another column.")
    _refuse_mixed_meters(table)
    empty = Profile(np.zeros(1, dtype=np.int64), np.zeros(0))
    readings = Readings(column_label(table, column), empty, "dated", options.zone, stated_unit(table, column), 0)
    if read_stamps is None:
        rows = _undated(table, cells, values, options, readings)
    else:
        rows = _dated(table, read_stamps(time_cells), time_cells, values, options, run_zone, readings)
    blank = np.flatnonzero(np.isnan(rows.values))
    for row in blank[np.diff(blank, prepend=-2) > 1][:10_000]:
        cell = cells[rows.lines[row] - table.layout.first_row - 1]
        holds = f'holds "{cell}"' if str(cell).strip() not in ("", "nan") else "has no value"
        readings.flaws.append(Flaw(int(rows.at[row]), f"line {rows.lines[row]} {holds}", True))
    readings.profile = _counted(rows, readings) if options.cumulative else _intervals(rows, options, readings)
    if readings.anchor == "typical":
        readings.profile = readings.profile.cut(0, (365 + bool(rows.at[-1] > 365 * DAY_S)) * DAY_S)
    return readings


def _refuse_mixed_meters(table: Table) -> None:
    if "entity_id" in table.layout.names:
        meters = set(table.columns([table.layout.names.index("entity_id")])[0]) - {""}
        if len(meters) > 1:
            raise InputError(f"it mixes several sensors: {listing(sorted(meters))}. Export one to a file.")


def _undated(table: Table, cells: Texts, values: Floats, options: Options, readings: Readings) -> _Rows:
    labelled = table.layout.kinds[0] == "number" and len(table.layout.kinds) > 1
    first = table.columns([0])[0] if labelled or table.layout.kinds[0] == "text" else cells
    rows = np.arange(np.flatnonzero(~np.isnan(values))[-1] + 1)
    while len(rows) > 1 and (np.isnan(values[rows[-1]]) or _is_total(first[rows[-1]], labelled)):
        rows = rows[:-1]
    blank = np.array([not str(cells[row]).strip() and not str(first[row]).strip() for row in rows])
    # With no stamps to tell, an empty row is a missing value unless the rows are plainly spaced out.
    if len(table.layout.kinds) > 1 or (~blank).sum() % YEAR_ROWS == 0 or (len(rows) > 4 and blank[1::2].all()):
        rows = rows[~blank]
    if len(rows) % YEAR_ROWS == 1 < len(rows) and np.isclose(values[rows[-1]], np.nansum(values[rows[:-1]]), 1e-3):
        rows = rows[:-1]
    count = len(rows) - options.cumulative
    a_year = count % YEAR_ROWS == 0 < count and 365 * DAY_S % count == 0
    if options.step_s is None and not a_year:
        raise InputError(
            f"no dates were found in it, and its {len(rows):,} rows are no multiple of 8,760. "
            'Set step, such as step = "15min", or set date_format if it does have dates.'
        )
    readings.row_s = options.step_s or 365 * DAY_S // count
    readings.anchor = "typical" if a_year and readings.row_s * count == 365 * DAY_S else "undated"
    words = [c for c, kind in enumerate(table.layout.kinds) if kind == "text"]
    for row in table.sample[len(table.sample) // 2 :][:1]:
        if unread := [row[c] for c in words if c < len(row) and sum(map(str.isdigit, str(row[c]))) >= 4]:
            readings.remarks.append(f'"{unread[0]}" was not read as a date. If it is one, set date_format.')
    return _Rows(np.arange(len(rows)) * readings.row_s, values[rows], table.lines(rows))


def _is_total(label: object, labelled: bool) -> bool:
    if labelled:
        return kind_of(label) != "number"
    return str(label).strip().casefold().startswith(("total", "sum", "gesamt", "average", "mean"))


def _usual_step(times: Ints) -> tuple[int, float]:
    """The most common interval, and its share of all intervals."""
    steps = np.diff(np.sort(times, kind="stable"))
    if not steps.any():
        return 0, 1.0
    counts = pd.Series(steps[steps > 0]).value_counts()
    usual = int(counts.index[counts == counts.max()].min())
    near = np.abs(counts.index.to_numpy() - usual) <= 0.1 * usual  # loggers jitter
    return usual, float(counts[near].sum() / counts.sum())


def _dated(
    table: Table,
    stamps: Stamps,
    time_cells: list[Texts],
    values: Floats,
    options: Options,
    run_zone: tzinfo | None,
    readings: Readings,
) -> _Rows:
    stamped = np.flatnonzero(~np.isnan(stamps.wall))
    if len(stamped) == 0:
        raise InputError(f'its dates, such as "{time_cells[0][0]}", cannot be read. Set date_format.')
    unstamped = np.flatnonzero(np.isnan(stamps.wall) & ~np.isnan(values))
    moves = np.diff(stamps.wall[stamped])
    if (moves < 0).sum() > (moves > 0).sum():
        stamped = stamped[::-1]
    rows = _Rows(stamps.wall[stamped].astype(np.int64), values[stamped], table.lines(stamped))
    usual_s, steadiness = _usual_step(rows.at)
    readings.row_s = options.step_s or usual_s
    if readings.row_s == 0:
        raise InputError('it has one time only, so its step is unknown. Set step, such as step = "1h".')
    at_end = options.stamp == "end" if options.stamp else stamps.at_end
    shift_s = readings.row_s if at_end and not options.cumulative and table.stamps is None else 0
    if at_end and options.stamp is None and shift_s:
        readings.remarks.append('its stamps were taken to end their intervals. Set stamp = "end" to confirm.')
    stated = options.zone or stamps.zone
    if stamps.typical or _is_typical(rows.at - shift_s, readings.row_s):
        readings.anchor, readings.zone = "typical", stated or run_zone
        return _merged(rows._replace(at=since_new_year(rows.at - shift_s)), options, readings)
    readings.zone = stated or run_zone
    if run_zone is None:  # each file's clock as written
        at = rows.at - shift_s
    elif stamps.offsets is not None and not np.isnan(stamps.offsets[stamped]).any():
        at, readings.zone = rows.at - stamps.offsets[stamped].astype(np.int64) - shift_s, run_zone
    else:
        at, doubts = localise(rows.at - shift_s, rows.values, readings.row_s, stated or run_zone)
        if stamps.offsets is not None:
            own = stamps.offsets[stamped]
            at = np.where(np.isnan(own), at, rows.at - np.nan_to_num(own).astype(np.int64) - shift_s)
        for change, skipped in doubts:
            text = (
                f"line {rows.lines[skipped[0]]} has a value for {spell_time(rows.at[skipped[0]] - shift_s)}, "
                f"which the clocks of {readings.zone} skip. If the file keeps no summer time, say so with "
                f'timezone = "UTC{change.before_s / HOUR_S:+g}" or "UTC" in this series'
            )
            readings.flaws.append(Flaw(change.instant, text, False))
            readings.remarks.append(f"{text}.")
    for row in unstamped[:1000]:
        before = np.flatnonzero(stamped == row - 1)
        text = f'line {table.lines(row)} has "{time_cells[0][row]}" for its date' if time_cells else ""
        readings.flaws += [Flaw(int(at[index]) + readings.row_s, text, True) for index in before]
    rows = _merged(rows._replace(at=at), options, readings)
    if shift_s and options.step_s is None and len(rows.at) > 1:  # an end stamp's row began at the one before
        ends = rows.at + shift_s
        lengths = _lengths(-ends[::-1], readings.row_s, steadiness < 0.5)[::-1]
        rows = rows._replace(at=ends - lengths)
    return rows


def since_new_year(wall: Ints) -> Ints:
    """Seconds since 1 January, on a calendar that has a 29 February only if the rows do."""
    years = wall.astype("datetime64[s]").astype("datetime64[Y]")
    seconds = wall - years.astype("datetime64[s]").astype(np.int64)
    numbers, rows = np.unique(years.astype(np.int64) + 1970, return_inverse=True)
    leap = np.array([calendar.isleap(int(number)) for number in numbers])[rows]
    from_march = seconds >= (59 + leap) * DAY_S
    has_leap_day = bool((leap & (seconds // DAY_S == 59)).any())
    return np.asarray(seconds + from_march * (has_leap_day - leap.astype(np.int64)) * DAY_S)


def _is_typical(wall: Ints, row_s: int) -> bool:
    """One year in order, whose months come from different years."""
    if len(wall) * row_s not in (365 * DAY_S, 366 * DAY_S) or wall.max() - wall.min() < 367 * DAY_S:
        return False
    return bool(np.mean(np.diff(since_new_year(wall)) == row_s) > 0.99)


def _merged(rows: _Rows, options: Options, readings: Readings) -> _Rows:
    """In order of time, with one row for each time."""
    if (np.diff(rows.at) > 0).all():
        return rows
    rows = rows.take(np.lexsort((rows.lines, np.isnan(rows.values), rows.at)))
    groups = pd.Series(rows.values).groupby(rows.at)
    firsts = np.flatnonzero(np.diff(rows.at, prepend=rows.at[0] - 1))
    merged = rows.take(firsts)
    if options.duplicates:
        values = groups.agg(options.duplicates).where(groups.count() > 0)
        return merged._replace(values=values.to_numpy(dtype=float))
    if options.cumulative:  # readings within one second
        return merged._replace(values=np.array(groups.last(), dtype=np.float64))
    for group in np.flatnonzero((groups.max() > groups.min()).to_numpy())[:10_000]:
        one = firsts[group]
        other = one + int(np.argmax(rows.values[one:] != rows.values[one]))
        text = (
            f"lines {rows.lines[one]} and {rows.lines[other]} give the same time two values, "
            f"{rows.values[one]:g} and {rows.values[other]:g}. If the clocks went back then, set time.timezone, "
            'and the series\' timezone if it differs. Otherwise set duplicates to "first", "last", "mean" or "sum"'
        )
        readings.flaws.append(Flaw(int(rows.at[one]), text, False))
    return merged


def _lengths(starts: Ints, row_s: int, uneven: bool) -> Ints:
    """How long each row holds: until the next, unless rows are missing between them."""
    steps = np.diff(starts)
    if len(steps) == 0:
        return np.array([row_s])
    if uneven or (steps == row_s).all():
        return np.append(steps, steps[-1] if uneven else row_s)
    run = np.cumsum(np.diff(steps, prepend=steps[0]) != 0)
    steady = np.bincount(run)[run] >= _STEADY_ROWS
    latest = np.maximum.accumulate(np.where(steady, np.arange(len(steps)), -1))
    local = np.where(latest >= 0, steps[latest], row_s)
    return np.append(np.where(steps <= 1.5 * local, steps, local), local[-1])


def _intervals(rows: _Rows, options: Options, readings: Readings) -> Profile:
    uneven = options.step_s is None and _usual_step(rows.at)[1] < 0.5 and readings.row_s < DAY_S
    lengths = _lengths(rows.at, readings.row_s, uneven)
    if options.step_s:
        lengths = np.minimum(np.diff(rows.at, append=rows.at[-1] + options.step_s), options.step_s)
    if uneven:
        readings.remarks.append(
            f"its rows come at uneven times, so each value is held until the next, once for "
            f"{spell_duration(int(lengths.max()))}. Set step to hold none for longer than that."
        )
    ends = rows.at + lengths
    gaps = np.flatnonzero(ends[:-1] < rows.at[1:])
    for row in gaps[:10_000]:
        text = f"rows are missing between lines {rows.lines[row]} and {rows.lines[row + 1]}"
        readings.flaws.append(Flaw(int(ends[row]), text, True))
    edges = np.append(np.insert(rows.at, gaps + 1, ends[gaps]), ends[-1])
    return Profile(edges, np.insert(rows.values, gaps + 1, np.nan))


def _counted(rows: _Rows, readings: Readings) -> Profile:
    rows = rows.take(np.flatnonzero(~np.isnan(rows.values)))
    keep = counter.true_readings(rows.values)
    if keep.sum() < 2:
        raise InputError("a counter needs at least two readings. Remove cumulative if it is none.")
    if not keep.all():
        lines = listing(map(str, rows.lines[~keep]), 5)
        readings.remarks.append(f"{(~keep).sum()} false readings of the counter were dropped, on lines {lines}.")
    return Profile(rows.at[keep], counter.amounts(rows.values[keep]))
