"""When each session of a file begins and ends: which columns tell that, and by which clock.

A date, a time of day and a time zone belong together if their names are the same but for those words, as in "Start
Date" and "Start Time". Where the names do not tell, only the usual order of a date and then its time is taken.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, Texts
from mgsim.errors import InputError, listing
from mgsim.series.clock import DAY_S, HOUR_S, from_wall
from mgsim.series.files.cells import joined_cells, texts
from mgsim.series.files.options import Options
from mgsim.series.files.stamps import read_stamps
from mgsim.series.files.table import Column, Stamps, Table
from mgsim.series.files.zones import stated_zone, zone_in

KEYS = ("arrival", "departure")

_ZONE = r"time.?zone|zeitzone|(?<![a-z])tz(?![a-z])"
_NOT_OF_THE_STEM = re.compile(
    rf"[\[(].*|{_ZONE}|date|datum|dato|day|fecha|jour|tag|time|uhrzeit|zeit|tijd|tid|heure|hora|hour|[\W_]"
)
_DURATION = re.compile(r"duration|dauer|dur[ée]e|duraci[oó]n|durata|duur|varighet|elapsed|length|hh:mm:ss", re.I)
_LOCAL = re.compile(r"local|lokal", re.I)


class Times(NamedTuple):
    texts: Texts
    instants: Floats
    """NaN where a cell cannot be read."""


def read_stays(table: Table, named: Sequence[int], options: Options, run_zone: tzinfo | None) -> list[Times]:
    """The arrivals and the departures, whose columns are `named`."""
    found = [_stamp_columns(table, key, column, named) for key, column in zip(KEYS, named)]
    arrivals, departures = _read(table, found, options.date_format)
    if arrivals.typical or departures.typical:
        raise InputError("its dates have no year. Add the years, or set date_format if they do have one.")
    if found[0][0] == found[1][0]:  # one date for both, so a stay that seems to run backwards passes midnight
        night_s, stems = DAY_S * (departures.wall < arrivals.wall), [_stem(table, own) for own in (*found[1], named[0])]
        is_of_departure = stems[0] == stems[1] != stems[-1]
        arrivals = arrivals._replace(wall=arrivals.wall - night_s * is_of_departure)
        departures = departures._replace(wall=departures.wall + night_s * (not is_of_departure))
    zones = [
        np.full(len(own.wall), options.zone, object) if options.zone else _zones(table, columns, other, own)
        for own, columns, other in zip((arrivals, departures), found, found[::-1])
    ]
    arrival, departure = _instants(arrivals, departures, zones, run_zone)
    return [Times(_joined(table, found[0]), arrival), Times(_joined(table, found[1]), departure)]


def _stem(table: Table, column: int) -> str:
    return _NOT_OF_THE_STEM.sub("", table.names[column].casefold())


def _stamp_columns(table: Table, key: str, column: int, named: Sequence[int]) -> tuple[int, ...]:
    """One column with both, or that of the date and that of the time of day."""
    names, kinds, label = table.names, table.kinds, table.label(column)
    if kinds[column] not in ("date", "stamp") and _DURATION.search(names[column]) and column != named[0]:
        raise InputError(f"{key}: column {label} is a duration. Add a column with the time of {key}, and name that.")
    dates = [other for other, kind in enumerate(kinds) if kind == "date"]
    times = [n for n, kind in enumerate(kinds) if kind == "time" and n not in named and not _DURATION.search(names[n])]
    options, way = {"date": (times, 1), "time": (dates, -1)}.get(kinds[column], ([], 0))
    alike = [other for other in options if _stem(table, other) == _stem(table, column)]
    beside = [own + way for own in named if kinds[own] == kinds[column]]
    if not options:
        if kinds[column] == "time":
            raise InputError(f"{key}: column {label} has times of day, but no column has only dates. Add the dates.")
        return (column,)
    if len(alike) == 1 or (kinds[column] == "time" and len(dates) == 1):
        partner = (alike or dates)[0]
    elif set(beside) <= set(options):
        partner = column + way
    else:
        raise InputError(
            f"{key}: it is not clear if column {label} goes with {listing(table.label(n) for n in options)}"
            '. Give a date and its time of day like names, such as "Start Date" and "Start Time".'
        )
    return (column, partner)[::way]


def _read(table: Table, found: Sequence[Sequence[int]], form: str | None) -> list[Stamps]:
    """Where they are spelt alike they are read as one column, so that they agree on the order of day and month."""
    first, second = ([table.columns[column] for column in own] for own in found)
    if [column.kind for column in first] != [column.kind for column in second]:
        return [_stamps(table, key, own, form) for key, own in zip(KEYS, (first, second))]
    stacked = [
        Column.of(one.name, joined_cells([one.cells, other.cells]), one.unit, one.kind)
        for one, other in zip(first, second)
    ]
    both = _stamps(table, KEYS[0], stacked, form)
    return [both.take(slice(len(table))), both.take(slice(len(table), None))]


def _stamps(table: Table, key: str, columns: Sequence[Column], date_format: str | None) -> Stamps:
    """From a table in which these columns alone could tell the time."""
    named = [replace(column, name=f"{column.name} time") for column in columns]
    alone = replace(table, columns=named, lines=np.arange(columns[0].size), stamps=None, parts=(), part_of=None)
    if stamps := read_stamps(alone, date_format, is_sparse=True):
        return stamps
    raise InputError(f"{key}: column {columns[-1].name} holds no dates. Name another, or set date_format.")


def _joined(table: Table, columns: Sequence[int]) -> Texts:
    return np.array([" ".join(row) for row in zip(*(texts(table.columns[own].cells) for own in columns))], object)


def _zones(table: Table, columns: Sequence[int], others: Sequence[int], stamps: Stamps) -> Texts:
    """For each row, the clock that the file gives these columns, or else the `others`. None if it gives none."""
    names, zone = table.names, stated_zone(table, columns)
    if not (zone or any(_LOCAL.search(names[column]) for column in columns)):
        zone = stamps.zone or stated_zone(table, others)
    options = [column for column, name in enumerate(names) if re.search(_ZONE, name, re.I) and column not in columns]
    alike = [column for column in options if _stem(table, column) == _stem(table, columns[-1])]
    if zone or not (options := alike or [column for column in options if column not in others]):
        return np.full(len(stamps.wall), zone, object)
    cells = texts(table.columns[options[0]].cells)
    known = {text: zone_in(text) for text in set(cells)}
    for row in (row for row, text in enumerate(cells) if text and not (known[text] or np.isnan(stamps.wall[row]))):
        raise InputError(
            f'{table.line(row)} has the time zone "{cells[row]}", which is not known. '
            'Set timezone to the clock of the file, such as "Europe/Berlin".'
        )
    return np.array([known[text] for text in cells], object)


def _instants(arrivals: Stamps, departures: Stamps, zones: Sequence[Texts], run_zone: tzinfo | None) -> list[Floats]:
    """Without a zone for the run, a file's clock counts as written."""
    if run_zone is None:
        offsets_s = np.concatenate(
            [_offsets_s(own, clocks, None) for own, clocks in zip((arrivals, departures), zones)]
        )
        if np.nanmax(offsets_s, initial=-DAY_S) - np.nanmin(offsets_s, initial=DAY_S) > HOUR_S:
            raise InputError("its times go by different time zones. Set time.timezone to that of the site.")
        return [arrivals.wall, departures.wall]
    arrival = arrivals.wall - _offsets_s(arrivals, zones[0], run_zone)
    early, late = (departures.wall - _offsets_s(departures, zones[1], run_zone, lap) for lap in (False, True))
    return [arrival, np.where(early < arrival, late, early)]  # the two differ where the clocks went back


def _offsets_s(stamps: Stamps, zones: Texts, usual: tzinfo | None, second_time: bool = False) -> Floats:
    """From UTC. NaN where nothing tells it."""
    found = np.full(len(stamps.wall), np.nan) if stamps.offsets is None else stamps.offsets.copy()
    for zone in set(zones):
        rows = np.array([own == zone for own in zones]) & np.isnan(found) & ~np.isnan(stamps.wall)
        if (clock := zone or usual) and rows.any():
            found[rows] = stamps.wall[rows] - from_wall(stamps.wall[rows].astype(np.int64), clock, second_time)
    return found
