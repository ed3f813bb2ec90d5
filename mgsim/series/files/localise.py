"""Turns the wall times of rows into instants, however their publisher labels a clock change."""

from datetime import tzinfo

import numpy as np

from mgsim.arrays import Bools, Floats, Ints
from mgsim.series.clock import DAY_S, HOUR_S, Change, clock_changes, offset_s

Doubts = list[tuple[Change, Ints]]


def localise(wall: Ints, values: Floats, row_s: int, zone: tzinfo) -> tuple[Ints, Doubts]:
    """The instant of each row, given oldest first, and the clock changes that the rows do not make.

    Publishers disagree on which labels a change skips or repeats. But if the hours around it hold as
    many rows as there was time for, those rows follow one another whatever their labels.
    """
    low, high = int(wall.min()) - DAY_S, int(wall.max()) + DAY_S
    changes = clock_changes(zone, low, high)
    offsets = np.array([offset_s(zone, low), *(change.after_s for change in changes)])
    borders = [change.instant + max(change.before_s, change.after_s) for change in changes]
    instants = wall - offsets[np.searchsorted(borders, wall, "right")]
    doubts = []
    for change in changes:
        early, late = sorted((change.instant + change.before_s, change.instant + change.after_s))
        near = np.flatnonzero((wall >= early - 2 * HOUR_S) & (wall < late + 2 * HOUR_S))
        if len(near) == 0 or row_s > HOUR_S:
            continue
        if change.after_s > change.before_s:
            skipped = _spring(wall, values, near, change, row_s, instants)
            doubts += [(change, skipped)] if len(skipped) else []
        else:
            _autumn(wall, values, near, change, row_s, instants)
    return instants, doubts


def past_skipped_hours(wall: Floats, on_short_days: Bools, zone: tzinfo | None) -> Floats:
    """Moves numbered periods from 02:00 on by an hour, on those short days on which the clocks go forward.

    With no zone, those are the Sundays of spring.
    """
    rows = np.flatnonzero(on_short_days & (wall % DAY_S >= 2 * HOUR_S))
    if len(rows) == 0:
        return wall
    days = wall[rows].astype(np.int64) // DAY_S
    if zone:
        changes = clock_changes(zone, (int(days.min()) - 1) * DAY_S, (int(days.max()) + 2) * DAY_S)
        skips = np.isin(days, [(own.instant + own.after_s) // DAY_S for own in changes if own.after_s > own.before_s])
    else:
        skips = ((days + 3) % 7 == 6) & in_months_of_clock_changes(days * DAY_S)
    moved = wall.copy()
    moved[rows[skips]] += HOUR_S
    return moved


def in_months_of_clock_changes(wall: Ints) -> Bools:
    return np.isin(wall.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12 + 1, (3, 4, 9, 10, 11))


def without_padding(wall: Ints, values: Floats, zone: tzinfo) -> Floats:
    """Blanks the zeros with which some meters pad the hour that the clocks skip, where no value near it is zero."""
    for change in clock_changes(zone, int(wall.min()) - DAY_S, int(wall.max()) + DAY_S):
        start, end = change.instant + change.before_s, change.instant + change.after_s
        is_skipped, is_near = (wall >= start) & (wall < end), (wall >= start - HOUR_S) & (wall < end + HOUR_S)
        if is_skipped.any() and np.array_equal(values[is_near] == 0, is_skipped[is_near]):
            values = np.where(is_skipped, np.nan, values)
    return values


def _in_sequence(labels: Ints, change: Change, row_s: int) -> Ints | None:
    """Even steps from the first label to the last, if that many fit between them."""
    first, last = labels[0] - change.before_s, labels[-1] - change.after_s
    # A file may begin or end within the change, where a label alone does not tell its side.
    if first > change.instant or last < change.instant - row_s or last - first != (len(labels) - 1) * row_s:
        return None
    return np.asarray(first + row_s * np.arange(len(labels)))


def _spring(wall: Ints, values: Floats, near: Ints, change: Change, row_s: int, instants: Ints) -> Ints:
    """Returns the rows that hold values for times that never were."""
    skipped = (wall[near] >= change.instant + change.before_s) & (wall[near] < change.instant + change.after_s)
    real = near[~(skipped & np.isnan(values[near]))]  # some publishers leave an empty row for the hour
    labels, position = np.unique(wall[real], return_inverse=True)
    if len(labels) and (sequence := _in_sequence(labels, change, row_s)) is not None:
        instants[real] = sequence[position]
        return near[:0]
    return np.asarray(near[skipped & ~np.isnan(values[near])])


def _autumn(wall: Ints, values: Floats, near: Ints, change: Change, row_s: int, instants: Ints) -> None:
    labels, position, counts = np.unique(wall[near], return_inverse=True, return_counts=True)
    twice = counts > counts.min() if len(set(counts)) > 1 else (counts == 2) & _repeats(labels, change)
    second = np.zeros(len(near), dtype=bool)
    for label in np.flatnonzero(twice):
        rows = np.flatnonzero(position == label)
        differs = values[near[rows]] != values[near[rows[0]]]
        second[rows] = differs if differs.any() and len(rows) > 2 else np.arange(len(rows)) >= len(rows) / 2
    if twice.any():
        later_lap = second | (wall[near] > labels[twice].max())
        laps, place = np.unique(np.column_stack([later_lap, wall[near]]), axis=0, return_inverse=True)
        if (sequence := _in_sequence(laps[:, 1], change, row_s)) is not None:
            instants[near] = sequence[place.ravel()]
            return
    else:  # uneven rows: the second lap begins where the clock is seen to go back
        second = wall[near] < np.maximum.accumulate(wall[near])
        second = np.maximum.accumulate(second & _repeats(wall[near], change))
    rows = near[second & _repeats(wall[near], change)]
    instants[rows] = wall[rows] - change.after_s


def _repeats(wall: Ints, change: Change) -> Bools:
    return (wall >= change.instant + change.after_s) & (wall < change.instant + change.before_s)
