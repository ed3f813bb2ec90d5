"""Units as constraints."""

from typing import Any

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.dispatch.limits import Amount
from mgsim.dispatch.primitives import Unit
from mgsim.scheduling.goals import allowed_course
from mgsim.scheduling.milp.model import Model, earlier, tangents
from mgsim.scheduling.milp.program import NO_COLUMN


def add_units(model: Model) -> None:
    """Beside a store, a unit that starts for free can run in any of many steps, or leave them to another such unit."""
    units = model.site.units
    for unit in units:
        _add_unit(model, unit)
    free = [model.on[own.name] for own in units if not own.duty.must_run and own.start_cost + own.stop_cost == 0]
    if model.site.stores:
        for on in [*free, np.concatenate(free)] if len(free) > 1 else free:
            model.branch_on_sum(on)


def _add_unit(model: Model, unit: Unit) -> None:
    running, step_h = unit.running, model.step_h
    on = model.on[unit.name] = _commitment(model, unit)
    low_kw, high_kw = running.min_kw, running.rated_kw
    full_per_h = running.per_hour + (abs(running.per_kwh) + running.per_kw2h * high_kw) * high_kw
    touching = tangents(low_kw, high_kw, running.per_kw2h, full_per_h)
    handovers = (touching[:-1] + touching[1:]) / 2
    curve_kw, curve_l = np.array(running.fuel_curve or [[0.0, 0.0]]).T
    knots = np.unique(np.clip([low_kw, *curve_kw, *handovers, high_kw], low_kw, high_kw))
    fuel_l = np.interp(knots, curve_kw, curve_l)

    def ledgers(kw: float, litres: Any, other_cost: Any) -> dict[str, Any]:
        by_output = model.emitting(unit.kg_per_mwh, kw * step_h / 1000)
        by_fuel = model.emitting(unit.kg_per_l, litres * step_h)
        cost = (running.per_kwh * kw + unit.fuel_price_per_l * litres + other_cost) * step_h
        return {"cost": cost, **{key: by_output[key] + by_fuel[key] for key in by_fuel}}

    model.charge(on, **ledgers(low_kw, fuel_l[0], running.per_hour + running.per_kw2h * low_kw**2))
    l_per_kwh = np.diff(fuel_l) / np.diff(knots)
    steepness = 2 * running.per_kw2h * touching[np.searchsorted(handovers, (knots[:-1] + knots[1:]) / 2)]
    widths: Floats = np.diff(np.minimum(knots[:, None], unit.max_kw + model.zero), axis=0)
    segments = model.columns(0, widths, **ledgers(1.0, l_per_kwh[:, None], steepness[:, None]))
    concave = np.flatnonzero(np.diff(l_per_kwh) < -1e-9 * np.abs(l_per_kwh[1:])) + 1
    model.modes[unit.name] = np.array([on, *model.fill_in_order(segments, widths, concave.tolist(), on)])
    model.power[unit.name] = [(on, low_kw), (segments, 1.0)]
    model.amounts[unit.name, Amount.HEADROOM] = [(on, unit.max_kw - low_kw), (segments, -1.0)]


def _commitment(model: Model, unit: Unit) -> Ints:
    duty, steps = unit.duty, np.arange(len(model.zero))
    was_on, held_steps = model.state.on[unit.name], model.state.held_steps[unit.name]
    available = unit.max_kw + model.zero > 0
    # An outage ends a run at once, whatever is left of its minimum time.
    last_outage = np.maximum.accumulate(np.where(available, -1, steps))
    low = was_on & (steps + held_steps < duty.min_up_steps) & (last_outage < 0)
    high = available & (was_on | (steps + held_steps >= duty.min_down_steps))
    if duty.must_run:
        low = high = allowed_course(unit, model.state, available)
    on = model.columns(low, high, integer=not duty.must_run)
    starts = model.columns(model.zero, 1, cost=unit.start_cost)
    stops = model.columns(model.zero, 1, cost=unit.stop_cost)
    before = was_on * (steps == 0)
    model.require([(on, 1.0), (earlier(on), -1.0), (starts, -1.0), (stops, 1.0)], before, before)
    if duty.min_up_steps > 1:
        lags = range(min(duty.min_up_steps, len(steps)))
        recent_starts = [np.where(steps - lag > last_outage, earlier(starts, lag), NO_COLUMN) for lag in lags]
        model.require([(on, 1.0), (np.array(recent_starts), -1.0)], low=0)
    if duty.min_down_steps > 1:
        recent_stops = [earlier(stops, lag) for lag in range(min(duty.min_down_steps, len(steps)))]
        model.require([(on, 1.0), (np.array(recent_stops), 1.0)], high=1)
    return on
