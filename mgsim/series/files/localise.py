"""Turns the wall times of rows into instants, however their publisher labels a clock change."""

from datetime import tzinfo

import numpy as np

from mgsim.arrays import Bools, Floats, Ints
from mgsim.series.clock import DAY_S, HOUR_S, Change, clock_changes, offset_s
from mgsim.series.files.table import Stamps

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


def periods_by_the_clock(stamps: Stamps, values: Floats, zone: tzinfo | None) -> Floats:
    """The wall times of numbered periods. NaN for zeros that only pad each day to the length of the longest.

    Markets count on through a clock change, so its day has an hour of periods more or less. The change is put at 02:00.
    Where it truly is an hour beside that, the rows around it still follow one another.
    """
    assert stamps.midnights is not None and stamps.lengths is not None
    since_s = stamps.wall - stamps.midnights
    days, day_of = np.unique(np.nan_to_num(stamps.midnights).astype(np.int64), return_inverse=True)

    def latest(of_rows: Floats) -> Floats:
        found = np.zeros(len(days))
        np.fmax.at(found, day_of, of_rows)
        return found

    shift_s = np.zeros(len(days))
    for change in clock_changes(zone, int(days[0]) - DAY_S, int(days[-1]) + 2 * DAY_S) if zone else ():
        shift_s[days == (change.instant + change.after_s) // DAY_S * DAY_S] = change.after_s - change.before_s
    is_padded = np.median(latest(since_s)) >= DAY_S
    is_padding = is_padded & (since_s >= DAY_S - shift_s[day_of]) & (np.nan_to_num(values) == 0)
    day_s = latest(np.where(is_padding, 0, since_s + stamps.lengths))
    # A day may also just lack its last rows. With no zone to tell, only a Sunday of spring is taken to be short.
    may_skip = shift_s > 0 if zone else ((days // DAY_S + 3) % 7 == 6) & in_months_of_clock_changes(days)
    is_later = (may_skip & (day_s == DAY_S - HOUR_S))[day_of] & (since_s >= 2 * HOUR_S)
    is_earlier = (day_s > DAY_S)[day_of] & (since_s >= 3 * HOUR_S)
    is_padding &= not is_padding[~np.isnan(stamps.wall)].all()
    return np.where(is_padding, np.nan, stamps.wall + HOUR_S * is_later - HOUR_S * is_earlier)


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
