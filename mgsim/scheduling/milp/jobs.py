"""A deferrable load as constraints: a column for each job and each step that it is there in."""

from typing import Any

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.dispatch.limits import Amount
from mgsim.dispatch.primitives import Deferrable, Role
from mgsim.dispatch.ties import TIES
from mgsim.scheduling.milp.model import Model
from mgsim.series.clock import HOUR_S


def add_jobs(model: Model, load: Deferrable) -> None:
    """Only a reserve cares in which step energy is lost. Without one, a job has one column for all of that."""
    step_h, (job, step, hours, _) = model.step_h, load.jobs.stays()
    needed_kwh, most_kw = load.remaining_kwh(model.state.remaining_kwh.get(load.name, {})), load.max_kw * hours / step_h
    most_kw = np.minimum(most_kw, needed_kwh[job] / step_h)
    taken = model.job_kw[load.name] = model.columns(
        0, most_kw, tie=(-TIES[Role.DEFER] - model.earliness[step]) * step_h
    )
    done = model.rows(needed_kwh - _left_for_later_kwh(load, needed_kwh), needed_kwh)
    model.enter(done[job], taken, step_h)
    lost_ledgers: dict[str, Any] = {"unserved_cost": load.unserved_cost_per_kwh * step_h, "unserved_kwh": step_h}
    total = _by_step(model, taken, step, load.total_kw)
    model.power[load.name], model.amounts[load.name, Amount.TAKEN] = [(total, -1.0)], [(total, 1.0)]
    if any(reserve.bus == load.bus for reserve in model.site.reserves):
        lost = model.columns(0, most_kw, **lost_ledgers)
        model.require([(taken, 1.0), (lost, 1.0)], high=most_kw)
        model.enter(done[job], lost, step_h)
        model.amounts[load.name, Amount.LOST] = [(_by_step(model, lost, step, np.inf), 1.0)]
    else:
        model.enter(done, model.columns(0, needed_kwh / step_h, **lost_ledgers), step_h)


def _by_step(model: Model, columns: Ints, step: Ints, most_kw: float) -> Ints:
    sums = model.columns(0, np.minimum(np.bincount(step, model.high[columns], len(model.zero)), most_kw))
    rows = model.rows(model.zero, 0)
    model.enter(rows, sums, -1.0)
    model.enter(rows[step], columns, 1.0)
    return sums


def _left_for_later_kwh(load: Deferrable, needed_kwh: Floats) -> Floats:
    """The most that each job may leave to the time after the plan, where each counts on its share of `total_kw`."""
    hours = np.maximum(load.jobs.departure_s - load.jobs.steps * load.jobs.step_s, 0) / HOUR_S
    return np.asarray(hours * min(load.max_kw, load.total_kw / max(int(np.count_nonzero(hours * needed_kwh)), 1)))
