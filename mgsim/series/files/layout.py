"""Finds the table among the rows of a file: its separator, its header and where its data begins."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from mgsim.errors import InputError
from mgsim.series.files.dates import cell_kind
from mgsim.series.files.numbers import MISSING, is_number
from mgsim.series.units import parse_unit

Row = Sequence[object]
TIME_KINDS = ("stamp", "date", "time")
SPACES = " "


class Layout(NamedTuple):
    first_row: int
    """The index of the first row of data."""
    names: list[str]
    units: list[str]
    kinds: list[str]
    """Per column: "number", "text", "empty" or one of `TIME_KINDS`."""
    above: list[list[str]]


def kind_of(cell: object) -> str:
    if not isinstance(cell, str):
        return "number"
    cell = cell.strip()
    if cell.casefold() in MISSING:
        return "empty"
    if re.fullmatch(r"\d{1,2}\.\d{1,2}\.(?:\d\d|\d{4})|\d{4}\.\d\d\.\d\d", cell) or not is_number(cell):
        return cell_kind(cell) or "text"
    return "number"


def split_line(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def find_separator(head: list[str], sample: list[str]) -> str:
    """The separator of the sampled lines. A single column gets one that none of its lines holds."""
    sample = [line for line in sample if re.search(r"\d", line) and not line.startswith("#")] or sample
    for separator in "\t;|,":
        split = [split_line(line, separator) for line in sample]
        if 2 * sum(len(row) > 1 for row in split) > len(split):
            return "\t" if separator == "," and _commas_are_within_numbers(head, sample) else separator
    lone = sum(kind_of(line.strip('" ')) in ("number", "empty") for line in sample)
    return "\t" if 2 * lone > len(sample) else SPACES


def _commas_are_within_numbers(head: list[str], sample: list[str]) -> bool:
    """Tells one column with decimal commas from two columns of whole numbers."""
    if 10 * sum(is_number(line) for line in sample) < 8 * len(sample):
        return False
    titles = [line for line in head if line.strip() and not is_number(line)]
    if titles:
        return len(split_line(titles[-1], ",")) == 1
    starts = [int(n) for line in head if (n := line.partition(",")[0].strip()).isdecimal()]
    counts_rows = len(starts) > 2 and all(b == a + 1 for a, b in pairwise(starts[:12]))
    return not counts_rows and not any("." in line for line in sample)


def find_layout(head: Sequence[Row], sample: Sequence[Row]) -> Layout:
    """`head` is the first rows of the file, and `sample` is rows from all over it."""
    kinds = _column_kinds(sample)
    head_kinds = [[*map(kind_of, row), *["empty"] * len(kinds)] for row in head]
    roles = ["header" if _only_units(row, own) else _role(own, kinds) for row, own in zip(head, head_kinds)]
    first = _first_data_row(roles)
    above = [[str(cell).strip() for cell in row] for row in head[:first]]
    above = [row for row in above if any(re.search(r"[^\s=_|+-]", cell) for cell in row)]
    units: list[str] = []
    if len(above) > 1 and _is_units_row(above[-1], above[-2], kinds):
        units = above.pop()
    needed = sum(kind != "empty" for kind in kinds)
    named = above and 2 * sum(map(bool, above[-1])) >= needed and (needed == 1 or len(above[-1]) > 1)
    names = above.pop() if named else []
    while len(names) > len(kinds) and not names[-1]:
        names.pop()
    width = max(len(names), len(kinds))
    names = [" ".join(name.lstrip("#").split()) for name in names]
    return Layout(first, _padded(names, width), _padded(units, width), _padded(kinds, width, "empty"), above)


def _padded(cells: list[str], width: int, filler: str = "") -> list[str]:
    return (cells + [filler] * width)[:width]


def _column_kinds(sample: Sequence[Row]) -> list[str]:
    rows = [[kind_of(cell) for cell in row] for row in sample]
    dated = [row for row in rows if any(kind in TIME_KINDS for kind in row)]
    numeric = [row for row in rows if "number" in row]
    rows = dated if 2 * len(dated) >= len(numeric) else numeric
    if not numeric or not rows:
        raise InputError("no rows of numbers were found in it. It should hold a table with a row per time.")
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
    kinds = []
    for column in range(width):
        seen = Counter(row[column] for row in rows if column < len(row) and row[column] != "empty")
        if seen["stamp"]:
            seen["stamp"] += seen.pop("date", 0)  # spreadsheets write midnight as a bare date
        kinds.append(max(seen, key=lambda kind: (seen[kind], kind != "text")) if seen else "empty")
    return kinds


def _only_units(row: Row, kinds: list[str]) -> bool:
    return set(kinds) == {"text", "empty"} and any(parse_unit(str(cell)) for cell in row)


def _role(row: list[str], kinds: list[str]) -> str:
    """ "data", "header", "blank" or "other"."""
    if all(kind == "empty" for kind in row):
        return "blank"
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
        after = [role for _, role in filled[place + 1 : place + 6]]
        # A line of metadata can look like data, but a header follows it.
        if "header" not in after or (before[-1:] == ["header"] and after[:1] == ["data"]) or after[:2] == ["data"] * 2:
            if before[-1:] == ["other"] and "header" in before[-3:]:  # faulty rows right under the header
                return next(i for i, role in reversed(filled[:place]) if role == "header") + 1
            return index
    raise InputError(f"no table begins in its first {len(roles)} rows. Remove the text above the table.")


def _is_units_row(row: list[str], over: list[str], kinds: list[str]) -> bool:
    cells = [cell for cell, kind in zip(row, kinds) if kind == "number" and cell]
    unit_like = sum(bool(parse_unit(cell)) or cell[0] in "[(" or cell in "-°" for cell in cells)
    named = all(name for name, kind in zip(_padded(over, len(kinds)), kinds) if kind == "number")
    return named and (len(cells) <= 3 * unit_like > 0)
