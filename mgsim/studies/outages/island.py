"""Rebuilds a run's site from its log alone, without the grid."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from mgsim.analysis.tracing import Rows
from mgsim.arrays import Bools, Floats, Ints, compact
from mgsim.components.component import Component
from mgsim.components.kind import Context
from mgsim.components.registry import KINDS
from mgsim.dispatch.objective import MUST_SERVE_PER_KWH, ObjectiveTable
from mgsim.dispatch.primitives import Flow, Unit
from mgsim.errors import InputError
from mgsim.log.record import Header
from mgsim.physics.costs import fuel_l_per_h
from mgsim.scenario.site import Site
from mgsim.series.clock import TimeAxis
from mgsim.studies.outages.kernels import Fuel, States


def island_of(header: Header, rows: Rows, steps: int, critical: float) -> Site:
    """Only the share `critical` of each load is on it."""
    scenario, axis = json.loads(header.scenario_json), header.axis.window(0, steps)
    prices = (
        attrs["unserved_cost_per_kwh"] for attrs in header.components.values() if "unserved_cost_per_kwh" in attrs
    )
    context, kept = Context(axis.step_s, max(prices, default=MUST_SERVE_PER_KWH)), []
    for name, attrs in header.components.items():
        component = _component(name, attrs["kind"], scenario, rows, axis, context)
        if not any(isinstance(part, Flow) and part.is_controlled for part in component.primitives):
            kept.append(component.changed(component.table.critical(component.profiles, critical)))
    return replace(Site.of(kept, axis, ObjectiveTable()), buses=tuple(header.buses))


def states_at_each_step(site: Site, rows: Rows, header: Header) -> States:
    """Health is taken to a thousandth, so that neighbouring starts can share their trail."""

    def by_step(columns: list[Any], dtype: type) -> Any:
        return np.array(columns, dtype).reshape(len(columns), site.axis.steps).T.copy()

    fades = "plan_objective" not in header.run  # one plan for a whole run counts ageing, but keeps the capacity
    stores = [(header.components[store.name], rows[store.name]) for store in site.stores]
    return States(
        by_step([np.append(attrs["soc_initial"], own["soc"][:-1]) for attrs, own in stores], float),
        by_step([np.where(fades, np.append(1.0, own["health"][:-1]).round(3), 1.0) for _, own in stores], float),
        by_step([_steps_held(unit, rows[unit.name]["on"]) for unit in site.units], np.int64),
    )


def critical_ports(site: Site) -> Bools:
    """Those of all flows but the standby of a link, which is no loss where its bus is dead."""
    found = np.zeros(len(site.layout.step.ports), bool)
    found[[site.layout.port[flow.name] for flow in site.flows if len(site.owner(flow).table.buses) == 1]] = True
    return found


def fuel_of(site: Site) -> Fuel:
    layout = site.layout
    per_kw, curves = np.zeros(len(layout.step.blocks)), []
    for unit in site.units:
        curves.append(fuel_l_per_h(unit.running, unit.knots_kw) * site.axis.step_h)
        first = layout.step.ports["first_block"][layout.port[unit.name]] + 1
        per_kw[first : first + len(unit.blocks)] = np.diff(curves[-1]) / np.maximum(np.diff(unit.knots_kw), 1e-300)
    return Fuel(per_kw, np.array([own[0] for own in curves]), np.array([own.any() for own in curves], dtype=bool))


def _component(
    name: str, kind: str, scenario: dict[str, Any], rows: Rows, axis: TimeAxis, context: Context
) -> Component:
    """A series that is neither a constant nor in the log does not bear on an outage, and stands in as 1."""
    if kind not in KINDS:
        raise InputError(f"{name} is a {kind}, which is no kind of component that this mgsim knows. Register it.")
    table, logged = KINDS[kind].model_validate(_without_pandas(scenario[kind][name])), rows[name]
    inputs: dict[str, Any] = {key: form if isinstance(form, float) else 1.0 for key, form, _ in table.series_forms()}
    inputs.update({table.FORECAST: logged[table.FORECAST]} if table.FORECAST else {})
    profiles = table.profiles(inputs, axis)
    known = {key: compact(own) for key, own in table.restored(profiles, logged).items()}
    return Component(name, kind, table, {**profiles, **known}, context)


def _without_pandas(value: Any) -> Any:
    """Of a pandas series, a log keeps only the checksum."""
    if not isinstance(value, dict):
        return value
    return "pandas" if "pandas_sha256" in value else {key: _without_pandas(item) for key, item in value.items()}


def _steps_held(unit: Unit, on: Floats) -> Ints:
    """Before each step, how long it has been on, or less how long it has been off."""
    before, steps = np.append(unit.initially_on, on[:-1]) > 0, np.arange(len(on))
    since = np.maximum.accumulate(np.where(np.diff(before, prepend=before[0]), steps, -max(unit.duty[:2])))
    return np.asarray(np.where(before, 1, -1) * (steps - since + 1))
