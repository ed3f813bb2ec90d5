"""What a run knew of the future, and how far its forecasts were off."""

import json
from collections.abc import Iterator, Mapping
from math import sqrt

import numpy as np

from mgsim.arrays import Floats
from mgsim.log.record import Header
from mgsim.scenario.schema import RULES

_ERRORS = {"forecast_kw": "forecast_rmse_kw", "persistence_kw": "persistence_rmse_kw"}


def foresight_of(header: Header) -> str | None:
    """A log of the first release does not say, so it is inferred. Under a user's strategy it cannot be."""
    run = header.run
    if "foresight" in run:
        return str(run["foresight"])
    if run["strategy"] == "day_ahead":
        is_told = _has_own_forecast(json.loads(header.scenario_json))
        return "perfect" if run.get("forecaster") == "perfect" and not is_told else "forecast"
    return "perfect" if run["strategy"] == "schedule" else "none" if run["strategy"] in RULES else None


def _has_own_forecast(table: object) -> bool:
    """Whether any series within a scenario's table brings one. Only a series has a `scale`."""
    if not isinstance(table, dict):
        return False
    return ("scale" in table and table.get("forecast") is not None) or any(map(_has_own_forecast, table.values()))


def error_sums(rows: Mapping[str, Floats]) -> Iterator[tuple[str, float]]:
    """Of one component over some steps. Both forecasts are judged on the same steps: those that persistence has."""
    if "persistence_kw" in rows:
        is_judged = ~np.isnan(rows["persistence_kw"])
        true_kw = rows["demand_kw" if "demand_kw" in rows else "available_kw"][is_judged]
        yield "judged_steps", float(is_judged.sum())
        for key in _ERRORS:
            yield f"squared_{key}", float(((rows[key][is_judged] - true_kw) ** 2).sum())


def forecast_errors(totals: Mapping[str, float]) -> dict[str, float]:
    """The root mean square errors, from the totals of `error_sums`."""
    steps = totals.get("judged_steps", 0.0)
    return {error: sqrt(totals[f"squared_{key}"] / steps) for key, error in _ERRORS.items()} if steps else {}
