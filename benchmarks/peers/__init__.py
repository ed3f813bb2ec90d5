"""mgsim beside other tools, each in an environment of its own and given the same site.

Both sides run on the same one core, with their imports done. Each starts from plain lists and numbers, builds its own
model of the site, and ends with its results in memory. In the sweep and the searches ours reads its files as well.
A peer's script reads a JSON task from its standard input,
and prints its time and its answers as JSON.
"""

import json
import math
import os
import subprocess
import sys
import venv
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import mgsim
from benchmarks.measure import one_core, planner, seconds, show
from benchmarks.measured import island
from mgsim.search.box import Search
from mgsim.search.registry import OPTIMISERS

_TURNS = 3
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
    with one_core():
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


def _profiles(site: Any, key: str) -> list[list[float]]:
    return [component.profiles[key].tolist() for component in site.components if key in component.profiles]


def _scenario(site: Any, step: str, duration: str, curtailable: bool = True, **tables: Any) -> dict[str, Any]:
    """The load and the renewables of a site as plain lists, which is what a peer starts from too."""
    (demand_kw,), sources_kw = _profiles(site, "demand_kw"), _profiles(site, "available_kw")
    sources = ({"available_kw": {"values": kw}, "curtailable": curtailable} for kw in sources_kw)
    return {
        "time": {"start": "2016-01-01", "step": step, "duration": duration},
        "load": {"site": {"demand_kw": {"values": demand_kw}}},
        "pv": {f"source{number}": source for number, source in enumerate(sources)},
        **tables,
    }


def _task(scenario: dict[str, Any]) -> dict[str, Any]:
    sources_kw = [source["available_kw"]["values"] for source in scenario["pv"].values()]
    return {"demand_kw": scenario["load"]["site"]["demand_kw"]["values"], "sources_kw": sources_kw}


def _race(peer: str, task: dict[str, Any], *works: Callable[[], object]) -> tuple[dict[str, Any], list[float]]:
    """The peer's answer with its least time, and the least time of each of our works in as many runs."""
    answers, times = [], []
    for _ in range(_TURNS):
        answers.append(ask(peer, task))
        times.append([min(seconds(work) for _ in range(answers[-1]["runs"])) for work in works])
    return min(answers, key=lambda answer: answer["seconds"]), np.min(times, axis=0).tolist()


def _compare(label: str, theirs_s: float, own_s: float, target: float | None = None, remark: str = "") -> None:
    figures = f"{theirs_s:.3g} s, ours {own_s:.3g} s: {theirs_s / own_s:.3g} times as fast{remark}"
    show(label, figures, f"{target}", None if target is None else theirs_s >= target * own_s)


def _rule_year() -> None:
    """A lossless battery and a grid that never binds, which all three model alike. Each ends with a table of steps."""
    grid = {"utility": {"import_kw": 9000, "export_kw": 9000, "import_price_per_kwh": 0.2}}
    year = _scenario(island().site, "10min", "365d", battery={"storage": {"capacity_kwh": 5000}}, grid=grid)
    task, imported_kwh = _task(year), mgsim.simulate(year, "battery_first").summary["import_kwh"]
    for peer, target in (("python_microgrid", 25), ("vessim", 4)):
        theirs, (own_s,) = _race(
            peer, {**task, "capacity_kwh": 5000, "grid_kw": 9000}, lambda: mgsim.simulate(year, "battery_first").frame()
        )
        _agree(peer, theirs["import_kwh"], imported_kwh, 1e-6)
        _compare(f"a year by rule, {peer} {theirs['version']}", theirs["seconds"], own_s, target)


def _sweep() -> None:
    """One battery and one diesel with a straight fuel curve and no minimum load, which is all that the peer models."""
    diesel = {"rated_kw": 1800, "fuel_curve": [[0, 60], [1800, 492]], "fuel_price_per_l": 1}
    store = {"capacity_kwh": 5000, "charge_kw": 2000, "discharge_kw": 2000, "soc_min": 0.1}
    store |= {"charge_efficiency": 0.95, "discharge_efficiency": 1 / 1.05}
    keys = {"generator": {"diesel": diesel}, "battery": {"storage": store}, "ems.strategy": "battery_first"}
    keys, sizes = {**keys, "time.step": "1h"}, range(1000, 11_000, 50)

    def sweep() -> Any:
        """Ours reads its series from their file, since each run's record would repeat them if they were lists."""
        return mgsim.sweep(island().with_values(keys), {"battery.storage.capacity_kwh": sizes}, workers=1)

    task = _task(_scenario(island().with_values(keys).site, "1h", "365d"))
    theirs, (own_s,) = _race("microgrids", {**task, "capacities_kwh": list(sizes)}, sweep)
    for their_l, own_l in zip(theirs["fuel_l"], sweep()["fuel_l"], strict=True):
        _agree("microgrids", their_l, own_l, 1e-6)
    _compare(f"200 hourly years, Microgrids.py {theirs['version']}", theirs["seconds"], own_s, 5)


def _unit_commitment() -> None:
    """dc_cost_first with linear costs, since HiGHS takes no quadratic one beside binaries. Both gaps are 1e-4."""
    site = mgsim.load_scenario("dc_cost_first").site
    diesel = {"rated_kw": 55, "min_kw": 13.75, "cost_per_kwh": 0.25, "cost_per_hour": 3.3, "start_cost": 1}
    store = {"capacity_kwh": 87.5, "charge_kw": 54.25, "discharge_kw": 54.25, "discharge_cost_per_kwh": 0.1}
    store |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.95, "soc_final": "free"}
    (prices,), grid = _profiles(site, "import_price_per_kwh"), {"import_kw": 60, "export_kw": 30}
    utility = {**grid, "import_price_per_kwh": {"values": prices}, "export_price_per_kwh": 0.068}
    tables = {"generator": {"diesel": diesel}, "battery": {"li_ion": store}, "grid": {"utility": utility}}
    day = _scenario(site, "10min", "1d", curtailable=False, **tables)
    task = {**_task(day), **grid, "prices": prices, "export_price": 0.068, "diesel": diesel, "store": store}
    plans = {name: partial(_objective, day, name) for name in ("milp", "dp")}
    theirs, (*times, plan_s) = _race("pypsa", task, *plans.values(), planner(mgsim.load_scenario(day), "dp"))
    for (name, plan), own_s, target, share in zip(plans.items(), times, (15, 1000), (1e-4, 5e-4)):
        _agree("pypsa", theirs["cost"], plan(), share)
        remark = f", {plan() / theirs['cost'] - 1:+.3%} in cost"
        _compare(f"unit commitment by {name}, pypsa {theirs['version']}", theirs["seconds"], own_s, target, remark)
    show("of that, dp's plan for a site that is built", f"{plan_s:.3g} s")


def _objective(scenario: Any, scheduler: str) -> float:
    return float(mgsim.schedule(scenario, scheduler).summary["objective"])


def _searches() -> None:
    """Each makes 10,100 evaluations. mealpy's are of a sphere function, with as many variables as our day has genes."""
    site = mgsim.load_scenario("dc_cost_first").site
    ones = mgsim.Problem(site, site.initial_state(), 0).upper

    def on_the_sphere(name: str) -> None:
        OPTIMISERS[name](Search(lambda rows: np.einsum("ij,ij->i", rows, rows), -ones, ones, 0), 100, 100)

    for name in ("jaya", "woa"):
        works = partial(on_the_sphere, name), partial(_objective, "dc_cost_first", name)
        theirs, (sphere_s, day_s) = _race("mealpy", {"size": len(ones), "method": name}, *works)
        _compare(f"{name} on the sphere, mealpy {theirs['version']}", theirs["seconds"], sphere_s)
        _compare("the same, while ours plans dc_cost_first", theirs["seconds"], day_s, 3)
