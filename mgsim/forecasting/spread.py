"""The spread of a forecast."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.forecasting.chain import CHANCES, CLASSES, SCORES, transitions
from mgsim.forecasting.statistics import fading_means, spread_by_slot
from mgsim.forecasting.track import Calendar, Track

T = dict(
    pace=1.0,
    wp=1,
    rate=1.0,
    half=21.0,
    bins=8,
    room=0.25,
    gamma=8.0,
    filt=1,
    prior=0.8,
    kind=1,
    ridge=10.0,
    mem2=24.0,
    mem1=3.0,
)


class Centre(NamedTuple):
    track: Track
    past_kw: Floats
    """What was expected of the steps up to the present one, as far back as that is known."""
    ahead_kw: Floats
    """From the present step on."""


class Spread(NamedTuple):
    kw: dict[str, Floats]
    chances: Floats
    ranks: Floats


def spread_of(centres: Sequence[Centre], step: int, stop: int, until: int) -> Spread:
    longest = max(centres, key=lambda centre: len(centre.past_kw))
    calendar, known, now = longest.track.calendar, len(longest.past_kw), longest.track.before + step
    step_h, steps = calendar.axis.step_h, slice(now + 1 - known, now + stop - step)
    slot, slots, is_weekend = calendar.slot(steps), calendar.slots, calendar.weekday(steps) >= 5
    weights = 0.5 ** (np.arange(known)[::-1] * step_h / 24 / T["half"])
    seen = known - 1 + until - step
    errors, scales = np.zeros((len(centres), seen)), np.zeros((len(centres), len(slot)))
    signs = np.array([1.0 if centre.track.table.IS_CONSUMER else -1.0 for centre in centres])
    for centre, error, scale in zip(centres, errors, scales):
        own, first = len(centre.past_kw), centre.track.before + step
        error[known - own : known] = centre.track.kw[first + 1 - own : first + 1] - centre.past_kw
        error[known:] = centre.track.kw[first + 1 : first + until - step] - centre.ahead_kw[1 : until - step]
        cut = slice(known - own, None)
        scale[cut] = spread_by_slot(error[cut][:own], weights[cut], slot[cut], slots)
        if centre.track.table.IS_CONSUMER and T["kind"] and own * step_h > 14 * 24:
            for kind in (is_weekend[cut], ~is_weekend[cut]):
                part = spread_by_slot(error[cut][:own], weights[cut] * (kind[:own] + 0.02), slot[cut], slots)
                scale[cut] = np.where(kind, part, scale[cut])
    net_scale = np.sqrt((scales**2).sum(axis=0))
    net = signs @ errors / net_scale[:seen].clip(1e-9)
    bins = int(min(T["bins"], max(known * step_h / 48, 1)))
    part = slot * bins // slots
    shapes, scores = np.zeros((bins, CLASSES, len(centres))), np.zeros(seen)
    edges = np.concatenate([[0.0], np.cumsum(CHANCES)])
    for number in range(bins):
        own = np.flatnonzero(part[:known] == number)
        own = own[np.argsort(net[own], kind="stable")]
        share = np.concatenate([[0.0], np.cumsum(weights[own])]) / weights[own].sum()
        rows = np.concatenate([errors[:, own], scales[:, own], net[None, own]]) * np.diff(share)
        sums = np.concatenate([np.zeros((len(rows), 1)), rows.cumsum(axis=1)], axis=1)
        means = np.diff([np.interp(edges, share, row) for row in sums]) / CHANCES
        shape = means[: len(centres)] / means[len(centres) : -1].clip(1e-9)
        levels = means[-1]
        for end in (0, -1):
            shape[:, end] += T["room"] * (shape[:, end] - shape @ CHANCES)
            levels[end] *= 1 + T["room"]
        shapes[number] = shape.T
        here = part[:seen] == number
        scores[here] = np.interp(net[here], levels + 1e-6 * SCORES, SCORES)
    kw = {}
    for place, centre in enumerate(centres):
        first = centre.track.before + step
        past = centre.track.kw[centre.track.calendar.first_remembered(first) : first + 1]
        values = centre.ahead_kw[:, None] + scales[place, known - 1 :, None] * shapes[part[known - 1 :], :, place]
        high = None if signs[place] > 0 else np.maximum(past.max(), centre.ahead_kw)[:, None]
        kw[centre.track.name] = values.clip(np.minimum(min(past.min(), 0.0), centre.ahead_kw)[:, None], high)
    kept, states = _persistence(scores, net_scale, known, weights, step_h, slot * 24 // slots)
    ranks = np.interp(states[known - 1 :], SCORES, np.arange(CLASSES))
    return Spread(kw, transitions(kept[known - 1 :]), ranks)


def _persistence(scores, scale, known, weights, step_h, hour):
    from scipy.signal import lfilter

    prior = -np.log(T["prior"])
    if known * step_h < 24 or not scale[:known].any():
        return np.full(len(hour), np.exp(-prior * step_h)), scores
    fade = np.exp(-step_h / T["gamma"])
    z, s = scores[:known], scale[:known]
    by_hour = np.bincount(hour[:known], s, 24) / np.bincount(hour[:known], minlength=24).clip(1)
    pace = by_hour ** T["pace"]
    pace = pace / pace.mean()
    later = lfilter([0, fade], [1, -fade], [(z * s)[::-1], s[::-1]])[:, ::-1]
    w = weights * s ** T["wp"]
    rates = np.geomspace(0.005, 5, 16)
    nxt = (np.arange(24)[:, None] + np.arange(1, 73)) % 24
    near = by_hour[nxt] * np.exp(-np.arange(1, 73) / T["gamma"])
    lag = pace[nxt].cumsum(axis=1) - pace[nxt[:, :1]] * (1 - step_h) / 2
    shares = (np.exp(-rates[:, None, None] * lag) * near).sum(axis=2) / near.sum(axis=1)
    implied = shares @ np.bincount(hour[:known], w * z * z * later[1], 24)
    found = np.interp(-((w * z) @ later[0]), -implied, np.log(rates))
    trust = known * step_h / (known * step_h + 48)
    rate = np.exp(trust * found + (1 - trust) * np.log(prior)) * T["rate"]
    share = ((np.exp(-rate * lag) * near).sum(axis=1) / near.sum(axis=1))[hour[:known]]
    kept = np.exp(-rate * step_h * pace[hour])
    if not T["filt"]:
        return kept, scores
    features = fading_means(
        scores * scale[: len(scores)], scale[: len(scores)], np.array([0.0, T["mem1"], T["mem2"]]) / step_h
    )
    x = features[:, :known] * later[1] * share
    gram, moments = (x * weights) @ x.T, (x * weights) @ later[0]
    ridge = T["ridge"] / step_h * np.mean((later[1] * share) ** 2) + 1e-300
    slopes = np.linalg.solve(gram + ridge * np.eye(3), moments + ridge * np.array([1.0, 0, 0]))
    return kept, slopes @ features
