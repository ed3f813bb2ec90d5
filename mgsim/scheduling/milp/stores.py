"""A store as constraints. A Tremblay battery is stood in for by the nearest energy model."""

import numpy as np

from mgsim.arrays import Bools, Floats, Ints
from mgsim.dispatch.limits import Amount
from mgsim.dispatch.primitives import Role, Store
from mgsim.dispatch.ties import TIES
from mgsim.physics.battery import Pack, power_for
from mgsim.scheduling.goals import goal_miss_per_kwh
from mgsim.scheduling.milp.model import Model, Switch, tangents

_WEAR_BINARIES = 800


def add_store(model: Model, store: Store) -> None:
    pack, rates, step_h = nearest_energy_model(store.pack), store.rates, model.step_h
    capacity_kwh, start = pack.capacity_kwh, model.state.soc[store.name]
    most_in_kw = min(pack.charge_kw, capacity_kwh / pack.charge_efficiency / step_h)
    most_out_kw = min(pack.discharge_kw, capacity_kwh * pack.discharge_efficiency / step_h)
    charge = model.columns(model.zero, most_in_kw, cost=rates.charge_per_kwh * step_h, tie=-TIES[Role.CHARGE] * step_h)
    emitted = model.emitting(store.kg_per_mwh, step_h / 1000)
    discharge = model.columns(
        model.zero, most_out_kw, cost=rates.discharge_per_kwh * step_h, tie=TIES[Role.DISCHARGE] * step_h, **emitted
    )
    model.power[store.name] = [(discharge, 1.0), (charge, -1.0)]
    model.amounts.update({(store.name, Amount.GIVEN): [(discharge, 1.0)], (store.name, Amount.TAKEN): [(charge, 1.0)]})

    # Only discharge stops at the lower limit, and only charge at the upper one. A battery may start or decay beyond.
    decay = pack.retention ** np.arange(len(model.zero) + 1)
    stop = np.maximum(store.bounds.soc_reserve if store.bounds else 0.0, pack.soc_min) + model.zero
    low_kwh = capacity_kwh * np.minimum.accumulate(np.append(pack.soc_min if store.cyclic else start, stop)) * decay
    high_kwh = capacity_kwh * np.maximum(pack.soc_max, (not store.cyclic) * start * decay)
    low_kwh[0], high_kwh[0] = capacity_kwh * np.array([pack.soc_min, pack.soc_max] if store.cyclic else [start, start])
    energy = model.energy[store.name] = model.columns(low_kwh, high_kwh)
    flows = [(charge, -pack.charge_efficiency * step_h), (discharge, step_h / pack.discharge_efficiency)]
    model.require([(energy[1:], 1.0), (energy[:-1], -pack.retention), *flows], 0, 0)
    if any(reserve.bus == store.bus for reserve in model.site.reserves):
        model.amounts[store.name, Amount.HEADROOM] = [
            (_top(model, pack, energy[:-1]), 1.0),
            (discharge, -1.0),
            (charge, 1.0),
        ]
    if capacity_kwh == 0:
        return
    _directions(model, store, (charge, discharge, energy[1:]), capacity_kwh * stop, capacity_kwh * pack.soc_max)
    _goal(model, store, energy, pack)
    for flow, most_kw in ((charge, most_in_kw), (discharge, most_out_kw)):
        if rates.per_kw2h > 0 and most_kw > 0:
            touching = tangents(0, most_kw, rates.per_kw2h, rates.per_kw2h * most_kw**2)
            widths = np.diff([0, *(touching[:-1] + touching[1:]) / 2, most_kw])[:, None] + model.zero
            segments = model.columns(0, widths, cost=2 * rates.per_kw2h * step_h * touching[:, None])
            model.require([(flow, 1.0), (segments, -1.0)], 0, 0)
    if rates.wear_scale > 0:
        _wear(model, store, energy, pack)


def nearest_energy_model(pack: Pack) -> Pack:
    """The one that takes and gives the same energy over the usable range, at half power."""
    if pack.capacity_ah == 0:
        return pack
    levels = np.linspace(pack.soc_min, max(pack.soc_max, pack.soc_min + 1e-3), 21)
    middles, span = ((levels[:-1] + levels[1:]) / 2).tolist(), float(levels[1] - levels[0])

    def kwh_per_capacity(kw: float) -> float:
        brief = pack._replace(step_h=span * pack.capacity_kwh / min(max(abs(kw) / 2, 1e-9), pack.capacity_kwh))
        drop = span if kw > 0 else -span
        return float(np.mean([power_for(brief, soc + drop / 2, drop) for soc in middles])) * brief.step_h / drop

    given_kwh, taken_kwh = kwh_per_capacity(max(pack.discharge_kw, 1e-9)), kwh_per_capacity(-pack.charge_kw)
    given_kwh = max(given_kwh, 0.01 * taken_kwh)
    return pack._replace(
        capacity_kwh=given_kwh, discharge_efficiency=1.0, charge_efficiency=given_kwh / taken_kwh, capacity_ah=0.0
    )


def _top(model: Model, pack: Pack, energy: Ints) -> Ints:
    """The most that it could give in each step, from its energy at the start. Below `soc_min` that is nothing."""
    top, per_kwh = model.columns(model.zero, pack.discharge_kw), pack.discharge_efficiency / model.step_h
    empty_kw, has_charge = per_kwh * pack.soc_min * pack.capacity_kwh, model.columns(model.zero, 1)
    lowest_kw = np.minimum(per_kwh * pack.retention * model.low[energy], empty_kw)
    model.require([(top, 1.0), (has_charge, -pack.discharge_kw)], high=0)
    model.require(
        [(top, 1.0), (energy, -per_kwh * pack.retention), (has_charge, empty_kw - lowest_kw)], high=-lowest_kw
    )
    model.switches.append(
        Switch(
            has_charge,
            lambda x: x[top] > np.maximum(per_kwh * pack.retention * x[energy] - empty_kw, 0) + model.tiny_kw,
        )
    )
    return top


def _directions(
    model: Model, store: Store, columns: tuple[Ints, Ints, Ints], least_kwh: Floats, most_kwh: float
) -> None:
    pack, rates, (charge, discharge, energy) = store.pack, store.rates, columns
    below_kwh, above_kwh = least_kwh - model.low[energy], model.high[energy] - most_kwh
    is_lossless = pack.charge_efficiency * pack.discharge_efficiency == 1 and pack.capacity_ah == 0
    nets_out = is_lossless and rates.charge_per_kwh + rates.discharge_per_kwh >= 0

    def is_abused(values: Floats) -> Bools:
        both = (np.minimum(values[charge], values[discharge]) > model.tiny_kw) & (not nets_out)
        too_deep = (values[discharge] > model.tiny_kw) & (values[energy] < least_kwh - model.tiny_kw)
        too_high = (values[charge] > model.tiny_kw) & (values[energy] > most_kwh + model.tiny_kw)
        return np.asarray(both | too_deep | too_high)

    discharging = model.direction(discharge, charge)
    if below_kwh.any():
        model.require([(energy, 1.0), (discharging, -below_kwh)], low=model.low[energy])
    if above_kwh.any():
        model.require([(energy, 1.0), (discharging, -above_kwh)], high=most_kwh)
    model.switches.append(Switch(discharging, is_abused))
    model.modes[store.name] = discharging[None]


def _goal(model: Model, store: Store, energy: Ints, pack: Pack) -> None:
    price = goal_miss_per_kwh(model.site) * pack.discharge_efficiency
    if store.bounds and np.any(store.bounds.soc_floor):
        below = model.columns(model.zero, np.inf, miss=price)
        model.require([(energy[1:], 1.0), (below, 1.0)], low=store.bounds.soc_floor * pack.capacity_kwh)
    if store.cyclic:
        short, over = (model.columns(np.zeros(1), np.inf, miss=price) for _ in range(2))
        model.require([(energy[-1:], 1.0), (energy[:1], -1.0), (short, 1.0), (over, -1.0)], 0, 0)
    elif store.soc_final:
        short = model.columns(np.zeros(1), np.inf, miss=price)
        model.require([(energy[-1:], 1.0), (short, 1.0)], low=store.soc_final * pack.capacity_kwh)


def _wear(model: Model, store: Store, energy: Ints, pack: Pack) -> None:
    """The charge fills layers from the bottom, and what a discharge takes from a layer has that layer's price."""
    steps, rates = len(model.zero), store.rates
    bottom = min(float(model.low[energy].min()) / pack.capacity_kwh, pack.soc_max - 1e-6)
    highest = float(model.high[energy].max()) / pack.capacity_kwh
    levels = np.linspace(bottom, highest, min(max(_WEAR_BINARIES // steps, 8), 40) + 1)
    fine = np.linspace(levels[0], levels[-1], 64 * (len(levels) - 1) + 1)
    worn, finely_worn = (rates.wear_scale * (1 - soc) ** rates.wear_exponent for soc in (levels, fine))
    # Between two levels a chord stands for the curve, and each run of discharge has two ends.
    error = np.ptp(np.interp(fine, levels, worn) - finely_worn) * 1.001
    model.overpriced += float(error) * (steps if pack.retention < 1 else (steps + 1) // 2)
    widths = np.diff(levels)[:, None] * pack.capacity_kwh + np.zeros(steps + 1)
    filled = model.columns(0, widths)
    model.require([(energy, 1.0), (filled, -1.0)], bottom * pack.capacity_kwh, bottom * pack.capacity_kwh)
    full = model.columns(np.zeros((len(widths) - 1, steps + 1)), 1, integer=True)
    model.require([(filled[:-1], 1.0), (full, -widths[:-1])], low=0)
    model.require([(filled[1:], 1.0), (full, -widths[1:])], high=0)
    taken = model.columns(0, widths[:, 1:], cost=-np.diff(worn)[:, None] / widths[:, 1:])
    leaked = model.columns(0, widths[:, 1:] * (pack.retention < 1))
    model.require([(taken, 1.0), (leaked, 1.0), (filled[:, 1:], 1.0), (filled[:, :-1], -1.0)], low=0)
    model.require([(energy[:-1], pack.retention - 1), (leaked, 1.0)], high=0)
