"""Text with a separator between its cells, such as CSV.

NumPy finds the ends of all cells in one pass, and a column's cells are then copied out as bytes. No Python object is
made for a cell, and rows may have any length, which pandas' parser does not allow.
"""

import csv
import re
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from mgsim.arrays import Bools, Ints
from mgsim.errors import InputError
from mgsim.limits import MAX_CELLS, MAX_COLUMNS, MAX_STEPS
from mgsim.series.files.cells import WIDEST, WORD, Cells, Letters, batches, is_digit, spread
from mgsim.series.files.documents import Document
from mgsim.series.files.layouts.grid import grid_tables
from mgsim.series.files.numbers import is_number
from mgsim.series.files.table import Picked, Table, kind_of

_SPACES = " "
_NEWLINE, _QUOTE, _SPACE, _TAB = b'\n" \t'
_LONGEST_LINE = 300_000
_MOST_LINES_IN_A_CELL = 20
_PROBED_COLUMNS = 50
_BYTES_AT_A_TIME = 1 << 18
_FIRST_BYTES = np.array([(1 << 8 * count) - 1 for count in range(WORD + 1)], "<u8")


def delimited_text(document: Document) -> list[Table]:
    grid, separator = text_grid(document)
    tables = grid_tables(grid, f"text in {document.encoding}, separated by {separator!r}")
    return [_with_rows_checked(grid, table) for table in tables]


def text_grid(document: Document) -> tuple["TextGrid", str]:
    text = document.text
    if not text or text.isspace():
        raise InputError("it is empty. It should hold a table with dates and numbers.")
    declared = re.match(rb'(?i)"?sep=([\t -~])"?[^\w\n]*\n', text)
    text = text[declared.end() - 1 :] if declared else text
    sample = _sample_lines(text)
    separator = declared[1].decode() if declared else _separator(text, sample)
    if separator == _SPACES:
        return TextGrid(_spaces_to_tabs(text, sample), "\t"), separator
    return TextGrid(text, separator), separator


class TextGrid:
    def __init__(self, text: bytes, separator: str) -> None:
        self.separator = separator
        parts = [b"\n", text, b"\n" * (not text.endswith(b"\n")), bytes(WIDEST + WORD)]
        self.letters = np.concatenate([np.frombuffer(part, np.uint8) for part in parts])
        self.words = np.ndarray(len(self.letters) - WORD, "<u8", self.letters, strides=(1,))
        """The eight bytes that begin at each place."""
        self.has_quotes = b'"' in text
        edges, is_newline = self._edges()
        self.lines = np.arange(1, np.count_nonzero(is_newline))
        if self.has_quotes and (is_quoted := self._quoted(edges, is_newline)).any():
            self.lines = self.lines[~is_quoted[is_newline][:-1]]
            edges, is_newline = edges[~is_quoted], is_newline[~is_quoted]
        self.edges = edges
        """Cell i lies between edges i and i + 1."""
        self.firsts = np.flatnonzero(is_newline)
        """The first cell of each row, and then the number of all."""
        self.widths = np.diff(self.firsts)
        if self.widths.max() > MAX_COLUMNS:
            raise InputError(f"it has more columns than the limit of {MAX_COLUMNS:,}. Put each time in a row.")

    def row(self, index: int) -> list[str]:
        edges = self.edges[self.firsts[index] : self.firsts[index + 1] + 1]
        line, places = self.letters[edges[0] : edges[-1]].tobytes(), (edges - edges[0]).tolist()
        cells = (line[start + 1 : end][:1000].decode(errors="replace").strip() for start, end in pairwise(places))
        return list(map(_unquoted, cells) if self.has_quotes else cells)

    def cells(self, column: int | Ints, rows: Ints) -> Cells:
        """Empty where a row is too short."""
        cells: Cells = np.zeros(len(rows), "S1")
        for own in batches(len(rows)):
            part = self._cells(column if isinstance(column, int) else column[own], rows[own])
            if part.itemsize > cells.itemsize:
                done, cells = cells[: own.start], np.empty(len(rows), part.dtype)
                cells[: own.start] = done
            cells[own] = part
        return cells

    def _cells(self, column: int | Ints, rows: Ints) -> Cells:
        index = self.firsts.take(rows) + column
        starts = self.edges.take(index, mode="clip") + 1
        lengths = (self.edges.take(index + 1, mode="clip") - starts) * (column < self.widths.take(rows))
        first, last = self.letters.take(starts), self.letters.take(starts + lengths - 1)
        if self.has_quotes and (is_quoted := (first == _QUOTE) & (last == _QUOTE) & (lengths > 1)).any():
            starts, lengths = starts + is_quoted, lengths - 2 * is_quoted
            first, last = self.letters.take(starts), self.letters.take(starts + lengths - 1)
        shortest, longest = int(lengths.min()), min(int(lengths.max()), WIDEST)
        words = np.empty((len(rows), max(-(-longest // WORD), 1)), "<u8")
        for word in range(words.shape[1]):
            found = self.words[starts + word * WORD]
            is_whole = shortest >= (word + 1) * WORD
            words[:, word] = found if is_whole else found & _FIRST_BYTES.take(lengths - word * WORD, mode="clip")
        cells: Cells = words.view(f"S{words.shape[1] * WORD}")[:, 0]
        is_padded = (lengths > 0) & (np.minimum(first, last) <= _QUOTE)
        return np.strings.strip(cells, b' "\t') if is_padded.any() else cells

    def wordy_rows(self) -> Bools:
        led = (~self._has_digit_first(self.firsts[own]) for own in batches(len(self.widths)))
        rows = np.flatnonzero(np.concatenate(list(led)))
        widths, is_wordy = self.widths[rows], np.zeros(len(self.widths), bool)
        for column in range(1, min(int(widths.max(initial=0)), _PROBED_COLUMNS)):
            is_left = (column >= widths) | ~self._has_digit_first(self.firsts[rows] + np.minimum(column, widths - 1))
            rows, widths = rows[is_left], widths[is_left]
        is_wordy[rows] = self.edges[self.firsts[rows + 1]] - self.edges[self.firsts[rows]] > widths
        return is_wordy

    def rows_like(self, index: int) -> Ints:
        starts = self.edges[self.firsts]
        line = self.letters[starts[index] : starts[index + 1]].tobytes()
        alike = np.flatnonzero(np.diff(starts) == len(line))
        return alike[[self.letters[start : start + len(line)].tobytes() == line for start in starts[alike].tolist()]]

    def _edges(self) -> tuple[Ints, Bools]:
        """The places of all separators and line ends, and which of them are line ends."""
        edges, are_newlines, cells, lines = [], [], 0, 0
        for start in range(0, len(self.letters), _BYTES_AT_A_TIME):
            letters = self.letters[start : start + _BYTES_AT_A_TIME]
            found = np.flatnonzero((letters == ord(self.separator)) | (letters == _NEWLINE))
            are_newlines.append(letters.take(found) == _NEWLINE)
            edges.append((found + start).astype(np.uint32))
            cells, lines = cells + len(found), lines + int(np.count_nonzero(are_newlines[-1]))
            if lines > MAX_STEPS or cells > MAX_CELLS:
                raise InputError(f"it is above the limit of {MAX_STEPS:,} rows or {MAX_CELLS:,} cells. Shorten it.")
        return np.concatenate(edges, dtype=np.int64), np.concatenate(are_newlines)

    def _has_digit_first(self, cells: Ints) -> Bools:
        """A sign, a quote or padding may come before the digit."""
        at = self.edges.take(cells) + 1
        first = self.letters.take(at)
        pending = np.flatnonzero(_is_lead(first))
        for skipped in range(1, 40):
            if len(pending) == 0:
                break
            first[pending] = found = self.letters.take(at.take(pending) + skipped)
            pending = pending[_is_lead(found)]
        return is_digit(first)

    def _quoted(self, edges: Ints, is_newline: Bools) -> Bools:
        """Which separators and line ends lie between quotes. A quote counts only around a whole cell."""
        quotes = np.flatnonzero(self.letters == _QUOTE)
        opening, closing = quotes[::2], quotes[1::2]
        is_border = np.isin(np.arange(256), [ord(self.separator), _NEWLINE, _QUOTE, _SPACE, ord("=")])
        if len(quotes) % 2 or not (is_border[self.letters[opening - 1]] & is_border[self.letters[closing + 1]]).all():
            mark = re.escape(self.separator.encode())
            cell = rb'(?<=[\n%s]) {0,9}"(?:[^"]|""){0,2000}+" {0,9}(?=[\n%s])' % (mark, mark)
            spans = [found.span() for found in re.finditer(cell, self.letters.data)]
            opening, closing = np.array(spans, dtype=np.int64).reshape(-1, 2).T
        first, stop = np.searchsorted(edges, opening), np.searchsorted(edges, closing)
        first, stop = first[first < stop], stop[first < stop]
        if len(first):  # two stray quotes must not swallow the rows between them
            lines = np.cumsum(is_newline)
            is_cell = lines[stop - 1] - lines[first - 1] < _MOST_LINES_IN_A_CELL
            first, stop = first[is_cell], stop[is_cell]
        change = np.zeros(len(edges), dtype=np.int8)
        change[first] += 1
        change[stop] -= 1
        return np.cumsum(change, dtype=np.int8) > 0


def _is_lead(letters: Letters) -> Bools:
    return np.asarray((letters == _SPACE) | (letters == _QUOTE) | (letters == ord("-")) | (letters == ord("=")))


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell


def _with_rows_checked(grid: TextGrid, table: Table) -> Table:
    """Decimal commas without quotes in a file of commas show as numbers beyond the end of the header."""
    first = int(np.searchsorted(grid.lines, table.lines[0]))
    above = [row for row in range(max(first - 3, 0), first) if any(grid.row(row))][-2:]
    width = len(table.columns)
    if any(table.names) and grid.separator == "," and above:
        width = min(width, int(grid.widths[above].max()))
    for row in (first + np.flatnonzero(grid.widths[first : first + len(table)] > width)[:1000]).tolist():
        cells = grid.row(row)
        is_note = kind_of(cells[0]) == "text" != table.kinds[0]
        if not is_note and any(kind_of(cell) == "number" for cell in cells[width : width + 3]):
            fault = InputError(
                f"line {grid.lines[row]} has more cells than the table has columns. If its numbers hold a "
                f"{grid.separator!r}, put them in quotes or save the file with another separator."
            )
            return replace(table, columns=[replace(own, read=partial(_refuse, fault)) for own in table.columns])
    return table


def _refuse(fault: InputError, _: Picked) -> Cells:
    raise fault


def _head_lines(text: bytes) -> list[str]:
    return text[:100_000].decode(errors="replace").split("\n")[:300]


def _sample_lines(text: bytes) -> list[str]:
    if len(text) < 100_000:
        lines = list(filter(bytes.strip, text.split(b"\n")))
        return [lines[index].decode(errors="replace") for index in spread(len(lines))]
    places = len(text) // 20 + spread(len(text) * 19 // 20 - 2000)
    line = re.compile(rb"\n([^\n]{1,%d})" % _LONGEST_LINE)
    found = (line.search(text, place, place + _LONGEST_LINE) for place in places.tolist())
    return [own[1].decode(errors="replace") for own in found if own] or _head_lines(text)


def _split(line: str, separator: str, most: int = 2) -> list[str]:
    if '"' not in line:
        return line.split(separator, most)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _separator(text: bytes, sample: list[str]) -> str:
    """That of the sampled lines. A single column gets one that none of its lines holds."""
    sample = [line for line in sample if re.search(r"\d", line) and not line.startswith("#")] or sample

    def splits(separator: str) -> bool:
        return 2 * sum(separator in line and len(_split(line, separator)) > 1 for line in sample) > len(sample)

    def sound_cells(separator: str) -> int:
        """A mark that stands within a cell, as in "BZN|FR" or "1,5", leaves few numbers and times."""
        cells = (cell for line in sample[::12] for cell in _split(line, separator, _PROBED_COLUMNS))
        return sum(kind_of(cell) not in ("text", "empty") for cell in cells)

    if marks := list(filter(splits, "\t;|,")):
        separator = max(marks, key=sound_cells) if len(marks) > 1 else marks[0]
        return "\t" if separator == "," and _commas_are_within_numbers(text, sample) else separator
    lone = sum(kind_of(line.strip('" ')) in ("number", "empty") for line in sample)
    return "\t" if 2 * lone > len(sample) else _SPACES


def _commas_are_within_numbers(text: bytes, sample: list[str]) -> bool:
    """Tells one column with decimal commas from two columns of whole numbers."""
    if 10 * sum(":" not in line and is_number(line) for line in sample) < 8 * len(sample):
        return False
    head = _head_lines(text)
    titles = [line for line in head if line.strip() and not is_number(line)]
    if titles:
        return len(_split(titles[-1], ",")) == 1
    starts = [int(n) for line in head if (n := line.partition(",")[0].strip()).isdecimal() and len(n) < 20]
    counts_rows = len(starts) > 2 and all(b == a + 1 for a, b in pairwise(starts[:12]))
    return not counts_rows and not any("." in line for line in sample)


def _spaces_to_tabs(text: bytes, sample: list[str]) -> bytes:
    """Where cells are not set apart by several spaces, one is enough, but not before a time, AM, PM or a bracket."""
    letters = np.frombuffer(bytearray(b"\n" + text + b"\n" * 4), np.uint8)
    is_space = letters == _SPACE
    changes = np.flatnonzero(is_space[1:] != is_space[:-1]) + 1
    starts, ends = changes[::2], changes[1::2]
    before, (first, second, third) = letters[starts - 1], (letters[ends + ahead] for ahead in range(3))
    if all(re.search(r"\S {2,}\S", line) for line in sample if re.search(r"\d", line)):
        is_gap = ends - starts > 1
    else:
        is_time = is_digit(first) & ((second == ord(":")) | (is_digit(second) & (third == ord(":"))))
        is_half = np.isin(first, list(b"AP")) & (second == ord("M")) & (third <= _SPACE)
        is_gap = ~(is_digit(before) & (is_time | is_half)) & ~np.isin(first, list(b"[("))
    letters[starts[is_gap & (before != _NEWLINE) & (first != _NEWLINE)]] = _TAB
    return letters[1:-4].tobytes()
