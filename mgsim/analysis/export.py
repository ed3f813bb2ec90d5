"""Writes tables for spreadsheets. Users' names stay text there, whatever they begin with."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mgsim.analysis.summary import flatten, summarise
from mgsim.analysis.tables import bill_of, cash_flows_of, frame_of
from mgsim.errors import InputError, suggest
from mgsim.log.record import Log

TABLES = ("trajectories", "summary", "bill", "cash_flows")
_XLSX_ROWS, _XLSX_COLUMNS = 1_048_576, 16_384


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A place to write, which takes the place of `path` only when the writing has succeeded."""
    draft = path.with_name(f".{path.stem}.new{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Close it, or name another place.") from None


def as_text(cell: Any) -> Any:
    """A spreadsheet runs a CSV cell that begins like a formula, unless an apostrophe comes first."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def export_log(log: Log, path: Path, table: str | None = None) -> None:
    def blocks() -> Iterator[pd.DataFrame]:
        for first, stop in log.blocks() or [(0, 0)]:
            frame = frame_of(log, first, stop)
            yield frame.set_axis([".".join(pair) for pair in frame.columns], axis=1).reset_index()

    if table not in (None, *TABLES):
        raise InputError(f"{table} is no table of a run. {suggest(table, TABLES, 'tables')}")
    is_too_large = log.steps >= _XLSX_ROWS or len(log.header.paths) >= _XLSX_COLUMNS
    if path.suffix.lower() == ".xlsx" and table in (None, "trajectories") and is_too_large:
        raise InputError(
            f"{path}: {log.steps:,} rows of {len(log.header.paths):,} columns do not fit a worksheet. Export to .csv."
        )
    summary = summarise(log)
    figures = flatten({key: value for key, value in summary.items() if key != "cash_flow_by_year"})
    sheets: dict[str, Iterable[pd.DataFrame]] = {"trajectories": blocks()}
    sheets["summary"] = [pd.DataFrame(list(figures.items()), columns=["key", "value"], dtype=object)]
    if summary["bill_by_month"] or table == "bill":
        sheets["bill"] = [bill_of(summary).reset_index()]
    if "cash_flow_by_year" in summary or table == "cash_flows":
        sheets["cash_flows"] = [cash_flows_of(summary).reset_index()]
    write_table(path, {table: sheets[table]} if table else sheets)


def write_table(path: Path, sheets: dict[str, Iterable[pd.DataFrame]]) -> None:
    """Each sheet comes in blocks of rows. A CSV file holds the first sheet."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{path} is no table that mgsim writes. Name a file that ends in .csv or .xlsx.")
    with replacing(path) as draft:
        if path.suffix.lower() == ".xlsx":
            _write_workbook(draft, sheets)
        else:
            _write_csv(draft, next(iter(sheets.values())))


def _write_csv(path: Path, blocks: Iterable[pd.DataFrame]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, block in enumerate(blocks):
            texts = {name: block[name].map(as_text) for name, kind in block.dtypes.items() if kind.kind in "OT"}
            safe = block.assign(**{str(name): cells for name, cells in texts.items()}).rename(columns=as_text)
            if number == 0 and not "".join(map(str, safe.columns)).isascii():
                file.write("\ufeff")  # without it, Excel takes UTF-8 for the local code page
            plain_clock = any(kind.kind == "M" and not hasattr(kind, "tz") for kind in block.dtypes)
            safe.to_csv(
                file,
                header=number == 0,
                index=False,
                date_format="%Y-%m-%d %H:%M:%S" if plain_clock else None,
            )


def _write_workbook(path: Path, sheets: dict[str, Iterable[pd.DataFrame]]) -> None:
    import xlsxwriter

    options = {"constant_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    options_of_time = {"default_date_format": "yyyy-mm-dd hh:mm:ss", "remove_timezone": True}
    with path.open("wb") as file, xlsxwriter.Workbook(file, {**options, **options_of_time}) as book:
        bold = book.add_format({"bold": True})
        for title, blocks in sheets.items():
            sheet, row = book.add_worksheet(title), 0
            sheet.add_write_handler(str, _write_text)
            sheet.freeze_panes(1, 1)
            for block in blocks:
                if row == 0:
                    sheet.set_column(0, len(block.columns), 22)
                    sheet.write_row(0, 0, block.columns, bold)
                for cells in block.astype(object).where(block.notna(), None).itertuples(index=False):
                    row += 1
                    if sheet.write_row(row, 0, map(_as_cell, cells)):  # it only returns what it could not write
                        raise InputError(f"row {row + 1:,} of the table {title} does not fit a worksheet. Use .csv.")


def _as_cell(value: Any) -> Any:
    """A workbook has no infinity and no lists, so these are text, as in a CSV file."""
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    return value if value is None or isinstance(value, str | Real | date | np.bool_) else str(value)


def _write_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> int:
    """As it is. XlsxWriter would take "{=A1}" for a formula, and text within <r> and </r> for its own XML."""
    if text.startswith("<r>") and text.endswith("</r>"):
        return int(sheet.write_rich_string(row, column, text[0], text[1], text[2:], *filter(None, style)))
    return int(sheet.write_string(row, column, text, *style))
