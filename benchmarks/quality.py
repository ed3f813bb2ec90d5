"""How far plans and single steps lie above the proven bound, on sites that are made up by seed."""

import numpy as np

import mgsim
from benchmarks.measure import show
from benchmarks.measured import island
from benchmarks.one_step import dispatched
from benchmarks.sites import fleet_site, meshed_site, random_site
from mgsim.studies.pareto import OBJECTIVES, scores


def main() -> None:
    _single_steps()
    _plans()
    _fronts()


def _single_steps() -> None:
    groups = {f"{count} like units": [fleet_site(seed, count) for seed in range(20)] for count in (12, 16, 24, 32)}
    groups["48 meshed buses"] = [meshed_site(seed, 48) for seed in range(20)]
    for label, sites in groups.items():
        bounds = np.array([mgsim.schedule(site, "milp").summary["bound"] for site in sites])
        gaps = np.array([dispatched(mgsim.load_scenario(site)).objective for site in sites]) / bounds - 1
        show(f"one step of {label}", f"{np.sum(gaps < 1e-5)} of {len(gaps)} exact, worst {gaps.max():.3%}")


def _plans() -> None:
    year = island()
    starts = [year.site.axis.time(step).replace(tzinfo=None) for step in range(0, year.site.axis.steps, 144 * 18)]
    groups = {
        "30 sites of one bus": (
            [random_site(seed) for seed in range(200, 230)],
            {"dp": 0.001, "jaya": None, "woa": None},
        ),
        f"21 days of {year.name}": (
            [year.with_values({"time.start": s, "time.duration": "1d"}) for s in starts],
            {"dp": 0.001},
        ),
        "12 sites of three buses": (
            [random_site(seed, 3) for seed in range(200, 212)],
            {"dp": 0.005, "jaya": 0.03, "woa": 0.03},
        ),
    }
    for label, (sites, targets) in groups.items():
        bounds = np.array([mgsim.schedule(site, "milp").summary["bound"] for site in sites])
        for name, target in targets.items():
            found = np.array([mgsim.schedule(site, name).summary["objective"] for site in sites])
            gaps = (found - bounds) / np.maximum(np.abs(bounds), 1e-6)
            figures = f"median {np.median(gaps):.3%}, worst {gaps.max():.2%}, least {gaps.min():.3%}"
            show(f"{label}, {name}", figures, f"median {target or 0:.1%}", target and bool(np.median(gaps) <= target))


def _fronts() -> None:
    for case in ("lv_full_battery", "battery_wear"):
        exact = np.array(mgsim.pareto(case, points=15).attrs["exact"])
        for method in ("emojaya", "mmogwo"):
            share = scores(mgsim.pareto(case, method, reference=False)[OBJECTIVES].to_numpy(), exact)[
                "hypervolume_share"
            ]
            show(f"the front of {case}, {method}", f"{share:.1%} of the exact hypervolume", "98 %", share >= 0.98)
