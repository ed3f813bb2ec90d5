"""How long an error of the net load lasts.

Measured errors are a quick flicker on top of slow weather, and a Markov chain has one memory only. A store feels the
energy of the next hours, not the next step. So both fits here aim at the *error to come*: the sum of the following
steps' errors, in which each counts less the later it is.
"""

from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.forecasting.statistics import recent_errors

_PRIOR_PER_H, _PRIOR_H = 0.22, 48.0
"""How fast a score fades where there is no data, and as how many hours of data that belief counts."""
_RIDGE_H = 10.0
_RATES_PER_H = np.geomspace(0.005, 5, 16)
_LAGS_H = np.arange(1, 121)


class Scores(NamedTuple):
    """The net load's errors, from the first step that is remembered."""

    values: Floats
    """In standard deviations. They go on beyond the present, but nothing is fitted to that part."""
    scale_kw: Floats
    hour: Ints
    """These two go on to the end of the forecast."""
    weights: Floats
    """These end with the present step."""
    step_h: float
    autonomy_h: float
    """For how long full stores could serve the mean demand."""

    @property
    def to_come_h(self) -> float:
        """A step that is so much later counts 1/e in the error to come. A larger store feels an error for longer."""
        return min(max(self.autonomy_h / 3, 4.0), 30.0)

    @property
    def can_be_fitted(self) -> bool:
        return len(self.weights) * self.step_h >= 24 and bool(self.scale_kw[: len(self.weights)].any())

    def to_come(self) -> tuple[Floats, Floats]:
        """For each past step, the error to come, and what it would be if every score were 1."""
        from scipy.signal import lfilter

        known, fade = len(self.weights), np.exp(-self.step_h / self.to_come_h)
        rows = np.array([self.values[:known] * self.scale_kw[:known], self.scale_kw[:known]])
        error, unit = lfilter([0, fade], [1, -fade], rows[:, ::-1])[:, ::-1]
        return error, unit


def correlations(scores: Scores) -> tuple[Floats, Floats]:
    """Each step's correlation with the one before, and by hour the share of a score that the error to come keeps.

    A score fades faster in the hours whose errors are larger than the mean, so that a dull day is not forgotten in the
    night. The rate is the one at which the chain foretells as much of the error to come as the past scores did.

        pace[h]     = max(scale[h], mean scale), scaled to a mean of 1
        lags_h[h,n] = Σ of pace over the n hours after hour h
        counts[h,n] = scale[h + n] · exp(−n / to_come_h)
        carried[h]  = Σ over n of counts · exp(−rate · lags_h)  /  Σ over n of counts
    """
    known, step_h = len(scores.weights), scores.step_h
    if not scores.can_be_fitted:
        return np.full(len(scores.hour), np.exp(-_PRIOR_PER_H * step_h)), np.zeros(24)
    hour, values, scale_kw = scores.hour[:known], scores.values[:known], scores.scale_kw[:known]
    seen = np.unique(hour)
    by_hour = np.interp(range(24), seen, np.bincount(hour, scale_kw)[seen] / np.bincount(hour)[seen], period=24)
    pace, later = np.maximum(by_hour, by_hour.mean()), (np.arange(24)[:, None] + _LAGS_H) % 24
    pace = pace / pace.mean()
    counts = by_hour[later] * np.exp(-_LAGS_H / scores.to_come_h)
    lags_h = pace[later].cumsum(axis=1) - pace[later[:, :1]] * max(1 - step_h, 0.0) / 2

    def carried(per_h: Floats) -> Floats:
        return np.asarray((np.exp(-per_h[:, None, None] * lags_h) * counts).sum(axis=2) / counts.sum(axis=1))

    (error, unit), weighted = scores.to_come(), scores.weights * scale_kw * values
    foretold = carried(_RATES_PER_H) @ np.bincount(hour, weighted * values * unit, 24)
    fitted = np.exp(np.interp(-(weighted @ error), -foretold, np.log(_RATES_PER_H)))
    trust = known * step_h / (known * step_h + _PRIOR_H)
    per_h = fitted**trust * _PRIOR_PER_H ** (1 - trust)
    return np.exp(-per_h * step_h * pace[scores.hour]), carried(np.array([per_h]))[0]


def lasting_part(scores: Scores, carried: Floats) -> Floats:
    """Each score without its flicker: the mix of its latest values that best foretells the error to come."""
    known, step_h = len(scores.weights), scores.step_h
    if not scores.can_be_fitted:
        return scores.values
    scale_kw, (error, unit) = scores.scale_kw[: len(scores.values)], scores.to_come()
    means = recent_errors(scores.values * scale_kw, scale_kw, step_h)
    effect = unit * carried[scores.hour[:known]]
    features = means[:, :known] * effect
    ridge = _RIDGE_H / step_h * np.mean(effect**2) + 1e-300  # towards the score itself
    gram, moments = (features * scores.weights) @ features.T, (features * scores.weights) @ error
    slopes = np.linalg.solve(gram + ridge * np.eye(3), moments + ridge * np.array([1.0, 0.0, 0.0]))
    return np.asarray((slopes[:, None] * means).sum(axis=0))
