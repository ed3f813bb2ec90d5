"""What plans expected of each step, kept until the log takes it."""

from collections.abc import Mapping

import numpy as np

from mgsim.arrays import Floats
from mgsim.dispatch.primitives import Link
from mgsim.scenario.site import Site
from mgsim.scheduling.schedule import Schedule


class PlanHistory:
    def __init__(self, site: Site, plans: bool, persistence: bool) -> None:
        """It keeps the schedules if there are `plans`, and with `persistence` what that method would have expected."""
        self._keys = [(component.name, "forecast_kw") for component in site.components if component.table.FORECAST]
        self._keys += [(load.name, "forecast_kw") for load in site.deferrables]
        self._deferrables = [load.name for load in site.deferrables]
        for own in (own for own in site.components if persistence and own.table.has_measured_power):
            self._keys.append((own.name, "persistence_kw"))
        for first in (component.primitives[0] for component in site.components if plans):
            self._keys += [(first.name, "planned_kw")] * (first.is_controlled and not isinstance(first, Link))
            self._keys += [(first.name, "planned_soc")] * (first in site.batteries)
        self._notes: list[tuple[int, Floats]] = []

    def note(
        self,
        first: int,
        steps: int,
        forecasts: Mapping[str, Floats],
        persistence: Mapping[str, Floats],
        schedule: Schedule | None = None,
    ) -> None:
        """A later note overrides an earlier one from its first step on. Jobs are expected to go as planned."""
        drawn = {
            name: 0.0 - schedule.power_kw[name] if schedule else np.full(steps, np.nan) for name in self._deferrables
        }
        sources = {"forecast_kw": {**forecasts, **drawn}, "persistence_kw": persistence}
        if schedule:
            socs = {name: path[1:] for name, path in schedule.soc.items()}
            sources.update(planned_kw=schedule.power_kw, planned_soc=socs)
        self._notes.append(
            (first, np.array([sources[key][name][:steps] for name, key in self._keys]).reshape(-1, steps))
        )

    def take(self, first: int, stop: int) -> dict[str, Floats]:
        """By path in the log. NaN where no plan was in force."""
        rows = np.full((len(self._keys), stop - first), np.nan)
        for start, noted in self._notes:
            low, high = max(start, first), min(start + noted.shape[1], stop)
            if low < high:
                rows[:, low - first : high - first] = noted[:, low - start : high - start]
        self._notes = [(start, noted) for start, noted in self._notes if start + noted.shape[1] > stop]
        return {f"components/{name}/{key}": row for (name, key), row in zip(self._keys, rows)}
