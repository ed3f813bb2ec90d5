"""Finds every series in a data file, and proposes the keys that would read each. `inspect` and `init` build on this.

A proposal counts only once it has been loaded the way that a scenario would load it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from itertools import islice
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from mgsim.arrays import Floats, Ints
from mgsim.errors import InputError
from mgsim.fields import FileSeries, SessionsFile
from mgsim.scenario.messages import explain
from mgsim.scenario.resolve import Resolver, file_options
from mgsim.scenario.schema import TimeTable
from mgsim.scenario.site_clock import site_zone
from mgsim.series import clock, resample, units
from mgsim.series.clock import DAY_S, HOUR_S
from mgsim.series.files import words
from mgsim.series.files.columns import data_columns, find_column, reference
from mgsim.series.files.options import Keys, SeveralSeries
from mgsim.series.files.reader import read_column
from mgsim.series.files.readings import Readings
from mgsim.series.files.selection import select
from mgsim.series.files.source import Source, open_source
from mgsim.series.files.stamps import read_stamps
from mgsim.series.files.stays import KEYS
from mgsim.series.files.table import Table
from mgsim.series.files.unlikely import is_a_high_price, may_be_watts, surely_counts, usual_size

MOST_SERIES = 100
QUANTITIES = {
    "demand_kw": units.DEMAND,
    "available_kw": units.POWER,
    "import_price_per_kwh": units.PRICE,
    "export_price_per_kwh": units.PRICE,
    "irradiance_w_m2": units.IRRADIANCE,
    "wind_speed_m_s": units.SPEED,
    "air_temperature_c": units.TEMPERATURE,
    "emissions_kg_per_mwh": units.EMISSION_FACTOR,
}
_USUAL_YEAR = 2025
_TRIES_FOR_A_ZONE = 3  # a series of zeros shows no repeated hour, but the next may


@dataclass
class Proposal:
    keys: Keys
    table: Table
    readings: Readings
    words: str
    """What picks its rows from the file's others, in the file's words."""
    target: str | None = None
    """The key of a scenario that it seems to be for."""
    assumed: list[str] = field(default_factory=list)
    """What its keys say that the file does not."""
    open_question: str = ""
    """What must be told before it can be used."""

    @property
    def name(self) -> str:
        """All that the file calls it: the name of its column, and the words that pick its rows."""
        return f"{self.readings.name} {self.words}"

    @property
    def unit(self) -> units.Unit | None:
        """That of its keys, or else the file's."""
        return units.named_unit(self.keys["unit"]) if "unit" in self.keys else self.readings.unit

    @property
    def label(self) -> str:
        picks = [*map(str, self.keys.get("where", {}).values())]
        picks += [f"{key} {self.keys[key]}" for key in ("sheet", "block") if key in self.keys]
        return f"{self.readings.name} ({', '.join(picks)})" if picks else self.readings.name


class Proposer:
    def __init__(self, file: str, keys: Keys, near: Sequence[tzinfo] = ()) -> None:
        """`near` are the zones that the site may well be in."""
        self.given = {"file": file, **keys}
        self.zone: tzinfo | None = None
        self.zone_reason, self.near = "", near
        self.sources: dict[tuple[object, ...], Source] = {}
        self.faults: list[str] = []
        """Why some columns cannot be read."""
        self._tries_left, self._found_zone_late = _TRIES_FOR_A_ZONE, False

    def set_zone(self, name: str) -> None:
        self.zone = file_options(_form({"file": "", "timezone": name})).zone
        self.zone_reason = "as given"

    def proposals(self) -> list[Proposal]:
        self._open(self.given)  # its faults name the file themselves
        try:
            found = list(islice(self._series(self.given, ""), MOST_SERIES + 1))
            if self._found_zone_late:
                found = list(islice(self._series(self.given, ""), MOST_SERIES + 1))
            if not found:
                raise InputError(self.faults[0] if self.faults else "it has no column of numbers beside its times.")
        except InputError as error:
            raise InputError(f"{self.given['file']}: {error}") from None
        return found

    def settle(self, proposal: Proposal, target: str | None) -> None:
        """Adds the keys that its file leaves open, as far as the data shows them."""
        keys, proposal.target = proposal.keys, target
        if target is None:
            return
        self._assume_standard_time(proposal)
        readings, is_power = proposal.readings, QUANTITIES[target].dimension == "power"
        unit = proposal.unit
        if is_power and "cumulative" not in keys and surely_counts(readings, unit):
            self._assume(proposal, "it is a meter that counts up, since its values hardly ever fall", cumulative=True)
        if sign := proposal.readings.sign_of_ends:
            self._assume(proposal, f"its rows are stamped at their ends, since {sign}", stamp="end")
        clashes = sum(len(flaws.at) for flaws in proposal.readings.flaws if not flaws.fillable)
        if 0 < clashes <= 0.01 * len(readings.profile.values):
            self._assume(proposal, f"the last value counts at the {clashes} times that have two", duplicates="last")
        if readings.stated_factor and not keys.keys() & {"unit", "scale"}:
            proposal.open_question = f'it says "{readings.stated_factor}". Set scale to any factor, or set unit.'
        elif QUANTITIES[target] == units.PRICE and "unit" not in keys and is_a_high_price(readings):
            size, stated = usual_size(readings.profile.values), "no likely unit" if unit else "no unit"
            proposal.open_question = (
                f'it states {stated} for a price of about {size:.4g}. Set unit to such as "EUR/MWh".'
            )
        elif is_power and unit is None:
            self._assume_unit(proposal)

    def load(self, proposal: Proposal, time: Keys) -> tuple[Floats, list[str]]:
        """Its values on this time axis, and the warnings that a scenario would give. Gaps are filled if need be."""
        assert proposal.target
        if proposal.open_question:
            raise InputError(proposal.open_question)
        gaps, gaps_s = count_gaps(proposal.readings)
        if gaps and "fill" not in proposal.keys:
            is_idle = proposal.target == "available_kw" or self._has_rows_only_when_it_flows(proposal, gaps_s)
            fill = 0 if is_idle else "previous" if QUANTITIES[proposal.target] == units.PRICE else "linear"
            proposal.keys["fill"] = fill
            how = {0: "with zeros", "previous": "with the last value", "linear": "by straight lines"}[fill]
            counted = f"{gaps:,} gap{'s' * (gaps > 1)}, {clock.spell_span(gaps_s)} in all,"
            proposal.assumed.append(f"its {counted} may be filled {how}")
        resolver = self._resolver(time)
        try:
            return resolver.resolve(_form(proposal.keys), QUANTITIES[proposal.target]), resolver.notes.remarks
        except InputError as error:  # the caller knows the file and the column
            named = f"{proposal.keys['file']}, column {proposal.readings.name}: "
            raise InputError(str(error).removeprefix(named)) from None

    def load_sessions(self, proposal: Proposal) -> Keys | None:
        """The keys that read it as charging sessions, if it has two times in each row and they come unevenly."""
        table, name = proposal.table, proposal.name
        times = [index for index, kind in enumerate(table.kinds) if kind == "stamp"]
        times = times or [index for index, kind in enumerate(table.kinds) if kind == "time"][:2]
        unit = proposal.readings.unit
        if not (proposal.readings.is_uneven and len(times) == 2 and (unit.per_row if unit else words.ENERGY(name))):
            return None
        keys = {"file": proposal.keys["file"], **{key: reference(table, own) for key, own in zip(KEYS, times)}}
        keys["kwh"] = proposal.keys["column"]
        keys |= {key: value for key, value in proposal.keys.items() if key in SessionsFile.model_fields}
        try:
            jobs = self._resolver(self.time_covered(proposal.readings)).sessions(SessionsFile.model_validate(keys))
        except (InputError, ValidationError):
            return None
        follow_on = np.isin(jobs.departure, jobs.arrival).mean()  # as the rows of a meter do
        return keys if follow_on < 0.5 else None

    def time_covered(self, readings: Readings, *others: Readings) -> Keys:
        """The keys of `[time]` for the whole steps that have data, also of the `others` that cover most of them."""
        row_s, edges = readings.row_s, known_span(readings)
        for span in [np.clip(known_span(other), *edges) for other in others]:
            edges = np.clip(edges, *span) if 2 * np.ptp(np.clip(edges, *span)) > np.ptp(known_span(readings)) else edges
        step_s = HOUR_S if row_s >= 0.9 * HOUR_S else row_s if row_s >= 300 and HOUR_S % row_s == 0 else 600
        step_s = step_s if np.ptp(edges) >= 2 * step_s or row_s >= step_s else 60
        if readings.anchor != "dated":
            edges += resample.year_start(_USUAL_YEAR - (readings.year_s > 365 * DAY_S))
            edges = clock.from_wall(edges, self.zone)
        wall = clock.to_wall(edges, self.zone)
        start, end = edges[0] + -wall[0] % step_s, edges[1] - wall[1] % step_s
        days = int(np.diff(clock.to_wall(np.array([start, end]), self.zone))[0] // DAY_S)
        rest_s = int(end - clock.later(int(start), clock.Duration(days, 0), self.zone))
        hours, minutes = divmod(max(rest_s, 0) // 60, 60)
        parts = {"d": days, "h": hours, "min": minutes}
        duration = "".join(f"{count}{unit}" for unit, count in parts.items() if count > 0)
        time = {
            "start": clock.to_datetime(int(start), self.zone).replace(tzinfo=None),
            "duration": duration or clock.spell_duration(step_s),
            "step": clock.spell_duration(step_s),
        }
        return time | ({"timezone": clock.spell_zone(self.zone)} if self.zone else {})

    def _has_rows_only_when_it_flows(self, proposal: Proposal, gaps_s: int) -> bool:
        """Whether the rows of the other direction lie in most of its gaps."""
        if not words.direction(proposal.words) or "where" not in proposal.keys or proposal.keys.get("cumulative"):
            return False
        both = proposal.keys | {"where": dict.fromkeys(proposal.keys["where"], "*"), "duplicates": "first"}
        try:
            return 2 * count_gaps(self._read(both, self.zone))[1] < gaps_s
        except InputError:
            return False

    def _resolver(self, time: Keys) -> Resolver:
        try:
            resolver = Resolver({}, TimeTable.model_validate(time).axis(), Path())
        except ValidationError:
            raise InputError(
                f"no run can cover its times, from {time['start']}. Check them, or set date_format."
            ) from None
        resolver.sources = self.sources
        return resolver

    def _open(self, keys: Keys) -> Source:
        form = _form(keys)
        if (wanted := (form.file, form.sheet)) not in self.sources:
            self.sources[wanted] = open_source(form.file, Path(), form.sheet)
        return self.sources[wanted]

    def _table(self, keys: Keys) -> Table:
        return select(self._open(keys), file_options(_form(keys)))

    def _read(self, keys: Keys, zone: tzinfo | None) -> Readings:
        readings = read_column(self._table(keys), file_options(_form(keys)), zone)
        if np.isnan(readings.profile.values).all():
            raise InputError(f"column {readings.name} has no number in a row with a date. Name another column.")
        return readings

    def _series(self, keys: Keys, words: str) -> Iterator[Proposal]:
        """Where the keys leave several series, each choice is followed."""
        try:
            table, options = self._table(keys), file_options(_form(keys))
            stamps = read_stamps(table, options.date_format, options.step_s)
            times = stamps.columns if stamps else ()
            wanted = [find_column(table, options.column, times)] if options.column else data_columns(table, times)
            found = [own for column in wanted[: MOST_SERIES + 1] if (own := self._column(keys, table, column, words))]
        except SeveralSeries as doubt:
            if not doubt.choices:
                raise
            for choice in (choice for choice in doubt.choices if _narrowed(keys, choice.keys) != keys):
                said = choice.words * ("column" not in choice.keys)
                yield from self._series(_narrowed(keys, choice.keys), f"{words} {said}".strip())
            return
        yield from found

    def _column(self, keys: Keys, table: Table, column: int, words: str) -> Proposal | None:
        keys = {"file": keys["file"], "column": None, **keys} | {"column": reference(table, column)}
        try:
            readings = self._read(keys, self.zone)
            for flaws in (flaws for flaws in readings.flaws if flaws.choices):
                raise SeveralSeries(flaws.text(0), flaws.choices)
            if self.zone is None and self._tries_left and readings.profile.values.size > 1:
                options = replace(file_options(_form(keys)), cumulative=None, duplicates=None)
                stamps = read_stamps(table, options.date_format, options.step_s)
                found = site_zone(table, stamps, lambda zone: read_column(table, options, zone), self.near)
                self.zone, self.zone_reason = found
                self._found_zone_late = self.zone is not None and self._tries_left < _TRIES_FOR_A_ZONE
                self._tries_left -= 1
                readings = self._read(keys, self.zone) if self.zone else readings
        except InputError as error:
            if isinstance(error, SeveralSeries) and error.choices:
                raise
            self.faults.append(str(error))
            return None
        return Proposal(keys, table, readings, words)

    def _assume(self, proposal: Proposal, reason: str, **keys: object) -> None:
        proposal.keys |= keys
        proposal.readings = self._read(proposal.keys, self.zone)
        proposal.assumed.append(reason)

    def _assume_standard_time(self, proposal: Proposal) -> None:
        if self.zone and proposal.readings.skips_no_hour and "timezone" not in proposal.keys:
            standard = clock.spell_zone(clock.standard_zone(self.zone, int(proposal.readings.profile.edges[0])))
            self._assume(
                proposal, "the file keeps standard time, since its rows make no clock change", timezone=standard
            )

    def _assume_unit(self, proposal: Proposal) -> None:
        readings, name = proposal.readings, proposal.name
        size, counts = usual_size(readings.profile.values), bool(proposal.keys.get("cumulative"))
        if may_be_watts(readings, counts):
            choices = '"kWh" or "Wh"' if counts else '"kW", "W", "kWh" or "Wh"'
            proposal.open_question = f"it states no unit for values of about {size:.4g}. Set unit to {choices}."
        elif counts or readings.row_s != HOUR_S:
            is_energy = counts or (not words.POWER(name) and (words.ENERGY(name) or not words.WHOLE_LOAD(name)))
            is_energy &= counts or readings.row_s >= 300
            reason = "kWh" if counts else f"the kWh of each {clock.spell_span(readings.row_s)}" if is_energy else "kW"
            self._assume(
                proposal, f"its values are {reason}, since it states no unit", unit="kWh" if is_energy else "kW"
            )


def known_span(readings: Readings) -> Ints:
    """From its first value to its last, but for strays beyond a gap that is longer than all of the data."""
    edges, lengths = readings.profile.edges, np.diff(readings.profile.edges)
    known = np.flatnonzero(~np.isnan(readings.profile.values))
    longest_s = max(len(known) * readings.row_s, 31 * DAY_S) if len(known) > 2 else np.inf
    known = own if len(own := known[lengths[known] <= longest_s]) else known
    stretches = np.split(known, np.flatnonzero(edges[known[1:]] - edges[known[:-1] + 1] > longest_s) + 1)
    rows = max(stretches, key=len)
    return edges[[rows[0], rows[-1] + 1]]


def count_gaps(readings: Readings) -> tuple[int, int]:
    """How many there are within its span, and their seconds."""
    edges, values = readings.profile.cut(*known_span(readings))
    is_missing = np.isnan(values)
    return int((np.diff(is_missing.astype(int), prepend=0) == 1).sum()), int(np.diff(edges)[is_missing].sum())


def _narrowed(keys: Keys, more: Keys) -> Keys:
    where = {**keys.get("where", {}), **more.get("where", {})}
    return keys | more | ({"where": where} if where else {})


def _form(keys: Keys) -> FileSeries:
    try:
        return FileSeries.model_validate(keys)
    except ValidationError as error:
        raise InputError(*(fault for faults in explain(error, keys).values() for fault in faults)) from None
