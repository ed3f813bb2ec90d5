"""Weighs a billed peak over all that is left of its period, which one plan's horizon cannot see.

The rest of the period is planned by `dp`, on the forecast. The peak of that plan will be paid anyway, so the plans in
between take it as billed already. That serves every scheduler. Above it, they pay the whole demand charge.
"""

from typing import Any

from mgsim.arrays import at_step
from mgsim.billing.meter import Meter
from mgsim.dispatch.network import State
from mgsim.forecasting.forecast import Forecast
from mgsim.scenario.schema import DpOptions
from mgsim.scenario.site import Site
from mgsim.scheduling.dp.solver import DynamicProgramming
from mgsim.scheduling.peaks import billings
from mgsim.scheduling.problem import Problem
from mgsim.series.clock import Duration

_MOST_STEPS = 60_000
_FORECAST_REACH, _FORECAST_LIFE = Duration(7, 0), Duration(1, 0)


class PeriodPeaks:
    def __init__(self, forecast: Forecast) -> None:
        self.forecast, self.site = forecast, forecast.truth
        self._peaks_kw: dict[str, float] = {}
        self._stale_at = 0
        self._were_up: list[bool] = []

    def as_good_as_billed(self, step: int, stop: int, state: State) -> State:
        """The state for a plan of these steps, with each peak raised to what its period is expected to reach."""
        if self.site.billed and (step >= self._stale_at or self._are_up(step) != self._were_up):
            self._were_up = self._are_up(step)
            self._weigh(step, stop, state)
        readings = {name: (max(kw, self._peaks_kw.get(name, 0.0)), mean) for name, (kw, mean) in state.readings.items()}
        return state._replace(readings=readings) if self._peaks_kw else state

    def save_state(self) -> dict[str, Any]:
        return {"peaks_kw": self._peaks_kw, "stale_at": self._stale_at, "were_up": self._were_up}

    def load_state(self, saved: dict[str, Any]) -> None:
        self._peaks_kw, self._stale_at, self._were_up = saved["peaks_kw"], saved["stale_at"], saved["were_up"]

    def _are_up(self, step: int) -> list[bool]:
        """A forecast takes grids and units to stay as they are, so its peak goes stale when one comes or goes."""
        components = () if self.forecast.is_exact else self.site.components
        return [bool(at_step(own.profiles[key], step) > 0) for own in components for key in own.table.LIMITS]

    def _weigh(self, step: int, horizon: int, state: State) -> None:
        """A forecast says little about the weeks to come, so one week stands for them, and is weighed anew each day."""
        axis, ends, is_exact = self.site.axis, self.site.period_stops(step), self.forecast.is_exact
        stop = min(max(ends), step + _MOST_STEPS, axis.steps if is_exact else axis.step_after(step, _FORECAST_REACH))
        self._peaks_kw, self._stale_at = {}, min(*ends, stop if is_exact else axis.step_after(step, _FORECAST_LIFE))
        if max(ends) > horizon:
            stop = max(stop, horizon)
            rest = self.forecast.ahead(step, stop, horizon)[0].aged(state)
            rest = _with_shares(rest, self.site.period_shares(step, stop))
            plan = DynamicProgramming(DpOptions()).solve(Problem(rest, state, seed=0))
            self._peaks_kw = {
                own.name: float(own.peaks_kw(plan.power_kw[own.name])[0]) for own in billings(rest, state)
            }


def _with_shares(site: Site, shares: list[float]) -> Site:
    """With each demand charge cut to its share."""
    changes = {}
    for flow, share in zip(site.billed, shares):
        owner = site.owner(flow)
        meters = ((key, own) for key, own in owner.profiles.items() if isinstance(own, Meter))
        changes[owner.name] = {key: own._replace(price_per_kw=share * own.price_per_kw) for key, own in meters}
    return site.changed(changes)
