"""Tahmasebi et al. 2021: WOA against PSO, ICA and GA on an island, with and without paid load reduction."""

from itertools import product
from statistics import fmean
from typing import Any

import numpy as np
import pandas as pd

from mgsim.analysis.study_plots import draw_curves
from mgsim.studies.papers.bench import Bench, Results, planned

_INPUTS = "stand-ins: emission factors, customer classes"
_RUNS = range(10)
_TABLE_5 = {  # best, worst and mean
    "woa": (219.16, 221.37, 218.84),
    "pso": (224.93, 229.52, 226.77),
    "ica": (227.15, 229.96, 228.71),
    "ga": (228.66, 231.07, 229.98),
}
_TABLE_7 = {"standalone": (219.16, 335.91, 102.41, 0.0), "standalone_response": (157.385, 250.5, 64.27, 29.243)}


def rerun(bench: Bench) -> Results:
    jobs: dict[tuple[object, ...], Any] = {
        (encoding, name, seed): planned("standalone", name, {f"scheduler.{name}.encoding": encoding}, seed)
        for encoding, name, seed in product(("power", "value"), _TABLE_5, _RUNS)
    }
    for name in _TABLE_7:
        jobs[name, "ours"] = planned(name, "woa", {"scheduler.woa.population": 500})
        jobs[name, "proven"] = planned(name, "milp")
    runs, results = bench.run(jobs), Results()
    optimum = runs["standalone", "proven"]["objective"]
    for encoding in ("power", "value"):
        found = {name: [runs[encoding, name, seed]["objective"] for seed in _RUNS] for name in _TABLE_5}
        rows = [
            (f"{name} {label}", printed, value, optimum)
            for name, runs_of in found.items()
            for label, printed, value in zip(
                ("best", "worst", "mean"), _TABLE_5[name], (min(runs_of), max(runs_of), fmean(runs_of))
            )
        ]
        results.add(f"ten runs with {encoding} genes", _INPUTS, rows)
        means = {name: fmean(values) for name, values in found.items()}
        results.rank(f"By the mean with {encoding} genes", list(_TABLE_5), means, "{:.2f}", 1e-4 * optimum)
        curves: dict[str, Any] = {
            name: pd.Series(np.mean([runs[encoding, name, seed]["convergence"] for seed in _RUNS], axis=0))
            for name in _TABLE_5
        }
        title = f"Mean of ten runs with {encoding} genes"
        results.figures[f"convergence {encoding}"] = draw_curves(curves, title, ("iteration", "objective"))
    for (name, printed), title in zip(_TABLE_7.items(), ("without load reduction", "with load reduction")):
        ours, proven = _figures(runs[name, "ours"]), _figures(runs[name, "proven"])
        results.add(title, _INPUTS, zip(ours, printed, ours.values(), proven.values()))
    frame = runs["standalone_response", "ours"]["frame"].reset_index(drop=True)
    demand_kw, reduced_kw = (frame.xs(key, axis=1, level=1).sum(axis=1) for key in ("demand_kw", "reduced_kw"))
    loads = {"before": demand_kw, "after": demand_kw - reduced_kw}
    results.figures["load"] = draw_curves(loads, "Load before and after paid reduction", ("hour", "kW"))
    results.findings += [
        "The paper's mean for WOA, 218.84, lies below its best run, 219.16.",
        "The load that it cuts would cost more than its 29.24, even at its cheapest offer.",
    ]
    return results


def _figures(summary: dict[str, Any]) -> dict[str, float]:
    pay = sum(summary["components"][name]["cost"] for name in ("residential", "commercial", "industrial"))
    keys = ("objective", "operating_cost", "emission_cost")
    return {**{key.replace("_", " "): summary[key] for key in keys}, "pay for reduction": pay}
