"""Weighs a bill over all that is left of its period, which one plan's horizon cannot see.

For demand charges, the rest of the period is planned by `dp`, on the forecast. The peaks of that plan will be paid
anyway, so the plans in between take them as billed already. Above them, they pay the whole charges.

For tiers of energy, net metering and a minimum, the month counts from its start what an idle site would import after
the horizon. So a plan meets the prices of the month's last kWh. Both ways serve every scheduler.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mgsim.arrays import Floats, at_step
from mgsim.billing.tariff import Tariff
from mgsim.dispatch.network import State
from mgsim.dispatch.primitives import Flow, Trajectory
from mgsim.forecasting.forecast import Forecast
from mgsim.scenario.schema import DpOptions
from mgsim.scenario.site import Site
from mgsim.scheduling.dp.solver import DynamicProgramming
from mgsim.scheduling.margins import idle_import_kw
from mgsim.scheduling.peaks import billings
from mgsim.scheduling.problem import Problem
from mgsim.series.clock import DAY_S, Duration

_MOST_STEPS = 60_000
_FORECAST_REACH, _FORECAST_LIFE = Duration(7, 0), Duration(1, 0)
_FORECAST_COARSENESS = 10.0
_FORECAST_DOUBT = 0.1  # the share by which a month's net kWh may differ from what is expected


class PeriodPeaks:
    def __init__(self, forecast: Forecast) -> None:
        self.forecast, self.site = forecast, forecast.truth
        self._peaks_kw: list[float] = []
        """By meter, or none."""
        self._stale_at = 0
        self._were_up: list[bool] = []

    def as_good_as_billed(self, step: int, stop: int, state: State) -> State:
        """The state for a plan of these steps, with each peak raised to what its period is expected to reach."""
        if self.site.meters and (step >= self._stale_at or self._are_up(step) != self._were_up):
            self._were_up = self._are_up(step)
            self._weigh(step, stop, state)
        expected_kw, readings = iter(self._peaks_kw), dict(state.readings)
        for flow in self.site.billed if self._peaks_kw else ():
            own = readings[flow.name]
            readings[flow.name] = own._replace(peak_kw=[max(kw, next(expected_kw)) for kw in own.peak_kw])
        return state._replace(readings=readings)

    def save_state(self) -> dict[str, Any]:
        return {"peaks_kw": self._peaks_kw, "stale_at": self._stale_at, "were_up": self._were_up}

    def load_state(self, saved: dict[str, Any]) -> None:
        self._peaks_kw, self._stale_at, self._were_up = saved["peaks_kw"], saved["stale_at"], saved["were_up"]

    def _are_up(self, step: int) -> list[bool]:
        """A forecast takes equipment to stay up or down, so its peak goes stale when something comes or goes."""
        components = () if self.forecast.is_exact else self.site.components
        return [at_step(own.availability, step) > 0 for own in components if own.table.AVAILABILITY]

    def _weigh(self, step: int, horizon: int, state: State) -> None:
        """A forecast says little about the weeks to come, so one week stands for them, and is weighed anew each day."""
        axis, ends, is_exact = self.site.axis, self.site.period_stops(step), self.forecast.is_exact
        stop = min(max(ends), step + _MOST_STEPS, axis.steps if is_exact else axis.step_after(step, _FORECAST_REACH))
        self._peaks_kw, self._stale_at = [], min(*ends, stop if is_exact else axis.step_after(step, _FORECAST_LIFE))
        if max(ends) > horizon:
            stop = max(stop, horizon)
            rest = self.forecast.ahead(step, stop, horizon)[0].aged(state)
            rest = expecting_the_rest(self.forecast, rest, step, state, horizon)
            rest = with_demand_shares(rest, self.site.period_shares(step, stop))
            is_rough = not is_exact and len(self.site.meters) > 1
            scheduler = DynamicProgramming(DpOptions(), _FORECAST_COARSENESS if is_rough else 1.0)
            plan = scheduler.solve(Problem(rest, state, seed=0))
            self._peaks_kw = [float(own.peaks_kw(plan.power_kw[own.name])[0]) for own in billings(rest, state)]


def with_demand_shares(site: Site, shares: Sequence[float]) -> Site:
    """With each demand charge cut to its share, by meter."""
    left, stand_ins = iter(shares), []
    for flow in site.billed:
        if flow.tariff and flow.tariff.meters:
            own = [next(left) for _ in flow.tariff.meters]
            stand_ins.append(replace(flow, tariff=flow.tariff.with_demand_shares(own)))
    return site.with_primitives(stand_ins) if stand_ins else site


def expecting_the_rest(forecast: Forecast, ahead: Site, step: int, state: State, horizon: int | None = None) -> Site:
    """A site that is foreseen from `step`, with tariffs that also count what is expected after its end.

    Without perfect foresight, the forecast of the coming week repeats. A user's forecaster is asked up to `horizon`.
    """
    truth, stop = forecast.truth, step + ahead.axis.steps
    flows = [flow for flow in ahead.billed if flow.tariff and not flow.tariff.is_linear_in_energy]
    if not flows or stop == truth.axis.steps:
        return ahead
    is_netted = any(flow.tariff and flow.tariff.nets for flow in flows)
    rest = truth.window(stop, truth.axis.step_after(stop, Duration(366 if is_netted else 32, 0)))
    if not forecast.is_exact:
        week = forecast.ahead(step, truth.axis.step_after(step, _FORECAST_REACH), horizon or stop)[0]
    stand_ins, planned_kw = [], _planned_rest(forecast, ahead, step, state, horizon)
    for flow in flows:
        later = next(own for own in rest.billed if own.name == flow.name)
        if forecast.is_exact:
            later_kw = idle_import_kw(rest, later)
        else:
            week_kw = idle_import_kw(week, next(own for own in week.billed if own.name == flow.name))
            later_kw = week_kw[np.arange(stop - step, stop - step + rest.axis.steps) % len(week_kw)]
        if flow.name in planned_kw:
            later_kw = np.append(planned_kw[flow.name], later_kw[len(planned_kw[flow.name]) :])
        stand_ins.append(replace(flow, tariff=_expecting(ahead, flow, state, later, later_kw)))
    return ahead.with_primitives(stand_ins)


def _planned_rest(forecast: Forecast, ahead: Site, step: int, state: State, horizon: int | None) -> dict[str, Floats]:
    """By flow, its power from the horizon to the month's end under a plan for all of that, peaks aside.

    That is needed only where a unit could take the place of a tier that falls. Expecting the imports of an idle site
    would then make the cheap tier look reached, and so make them come true.
    """
    falling = [flow.tariff for flow in forecast.truth.billed if flow.tariff and flow.tariff.has_falling_tiers]
    if not (falling and ahead.units):
        return {}
    stop, month_of_step = step + ahead.axis.steps, falling[0].slices["month"][falling[0].first_slice[:-1]]
    end = min(int(np.searchsorted(month_of_step, month_of_step[stop - 1], "right")), step + _MOST_STEPS)
    if end <= stop:
        return {}
    whole = with_demand_shares(forecast.ahead(step, end, horizon or stop)[0].aged(state), [0.0] * len(ahead.meters))
    plan = DynamicProgramming(DpOptions(), _FORECAST_COARSENESS).solve(Problem(whole, state, seed=0))
    return {flow.name: plan.power_kw[flow.name][stop - step :] for flow in whole.billed}


def _expecting(ahead: Site, flow: Flow, state: State, later: Flow, later_kw: Floats) -> Tariff:
    """The horizon's last month counts its own rest, and under net metering the credit that later months can use."""
    assert flow.tariff is not None
    assert later.tariff is not None
    tariff, slices, month = flow.tariff, later.tariff.slices, flow.tariff.slices["month"][-1]
    kwh, cost = np.zeros_like(tariff.expected_kwh), np.zeros(len(tariff.months))
    by_month = _kwh_by_month(later.tariff, later_kw)
    kwh[month], terms = by_month[month], tariff.months[month]
    per_h = np.zeros(len(later_kw)) + (0.0 if tariff.nets else later.account(Trajectory(later_kw), step_h=1.0).cost)
    per_h = per_h[later.tariff.step_of_slice] + terms["fixed_per_h"] - terms["minimum_per_h"]
    cost[month] = (per_h * slices["hours"])[slices["month"] == month].sum()
    if tariff.nets:
        year_end = month + np.append(tariff.months["ends_year"][month:], True).argmax()
        usable_kwh = by_month[month + 1 : year_end + 1].cumsum(axis=0).max(axis=0, initial=0.0)
        # Only what could become credit is counted, since more would push the month into tiers that it does not reach.
        so_far = np.minimum(state.readings[flow.name].kwh, np.inf if tariff.slices["month"][0] == month else 0.0)
        net_kwh = so_far + _kwh_by_month(tariff, idle_import_kw(ahead, flow))[month] + kwh[month]
        cycles = 1 + ahead.axis.steps * ahead.axis.step_s / DAY_S  # a plan may add a daily cycle of each store to that
        swing_kwh = cycles * sum(store.pack.usable_kwh for store in ahead.batteries)
        swing_kwh += _FORECAST_DOUBT * np.abs(net_kwh)
        kwh[month] += np.minimum(usable_kwh, (swing_kwh - net_kwh).clip(0))
    return tariff.expecting(kwh, cost)


def _kwh_by_month(tariff: Tariff, power_kw: Floats) -> Floats:
    """By month and price period, as the bill counts them."""
    kw, slices, kwh = power_kw[tariff.step_of_slice], tariff.slices, np.zeros_like(tariff.expected_kwh)
    np.add.at(kwh, (slices["month"], slices["period"]), (kw if tariff.nets else kw.clip(0)) * slices["hours"])
    return kwh
