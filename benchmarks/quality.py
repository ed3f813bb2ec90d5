"""How far plans and single steps lie above the proven bound, on sites that are made up by seed."""

import os
from pathlib import Path
from typing import Any

import numpy as np

import mgsim
from benchmarks.gaps import proven_bounds, show_gaps, summaries
from benchmarks.measure import show
from benchmarks.measured import business, island, ouessant, rye, solar_home
from benchmarks.one_step import dispatched
from benchmarks.sites import fleet_site, meshed_site, peak_site, random_site, shaving_site, spot_site, twin_site
from mgsim.studies.pareto import OBJECTIVES, scores


def main() -> None:
    _single_steps()
    _plans()
    _hard_cases()
    _fronts()


def _single_steps() -> None:
    groups = {f"{count} like units": [fleet_site(seed, count) for seed in range(20)] for count in (12, 16, 24, 32)}
    groups["48 meshed buses"] = [meshed_site(seed, 48) for seed in range(20)]
    for label, sites in groups.items():
        bounds = proven_bounds(sites)
        gaps = np.array([dispatched(mgsim.load_scenario(site)).objective for site in sites]) / bounds - 1
        show(f"one step of {label}", f"{np.sum(gaps < 1e-5)} of {len(gaps)} exact, worst {gaps.max():.3%}")


def _plans() -> None:
    """No scheduler was tuned on these seeds."""
    year = island()
    starts = [year.site.axis.time(step).replace(tzinfo=None) for step in range(0, year.site.axis.steps, 144 * 18)]
    days = [year.with_values({"time.start": start, "time.duration": "1d"}) for start in starts]
    seeds, on_one_bus = range(20_000, 20_100), {"dp": (0.0002, 0.005), "jaya": (0.003, 0.02), "woa": (0.003, 0.02)}
    with_grid = [seed for seed in seeds if random_site(seed)["grid"]]
    groups: dict[str, tuple[list[Any], dict[str, tuple[float, float]]]] = {
        "100 sites of one bus": ([random_site(seed) for seed in seeds], on_one_bus),
        "the first 50 with a second battery": ([twin_site(seed) for seed in seeds[:50]], on_one_bus),
        f"the {len(with_grid)} on a grid, with a demand charge": (list(map(shaving_site, with_grid)), on_one_bus),
        "the same with prices that jump every hour": (list(map(spot_site, with_grid)), on_one_bus),
        "30 businesses with a 15-minute window on 10-minute steps": (
            [peak_site(seed, 1 + seed % 2, step_min=10, window_min=15, days=1) for seed in seeds[:30]],
            on_one_bus,
        ),
        f"21 days of {year.name}": (days, {"dp": (0.0002, 0.005)}),
        "40 sites of three buses": (
            [random_site(seed, 3) for seed in range(20_000, 20_040)],
            {"dp": (0.0005, 0.01), "jaya": (0.007, 0.03), "woa": (0.007, 0.03)},
        ),
    }
    for label, (sites, targets) in groups.items():
        bounds = proven_bounds(sites)
        for name, target in targets.items():
            show_gaps(f"{label}, {name}", summaries(sites, name), bounds, target)


def _hard_cases() -> None:
    """`random` has the same budget, decoder and windows, so what a method gains on it is the work of its search."""
    ten_units = mgsim.load_scenario(Path(__file__).parents[1] / "tests" / "fixtures" / "ten_units.toml")
    week = {"time.start": "2016-06-01", "time.duration": "7d", "time.step": "1h"}
    cases = {"ten units": ten_units.with_values({"scheduler.milp.gap": 1e-6})}
    if data := os.environ.get("MGSIM_TEST_DATA"):
        cases["a week of Ouessant"] = ouessant(Path(data)).with_values(week)
        cases["a business's week"] = business(Path(data)).with_values(
            {"time.start": "2019-11-04", "time.duration": "7d"}
        )
        cases |= {"a home's month": solar_home(Path(data)), "a month at Rye": rye(Path(data))}
    for label, case in cases.items():
        bound = mgsim.schedule(case, "milp").summary["bound"]
        seeded = [case.with_values({"seed": seed}) for seed in range(5)]
        gaps = {name: summaries(seeded, name)["objective"].mean() / bound - 1 for name in ("jaya", "woa", "random")}
        figures = ", ".join(f"{name} {gap:.3%}" for name, gap in gaps.items())
        show(label, figures, "half of random's", bool(max(gaps["jaya"], gaps["woa"]) <= gaps["random"] / 2))


def _fronts() -> None:
    for case in ("lv_full_battery", "battery_wear"):
        exact = np.array(mgsim.pareto(case, points=15).attrs["exact"])
        for method in ("emojaya", "mmogwo"):
            share = scores(mgsim.pareto(case, method, reference=False)[OBJECTIVES].to_numpy(), exact)[
                "hypervolume_share"
            ]
            show(f"the front of {case}, {method}", f"{share:.1%} of the exact hypervolume", "98 %", share >= 0.98)
