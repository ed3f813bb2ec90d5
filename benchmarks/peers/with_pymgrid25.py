"""Prints the 25 sites that python-microgrid ships, as plain numbers."""

import json

import pymgrid

KEYS = {
    "battery": ("min_capacity", "max_capacity", "max_charge", "max_discharge", "efficiency", "battery_cost_cycle"),
    "genset": ("running_min_production", "running_max_production", "genset_cost", "co2_per_unit", "cost_per_unit_co2"),
    "grid": ("max_import", "max_export", "cost_per_unit_co2"),
    "unbalanced_energy": ("loss_load_cost",),
}

sites = []
for number in range(25):
    site = {}
    for name, (module,) in pymgrid.Microgrid.from_scenario(number).modules.iterdict():
        site[name] = {key: float(getattr(module, key)) for key in KEYS.get(name, ())}
        if hasattr(module, "time_series"):
            site[name]["series"] = module.time_series.T.tolist()
    sites.append(site)
print(json.dumps({"version": pymgrid.__version__, "sites": sites}))
