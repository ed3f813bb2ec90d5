"""Builds the site that a scenario describes, and collects every fault met on the way."""

from typing import Any, NamedTuple

import numpy as np

from mgsim.arrays import Floats
from mgsim.errors import InputError, suggest
from mgsim.physics import tremblay
from mgsim.physics.ageing import Life
from mgsim.physics.battery import Pack
from mgsim.physics.commitment import Duty
from mgsim.physics.costs import Rates
from mgsim.physics.metering import Meter
from mgsim.scenario.components import Battery, Component, External, Generator, Grid, Link, Load, Renewable
from mgsim.scenario.equipment import (
    MUST_SERVE_PER_KWH,
    BatteryTable,
    DemandCharge,
    GeneratorTable,
    GridTable,
    LinkTable,
    LoadTable,
)
from mgsim.scenario.external import ExternalTable
from mgsim.scenario.fields import Table, quantity_of
from mgsim.scenario.limits import MAX_COMPONENT_STEPS
from mgsim.scenario.renewables import PvTable, RenewableTable
from mgsim.scenario.resolve import Resolver
from mgsim.scenario.schema import KINDS, Spec
from mgsim.scenario.site import Site
from mgsim.series.calendar import meter_for
from mgsim.series.clock import TimeAxis, parse_duration
from mgsim.series.units import Quantity


class Input(NamedTuple):
    """The series under one key of the scenario."""

    values: Floats
    quantity: Quantity


def build_site(spec: Spec, resolver: Resolver) -> tuple[Site, dict[str, Input]]:
    axis = resolver.axis
    tables = [(kind, name, table) for kind in KINDS for name, table in sorted(getattr(spec, kind).items())]
    if len(tables) * axis.steps > MAX_COMPONENT_STEPS:
        raise InputError(
            f"{len(tables):,} components times {axis.steps:,} steps is above the limit of {MAX_COMPONENT_STEPS:,}. "
            "Shorten time.duration or lengthen time.step."
        )
    buses = sorted({bus for _, _, table in tables for bus in _buses_of(table)})
    faults = _name_faults(spec, tables, buses) + [fault for table in tables for fault in _capital_faults(*table)]
    inputs: dict[str, Input] = {}
    components = []
    for kind, name, table in tables:
        try:
            own = _resolve_keys(f"{kind}.{name}", table, resolver, inputs)
        except InputError as error:
            faults += error.faults
            continue
        common = {"name": name, "kind": kind, "bus": _buses_of(table)[0], "step_h": axis.step_h}
        components.append(_component(spec, table, own, axis, common))
    if faults:
        raise InputError(*faults)
    return Site(axis, tuple(components), tuple(buses), spec.objective, _dearest_per_kwh(components)), inputs


def _buses_of(table: Any) -> list[str]:
    return [table.from_, table.to] if isinstance(table, LinkTable) else [table.bus]


def _name_faults(spec: Spec, tables: list[tuple[str, str, Table]], buses: list[str]) -> list[str]:
    faults = []
    taken = dict.fromkeys(buses, "a bus")
    for kind, name, _ in tables:
        if name in taken:
            faults.append(f"{kind}.{name} has the same name as {taken[name]}. Rename one of them.")
        taken[name] = f"{kind}.{name}"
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


def _capital_faults(kind: str, name: str, table: Any) -> list[str]:
    if (capital := getattr(table, "capital", None)) is None:
        return []
    owners = dict.fromkeys(["cost_per_kwh", "upkeep_per_kwh_year", "life_cycles"], "battery") | {
        "life_hours": "generator"
    }
    faults = [
        f"{kind}.{name}.capital.{key} applies only to a {owner}. Remove it."
        for key, owner in owners.items()
        if kind != owner and capital.is_set(key)
    ]
    if getattr(table, "rated_kw", 0) is None:
        faults.append(f"{kind}.{name}.rated_kw is missing, and capital needs it. Add its size.")
    return faults


def foretold_keys(spec: Spec) -> dict[str, set[str]]:
    """By component, the keys whose series bring a forecast of their own."""

    def has_forecast(form: Any) -> bool:
        if isinstance(form, dict):
            return any(map(has_forecast, form.values()))
        name = form if isinstance(form, str) else getattr(form, "series", None) if isinstance(form, Table) else None
        is_told = isinstance(form, Table) and getattr(form, "forecast", None) is not None
        return is_told or (name is not None and has_forecast(spec.series[name]))

    tables = (item for kind in KINDS for item in getattr(spec, kind).items())
    found = {
        name: {k for k, form in table if quantity_of(type(table), k) and has_forecast(form)} for name, table in tables
    }
    return {name: keys for name, keys in found.items() if keys}


def _resolve_keys(path: str, table: Table, resolver: Resolver, inputs: dict[str, Input]) -> dict[str, Floats]:
    """The table's series by key, where a key by gas is spelt `key.gas`."""
    own, faults = {}, []
    for name, value in table:
        if (quantity := quantity_of(type(table), name)) is None or value is None:
            continue
        forms = {f"{name}.{gas}": form for gas, form in value.items()} if isinstance(value, dict) else {name: value}
        for key, form in forms.items():
            try:
                own[key] = resolver.resolve(form, quantity)
                if name in table.model_fields_set:
                    inputs[f"{path}.{key}"] = Input(own[key], quantity)
            except InputError as error:
                faults.append(f"{path}.{key}: {error}")
    if isinstance(table, ExternalTable) and table.fmu:
        try:
            resolver.note(table.fmu)
        except InputError as error:
            faults.append(f"{path}.fmu: {error}")
    if isinstance(table, PvTable) and table.weather:
        try:
            own["capacity_factor"] = resolver.pvwatts(table)
            inputs[f"{path}.weather"] = Input(own["capacity_factor"], Quantity("number", "kW per rated kW"))
        except InputError as error:
            faults.append(f"{path}.weather: {error}")
    if faults:
        raise InputError(*faults)
    return own


def _times(values: Floats, factor: float) -> Floats:
    """A constant series stays one number in memory."""
    return np.broadcast_to(values[0] * factor, len(values)) if values.strides == (0,) else values * factor


def _component(spec: Spec, table: Any, own: dict[str, Floats], axis: TimeAxis, common: dict[str, Any]) -> Component:
    match table:
        case LoadTable():
            return Load(
                demand_kw=own["demand_kw"],
                unserved_cost_per_kwh=table.unserved_cost_per_kwh,
                max_share=table.response.max_share,
                offers=tuple((offer.up_to_kw, offer.price_per_kwh) for offer in table.response.offers),
                **common,
            )
        case GridTable():
            return Grid(
                import_kw=_times(own["available"], table.import_kw),
                export_kw=_times(own["available"], table.export_kw),
                import_price_per_kwh=own["import_price_per_kwh"],
                export_price_per_kwh=own["export_price_per_kwh"],
                meter=_meter(table.demand_charge, axis),
                kg_per_mwh={gas: own[f"emissions_kg_per_mwh.{gas}"] for gas in sorted(table.emissions_kg_per_mwh)},
                **common,
            )
        case LinkTable():
            return Link(to=table.to, rated_kw=table.rated_kw, efficiency=table.efficiency, **common)
    common = {**common, "kg_per_mwh": dict(sorted(table.emissions_kg_per_mwh.items()))}
    prices = (load.unserved_cost_per_kwh for load in spec.load.values())
    if isinstance(table, ExternalTable):
        return External(
            available_kw=own.get("forecast_kw", np.broadcast_to(0.0, axis.steps)),
            cost_per_kwh=0.0,
            curtailable=False,
            unserved_cost_per_kwh=max(prices, default=MUST_SERVE_PER_KWH),
            inputs={name: own[f"inputs.{name}"] for name in table.inputs},
            **common,
        )
    if isinstance(table, RenewableTable):
        return Renewable(
            available_kw=np.broadcast_to(0.0, axis.steps) if table.rated_kw == 0 else table.output_kw(own),
            cost_per_kwh=table.cost_per_kwh,
            curtailable=table.curtailable,
            unserved_cost_per_kwh=max(prices, default=MUST_SERVE_PER_KWH),
            **common,
        )
    return (
        build_generator(table, own, axis, common) if isinstance(table, GeneratorTable) else build_battery(table, common)
    )


def _meter(charge: DemandCharge | None, axis: TimeAxis) -> Meter | None:
    if charge is None or charge.price_per_kw == 0:
        return None
    return meter_for(axis, charge.price_per_kw, parse_duration(charge.window).nominal_s, charge.period == "month")


def build_generator(table: GeneratorTable, own: dict[str, Floats], axis: TimeAxis, common: dict[str, Any]) -> Generator:
    def steps(span: str | None) -> int:
        return max(1, -(-parse_duration(span or "0s").nominal_s // axis.step_s))

    max_kw = _times(own["available"], table.rated_kw)
    return Generator(
        table=table,
        max_kw=max_kw if max_kw.min() >= table.min_kw else np.where(max_kw >= table.min_kw, max_kw, 0.0),
        fuel_price_per_l=own.get("fuel_price_per_l", np.broadcast_to(0.0, axis.steps)),
        duty=Duty(steps(table.min_up), steps(table.min_down), table.must_run),
        **common,
    )


def build_battery(table: BatteryTable, common: dict[str, Any]) -> Battery:
    capacity_kwh, constants = table.capacity_kwh or 0.0, {}
    if table.capacity_ah and table.nominal_v:
        cell = table.cell.cell() if table.cell else tremblay.LI_ION
        constants = tremblay.scale_to_pack(cell, table.nominal_v, table.capacity_ah)._asdict()
        capacity_kwh = constants.pop("nominal_v") * table.capacity_ah / 1000
    charge_kw, discharge_kw = (
        capacity_kwh if limit is None or capacity_kwh == 0 else limit for limit in (table.charge_kw, table.discharge_kw)
    )
    pack = Pack(
        step_h=common["step_h"],
        capacity_kwh=capacity_kwh,
        charge_kw=charge_kw,
        discharge_kw=discharge_kw,
        charge_efficiency=table.charge_efficiency,
        discharge_efficiency=table.discharge_efficiency,
        soc_min=table.lowest_soc,
        soc_max=table.soc_max,
        retention=(1 - table.self_discharge_per_h) ** common["step_h"],
        **constants,
    )
    wear = table.wear
    rates = Rates(
        charge_per_kwh=table.charge_cost_per_kwh,
        discharge_per_kwh=table.discharge_cost_per_kwh,
        per_kw2h=table.cost_per_kw2h,
        wear_scale=wear.investment_per_kwh * capacity_kwh / wear.a if wear else 0.0,
        wear_exponent=float(wear.model == "depth") - wear.b if wear else 1.0,
    )
    ageing, life = table.ageing, None
    if ageing and capacity_kwh > 0:
        life = Life(
            ageing.a, ageing.b, common["step_h"] / (8760 * ageing.calendar_years) if ageing.calendar_years else 0.0
        )
    final = table.soc_initial if table.soc_final == "initial" else table.soc_final
    return Battery(
        pack=pack,
        rates=rates,
        life=life,
        soc_initial=table.soc_initial,
        soc_final=None if isinstance(final, str) or capacity_kwh == 0 else final,
        cyclic=final == "cyclic" and capacity_kwh > 0,
        **common,
    )


def _dearest_per_kwh(components: list[Component]) -> float:
    prices = [0.0]
    for unit in components:
        if isinstance(unit, Grid):
            prices.append(float(unit.import_price_per_kwh.max()))
        elif isinstance(unit, Renewable):
            prices.append(unit.cost_per_kwh)
        elif isinstance(unit, Battery):
            prices.append(unit.rates.discharge_per_kwh)
        elif isinstance(unit, Generator) and unit.table.rated_kw > 0:
            prices.append(unit.price_at_rated(float(unit.fuel_price_per_l.max())))
    return max(prices)
