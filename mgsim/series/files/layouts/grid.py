"""Finds the tables in rows of cells, which come from delimited text or from a sheet."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import compress, islice, pairwise
from typing import NamedTuple, Protocol

import numpy as np

from mgsim.arrays import Bools, Ints
from mgsim.errors import InputError
from mgsim.limits import MAX_TABLES
from mgsim.series.files import words
from mgsim.series.files.cells import Cells, as_bytes, spread, text
from mgsim.series.files.layouts.header import Header, Row, find_header, is_data
from mgsim.series.files.table import TIME_KINDS, Column, Picked, Table, kind_of

_HEAD_ROWS = 300
_NEAR_ROWS = 12
_SAMPLED_ROWS, _SAMPLED_CELLS = 60, 6000
_MOST_HEADERS = 50
_MOST_RUNS_OF_TEXT = 20_000
_PARTS_OF_A_DATE = words.Words("", "year month day doy jahr monat tag")


class Grid(Protocol):
    lines: Ints
    """The line on which each row begins."""
    separator: str

    def row(self, index: int) -> Row: ...

    def cells(self, column: int, rows: Ints) -> Cells: ...

    def wordy_rows(self) -> Bools:
        """Those that have cells, of which none begins with a digit."""

    def rows_like(self, index: int) -> Ints:
        """Those with the same cells as this one."""


class _Block(NamedTuple):
    top: int
    """The first row of its header, or of the text above that."""
    header: Header
    first: int
    """The first row of its data."""


def grid_tables(grid: Grid, form: str, sheet: str = "") -> list[Table]:
    """Several tables must each have dates. Whatever else there is counts as the text around them."""
    count = len(grid.lines)
    blocks = list(islice(_blocks(grid), MAX_TABLES + 1))
    if len(blocks) > MAX_TABLES:
        raise InputError(f"it has more than the limit of {MAX_TABLES:,} tables. Keep only those that are needed.")
    if not blocks:
        header = _header(grid, 0, count)
        blocks = [_Block(0, header, header.first_row)]
    stops = [_last_data_row(grid, block, after.top) + 1 for block, after in pairwise(blocks)]
    tables: list[Table] = []
    for block, top, stop in zip(blocks, [0, *stops], [*stops, count]):
        above = _filled(grid, max(top, block.first - _HEAD_ROWS), block.first)
        titles = above[: max(len(above) - block.header.rows, 0)]
        # The text at the top of the file holds for a later table too, but for the first table's own title.
        shared = _filled(grid, 0, min(blocks[0].first, _HEAD_ROWS))[: -len(above) or None] if tables else []
        last = range(max(block.first, stop - 40), stop)
        is_led_by_words = np.strings.isalpha(as_bytes(grid.cells(0, np.array(last))).astype("S1"))
        below = [row for index in compress(last, is_led_by_words) for row in _filled(grid, index, index + 1)]
        if block.header.kinds[0] in TIME_KINDS and any(words.TOTAL(row[0]) for row in below):
            stop = _last_data_row(grid, block, stop) + 1
        rows, header = np.arange(block.first, stop), block.header
        columns = [
            Column(name, kind, len(rows), partial(_read, grid, index, rows), unit, aliases)
            for index, (name, kind, unit, aliases) in enumerate(zip(*header[2:]))
        ]
        notes = [*shared, *titles, *(row for row in below if re.search("[A-Za-z]{4}.*[(:]", " ".join(row)))]
        table = Table(
            form,
            columns,
            grid.lines[block.first : stop],
            heading=" ".join(filter(None, [sheet, *titles[-1]] if titles else [sheet])),
            notes=[(grid.separator or " ").join(row) for row in notes],
            facts=_facts([*shared, *titles]),
            separator=grid.separator,
            sheet=sheet,
        )
        tables.append(table)
    return tables


def _read(grid: Grid, column: int, rows: Ints, which: Picked) -> Cells:
    return grid.cells(column, rows[which])


def _filled(grid: Grid, start: int, stop: int) -> list[list[str]]:
    rows = ([text(cell).strip() for cell in grid.row(index)] for index in range(start, stop))
    return [row for row in rows if re.search(r"[^\s=_|+-]", "".join(row))]


def _facts(rows: Sequence[Sequence[str]]) -> dict[str, str]:
    """Metadata is a row of keys over a row of values, or a key and its value in one row."""
    pairs = [pair for keys, values in pairwise(rows) if len(keys) > 2 for pair in zip(keys, values)]
    for cells in ([cell for cell in row if cell] for row in rows):
        cells = re.split("[:=]", cells[0], maxsplit=1) if len(cells) == 1 else cells
        pairs += [(cells[0], cells[1])] if len(cells) == 2 else []
    return {key.strip("#: ").casefold(): value.strip() for key, value in pairs}


def _header(grid: Grid, top: int, stop: int) -> Header:
    count = int(np.clip(_SAMPLED_CELLS // len(grid.row((top + stop) // 2)), 5, _SAMPLED_ROWS))
    sample = [grid.row(top + index) for index in spread(stop - top, count).tolist()]
    if not any(map(any, sample[len(sample) // 2 :])):  # such as a sheet with thousands of empty rows at its end
        filled = np.flatnonzero(grid.cells(0, np.arange(top, stop)).astype(bool))
        sample += [grid.row(top + int(filled[index])) for index in spread(len(filled))]
    return find_header((grid.row(index) for index in range(top, min(top + _HEAD_ROWS, stop))), sample)


def _blocks(grid: Grid) -> Iterator[_Block]:
    """Yields nothing if there is only one place where a table could begin."""
    tops = _tops(grid)
    known: dict[tuple[object, ...], Header] = {}
    earlier: Header | None = None
    for top, stop in pairwise([*tops, len(grid.lines)] if len(tops) > 1 else []):
        names = next((tuple(grid.row(i)) for i in range(top, stop) if tuple(grid.row(i)) in known), None)
        header = known[names] if names else _dated_header(grid, top, stop)
        if header is None or (earlier and _is_a_comment(header, earlier)):
            continue
        first = top + header.first_row
        if names:
            first = next((index for index in range(top, stop) if is_data(grid.row(index), header.kinds)), stop)
        elif header.first_row:
            known[tuple(grid.row(first - 1))] = header
        if len(known) > _MOST_HEADERS:
            raise InputError(f"it has more than {_MOST_HEADERS} different tables. Keep only the one that is needed.")
        if first < stop:
            earlier = header
            yield _Block(top, header, first)


def _tops(grid: Grid) -> list[int]:
    """The first row of the file, and of each run of text between rows of data that may hold a header."""
    is_wordy = grid.wordy_rows()
    # A header of times of day has digits. It is known by coming again.
    widest = max(range(min(len(is_wordy), _NEAR_ROWS)), key=lambda index: len(grid.row(index)) > 24)
    if len(cells := grid.row(widest)) > 24 and kind_of(cells[0]) == "text" and not is_wordy[widest]:
        is_wordy[grid.rows_like(widest)] = True
    starts = np.flatnonzero(is_wordy[1:] & ~is_wordy[:-1]) + 1
    if len(starts) > _MOST_RUNS_OF_TEXT:  # so many are rows with no value, and no headers
        return [0]
    tops = [0]
    for start in starts.tolist():
        run = range(start, start + int(np.argmin(np.append(is_wordy[start : start + _HEAD_ROWS], False))))
        if any(sum(kind_of(cell) != "empty" for cell in grid.row(index)) > 1 for index in run):
            tops.append(start)
    return tops


def _dated_header(grid: Grid, top: int, stop: int) -> Header | None:
    """None unless these rows are a table with dates, and more than a line of metadata."""
    try:
        header = _header(grid, top, stop)
    except InputError:
        return None
    first = top + header.first_row
    is_dated = {*header.kinds} & {*TIME_KINDS} or any(words.TIME(n) or _PARTS_OF_A_DATE(n) for n in header.names)
    rows = sum(is_data(grid.row(index), header.kinds) for index in range(first, min(first + _NEAR_ROWS, stop)))
    is_long = rows > 1 or header.kinds.count("number") > _NEAR_ROWS
    return header if is_dated and is_long and "number" in header.kinds else None


def _is_a_comment(header: Header, earlier: Header) -> bool:
    """Words between the rows of one table."""
    is_named = any(words.TIME(name) for name in header.names) or set(header.names) & set(earlier.names) - {""}
    return not is_named and header.kinds[: len(earlier.kinds)] == earlier.kinds


def _last_data_row(grid: Grid, block: _Block, stop: int) -> int:
    return next(
        row for row in range(stop - 1, -1, -1) if row <= block.first or is_data(grid.row(row), block.header.kinds)
    )
