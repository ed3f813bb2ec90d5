"""Workbooks, each of whose sheets is a grid of cells."""

import io
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta

import numpy as np

from mgsim.arrays import Bools, Ints
from mgsim.errors import InputError, suggest
from mgsim.series.files import formulas
from mgsim.series.files.cells import Cells, cells_of
from mgsim.series.files.documents import Document
from mgsim.series.files.layouts.grid import grid_tables
from mgsim.series.files.layouts.header import Row
from mgsim.series.files.table import Table


def workbook(document: Document) -> list[Table] | None:
    if not document.is_workbook:
        if document.sheet is not None:
            raise InputError("it is text, which has no sheets. Remove sheet.")
        return None
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(document.raw))
        names = book.sheet_names if document.sheet is None else [_sheet_name(book.sheet_names, document.sheet)]
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except CalamineError as error:
        raise InputError(f"it cannot be opened as a workbook: {error}. Save it again as xlsx or CSV.") from None
    tables, fault = [], InputError("it has no sheet with a table. Check that it is the right file.")
    for name, rows in ((name, rows) for name, rows in sheets.items() if rows):
        try:
            if uncalculated := formulas.uncalculated(document.raw, name):
                formulas.mark(rows, uncalculated)
            found = grid_tables(_SheetGrid(rows), f"workbook, sheet {name}", name)
            first_line = uncalculated[0].row + 1 if uncalculated else 0
            tables += [replace(table, uncalculated_line=first_line) for table in found]
        except InputError as error:
            fault = InputError(f"sheet {name}: {error}")
    if not tables:
        raise fault
    return tables


class _SheetGrid:
    separator = ""

    def __init__(self, rows: Sequence[Sequence[object]]) -> None:
        self.rows = [[_plain_cell(cell) for cell in row] for row in rows]
        self.lines = np.arange(1, len(rows) + 1)

    def row(self, index: int) -> Row:
        return self.rows[index]

    def cells(self, column: int, rows: Ints) -> Cells:
        return cells_of([None if (cell := self.rows[row][column]) == "" else cell for row in rows.tolist()])

    def wordy_rows(self) -> Bools:
        return np.array([any(row) and not any(map(_has_digit_first, row)) for row in self.rows], dtype=bool)

    def rows_like(self, index: int) -> Ints:
        return np.flatnonzero([row == self.rows[index] for row in self.rows])


def _has_digit_first(cell: str | float) -> bool:
    return not isinstance(cell, str) or cell.lstrip(" -")[:1].isdigit()


def _sheet_name(names: list[str], sheet: str | int) -> str:
    for number, name in enumerate(names, 1):
        if name.strip().casefold() == str(sheet).strip().casefold():
            return name
        if number == sheet and str(sheet) not in names:
            return name
    raise InputError(f"it has no sheet {sheet}. {suggest(sheet, names, 'sheets')}")


def _plain_cell(cell: object) -> str | float:
    """A number, or text that the readers of text understand. Spreadsheet times drift by a fraction."""
    match cell:
        case str() | float():
            return cell
        case int():
            return float(cell)
        case datetime():
            return f"{cell + timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}"
        case date():
            return cell.isoformat()
        case time():
            return _plain_cell(datetime.combine(date.min, cell) - datetime.min)
        case timedelta():
            minutes, seconds = divmod(round(cell.total_seconds()), 60)
            return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell)
