"""The methods that forecast one component's power."""

import zlib
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from mgsim.arrays import Floats, Ints
from mgsim.errors import InputError, MgsimError
from mgsim.forecasting.learned import learned
from mgsim.forecasting.track import Calendar, Track
from mgsim.plugins import describe, instantiate, load_class
from mgsim.scenario.loading import Scenario
from mgsim.series.clock import DAY_S

Forecaster = Callable[[Track, int, int], Floats]
"""From a track and a span of its steps to what is expected when the span begins."""

_DAYS_REMEMBERED = 7
_FADING_H = 12.0


def make_forecaster(scenario: Scenario, own: object = None) -> Forecaster | None:
    """None stands for perfect knowledge."""
    table = scenario.spec.forecast
    if own is None and ":" not in table.method:
        noisy = _noisy(table.relative_sd, table.autocorrelation, scenario.spec.seed)
        return {"persistence": persistence, "adaptive": adaptive, "learned": learned, "noisy": noisy}.get(table.method)
    own = load_class(table.method, scenario.folder) if own is None else own
    if isinstance(own, type):
        own = instantiate(own, table.options, f"{scenario.label}: forecast.options", "forecast")
    if not hasattr(own, "forecast"):
        raise InputError(f"{own!r:.60} is no forecaster. Give an object with a method forecast(name, past, times).")
    return UsersForecaster(own)


def persistence(track: Track, now: int, stop: int) -> Floats:
    """The latest value at that time of day, or the present one where there is none."""
    sources = days_before(track.calendar, now, stop, 1)[0]
    return np.asarray(track.kw[np.where(sources >= 0, sources, now)])


def adaptive(track: Track, now: int, stop: int) -> Floats:
    """The last week's mean at that time of day, plus the present departure from it, which fades."""
    sources, kw = days_before(track.calendar, now, stop, _DAYS_REMEMBERED), track.kw
    days = (sources >= 0).sum(axis=0)
    usual = np.where(days > 0, (kw[sources.clip(0)] * (sources >= 0)).sum(axis=0) / days.clip(1), kw[now])
    fading = np.exp(-np.arange(stop - now) * track.calendar.axis.step_h / _FADING_H)
    departed = usual + (kw[now] - usual[0]) * fading * (usual != 0)
    return np.asarray(np.maximum(departed, np.minimum(usual, 0)))


def days_before(calendar: Calendar, now: int, stop: int, days: int) -> Ints:
    """For each step from now on, the steps at its time on the latest days up to now. -1 for none."""
    wall = calendar.wall[now:stop]
    back = np.maximum(-((calendar.wall[now] - wall) // DAY_S), 1) + np.arange(days)[:, None]
    return np.asarray(np.searchsorted(calendar.rising_wall, wall - back * DAY_S, "right") - 1).clip(max=now)


def _noisy(relative_sd: float, per_hour: float, seed: int) -> Forecaster:
    @cache
    def factors(name: str, calendar: Calendar, before: int) -> Floats:
        """The errors of the history run back from the run's start, so the run's own do not depend on its length."""
        from scipy.signal import lfilter

        kept = per_hour**calendar.axis.step_h
        shocks = np.random.default_rng([seed, zlib.crc32(name.encode())]).normal(size=calendar.axis.steps)
        shocks[1:] *= np.sqrt(1 - kept**2)
        run, history = np.split(shocks, [len(shocks) - before])
        backwards, forwards = (lfilter([1.0], [1.0, -kept], own) for own in (np.append(run[0], history), run))
        return np.asarray(np.maximum(1 + relative_sd * np.append(backwards[:0:-1], forwards), 0))

    return lambda track, now, stop: track.kw[now:stop] * factors(track.name, track.calendar, track.before)[now:stop]


class UsersForecaster:
    def __init__(self, own: Any) -> None:
        self.own, self._times = own, cache(lambda calendar: calendar.axis.index())

    def __call__(self, track: Track, now: int, stop: int) -> Floats:
        times, name = self._times(track.calendar), track.name
        try:
            past = pd.Series(track.kw[: now + 1].copy(), times[: now + 1], name=name)
            expected = self.own.forecast(name, past, times[now:stop])
            return np.asarray_chkfinite(np.broadcast_to(expected, stop - now), float)
        except Exception as error:
            raise MgsimError(
                f"forecaster {type(self.own).__name__} gave no {stop - now} finite values for {name}: {describe(error)}"
            ) from error
