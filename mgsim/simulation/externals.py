"""Creates the models of a scenario's external components, and finds out what plans should expect of them."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from mgsim.arrays import Floats
from mgsim.plant.external import ask, failure
from mgsim.plugins import instantiate, load_class
from mgsim.scenario.components import External
from mgsim.scenario.loading import Scenario
from mgsim.series.files.text import locate

_FMU_MODEL = "mgsim.interop.fmi:Fmu"


def make_models(scenario: Scenario, closing: ExitStack) -> dict[str, Any]:
    return {unit.name: _make_model(scenario, unit.name, closing) for unit in scenario.site.externals}


def foreseen(scenario: Scenario) -> Scenario:
    """A copy in which external components without a `forecast_kw` have what their models expect."""
    tables, site = scenario.spec.external, scenario.site
    expected = {u.name: _expected_kw(scenario, u) for u in site.externals if tables[u.name].forecast_kw is None}
    if not expected:
        return scenario
    changes: Mapping[str, Any] = {name: {"available_kw": kw} for name, kw in expected.items()}
    return replace(scenario, site=site.changed(changes), told=scenario.told and scenario.told.changed(changes))


def _make_model(scenario: Scenario, name: str, closing: ExitStack) -> Any:
    table = scenario.spec.external[name]
    options = {"table": table, "path": locate(table.fmu, scenario.folder)} if table.fmu else table.options
    cls = load_class(table.model or _FMU_MODEL, scenario.folder)
    model = instantiate(cls, options, f"{scenario.label}: external.{name}.options", "offer", "deliver")
    if hasattr(model, "close"):
        closing.callback(model.close)
    return model


def _expected_kw(scenario: Scenario, unit: External) -> Floats:
    """From the model's own forecast, or else from a rehearsal in which it gets all that it wants."""
    axis, powers = scenario.site.axis, list[float]()
    with ExitStack() as closing:
        model = _make_model(scenario, unit.name, closing)
        try:
            if hasattr(model, "forecast"):
                return np.asarray_chkfinite(np.broadcast_to(model.forecast(axis.index()), axis.steps), dtype=float)
            for step in range(axis.steps):
                wanted_kw = ask(model, unit, axis, step).wanted_kw
                model.deliver(wanted_kw)
                powers.append(wanted_kw)
        except Exception as error:
            raise failure(unit.name, axis, len(powers), error) from error
    return np.array(powers)
