"""Compiles the kernels for sites without or with joint limits, so that pytest's workers need not each do so."""

import sys

import mgsim
from mgsim.simulation.runs import simulate_for_study
from tests.sites import SOLAR_ISLAND, site

if __name__ == "__main__":
    grid = {"import_kw": 20, "import_price_per_kwh": [0.1, 0.3]}
    limits = {"reserve__main__kw": 1} if sys.argv[1:] == ["limits"] else {}
    plain = site(SOLAR_ISLAND, grid__utility=grid, scheduler__jaya__iterations=1, forecast__method="noisy", **limits)
    billed = plain.with_values({"grid.utility.demand_charge.price_per_kw": 1, "battery.store.soc_reserve": 0.2})
    for scenario in (plain, billed):
        mgsim.schedule(scenario, "jaya")
        for strategy in ("battery_first", "day_ahead", "stochastic"):
            mgsim.simulate(scenario, strategy)
            simulate_for_study(scenario, strategy)
