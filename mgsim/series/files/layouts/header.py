"""Finds where the data of a table begins, and reads the one or more rows of its header."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from mgsim.errors import InputError
from mgsim.series.files.cells import text
from mgsim.series.files.table import TIME_KINDS, kind_of, usual_kind
from mgsim.series.units import parse_unit

Row = Sequence[str | float]

_TALLEST = 8
_SAME_DIGITS = str.maketrans("023456789", "111111111")
_LOOK_AHEAD = 6


class Header(NamedTuple):
    first_row: int
    """The index of the first row of data."""
    rows: int
    """How many rows the header has."""
    names: list[str]
    kinds: list[str]
    units: list[str]
    aliases: list[tuple[str, ...]]


def find_header(head: Iterable[Row], sample: Sequence[Row]) -> Header:
    """`head` is the first rows, and `sample` is rows from all over the table."""
    kinds, rows, roles = _column_kinds(sample), [], list[str]()
    for row in head:
        rows.append(row)
        roles.append(_role(row, kinds))
        if [role for role in roles[-3 * _LOOK_AHEAD :] if role != "blank"][-_LOOK_AHEAD:] == ["data"] * _LOOK_AHEAD:
            break
    first = _first_data_row(roles)
    above = [[" ".join(text(cell).lstrip("# ").split()) for cell in row] for row in rows[:first]]
    stack = _stack([row if re.search(r"[^\s=_|+-]", "".join(row)) else [] for row in above], kinds)
    height = len(stack)
    units = stack.pop() if len(stack) > 1 and _is_units_row(stack[-1], kinds) else []
    names = list(stack.pop()) if stack else []
    while len(names) > len(kinds) and not names[-1]:
        names.pop()
    width = max(len(names), len(kinds))
    # A column that is nearly always empty, such as a date that is written once a day, shows its kind at the top.
    at_top = _padded([kind_of(cell) for cell in rows[first]], width, "empty")
    kinds = [own if kind == "empty" else kind for kind, own in zip(_padded(kinds, width, "empty"), at_top)]
    upper = [_merged_cells(_padded(row, width)) for row in stack]
    units = units or next((row for row in upper if _is_units_row(row, kinds)), [])
    aliases = [tuple(row[column] for row in upper if row[column]) for column in range(width)]
    names, aliases = _completed_names(_padded(names, width), upper, aliases)
    return Header(first, height, names, kinds, _padded(units, width), aliases)


def is_data(row: Row, kinds: Sequence[str]) -> bool:
    return _role(row, kinds) == "data"


def _padded(cells: list[str], width: int, filler: str = "") -> list[str]:
    return (cells + [filler] * width)[:width]


def _column_kinds(sample: Sequence[Row]) -> list[str]:
    alike: dict[object, str] = {}

    def kind(cell: str | float) -> str:
        """Cells that differ only in their digits are of one kind, but a date such as 0000-00-00 proves nothing."""
        shape = cell.translate(_SAME_DIGITS) if isinstance(cell, str) else 0
        if alike.get(shape, "text") == "text":
            alike[shape] = kind_of(cell)
        return alike[shape]

    rows = [list(map(kind, row)) for row in sample]
    numeric = [row for row in rows if "number" in row]
    # A row with many times and no number is a header.
    dated = [row for row in rows if 0 < sum(kind in TIME_KINDS for kind in row) < (99 if "number" in row else 7)]
    rows = dated if 2 * len(dated) >= len(numeric) and any("number" in row for row in dated) else numeric or dated
    if not numeric:
        raise InputError("no rows of numbers were found in it. It should hold a table with dates and numbers.")
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
    return [usual_kind(row[column] for row in rows if column < len(row)) for column in range(width)]


def _role(cells: Row, kinds: Sequence[str]) -> str:
    """ "data", "header", "blank" or "other"."""
    row = [*map(kind_of, cells), *["empty"] * len(kinds)]
    if all(kind == "empty" for kind in row):
        return "blank"
    if set(row) == {"text", "empty"} and any(parse_unit(str(cell)) for cell in cells):
        return "header"
    times = [kind for kind, usual in zip(row, kinds) if usual in TIME_KINDS]
    numbers = [kind for kind, usual in zip(row, kinds) if usual == "number"]
    if times and times[0] in TIME_KINDS and not any(kind in TIME_KINDS for kind in numbers):
        return "data"
    worded = [kind for kind, usual in zip(row, kinds) if usual != "text"]
    if not times and "number" in numbers and "text" not in worded and 2 * numbers.count("empty") <= len(numbers):
        return "data"
    return "header" if 2 * numbers.count("text") > len(numbers) else "other"


def _first_data_row(roles: list[str]) -> int:
    filled = [(index, role) for index, role in enumerate(roles) if role != "blank"]
    for place, (index, role) in enumerate(filled):
        if role != "data":
            continue
        before = [role for _, role in filled[:place]]
        after = [role for _, role in filled[place + 1 : place + _LOOK_AHEAD]]
        # A line of metadata can look like data, but a header follows it.
        if "header" not in after or (before[-1:] == ["header"] and after[:1] == ["data"]) or after[:2] == ["data"] * 2:
            if before[-1:] == ["other"] and "header" in before[-3:]:  # faulty rows right under the header
                return next(i for i, role in reversed(filled[:place]) if role == "header") + 1
            return index
    raise InputError(f"no table begins in its first {len(roles)} rows. Remove the text above the table.")


def _stack(above: list[list[str]], kinds: list[str]) -> list[list[str]]:
    """The rows of the header. Those above the names belong to it while they have words over the columns of numbers."""
    numeric = [column for column, kind in enumerate(kinds) if kind == "number"]
    needed, filled = sum(kind != "empty" for kind in kinds), [index for index, row in enumerate(above) if row]

    def over_numbers(row: list[str]) -> list[str]:
        return [row[column] for column in numeric if column < len(row) and row[column]]

    def could_name(row: list[str]) -> bool:
        return 2 * sum(map(bool, row)) >= needed and (needed == 1 or len(row) > 1)

    bottom = [above[index] for index in filled[-2:]]
    has_units = len(bottom) == 2 and _is_units_row(bottom[1], kinds) and len(over_numbers(bottom[0])) == len(numeric)
    # pandas puts the name of the time column in a row of its own, under the others.
    is_split = len(bottom) == 2 and not over_numbers(bottom[1]) and len(bottom[1]) > 1 and could_name(bottom[0])
    if is_split:
        above[filled[-2]] = [low or high for high, low in zip(bottom[0], _padded(bottom[1], len(bottom[0])))]
        filled.pop()
    chosen = filled[-2:] if has_units else filled[-1:]
    if not chosen or not could_name(above[chosen[0]]):
        return []
    while chosen[0] > 0 and len(chosen) < _TALLEST:
        row, lowest = above[chosen[0] - 1], above[chosen[-1]]
        is_as_wide = len(row) >= len(kinds) and sum(map(bool, row)) > 2
        is_indented = bool(row) and (not row[0] or not lowest[0])
        if not (over_numbers(row) and (is_as_wide or is_indented)) or len(row) > len(lowest) + 1:
            break
        if all(kind_of(cell) != "text" for cell in over_numbers(row)) and not is_indented:
            break
        if any(kind_of(cell) in TIME_KINDS for cell in row):
            break
        chosen.insert(0, chosen[0] - 1)
    return [above[index] for index in chosen]


def _is_units_row(row: list[str], kinds: list[str]) -> bool:
    cells = [cell for cell, kind in zip(row, kinds) if kind == "number" and cell]
    unit_like = sum(bool(parse_unit(cell)) or cell[0] in "[(" or cell in "-°" for cell in cells)
    return len(cells) <= 3 * unit_like > 0


def _merged_cells(row: list[str]) -> list[str]:
    """A spreadsheet writes a cell that spans several columns into the first of them."""
    if any(map(parse_unit, row)):
        return row
    spanning = ""
    return [spanning := cell or (spanning if column > 1 else "") for column, cell in enumerate(row)]


def _completed_names(
    names: list[str], upper: list[list[str]], aliases: list[tuple[str, ...]]
) -> tuple[list[str], list[tuple[str, ...]]]:
    """A name that is missing, or that several columns share, is completed from the rows above it."""
    sharing: dict[str, list[int]] = {}
    for column, name in enumerate(names):
        sharing.setdefault(name, []).append(column)
    whole = [(" ".join([*own, name]).strip(), *own, name) if own else () for name, own in zip(names, aliases)]
    names = list(names)
    for name, columns in sharing.items():
        telling = [row for row in upper if len({row[column] for column in columns}) > 1] if name else upper[-1:]
        for column in columns:
            names[column] = " ".join(filter(None, [*(row[column] for row in telling), name]))
    return names, whole
