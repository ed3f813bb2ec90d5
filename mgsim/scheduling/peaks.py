"""Demand charges, seen as an allowance: import up to chosen peaks is free of them, and beyond those costs extra."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mgsim.arrays import Bools, Floats, Records, each_step, record
from mgsim.billing.bill import demand_cost, ratchet_floor_kw
from mgsim.billing.meter import PERIOD, WINDOW, numbered
from mgsim.dispatch.network import State
from mgsim.dispatch.primitives import Flow
from mgsim.scenario.site import Site
from mgsim.scheduling.steps import ALLOWANCE

WINDOW_AHEAD = record(share=float, later_share=float, later_kw=float, spills=bool, offset_kw=float, excess_share=float)
"""A step in the billed window that it begins in.

A window keeps to a peak if each of its steps imports that peak plus `offset_kw`, which follows the expected net load.
`later_share` is the part of the window that is still to come, and `later_kw` what the offsets there add to its mean. A
step that `spills` reaches into the next window. A kW more in the step raises a peak by at most `excess_share`, which is
0 outside the hours of the charge.
"""


class Billing:
    """One demand charge over one horizon. A peak is chosen for each period."""

    def __init__(self, site: Site, state: State, flow: Flow, charge: int, number: int) -> None:
        """`charge` is its place in the flow's tariff, and `number` that of its meter in the site."""
        assert flow.tariff is not None
        tariff, reading = flow.tariff, state.readings[flow.name]
        self.name, self.place, self.charge, self.number = flow.name, site.billed.index(flow), charge, number
        self.meter = meter = site.meters[number]
        self.is_monthly, self.most_kw = bool(tariff.is_monthly[charge]), each_step(flow.high_kw, site.axis.steps)
        buses = site.reach(flow.bus)
        self.need_kw = site.net_load_kw(buses).clip(0, self.most_kw)
        packs = [store.pack for store in site.stores if store.bus in buses]
        self.charge_kw, self.discharge_kw = sum(own.charge_kw for own in packs), sum(own.discharge_kw for own in packs)
        self.window, period, self.step = numbered(meter, WINDOW), numbered(meter, PERIOD), tariff.step_of_slice
        self.period_of_window = period[np.flatnonzero(np.diff(self.window, prepend=-1))]
        self.period_of_step = period[meter.first_slice[:-1]]
        self.excess_share = np.minimum(np.add.reduceat(meter.share, meter.first_slice[:-1]), 1)
        self.months = tariff.slices["month"][0] + np.arange(period[-1] + 1)
        """That of the tariff in which each period begins."""
        self.above_kw, self.surcharge = (table[self.months, charge] for table in tariff.demand)
        self.weight = site.cost_weight
        self.price = self.weight * self.surcharge.cumsum(axis=1).max(axis=1) * (np.bincount(period, meter.share) > 0)
        """By period, the most that a kW more of peak can count."""
        self.mean_kw, self.measured_kw = reading.mean_kw[charge], np.zeros(len(self.months))
        self.measured_kw[0] = reading.peak_kw[charge]
        self.ratchet = tariff.ratchets[self.months, charge]
        self._past_kw = reading.past_kw[charge] if self.ratchet.any() else []

    @cached_property
    def free_kw(self) -> Floats:
        """By period, the peak that costs no more than is billed already."""
        is_priced = self.surcharge.cumsum(axis=1) != 0
        unpriced_kw = np.take_along_axis(self.above_kw, is_priced.argmax(axis=1)[:, None], axis=1)[:, 0]
        return np.asarray(np.maximum(self.billed_kw(self.measured_kw), unpriced_kw))

    def peaks_kw(self, import_kw: Floats) -> Floats:
        means = np.bincount(self.window, np.maximum(import_kw, 0)[self.step] * self.meter.share).astype(float)
        means[0] += self.mean_kw
        peaks: Floats = self.measured_kw.copy()
        np.maximum.at(peaks, self.period_of_window, means)
        return peaks

    def billed_kw(self, peaks_kw: Floats) -> Floats:
        """These peaks, or the floors that the ratchet puts under them."""
        if not self._past_kw:
            return peaks_kw.copy()
        newest_first = np.append(peaks_kw[::-1], self._past_kw)
        floors_kw = [ratchet_floor_kw(own, newest_first[len(peaks_kw) - n :]) for n, own in enumerate(self.ratchet)]
        return np.asarray(np.maximum(peaks_kw, floors_kw))

    def cost(self, kw: float, period: int = 0) -> float:
        """What so many billed kW count."""
        return float(self.weight * demand_cost(self.above_kw[period], self.surcharge[period], kw))

    def total_cost(self, peaks_kw: Floats) -> float:
        return sum(self.cost(kw, period) for period, kw in enumerate(self.billed_kw(peaks_kw).tolist()))

    def allowance_kw(self, peaks_kw: Floats) -> Floats:
        """Within a window it rises and falls with the net load, so that the stores can hold one power.

        A step that reaches into two windows gets its allowance first, and the other steps share what that leaves.
        """
        room_kw = peaks_kw[self.period_of_window] - self.mean_kw * (np.arange(self.window[-1] + 1) == 0)
        binds = (self.meter.share > 0) & (self.price[self.period_of_window] > 0)[self.window]
        allowed_kw, spills = self._levelled(room_kw, binds), (np.diff(self.meter.first_slice) > 1)[self.step]
        if (spills & binds).any() and (is_mixed := self._sums(binds & ~spills)[self.window] > 0).any():
            own_kw = np.where(is_mixed & binds, self._spilling(room_kw, binds, spills), allowed_kw)
            own_kw = self._by_step(own_kw)[self.step]
            left_kw = room_kw - self._sums(own_kw * (spills & binds))
            allowed_kw = np.where(spills, own_kw, self._levelled(left_kw, binds & ~spills))
        return self._by_step(allowed_kw)

    def _levelled(self, room_kw: Floats, binds: Bools) -> Floats:
        """By slice, the net load plus one level for each window, at which its mean is the room."""
        need_kw, counted = self.need_kw[self.step], binds.copy()
        while True:  # a step whose allowance would be negative gets none, which leaves less for the others
            level = (room_kw - self._sums(need_kw * counted)) / np.maximum(self._sums(counted), 1e-12)
            allowed_kw = (need_kw + level[self.window]) * counted
            if not (allowed_kw < 0).any():
                return np.where(binds, allowed_kw, np.inf)
            counted &= allowed_kw >= 0

    def _spilling(self, room_kw: Floats, binds: Bools, spills: Bools) -> Floats:
        """By slice, what its window would allow a step that also lies in another.

        A kWh in that step counts only in part towards each window. So it is the best step in which to charge, and the
        worst in which to discharge. The stores do that there only if the other steps cannot shave the window alone.
        """
        need_kw, share = self.need_kw[self.step], np.maximum(self._sums(binds & spills), 1e-12)
        spare_kw = room_kw - self._sums(need_kw * binds)
        shaved_kw = self._sums(np.minimum(need_kw, self.discharge_kw) * (binds & ~spills))
        less_kw = np.maximum(
            (spare_kw + shaved_kw).clip(max=0) / share, spare_kw / np.maximum(self._sums(binds), 1e-12)
        )
        more_kw = np.minimum(spare_kw / share, self.charge_kw)
        return np.asarray(need_kw + np.where(spare_kw < 0, less_kw, more_kw)[self.window]).clip(0)

    def _sums(self, by_slice: Floats | Bools) -> Floats:
        """By window, with each slice at its share."""
        return np.bincount(self.window, self.meter.share * by_slice).astype(float)

    def _by_step(self, allowed_kw: Floats) -> Floats:
        return np.asarray(np.minimum(np.minimum.reduceat(allowed_kw, self.meter.first_slice[:-1]), self.most_kw))

    def windows_ahead(self) -> Records:
        window, share, here = self.window, self.meter.share, self.meter.first_slice[:-1]
        need_kw, covered = self.need_kw[self.step], np.maximum(np.bincount(window, share), 1e-12)
        offset_kw = (need_kw - (np.bincount(window, share * need_kw) / covered)[window]) * (share > 0)
        last = np.searchsorted(window, window[here], "right") - 1
        ahead = np.zeros(len(here), WINDOW_AHEAD)
        for field, parts in (("later_share", share), ("later_kw", share * offset_kw)):
            ahead[field] = np.cumsum(parts)[last] - np.cumsum(parts)[here]
        ahead["share"], ahead["spills"] = share[here], np.diff(self.meter.first_slice) > 1
        ahead["offset_kw"], ahead["excess_share"] = np.minimum.reduceat(offset_kw, here), self.excess_share
        return ahead


def billings(site: Site, state: State) -> list[Billing]:
    """One for each of the site's meters."""
    charges = [(flow, charge) for flow in site.billed if flow.tariff for charge in range(len(flow.tariff.is_monthly))]
    return [Billing(site, state, flow, charge, number) for number, (flow, charge) in enumerate(charges)]


def allowances(site: Site, charges: Sequence[Billing], peaks_kw: Sequence[Floats]) -> Records:
    """By step and billed flow, the import that keeps to all these peaks, and the most that a kW beyond it can cost."""
    found = np.zeros((site.axis.steps, len(site.billed)), ALLOWANCE)
    for own, flow in zip(found.T, site.billed):
        own["kw"] = flow.high_kw
    for billing, own_kw in zip(charges, peaks_kw):
        own = found[:, billing.place]
        own["kw"] = np.minimum(own["kw"], billing.allowance_kw(own_kw))
        own["excess_price"] += billing.price[billing.period_of_step] * billing.excess_share
    return found
