"""Turns the cells under a header of times into rows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mgsim.series.files.cells import Cells, joined_cells
from mgsim.series.files.table import Column, Table


def melted(
    table: Table, kept: Sequence[Column], across: Column, measures: Mapping[str, Sequence[int]], form: str
) -> Table:
    """A row for each cell that is not empty, with the `kept` columns of its row and its label in `across`.

    Each of the `measures` names a new column, and lists the old ones that go into it, one for each label.
    """
    cells = {name: _by_row(table, columns) for name, columns in measures.items()}
    filled = np.flatnonzero(np.logical_or.reduce([_is_filled(own) for own in cells.values()]))
    rows, slots = np.divmod(filled, across.size)
    values = [
        Column.of(name, own[filled], table.columns[measures[name][0]].unit, "number") for name, own in cells.items()
    ]
    columns = [*(column.take(rows) for column in kept), across.take(slots), *values]
    return replace(table.take(rows), form=form, columns=columns)


def _by_row(table: Table, columns: Sequence[int]) -> Cells:
    return joined_cells([table.columns[column].cells for column in columns]).reshape(len(columns), -1).T.ravel()


def _is_filled(cells: Cells) -> Cells:
    return np.asarray((cells == cells) & (cells != (b"" if cells.dtype.kind == "S" else "")))
