"""Searches for the design with the least net present cost."""

from collections.abc import Mapping
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from mgsim.arrays import Floats
from mgsim.errors import InputError, warn
from mgsim.scenario.loading import Scenario, Source, as_scenario
from mgsim.search.box import Box
from mgsim.search.pattern import pattern_search
from mgsim.simulation.recorder import Progress
from mgsim.studies.sweep import run_by, run_variant, tidy
from mgsim.studies.workers import WorkerPool

_ROUNDING = 1e-12


def size(
    scenario: Scenario | Source,
    vary: Mapping[str, tuple[float, float]],
    max_unserved: float = 0.0,
    evaluations: int | None = None,
    *,
    strategy: object = None,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Every design that was tried, the best first, as `sweep` gives them and with whether each is `feasible`.

    `vary` has the lowest and the highest value of each key. A design may leave the share `max_unserved` of the
    demand unserved. At most `evaluations` are run, by default 100 for each key.
    """
    scenario, strategy = run_by(as_scenario(scenario), strategy)
    if scenario.spec.economics is None:
        raise InputError(f"{scenario.label}: economics is missing, and sizing needs it. Add years and discount_rate.")
    if not vary or not all(-np.inf < low < high < np.inf for low, high in vary.values()):
        raise InputError("each key that varies needs a lowest value and a higher one, as in pv.roof.rated_kw=0:500.")
    if not 0 <= max_unserved <= 1:
        raise InputError(f"max_unserved is {max_unserved:g}, but it is a share between 0 and 1.")
    if (budget := 100 * len(vary) if evaluations is None else evaluations) < 1:
        raise InputError(f"evaluations is {evaluations}, but it is a whole number from 1.")
    lower, upper = np.array(list(vary.values()), dtype=float).T
    digits = [
        0 if _is_count(scenario, key) else 4 - int(np.log10(high - low) // 1) for key, (low, high) in vary.items()
    ]
    tried: dict[tuple[float, ...], tuple[tuple[float, float], dict[str, Any], Exception | None]] = {}

    def objective(candidates: Floats) -> Floats:
        designs = [tuple(round(x, n) if n else round(x) for x, n in zip(row, digits)) for row in candidates.tolist()]
        new = [design for design in dict.fromkeys(designs) if design not in tried]
        for place, summary, error, _ in pool.outcomes(
            partial(run_variant, strategy), [dict(zip(vary, d)) for d in new]
        ):
            tried[new[place]] = (_rank(summary, max_unserved), summary or {}, error)
        return np.array([tried[design][0] for design in designs])

    with WorkerPool(scenario, workers, cluster, progress) as pool:
        pool.expected = budget
        pattern_search(Box(objective, lower, upper, scenario.spec.seed), budget)
    order = sorted(tried, key=lambda design: (tried[design][0], design))
    ranks, summaries, errors = zip(*(tried[design] for design in order))
    if errors[0]:
        raise errors[0]
    if ranks[0][0] > 0:
        warn("no design that was tried serves enough of the demand. Widen the ranges, or raise --max-unserved.")
    if failed := [error for error in errors if error]:
        warn(f"{len(failed)} of the designs could not be run, such as this: {failed[0]}")
    table = tidy([dict(zip(vary, design)) for design in order], [str(error or "") for error in errors], summaries)
    table.insert(len(vary), "feasible", [rank[0] == 0 for rank in ranks])
    return table


def _rank(summary: dict[str, Any] | None, max_unserved: float) -> tuple[float, float]:
    if summary is None:
        return np.inf, np.inf
    share = summary["unserved_kwh"] / summary["demand_kwh"] if summary["demand_kwh"] else 0.0
    return max(share - max_unserved - _ROUNDING, 0.0), summary["net_present_cost"]


def _is_count(scenario: Scenario, key: str) -> bool:
    def inside(table: Any, part: str) -> Any:
        return table.get(part) if isinstance(table, dict) else getattr(table, part, None)

    value: object = reduce(inside, key.split("."), scenario.spec)
    return type(value) is int and ".options." not in key
