"""What billing costs in time, and how near plans come to the optimum under tariffs."""

import os
from functools import partial
from pathlib import Path

import mgsim
from benchmarks.gaps import summaries
from benchmarks.measure import in_turns, show
from benchmarks.measured import retail_store
from tests.tariffs import billed_site

_MONTHS = [(7, 31, 500), (2, 28, 500), (5, 31, 200), (6, 30, 300), (8, 31, 800), (9, 30, 1200), (10, 31, 500)]


def main() -> None:
    sites = [billed_site(seed) for seed in range(1000, 1050)]
    near, exact = (summaries(sites, name)["objective"] for name in ("dp", "milp"))
    gaps = (near - exact) / exact.abs()
    show("dp above milp under 50 random tariffs", f"median {gaps.median():.3%}, worst {gaps.max():.2%}")
    if not (data := os.environ.get("MGSIM_TEST_DATA")):
        print("  The rest needs MGSIM_TEST_DATA.")
        return
    store = retail_store(Path(data))
    _billing_time(store.with_values({"time.step": "10min"}))
    for month, days, kwh in _MONTHS:
        time = {"time.start": f"2018-{month:02}-01", "time.duration": f"{days}d", "forecast.history": "35d"}
        _month(f"E-19 in month {month}, {kwh} kWh", store.with_values({**time, "battery.pack.capacity_kwh": kwh}))


def _billing_time(year: mgsim.Scenario) -> None:
    """Each run also builds its grid, so reading the tariff and laying it on the steps count too."""
    priced = {"import_kw": 2000, "export_kw": 2000, "import_price_per_kwh": [0.1, 0.16]}

    def run(grid: object) -> None:
        mgsim.simulate(year.with_values({"grid.utility": grid}), "battery_first", "year.h5").bill()

    billed_s, plain_s = in_turns(partial(run, year.data["grid"]["utility"]), partial(run, priced), 7)
    figure = f"{billed_s:.2f} s against {plain_s:.2f} s, {billed_s / plain_s - 1:+.0%}"
    show("a 10-minute year under E-19, against prices alone", figure, "at most +20 %", billed_s <= 1.2 * plain_s)


def _month(label: str, scenario: mgsim.Scenario) -> None:
    without = mgsim.simulate(scenario.with_values({"battery.pack.capacity_kwh": 0}), "battery_first").summary
    exact, near = (mgsim.schedule(scenario, name).summary for name in ("milp", "dp"))
    hedged = mgsim.simulate(scenario, "stochastic").summary
    won = (without["objective"] - hedged["objective"]) / (without["objective"] - exact["objective"])
    gap = near["objective"] / exact["objective"] - 1
    figure = f"{without['objective']:,.0f} without, milp {exact['objective']:,.0f}, "
    figure += f"dp {gap:+.3%} in {near['solve_seconds']:.1f} s, stochastic wins {won:.0%}"
    show(label, figure, "1 %, and half", gap <= 0.01 and won >= 0.5)
