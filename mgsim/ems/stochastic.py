"""The strategy that hedges."""

import numpy as np

from mgsim.dispatch.network import State
from mgsim.ems.control import Valued
from mgsim.ems.replanning import Replanning
from mgsim.forecasting.hindcasts import Hindcasts
from mgsim.forecasting.forecast import Forecast
from mgsim.forecasting.spread import spread_of
from mgsim.scenario.loading import Scenario
from mgsim.scheduling.value.hedged import hedged_cost_to_go
from mgsim.scheduling.value.solver import Valuation
from mgsim.series.clock import DAY_S, HOUR_S, Duration

_PARTS = 6


class Stochastic(Replanning):
    _valued: Valued

    def __init__(self, scenario: Scenario, forecast: Forecast) -> None:
        super().__init__(scenario, forecast)
        self.hindcasts = Hindcasts(forecast, super().next_due(0))
        self._known_steps = min((track.before for track in forecast.tracks.values()), default=self.site.axis.steps)

    def next_due(self, step: int) -> int:
        axis, due = self.site.axis, super().next_due(step)
        known = self._known_steps + step
        if known < due - step:
            return min(step + max(known // 2, -(-HOUR_S // axis.step_s)), due)
        reach = min(self._period_stop(step) - step, known) // _PARTS
        while (later := super().next_due(due)) <= step + reach and later > due:
            due = later
        return due

    def valued(self) -> Valued:
        return self._valued

    def _period_stop(self, step: int) -> int:
        return min(max(self.site.period_stops(step), default=step), self.site.axis.step_after(step, Duration(31, 0)))

    def look_ahead(self, step: int, state: State) -> None:
        axis = self.site.axis
        horizon = axis.step_after(self._due - 1, self.horizon)
        stop = max(horizon, self._period_stop(step))
        ahead, forecasts = self.forecast.ahead(step, stop, axis.step_after(step, self.horizon))
        ahead, until = ahead.aged(state), self.hold_until(step, ahead)
        spread = spread_of(self.hindcasts.centres(step, stop, forecasts), step, stop, self._due - step)
        cases = ahead.sampled(np.arange(stop - step).repeat(spread.chances.shape[1]))
        cases = cases.changed(
            {name: {str(self.forecast.tracks[name].table.FORECAST): kw.ravel()} for name, kw in spread.kw.items()}
        )
        valuation = Valuation(ahead, cases, state, spread.chances, has_goals=stop == axis.steps)
        shares = [min((stop - step) / (end - step), 1.0) for end in self.site.period_stops(step)]
        self._valued = Valued(step, hedged_cost_to_go(valuation, spread.first_chances, shares), spread.ranks)
        self.history.note(step, until - step, forecasts, self.forecast.persistence_kw(step, until))
