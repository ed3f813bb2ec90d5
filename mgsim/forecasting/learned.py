"""The method `learned`: the usual course of a day, plus the part of today's departure from it that is likely to last.

Each forecast is fitted from scratch to the last weeks, of which the recent days count most.

- The usual *sun* is the course of a bright day, times the share of it that has got through at that time of day.
- The usual *load* or *wind* is a sum of effects: the mean, the time of day, and for a load the kind of day. Each
  effect is shrunk towards zero as far as it might be noise (James and Stein 1961), so two days of history give a
  smooth curve and two months a detailed one.
- The *departure* is a ridge regression, for each lead time, on the errors of the present step, of the last hours and
  of the last day. All are measured in the usual size of an error at their time of day.

Time grows with the steps that are remembered and forecast.
"""

from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.forecasting.statistics import recency, recent_errors, smoothed, spread_by_slot, sums_by_slot
from mgsim.forecasting.track import Track

_HALF_LIFE_D = 14.0
_BRIGHT_HALF_LIFE_D = 7.0
_CLEARNESS_HALF_LIFE_D = 12.0
_BRIGHT_POWER = 4.0
"""A mean of this power leans towards the brightest days."""
_LEADS_H = np.array([0.0, 0.25, 1, 2, 4, 8, 14, 24, 48, 96])
_PRIOR_FADING_H = 6.0
_PRIOR_SAMPLES = 5.0
"""Without data a departure fades in so many hours. That belief counts as so many samples, for each hour of lead."""


class Fit(NamedTuple):
    """From the `first` step that is remembered to the last that is forecast."""

    first: int
    usual_kw: Floats
    scale_kw: Floats
    """The usual size of an error."""


class _Days(NamedTuple):
    past_kw: Floats
    slot: Ints
    """The time of day of each past step, and then of each step to come."""
    slots: int
    step_h: float

    def weights(self, half_life_d: float) -> Floats:
        return recency(len(self.past_kw), self.step_h, half_life_d)

    def sums(self, values: Floats) -> Floats:
        return sums_by_slot(values, self.slot, self.slots)

    def means(self, values: Floats, weights: Floats, width_h: float = 0.0) -> Floats:
        total = smoothed(self.sums(weights), width_h).clip(1e-300)
        return np.asarray(smoothed(self.sums(weights * values), width_h) / total)


def learned(track: Track, now: int, stop: int) -> Floats:
    """Power is no more negative than it has been, and output no higher."""
    first, usual_kw, scale_kw = fit_days(track, now, stop)
    past_kw = track.remembered_kw(now)
    departure_kw = _departure_kw(past_kw - usual_kw[: len(past_kw)], scale_kw, track.calendar.axis.step_h)
    highest_kw = None if track.table.IS_CONSUMER else past_kw.max()
    return np.asarray((usual_kw[now - first :] + departure_kw).clip(min(past_kw.min(), 0.0), highest_kw))


def fit_days(track: Track, now: int, stop: int) -> Fit:
    calendar, table, first = track.calendar, track.table, track.calendar.first_remembered(now)
    slot = calendar.slot(slice(first, stop), table.FOLLOWS_SUN)
    days = _Days(track.remembered_kw(now), slot, calendar.slots, calendar.axis.step_h)
    if table.FOLLOWS_SUN:
        usual_kw = _usual_sun_kw(days)
    else:
        usual_kw = _usual_kw(days, calendar.weekday(slice(first, stop)) if table.IS_CONSUMER else None)
    errors_kw = days.past_kw - usual_kw[: now + 1 - first]
    scale_kw = spread_by_slot(errors_kw, days.weights(_HALF_LIFE_D), slot, days.slots)
    return Fit(first, usual_kw, scale_kw * (usual_kw > 0) if table.FOLLOWS_SUN else scale_kw)


def _usual_sun_kw(days: _Days) -> Floats:
    """A time of day that has not been seen yet gets the mean. An inverter's own draw is added at the end."""
    output_kw, weights = days.past_kw.clip(0), days.weights(_BRIGHT_HALF_LIFE_D)
    bright_kw = days.means(output_kw**_BRIGHT_POWER, weights) ** (1 / _BRIGHT_POWER)
    bright_kw = np.where(days.sums(weights) > 0, bright_kw, output_kw.mean())[days.slot]
    weights = days.weights(_CLEARNESS_HALF_LIFE_D)
    got, possible = (smoothed(days.sums(weights * kw), 2.0) for kw in (output_kw, bright_kw[: len(weights)]))
    draw_kw = days.means(days.past_kw.clip(max=0), weights)
    return np.asarray(bright_kw * (got / possible.clip(1e-300))[days.slot] + draw_kw[days.slot])


def _usual_kw(days: _Days, weekday: Ints | None) -> Floats:
    """Each effect is fitted to what the ones before it leave, on some days and smoothed over some hours."""
    weights, known, every_day = days.weights(_HALF_LIFE_D), len(days.past_kw), np.ones(len(days.slot), bool)
    effects = [(every_day, 1.5), (every_day, 0.0)]
    if weekday is not None:
        effects += [(kind, 1.0) for kind in (weekday < 5, weekday >= 5, weekday == 5, weekday == 6)]
        effects += [(weekday < 5, 0.0)]
    usual_kw = np.full(len(days.slot), np.average(days.past_kw, weights=weights))
    for applies, width_h in effects:
        if applies is every_day or applies[:known].sum() * days.step_h >= 48:  # it takes two days to tell noise
            effect_kw = _effect_kw(days, days.past_kw - usual_kw[:known], weights * applies[:known], width_h)
            usual_kw += applies * effect_kw[days.slot]
    return usual_kw


def _effect_kw(days: _Days, errors_kw: Floats, weights: Floats, width_h: float) -> Floats:
    """The mean error by time of day, less the share of it that the scatter between days would explain."""
    mean_kw = days.means(errors_kw, weights, width_h)
    width = max(round(width_h * days.slots / 24), 1)
    scatter_kw = np.convolve(errors_kw - mean_kw[days.slot[: len(weights)]], np.ones(width) / width)[: len(weights)]
    counted_days = weights.sum() ** 2 / (weights @ weights) * days.step_h / 24
    signal = np.average(mean_kw**2, weights=days.sums(weights))
    noise = np.average(scatter_kw**2, weights=weights) / max(counted_days - 1, 0.5)
    return np.asarray(mean_kw * max(1 - noise / signal, 0.0)) if signal > 0 else mean_kw


def _departure_kw(errors_kw: Floats, scale_kw: Floats, step_h: float) -> Floats:
    """From the present step on. It is fitted at a few lead times, to one past step of each hour."""
    known, ahead = len(errors_kw), np.arange(len(scale_kw) - len(errors_kw) + 1)
    if not scale_kw[:known].any():
        return np.zeros(len(ahead))
    features = recent_errors(errors_kw, scale_kw[:known], step_h)
    leads = np.unique(np.round(_LEADS_H / step_h).astype(int))
    origins = np.arange(known - 1, -1, -max(int(1 / step_h), 1))
    targets, samples = (origins + leads[:, None]).clip(max=known - 1), features[:, origins]
    scales_kw = scale_kw[targets] * (origins + leads[:, None] < known)
    gram, moments = (scales_kw[:, None, :] ** 2 * samples) @ samples.T, (scales_kw * errors_kw[targets]) @ samples.T
    ridge = _PRIOR_SAMPLES * np.mean(scale_kw[:known] ** 2) * (1 + leads * step_h)
    moments[:, 0] += ridge * np.exp(-leads * step_h / _PRIOR_FADING_H)
    slopes = np.linalg.solve(gram + ridge[:, None, None] * np.eye(len(features)), moments[:, :, None])[:, :, 0]
    scores = np.interp(ahead, [*leads, 2 * leads[-1]], [*(slopes @ features[:, -1]), 0.0])
    return np.asarray(scores * scale_kw[known - 1 :])
