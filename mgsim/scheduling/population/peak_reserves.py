"""Billed peaks: the import that a candidate allows itself, and the charge that its batteries must keep for that.

The charge is worked back from the end, as if the batteries charged as late as they can. What the allowance and all
other sources leave of the load goes to the most efficient battery, and what that cannot hold to the next. Links are
taken to lose and limit nothing, so the reserve errs on the low side, and the value of the charge must do the rest.
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, Ints, Record, Records, each_step
from mgsim.dispatch.compiler import helper, inlined
from mgsim.scheduling.horizon import TRADING_BUSES, Horizon
from mgsim.scheduling.peaks import billings
from mgsim.scheduling.population.policy import level_at
from mgsim.scheduling.stores import power_fit_at

_KEEP_SHARE = 0.9
_PEAK_LEVELS = 33


class Peaks(NamedTuple):
    control: Ints
    """By step and meter: that which picks its peak."""
    allowances_kw: Floats
    """By step, meter and even levels of that control: the import that is free of the demand charge."""
    excess_prices: Floats
    keep_prices: Floats
    """These two by objective, step and billed flow: what a kW beyond the allowance adds, and a price just below that
    of such a kW, at which the reserve is kept."""
    need_kw: Floats
    """By step and billed flow: what it would have to import with every other source at its most."""
    ports: Ints
    """By billed flow."""
    guarded: Ints
    """By store: the billed flow for whose peak it keeps a reserve, or -1."""
    last_soc: Floats
    """By store: its reserve at the end."""
    order: Ints
    """Of the stores, the most efficient first."""

    @property
    def controls(self) -> int:
        return int(self.control.max(initial=-1)) + 1


def peaks_of(horizons: Sequence[Horizon], has_reserves: bool) -> Peaks:
    """A control for each billed period picks its peak, from what is billed already up to the highest need."""
    horizon, site, count = horizons[0], horizons[0].site, 0
    control = np.zeros((horizon.steps, len(site.meters)), np.int64)
    allowed_kw = np.zeros((*control.shape, _PEAK_LEVELS))
    charging_kw = sum(store.pack.charge_kw for store in site.stores)
    for billing in billings(site, horizon.state):
        highest_kw = billing.peaks_kw(np.minimum(billing.need_kw + charging_kw / 2, billing.most_kw))
        control[:, billing.number], count = count + billing.period_of_step, count + len(highest_kw)
        levels_kw = np.linspace(billing.free_kw, np.maximum(highest_kw, billing.free_kw), _PEAK_LEVELS)
        allowed_kw[:, billing.number] = np.transpose([billing.allowance_kw(peaks_kw) for peaks_kw in levels_kw])
    need_kw, guarded = np.zeros((horizon.steps, len(site.billed))), np.full(len(site.stores), -1)
    for place, flow in enumerate(site.billed):
        if has_reserves and flow.tariff and flow.tariff.meters:
            buses = site.reach(flow.bus, TRADING_BUSES)
            others = (own for own in site.flows if own.bus in buses and own is not flow)
            given_kw = [own.high_kw if own.is_controlled else own.wanted_kw for own in others]
            given_kw += [unit.max_kw for unit in site.units if unit.bus in buses]
            need_kw[:, place] = -each_step(sum(given_kw), horizon.steps)
            guards = [own.bus in buses and own.pack.discharge_kw * own.pack.capacity_kwh > 0 for own in site.stores]
            guarded[np.array(guards, bool) & (guarded < 0)] = place
    ports = np.array([horizon.layout.port[flow.name] for flow in site.billed], np.int64)
    order = np.argsort([-store.round_trip_efficiency for store in site.stores], kind="stable")
    excess = np.array([own.work.allowances["excess_price"] for own in horizons])
    usual = [own.by_step("cost")[:, own.layout.step.ports["stop_block"][ports] - 1] for own in horizons]
    keep = usual + _KEEP_SHARE * np.where(excess > 0, excess, excess.max(axis=1, keepdims=True))
    last_soc = np.array([max(store.soc_final or 0.0, store.pack.soc_min) for store in site.stores])
    return Peaks(control, allowed_kw, excess, np.ascontiguousarray(keep), need_kw, ports, guarded, last_soc, order)


@inlined
def allowance_kw(peaks: Peaks, port: Record, shares: Floats, row: int) -> float:
    """Of a billed flow, for a candidate's controls of the peaks."""
    least_kw = inf
    for meter in range(port.first_meter, port.stop_meter):
        least_kw = min(least_kw, level_at(peaks.allowances_kw[row, meter], shares[peaks.control[row, meter]]))
    return least_kw


@helper
def work_back_reserves(peaks: Peaks, ports: Records, stores: Records, shares: Floats, reserves: Floats) -> None:
    """Into `reserves`, the charge that each store needs after each step."""
    for place in range(len(stores)):
        reserves[place, -1] = peaks.last_soc[place]
    for row in range(len(peaks.need_kw) - 1, 0, -1):
        for flow in range(len(peaks.ports)):
            need_kw = peaks.need_kw[row, flow] - allowance_kw(peaks, ports[peaks.ports[flow]], shares, row)
            for place in peaks.order:
                if peaks.guarded[place] == flow:
                    store, level = stores[place], reserves[place, row]
                    fit = power_fit_at(store, 0.5)
                    per_soc, lowest = fit.out_kw if need_kw > 0 else fit.in_kw, max(store.soc_min, store.soc_reserve)
                    kw = min(max(need_kw, -store.charge_kw), store.discharge_kw)
                    before = min(max(level + kw / per_soc, lowest), max(store.soc_max, level))
                    reserves[place, row - 1], need_kw = before / store.retention, need_kw - (before - level) * per_soc
