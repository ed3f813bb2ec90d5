"""Opens a data file as a table, and finds a column in it with its unit."""

import hashlib
import re
from pathlib import Path
from typing import NamedTuple

from mgsim.errors import InputError, listing, suggest
from mgsim.series.files.numbers import unit_in_cell
from mgsim.series.files.table import MAX_FILE_BYTES, Table, is_workbook, text_table, workbook_table
from mgsim.series.files.text import decode, read_bytes
from mgsim.series.files.weather import weather_table
from mgsim.series.units import Unit, parse_unit, unit_in_name

_UNIT_COLUMN = re.compile(r"units?|uom|unit.of.measure\w*|einheit|unit[ée]|unidade?", re.IGNORECASE)
_ROW_NUMBERS = re.compile(r"|#|index|no\.?|nr\.?|row|hours?|step|t|time", re.IGNORECASE)


class Source(NamedTuple):
    table: Table
    sha256: str


def open_source(path: Path, sheet: str | int | None = None, column: str | int | None = None) -> Source:
    raw = read_bytes(path, MAX_FILE_BYTES)
    try:
        if is_workbook(raw):
            table = workbook_table(raw, sheet, column)
        elif sheet is not None:
            raise InputError("it is text, which has no sheets. Remove sheet.")
        else:
            text, encoding = decode(raw)
            table = weather_table(text) or text_table(text, encoding)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    return Source(table, hashlib.sha256(raw).hexdigest())


def value_columns(table: Table, time_columns: tuple[int, ...]) -> list[int]:
    return [c for c, kind in enumerate(table.layout.kinds) if kind == "number" and c not in time_columns]


def column_label(table: Table, column: int) -> str:
    return table.layout.names[column] or str(column + 1)


def _fold(name: str) -> str:
    return " ".join(name.replace("’", "'").casefold().split())


def find_column(
    table: Table, wanted: str | int | None, time_columns: tuple[int, ...], of_any_kind: bool = False
) -> int:
    """An exact name wins. Otherwise case and a unit in brackets do not count, and a beginning is enough.

    Columns of numbers are preferred, unless it may be `of_any_kind`.
    """
    names = table.layout.names
    numeric = list(range(len(names))) if of_any_kind else value_columns(table, time_columns)
    there = listing(column_label(table, column) for column in numeric) or "none"
    if wanted is None:
        data = [column for column in numeric if not _ROW_NUMBERS.fullmatch(names[column])] or numeric
        if len(data) != 1:
            raise InputError(f"set column to one of its columns of numbers: {there}.")
        return data[0]
    if isinstance(wanted, int) and str(wanted) not in names:
        if wanted > len(names):
            raise InputError(f"it has no column {wanted}, only {len(names)} columns. They count from 1.")
        return wanted - 1
    text = _fold(str(wanted))
    others = [column for column in range(len(names)) if column not in time_columns]
    for fits in (
        lambda c: names[c] == str(wanted),
        lambda c: _fold(names[c]) == text,
        lambda c: table.aliases.get(names[c]) == text,
        lambda c: _fold(re.sub(r"\s*[\[(][^\])]*[\])]$", "", names[c])) == text,
        lambda c: _fold(names[c]).startswith(text) and c in numeric,
        lambda c: _fold(names[c]).startswith(text),
        lambda c: text in (_fold(table.layout.units[c]), _fold(f"{names[c]} {table.layout.units[c]}")),
        lambda c: re.sub(r"[\W_]", "", _fold(names[c])) == re.sub(r"[\W_]", "", text) != "",
    ):
        found = [column for column in others if fits(column)]  # type: ignore[no-untyped-call]
        if len(found) == 1:
            return found[0]
        if found:
            options = listing(f"{names[column]} ({column + 1})" for column in found)
            raise InputError(f'column "{wanted}" fits several: {options}. Give a whole name, or a number.')
    if not any(names):
        raise InputError(f'it has no header, so no column "{wanted}". Set column to a number: {there}.')
    hint = suggest(wanted, [name for name in names if name])
    raise InputError(f'it has no column "{wanted}". {hint + " " if hint[0] == "D" else ""}Its columns are: {there}.')


def stated_unit(table: Table, column: int) -> Unit | None:
    """From a row of units, the column's name, its cells, a column of units or a legend, in that order."""
    layout = table.layout
    name = layout.names[column]
    if unit := parse_unit(layout.units[column]) or unit_in_name(name):
        return unit if len(name) > 1 or name in "W%" or layout.units[column] else None
    rows = [row for row in table.sample if len(row) > column]
    unit_columns = [c for c, other in enumerate(layout.names) if _UNIT_COLUMN.fullmatch(other)]
    nearest = min(unit_columns, key=lambda c: abs(c - column - 0.5), default=None)
    in_cells = {unit_in_cell(row[column]) for row in rows}
    in_column = {str(row[nearest]) for row in rows if nearest is not None and nearest < len(row)}
    for spellings in (in_cells, in_column):
        units = {unit for spelling in spellings if (unit := parse_unit(spelling))}
        if len(units) > 1:
            raise InputError(f"its rows are in different units: {listing(sorted(u.name for u in units))}. Use one.")
        if units:
            return units.pop()
    escaped = re.escape(name)
    legend = rf"(?m)^[#\s\"]*{escaped}[:\s].*[\[(]([^\])]+)[\])]\W*$|(?<!\w){escaped} in ([^\s,;]+)"
    for found in re.finditer(legend, "\n".join(table.notes)) if name else ():
        if unit := parse_unit(found[1] or found[2]):
            return unit
    line = re.search(r"(?im)^\W*(?:units?|einheit)\W+([^\s,;\"]+)\W*$", "\n".join(table.notes))
    return parse_unit(line[1]) if line else None
