"""Runs and plans against the idle year, and the time to start."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import mgsim
from benchmarks.measure import against_idle, idle_year, in_a_process, in_turns, planner, seconds, show
from benchmarks.measured import island


def main() -> None:
    year = island()
    for strategy in ("battery_first", "load_following", "cycle_charging", "day_ahead"):
        run = partial(mgsim.simulate, year, strategy, "year.h5")
        against_idle(f"{year.name}: a year by {strategy}", run, 4 if strategy == "day_ahead" else 3)
    day = mgsim.load_scenario("dc_cost_first")
    plan = planner(day, "dp")
    plans_s, idle_s = in_turns(lambda: [plan() for _ in range(50)], idle_year)
    show(
        "one dp plan of dc_cost_first",
        f"{20 * plans_s:.2f} ms = 1/{50 * idle_s / plans_s:.0f} idle year",
        "1/75",
        plans_s / 50 <= idle_s / 75,
    )
    for name in ("jaya", "woa"):
        against_idle(f"a 100 × 100 search of it by {name}", planner(day, name), 1)
    peak_mb = in_a_process(
        "from benchmarks.measured import island", "mgsim.simulate(island(), output='year.h5').summary"
    )[2]
    show("peak memory of the dp year", f"{peak_mb:.0f} MB", "under 500", peak_mb < 500)
    _starting()


def _starting() -> None:
    def python(*arguments: str, **variables: str) -> None:
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=os.environ | variables)

    simulate = partial(python, "-m", "mgsim", "simulate", "dc_microgrid")
    warm_s, import_s = in_turns(simulate, partial(python, "-c", "import pandas, h5py, numba, pydantic"), 7)
    show(
        "a warm `mgsim simulate dc_microgrid`",
        f"{warm_s:.2f} s = {warm_s / import_s:.2f} × the imports",
        "at most 2",
        warm_s <= 2 * import_s,
    )
    with tempfile.TemporaryDirectory() as empty:
        compile_s = seconds(partial(simulate, NUMBA_CACHE_DIR=empty)) - warm_s
    show("compiling on its first run", f"{compile_s:.1f} s", "under 20", compile_s < 20)
