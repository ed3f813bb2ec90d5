"""A file with a row for each job: when it arrives, when it departs and what energy it needs."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, Ints, Texts
from mgsim.errors import InputError
from mgsim.limits import MAX_MAGNITUDE
from mgsim.series.clock import DAY_S, TimeAxis, from_wall
from mgsim.series.files.numbers import decimal_mark, parse_numbers
from mgsim.series.files.readings import Options
from mgsim.series.files.source import column_label, find_column, stated_unit
from mgsim.series.files.stamps import Reading, find_stamps
from mgsim.series.files.table import Stamps, Table
from mgsim.series.units import Unit

_LIKE_A_TIME = re.compile(r"\d\D+\d")
_LONGEST_OPEN_STAY_S = 31 * DAY_S


class Sessions(NamedTuple):
    arrival: Ints
    departure: Ints
    """These two are instants."""
    kwh: Floats


class Cells(NamedTuple):
    """One of the three columns: what it is for, its name, its cells and their values, which are NaN if unread."""

    key: str
    label: str
    texts: Texts
    values: Floats

    def quoted(self, row: int) -> str:
        return "nothing" if str(self.texts[row]).strip() in ("", "nan", "NaT") else f'"{self.texts[row]}"'


class Rows(NamedTuple):
    arrival: Cells
    departure: Cells
    kwh: Cells
    lines: Ints

    def in_run(self, axis: TimeAxis, scale: float, fill: float | None) -> Sessions:
        """A value that is missing matters only in a row that may lie in the run. A wrong order matters anywhere."""
        arrival, departure, kwh = (own.values for own in self[:3])
        kwh = np.where(np.isnan(kwh), np.nan if fill is None else fill, kwh * scale)
        for row in (early := np.flatnonzero(departure < arrival))[:1]:
            raise InputError(
                f"line {self.lines[row]} has its departure, {self.departure.quoted(row)}, before its arrival, "
                f"{self.arrival.quoted(row)}{_others(len(early))}. Mend or remove the row, or check the two columns."
            )
        open_s = min(np.nanmax(departure - arrival, initial=DAY_S), _LONGEST_OPEN_STAY_S)  # for a stay with one end
        begins, ends = (
            np.fmin(arrival, departure - open_s * np.isnan(arrival)),
            np.fmax(departure, arrival + open_s * np.isnan(departure)),
        )
        near = ~(ends < axis.start) & ~(begins >= axis.end)
        remedies = ("Mend or remove the row, or set date_format.",) * 2 + ("Mend or remove the row, or set fill.",)
        are_sound = (~np.isnan(arrival), ~np.isnan(departure), (kwh >= 0) & (kwh <= MAX_MAGNITUDE))
        for cells, is_sound, remedy in zip(self[:3], are_sound, remedies):
            for row in (faulty := np.flatnonzero(near & ~is_sound))[:1]:
                remedy = remedy if np.isnan(cells.values[row]) else "A job needs 0 kWh or more. Mend or remove the row."
                raise InputError(
                    f"line {self.lines[row]} has {cells.quoted(row)} for its {cells.key}, in column {cells.label}"
                    f"{_others(len(faulty))}. {remedy}"
                )
        return Sessions(arrival[near].astype(np.int64), departure[near].astype(np.int64), kwh[near])


def read_sessions(
    table: Table, wanted: Sequence[str | int], options: Options, unit: Unit | None, run_zone: tzinfo | None
) -> Rows:
    """`wanted` are the columns of the arrival, the departure and the energy."""
    columns = [_found(table, key, own) for key, own in zip(("arrival", "departure", "kwh"), wanted)]
    if len(set(columns)) < 3:
        raise InputError("arrival, departure and kwh must name three different columns.")
    (arrival_texts, arrival), (departure_texts, departure) = _times(table, columns, options, run_zone)
    (energy_texts,), labels = table.columns(columns[2:]), [column_label(table, column) for column in columns]
    kwh = _energy_kwh(table, columns[2], energy_texts, options, unit)
    is_timed, is_blank = ~(np.isnan(arrival) & np.isnan(departure)), np.isnan(kwh)
    if not is_timed.any():
        raise InputError(f'its dates, such as "{arrival_texts[0]}", cannot be read. Set date_format.')
    is_note = ~is_timed & (is_blank | (np.arange(len(kwh)) > np.flatnonzero(is_timed)[-1]))  # such as a total
    for row in np.flatnonzero(is_note):
        is_note[row] = not all(_LIKE_A_TIME.search(str(texts[row])) for texts in (arrival_texts, departure_texts))
    rows = np.flatnonzero(~is_note)
    cells = zip(("arrival", "departure", "energy"), labels, (arrival_texts, departure_texts, energy_texts))
    arrivals, departures, energies = (
        Cells(key, label, texts[rows], values[rows])
        for (key, label, texts), values in zip(cells, (arrival, departure, kwh))
    )
    return Rows(arrivals, departures, energies, table.lines(rows))


def _others(count: int) -> str:
    return f", and {count - 1:,} more row{'s are' if count > 2 else ' is'} like it" if count > 1 else ""


def _found(table: Table, key: str, wanted: str | int) -> int:
    try:
        return find_column(table, wanted, (), of_any_kind=True)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _times(table: Table, named: Sequence[int], options: Options, run_zone: tzinfo | None) -> list[tuple[Texts, Floats]]:
    """The cells and the instants of the arrivals and of the departures."""
    found = [_stamp_columns(table, column, named) for column in named[:2]]
    (first, read_first), (second, read_second) = (
        _reading(table, key, columns, options) for key, columns in zip(("arrival", "departure"), found)
    )
    cells = table.columns(first), table.columns(second)
    if [table.layout.kinds[column] for column in first] == [table.layout.kinds[column] for column in second]:
        # Read as one column, they agree on the order of day and month.
        arrivals, departures = _halves(read_first([np.concatenate(pair) for pair in zip(*cells)]))
    else:
        arrivals, departures = read_first(cells[0]), read_second(cells[1])
    if arrivals.typical or departures.typical:
        raise InputError("its dates have no year. Add the years, or set date_format if they do have one.")
    if found[0][0] == found[1][0]:  # one date for both, so an earlier time of day lies in the next day
        departures = departures._replace(wall=departures.wall + DAY_S * (departures.wall < arrivals.wall))
    arrival, departure = (_instants(own, options.zone, run_zone, second_time=False) for own in (arrivals, departures))
    later = _instants(departures, options.zone, run_zone, second_time=True)  # where the clocks went back
    return [(_joined(cells[0]), arrival), (_joined(cells[1]), np.where(departure < arrival, later, departure))]


def _reading(table: Table, key: str, columns: Sequence[int], options: Options) -> Reading:
    if reading := find_stamps(_only(table, columns), options.date_format):
        return reading
    label = column_label(table, columns[-1])
    raise InputError(f"{key}: column {label} holds no dates. Name another, or set date_format.")


def _halves(both: Stamps) -> list[Stamps]:
    offsets = [None, None] if both.offsets is None else np.split(both.offsets, 2)
    return [both._replace(wall=wall, offsets=own) for wall, own in zip(np.split(both.wall, 2), offsets)]


def _joined(cells: Sequence[Texts]) -> Texts:
    return cells[0] if len(cells) == 1 else np.array([" ".join(map(str, row)) for row in zip(*cells)], object)


def _stamp_columns(table: Table, column: int, named: Sequence[int]) -> tuple[int, ...]:
    """A date takes its time of day from the next column, and a time of day its date from the nearest one before it."""
    kinds = table.layout.kinds
    if kinds[column : column + 2] == ["date", "time"] and column + 1 not in named:
        return column, column + 1
    dates = [other for other, kind in enumerate(kinds) if kind == "date"]
    if kinds[column] == "time" and dates:
        return max((other for other in dates if other < column), default=dates[0]), column
    return (column,)


def _only(table: Table, columns: Sequence[int]) -> Table:
    """The table as if these columns alone could tell the time."""
    kinds = [kind if column in columns else "empty" for column, kind in enumerate(table.layout.kinds)]
    names = [f"{name} time" if column in columns else "" for column, name in enumerate(table.layout.names)]
    sample = [[cell if column in columns else "" for column, cell in enumerate(row)] for row in table.sample]
    return replace(table, layout=table.layout._replace(kinds=kinds, names=names), sample=sample)


def _instants(stamps: Stamps, zone: tzinfo | None, run_zone: tzinfo | None, second_time: bool) -> Floats:
    """Without a zone for the run, each file's clock counts as written."""
    if run_zone is None:
        return stamps.wall
    instants, is_read = stamps.wall.copy(), ~np.isnan(stamps.wall)
    instants[is_read] = from_wall(stamps.wall[is_read].astype(np.int64), zone or stamps.zone or run_zone, second_time)
    if stamps.offsets is None:
        return instants
    return np.where(np.isnan(stamps.offsets), instants, stamps.wall - stamps.offsets)


def _energy_kwh(table: Table, column: int, cells: Texts, options: Options, unit: Unit | None) -> Floats:
    numeric = [other for other, kind in enumerate(table.layout.kinds) if kind == "number"]
    others = (row[other] for row in table.sample for other in numeric if other < len(row))
    values = parse_numbers(cells, options.decimal or decimal_mark(cells, others, table.separator))
    if np.isnan(values).all():
        raise InputError(f"kwh: column {column_label(table, column)} holds no numbers. Name another column.")
    if (unit := unit or stated_unit(table, column)) and not (unit.dimension == "power" and unit.per_row):
        raise InputError(
            f"kwh: column {column_label(table, column)} is in {unit.name}, which is no energy. "
            'Name another column, or set unit, such as unit = "kWh".'
        )
    return values * (unit.factor if unit else 1.0)
