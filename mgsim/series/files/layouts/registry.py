"""The recognisers, in the order in which they are tried."""

from collections.abc import Callable

from mgsim.series.files.documents import Document
from mgsim.series.files.layouts.day_rows import day_rows
from mgsim.series.files.layouts.delimited import delimited_text
from mgsim.series.files.layouts.green_button import green_button
from mgsim.series.files.layouts.json_series import json_series
from mgsim.series.files.layouts.nem12 import nem12
from mgsim.series.files.layouts.time_across import dates_across, stamps_across
from mgsim.series.files.layouts.weather import weather
from mgsim.series.files.layouts.workbook import workbook
from mgsim.series.files.table import Table

FORMATS: list[Callable[[Document], list[Table] | None]] = [
    workbook,
    weather,
    green_button,
    json_series,
    nem12,
    delimited_text,
]
"""Each finds the tables in one kind of file. The last takes whatever is left."""

ARRANGEMENTS: list[Callable[[Table], Table | None]] = [day_rows, dates_across, stamps_across]
"""Each turns a table that has times in its header into one with a row for each time."""


def tables_in(document: Document) -> list[Table]:
    return next(tables for recognise in FORMATS if (tables := recognise(document)) is not None)


def with_a_row_per_time(table: Table) -> Table:
    if "rearranged" not in table.found:
        table.found["rearranged"] = next(filter(None, (rearrange(table) for rearrange in ARRANGEMENTS)), None)
    return table.found["rearranged"] or table
