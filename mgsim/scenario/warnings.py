"""Things about a site as a whole that are allowed, but probably not meant. Each kind warns of its own table."""

import difflib
from collections.abc import Iterator, Mapping
from typing import Any

from mgsim.arrays import highest
from mgsim.components.registry import KINDS
from mgsim.components.reserve import SHARES
from mgsim.dispatch.limits import Amount
from mgsim.dispatch.primitives import Link, Role
from mgsim.errors import suggest
from mgsim.scenario.resolve import Notes
from mgsim.scenario.schema import Spec
from mgsim.scenario.site import Site
from mgsim.series.clock import parse_duration


def site_warnings(spec: Spec, site: Site, notes: Notes) -> list[str]:
    unused = [f"series.{name} is used nowhere." for name in sorted(set(spec.series) - set(notes.used))]
    return [
        *_islands(site),
        *_dead_ends(site),
        *_limits(site),
        *_prices(spec, site),
        *_settings(spec),
        *_investment(spec, site),
        *unused,
    ]


def near_names(before: Mapping[str, Any], after: Mapping[str, Any]) -> Iterator[str]:
    """An override with a misspelt name adds a component, where it was meant to change one."""
    for kind in (kind for kind in KINDS if isinstance(before.get(kind), Mapping) and kind in after):
        kept = {name.casefold(): name for name in after[kind] if name in before[kind]}
        for name in (name for name in after[kind] if name not in before[kind]):
            for near in difflib.get_close_matches(name.casefold(), kept, n=1):
                yield (
                    f"an override adds {kind}.{name} beside {kind}.{kept[near]}. "
                    f"If it was meant to change {kept[near]}, spell the name so."
                )


def _islands(site: Site) -> Iterator[str]:
    unknown = {component.bus for component in site.components if component.table.is_coupled}
    for buses in (buses for buses in site.islands if unknown.isdisjoint(buses)):
        here = set(buses)
        flows = [flow for flow in site.flows if flow.bus in here]
        loads = [flow for flow in flows if Role.SHED in flow.roles]
        peak_kw = highest(sum((-load.low_kw for load in loads), 0.0))
        supply_kw = sum(highest(flow.high_kw) for flow in flows)
        supply_kw += sum(highest(unit.max_kw) for unit in site.units if unit.bus in here)
        stored_kw = sum(store.pack.discharge_kw for store in site.stores if store.bus in here)
        has_jobs = any(load.bus in here for load in site.deferrables)
        where = f"bus {buses[0]}" if len(buses) == 1 else f"buses {', '.join(buses)}"
        if (peak_kw > 0 or has_jobs) and supply_kw <= 0:
            yield f"nothing can feed {where}{' but stored energy' if stored_kw else ''}. Add a source or a link."
        elif peak_kw > supply_kw + stored_kw:
            yield (
                f"demand on {where} peaks at {peak_kw:,.4g} kW, above the {supply_kw + stored_kw:,.4g} kW "
                "of all its sources. Check the units, or expect unserved load."
            )
        elif not (loads or has_jobs) and not any(flow.is_controlled for flow in flows):
            yield f"{where} has no load and no grid, so nothing uses its power. Check the bus names."


def _dead_ends(site: Site) -> Iterator[str]:
    occupied = {primitive.bus for primitive in site.primitives if not isinstance(primitive, Link)}
    for bus in (bus for bus in site.buses if bus not in occupied and len(site.neighbours[bus]) == 1):
        yield f"bus {bus} is the end of a link with nothing on it. {suggest(bus, sorted(occupied), 'other buses')}"


def _limits(site: Site) -> Iterator[str]:
    has_renewables = any(component.table.IS_RENEWABLE for component in site.components)
    loaded = {component.bus for component in site.components if component.table.IS_CONSUMER}
    for store in (store for store in site.batteries if store.pack.capacity_kwh > 0):
        if store.charges_from_renewables and not has_renewables:
            yield f'{site.owner(store).path}.charge_from is "renewables", but the site has none, so it never charges.'
        if store.discharges_to_loads and loaded - {store.bus} and any(link.is_lossy for link in site.links):
            yield (
                f'{site.owner(store).path}.discharge_to is "loads", so it cannot cover what links lose. '
                "In an outage it serves load on other buses only while another source covers that."
            )
    for need, reserve in zip(site.needs, site.reserves):
        if not any(term.amount == Amount.HEADROOM for term in reserve.terms):
            yield f"nothing on bus {need.bus} can hold reserve.{need.bus}. That takes a generator, a battery or a grid."
        present = {own.table.RESERVE_SHARE for own in site.components if own.bus == need.bus}
        for key in (key for key in SHARES if need.table.is_set(key) and key not in present):
            yield f"reserve.{need.bus}.{key} is not used, since that bus has no {key.partition('_')[0]}."


def _prices(spec: Spec, site: Site) -> Iterator[str]:
    for component in site.components:
        if (price := component.table.lost_load_per_kwh) is not None and price < 10 * site.highest_price_per_kwh:
            yield (
                f"{component.path}.unserved_cost_per_kwh is {price:g}, less than ten times the most expensive "
                f"source's {site.highest_price_per_kwh:.3g}. Plans will shed load wherever that is cheaper."
            )
    gases = site.gases
    for gas in sorted(set(spec.objective.emission_price_per_kg) - gases):
        yield f"objective.emission_price_per_kg.{gas} prices a gas that nothing emits. {suggest(gas, gases, 'gases')}"
    if spec.objective.minimize == "emissions" and not gases:
        yield "objective.minimize is emissions, but nothing emits. Set emissions_kg_per_mwh."


def _investment(spec: Spec, site: Site) -> Iterator[str]:
    if spec.economics is None:
        return
    if spec.economics.escalation.fuel and not any(unit.running.fuel_curve for unit in site.units):
        yield "economics.escalation.fuel is not used, since no generator has a fuel_curve."
    for component in site.components:
        if component.name in spec.economics.baseline_without and not getattr(component.table, "capital", None):
            yield f"{component.path} is in economics.baseline_without, but has no capital, so it counts as a gift."


def _settings(spec: Spec) -> Iterator[str]:
    for name in ("relative_sd", "autocorrelation"):
        if spec.forecast.is_set(name) and spec.forecast.method != "noisy":
            yield f'forecast.{name} is not used, since forecast.method is not "noisy".'
    if "replan" in spec.ems.model_fields_set and (
        parse_duration(spec.ems.replan).nominal_s > parse_duration(spec.ems.horizon).nominal_s
    ):
        yield f'ems.replan is longer than ems.horizon, so a plan is made every "{spec.ems.horizon}".'
