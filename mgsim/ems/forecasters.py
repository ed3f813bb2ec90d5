"""Ways to foresee demand and renewable output."""

import zlib
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from mgsim.arrays import Floats, Ints
from mgsim.errors import InputError, MgsimError
from mgsim.plugins import describe, instantiate, load_class
from mgsim.scenario.loading import Scenario
from mgsim.series.clock import DAY_S, TimeAxis, to_wall

Forecaster = Callable[[str, Floats, int, int], Floats]
"""From a component's name, its true series and a span of steps to what is expected when the span begins."""

_DAYS_REMEMBERED = 7
_FADING_H = 12.0


def make_forecaster(scenario: Scenario, own: object = None) -> Forecaster | None:
    """None stands for perfect knowledge."""
    table, axis = scenario.spec.forecast, scenario.site.axis
    if own is None and ":" not in table.method:
        built_in: dict[str, Forecaster] = {
            "persistence": FromThePast(axis).persistence,
            "adaptive": FromThePast(axis).adaptive,
            "noisy": _noisy(axis, table.relative_sd, table.autocorrelation, scenario.spec.seed),
        }
        return built_in.get(table.method)
    own = load_class(table.method, scenario.folder) if own is None else own
    if isinstance(own, type):
        own = instantiate(own, table.options, f"{scenario.label}: forecast.options", "forecast")
    if not hasattr(own, "forecast"):
        raise InputError(f"{own!r:.60} is no forecaster. Give an object with a method forecast(name, past, times).")
    return _by_user(own, axis)


class FromThePast:
    """These read a series only up to the present step."""

    def __init__(self, axis: TimeAxis) -> None:
        self.axis = axis

    def persistence(self, name: str, truth: Floats, step: int, stop: int) -> Floats:
        """The latest value at that time of day, or the present one where there is none."""
        sources = self._days_before(step, stop, 1)[0]
        return np.asarray(truth[np.where(sources >= 0, sources, step)])

    def adaptive(self, name: str, truth: Floats, step: int, stop: int) -> Floats:
        """The last week's mean at that time of day, plus the present departure from it, which fades."""
        sources = self._days_before(step, stop, _DAYS_REMEMBERED)
        days = (sources >= 0).sum(axis=0)
        usual = np.where(days > 0, (truth[sources.clip(0)] * (sources >= 0)).sum(axis=0) / days.clip(1), truth[step])
        fading = np.exp(-np.arange(stop - step) * self.axis.step_h / _FADING_H)
        departed = usual + (truth[step] - usual[0]) * fading * (usual != 0)
        return np.asarray(np.maximum(departed, np.minimum(usual, 0)))

    @cached_property
    def _wall(self) -> Ints:
        return to_wall(self.axis.edges()[:-1], self.axis.zone)

    @cached_property
    def _rising_wall(self) -> Ints:
        return np.maximum.accumulate(self._wall)

    def _days_before(self, step: int, stop: int, days: int) -> Ints:
        """For each step ahead, the steps at its time on the latest days that were observed. -1 for none."""
        wall = self._wall[step:stop]
        back = np.maximum(-((self._wall[step] - wall) // DAY_S), 1) + np.arange(days)[:, None]
        return np.asarray(np.searchsorted(self._rising_wall, wall - back * DAY_S, "right") - 1).clip(max=step)


def _noisy(axis: TimeAxis, relative_sd: float, per_hour: float, seed: int) -> Forecaster:
    @cache
    def factors(name: str) -> Floats:
        from scipy.signal import lfilter

        kept = per_hour**axis.step_h
        shocks = np.random.default_rng([seed, zlib.crc32(name.encode())]).normal(size=axis.steps)
        shocks[1:] *= np.sqrt(1 - kept**2)
        return np.asarray(np.maximum(1 + relative_sd * lfilter([1.0], [1.0, -kept], shocks), 0))

    return lambda name, truth, step, stop: truth[step:stop] * factors(name)[step:stop]


def _by_user(own: Any, axis: TimeAxis) -> Forecaster:
    times = axis.index()

    def forecast(name: str, truth: Floats, step: int, stop: int) -> Floats:
        try:
            past = pd.Series(truth[: step + 1].copy(), times[: step + 1], name=name)
            return np.asarray_chkfinite(np.broadcast_to(own.forecast(name, past, times[step:stop]), stop - step), float)
        except Exception as error:
            raise MgsimError(
                f"forecaster {type(own).__name__} gave no {stop - step} finite values for {name}: {describe(error)}"
            ) from error

    return forecast
