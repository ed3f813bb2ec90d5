"""The spread of a forecast: the classes that the net load may fall in, and how it moves between them.

1. Each component's past errors are divided by their usual size at that time of day, its *scale*.
2. The past steps of each hour of the day are ranked by their net error, demand less output, and cut into classes.
3. In a class, each component departs from its forecast as it did on average in those steps. So errors are as skewed
   as they were, and those of several components go together as they did.
4. In a *spike*, every load errs as far as it ever has, glitches aside. Its chance is about that of a record
   in the next step.
5. `lasting` finds how long the net load stays in its class.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Bools, Floats, Ints
from mgsim.forecasting.chain import CHANCES, RANKS, SCORES, chances_around, transitions
from mgsim.forecasting.lasting import Scores, correlations, lasting_part
from mgsim.forecasting.statistics import recency, spread_by_slot
from mgsim.forecasting.track import Track

_HALF_LIFE_D = 12.0
_HOURS_IN_A_BIN = 64
"""Hours of the day share their classes until each has about so much data."""
_SPIKES = 0.5
"""So many are expected in as long a time as is remembered."""
_WEEKENDS_AFTER_H = 14 * 24


class Centre(NamedTuple):
    """What a component's errors are measured from."""

    track: Track
    past_kw: Floats
    """Up to the present step, as far back as it is known."""
    ahead_kw: Floats
    """From the present step on."""


class Spread(NamedTuple):
    powers: dict[str, dict[str, Floats]]
    """By component and key, the kW in each step and class."""
    chances: Floats
    """By step, the class before it and its own class."""
    ranks: Floats
    """The class that each step turns out to be in, which may lie between two. It depends on no later step."""
    first_chances: Floats
    """Of each class in the present step."""


class _Errors(NamedTuple):
    """A row for each component, from the first step that is remembered."""

    kw: Floats
    """They go on beyond the present, as far as steps are to be ranked. Nothing is fitted to that part."""
    scale_kw: Floats
    slot: Ints
    """These two go on to the end of the forecast."""
    weights: Floats
    """These end with the present step."""


def spread_of(centres: Sequence[Centre], step: int, stop: int, ranked: int, autonomy_h: float) -> Spread:
    """For the run's steps from `step` to `stop`, with the ranks of the first so many."""
    if not centres:
        return Spread({}, np.ones((stop - step, 1, 1)), np.zeros(ranked), np.ones(1))
    errors_kw, scales_kw, slot, weights = _errors(centres, step, stop, ranked)
    known, slots, step_h = len(weights), centres[0].track.calendar.slots, centres[0].track.calendar.axis.step_h
    is_load = np.array([[centre.track.table.IS_CONSUMER] for centre in centres])
    net_scale_kw = np.sqrt((scales_kw**2).sum(axis=0))
    net = np.where(is_load, errors_kw, -errors_kw).sum(axis=0) / net_scale_kw[: errors_kw.shape[1]].clip(1e-9)

    bins = int(np.clip(known * step_h / _HOURS_IN_A_BIN, 1, min(24, slots)))
    part, ahead = slot * bins // slots, slice(known - 1, None)
    past = np.vstack([net[:known], errors_kw[:, :known], scales_kw[:, :known]])
    (levels,), mean_errors_kw, mean_scales_kw = np.split(
        _class_means(past, weights, part[:known], bins), [1, 1 + len(centres)]
    )
    departures = (mean_errors_kw / mean_scales_kw.clip(1e-9))[:, part[ahead]]
    records = np.array([[_record(own, step, *rows)] for own, *rows in zip(centres, errors_kw[:, :known], scales_kw)])
    departures_kw = np.dstack([departures, np.where(is_load, records, departures[..., -1])]) * scales_kw[:, ahead, None]

    values = _scores(net, levels[part[: len(net)]])
    scores = Scores(values, net_scale_kw, slot * 24 // slots, weights, step_h, autonomy_h)
    kept, carried = correlations(scores)
    ranks = np.interp(lasting_part(scores, carried)[ahead], SCORES, np.arange(RANKS))
    powers = {
        own.track.name: {str(own.track.table.FORECAST): _possible_kw(own, step, kw)}
        for own, kw in zip(centres, departures_kw)
    }
    return Spread(powers, transitions(kept[ahead], min(_SPIKES / known, 0.01)), ranks, chances_around(ranks[0]))


def _errors(centres: Sequence[Centre], step: int, stop: int, ranked: int) -> _Errors:
    """A component whose history is shorter than the longest has no errors before it."""
    track, past_kw, _ = max(centres, key=lambda centre: len(centre.past_kw))
    calendar, known, step_h = track.calendar, len(past_kw), track.calendar.axis.step_h
    steps = slice(track.before + step + 1 - known, track.before + stop)
    slot, weights = calendar.slot(steps), recency(known, step_h, _HALF_LIFE_D)
    is_weekend = (calendar.weekday(steps) >= 5) & (known * step_h > _WEEKENDS_AFTER_H)
    errors_kw, scales_kw = np.zeros((len(centres), known - 1 + ranked)), np.zeros((len(centres), len(slot)))
    for centre, error_kw, scale_kw in zip(centres, errors_kw, scales_kw):
        own, now = slice(known - len(centre.past_kw), None), centre.track.before + step
        expected_kw = np.concatenate([centre.past_kw, centre.ahead_kw[1:ranked]])
        error_kw[own] = centre.track.remembered_kw(now, now + ranked)[-len(expected_kw) :] - expected_kw
        kinds = is_weekend[own] & centre.track.table.IS_CONSUMER
        scale_kw[own] = _scale(error_kw[:known][own], weights[own], slot[own], calendar.slots, kinds)
    return _Errors(errors_kw, scales_kw, slot, weights)


def _record(centre: Centre, step: int, error_kw: Floats, scale_kw: Floats) -> float:
    """The largest past error, in scales."""
    own = slice(len(error_kw) - len(centre.past_kw), len(error_kw))
    excess_kw = centre.track.rare_excess_kw(centre.track.before + step)[-len(centre.past_kw) :]
    return float(((error_kw[own] + excess_kw) / scale_kw[own].clip(1e-9)).max())


def _scale(errors: Floats, weights: Floats, slot: Ints, slots: int, is_weekend: Bools) -> Floats:
    """Weekdays and weekends each have their own, to which the others add a little."""
    if not is_weekend.any():
        return spread_by_slot(errors, weights, slot, slots)
    kinds = (is_weekend[: len(errors)], ~is_weekend[: len(errors)])
    return np.where(is_weekend, *(spread_by_slot(errors, weights * (kind + 0.02), slot, slots) for kind in kinds))


def _class_means(rows: Floats, weights: Floats, part: Ints, bins: int) -> Floats:
    """By row, bin and class, where the steps of a bin are ranked by the first row. A step may span several classes."""
    order = np.lexsort((rows[0], part))
    totals = np.bincount(part, weights, bins)
    shares = (weights / totals[part])[order]
    starts: Ints = np.cumsum(totals > 0) - (totals > 0)
    edges = starts[:, None] + np.append(0.0, np.cumsum(CHANCES))
    passed = np.append(0.0, shares.cumsum())
    sums = [np.interp(edges, passed, np.append(0.0, row.cumsum())) for row in rows[:, order] * shares]
    return np.asarray(np.diff(sums) / CHANCES)


def _scores(net: Floats, levels: Floats) -> Floats:
    """Where each net error lies among its row of `levels`, in standard deviations of a normal variable."""
    levels = levels + 1e-6 * SCORES  # so that among equal classes it is in the middle
    passed = ((net[:, None] - levels[:, :-1]) / np.diff(levels).clip(1e-9)).clip(0, 1).sum(axis=1)
    return np.asarray(SCORES[0] + passed * (SCORES[1] - SCORES[0]))


def _possible_kw(centre: Centre, step: int, departure_kw: Floats) -> Floats:
    """Power is no more negative than it has been, and output no higher."""
    track, now, ahead_kw = centre.track, centre.track.before + step, centre.ahead_kw[:, None]
    past_kw = track.remembered_kw(now)
    high_kw = None if track.table.IS_CONSUMER else np.maximum(past_kw.max(), ahead_kw)
    return np.asarray((ahead_kw + departure_kw).clip(np.minimum(min(past_kw.min(), 0.0), ahead_kw), high_kw))
