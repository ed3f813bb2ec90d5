"""mgsim beside other tools, each in an environment of its own and given the same site.

A peer's script reads a JSON task from its standard input, and prints its time and its answers as JSON.
"""

import json
import math
import os
import subprocess
import sys
import venv
from functools import partial
from pathlib import Path
from typing import Any

import mgsim
from benchmarks.measure import planner, seconds, show
from benchmarks.measured import island

_HOME = Path(os.environ.get("MGSIM_PEERS", Path(sys.prefix) / "peers"))
_NEEDS = {
    "python_microgrid": ["python-microgrid", "numpy<2"],
    "pymgrid25": ["python-microgrid", "numpy<2"],
    "microgrids": ["microgrids"],
    "vessim": ["vessim>=0.16"],
    "pypsa": ["pypsa>=1", "highspy"],
    "scikit_learn": ["scikit-learn"],
    "mealpy": ["mealpy", "numpy<=1.26.0"],
}


def main() -> None:
    _rule_year()
    _sweep()
    _unit_commitment()
    _searches()


def ask(peer: str, task: dict[str, Any]) -> dict[str, Any]:
    python = _HOME / peer / ("Scripts" if os.name == "nt" else "bin") / "python"
    if not python.exists():
        venv.create(_HOME / peer, with_pip=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", *_NEEDS[peer]], check=True, capture_output=True)
    script = Path(__file__).with_name(f"with_{peer}.py")
    done = subprocess.run([python, "-I", script], input=json.dumps(task), capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{peer} failed:\n{done.stderr[-2000:]}")
    return dict(json.loads(done.stdout.splitlines()[-1]))


def _agree(peer: str, theirs: float, ours: float, share: float) -> None:
    if not math.isclose(theirs, ours, rel_tol=share):
        sys.exit(f"{peer} answers {theirs}, and mgsim {ours}, so their times cannot be compared.")


def _profiles(site: Any, key: str) -> list[Any]:
    return [component.profiles[key] for component in site.components if key in component.profiles]


def _rule_year() -> None:
    """A lossless battery and a grid that never binds, which all three model alike."""
    grid = {"utility": {"import_kw": 9000, "export_kw": 9000, "import_price_per_kwh": 0.2}}
    year = island().with_values({"generator": {}, "battery": {"storage": {"capacity_kwh": 5000}}, "grid": grid})
    site = year.site
    task = {"demand_kw": sum(_profiles(site, "demand_kw")).tolist(), "capacity_kwh": 5000, "grid_kw": 9000}
    task["sources_kw"] = [kw.tolist() for kw in _profiles(site, "available_kw")]
    for peer, target in (("python_microgrid", 25), ("vessim", 4)):
        theirs = ask(peer, task)
        own_s = min(seconds(lambda: mgsim.simulate(year, "battery_first", "year.h5")) for _ in range(3))
        _agree(peer, theirs["import_kwh"], mgsim.read_log("year.h5").summary["import_kwh"], 1e-6)
        ratio, per_step = theirs["seconds"] / own_s, 1e6 / site.axis.steps
        figures = (
            f"{theirs['seconds'] * per_step:.0f} µs a step, ours {own_s * per_step:.1f}: {ratio:.1f} times as fast"
        )
        show(f"a year by rule, {peer} {theirs['version']}", figures, f"{target}", ratio >= target)


def _sweep() -> None:
    """One battery and one diesel with a straight fuel curve and no minimum load, which is all that the peer models."""
    diesel = {"rated_kw": 1800, "fuel_curve": [[0, 60], [1800, 492]], "fuel_price_per_l": 1}
    store = {"capacity_kwh": 5000, "charge_kw": 2000, "discharge_kw": 2000, "soc_min": 0.1}
    store |= {"charge_efficiency": 0.95, "discharge_efficiency": 1 / 1.05}
    keys = {"generator": {"diesel": diesel}, "battery": {"storage": store}}
    year = island().with_values({**keys, "ems.strategy": "battery_first", "time.step": "1h"})
    sizes = range(1000, 11_000, 50)
    task = {"demand_kw": sum(_profiles(year.site, "demand_kw")).tolist(), "capacities_kwh": list(sizes)}
    theirs = ask("microgrids", {**task, "sources_kw": sum(_profiles(year.site, "available_kw")).tolist()})
    sweep = partial(mgsim.sweep, year, {"battery.storage.capacity_kwh": sizes}, workers=1)
    for their_l, own_l in zip(theirs["fuel_l"], sweep()["fuel_l"], strict=True):
        _agree("microgrids", their_l, own_l, 1e-6)
    own_s, per_step = min(seconds(sweep) for _ in range(3)), 1e6 / len(sizes) / year.site.axis.steps
    ratio = theirs["seconds"] / own_s
    figures = f"{theirs['seconds'] * per_step:.1f} µs a step, ours {own_s * per_step:.2f}: {ratio:.1f} times as fast"
    show(f"200 hourly years, Microgrids.py {theirs['version']}", figures, "5", ratio >= 5)


def _unit_commitment() -> None:
    """dc_cost_first with linear costs, since HiGHS takes no quadratic one beside binaries."""
    diesel = {"rated_kw": 55, "min_kw": 13.75, "cost_per_kwh": 0.25, "cost_per_hour": 3.3, "start_cost": 1}
    store = {"capacity_kwh": 87.5, "charge_kw": 54.25, "discharge_kw": 54.25, "discharge_cost_per_kwh": 0.1}
    store |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.95, "soc_final": "free"}
    free = {"pv.array.cost_per_kwh": 0, "wind.turbine.cost_per_kwh": 0, "objective": {}}
    day = mgsim.load_scenario("dc_cost_first", {"generator.diesel": diesel, "battery.li_ion": store, **free})
    prices = _profiles(day.site, "import_price_per_kwh")[0].tolist()
    task = {"net_kw": day.site.net_load_kw().tolist(), "prices": prices, "diesel": diesel, "store": store}
    theirs, plan = ask("pypsa", {**task, "import_kw": 60, "export_kw": 30, "export_price": 0.068}), planner(day, "dp")
    own_s, cost = min(seconds(plan) for _ in range(50)), plan().objective
    _agree("pypsa", theirs["cost"], cost, 5e-4)
    ratio = theirs["seconds"] / own_s
    figures = f"{theirs['seconds']:.2f} s, ours {1000 * own_s:.2f} ms: {ratio:.0f} times as fast"
    figures += f", {cost / theirs['cost'] - 1:+.3%} in cost"
    show(f"a day's unit commitment, pypsa {theirs['version']}", figures, "1,000", ratio >= 1000)


def _searches() -> None:
    """mealpy gets a sphere function with as many variables as we have genes."""
    day = mgsim.load_scenario("dc_cost_first")
    theirs = ask("mealpy", {"size": len(mgsim.Problem(day.site, day.site.initial_state(), 0).lower)})
    for name in ("jaya", "woa"):
        plan = planner(day, name)
        rate = plan().evaluations / min(seconds(plan) for _ in range(7))
        figures = f"{theirs[name]:,.0f} evaluations a second, ours {rate:,.0f}: {rate / theirs[name]:.1f} times as many"
        show(f"{name}, 100 × 100, mealpy {theirs['version']}", figures, "3", rate >= 3 * theirs[name])
