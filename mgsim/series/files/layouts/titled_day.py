"""A table of one day, whose date stands only above it or in its file's name."""

import re
from dataclasses import replace

from mgsim.series.files import words
from mgsim.series.files.stamps import may_tell_the_date
from mgsim.series.files.table import Column, Table, kind_of

_DATE = re.compile(r"(?<![\d.])(?:\d{4}[-/._]\d\d?[-/._]\d\d?|\d\d?[-/._]\d\d?[-/._]\d{4}|20\d{6})(?!\d)")
_EXPORTED = words.Words("exported exportiert export.?(?:date|time)")
_HOUR = re.compile(r"(?i)(?:he|hour|hr?)[ _]?\d\d?")


def with_its_date(table: Table, file: str) -> Table:
    """As it is, unless it has times of day and no dates, and one date is named."""
    has_hours = "time" in table.kinds or sum(bool(_HOUR.fullmatch(name)) for name in table.names) >= 23
    if not has_hours or table.stamps or any(map(may_tell_the_date, table.columns)):
        return table
    if kind_of(table.columns[0].text_at(0)) == "date":  # each day's date stands above its times
        return table
    for texts in ([note[:500] for note in table.notes if not (words.SECONDARY(note) or _EXPORTED(note))], [file]):
        dates = {found.replace("_", "-") for text in texts for found in _DATE.findall(text)}
        if len(dates) == 1:
            date = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", dates.pop())
            column = replace(Column.constant("date", date, len(table)), kind="date")
            return replace(table, columns=[*table.columns, column]) if kind_of(date) == "date" else table
    return table
