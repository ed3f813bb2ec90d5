"""The steps to come, as they look from the present one."""

from typing import Any

import numpy as np

from mgsim.arrays import Floats
from mgsim.ems.forecasters import make_forecaster
from mgsim.scenario.components import Component, Generator, Grid, Load, Renewable
from mgsim.scenario.loading import Scenario
from mgsim.scenario.site import Site


class Outlook:
    """A series' own forecast comes first. Prices are otherwise known, and limits are taken to stay as they are."""

    def __init__(self, scenario: Scenario, forecaster: object = None) -> None:
        self.truth, self.told = scenario.site, scenario.told or scenario.site
        self.foretold = scenario.foretold
        self.forecaster = make_forecaster(scenario, forecaster)
        self.is_exact = self.forecaster is None and scenario.told is None and not self.truth.externals

    def ahead(self, step: int, stop: int) -> tuple[Site, dict[str, Floats]]:
        """The site to plan on, whose first step is the true one, and the forecasts as they were made."""
        site, forecasts, changes = self.told.window(step, stop), {}, {}
        for true, told in zip(self.truth.components, site.components):
            series = self._expected(true, told, step, stop)
            if isinstance(true, Load | Renewable):
                forecasts[true.name] = next(iter(series.values()))
            if not self.is_exact:
                changes[true.name] = {key: np.append(getattr(true, key)[step], kw[1:]) for key, kw in series.items()}
        return site.changed(changes), forecasts

    def _expected(self, true: Any, told: Component, step: int, stop: int) -> dict[str, Floats]:
        keys: tuple[str, ...] = ()
        series = {}
        if isinstance(true, Load | Renewable):
            keys = ("demand_kw",) if isinstance(true, Load) else ("available_kw",)
            if self.forecaster and true.kind != "external" and not self.foretold.get(true.name):
                kw = self.forecaster(true.name, getattr(true, keys[0]), step, stop)
                series[keys[0]] = np.maximum(kw, 0) if isinstance(true, Load) else kw
        elif isinstance(true, Grid | Generator):
            limits = ("import_kw", "export_kw") if isinstance(true, Grid) else ("max_kw",)
            keys = (*limits, *(key for key in vars(true) if "price_per" in key))
            if self.forecaster and "available" not in self.foretold.get(true.name, ()):
                series = {key: np.full(stop - step, getattr(true, key)[step]) for key in limits}
        return {key: series.get(key, getattr(told, key)) for key in keys}
