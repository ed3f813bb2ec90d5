"""A file with a row for each job: when it arrives, when it departs and what energy it needs."""

import re
from collections.abc import Callable, Sequence
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Bools, Floats, Ints, Texts
from mgsim.errors import InputError
from mgsim.limits import MAX_MAGNITUDE
from mgsim.series.clock import DAY_S, TimeAxis
from mgsim.series.files import words
from mgsim.series.files.cells import as_texts
from mgsim.series.files.columns import find_column
from mgsim.series.files.formulas import blaming_formulas, refuse_uncalculated
from mgsim.series.files.options import Options
from mgsim.series.files.reader import read_numbers
from mgsim.series.files.stays import KEYS, Times, read_stays
from mgsim.series.files.table import Table
from mgsim.series.units import Unit, is_money

_LIKE_A_TIME = re.compile(r"\d\D+\d")
_LONGEST_OPEN_STAY_S = 31 * DAY_S


class Sessions(NamedTuple):
    arrival: Ints
    departure: Ints
    """These two are instants."""
    kwh: Floats


class Field(NamedTuple):
    """One of the three columns: what it is for, its name, its cells and their values, which are NaN if unread."""

    key: str
    label: str
    texts: Texts
    values: Floats

    def quoted(self, row: int) -> str:
        return "nothing" if str(self.texts[row]).strip() == "" else f'"{self.texts[row]}"'


class SessionRows(NamedTuple):
    arrival: Field
    departure: Field
    kwh: Field
    line: Callable[[int], str]

    def in_run(self, axis: TimeAxis, scale: float, fill: float | None) -> Sessions:
        """A value that is missing matters only in a row that may lie in the run. A wrong order matters anywhere."""
        arrival, departure, kwh = (own.values for own in self[:3])
        kwh = np.where(np.isnan(kwh), np.nan if fill is None else fill, kwh * scale)
        for row in (early := np.flatnonzero(departure < arrival))[:1]:
            raise InputError(
                f"{self.line(row)} has its departure, {self.departure.quoted(row)}, before its arrival, "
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
                    f"{self.line(row)} has {cells.quoted(row)} for its {cells.key}, in column {cells.label}"
                    f"{_others(len(faulty))}. {remedy}"
                )
        return Sessions(arrival[near].astype(np.int64), departure[near].astype(np.int64), kwh[near])


def read_sessions(
    table: Table, wanted: Sequence[str | int], options: Options, unit: Unit | None, run_zone: tzinfo | None
) -> SessionRows:
    """`wanted` are the columns of the arrival, the departure and the energy."""
    columns = [_found(table, key, own) for key, own in zip((*KEYS, "kwh"), wanted)]
    if len(set(columns)) < 3:
        raise InputError("arrival, departure and kwh must name three different columns.")
    with blaming_formulas(table):
        arrivals, departures = read_stays(table, columns[:2], options, run_zone)
    energy_texts, labels = as_texts(table.columns[columns[2]].cells), map(table.label, columns)
    kwh = _energy_kwh(table, columns[2], options, unit)
    rows = np.flatnonzero(~_notes(table, arrivals, departures, kwh))
    for column in columns:
        refuse_uncalculated(table, column, rows)
    parts = zip((*KEYS, "energy"), labels, (arrivals, departures, (energy_texts, kwh)))
    arrival, departure, energy = (Field(key, label, own[0][rows], own[1][rows]) for key, label, own in parts)
    return SessionRows(arrival, departure, energy, lambda row: table.line(rows[row]))


def _others(count: int) -> str:
    return f", and {count - 1:,} more row{'s are' if count > 2 else ' is'} like it" if count > 1 else ""


def _found(table: Table, key: str, wanted: str | int) -> int:
    try:
        return find_column(table, wanted, (), of_any_kind=True)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _notes(table: Table, arrivals: Times, departures: Times, kwh: Floats) -> Bools:
    """The rows that are no sessions: those with neither times nor energy, and totals below the last session."""
    is_timed = ~(np.isnan(arrivals.instants) & np.isnan(departures.instants))
    if not is_timed.any():
        raise InputError(f'its dates, such as "{arrivals.texts[0]}", cannot be read. Set date_format.')
    is_note, last, total_kwh = ~is_timed, np.flatnonzero(is_timed)[-1], np.nansum(kwh[is_timed])
    leading = as_texts(table.columns[0].cells) if is_note.any() else arrivals.texts
    for row in np.flatnonzero(is_note):
        texts = [str(own[row]) for own in (arrivals.texts, departures.texts, leading)]
        is_total = row > last and bool(any(map(words.TOTAL, texts)) or np.isclose(kwh[row], total_kwh, rtol=1e-3))
        is_note[row] = (is_total or np.isnan(kwh[row])) and not all(map(_LIKE_A_TIME.search, texts[:2]))
    return is_note


def _energy_kwh(table: Table, column: int, options: Options, unit: Unit | None) -> Floats:
    try:
        values, stated = read_numbers(table, column, (), options)
    except InputError as error:
        raise InputError(f"kwh: {error}") from None
    name, unit = table.label(column), unit or stated.unit
    remedy = 'Name another column, or set unit, such as unit = "kWh".'
    if unit and not (unit.dimension == "power" and unit.per_row):
        raise InputError(f"kwh: column {name} is in {unit.name}, which is no energy. {remedy}")
    if unit is None and ((found := re.search(r"[\[(]([^\])]+)[\])]", name)) or is_money(name)):
        raise InputError(
            f'kwh: column {name} may be no energy, since its name has "{found[1] if found else name}". {remedy}'
        )
    return values * (unit.factor if unit else 1.0)
