"""The cells of a data file, from delimited text or a workbook."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta, tzinfo
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from mgsim.arrays import Floats, Ints, Texts
from mgsim.errors import InputError, listing, suggest
from mgsim.series.files.layout import SPACES, Layout, Row, find_layout, find_separator, kind_of, split_line

MAX_FILE_BYTES = 1_000_000_000
MAX_COLUMNS = 16_384
_HEAD_ROWS = 300
_SAMPLE_ROWS = 60
_PLAIN_STAMP = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d)?")

Item = TypeVar("Item")


class Stamps(NamedTuple):
    """When each row of a table applies."""

    wall: Floats
    """NaN for a row without a stamp."""
    offsets: Floats | None = None
    zone: tzinfo | None = None
    """The clock that the file says it keeps."""
    at_end: bool = False
    typical: bool = False
    columns: tuple[int, ...] = ()


@dataclass
class Table:
    form: str
    """What kind of file it is, in words."""
    layout: Layout
    columns: Callable[[Sequence[int]], list[Texts]]
    """Reads these columns, from the first row of data to the end of the file."""
    sample: Sequence[Row] = ()
    notes: list[str] = field(default_factory=list)
    """The lines of text above and below the table."""
    separator: str = ""
    aliases: dict[str, str] = field(default_factory=dict)
    stamps: Stamps | None = None
    """Given where the format fixes them."""
    place: tuple[float, float] | None = None
    """Latitude and longitude."""
    plain: Callable[[int, int], list[Any] | None] = lambda column, stamps: None
    """A column of numbers and one of stamps, already parsed, if both are as plain as can be. It is much quicker."""

    def lines(self, rows: Ints) -> Ints:
        return rows + self.layout.first_row + 1


def _spread(items: Sequence[Item]) -> list[Item]:
    return [items[index] for index in np.unique(np.linspace(0, len(items) - 1, _SAMPLE_ROWS).astype(int))]


def _sample_lines(text: str) -> list[str]:
    if len(text) < 100_000:
        return _spread([line for line in text.split("\n") if line.strip()])
    starts = [text.find("\n", place) + 1 for place in _spread(range(len(text) // 20, len(text) - 2000))]
    return [line for start in starts if (line := text[start : start + 200_000].lstrip("\n").partition("\n")[0])]


def _head_lines(text: str) -> list[str]:
    return text[:5_000_000].split("\n", _HEAD_ROWS)[:_HEAD_ROWS]


def _join_broken_cells(lines: list[str]) -> list[str]:
    """A quoted name may hold a line break. Its row is put on its last line, to keep line numbers true."""
    lines = list(lines)
    for index in range(len(lines) - 1):
        if re.search(r'(?:^|[,;\t])"[^"]*$', lines[index]) and lines[index].count('"') % 2 and '"' in lines[index + 1]:
            lines[index : index + 2] = ["", f"{lines[index]} {lines[index + 1]}"]
    return lines


def _spaces_to_tabs(text: str, sample: list[str]) -> str:
    wide = all(re.search(r"\S {2,}\S", line) for line in sample if re.search(r"\d", line))
    gap = r" {2,}" if wide else r"(?:(?<!\d) +| +(?!\d\d?:\d\d|[AP]M\b))(?![\[(])"
    return re.sub(gap, "\t", re.sub(r"(?m)^ +| +$", "", text))


def text_table(text: str, encoding: str) -> Table:
    if not text.strip():
        raise InputError("it is empty. It should hold a table with a row per time.")
    if text.lstrip()[0] in "{<" and text.rstrip()[-1] in "}>":
        raise InputError("it holds JSON, XML or a web page, not a table. Save the data as CSV or xlsx.")
    declared = re.match(r'"?sep=(.)"?[^\w\n]*\n', text, re.IGNORECASE)
    text = text[declared.end() - 1 :] if declared else text
    separator = declared[1] if declared else find_separator(_head_lines(text), _sample_lines(text))
    form = f"text in {encoding}, separated by {separator!r}"
    if separator == SPACES:
        text, separator = _spaces_to_tabs(text, _sample_lines(text)), "\t"
    head = _head_lines(text)
    if max(line.count(separator) for line in head) >= MAX_COLUMNS:
        raise InputError(f"it has more columns than the limit of {MAX_COLUMNS:,}. Put each time in a row.")
    sample = [split_line(line, separator) for line in _sample_lines(text)]
    layout = find_layout([split_line(line, separator) for line in _join_broken_cells(head)], sample)
    width = len(layout.names)
    # A made-up header, one cell wider than the table, lets the parser take rows of any length.
    above = sum(len(line.encode()) + 1 for line in head[: layout.first_row])
    body = b"\n".join([separator.join(map(str, range(width + 1))).encode(), memoryview(text.encode())[above:]])

    def columns(wanted: Sequence[int]) -> list[Texts]:
        frame = _parse(body, separator, {*wanted, width})
        extra = frame[str(width)].to_numpy(dtype=object)
        for row in np.flatnonzero(extra != "")[:1000]:
            if kind_of(extra[row]) == "number" and kind_of(frame.iloc[row, 0]) != "text":
                raise _too_many_cells(layout.first_row + int(row) + 1, separator)
        return [frame[str(index)].to_numpy(dtype=object) for index in wanted]

    if separator == "," and _header_is_short(head, layout):
        raise _too_many_cells(layout.first_row + 1, separator)
    below = [line for line in text[-4000:].split("\n")[1:] if re.search("[A-Za-z]{4}.*[(:]", line)]
    table = Table(form, layout, columns, sample, head[: layout.first_row] + below, separator)
    if separator == ",":  # with any other, a point may mark thousands
        table.plain = partial(_parse_plain, body, width, sample)
    return table


def _parse_plain(body: bytes, width: int, sample: Sequence[Row], column: int, stamps: int) -> list[Any] | None:
    if not all(len(row) > stamps and _PLAIN_STAMP.fullmatch(str(row[stamps])) for row in sample[len(sample) // 2 :]):
        return None
    numbers, times, extra = map(str, (column, stamps, width))
    try:
        frame = pd.read_csv(
            io.BytesIO(body),
            usecols=[numbers, times, extra],
            dtype=dict.fromkeys([numbers, extra], float),
            parse_dates=[times],
            date_format="ISO8601",
            index_col=False,
            skip_blank_lines=False,
        )
    except ValueError:
        return None
    is_plain = isinstance(frame[times].dtype, np.dtype) and frame[times].dtype.kind == "M" and frame[extra].isna().all()
    return [frame[numbers].to_numpy(), frame[times].to_numpy()] if is_plain else None


def _header_is_short(head: list[str], layout: Layout) -> bool:
    """Unquoted decimal commas in a comma-separated file show as numbers beyond the header's end."""
    headers = [line for line in head[: layout.first_row] if line.strip()]
    named = max((len(split_line(line, ",")) for line in headers[-2:]), default=0)
    return any(layout.names) and "number" in layout.kinds[named:]


def _too_many_cells(line: int, separator: str) -> InputError:
    return InputError(
        f"line {line} has more cells than the table has columns. If its numbers hold a {separator!r}, "
        "put them in quotes or save the file with another separator."
    )


def _parse(body: bytes, separator: str, wanted: set[int]) -> pd.DataFrame:
    def attempt(quoting: int) -> pd.DataFrame:
        frame: pd.DataFrame = pd.read_csv(  # type: ignore[call-overload]
            io.BytesIO(body),
            sep=separator,
            usecols=sorted(wanted),
            dtype=object,
            index_col=False,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            quoting=quoting,
        )
        return frame

    try:
        return attempt(csv.QUOTE_MINIMAL)
    except pd.errors.ParserError:  # a quote that is never closed
        return attempt(csv.QUOTE_NONE)


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def workbook_table(raw: bytes, sheet: str | int | None, column: str | int | None) -> Table:
    """The sheet that is named, or else the only one that holds a table with the column."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if raw.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(raw)) as archive:
                if sum(part.file_size for part in archive.infolist()) > MAX_FILE_BYTES:
                    raise InputError(f"it unpacks to more than the size limit of {MAX_FILE_BYTES:,} bytes.")
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        names = book.sheet_names if sheet is None else [_sheet_name(book.sheet_names, sheet)]
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"it cannot be opened as a workbook: {error}. Save it again as xlsx or CSV.") from None
    tables, fault = {}, InputError("it has no sheet with a table.")
    for name, rows in sheets.items():
        try:
            tables[name] = _sheet_table(name, rows)
        except InputError as error:
            fault = InputError(f"sheet {name}: {error}")
    if isinstance(column, str):
        begins = column.strip().casefold()
        fitting = {k: t for k, t in tables.items() if any(n.casefold().startswith(begins) for n in t.layout.names)}
        tables = fitting or tables
    if len(tables) > 1:
        raise InputError(f'several sheets hold a table: {listing(tables)}. Set sheet = "{next(iter(tables))}".')
    if not tables:
        raise fault
    return next(iter(tables.values()))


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


def _sheet_table(name: str, cells: Sequence[Row]) -> Table:
    rows = [[_plain_cell(cell) for cell in row] for row in cells]
    filled = [row for row in rows if any(cell != "" for cell in row)]
    sample = _spread(filled) if filled else []
    layout = find_layout(rows[:_HEAD_ROWS], sample)

    def columns(wanted: Sequence[int]) -> list[Texts]:
        return [np.array([row[index] for row in rows[layout.first_row :]], dtype=object) for index in wanted]

    notes = [" ".join(map(str, row)) for row in rows[: layout.first_row]]
    return Table(f"workbook, sheet {name}", layout, columns, sample, notes)
