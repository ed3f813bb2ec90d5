"""Replanning every hour, outages, and the report."""

from pathlib import Path

import mgsim
from benchmarks.measure import against_idle, show
from benchmarks.measured import island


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
