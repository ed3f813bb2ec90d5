"""A row for each day and a column for each time of day, as many utilities and markets write them."""

import re
from dataclasses import replace

import numpy as np

from mgsim.arrays import Ints
from mgsim.series.clock import DAY_S
from mgsim.series.files.cells import cells_of
from mgsim.series.files.dates import clock_s
from mgsim.series.files.layouts.melting import melted
from mgsim.series.files.periods import periods_in_a_day
from mgsim.series.files.stamps import may_tell_the_date
from mgsim.series.files.table import Column, Table
from mgsim.series.units import unit_in_words

_CLOCK = re.compile(
    r"\d\d?[:.h]\d\d(?::\d\d)?(?: ?[AP]M)?(?: ?[-–] ?\d\d?[:.h]\d\d(?::\d\d)?(?: ?[AP]M)?)?|\d\d? ?[AP]M", re.I
)
_HOURS = re.compile(r"(?<!\d)(\d\d?) ?[-–] ?\d\d?(?!\d)")
_NUMBER = re.compile(r"(\d{1,4})[ABabXx*]?(?![^\W\d])")
_OF_A_PERIOD = re.compile(
    r"|h|he|hh|hr|hours?( ending)?|stunde|heure|h?ora|uur|godz\w*|[ts]?p|period\w*|q|qh|int\w*|slot|v|val\w*|read\w*"
    r"|[km]?wh?|usage|consum\w*",
    re.IGNORECASE,
)


def day_rows(table: Table) -> Table | None:
    if len(table.columns) <= 24 or table.stamps:
        return None
    groups = {stem: slots for stem, slots in _groups(table).items() if _fill_a_day(table, stem, [*slots.values()])}
    if not groups:
        return None
    labels = next(iter(groups.values())).values()
    measures = {stem: list(slots) for stem, slots in groups.items() if list(slots.values()) == list(labels)}
    # Totals and averages of the day are left out, so that the values are the only column of numbers.
    left = [
        replace(column, kind="text") if column.kind == "number" and not may_tell_the_date(column) else column
        for index, column in enumerate(table.columns)
        if not any(index in slots for slots in groups.values())
    ]
    if not any(map(may_tell_the_date, left)):
        return None
    across = _time_column(list(labels))
    names = {stem if unit_in_words(stem) or len(measures) > 1 else "value": own for stem, own in measures.items()}
    return melted(table, left, across, names, f"{table.form}, with a row for each day")


def _groups(table: Table) -> dict[str, dict[int, str | int]]:
    """The columns of numbers that are named by a time or a number, by the words around that."""
    groups: dict[str, dict[int, str | int]] = {}
    for index, (name, kind) in enumerate(zip(table.names, table.kinds)):
        found = _CLOCK.search(name) or _HOURS.search(name) or _NUMBER.search(name)
        if found and kind in ("number", "empty"):
            stem = " ".join(re.sub(r"[_#:.-]", " ", name.replace(found[0], " ", 1)).split())
            label = found[0] if found.re is _CLOCK else f"{found[1]}:00" if found.re is _HOURS else int(found[1])
            groups.setdefault(stem, {})[index] = label
    return {stem: own for stem, own in groups.items() if any(table.kinds[index] == "number" for index in own)}


def _fill_a_day(table: Table, stem: str, labels: list[str | int]) -> bool:
    if all(isinstance(label, int) for label in labels):
        is_of_time = _OF_A_PERIOD.fullmatch(re.sub(r"\s*[\[(].*", "", stem))
        are_too_many_for_meters = len(labels) >= 92 and len(stem) <= 3 and not {"stamp", "time"} & {*table.kinds}
        return bool(
            (is_of_time or are_too_many_for_meters) and periods_in_a_day(np.unique(np.array(labels, dtype=float)))
        )
    seconds = np.unique([clock_s(label) % DAY_S if isinstance(label, str) else np.nan for label in labels])
    return len(seconds) >= 24 and bool((np.diff(seconds) == DAY_S / len(seconds)).all())


def _time_column(labels: list[str | int]) -> Column:
    if isinstance(labels[0], int):
        return Column.of("period", np.array(labels, dtype=float))
    seconds: Ints = np.array([clock_s(str(label)) for label in labels], dtype=np.int64)
    if seconds[0] > 0 and seconds[-1] == 0:  # the day runs from 00:30 to 00:00
        seconds[-1] = DAY_S
    return Column.of("time of day", cells_of([f"{at // 3600:02}:{at // 60 % 60:02}" for at in seconds.tolist()]))
