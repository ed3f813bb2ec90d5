"""The method `learned`: the usual course of a day, plus the part of today's departure from it that is likely to last."""

import os
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.forecasting.statistics import fading_means, smoothed, spread_by_slot
from mgsim.forecasting.track import Track

T = dict(half=14.0, sun=12.0, env=7.0, recent=3.0, ridge=5.0, power=4.0)
_LEADS_H = np.array([0.0, 0.25, 1, 2, 4, 8, 14, 24, 48, 96])
_MEMORIES_H = (0.0, 3.0, 24.0)


class Fit(NamedTuple):
    """From the first step that is remembered to the last that is forecast."""

    first: int
    usual_kw: Floats
    scale_kw: Floats


def learned(track: Track, now: int, stop: int) -> Floats:
    fit = fit_days(track, now, stop)
    return expected_kw(track, fit, now)


def expected_kw(track: Track, fit: Fit, now: int, memories_h=_MEMORIES_H) -> Floats:
    past, known = track.kw[fit.first : now + 1], now + 1 - fit.first
    expected = fit.usual_kw[known - 1 :] + _departure(
        past - fit.usual_kw[:known], fit.scale_kw, track.calendar.axis.step_h, memories_h
    )
    return np.asarray(expected.clip(min(past.min(), 0.0), None if track.table.IS_CONSUMER else past.max()))


def fit_days(track: Track, now: int, stop: int) -> Fit:
    calendar = track.calendar
    first = calendar.first_remembered(now)
    past, steps = track.kw[first : now + 1], slice(first, stop)
    age_d = np.arange(len(past))[::-1] * calendar.axis.step_h / 24
    slot, slots = calendar.slot(steps, track.table.FOLLOWS_SUN), calendar.slots
    if track.table.FOLLOWS_SUN:
        usual = _sunny(past, age_d, slot, slots)
    else:
        usual = _habitual(past, age_d, slot, slots, calendar.weekday(steps) if track.table.IS_CONSUMER else None)
    scale = spread_by_slot(past - usual[: len(past)], 0.5 ** (age_d / T["half"]), slot, slots)
    return Fit(first, usual, scale * (usual > 0) if track.table.FOLLOWS_SUN else scale)


def _sunny(past, age_d, slot, slots):
    known, weights = slot[: len(past)], 0.5 ** (age_d / T["env"])
    total = np.bincount(known, weights, slots)
    seen = total > 0
    bright = (np.bincount(known, weights * past.clip(0) ** T["power"], slots) / total.clip(1e-300)) ** (1 / T["power"])
    course = np.where(seen, bright, past.clip(0).mean())[slot]
    weights = 0.5 ** (age_d / T["sun"])
    sums = (smoothed(np.bincount(known, weights * own, slots), 2.0) for own in (past.clip(0), course[: len(past)]))
    clearness = next(sums) / next(sums).clip(1e-300)
    draw = np.bincount(known, weights * past.clip(max=0), slots) / np.bincount(known, weights, slots).clip(1e-300)
    return course * clearness[slot] + draw[slot]


def _habitual(past, age_d, slot, slots, weekday):
    weights = 0.5 ** (age_d / T["half"])
    usual = np.full(len(slot), np.average(past, weights=weights))
    everyday = np.ones(len(slot), bool)
    layers = [(everyday, 1.5, weights), (everyday, 0.0, weights)]
    if weekday is not None:
        kinds = (weekday < 5, weekday >= 5, weekday == 5, weekday == 6)
        layers += [(kind, 1.0, weights) for kind in kinds] + [(kinds[0], 0.0, weights)]
    for member, width_h, own in layers:
        usual += (
            member
            * _effect(past - usual[: len(past)], own * member[: len(past)], slot[: len(past)], slots, width_h, age_d)[
                slot
            ]
        )
    return usual


def _effect(residual, weights, slot, slots, width_h, age_d):
    total = np.bincount(slot, weights, slots)
    if not total.any():
        return total
    mean = smoothed(np.bincount(slot, weights * residual, slots), width_h) / smoothed(total, width_h).clip(1e-300)
    left = residual - mean[slot]
    if width_h:
        width = max(int(round(width_h * slots / 24)), 1)
        left = np.convolve(left, np.ones(width) / width)[: len(left)]
    days = weights.sum() ** 2 / (weights @ weights) * (age_d[0] / max(len(age_d) - 1, 1))
    signal = np.average(mean**2, weights=total)
    noise = np.average(left**2, weights=weights) / max(days - 1, 0.5)
    return mean * max(1 - noise / signal, 0.0) if signal > 0 else mean


def _departure(residual, scale, step_h, memories_h):
    known = len(residual)
    ahead = np.arange(len(scale) - known + 1)
    if not scale[:known].any():
        return np.zeros(len(ahead))
    features = fading_means(residual, scale[:known], np.array(memories_h) / step_h)
    leads = np.unique(np.round(_LEADS_H / step_h).astype(int))
    origins = np.arange(known - 1, -1, -max(int(1 / step_h), 1))
    targets = origins + leads[:, None]
    usable = targets < known
    targets = targets.clip(max=known - 1)
    weights = scale[targets] ** 2 * usable
    own = features[:, origins]
    gram = (weights[:, None, :] * own) @ own.T
    moments = (scale[targets] * residual[targets] * usable) @ own.T
    ridge = T["ridge"] * np.mean(scale[:known] ** 2) * (1 + leads * step_h)[:, None]
    prior = np.zeros_like(moments)
    prior[:, 0] = np.exp(-leads * step_h / 6)
    slopes = np.linalg.solve(gram + ridge[:, :, None] * np.eye(len(own)), (moments + ridge * prior)[:, :, None])[
        :, :, 0
    ]
    return np.interp(ahead, [*leads, 2 * leads[-1]], [*(slopes @ features[:, -1]), 0.0]) * scale[known - 1 :]
