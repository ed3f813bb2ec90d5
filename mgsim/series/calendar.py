"""What depends on the local calendar: tariff periods, and the windows and months of a bill."""

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Ints
from mgsim.series import resample
from mgsim.series.clock import DAY_S, HOUR_S, TimeAxis, from_wall

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY_SETS = {"all": range(7), "weekdays": range(5), "weekends": range(5, 7), "weekend": range(5, 7)}
_THURSDAY = 3  # 1 January 1970


class Period(NamedTuple):
    months: Collection[int]
    weekdays: Collection[int]
    hours_s: tuple[int, int]
    value: float


def parse_days(days: str | Iterable[str]) -> set[int]:
    """Monday is 0."""
    found: set[int] = set()
    for word in (word.strip().lower() for word in (days.split(",") if isinstance(days, str) else days)):
        ends = [[n for n, day in enumerate(_DAYS) if len(end) > 2 and day.startswith(end)] for end in word.split("-")]
        if word in _DAY_SETS:
            found.update(_DAY_SETS[word])
        elif len(ends) <= 2 and all(ends):
            found.update((ends[0][0] + n) % 7 for n in range((ends[-1][0] - ends[0][0]) % 7 + 1))
        else:
            raise ValueError('days are "weekdays", "weekends", "all", or names such as "mon-sat" or ["sat", "sun"].')
    return found


def parse_hours(text: str) -> tuple[int, int]:
    """Seconds since midnight. An end before the start lies in the next day."""
    found = re.fullmatch(r"\s*(\d\d?)(?::([0-5]\d))?\s*[-–]\s*(\d\d?)(?::([0-5]\d))?\s*", text)
    start, end = (int(found[n]) * HOUR_S + int(found[n + 1] or 0) * 60 for n in (1, 3)) if found else (0, 0)
    if start == end or start >= DAY_S or end > DAY_S:
        raise ValueError('hours are two different times of day, such as "16:00-21:00" or "22:00-06:00".')
    return start, end


def month_numbers(wall: Ints) -> Ints:
    """Months since January 1970."""
    return wall.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)


def timetable(default: float, periods: Iterable[Period], axis: TimeAxis) -> resample.Profile:
    """The last period that matches wins. Each moment is judged by its own month and day of the week."""
    periods = list(periods)
    times_s = np.unique([0, *(time_s % DAY_S for period in periods for time_s in period.hours_s)])
    edges, months, weekdays = _each_day(times_s, axis)
    values, time_s = np.full(len(edges), default), edges % DAY_S
    for period in periods:
        low, high = period.hours_s
        in_hours = (low <= time_s) & (time_s < high) if low < high else (low <= time_s) | (time_s < high)
        in_days = np.isin(months + 1, list(period.months)) & np.isin(weekdays, list(period.weekdays))
        values[in_hours & in_days] = period.value
    return resample.by_wall_clock(resample.Profile(edges, values[:-1]), axis, axis.zone)


def daily_spans(period: Period, axis: TimeAxis) -> tuple[Ints, Ints]:
    """The instants at which its hours begin and end, on each of its days from the one before the run."""
    first, last = resample.wall_span(axis)
    days = np.arange(first // DAY_S - 1, last // DAY_S + 1)
    is_in_month = np.isin(month_numbers(days * DAY_S) % 12 + 1, list(period.months))
    midnights = days[is_in_month & np.isin((days + _THURSDAY) % 7, list(period.weekdays))] * DAY_S
    begin_s, end_s = period.hours_s
    return from_wall(midnights + begin_s, axis.zone), from_wall(
        midnights + end_s + DAY_S * (end_s < begin_s), axis.zone
    )


def by_schedule(on_weekdays: Ints, on_weekends: Ints, axis: TimeAxis) -> resample.Profile:
    """From two tables by month and hour."""
    edges, months, weekdays = _each_day(np.arange(24) * HOUR_S, axis)
    values = np.array([on_weekdays, on_weekends], float)[weekdays // 5, months, edges % DAY_S // HOUR_S]
    is_new = np.append(True, np.diff(values[:-1]) != 0)
    changes = resample.Profile(edges[np.append(is_new, True)], values[:-1][is_new])
    return resample.by_wall_clock(changes, axis, axis.zone)


def _each_day(times_s: Ints, axis: TimeAxis) -> tuple[Ints, Ints, Ints]:
    """These wall times on every day of the run, with the month of each from 0, and its day of the week."""
    start, end = resample.wall_span(axis)
    days = np.arange(start // DAY_S, end // DAY_S + 2)
    months, weekdays = month_numbers(days * DAY_S) % 12, (days + _THURSDAY) % 7
    return (days[:, None] * DAY_S + times_s).ravel(), months.repeat(len(times_s)), weekdays.repeat(len(times_s))
