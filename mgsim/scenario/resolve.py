"""Turns each form of a series into one value per step."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
import pandas as pd

from mgsim.arrays import Floats
from mgsim.errors import InputError, suggest
from mgsim.fields import (
    FileOptions,
    FileSeries,
    FileSpelling,
    ListedSeries,
    NamedSeries,
    Scaled,
    SessionsFile,
    TariffSeries,
    WeatherFile,
)
from mgsim.limits import MAX_FILE_BYTES, MAX_MAGNITUDE, MAX_NESTING
from mgsim.physics import pvwatts
from mgsim.series import calendar, clock, resample, units
from mgsim.series.files.converting import in_key_unit
from mgsim.series.files.options import Options
from mgsim.series.files.reader import read_column
from mgsim.series.files.readings import Readings
from mgsim.series.files.selection import select
from mgsim.series.files.sessions import Sessions, read_sessions
from mgsim.series.files.source import Source, open_source
from mgsim.series.files.text import locate, read_bytes
from mgsim.series.files.unlikely import unlikely
from mgsim.series.files.weather_rows import WeatherRows, read_weather
from mgsim.series.placing import from_pandas, place
from mgsim.series.units import Quantity

Read = TypeVar("Read")


@dataclass
class Notes:
    """What came to light while some series were resolved."""

    reads: dict[tuple[object, ...], "Noted"] = field(default_factory=dict)
    """What files gave, so that a variant of the scenario need not read them again."""
    checksums: dict[str, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    used: dict[str, Floats] = field(default_factory=dict)
    """The values of the named series."""

    def add(self, other: "Notes") -> None:
        self.reads |= other.reads
        self.checksums |= other.checksums
        self.remarks += other.remarks
        self.used |= other.used


class Noted(NamedTuple):
    values: Any
    notes: Notes


class Resolver:
    """Reads each file once, and keeps notes of what it met."""

    def __init__(
        self,
        named: dict[str, Any],
        axis: clock.TimeAxis,
        folder: Path,
        earlier: Notes | None = None,
        factors: Mapping[str, Floats] | None = None,
        as_forecast: bool = False,
    ) -> None:
        """`earlier` spares a variant of a scenario the reading. `factors` multiply named series, step by step.

        With `as_forecast`, a series that brings its own forecast gives that instead.
        """
        self.named, self.axis, self.folder = named, axis, folder
        self.run_axis = axis
        """Where series with no dates begin."""
        self.factors, self.as_forecast = factors or {}, as_forecast
        self.notes = Notes()
        self.clipped = False
        """Whether the factors took a series beyond what is possible."""
        self.reads = dict(earlier.reads) if earlier else {}
        self.sources: dict[tuple[object, ...], Source] = {}
        self._resolved: dict[tuple[str, Quantity], Noted] = {}

    @contextmanager
    def noting(self) -> Iterator[Notes]:
        """The notes of what is resolved meanwhile, apart from the others."""
        outer, self.notes = self.notes, Notes()
        try:
            yield self.notes
        finally:
            self.notes = outer

    def resolve(self, form: Any, quantity: Quantity) -> Floats:
        values = self._values(form, quantity, ())
        low, high = max(quantity.low, -MAX_MAGNITUDE), min(quantity.high, MAX_MAGNITUDE)
        if values.min() >= low and values.max() <= high:
            return values
        slack = 1e-9 * max(abs(bound) for bound in (low, high, 0) if abs(bound) < MAX_MAGNITUDE)
        if (beyond := (values < low - slack) | (values > high + slack)).any() and not self.factors:
            step = int(beyond.argmax())
            bound = f"at least {low:g}" if values[step] < low else f"at most {high:g}"
            source = f"{form.file} gives" if isinstance(form, FileSeries) else "it is"
            is_net = quantity == units.DEMAND and values.min() < 0 < values.max() and isinstance(form, FileSeries)
            hint = " A net meter's series is no load, so name one of imports or consumption." if is_net else ""
            raise InputError(
                f"{source} {values[step]:g} at {self.axis.spell(step)}, but it must be {bound} {quantity.unit}".rstrip()
                + f". Check the values and their unit, or set scale.{hint}"
            )
        self.clipped |= bool(beyond.any())
        return np.clip(values, low, high)

    def place(self, readings: Readings, profile: resample.Profile, fill: resample.Fill | None, repeat: bool) -> Floats:
        return place(readings, profile, self.axis, fill, repeat)

    def _values(self, form: Any, quantity: Quantity, trail: tuple[str, ...]) -> Floats:
        if self.as_forecast and isinstance(form, Scaled) and form.forecast is not None:
            return self._values(form.forecast, quantity, trail)
        match form:
            case float():
                return np.broadcast_to(form, self.axis.steps)
            case list():
                return resample.step_means(resample.daily(np.array(form), self.axis), self.axis)
            case str():
                return self._named(form, quantity, trail)
            case pd.Series():
                readings = from_pandas(form, self.run_axis)
                return self.place(readings, readings.profile, None, False)
            case NamedSeries():
                return _scaled(self._named(form.series, quantity, trail), form)
            case TariffSeries():
                return _scaled(resample.step_means(self._calendar(form), self.axis), form)
            case ListedSeries():
                step_s = clock.parse_duration(form.step).nominal_s if form.step else self.axis.step_s
                profile = resample.evenly(np.array(form.values), 0, step_s * len(form.values))
                readings = Readings("", profile, "undated", None, None, step_s)
                return _scaled(self.place(readings, profile, None, form.repeat), form)
        key = (repr(form.model_copy(update={"forecast": None})), file_options(form).cumulative, quantity)
        return self._remembered(key, lambda: self._from_file(form, quantity))

    def timetable(self, form: Any) -> resample.Profile | None:
        """When a series that `resolve` has accepted changes its value, if the clock and the calendar alone say so."""
        match form:
            case float() | list():
                return resample.daily(np.atleast_1d(form), self.axis)
            case str():
                return None if form in self.factors else self.timetable(self.named[form])
            case NamedSeries() | TariffSeries():
                found = self._calendar(form) if isinstance(form, TariffSeries) else self.timetable(form.series)
                return found and found._replace(values=_scaled(found.values, form))
        return None

    def _calendar(self, form: TariffSeries) -> resample.Profile:
        return calendar.timetable(form.default, (own.calendar_period(own.value) for own in form.periods), self.axis)

    def _remembered(self, key: tuple[object, ...], read: Callable[[], Read]) -> Read:
        if (key := (*key, self.axis, self.run_axis)) not in self.reads:
            with self.noting() as notes:
                self.reads[key] = Noted(read(), notes)
        found = self.notes.reads[key] = self.reads[key]
        self.notes.add(found.notes)
        return cast(Read, found.values)

    def _named(self, name: str, quantity: Quantity, trail: tuple[str, ...]) -> Floats:
        if name not in self.named:
            hint = suggest(name, self.named, "names in [series]")
            if any(letter.isdigit() for letter in name) and not hint.startswith("Did"):
                hint = "Write a number without quotes or a unit."
            if Path(name).suffix.lower() in (".csv", ".xlsx", ".txt"):
                hint = f'For a file, write {{ file = "{name}", column = "..." }}.'
            raise InputError(f'there is no series "{name}". {hint}')
        if name in trail or len(trail) >= MAX_NESTING:
            raise InputError(
                f"series {' > '.join([*trail, name])} refer to one another in a circle, "
                f"or beyond the nesting limit of {MAX_NESTING}. Give one of them values."
            )
        if (name, quantity) not in self._resolved:
            with self.noting() as notes:
                values = notes.used[name] = self._values(self.named[name], quantity, (*trail, name))
            if name in self.factors:  # only a price can change its sign
                factors = self.factors[name] if quantity == units.PRICE else np.maximum(self.factors[name], 0)
                self.clipped |= bool((factors != self.factors[name]).any())
                values = values * factors
            self._resolved[name, quantity] = Noted(values, notes)
        self.notes.add(self._resolved[name, quantity].notes)
        return cast(Floats, self._resolved[name, quantity].values)

    def read(self, file: str, limit: int = MAX_FILE_BYTES) -> bytes:
        """A file that holds no series. Its checksum is kept."""
        content = read_bytes(locate(file, self.folder), limit)
        self.notes.checksums[file] = hashlib.sha256(content).hexdigest()
        return content

    def remark(self, text: str) -> None:
        self.notes.remarks.append(text)

    def sessions(self, form: SessionsFile) -> Sessions:
        def read() -> Sessions:
            source, unit = self._source(form), units.named_unit(form.unit) if form.unit else None
            options = replace(file_options(form), column=form.kwh, dimension="power")
            try:
                wanted = (form.arrival, form.departure, form.kwh)
                found = read_sessions(select(source, options), wanted, options, unit, self.axis.zone)
                return found.in_run(self.axis, form.scale, form.fill)
            except InputError as error:
                raise InputError(f"{form.file}: {error}") from None

        return self._remembered((repr(form),), read)

    def _source(self, form: FileSpelling) -> Source:
        if (wanted := (form.file, form.sheet)) not in self.sources:
            self.sources[wanted] = open_source(form.file, self.folder, form.sheet)
        self.notes.checksums[form.file] = self.sources[wanted].sha256
        return self.sources[wanted]

    def _from_file(self, form: FileSeries, quantity: Quantity) -> Floats:
        source, where = self._source(form), form.file
        options = replace(file_options(form), dimension=quantity.dimension)
        unit = units.named_unit(form.unit) if form.unit else None
        try:
            readings = read_column(select(source, options), options, self.axis.zone)
            where = f"{form.file}, column {readings.name}"
            edges, values = in_key_unit(readings, quantity, unit, form.scale, form.cumulative)
            means = self.place(readings, resample.Profile(edges, _scaled(values, form)), form.fill, form.repeat)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        doubts = unlikely(readings, quantity.dimension, unit, form.scale, options.cumulative)
        self.notes.remarks += [f"{where}: {remark}" for remark in (*readings.remarks, *doubts)]
        return means

    def weather(self, form: WeatherFile, place_deg: tuple[float, float] | None) -> WeatherRows:
        def read() -> WeatherRows:
            source = self._source(form)
            try:
                return read_weather(source, file_options(form), place_deg, form.fill, self.axis)
            except InputError as error:
                raise InputError(f"{form.file}: {error}") from None

        return self._remembered((repr(form), place_deg), read)

    def output_per_kw(self, form: WeatherFile, place_deg: tuple[float, float] | None, array: pvwatts.Array) -> Floats:
        """It is remembered too, since a search over sizes asks for the same again and again."""
        key = (repr(form), place_deg, array)
        return self._remembered(key, lambda: self._output_per_kw(form, self.weather(form, place_deg), array))

    def _output_per_kw(self, form: WeatherFile, rows: WeatherRows, array: pvwatts.Array) -> Floats:
        values = pvwatts.output_per_kw(array, rows.weather)
        readings = replace(rows.readings, remarks=list(rows.readings.remarks))  # other arrays share the rows
        profile = resample.Profile(readings.profile.edges, np.where(rows.is_missing, np.nan, values))
        try:
            means = self.place(readings, profile, form.fill, form.repeat)
        except InputError as error:
            raise InputError(f"{form.file}: {error}") from None
        self.notes.remarks += [f"{form.file}: {remark}" for remark in readings.remarks]
        return means


def _scaled(values: Floats, form: Scaled) -> Floats:
    return values if (form.scale, form.offset) == (1, 0) else values * form.scale + form.offset


def file_options(form: FileSpelling) -> Options:
    zone = clock.parse_zone(form.timezone) if form.timezone else None
    options = Options(None, form.where or {}, form.block, zone=zone, date_format=form.date_format, decimal=form.decimal)
    if isinstance(form, FileOptions):
        step_s = clock.parse_duration(form.step).nominal_s if form.step else None
        options = replace(options, stamp=form.stamp, step_s=step_s, duplicates=form.duplicates)
    if isinstance(form, FileSeries):
        counts = form.cumulative if "cumulative" in form.model_fields_set else None
        options = replace(options, column=form.column, cumulative=counts)
    return options
