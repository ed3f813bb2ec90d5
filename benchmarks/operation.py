"""Replanning every hour, outages, the report, and Rye's month on forecasts from the past."""

import os
from pathlib import Path

import mgsim
from benchmarks.measured import island, rye
from benchmarks.measure import against_idle, show

_RESERVE = {"battery.li_ion.soc_final": 0.9}


def main() -> None:
    year = island()
    run = mgsim.simulate(year)
    mgsim.outages(run, max_hours=1)
    against_idle(f"{year.name}: outages", lambda: mgsim.outages(run), 10)
    against_idle("the same with a tank of 5,000 L", lambda: mgsim.outages(run, fuel_l=5000), 10)
    mgsim.report(run, "year.html")
    size_mb = Path("year.html").stat().st_size / 1e6
    show("its report", f"{size_mb:.1f} MB", "under 15", size_mb < 15)
    hourly = year.with_values({"ems.replan": "1h", "forecast.method": "persistence"})
    against_idle(
        "its year on persistence, replanned every hour", lambda: mgsim.simulate(hourly, output="year.h5"), 150, 1
    )
    if data := os.environ.get("MGSIM_TEST_DATA"):
        month = rye(Path(data))
        show("Rye: no storage", f"{mgsim.simulate(month.with_values({'battery': {}})).summary['objective']:,.0f}")
        show("Rye: perfect knowledge", f"{mgsim.schedule(month, 'milp').summary['objective']:,.0f}")
        for method in ("persistence", "adaptive"):
            for label, keys in (("", {}), (", with a reserve", _RESERVE)):
                summary = mgsim.simulate(
                    month.with_values({"forecast.method": method, "ems.replan": "1h", **keys})
                ).summary
                show(f"Rye: {method}{label}", f"{summary['objective']:,.0f}")
