"""Finds the column that a key names."""

import re
from collections.abc import Callable, Sequence

from mgsim.errors import InputError, listing, suggest
from mgsim.series.files import words
from mgsim.series.files.periods import named_parts, part_named
from mgsim.series.files.stamps import may_tell_the_date
from mgsim.series.files.table import Column, Table
from mgsim.series.units import unit_in_name

_ROW_NUMBERS = re.compile(r"|#|index|no\.?|nr\.?|row|hours?|step|t|time", re.IGNORECASE)


def value_columns(table: Table, time_columns: Sequence[int]) -> list[int]:
    if (key := ("values", *time_columns)) not in table.found:
        numeric = (index for index, kind in enumerate(table.kinds) if kind == "number" and index not in time_columns)
        table.found[key] = [index for index in numeric if not (time_columns and _is_a_second_date(table, index))]
    return list(table.found[key])


def _is_a_second_date(table: Table, index: int) -> bool:
    """A "Day" with no month beside it is as likely a meter's register."""
    is_lone = part_named(table.names[index]) == "day" and "month" not in named_parts(table)
    return may_tell_the_date(table.columns[index]) and not is_lone


def data_columns(table: Table, time_columns: Sequence[int]) -> list[int]:
    """Without those that number the rows or the meter, unless there are no others."""
    numeric = value_columns(table, time_columns)
    return [index for index in numeric if not _is_a_label(table.columns[index])] or numeric


def _is_a_label(column: Column) -> bool:
    return bool(_ROW_NUMBERS.fullmatch(column.name)) or is_an_id(column)


def is_an_id(column: Column) -> bool:
    """Of a column of numbers."""
    ids = {cell.strip("'=\"") for cell in column.sample} - {""}
    is_a_flow = words.names_a_flow(column.name)
    if len(ids) > (1 if is_a_flow else 3) or unit_in_name(column.name):
        return False
    return all(own.isdecimal() and (len(own) > 6 or (words.SERIES(column.name) and not is_a_flow)) for own in ids)


def find_column(table: Table, wanted: str | int | None, time_columns: Sequence[int], of_any_kind: bool = False) -> int:
    """An exact name wins. Otherwise case and a unit in brackets do not count, and a beginning is enough.

    Columns of numbers are preferred, unless it may be `of_any_kind`.
    """
    names = table.names
    numeric = list(range(len(names))) if of_any_kind else value_columns(table, time_columns)
    there = listing(map(table.label, numeric)) or "none"
    if wanted is None:
        data = data_columns(table, time_columns)
        if len(data) != 1:
            raise InputError(f"set column to one of its columns of numbers: {there}.")
        return data[0]
    if isinstance(wanted, int) and str(wanted) not in names:
        if wanted > len(names):
            raise InputError(f"it has no column {wanted}, only {len(names)} columns. They count from 1.")
        return wanted - 1
    found = columns_named(table, str(wanted), time_columns, numeric)
    if len(found) == 1:
        return found[0]
    if found:
        options = listing(f"{names[column]} ({column + 1})" for column in found)
        raise InputError(f'column "{wanted}" fits several: {options}. Give a whole name, or a number.')
    if not any(names):
        raise InputError(f'it has no header, so no column "{wanted}". Set column to a number: {there}.')
    hint = suggest(wanted, [name for name in names if name])
    raise InputError(f'it has no column "{wanted}". {hint + " " if hint[0] == "D" else ""}Its columns are: {there}.')


def columns_named(table: Table, wanted: str, left_out: Sequence[int] = (), preferred: Sequence[int] = ()) -> list[int]:
    """Those that fit the name best."""
    if table.names.count(wanted) == 1 and table.names.index(wanted) not in left_out:
        return [table.names.index(wanted)]
    text, names = _fold(wanted), [_fold(name) for name in table.names]
    aliases = [[_fold(alias) for alias in column.aliases] for column in table.columns]
    units = [_fold(column.unit) for column in table.columns]
    ways: list[Callable[[int], bool]] = [
        lambda own: table.names[own] == wanted,
        lambda own: names[own] == text,
        lambda own: text in aliases[own],
        lambda own: re.sub(r"\s*[\[(][^\])]*[\])]$", "", names[own]) == text,
        lambda own: names[own].startswith(text) and own in preferred,
        lambda own: names[own].startswith(text),
        lambda own: text in (units[own], f"{names[own]} {units[own]}"),
        lambda own: re.sub(r"[\W_]", "", names[own]) == re.sub(r"[\W_]", "", text) != "",
        lambda own: any(alias.startswith(text) for alias in aliases[own]),
    ]
    others = [column for column in range(len(names)) if column not in left_out]
    return next((found for fits in ways if (found := list(filter(fits, others)))), [])


def reference(table: Table, column: int) -> str | int:
    """What a key says to name this column."""
    name = table.names[column]
    return name if name and table.names.count(name) == 1 else column + 1


def _fold(name: str) -> str:
    return " ".join(name.replace("’", "'").casefold().split())
