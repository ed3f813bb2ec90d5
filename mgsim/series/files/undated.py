"""The rows of a table without dates, which follow one another at one step."""

import numpy as np

from mgsim.arrays import Floats
from mgsim.errors import InputError
from mgsim.series.clock import DAY_S
from mgsim.series.files import words
from mgsim.series.files.cells import as_bytes, text
from mgsim.series.files.options import Options
from mgsim.series.files.readings import Readings, Rows
from mgsim.series.files.table import Table, kind_of

_YEAR_ROWS = 8760


def undated_rows(table: Table, column: int, values: Floats, options: Options, readings: Readings) -> Rows:
    if table.parts:
        raise InputError("its tables have no dates, so their order is unknown. Name one, or set date_format.")
    is_numbered = table.kinds[0] == "number" and len(table.kinds) > 1
    cells = table.columns[column].cells
    first = table.columns[0].cells if is_numbered or table.kinds[0] == "text" else cells
    count = np.flatnonzero(~np.isnan(values))[-1] + 1
    while count > 1 and (np.isnan(values[count - 1]) or _is_total(text(first[count - 1]), is_numbered)):
        count -= 1
    rows, is_blank = np.arange(count), np.isnan(values[:count])
    is_blank[is_blank] = (as_bytes(cells[rows[is_blank]]) == b"") & (as_bytes(first[rows[is_blank]]) == b"")
    # With no stamps to tell, an empty row is a missing value unless the rows are plainly spaced out.
    if len(table.kinds) > 1 or (~is_blank).sum() % _YEAR_ROWS == 0 or (len(rows) > 4 and is_blank[1::2].all()):
        rows = rows[~is_blank]
    if len(rows) % _YEAR_ROWS == 1 < len(rows) and np.isclose(values[rows[-1]], np.nansum(values[rows[:-1]]), 1e-3):
        rows = rows[:-1]
    count = len(rows) - bool(options.cumulative)
    is_a_year = count % _YEAR_ROWS == 0 < count and 365 * DAY_S % count == 0
    middle = (own.text_at(len(table) // 2) for own in table.columns if own.kind == "text")
    unread = next((cell for cell in middle if sum(map(str.isdigit, cell)) >= 4), None)
    if options.step_s is None and not is_a_year:
        if unread:
            raise InputError(
                f'"{unread}" cannot be read as a date. Set date_format, or step if the rows have no dates.'
            )
        raise InputError(
            f"no dates were found in it, and its {len(rows):,} rows are no multiple of 8,760. "
            'Set step, such as step = "15min", or set date_format if it does have dates.'
        )
    readings.row_s = options.step_s or 365 * DAY_S // int(count)
    readings.anchor = "typical" if is_a_year and readings.row_s * count == 365 * DAY_S else "undated"
    if unread:
        readings.remarks.append(f'"{unread}" was not read as a date. If it is one, set date_format.')
    return Rows(np.arange(len(rows)) * readings.row_s, values[rows], rows)


def _is_total(label: str, is_numbered: bool) -> bool:
    if is_numbered:
        return kind_of(label) != "number"
    return words.TOTAL(label)
