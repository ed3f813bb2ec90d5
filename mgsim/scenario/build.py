"""Builds the site that a scenario describes, and collects every fault met on the way."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from mgsim.arrays import Floats
from mgsim.components.component import Component
from mgsim.components.kind import Context, Input, Kind
from mgsim.components.reserve import Need
from mgsim.dispatch.objective import MUST_SERVE_PER_KWH
from mgsim.dispatch.primitives import Store, Unit
from mgsim.errors import InputError, suggest
from mgsim.fields import Table, series_keys
from mgsim.limits import MAX_COMPONENT_STEPS
from mgsim.scenario.resolve import Notes, Resolver
from mgsim.scenario.schema import Spec
from mgsim.scenario.site import Site

_CAPITAL_KEYS = {
    **dict.fromkeys(["cost_per_kwh", "upkeep_per_kwh_year", "life_cycles"], (Store, "a battery")),
    "life_hours": (Unit, "a generator"),
}


class Built(NamedTuple):
    component: Component
    inputs: dict[str, Input]
    """The series that its table gives, by dotted key."""
    notes: Notes


def build_components(spec: Spec, resolver: Resolver, unchanged: Mapping[str, Built] = {}) -> dict[str, Built]:
    """Those that are `unchanged` since an earlier scenario are taken from there."""
    tables, axis = spec.tables, resolver.axis
    if len(tables) * axis.steps > MAX_COMPONENT_STEPS:
        raise InputError(
            f"{len(tables):,} components times {axis.steps:,} steps is above the limit of {MAX_COMPONENT_STEPS:,}. "
            "Shorten time.duration or lengthen time.step."
        )
    prices = (price for _, _, table in tables if (price := table.lost_load_per_kwh) is not None)
    context, faults = Context(axis.step_s, max(prices, default=MUST_SERVE_PER_KWH)), _name_faults(spec)
    found: dict[str, Built] = {}
    for kind, name, table in tables:
        try:
            built = unchanged.get(name)
            if built is None or built.component.table is not table:
                built = _build(kind, name, table, resolver, context)
            elif built.component.context != context:
                built = built._replace(component=replace(built.component, context=context))
        except InputError as error:
            faults += (f"{kind}.{name}.{fault}" for fault in error.faults)
        else:
            found[name] = built
            resolver.notes.add(built.notes)
    if faults:
        raise InputError(*faults)
    return found


def assemble(spec: Spec, resolver: Resolver, built: Mapping[str, Built]) -> Site:
    needs, faults = [], []
    for bus, table in sorted(spec.reserve.items()):
        try:
            needs.append(Need(bus, table, _compact(resolver.resolve(table.kw, series_keys(type(table))["kw"]))))
        except InputError as error:
            faults.append(f"reserve.{bus}.kw: {error}")
    if faults:
        raise InputError(*faults)
    return Site.of([own.component for own in built.values()], resolver.axis, spec.objective, needs)


def foretold_keys(spec: Spec) -> dict[str, set[str]]:
    """By component, or by the bus of a reserve, the keys whose series bring a forecast of their own."""

    def has_forecast(form: Any) -> bool:
        if isinstance(form, dict):
            return any(map(has_forecast, form.values()))
        if not isinstance(form, Table):
            return isinstance(form, str) and has_forecast(spec.series[form])
        return vars(form).get("forecast") is not None or has_forecast(vars(form).get("series"))

    found = {
        name: {key for key in series_keys(type(table)) if has_forecast(getattr(table, key))}
        for name, table in (*(own[1:] for own in spec.tables), *spec.reserve.items())
    }
    return {name: keys for name, keys in found.items() if keys}


def _build(kind: str, name: str, table: Kind, resolver: Resolver, context: Context) -> Built:
    path = f"{kind}.{name}"
    with resolver.noting() as notes:
        inputs = inputs_of(table, resolver)
        terms = table.read_terms(resolver)
    values = {key: given.values for key, given in inputs.items()}
    notes.remarks += table.warnings(path, {**terms, **values}, resolver.axis)
    profiles = table.profiles({key: _compact(series) for key, series in values.items()}, resolver.axis)
    component = Component(name, kind, table, {**profiles, **terms}, context)
    if faults := _capital_faults(component):
        raise InputError(*faults)
    given = {f"{path}.{key}": own for key, own in inputs.items() if key.partition(".")[0] in table.model_fields_set}
    return Built(component, given, notes)


def inputs_of(table: Kind, resolver: Resolver) -> dict[str, Input]:
    inputs, faults = {}, []
    for key, form, quantity in table.series_forms():
        try:
            inputs[key] = Input(resolver.resolve(form, quantity), quantity)
        except InputError as error:
            faults.append(f"{key}: {error}")
    try:
        inputs.update(table.read_files(resolver))
    except InputError as error:
        faults += error.faults
    if faults:
        raise InputError(*faults)
    return inputs


def _compact(values: Floats) -> Floats | float:
    return float(values[0]) if values.strides == (0,) else values


def _name_faults(spec: Spec) -> list[str]:
    faults, taken = [], {bus: "a bus" for _, _, table in spec.tables for bus in table.buses}
    for kind, name, _ in spec.tables:
        if name in taken:
            faults.append(f"{kind}.{name} has the same name as {taken[name]}. Rename one of them.")
        taken[name] = f"{kind}.{name}"
    tables = {name: table for _, name, table in spec.tables}
    buses = sorted({bus for table in tables.values() for bus in table.buses})
    faults += [
        f"reserve.{bus} names no bus. A reserve goes by the name of its bus. {suggest(bus, buses, 'buses')}"
        for bus in spec.reserve
        if bus not in buses
    ]
    for name in spec.economics.baseline_without if spec.economics else ():
        if name not in tables:
            near = suggest(name.rpartition(".")[2], tables, "components")
            faults.append(f'economics.baseline_without names "{name}", which is no component. {near}')
        elif not tables[name].size_keys:
            faults.append(f"economics.baseline_without names {taken[name]}, which has no size to set to 0. Remove it.")
    if spec.uncertainty:
        uncertain = spec.uncertainty.relative_sd
        faults += [
            f"uncertainty.relative_sd.{name} is not in [series]. {suggest(name, spec.series, 'names there')}"
            for name in uncertain
            if name not in spec.series
        ]
        faults += [
            f'uncertainty.correlation names "{name}", which has no relative_sd. {suggest(name, uncertain)}'
            for pair in spec.uncertainty.correlation
            for name in pair[:2]
            if name not in uncertain
        ]
    return faults


def _capital_faults(component: Component) -> list[str]:
    if (capital := getattr(component.table, "capital", None)) is None:
        return []
    faults = [
        f"capital.{key} applies only to {owner}. Remove it."
        for key, (primitive_type, owner) in _CAPITAL_KEYS.items()
        if capital.is_set(key) and not any(isinstance(part, primitive_type) for part in component.primitives)
    ]
    if "rated_kw" not in component.attributes():
        faults.append("rated_kw is missing, and capital needs it. Add its size.")
    return faults
