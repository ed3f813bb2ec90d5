"""The steps to come, as they look from the present one."""

from typing import Any

import numpy as np

from mgsim.arrays import Floats, Profile, at_step, each_step
from mgsim.components.component import Component
from mgsim.ems.forecasters import make_forecaster
from mgsim.scenario.loading import Scenario
from mgsim.scenario.site import Site


class Forecast:
    """A series' own forecast comes first. Prices are otherwise known, and limits are taken to stay as they are."""

    def __init__(self, scenario: Scenario, forecaster: object = None) -> None:
        self.truth, self.told = scenario.site, scenario.told or scenario.site
        self.foretold = scenario.foretold
        self.forecaster = make_forecaster(scenario, forecaster)
        self.is_exact = self.forecaster is None and scenario.told is None

    def ahead(self, step: int, stop: int) -> tuple[Site, dict[str, Floats]]:
        """The site to plan on, whose first step is the true one, and the forecasts of power as they were made."""
        site, forecasts, changes = self.told.window(step, stop), {}, {}
        for true, told in zip(self.truth.components, site.components):
            expected = told.profiles if self.is_exact else self._expected(true, told, step, stop)
            if key := true.table.FORECAST:
                forecasts[true.name] = each_step(expected[key], stop - step)
            if not self.is_exact:
                changes[true.name] = {
                    key: _beginning_with(at_step(true.profiles[key], step), profile, stop - step)
                    for key, profile in expected.items()
                    if isinstance(profile, float | np.ndarray)
                }
        return site.changed(changes), forecasts

    def _expected(self, true: Component, told: Component, step: int, stop: int) -> dict[str, Any]:
        expected, table, foretold = dict(told.profiles), true.table, self.foretold.get(true.name, ())
        if self.forecaster and table.FORECAST and not (table.is_coupled or foretold):
            past = each_step(true.profiles[table.FORECAST], self.truth.axis.steps)
            expected[table.FORECAST] = np.maximum(self.forecaster(true.name, past, step, stop), table.LEAST_FORECAST_KW)
        if self.forecaster and "available" not in foretold:
            expected.update({key: at_step(true.profiles[key], step) for key in table.LIMITS})
        return expected


def _beginning_with(first: float, profile: Profile, steps: int) -> Profile:
    return profile if first == at_step(profile, 0) else np.append(first, each_step(profile, steps)[1:])
