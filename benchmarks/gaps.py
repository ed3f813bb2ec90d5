"""Plans of many sites at once, one on each core, and how far they lie above the bound that `milp` proves."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import loky
import numpy as np
import pandas as pd

import mgsim
from benchmarks.measure import show
from mgsim.arrays import Floats

_WORKERS_ENVIRONMENT = {"NUMBA_NUM_THREADS": "1", "PYTHONWARNINGS": "ignore"}


def summaries(sites: Iterable[Any], scheduler: str) -> pd.DataFrame:
    """A row for the plan of each site."""
    workers = loky.get_reusable_executor(env=_WORKERS_ENVIRONMENT, timeout=600)
    return pd.DataFrame(workers.map(partial(_summary, scheduler=scheduler), sites))


def _summary(site: Any, scheduler: str) -> dict[str, Any]:
    return dict(mgsim.schedule(site, scheduler).summary)


def proven_bounds(sites: Iterable[Any]) -> Floats:
    return summaries(sites, "milp")["bound"].to_numpy()


def show_gaps(label: str, plans: pd.DataFrame, bounds: Floats, target: tuple[float, float]) -> None:
    """The target is for the median and for the worst."""
    gaps = (plans["objective"].to_numpy() - bounds) / np.maximum(np.abs(bounds), 1e-6)
    usual, worst = target
    figures = f"median {np.median(gaps):.3%}, worst {gaps.max():.2%}, least {gaps.min():.3%}, "
    figures += f"{np.sum(gaps > worst)} above {worst:.1%}, {plans['solve_seconds'].median():.2g} s each"
    show(label, figures, f"{usual:.2%} and {worst:.1%}", bool(np.median(gaps) <= usual and gaps.max() <= worst))
