"""Finds the formulas of a workbook that no spreadsheet has calculated.

An xlsx file keeps each formula's last result beside it (ECMA-376, part 1, 18.3.1.4), and readers take that. A program
that writes formulas leaves the result out, or writes 0 and notes that the workbook is yet to be calculated.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any, NamedTuple

import numpy as np

from mgsim.arrays import Ints
from mgsim.errors import InputError
from mgsim.limits import MAX_CELLS
from mgsim.series.files.table import Table

UNCALCULATED = 1.2345e-300
"""Stands in such a cell. As a number it leaves the table its shape, however that is rearranged."""

_REMEDY = "Open the workbook in a spreadsheet, calculate it (Ctrl+Shift+F9 in LibreOffice), and save it."
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_NOT_CALCULATED = re.compile(rb'fullCalcOnLoad="[1t]|calcOnSave="[0f]')
_DOWN_A_COLUMN = re.compile(r"(?<![!\w$])\$?([A-Z]+)\$?\d+:\$?\1\$?\d")
_WITHOUT_RESULT = re.compile(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\b[^<>]*/>)\s*(?:</(?:\w+:)?c>|<(?:\w+:)?v\s*(?:/>|></))")


class Formula(NamedTuple):
    row: int
    column: int
    """Both from 0."""
    result: str | None
    """None is no result, and "" is one of empty text."""
    is_total: bool
    """It is over a range of its own column."""


def uncalculated(raw: bytes, sheet: str) -> list[Formula]:
    """In the order of the rows. Other kinds of workbook than xlsx have none."""
    from defusedxml import ElementTree

    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
        book, xml = archive.read("xl/workbook.xml"), archive.read(_part_of(archive, sheet))
        was_calculated = "xl/calcChain.xml" in archive.namelist() or not _NOT_CALCULATED.search(book)
        if not _FORMULA.search(xml) or (was_calculated and not _WITHOUT_RESULT.search(xml)):
            return []
        formulas = list(_formulas(xml))
    except (zipfile.BadZipFile, KeyError, ValueError, ElementTree.ParseError):
        return []
    with_results = {own.column for own in formulas if was_calculated or own.result not in (None, "", "0")}
    return [own for own in formulas if own.result is None or own.column not in with_results]


def mark(rows: list[list[Any]], formulas: list[Formula]) -> None:
    """Puts UNCALCULATED in their cells, which may lie beyond the last value. A total is no data, and is left blank."""
    height = max(len(rows), formulas[-1].row + 1)
    width = max([1 + max(own.column for own in formulas), *map(len, rows)])
    if height * width > MAX_CELLS:
        raise InputError(f"its formulas go beyond the limit of {MAX_CELLS:,} cells. Keep only what the run needs.")
    rows += [[] for _ in range(height - len(rows))]
    for row in rows:
        row += [""] * (width - len(row))
    for formula in formulas:
        rows[formula.row][formula.column] = "" if formula.is_total else UNCALCULATED


def _part_of(archive: zipfile.ZipFile, sheet: str) -> str:
    from defusedxml import ElementTree

    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    ids = {own.get("name"): value for own in sheets for key, value in own.items() if key.endswith("}id")}
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = {own.get("Id"): own.get("Target", "") for own in relations}[ids[sheet]]
    return str(PurePosixPath("/xl", target)).lstrip("/")


def _formulas(xml: bytes) -> Iterator[Formula]:
    from defusedxml import ElementTree

    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element:
            column = _column_number(cell.get("r", "")) if cell.get("r") else column + 1
            if (text := cell.findtext("{*}f")) is not None:
                result = cell.findtext("{*}v") or ("" if cell.get("t") in ("str", "inlineStr") else None)
                yield Formula(row, column, result, column in map(_column_number, _DOWN_A_COLUMN.findall(text)))
        element.clear()


def _column_number(reference: str) -> int:
    number = 0
    for letter in reference.rstrip("0123456789"):
        number = 26 * number + ord(letter.upper()) - ord("A") + 1
    return number - 1


def refuse_uncalculated(table: Table, column: int, rows: Ints) -> None:
    cells = table.columns[column].cells
    if cells.dtype.kind != "S" and len(found := rows[np.flatnonzero(cells[rows] == UNCALCULATED)]):
        raise _Uncalculated(
            f"column {table.label(column)} has formulas that were never calculated, "
            f"the first on {table.line(found.min())}. {_REMEDY}"
        )


def doubt_about(table: Table) -> str:
    return f"the sheet has formulas that were never calculated, the first on line {table.uncalculated_line}. {_REMEDY}"


@contextmanager
def blaming_formulas(table: Table) -> Iterator[None]:
    """Its dates may be such formulas too, which then look like any other fault."""
    try:
        yield
    except InputError as error:
        if type(error) is not InputError or not table.uncalculated_line:
            raise
        raise InputError(f"{error} Also, {doubt_about(table)}") from None


class _Uncalculated(InputError):
    pass
