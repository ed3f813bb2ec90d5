"""The 25 sites of pymgrid25 (Henri et al. 2020) in its test period, with its costs and its batteries starting empty."""

from typing import Any

import numpy as np
import pandas as pd

import mgsim
from benchmarks.peers import ask

_FIRST_HOUR, _LAST_HOUR = 5854, 8735


def scenarios() -> list[mgsim.Scenario]:
    return [scenario_of(site) for site in ask("pymgrid25", {})["sites"]]


def scenario_of(site: dict[str, Any]) -> mgsim.Scenario:
    """pymgrid limits and prices a battery's power inside its losses. Its CO₂ has a price, here part of each cost."""
    times = pd.date_range("2017-01-01", periods=8760, freq="h")  # the loads' year begins on a Sunday

    def series(values: Any) -> pd.Series:
        return pd.Series(values, times)

    battery, load = site["battery"], {"unserved_cost_per_kwh": site["unbalanced_energy"]["loss_load_cost"]}
    share, empty = battery["efficiency"], battery["min_capacity"] / battery["max_capacity"]
    store = {"capacity_kwh": battery["max_capacity"], "soc_min": empty, "soc_initial": empty, "soc_final": "free"}
    store |= {"charge_kw": battery["max_charge"] / share, "discharge_kw": battery["max_discharge"] * share}
    store |= {"charge_efficiency": share, "charge_cost_per_kwh": battery["battery_cost_cycle"] * share}
    store |= {"discharge_efficiency": share, "discharge_cost_per_kwh": battery["battery_cost_cycle"] / share}
    tables = {
        "time": {"start": str(times[_FIRST_HOUR]), "step": "1h", "duration": f"{_LAST_HOUR + 1 - _FIRST_HOUR}h"},
        "load": {"site": {**load, "demand_kw": series(np.abs(site["load"]["series"][0]))}},
        "pv": {"array": {"available_kw": series(site["pv"]["series"][0])}},
        "battery": {"store": store},
    }
    if unit := site.get("genset"):
        genset = {"rated_kw": unit["running_max_production"], "min_kw": unit["running_min_production"]}
        genset["cost_per_kwh"] = unit["genset_cost"] + unit["co2_per_unit"] * unit["cost_per_unit_co2"]
        tables["generator"] = {"genset": genset}
    if grid := site.get("grid"):
        bought, sold, co2, is_up = np.array(grid["series"])
        prices = {"import_price_per_kwh": bought + co2 * grid["cost_per_unit_co2"], "export_price_per_kwh": sold}
        utility = {key: series(values) for key, values in {**prices, "available": is_up}.items()}
        tables["grid"] = {"utility": {"import_kw": grid["max_import"], "export_kw": grid["max_export"], **utility}}
    return mgsim.load_scenario(tables)
