"""How time and memory grow with the steps and with the number of linked microgrids."""

from benchmarks.measure import in_a_process, show

_LONG = """
keys = ("load.homes.demand_kw", "pv.array.available_kw", "wind.turbine.available_kw")
repeats = {{key + ".repeat": True for key in keys}}
rule = {{"time.duration": "{days}d", "ems.strategy": "battery_first"}}
scenario = mgsim.load_scenario("dc_cost_first", rule | repeats)
mgsim.simulate(scenario.with_values({{"time.duration": "1d"}}))
"""
_LINKED = """
from benchmarks.measure import planner
from benchmarks.sites import random_site
scenario = mgsim.load_scenario(random_site(0, {buses}, generators=1), {{"scheduler.jaya.iterations": 10}})
mgsim.schedule(random_site(0, 2), "{scheduler}")
"""


def main() -> None:
    runs = {
        days: min(
            in_a_process(_LONG.format(days=days), "mgsim.simulate(scenario, output='long.h5').summary")
            for _ in range(3)
        )
        for days in (365, 3650)
    }
    for days, (work_s, before_mb, after_mb) in runs.items():
        show(
            f"{days} days at 10 minutes by rule",
            f"{work_s:.2f} s, {after_mb:.0f} MB, of which {before_mb:.0f} before the run",
        )
    ratio = runs[3650][0] / runs[365][0]
    show("ten times the steps", f"{ratio:.1f} times the time", "at most 11", ratio <= 11)
    for label, scheduler, work, sizes in (
        (
            "a day by battery_first",
            "dp",
            "mgsim.simulate(scenario, 'battery_first').summary",
            (10, 100, 1000),
        ),
        ("a day's plan by dp", "dp", "planner(scenario, 'dp')()", (4, 10, 40, 100)),
        ("100 × 10 by jaya", "jaya", "planner(scenario, 'jaya')()", (4, 10, 40, 100)),
    ):
        for buses in sizes:
            work_s, _, peak_mb = in_a_process(_LINKED.format(buses=buses, scheduler=scheduler), work)
            show(
                f"{buses:5} linked microgrids, {label}",
                f"{work_s:.2f} s = {1000 * work_s / buses:.1f} ms each, {peak_mb:.0f} MB",
            )
