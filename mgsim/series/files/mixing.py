"""Rows that give one time two values, and rows of several series that a file mixes.

Where times clash, the column or the table is looked for that tells the clashing rows apart. If there is one, the file
holds several series, and `where` or `block` picks one. Only if there is none are they duplicates.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from mgsim.arrays import Bools, Ints
from mgsim.errors import listing
from mgsim.series.clock import DAY_S, HOUR_S
from mgsim.series.files import words
from mgsim.series.files.cells import distinct
from mgsim.series.files.columns import columns_named, is_an_id, reference
from mgsim.series.files.localise import in_months_of_clock_changes
from mgsim.series.files.options import Choice, Options, SeveralSeries, spell_keys
from mgsim.series.files.readings import Flaws, Readings, Rows
from mgsim.series.files.selection import chains, several_tables
from mgsim.series.files.table import Table
from mgsim.series.units import is_money

_PROBED_CLASHES = 20_000
_MOST_LABELS = 60
_PART = -1
"""Stands for the table that a row is from, among the columns."""


def merged(table: Table, rows: Rows, taken: Sequence[int], options: Options, readings: Readings) -> Rows:
    """In order of time, with one row for each time. The `taken` columns hold the values and the times."""
    others = [column for column in range(len(table.columns)) if column not in taken]
    if (rows.at[1:] > rows.at[:-1]).all():
        _refuse_interleaved(table, rows, others, options, readings.row_s)
        return rows
    rows = rows.take(np.lexsort((rows.in_table, np.isnan(rows.values), rows.at)))
    firsts = np.flatnonzero(np.diff(rows.at, prepend=rows.at[0] - 1))
    one, counts = rows.take(firsts), np.diff(firsts, append=len(rows.at))
    if options.duplicates:
        groups = pd.Series(rows.values).groupby(rows.at)
        return one._replace(values=groups.agg(options.duplicates).where(groups.count() > 0).to_numpy(dtype=float))
    clashes = np.fmax.reduceat(rows.values, firsts) > np.fmin.reduceat(rows.values, firsts)
    clashing = rows.take(np.flatnonzero(np.repeat(clashes, counts) & ~np.isnan(rows.values)))
    is_an_hour = len(clashing.at) > 0 and _is_a_repeated_hour(one.at[clashes])
    lacks_hours = np.diff(one.at).min(initial=DAY_S) >= DAY_S - HOUR_S and np.median(counts) >= 12
    if lacks_hours:  # whatever tells such rows apart is more likely their time of day
        others = [column for column in others if words.SERIES(table.names[column]) or np.median(counts) % 24]
    doubt = None if is_an_hour or not clashes.any() else _series_among(table, rows, clashing, others, options)
    if doubt and options.cumulative:
        raise doubt
    if doubt:
        days = one.at // DAY_S
        mixed = one.at[(days >= clashing.at[0] // DAY_S - 1) & (days <= clashing.at[-1] // DAY_S + 1)]
        readings.flaws.append(Flaws(mixed, lambda _: str(doubt).rstrip("."), False, doubt.choices))
        return one
    _refuse_interleaved(table, rows, others, options, readings.row_s)
    if options.cumulative and (is_an_hour or clashes.mean() < 0.05):  # readings within one second
        return one._replace(values=np.array(pd.Series(rows.values).groupby(rows.at).last(), dtype=np.float64))
    if clashes.any():
        remedy = _remedy(one.at, int(np.median(counts)), is_an_hour, lacks_hours)
        flaws = _duplicates(table, rows, firsts[clashes], remedy)
        if options.cumulative:
            raise SeveralSeries(f"{flaws.text(0)}.")
        readings.flaws.append(flaws)
    return one


def _is_a_repeated_hour(times: Ints) -> bool:
    """Whether the clashes are those of clocks that go back: within one hour of a night, and months apart."""
    nights = np.split(times, np.flatnonzero(np.diff(times) > 200 * DAY_S) + 1)
    is_night = ((times + HOUR_S) % DAY_S <= 5 * HOUR_S) & in_months_of_clock_changes(times)
    return bool(is_night.all()) and all(np.ptp(night) <= HOUR_S for night in nights)


def _remedy(times: Ints, rows_each: int, is_an_hour: bool, lacks_hours: bool) -> str:
    """`duplicates` is advised only where it is likely to give the right numbers."""
    if is_an_hour:
        return (
            "The clocks seem to go back then. Set time.timezone, and the series' timezone if it differs. "
            "If they do not, set duplicates"
        )
    if lacks_hours:
        return (
            "Each date has many rows, but no column was found that tells their time of day. If each day is whole and "
            'in order, set step, such as step = "1h". Otherwise add a column with times like 13:30'
        )
    if rows_each < 2:
        return 'If the second corrects the first, set duplicates = "last". It also takes "first", "mean" and "sum"'
    if len(times) >= 12 and (times % DAY_S < 13 * HOUR_S).all():
        return "Its times of day stop before 13:00, and nothing tells AM from PM. Export it with a 24-hour clock"
    return (
        f"Most times have {rows_each} rows, and no column was found that tells them apart. If they are of several "
        'series, add one for where. If they divide an interval, set duplicates = "sum" for an energy, or else "mean"'
    )


def _duplicates(table: Table, rows: Rows, firsts: Ints, remedy: str) -> Flaws:
    def text(index: int) -> str:
        one = firsts[index]
        other = one + int(np.argmax(rows.values[one:] != rows.values[one]))
        return (
            f"{table.line(rows.in_table[one])} and {table.line(rows.in_table[other])} give the same time two values, "
            f"{rows.values[one]:g} and {rows.values[other]:g}. {remedy}"
        )

    return Flaws(rows.at[firsts], text, False)


def _labels(table: Table, column: int, rows: Ints) -> tuple[Ints, list[str]]:
    if column == _PART and table.part_of is not None:
        return table.part_of[rows], [part.heading for part in table.parts]
    return distinct(table.columns[column].read(rows))


def _series_among(
    table: Table, rows: Rows, clashing: Rows, others: Sequence[int], options: Options
) -> SeveralSeries | None:
    probe = clashing.take(slice(_PROBED_CLASHES))
    groups, most = pd.factorize(probe.at)[0], np.unique(probe.at, return_counts=True)[1].max()
    worded = [column for column in others if table.kinds[column] in ("text", "number")][:_MOST_LABELS]
    labels = {column: _labels(table, column, probe.in_table) for column in [*worded, *[_PART] * bool(table.parts)]}
    labels = {
        column: (codes, texts)
        for column, (codes, texts) in labels.items()
        if column == _PART or (len(texts) <= 4 * most and (table.kinds[column] == "text" or _are_ids(texts, most)))
    }

    def left(groups: Ints) -> int:
        """How many rows still share their group with an earlier one."""
        return len(groups) - int(groups.max()) - 1

    def split(column: int) -> Ints:
        codes = labels[column][0]
        return np.asarray(pd.factorize(groups * (codes.max() + 1) + codes)[0])

    def rank(column: int) -> tuple[object, ...]:
        has_direction = any(map(words.direction, labels[column][1][:20]))
        is_text = column != _PART and table.kinds[column] == "text"
        return (left(split(column)), column == _PART, not has_direction, not is_text, len(labels[column][1]))

    chosen: list[int] = []
    while len(chosen) < 3 and labels and left(split(best := min(labels, key=rank))) < 0.9 * left(groups):
        groups = split(best)
        chosen.append(best)
    if chosen == [_PART]:
        return _several_parts(table, probe, options)
    return _several_labels(table, rows, [column for column in chosen if column != _PART]) if chosen else None


def _are_ids(texts: Sequence[str], most: int) -> bool:
    return len(texts) <= most + 1 and all(text.strip("'=\"").isdecimal() for text in texts)


def _several_parts(table: Table, clashing: Rows, options: Options) -> SeveralSeries:
    assert table.part_of is not None
    first = clashing.in_table[clashing.at == clashing.at[0]]
    one, other = table.parts[table.part_of[first].min()], table.parts[table.part_of[first].max()]
    if one.block == other.block or (one.file != other.file and one.file not in one.heading):
        return SeveralSeries(
            f"{table.line(first[0])} and {table.line(first[-1])} give the same time two values. If the files are of "
            'different meters, narrow the pattern. If a later one corrects an earlier, set duplicates = "last".'
        )
    return several_tables(list({chain[0].block: chain[0] for chain in chains(table, options)}.values()), options)


def _several_labels(table: Table, rows: Rows, columns: Sequence[int]) -> SeveralSeries:
    rows = rows.take(np.flatnonzero(~np.isnan(rows.values)))
    picks = [_patterns(rows.at, *_labels(table, column, rows.in_table)) for column in columns]
    found = pd.DataFrame({index: codes for index, (codes, _) in enumerate(picks)}).drop_duplicates().to_numpy()
    names = [str(reference(table, column)) for column in columns]
    texts = sorted([patterns[code] for code, (_, patterns) in zip(own, picks)] for own in found[:1000])
    choices = [Choice({"where": dict(zip(names, own))}, " ".join(own)) for own in texts]
    listed = listing((spell_keys(choice.keys) for choice in choices), 12)
    return SeveralSeries(f"its rows mix several series, by {' and '.join(names)}. Set one of: {listed}.", choices)


def _patterns(at: Ints, codes: Ints, labels: list[str]) -> tuple[Ints, list[str]]:
    """Registers that take turns, such as "Import day" and "Import night", are one series: "Import*"."""
    families: dict[str, list[int]] = {}
    for code, label in enumerate(labels[:_MOST_LABELS]):
        stem = label[: len(label.replace("_", " ").partition(" ")[0])]
        families.setdefault(stem, []).append(code)
    patterns = list(labels)
    for stem, family in families.items():
        is_whole = sum(label.casefold().startswith(stem.casefold()) for label in labels) == len(family)
        times = [at[codes == code] for code in family] if 1 < len(family) < 8 and is_whole and stem else []
        if times and not any(
            len(np.intersect1d(one, other)) > 0.01 * len(one) for one, other in combinations(times, 2)
        ):
            patterns = [f"{stem}*" if code in family else own for code, own in enumerate(patterns)]
    own, distinct_patterns = pd.factorize(np.array(patterns, dtype=object))
    return own[codes], list(distinct_patterns)


def _refuse_interleaved(table: Table, rows: Rows, others: Sequence[int], options: Options, row_s: int) -> None:
    """Several series need not share their times: sensors report when they like, and a meter only what flowed."""
    settled = {column for name in options.where for column in columns_named(table, name)}
    # Beside other flows, a column that says "import" or "export" is the site's state, and no label of the row.
    is_alone = not any(table.kinds[column] == "number" and _may_be_a_flow(table.names[column]) for column in others)
    for column in (column for column in others if column not in settled):
        name, kind = table.names[column], table.kinds[column]
        may_turn = (
            kind == "text"
            and is_alone
            and not words.STATE(name)
            and any(map(words.direction, set(table.columns[column].sample)))
        )
        is_a_label = words.SERIES(name) and (kind == "text" or (kind == "number" and is_an_id(table.columns[column])))
        if not (may_turn or is_a_label):
            continue
        known = rows.take(np.flatnonzero(~np.isnan(rows.values)))
        codes, labels = _labels(table, column, known.in_table)
        if not 1 < len(labels) <= max(len(codes) // 3, 2):
            continue
        turns: Bools = codes[1:] != codes[:-1]
        steps = np.diff(known.at)
        is_crowded = (turns & (steps > 0) & (2 * steps < row_s)).sum() > 1 or (turns & (steps > 0)).mean() > 0.4
        has_both_ways = may_turn and {"drawn", "fed"} <= set(map(words.direction, labels)) and known.values.min() >= 0
        if name == "entity_id" or has_both_ways or (is_a_label and turns.sum() > len(labels) and is_crowded):
            doubt, whole = _several_labels(table, rows, [column]), {"where": {str(reference(table, column)): "*"}}
            raise SeveralSeries(f"{doubt} If they are one series after all, set {spell_keys(whole)}.", doubt.choices)
    parts = [] if table.part_of is None else np.flatnonzero(np.bincount(table.part_of)).tolist()
    if {"drawn", "fed"} <= {words.direction(table.parts[part].heading) for part in parts}:
        raise several_tables([chain[0] for chain in chains(table, options)], options)


def _may_be_a_flow(name: str) -> bool:
    return not (words.SERIES(name) or words.OTHER_MEASURE(name) or is_money(name))
