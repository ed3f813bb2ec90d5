"""Turns the solver's numbers into a plan that holds to the last digit."""

from dataclasses import replace

import numpy as np

from mgsim.arrays import Floats, Records
from mgsim.dispatch.jobs import ALLOTMENT, serve
from mgsim.dispatch.primitives import Deferrable
from mgsim.scenario.site import Site
from mgsim.scheduling.milp.model import Model
from mgsim.scheduling.milp.stores import nearest_energy_model
from mgsim.scheduling.schedule import Schedule, priced


def read(model: Model, values: Floats) -> Schedule:
    site = model.site
    values = np.where(model.integer, values.round(), values).clip(model.low, model.high)
    power_kw = {name: model.power_kw(name, values) for name in model.power}
    for name, kw in power_kw.items():
        power_kw[name] = np.where(np.abs(kw) < site.resolution_kw / 8, 0.0, kw)
    on = {name: values[columns] > 0.5 for name, columns in model.on.items()}
    for unit in site.units:
        power_kw[unit.name] = np.minimum(power_kw[unit.name], unit.max_kw) * on[unit.name]
    for flow in site.flows:
        power_kw[flow.name] = np.minimum(power_kw[flow.name], flow.high_kw)
    paths = {}
    for store in site.batteries:
        soc = model.state.soc[store.name]
        if store.cyclic:
            soc = float(values[model.energy[store.name][0]]) / nearest_energy_model(store.pack).capacity_kwh
            soc = min(soc, store.pack.soc_max)
        power_kw[store.name], paths[store.name] = store.within_range(soc, power_kw[store.name])
    allotments = {load.name: _allotments(load, values[model.job_kw[load.name]]) for load in site.deferrables}
    for load in site.deferrables:
        served = serve(load, model.state, -power_kw[load.name], allotments[load.name])
        power_kw[load.name] = 0.0 - served["kw"]
        paths[load.name] = np.append(model.state.soc[load.name], 0.0 - served["remaining_kwh"])
    _close_balance(site, power_kw)
    return replace(priced(site, model.state, power_kw, on, paths), allotments=allotments)


def _allotments(load: Deferrable, kw: Floats) -> Records:
    stays = load.jobs.stays()
    given = np.flatnonzero(kw > 0)
    given = given[np.argsort(stays.step[given], kind="stable")]
    found = np.zeros(len(given), ALLOTMENT)
    found["step"], found["job"], found["kw"] = stays.step[given], stays.job[given], kw[given]
    return found


def _close_balance(site: Site, power_kw: dict[str, Floats]) -> None:
    """What the solver's tolerance leaves open is dumped or cut. The plant would start a unit for it."""
    net_kw = {bus: -power_kw[bus] for bus in site.buses}
    for primitive in site.primitives:
        for bus, kw in zip(primitive.buses, primitive.into_buses(power_kw[primitive.name]).values()):
            net_kw[bus] = net_kw[bus] + kw
    for bus, kw in net_kw.items():
        open_kw = np.where(np.abs(kw) > site.resolution_kw / 4, kw, 0.0)
        dumped_kw = np.maximum(power_kw[bus] + open_kw, 0)
        short_kw, power_kw[bus] = dumped_kw - power_kw[bus] - open_kw, dumped_kw
        for taker in sorted((flow for flow in site.flows if flow.bus == bus), key=lambda flow: not flow.is_controlled):
            eased_kw = np.clip(-power_kw[taker.name], 0, np.maximum(short_kw, 0))
            power_kw[taker.name], short_kw = power_kw[taker.name] + eased_kw, short_kw - eased_kw
