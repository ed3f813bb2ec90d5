"""Tables whose header holds the dates: a column for each day, or one for each stamp and a row for each sensor."""

from dataclasses import replace

import numpy as np

from mgsim.series.files.cells import cells_of, distinct
from mgsim.series.files.layouts.melting import melted
from mgsim.series.files.table import TIME_KINDS, Column, Table, kind_of


def dates_across(table: Table) -> Table | None:
    """Each row is a time of day."""
    days = _columns_named_by(table, "date")
    left = [column for index, column in enumerate(table.columns) if index not in days]
    if len(days) < 2 or len(table) < 23 or not left or {"date", "stamp"} & {column.kind for column in left}:
        return None
    left = [left[0], *(replace(own, kind="text") if own.kind == "number" else own for own in left[1:])]
    across = Column.of("date", cells_of([table.names[index] for index in days]))
    plain = melted(table, left, across, {"value": days}, f"{table.form}, with a column for each day")
    return plain.take(np.argsort(distinct(plain.columns[-2].cells)[0], kind="stable"))  # day by day


def stamps_across(table: Table) -> Table | None:
    """Each row is a series, which `where` picks by the words at its start."""
    times = _columns_named_by(table, "stamp", "date")
    left = [column for index, column in enumerate(table.columns) if index not in times]
    if len(times) < 2 or len(times) < len(left) or any(column.kind in TIME_KINDS for column in left):
        return None
    left = [replace(column, kind="text") for column in left]
    across = Column.of("time", cells_of([table.names[index] for index in times]))
    return melted(table, left, across, {"value": times}, f"{table.form}, with a column for each time")


def _columns_named_by(table: Table, *kinds: str) -> list[int]:
    return [
        index
        for index, column in enumerate(table.columns)
        if column.kind in ("number", "empty") and kind_of(column.name) in kinds
    ]
