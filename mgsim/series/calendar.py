"""What depends on the local calendar: tariff periods, and the windows and months of a bill."""

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.series import resample
from mgsim.series.clock import DAY_S, HOUR_S, TimeAxis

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


def tariff(default: float, periods: Iterable[Period], axis: TimeAxis) -> Floats:
    """The last period that matches wins. Each moment is judged by its own month and day of the week."""
    periods = list(periods)
    start, end = resample.wall_span(axis)
    times_s = np.unique([0, *(time_s % DAY_S for period in periods for time_s in period.hours_s)])
    days = np.arange(start // DAY_S, end // DAY_S + 2)
    edges = (days[:, None] * DAY_S + times_s).ravel()
    months, weekdays, time_s = month_numbers(edges) % 12 + 1, (edges // DAY_S + _THURSDAY) % 7, edges % DAY_S
    values = np.full(len(edges), default)
    for period in periods:
        low, high = period.hours_s
        in_hours = (low <= time_s) & (time_s < high) if low < high else (low <= time_s) | (time_s < high)
        values[in_hours & np.isin(months, list(period.months)) & np.isin(weekdays, list(period.weekdays))] = (
            period.value
        )
    return resample.step_means(resample.by_wall_clock(resample.Profile(edges, values[:-1]), axis, axis.zone), axis)
