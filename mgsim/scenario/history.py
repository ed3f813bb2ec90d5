"""Reads what was measured before the run, for forecasts to learn from."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mgsim.arrays import Floats, each_step
from mgsim.components.kind import Kind
from mgsim.errors import InputError
from mgsim.limits import MAX_COMPONENT_STEPS, MAX_MAGNITUDE, MAX_STEPS
from mgsim.scenario.build import inputs_of
from mgsim.scenario.resolve import Notes, Resolver
from mgsim.scenario.schema import Spec
from mgsim.series.clock import DAY_S, Duration, TimeAxis, later, parse_duration, spell_duration
from mgsim.series.files.readings import Readings
from mgsim.series.placing import place_before
from mgsim.series.resample import Fill, Profile
from mgsim.series.units import Quantity


class History(NamedTuple):
    """By component, its power in the steps before the run, as far back as it is known."""

    kw: Mapping[str, Floats] = {}
    told_kw: Mapping[str, Floats] = {}
    """What a series' own forecast said of those steps, or NaN."""


class _PastResolver(Resolver):
    """Gives NaN where a run would be refused for a value that is missing or impossible."""

    def __init__(self, run: Resolver, axis: TimeAxis, as_forecast: bool) -> None:
        super().__init__(run.named, axis, run.folder, Notes(run.reads), as_forecast=as_forecast)
        self.run_axis, self.sources = run.axis, run.sources

    def resolve(self, form: Any, quantity: Quantity) -> Floats:
        values = self._values(form, quantity, ())
        is_possible = (values >= max(quantity.low, -MAX_MAGNITUDE)) & (values <= min(quantity.high, MAX_MAGNITUDE))
        return np.where(is_possible, values, np.nan)

    def place(self, readings: Readings, profile: Profile, fill: Fill | None, repeat: bool) -> Floats:
        return place_before(readings, profile, self.axis, self.run_axis, fill, repeat)


def read_history(spec: Spec, resolver: Resolver, foretold: Mapping[str, object]) -> History:
    """What is missing is remarked on in the resolver's notes."""
    tables = [own for own in spec.tables if own[2].has_measured_power]
    if spec.forecast.history is None or not tables:
        return History()
    axis = _axis_before(resolver.axis, spec.forecast.history, len(tables))
    measurer, teller = (_PastResolver(resolver, axis, as_forecast) for as_forecast in (False, True))
    measured, told = {}, {}
    for kind, name, table in tables:
        try:
            kw = _power_kw(table, measurer)
            told_kw = _power_kw(table, teller) if name in foretold else None
        except InputError as error:
            raise InputError(*(f"forecast.history: {kind}.{name}.{fault}" for fault in error.faults)) from None
        if missing := int(np.isnan(kw).sum()):
            resolver.notes.remarks.append(_shortfall(f"{kind}.{name}", spec.forecast.history, axis, missing))
        measured[name] = _without_gaps(kw, max(DAY_S // axis.step_s, 1))
        if told_kw is not None:
            told[name] = told_kw[len(told_kw) - len(measured[name]) :]
    resolver.notes.reads |= measurer.notes.reads | teller.notes.reads
    return History(measured, told)


def _axis_before(run: TimeAxis, history: str, components: int) -> TimeAxis:
    days, seconds = duration = parse_duration(history)
    most = min(MAX_STEPS, MAX_COMPONENT_STEPS // components, 100 * 365 * DAY_S // run.step_s)
    if duration.nominal_s // run.step_s > most:
        raise InputError(f'forecast.history is "{history}", above the limit of {most:,} steps. Shorten it.')
    steps = (run.start - later(run.start, Duration(-days, -seconds), run.zone)) // run.step_s
    return run.window(-max(steps, 1), 0)


def _power_kw(table: Kind, resolver: Resolver) -> Floats:
    inputs = {key: given.values for key, given in inputs_of(table, resolver).items()}
    is_missing = np.isnan(sum(inputs.values(), np.zeros(resolver.axis.steps)))
    profiles = table.profiles({key: np.nan_to_num(values) for key, values in inputs.items()}, resolver.axis)
    return np.where(is_missing, np.nan, each_step(profiles[str(table.FORECAST)], resolver.axis.steps))


def _without_gaps(kw: Floats, day_steps: int) -> Floats:
    """From its first value on. A gap repeats the day before, or else is bridged by a line."""
    kw = kw[np.append(~np.isnan(kw), True).argmax() :].copy()
    for first in range(day_steps, len(kw) if np.isnan(kw).any() else 0, day_steps):
        day = kw[first : first + day_steps]
        np.copyto(day, kw[first - day_steps :][: len(day)], where=np.isnan(day))
    known = np.flatnonzero(~np.isnan(kw))
    return np.asarray(np.interp(np.arange(len(kw)), known, kw[known])) if len(known) else kw


def _shortfall(path: str, history: str, axis: TimeAxis, missing: int) -> str:
    held = axis.steps - missing
    found = f"only {spell_duration(held * axis.step_s)} of usable data" if held else "no data"
    return (
        f'forecast.history is "{history}", but {path} has {found} in that time before time.start. '
        "Forecasts learn from what there is. For more, start later or give a longer file with time stamps."
    )
