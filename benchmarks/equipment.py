"""Thirteen months of charging sessions, and how near `dp` comes to the bound on sites with equipment."""

import os
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import mgsim
from benchmarks.gaps import proven_bounds, show_gaps, summaries
from benchmarks.measure import against_idle, in_a_process, show
from benchmarks.sites import billed_site, crowded_site, equipped_site


def garages(demand_charge: bool) -> mgsim.Scenario:
    """The apartment garages in Trondheim of Sørensen et al. 2021, on a made-up tariff."""
    data = os.environ.get("MGSIM_TEST_DATA")
    file = Path(data, "sites", "ev_sessions_norway.csv") if data else _made_up_sessions()
    sessions = {"file": file, "arrival": "arrival", "departure": "departure", "kwh": "kwh"}
    periods = [{"hours": "22-6", "value": 0.08}, {"days": "weekdays", "hours": "16-20", "value": 0.25}]
    grid = {"import_kw": 500, "import_price_per_kwh": {"default": 0.14, "periods": periods}}
    return mgsim.load_scenario(
        {
            "name": "the Norwegian sessions" if data else "made-up sessions",
            "time": {"start": "2018-12-21", "duration": "407d", "step": "15min"},
            "deferrable": {"cars": {"max_kw": 7.2, "sessions": sessions}},
            "grid": {"utility": grid | ({"demand_charge": {"price_per_kw": 5}} if demand_charge else {})},
        }
    )


def _made_up_sessions() -> Path:
    rng, count = np.random.default_rng(0), 6844
    arrival = pd.Timestamp("2018-12-21") + pd.to_timedelta(rng.integers(0, 405 * 1440, count), "min")
    departure = arrival + pd.to_timedelta(rng.exponential(690, count).round(), "min")
    pd.DataFrame({"arrival": arrival, "departure": departure, "kwh": rng.gamma(2, 6, count)}).to_csv("sessions.csv")
    return Path("sessions.csv")


def main() -> None:
    _sessions()
    _gaps()


def _sessions() -> None:
    for demand_charge in (False, True):
        scenario = garages(demand_charge)
        label = f"{scenario.name}, with a demand charge" if demand_charge else scenario.name
        against_idle(f"{label}: by rule", partial(mgsim.simulate, scenario, "battery_first", "cars.h5"), 6)
        against_idle("planned day by day", partial(mgsim.simulate, scenario, output="cars.h5"), 150, 2)
        work = f"mgsim.simulate(garages({demand_charge}), output='cars.h5').summary"
        peak_mb = in_a_process("from benchmarks.equipment import garages", work)[2]
        show("its peak memory", f"{peak_mb:.0f} MB", "under 500", peak_mb < 500)


def _gaps() -> None:
    seeds = range(6000, 6200)
    groups = {
        "of one bus": [equipped_site(seed) for seed in seeds],
        "at 15 minutes": [equipped_site(seed, step_min=15) for seed in seeds[:25]],
        "with two jobs and two batteries": [crowded_site(seed) for seed in seeds[:60]],
        "with a demand charge": [site for site in map(billed_site, seeds) if site["grid"]],
        "of three buses": [equipped_site(seed, 3) for seed in seeds[:16]],
    }
    for label, sites in groups.items():
        show_gaps(f"dp on {len(sites)} sites {label}", summaries(sites, "dp"), proven_bounds(sites), (0.003, 0.02))
