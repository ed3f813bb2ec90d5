"""NEM12, the Australian market's format for interval meters (AEMO, Meter Data File Format Specification).

A record 200 names a meter (NMI), its channel (such as E1 for imports and B1 for exports), the unit and the interval.
Each record 300 under it is one day, and a record 400 gives the quality of some of that day's intervals. The clock is
the market's, UTC+10 all year.
"""

import re
from itertools import pairwise

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.errors import InputError
from mgsim.limits import MAX_TABLES
from mgsim.series.clock import DAY_S, HOUR_S, fixed_zone
from mgsim.series.files.dates import parse_stamps
from mgsim.series.files.documents import Document
from mgsim.series.files.layouts.delimited import TextGrid
from mgsim.series.files.numbers import small_numbers
from mgsim.series.files.table import Column, Stamps, Table

_BEGINNING = re.compile(r'(?im)^[ "]*(?:100"?([,;\t])[ "]*(NEM1[23])|200"?([,;\t]).*\n"?300"?[,;\t][ "]*\d{8}\b)')
_NMI, _CHANNEL, _UNIT, _MINUTES = 1, 4, 7, 8
_FIRST_VALUE = 2
_MOST_HEADS = 500_000


def nem12(document: Document) -> list[Table] | None:
    """A table for each channel of each meter, whose column of values has the channel's name."""
    if not (found := _BEGINNING.search(document.head[:1000])):
        return None
    if (found[2] or "").upper() == "NEM13":
        raise InputError("it is NEM13, which has a meter's totals but no intervals. Ask for the NEM12 file.")
    grid = TextGrid(document.text, found[1] or found[3])
    records = grid.cells(0, np.arange(len(grid.lines)))
    heads, days = np.flatnonzero(records == b"200").tolist(), np.flatnonzero(records == b"300")
    if not heads or not len(days) or days[0] < heads[0]:
        raise InputError("it begins like NEM12, but has no record 200 with records 300 under it. Fetch it again.")
    if len(heads) > _MOST_HEADS:
        raise InputError(f"it has more than the limit of {_MOST_HEADS:,} records 200. Export fewer meters or days.")
    channels: dict[tuple[str, ...], list[Ints]] = {}
    for head, stop in pairwise([*heads, len(records)]):
        cells = [*grid.row(head), *[""] * _MINUTES]
        if not re.fullmatch("[1-9][0-9]{0,3}", cells[_MINUTES]) or DAY_S % (60 * int(cells[_MINUTES])):
            raise InputError(f"line {grid.lines[head]} gives no interval in minutes, as NEM12 must. Fetch it again.")
        own = days[np.searchsorted(days, head) : np.searchsorted(days, stop)]
        unit = cells[_UNIT].upper().replace("K", "k").replace("H", "h")
        channels.setdefault((cells[_NMI], cells[_CHANNEL], unit, cells[_MINUTES]), []).append(own)
        if len(channels) > MAX_TABLES:
            raise InputError(f"it has more than the limit of {MAX_TABLES:,} channels. Export fewer meters.")
    events = np.flatnonzero(records == b"400")
    channels_with_days = ((key, np.concatenate(own)) for key, own in channels.items() if any(map(len, own)))
    return [_channel(grid, rows, events, days, *key) for key, rows in channels_with_days]


def _channel(
    grid: TextGrid, rows: Ints, events: Ints, days: Ints, nmi: str, name: str, unit: str, minutes: str
) -> Table:
    row_s = 60 * int(minutes)
    count = DAY_S // row_s
    quality = grid.cells(_FIRST_VALUE + count, rows)
    midnights = parse_stamps(grid.cells(1, rows), None, None).wall
    is_faulty = (grid.widths[rows] < _FIRST_VALUE + count) | np.isnan(midnights) | ~np.isnan(small_numbers(quality))
    is_faulty |= np.strings.isalpha(grid.cells(_FIRST_VALUE + count - 1, rows).astype("S1"))
    for row in rows[is_faulty][:1]:
        raise InputError(f"line {grid.lines[row]} should have a date and {count} values, one for each {minutes} min.")
    slots, each_row = np.tile(np.arange(count), len(rows)), np.repeat(rows, count)
    values = small_numbers(grid.cells(_FIRST_VALUE + slots, each_row)).reshape(len(rows), count)
    values[np.strings.startswith(quality, b"N")] = np.nan  # the meter gave no data, and the file has zeros
    _blank_null_events(grid, values, rows, events, days)
    wall = np.repeat(midnights, count) + slots * row_s
    stamps = Stamps(wall, zone=fixed_zone(10 * HOUR_S), are_starts=True, lengths=np.full(len(wall), float(row_s)))
    labels = (Column.constant(key, label, len(wall)) for key, label in (("NMI", nmi), ("channel", name)))
    columns = [*labels, Column.of(name, values.ravel(), unit)]
    return Table("NEM12", columns, grid.lines[each_row], heading=f"{nmi} {name}", stamps=stamps)


def _blank_null_events(grid: TextGrid, values: Floats, rows: Ints, events: Ints, days: Ints) -> None:
    events = events[np.strings.startswith(grid.cells(3, events), b"N") & (events > days[0])]
    of_day = days[np.searchsorted(days, events) - 1]
    events, of_day = events[np.isin(of_day, rows)], of_day[np.isin(of_day, rows)]
    first, last = (np.nan_to_num(small_numbers(grid.cells(column, events))).clip(1, DAY_S) for column in (1, 2))
    for day, start, stop in zip(np.searchsorted(rows, of_day), first.astype(int) - 1, last.astype(int)):
        values[day, start:stop] = np.nan
