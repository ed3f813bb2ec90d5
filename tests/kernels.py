"""Compiles the kernels for sites without or with joint limits, so that pytest's workers need not each do so.

One kernel that is missing here costs each worker that needs it most of that time again, for the helpers that it calls.
"""

import sys

import mgsim
from benchmarks.one_step import dispatched
from benchmarks.sites import feeder_site
from mgsim.simulation.runs import simulate_for_study
from tests.sites import site

PLAIN = """
time = { duration = "3h", step = "1h" }
forecast.method = "noisy"
scheduler.jaya.iterations = 1
load.site.demand_kw.values = [5, 30, 9]
battery.store.capacity_kwh = 20
generator.genset = { rated_kw = 20, min_kw = 5, cost_per_kwh = 0.5, start_cost = 1 }
grid.utility = { import_kw = 20, import_price_per_kwh = 0.1 }
"""
MORE = {
    "grid.utility.demand_charge.price_per_kw": 1,
    "battery.store.soc_reserve": 0.2,
    "deferrable.car": {"max_kw": 3, "daily": {"kwh": 4, "hours": "0-3"}},
}

if __name__ == "__main__":
    has_limits = sys.argv[1:] == ["limits"]
    plain = site(PLAIN + 'battery.store.discharge_to = "loads"' * has_limits)
    for scenario in (plain, plain.with_values(MORE)):
        mgsim.schedule(scenario, "jaya")
        for strategy in ("battery_first", "day_ahead", "stochastic"):
            simulate_for_study(scenario, strategy)
            run = mgsim.simulate(scenario, strategy)
    mgsim.outages(run)
    if not has_limits:
        dispatched(plain.with_values({"time.duration": "1h", "battery": {}}))
        mgsim.schedule(mgsim.load_scenario(feeder_site(0, 11), {"time.duration": "2h"}), "dp")
