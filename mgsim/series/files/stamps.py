"""Works out which columns of a table tell the time.

Each column that could give the date is a candidate, together with whatever gives the time of day. Those that tell the
rows apart best are kept, which leaves out a date of billing or of revision. Only among those do names and order decide.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Bools, Floats, Ints
from mgsim.errors import InputError
from mgsim.series.clock import DAY_S, HOUR_S, fixed_zone
from mgsim.series.files import words
from mgsim.series.files.cells import Cells, as_bytes, distinct, spread, texts
from mgsim.series.files.dates import NO_YEAR, is_a_day_without_year, month_in, parse_stamps, wall_from_parts
from mgsim.series.files.periods import TimeOfDay, in_order_of_rows, named_parts, part_named, time_of_day
from mgsim.series.files.table import Column, Stamps, Table, kind_of
from mgsim.series.files.zones import with_its_clock
from mgsim.series.units import parse_unit, unit_in_name

_COMPACT = r"(?:19|20)\d\d[01]\d[0-3]\d(?:\d\d){0,3}"
_SINCE_1970 = r"(?:\d{9}|[1-3]\d{9}(?:\d{3}){0,3})(?:[.,]\d*)?"
_SINCE_1900 = r"[2-7]\d{4}(?:[.,]\d*)?"
_MIDNIGHT = r".*[ T](?:0?0:00(?::00)?(?:\.0+)?|12:00(?::00)? ?AM)"
_SAYS_ENDS = re.compile(
    r"(?i)(?:stamps?|times?)\b.{0,40}(?:\bend of (?:each|the) (?:interval|period)|(?:interval|period).ending)(?!\W*\d)"
)
_OF_UTC = words.Words("utc gmt unix epoch")
_SPREADSHEET_DAY_OF_1970 = 25_569
_PROBED_ROWS = 100


class _Dates(NamedTuple):
    columns: tuple[int, ...]
    read: Callable[[Cells | None], Stamps]
    """It takes the cells of a column with the time of day, if there is one."""
    has_clock: bool = False
    needs_clock: bool = False


class _Candidate(NamedTuple):
    dates: _Dates
    clock: tuple[int, ...] = ()
    """The column with the time of day as a clock shows it, and one with AM or PM."""
    numbered: TimeOfDay | None = None

    @property
    def columns(self) -> tuple[int, ...]:
        return (*self.dates.columns, *self.clock, *(self.numbered.columns if self.numbered else ()))


def read_stamps(
    table: Table,
    date_format: str | None = None,
    step_s: int | None = None,
    is_sparse: bool = False,
    prefers_ends: bool = False,
) -> Stamps | None:
    """None if the table has no dates. One that `is_sparse` need not have a row for each day."""
    if (key := ("stamps", date_format, step_s, is_sparse, prefers_ends)) not in table.found:
        table.found[key] = table.stamps or _read(table, date_format, step_s, is_sparse, prefers_ends)
    stamps: Stamps | None = table.found[key]
    return stamps


def may_tell_the_date(column: Column) -> bool:
    if column.kind in ("stamp", "date") or part_named(column.name) in ("year", "month", "day", "doy"):
        return True
    is_named = column.kind == "number" and _is_named_as_a_time(column)
    return is_named and _fits(column, f"{_COMPACT}|{_SINCE_1970}|{_SINCE_1900}")


def _is_named_as_a_time(column: Column) -> bool:
    """Not so "From grid (kWh)" or "Lifetime yield", whose counts may well look like days since 1900."""
    name = column.name
    is_named = words.TIME(name) or words.START(name)
    return is_named and not (parse_unit(column.unit) or unit_in_name(name) or words.names_a_flow(name))


def _read(
    table: Table, date_format: str | None, step_s: int | None, is_sparse: bool, prefers_ends: bool
) -> Stamps | None:
    all_dates = [*_spelled(table, date_format, is_sparse), *_in_parts(table), *_counted(table, date_format)]
    candidates = [own for dates in all_dates if (own := _with_time_of_day(table, dates, step_s, is_sparse))]
    if not candidates:
        if "time" in table.kinds:
            raise InputError(
                f"column {table.label(table.kinds.index('time'))} has times of day, but no column has dates. "
                "Add the dates, or remove that column and set step (and repeat = true for a daily profile)."
            )
        return _by_month_alone(table)
    chosen = _best(table, candidates, prefers_ends)
    clock = [as_bytes(table.columns[column].cells) for column in chosen.clock]
    stamps = chosen.dates.read(None if not clock else clock[0] if len(clock) == 1 else clock[0] + b" " + clock[1])
    if chosen.numbered:
        stamps = chosen.numbered.added_to(stamps)
    elif clock or chosen.dates.has_clock:
        stamps = _with_midnight_last(stamps)
    elif step_s and step_s < DAY_S:
        stamps = in_order_of_rows(stamps, step_s) or stamps
    names = [table.names[column] for column in chosen.columns[len(chosen.dates.columns) :][:1] or chosen.columns]
    is_said_to_end = not any(map(words.START, names)) and any(_SAYS_ENDS.search(note[:500]) for note in table.notes)
    at_end = stamps.at_end or is_said_to_end or any(map(words.names_an_end, names))
    stamps = with_its_clock(table, stamps._replace(at_end=at_end, columns=chosen.columns), reads_labels=not is_sparse)
    return stamps if stamps.zone or stamps.offsets is not None else _against_utc(table, stamps, candidates)


def _against_utc(table: Table, stamps: Stamps, candidates: list[_Candidate]) -> Stamps:
    """Local times beside a count of seconds in UTC get their offsets from it."""
    for other in (
        own for own in candidates if own.columns != stamps.columns and table.kinds[own.columns[0]] == "number"
    ):
        name = table.names[other.columns[0]]
        if _OF_UTC(name) and words.names_an_end(name) == stamps.at_end:
            offsets = stamps.wall - other.dates.read(None).wall
            known = np.unique(offsets[~np.isnan(offsets)])
            if len(known) <= 2 and known.any() and (np.abs(known) <= 14 * HOUR_S).all() and not (known % 900).any():
                return stamps._replace(offsets=offsets)
    return stamps


def _best(table: Table, candidates: list[_Candidate], prefers_ends: bool) -> _Candidate:
    """The start rather than the end, a time rather than a bare date, and UTC rather than local time."""
    if len(candidates) == 1:
        return candidates[0]
    counts = [_distinct_times(table, candidate.columns) for candidate in candidates]

    def rank(candidate: _Candidate) -> tuple[bool, ...]:
        names = [table.names[column] for column in candidate.columns]
        is_utc = re.search("(?i)utc|gmt", names[0])
        is_spelled = table.kinds[candidate.columns[0]] != "number"
        is_an_end, is_a_start = any(map(words.names_an_end, names)), any(map(words.START, names))
        return (is_an_end != prefers_ends, not is_spelled, not candidate.dates.has_clock, not is_utc, not is_a_start)

    primary = [not words.SECONDARY(table.names[candidate.columns[0]]) for candidate in candidates]
    if 2 * max((count for count, own in zip(counts, primary) if own), default=0) < max(counts):
        primary = [True] * len(candidates)
    most = max(count for count, own in zip(counts, primary) if own)
    return min((own for own, count, may in zip(candidates, counts, primary) if may and count >= 0.8 * most), key=rank)


def _distinct_times(table: Table, columns: Sequence[int]) -> int:
    """How many different times these columns give to the first rows and to some from all over the table."""
    rows = np.union1d(np.arange(min(len(table), _PROBED_ROWS)), spread(len(table)))
    return len(set(zip(*(texts(table.columns[column].read(rows)) for column in columns))))


def _with_time_of_day(table: Table, dates: _Dates, step_s: int | None, is_sparse: bool) -> _Candidate | None:
    if dates.has_clock:
        return _Candidate(dates)
    clocks = [column for column, kind in enumerate(table.kinds) if kind == "time"]
    probed = _distinct_times(table, dates.columns)
    repeats = probed < 0.8 * min(len(table), _PROBED_ROWS) or len(table) < 3
    primary = [column for column in clocks if not words.SECONDARY(table.names[column])]
    if primary != clocks and not is_sparse and (primary or (repeats and time_of_day(table, dates.columns, step_s))):
        clocks = primary
    if repeats and len(clocks) > 0 and not is_sparse:  # a duration or the time of an update does not tell rows apart
        counts = {column: _distinct_times(table, (*dates.columns, column)) for column in clocks}
        clocks = [column for column in clocks if counts[column] >= 0.8 * max(counts.values()) > 0.8 * probed] or (
            [] if time_of_day(table, dates.columns, step_s) else clocks
        )
    if clocks:
        clock = min(clocks, key=lambda own: (words.SECONDARY(table.names[own]), words.names_an_end(table.names[own])))
        halves = [own for own in (clock + 1,) if own < len(table.columns) and _is_am_or_pm(table.columns[own])]
        return _Candidate(dates, (clock, *halves))
    numbered = time_of_day(table, dates.columns, step_s) if repeats else None
    return _Candidate(dates, (), numbered) if numbered or not dates.needs_clock else None


def _is_am_or_pm(column: Column) -> bool:
    return column.kind == "text" and _mostly(column.sample, lambda cell: re.fullmatch(r"(?i)[ap]\.?m\.?", cell))


def _mostly(cells: Sequence[str], fits: Callable[[str], object]) -> bool:
    cells = [cell for cell in cells if cell]
    return bool(cells) and 10 * sum(bool(fits(cell)) for cell in cells) >= 9 * len(cells)


def _fits(column: Column, pattern: str) -> bool:
    """Whether nearly all sampled cells that begin with a digit have this form."""
    return _mostly([cell for cell in column.sample if cell[:1].isdigit()], re.compile(pattern).fullmatch)


def _spelled(table: Table, date_format: str | None, is_sparse: bool) -> Iterator[_Dates]:
    def dates(index: int, has_clock: bool, needs_clock: bool = False) -> _Dates:
        return _Dates((index,), partial(_read_spelled, table, index, date_format, is_sparse), has_clock, needs_clock)

    is_found = False
    for index, column in enumerate(table.columns):
        if column.kind in ("stamp", "date"):
            is_found = True
            yield dates(index, column.kind == "stamp" and not _fits(column, _MIDNIGHT))
        elif column.kind == "number" and (_is_named_as_a_time(column) or index == 0) and _fits(column, _COMPACT):
            is_found = True
            yield dates(index, not _fits(column, r"\d{8}"))
    worded = [index for index, kind in enumerate(table.kinds) if kind == "text"]
    if date_format and worded and not is_found:
        index = next((index for index in worded if words.TIME(table.names[index])), worded[0])
        yield dates(index, "time" not in table.kinds and bool(re.search("%[HI]", date_format)))
    for index in () if is_found or date_format else worded:
        if _mostly(table.columns[index].sample, is_a_day_without_year):
            yield dates(index, False, needs_clock=True)
    if not is_found and table.kinds[0] == "time" and kind_of(table.columns[0].text_at(0)) == "date":
        yield _Dates((0,), partial(_read_sections, table, date_format), has_clock=True)


def _read_spelled(table: Table, index: int, date_format: str | None, is_sparse: bool, times: Cells | None) -> Stamps:
    column = table.columns[index]
    cells = as_bytes(column.cells)
    if times is not None and 2 * column.sample.count("") > len(column.sample):  # a date is written once for its day
        cells = cells[_latest(cells != b"")]
    wall, offsets, has_year, has_24 = parse_stamps(cells, times, date_format, is_sparse)
    if _fits(column, r"\d{8}:\d{4}"):  # PVGIS: always UTC, and HH:10 stands for that hour
        return Stamps(wall // HOUR_S * HOUR_S, zone=fixed_zone(0))
    sample = texts((cells if times is None else times)[spread(len(cells))])
    are_spans = (
        _mostly(sample, lambda cell: re.search(r"\d:\d\d.*(?:[-–~/]|to|bis).*\d:\d\d", cell)) and offsets is None
    )
    return Stamps(wall, offsets, at_end=has_24 and not are_spans, typical=not has_year)


def _read_sections(table: Table, date_format: str | None, _: Cells | None) -> Stamps:
    """A row with only a date stands above the times of that day, in the same column."""
    cells = as_bytes(table.columns[0].cells)
    codes, spellings = distinct(cells)
    is_date = np.array([kind_of(spelling) == "date" for spelling in spellings])[codes]
    wall, offsets, _has_year, has_24 = parse_stamps(cells[_latest(is_date)], np.where(is_date, b"", cells), date_format)
    return Stamps(wall, offsets, at_end=has_24)


def _latest(is_marked: Bools) -> Ints:
    return np.maximum.accumulate(np.where(is_marked, np.arange(len(is_marked)), 0))


def _with_midnight_last(stamps: Stamps) -> Stamps:
    """Some meters end each day with a row at 00:00 that still has the date of that day."""
    if stamps.wall[0] % DAY_S == 0 and stamps.wall[0] <= stamps.wall[-1]:
        return stamps
    rows = np.flatnonzero(~np.isnan(stamps.wall))
    wall = stamps.wall[rows].astype(np.int64)
    midnights = np.flatnonzero(wall // DAY_S * DAY_S == wall)
    if len(midnights) == 0 or len(wall) < 12 * len(midnights):
        return stamps
    way = 1 if np.median(np.diff(wall[:1000])) > 0 else -1
    before = midnights - way
    if before.min() < 0 or before.max() >= len(wall):
        return stamps
    since_s = wall[before] - wall[midnights]
    if not ((since_s >= DAY_S - 2 * HOUR_S) & (since_s < DAY_S)).all():
        return stamps
    moved = stamps.wall.copy()
    moved[rows[midnights]] += DAY_S
    return stamps._replace(wall=moved, at_end=True)


def _in_parts(table: Table) -> Iterator[_Dates]:
    parts = named_parts(table)
    wanted = ("year", "month", "day") if {"month", "day"} <= parts.keys() else ("year", "doy") if "doy" in parts else ()
    if columns := {part: parts[part] for part in wanted if part in parts} or _unnamed_parts(table):
        yield _Dates(tuple(columns.values()), partial(_read_parts, table, columns))


def _unnamed_parts(table: Table) -> dict[str, int]:
    """A table with no header may begin with the year, the month and the day."""
    forms = (r"(?:19|20)\d\d", "0?[1-9]|1[0-2]", "0?[1-9]|[12][0-9]|3[01]")
    is_dated = not any(table.names[1:]) and len(table.columns) > 4 and all(map(_fits, table.columns, forms))
    return {"year": 0, "month": 1, "day": 2} if is_dated else {}


def _months(column: Column) -> Floats:
    if column.kind == "number":
        return column.numbers
    codes, spellings = distinct(column.cells)
    return np.array([float(month_in(spelling)) for spelling in spellings])[codes]


def _read_parts(table: Table, columns: dict[str, int], times: Cells | None) -> Stamps:
    parts = {part: table.columns[own].numbers for part, own in columns.items() if part != "month"}
    ones = np.ones(len(table))
    year = parts.get(
        "year", ones * (NO_YEAR if "month" in columns or np.nanmax(parts["doy"], initial=0) > 365 else 2001)
    )
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    month, day = (
        (_months(table.columns[columns["month"]]), parts["day"]) if "month" in columns else (ones, parts["doy"])
    )
    return _plus_clock(Stamps(wall_from_parts(year, month, day), typical="year" not in parts), times)


def _plus_clock(days: Stamps, times: Cells | None) -> Stamps:
    if times is None:
        return days
    clock = parse_stamps(np.full(len(times), b"1970-01-01"), times, None)
    return days._replace(wall=days.wall + clock.wall, offsets=clock.offsets, at_end=clock.has_24)


def _by_month_alone(table: Table) -> Stamps | None:
    """A whole year with no dates but the month, which tells where in the year it begins."""
    parts = named_parts(table)
    months = _months(table.columns[parts["month"]]) if "month" in parts else np.zeros(0)
    rows = np.flatnonzero((months >= 1) & (months <= 12))
    per_day = next((len(rows) // days for days in (365, 366) if len(rows) % days == 0), 0)
    firsts = np.flatnonzero(np.diff(months[rows], prepend=0))
    if not per_day or DAY_S % per_day or len(firsts) > 13:
        return None
    year = np.full(len(firsts), 2001.0 if len(rows) == 365 * per_day else NO_YEAR)
    begins = wall_from_parts(year, months[rows[firsts]], np.ones(len(firsts))) - wall_from_parts(year, *np.ones((2, 1)))
    year_s, row_s = len(rows) // per_day * DAY_S, DAY_S // per_day
    offsets_s = (begins - firsts * row_s)[1:] % year_s
    if len(firsts) < 12 or np.ptp(offsets_s):
        return None
    wall = np.full(len(table), np.nan)
    wall[rows] = wall_from_parts(year[:1], *np.ones((2, 1))) + (offsets_s[0] + np.arange(len(rows)) * row_s) % year_s
    return Stamps(wall, typical=True, columns=tuple(parts.values()), are_starts=True)


def _counted(table: Table, date_format: str | None) -> Iterator[_Dates]:
    """Seconds or their fractions since 1970, or a spreadsheet's days since 1900."""
    for index, column in enumerate(table.columns):
        if column.kind != "number":
            continue
        if not ((is_named := _is_named_as_a_time(column)) or index == 0) or _fits(column, _COMPACT):
            continue
        if _fits(column, _SINCE_1970):
            if is_named or (table.kinds.count("number") > 1 and not words.SERIES(column.name)):
                yield _Dates((index,), partial(_since_1970, column), has_clock=True)
        elif is_named and date_format is None and _fits(column, _SINCE_1900):
            yield _Dates((index,), partial(_since_1900, column), has_clock=not _fits(column, r"\d+"))


def _since_1970(column: Column, _: Cells | None) -> Stamps:
    counts = column.numbers
    digits = np.median([len(re.split("[.,]", cell)[0]) for cell in column.sample if cell[:1].isdigit()])
    seconds = (counts / 1000 ** round((digits - 10) / 3)).round()
    return Stamps(np.where((seconds > 1e8) & (seconds < 7e9), seconds, np.nan), zone=fixed_zone(0))


def _since_1900(column: Column, times: Cells | None) -> Stamps:
    days = column.numbers - _SPREADSHEET_DAY_OF_1970
    seconds = np.where(np.abs(days) < 7e9 / DAY_S, days, np.nan) * DAY_S
    minutes = (seconds / 60).round() * 60
    # Days written with four or five decimals miss the minute by up to a few seconds.
    return _plus_clock(
        Stamps(minutes if np.nanmax(np.abs(minutes - seconds), initial=0) < 5 else seconds.round()), times
    )
