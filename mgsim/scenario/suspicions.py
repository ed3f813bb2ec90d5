"""Things in a scenario that are allowed, but probably not meant."""

from collections.abc import Iterator

import numpy as np

from mgsim.errors import suggest
from mgsim.scenario.build import Input
from mgsim.scenario.components import Component, Generator, Grid, Renewable
from mgsim.scenario.schema import Spec
from mgsim.scenario.site import Site
from mgsim.series.clock import DAY_S, HOUR_S, parse_duration, to_wall


def suspicions(spec: Spec, site: Site, inputs: dict[str, Input], used_series: set[str]) -> list[str]:
    unused = [f"series.{name} is used nowhere." for name in sorted(set(spec.series) - used_series)]
    return [*_buses(site), *_prices(spec, site), *_settings(spec), *_midnight_sun(site, inputs), *unused]


def _most_kw(unit: Component) -> float:
    if isinstance(unit, Renewable):
        return float(unit.available_kw.max())
    return float(
        unit.max_kw.max() if isinstance(unit, Generator) else unit.import_kw.max() if isinstance(unit, Grid) else 0
    )


def _buses(site: Site) -> Iterator[str]:
    for network in (network for network in site.networks if not network.externals):
        group, first = network.buses, network.buses[0]
        peak_kw = float(np.max(sum(load.demand_kw for load in site.loads if load.bus in group)))
        supply_kw = sum(_most_kw(unit) for unit in site.components if unit.bus in group)
        stored_kw = sum(store.pack.discharge_kw for store in site.batteries if store.bus in group)
        where = f"bus {first}" if len(group) == 1 else f"buses {', '.join(group)}"
        if peak_kw > 0 and supply_kw <= 0:
            yield f"nothing can feed {where}{' but stored energy' if stored_kw else ''}. Add a source or a link."
        elif peak_kw > supply_kw + stored_kw:
            yield (
                f"demand on {where} peaks at {peak_kw:,.4g} kW, above the {supply_kw + stored_kw:,.4g} kW "
                "of all its sources. Check the units, or expect unserved load."
            )
        elif not any(unit.bus in group for unit in (*site.loads, *site.grids)):
            yield f"{where} has no load and no grid, so nothing uses its power. Check the bus names."
    occupied = {unit.bus for unit in site.components if unit.kind != "link"}
    for bus in (bus for bus in site.buses if bus not in occupied and len(site.neighbours[bus]) == 1):
        yield f"bus {bus} is the end of a link with nothing on it. {suggest(bus, sorted(occupied), 'other buses')}"


def _prices(spec: Spec, site: Site) -> Iterator[str]:
    for load in site.loads:
        if load.unserved_cost_per_kwh < 10 * site.dearest_per_kwh:
            yield (
                f"load.{load.name}.unserved_cost_per_kwh is {load.unserved_cost_per_kwh:g}, less than ten times the "
                f"dearest source's {site.dearest_per_kwh:.3g}. Plans will shed load wherever that is cheaper."
            )
    for grid in site.grids:
        if np.any((grid.export_price_per_kwh > grid.import_price_per_kwh) & (grid.export_kw > 0)):
            yield f"grid.{grid.name} at times pays more for exports than it charges for imports."
        if not grid.export_kw.any() and grid.export_price_per_kwh.any() and grid.import_kw.any():
            yield f"grid.{grid.name} has an export price, but its export_kw is 0."
    gases = site.gases
    for gas in sorted(set(spec.objective.emission_price_per_kg) - gases):
        yield f"objective.emission_price_per_kg.{gas} prices a gas that nothing emits. {suggest(gas, gases, 'gases')}"
    if spec.objective.minimize == "emissions" and not gases:
        yield "objective.minimize is emissions, but nothing emits. Set emissions_kg_per_mwh."


def _settings(spec: Spec) -> Iterator[str]:
    for name in ("relative_sd", "autocorrelation"):
        if spec.forecast.is_set(name) and spec.forecast.method != "noisy":
            yield f'forecast.{name} is not used, since forecast.method is not "noisy".'
    for name, store in spec.battery.items():
        if store.soc_initial < store.lowest_soc:
            yield f"battery.{name} starts below its soc_min, so it gives nothing until it is charged."
    if "replan" in spec.ems.model_fields_set and (
        parse_duration(spec.ems.replan).nominal_s > parse_duration(spec.ems.horizon).nominal_s
    ):
        yield f'ems.replan is longer than ems.horizon, so a plan is made every "{spec.ems.horizon}".'


def _midnight_sun(site: Site, inputs: dict[str, Input]) -> Iterator[str]:
    sunny = ("irradiance_w_m2", "available_kw", "capacity_factor", "weather")
    series = {
        key: values
        for key, (values, _) in inputs.items()
        if key.startswith("pv.") and key.endswith(sunny) and values.min() < values.max() > 0
    }
    if not series or site.axis.end - site.axis.start < DAY_S - HOUR_S:
        return
    stride = max(1, 600 // site.axis.step_s)
    instants = site.axis.start + site.axis.step_s * np.arange(0, site.axis.steps, stride)
    night = (to_wall(instants, site.axis.zone) + HOUR_S) % DAY_S < 3 * HOUR_S
    for key, values in series.items():
        if values[::stride][night].mean() > 0.05 * np.maximum(values, 0).mean():
            yield f"{key} has sunshine at midnight. Check the data's time zone, and time.timezone."
