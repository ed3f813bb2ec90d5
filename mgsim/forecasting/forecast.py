"""The steps to come, as they look from the present one."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mgsim.arrays import Bools, Floats, Ints, Profile, at_step, each_step
from mgsim.components.component import Component
from mgsim.forecasting.methods import UsersForecaster, make_forecaster, persistence
from mgsim.forecasting.track import Track, tracks_of
from mgsim.scenario.loading import Scenario
from mgsim.scenario.site import Site
from mgsim.series.clock import DAY_S


class Forecast:
    """A series' own forecast comes first. Prices and limits are otherwise known, and an outage is taken to last."""

    def __init__(self, scenario: Scenario, forecaster: object = None) -> None:
        self.scenario, self.truth, self.told = scenario, scenario.site, scenario.told or scenario.site
        self.foretold = scenario.foretold
        self.forecaster = make_forecaster(scenario, forecaster)
        self.is_exact = self.forecaster is None and scenario.told is None

    @property
    def foresight(self) -> str:
        return "perfect" if self.is_exact else "forecast"

    @cached_property
    def tracks(self) -> dict[str, Track]:
        return tracks_of(self.scenario)

    @cached_property
    def news_steps(self) -> Ints:
        """Those in which something becomes known that no forecast foretells."""
        components = self.truth.components if self.forecaster else ()
        return np.concatenate([np.zeros(0, np.int64), *(own.table.news_steps(own.profiles) for own in components)])

    def has_own(self, track: Track) -> bool:
        """Whether its series bring a forecast of its power."""
        return bool(self.foretold.get(track.name, set()) - track.table.MINOR_INPUTS)

    def ahead(self, step: int, stop: int, horizon: int | None = None) -> tuple[Site, dict[str, Floats]]:
        """The site to plan on, whose first step is the true one, and the forecasts of power as they were made.

        A user's forecaster is not asked beyond the step `horizon`. Its last day stands for the rest.
        """
        site, forecasts, changes = self.told.window(step, stop), {}, {}
        for true, told in zip(self.truth.components, site.components):
            expected = told.profiles if self.is_exact else self._expected(true, told, step, stop, horizon)
            if key := true.table.FORECAST:
                forecasts[true.name] = each_step(expected[key], stop - step)
            if not self.is_exact:
                changes[true.name] = {
                    key: _beginning_with(at_step(true.profiles[key], step), profile, stop - step)
                    for key, profile in expected.items()
                    if isinstance(profile, float | np.ndarray)
                }
            if self.forecaster:
                changes[true.name].update(true.table.known_at_first(told.profiles))
        if site.needs and not self.is_exact:
            firsts = (at_step(need.kw, step) for need in self.truth.needs)
            needs = (
                need._replace(kw=_beginning_with(kw, need.kw, stop - step)) for kw, need in zip(firsts, site.needs)
            )
            site = replace(site, needs=tuple(needs))
        return site.changed(changes), forecasts

    def last_departure(self, step: int, stop: int) -> int:
        """The step by which the jobs that are there in these steps have left, as far as they are known in the first."""
        departure_s = 0
        for load in self.truth.deferrables:
            profiles = {"jobs": load.jobs.window(step, stop)}
            profiles.update(self.truth.owner(load).table.known_at_first(profiles) if self.forecaster else {})
            departure_s = max(departure_s, int(profiles["jobs"].departure_s.max(initial=0)))
        return step - (-departure_s // self.truth.axis.step_s)

    def power_kw(self, track: Track, now: int, stop: int, horizon: int | None = None) -> Floats:
        """What the method expects. The steps are the track's."""
        assert self.forecaster is not None
        asked = min(stop, horizon) if horizon and isinstance(self.forecaster, UsersForecaster) else stop
        kw = np.maximum(self.forecaster(track, now, asked), track.table.LEAST_FORECAST_KW)
        return np.append(kw, np.resize(kw[-max(DAY_S // self.truth.axis.step_s, 1) :], stop - asked))

    def persistence_kw(self, step: int, stop: int) -> dict[str, Floats]:
        """What the simplest method would have said, for comparison. The present step is known, so it has NaN."""
        return {
            name: np.append(np.nan, persistence(own, own.before + step, own.before + stop)[1:])
            for name, own in self.tracks.items()
        }

    def came_true(self, ahead: Site, step: int, steps: int) -> Bools:
        """For each of the first steps of a site that was foreseen at `step`, whether all its profiles were right."""
        is_right = np.ones(steps, bool)
        if self.is_exact:
            return is_right
        pairs = [(true.kw, expected.kw) for true, expected in zip(self.truth.needs, ahead.needs)]
        for true, expected in zip(self.truth.components, ahead.components):
            pairs += [(profile, expected.profiles[key]) for key, profile in true.profiles.items()]
        for profile, foreseen in pairs:
            if isinstance(profile, float | np.ndarray):
                came = profile[step : step + steps] if isinstance(profile, np.ndarray) else profile
                is_right &= np.abs(came - each_step(foreseen, steps)[:steps]) < 1e-9
        return is_right

    def _expected(self, true: Component, told: Component, step: int, stop: int, horizon: int | None) -> dict[str, Any]:
        expected, table, foretold = dict(told.profiles), true.table, self.foretold.get(true.name, ())
        if self.forecaster and (track := self.tracks.get(true.name)) and not self.has_own(track):
            first = track.before
            expected[str(table.FORECAST)] = self.power_kw(
                track, first + step, first + stop, horizon and first + horizon
            )
        if self.forecaster and table.AVAILABILITY and "available" not in foretold:
            expected[table.AVAILABILITY] = at_step(true.availability, step)
        return expected


def _beginning_with(first: float, profile: Profile, steps: int) -> Profile:
    return profile if first == at_step(profile, 0) else np.append(first, each_step(profile, steps)[1:])
