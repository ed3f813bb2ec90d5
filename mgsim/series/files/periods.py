"""The time of day, where a table gives it in columns of its own: as a clock, in hours and minutes, or as a period."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from mgsim.arrays import Floats
from mgsim.errors import InputError
from mgsim.series.clock import DAY_S, HOUR_S
from mgsim.series.files import words
from mgsim.series.files.cells import distinct
from mgsim.series.files.table import Column, Stamps, Table

_PARTS = {
    "year": "year|yr|yyyy|yy|jahr|ann[ée]e|a[nñ]o|anno|jaar|år|rok",
    "month": "month|mo|mon|monat|mois|m[eê]s|mese|maand|m[åa]ned",
    "day": "day|dy|dd|tag|jour|d[ií]a|giorno|dag|day of month",
    "doy": "doy|day of year",
    "hour": "hours?|hr|hh|he|h|stunde|heure|hora|ora|uur|hour (?:ending|beginning|of day)",
    "minute": "minutes?|min|mn|mi|minuto|minuut",
    "second": "second|sec|ss",
}
_PER_DAY = (24, 48, 96, 144, 288, 480, 720, 1440)
_NUMBERED = re.compile(r"(?:[^\W\d]{1,8}[ _.-]?)?([0-9]{1,4}) ?[^\W\d]{0,3}\*?")
_RANGE = re.compile(r"([0-9]{1,2}) ?h? ?[-–] ?[0-9]{1,2} ?h?")
_HOUR_AND_QUARTER = re.compile("H([0-9]{1,2})Q([1-4])")
_PERIOD = words.Words("period interval slot hour quarter stunde uhrzeit zeit time", "sp tp hh he hr ptu isp")


class TimeOfDay(NamedTuple):
    columns: tuple[int, ...]
    added_to: Callable[[Stamps], Stamps]
    """Takes the midnight of each row."""


@lru_cache(maxsize=1 << 14)
def part_named(name: str) -> str | None:
    """Which part of a date or a time a column of this name holds."""
    plain = re.sub(r"\s*[\[(].*", "", name).replace("_", " ")
    return next((part for part, pattern in _PARTS.items() if re.fullmatch(pattern, plain, re.IGNORECASE)), None)


def named_parts(table: Table) -> dict[str, int]:
    found: dict[str, int] = {}
    least = {f"min{name[3:]}" for name in map(str.casefold, table.names) if name.startswith("max")}
    for index, column in ((index, own) for index, own in enumerate(table.columns) if own.name.casefold() not in least):
        if (part := part_named(column.name)) and (column.kind == "number" or (part, column.kind) == ("month", "text")):
            found.setdefault(part, index)
    return found


def periods_in_a_day(numbers: Floats) -> int | None:
    """If these distinct numbers, in order, count the periods of a day. A clock change adds or takes an hour of them."""
    if len(numbers) == 0 or numbers[0] not in (0, 1) or (np.diff(numbers) != 1).any():
        return None
    return next((count for count in _PER_DAY if abs(len(numbers) - count) in (0, count // 24)), None)


def time_of_day(table: Table, taken: Sequence[int], step_s: int | None) -> TimeOfDay | None:
    """From columns of numbers. They are known by how they count through the day, and only then by their names."""
    parts = {part: column for part, column in named_parts(table).items() if column not in taken}
    others = [index for index in range(len(table.columns)) if index not in taken]
    others = [] if {"hour", "minute"} <= parts.keys() else others
    counting = {index: found for index in others if (found := _counting(table, index, step_s))}
    finest = max(counting, key=lambda index: (counting[index].per_day, index == parts.get("hour")), default=None)
    hour = parts.get("hour")
    if finest is not None and (counting[finest].per_day > 24 or (hour in (None, finest) and "minute" not in parts)):
        if counting[finest].per_day == 24 and (within := _within_the_hour(table, others, finest)) is not None:
            return TimeOfDay((finest, within), partial(_by_hour_and_period, table, finest, within))
        if finest != hour or counting[finest].per_day > 24 or counting[finest].is_from_one:
            return TimeOfDay((finest,), counting[finest].added_to)
    if (hour := finest if hour is None else hour) is None:
        return None
    columns = {"hour": hour} | {part: own for part, own in parts.items() if part in ("minute", "second")}
    return TimeOfDay(tuple(columns.values()), partial(_by_the_clock, table, columns))


def in_order_of_rows(stamps: Stamps, step_s: int) -> Stamps | None:
    """For days that each have as many rows as there are steps in them."""
    dated = np.flatnonzero(~np.isnan(stamps.wall))
    firsts = np.flatnonzero(np.diff(stamps.wall[dated], prepend=np.nan) != 0)
    counts, per_day = np.diff(firsts, append=len(dated)), DAY_S // step_s
    if len(dated) == 0 or DAY_S % step_s or not np.isin(abs(counts - per_day), (0, per_day / 24)).all():
        return None
    if stamps.wall[dated[0]] > stamps.wall[dated[-1]]:
        raise InputError("its days run backwards, so the order within each is unknown. Add a column with the times.")
    periods = np.full(len(stamps.wall), np.nan)
    periods[dated] = np.arange(len(dated)) - np.repeat(firsts, counts)
    return _by_period(periods, per_day, stamps)


class _Counting(NamedTuple):
    per_day: int
    is_from_one: bool
    added_to: Callable[[Stamps], Stamps]


def _counting(table: Table, index: int, step_s: int | None) -> _Counting | None:
    column = table.columns[index]
    is_named = _PERIOD(column.name) or part_named(column.name) == "hour"
    if column.kind not in ("number", "text") or part_named(column.name) not in (None, "hour", "minute"):
        return None
    if not is_named and (words.SERIES(column.name) or table.kinds.count("number") <= (column.kind == "number")):
        return None
    if np.isnan([_number_in(cell) for cell in column.sample if cell]).sum() > 3 and not is_named:
        return None
    numbers = _numbers(column)
    values = np.sort(pd.unique(numbers))
    values = values[~np.isnan(values)]
    if len(values) == 0 or values[0] < 0 or values[-1] > DAY_S or not (is_named or len(table) > 1.5 * len(values)):
        return None
    if any(map(_RANGE.fullmatch, column.sample)) and values[-1] < 24:
        return _Counting(24, True, lambda days: days._replace(wall=days.wall + numbers * HOUR_S, are_starts=True))
    per_day = periods_in_a_day(values)
    if is_named and step_s and not per_day and DAY_S % step_s == 0 and 24 < values[-1] <= DAY_S // step_s:
        per_day = DAY_S // step_s if (np.diff(values) == 1).all() else None
    if per_day and values[0] > 0:
        return _Counting(per_day, True, partial(_by_period, numbers - 1, per_day))
    if per_day and len(values) <= per_day:
        return _Counting(per_day, False, lambda days: days._replace(wall=days.wall + numbers * (DAY_S / per_day)))
    for as_seconds in _CLOCKS_IN_NUMBERS if is_named and len(values) >= 24 else ():
        minutes = (as_seconds(values) / 60).round()
        if (np.diff(minutes) == 1440 / len(values)).all() and minutes[0] in (0, minutes[1] - minutes[0]):
            seconds = (as_seconds(numbers) / 60).round() * 60
            return _Counting(len(values), True, partial(_plus_seconds, seconds, bool(minutes[0])))
    return None


def _from_hhmm(numbers: Floats) -> Floats:
    return numbers // 100 * HOUR_S + numbers % 100 * 60


_CLOCKS_IN_NUMBERS: list[Callable[[Floats], Floats]] = [
    _from_hhmm,
    lambda numbers: _from_hhmm((numbers * 100).round()),  # 13.30
    lambda numbers: _from_hhmm(numbers // 100),  # 133000
    *(partial(np.multiply, seconds) for seconds in (1, 60, HOUR_S, DAY_S)),
]


def _plus_seconds(seconds: Floats, at_end: bool, days: Stamps) -> Stamps:
    return days._replace(wall=days.wall + seconds, at_end=at_end)


def _number_in(cell: str) -> float:
    if quarter := _HOUR_AND_QUARTER.fullmatch(cell):
        return 4.0 * (int(quarter[1]) - 1) + int(quarter[2])
    found = _RANGE.fullmatch(cell := " ".join(cell.split())) or _NUMBERED.fullmatch(cell)
    return float(found[1]) if found else np.nan


def _numbers(column: Column) -> Floats:
    """Markets write "3A", "02X", "H01" and "00 - 01" among plain numbers."""
    numbers = column.numbers
    if (unread := np.isnan(numbers)).any():
        numbers = numbers.copy()
        codes, spellings = distinct(column.cells[unread])
        numbers[unread] = np.array([_number_in(spelling) for spelling in spellings])[codes]
    return numbers


def _within_the_hour(table: Table, others: Sequence[int], hour: int) -> int | None:
    for index in (index for index in others if index != hour and _PERIOD(table.names[index])):
        values = set(_numbers(table.columns[index]).tolist()) if table.kinds[index] == "number" else set()
        if any({value for value in values if value == value} == {*range(1, count + 1)} for count in (2, 4, 6, 12)):
            return index
    return None


def _by_hour_and_period(table: Table, hour: int, within: int, days: Stamps) -> Stamps:
    hours, periods = _numbers(table.columns[hour]), _numbers(table.columns[within])
    count = int(np.nanmax(periods))
    return _by_period((hours - np.nanmin(hours)) * count + periods - 1, 24 * count, days)


def _by_period(periods: Floats, per_day: int, days: Stamps) -> Stamps:
    """`periods` count from 0."""
    period_s = DAY_S / per_day
    lengths = np.full(len(periods), period_s)
    return days._replace(wall=days.wall + periods * period_s, are_starts=True, lengths=lengths, midnights=days.wall)


def _by_the_clock(table: Table, columns: dict[str, int], days: Stamps) -> Stamps:
    """Hours that count from 1 to 24 end at their stamp."""
    parts = {part: _numbers(table.columns[column]) for part, column in columns.items()}
    hour = parts["hour"]
    known = hour[~np.isnan(hour)]
    if known.max(initial=0) > 25:
        if not (np.isin(known % 100, range(0, 60, 5)).all() and known.max() <= 2400):
            raise InputError(f"its hours go up to {known.max():g}. Give each row a date and a time of day.")
        hour, known = _from_hhmm(hour) / HOUR_S, _from_hhmm(known) / HOUR_S
    minute_s = parts.get("minute", 0) * 60 + parts.get("second", 0)
    is_from_one = bool(known.min(initial=24) > 0 and known.max(initial=0) >= 24)
    if is_from_one and "minute" in parts and np.nanmax(parts["minute"][hour == 24], initial=0) > 0:
        return days._replace(wall=days.wall + (hour - 1) * HOUR_S + minute_s, at_end=bool(np.any(minute_s == HOUR_S)))
    if is_from_one and known.min() == 1 and not np.any(minute_s):
        return _by_period(hour - 1, 24, days)
    return days._replace(wall=(days.wall + hour * HOUR_S + minute_s).round(), at_end=is_from_one)
