"""Loads, renewables, grids, links and the balance of each bus as constraints."""

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.physics.metering import PERIOD, WINDOW, Meter, numbered
from mgsim.scenario.components import Grid, Load, Renewable
from mgsim.scenario.site import Site, State
from mgsim.scheduling.milp.batteries import add_battery
from mgsim.scheduling.milp.generators import add_generator
from mgsim.scheduling.milp.model import Model
from mgsim.scheduling.milp.program import Term


def formulate(site: Site, state: State) -> Model:
    model = Model(site, state)
    for load in site.loads:
        _add_load(model, load)
    for source in site.renewables:
        _add_renewable(model, source)
    for unit in site.generators:
        add_generator(model, unit)
    for store in site.batteries:
        add_battery(model, store)
    for grid in site.grids:
        _add_grid(model, grid)
    into: dict[str, list[Term]] = {bus: [_dump(model, bus)] for bus in site.buses}
    for component in (component for component in site.components if component.kind != "link"):
        into[component.bus] += model.power[component.name]
    for link in site.links:
        forth, back = (model.columns(model.zero, link.rated_kw, tie=5 * model.step_h) for _ in range(2))
        model.one_way(forth, back, link.efficiency < 1)
        model.power[link.name] = [(forth, 1.0), (back, -1.0)]
        into[link.bus] += [(forth, -1.0), (back, link.efficiency)]
        into[link.to] += [(forth, link.efficiency), (back, -1.0)]
    for terms in into.values():
        model.require(terms, 0, 0)
    return model


def _add_load(model: Model, load: Load) -> None:
    ends = [np.minimum(kw, load.max_share * load.demand_kw) for kw, _ in load.offers]
    widths: Floats = np.diff([model.zero, *ends, load.demand_kw], axis=0)
    pay = np.array([*(price for _, price in load.offers), 0.0])
    lost = np.append(np.zeros(len(ends)), load.unserved_cost_per_kwh)
    cuts = model.columns(0, widths, cost=model.step_h * pay[:, None], unserved_cost=model.step_h * lost[:, None])
    model.charge(cuts[-1], unserved_kwh=model.step_h)
    cheaper = np.diff(pay * np.where(lost > 0, 0, max(model.site.cost_weight, 1.0)) + lost) < 0
    model.fill_in_order(cuts, widths, (np.flatnonzero(cheaper) + 1).tolist())
    model.power[load.name] = [(model.fixed(load.demand_kw), -1.0), (cuts, 1.0)]


def _add_renewable(model: Model, source: Renewable) -> None:
    output_kw, draw_kw, step_h = np.maximum(source.available_kw, 0), np.maximum(-source.available_kw, 0), model.step_h
    ledgers = {"cost": source.cost_per_kwh * step_h, **model.emitting(source.kg_per_mwh, step_h / 1000)}
    used = model.columns(0 if source.curtailable else output_kw, output_kw, tie=-2 * step_h, **ledgers)
    shed = model.columns(
        0, draw_kw, unserved_cost=source.unserved_cost_per_kwh * step_h, unserved_kwh=step_h, tie=2 * step_h
    )
    model.power[source.name] = [(used, 1.0), (model.fixed(draw_kw), -1.0), (shed, 1.0)]


def _add_grid(model: Model, grid: Grid) -> None:
    buy, sell, step_h = grid.import_price_per_kwh, grid.export_price_per_kwh, model.step_h
    bought = model.columns(0, grid.import_kw, cost=buy * step_h, **model.emitting(grid.kg_per_mwh, step_h / 1000))
    sold = model.columns(0, grid.export_kw, cost=-sell * step_h)
    model.one_way(bought, sold, sell > buy)
    model.power[grid.name] = [(bought, 1.0), (sold, -1.0)]
    for unit in model.site.generators:
        if unit.bus == grid.bus and not unit.table.may_export:
            model.require([(sold, 1.0), (model.on[unit.name], grid.export_kw)], high=grid.export_kw)
    if grid.meter:
        _add_demand_charge(model, grid.meter, bought, *model.state.readings[grid.name])


def _add_demand_charge(model: Model, meter: Meter, bought: Ints, peak_kw: float, mean_kw: float) -> None:
    window, period = numbered(meter, WINDOW), numbered(meter, PERIOD)
    period_of_window = period[np.unique(window, return_index=True)[1]]
    growth = model.columns(np.zeros(period[-1] + 1), np.inf, cost=meter.price_per_kw)
    free_kw = peak_kw * (period_of_window == 0) - mean_kw * (np.arange(len(period_of_window)) == 0)
    rows = model.rows(-np.inf, free_kw)
    model.enter(rows, growth[period_of_window], -1.0)
    model.enter(rows[window], np.repeat(bought, np.diff(meter.first_slice)), meter.share)


def _dump(model: Model, bus: str) -> Term:
    """A plan may dump only the minimum of running generators, and output that cannot be curtailed."""
    site, dumped = model.site, model.columns(model.zero, np.inf, tie=3 * model.step_h)
    firm = (np.maximum(unit.available_kw, 0) for unit in site.renewables if unit.bus == bus and not unit.curtailable)
    least: list[Term] = [(model.on[unit.name], -unit.table.min_kw) for unit in site.generators if unit.bus == bus]
    model.require([(dumped, 1.0), *least], high=sum(firm, model.zero))
    model.power[bus] = [(dumped, 1.0)]
    return dumped, -1.0
