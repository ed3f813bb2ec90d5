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

_HALVINGS = 20
_SPARE_CHARGE_WORTH = 0.45  # below the half of a kW that it would take from another step
_BEYOND_STORES = 100  # what a kW is worth that they cannot give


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
        stores = [store for store in site.stores if store.bus in buses]
        packs, self.efficiency = [own.pack for own in stores], max([0, *(own.round_trip_efficiency for own in stores)])
        self.charge_kw, self.discharge_kw = sum(own.charge_kw for own in packs), sum(own.discharge_kw for own in packs)
        self.window, period, self.step = numbered(meter, WINDOW), numbered(meter, PERIOD), tariff.step_of_slice
        self.period_of_window = period[np.flatnonzero(np.diff(self.window, prepend=-1))]
        self.period_of_step = period[meter.first_slice[:-1]]
        self.spills = np.diff(meter.first_slice) > 1
        """By step, whether it reaches into another window."""
        self.has_mixed_steps = bool(self.spills.any() and not self.spills.all())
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

    def allowance_kw(self, peaks_kw: Floats, gathers: bool = False) -> Floats:
        """Within a window it rises and falls with the net load, so that the stores can hold one power.

        A step that reaches into two windows gets its allowance first, and the other steps share what that leaves.
        One that `gathers` takes it even where the stores must then discharge beside it, which suits scarce energy.
        """
        room_kw = peaks_kw[self.period_of_window] - self.mean_kw * (np.arange(self.window[-1] + 1) == 0)
        binds = (self.meter.share > 0) & (self.price[self.period_of_window] > 0)[self.window]
        allowed_kw, spills = self._levelled(room_kw, binds)[0], self.spills[self.step] & binds
        if self.has_mixed_steps and spills.any():
            shares_window = np.bincount(self.window, spills)[self.window] > 1
            is_alone = spills & (np.bincount(self.step, spills & shares_window) == 0)[self.step]
            charge_worth = self.efficiency * (1 if gathers else _SPARE_CHARGE_WORTH)
            own_kw = self._spilling(room_kw, binds & ~spills, is_alone, charge_worth)
            own_kw = self._by_step(np.where(is_alone, own_kw, allowed_kw))
            left_kw = room_kw - self._sums(own_kw[self.step] * spills)
            allowed_kw = np.where(spills, own_kw[self.step], self._levelled(left_kw, binds & ~spills)[0])
        return self._by_step(allowed_kw)

    def _levelled(self, room_kw: Floats, binds: Bools) -> tuple[Floats, Floats]:
        """By slice, the net load plus one level for each window, at which its mean is the room. And those levels."""
        need_kw, counted = self.need_kw[self.step], binds.copy()
        while True:  # a step whose allowance would be negative gets none, which leaves less for the others
            level = (room_kw - self._sums(need_kw * counted)) / np.maximum(self._sums(counted), 1e-12)
            allowed_kw = (need_kw + level[self.window]) * counted
            if not (allowed_kw < 0).any():
                return np.where(binds, allowed_kw, np.inf), level
            counted &= allowed_kw >= 0

    def _spilling(self, room_kw: Floats, others: Bools, spills: Bools, charge_worth: float) -> Floats:
        """By slice, the allowance of a step in two windows that is worth the most to the stores.

        A kW more in that step takes only a part of a kW from the other steps of each window. What a kW is worth in a
        step falls as the stores there turn from discharging to charging, so bisection finds where the two are equal.
        """
        share, steps = self.meter.share, len(self.need_kw)
        parts = share * spills / np.maximum(np.bincount(self.step, share), 1e-12)[self.step]
        parts *= self._sums(others)[self.window] > 0
        low_kw = np.zeros(steps)
        high_kw = self._by_step(np.where(spills, room_kw[self.window].clip(0) / np.maximum(share, 1e-12), np.inf))
        for _ in range(_HALVINGS):
            kw = (low_kw + high_kw) / 2
            levels_kw = self._levelled(room_kw - self._sums(kw[self.step] * spills), others)[1]
            taken = np.bincount(self.step, parts * self._worth(levels_kw, charge_worth)[self.window])
            gains = self._worth(kw - self.need_kw, charge_worth) >= taken
            low_kw, high_kw = np.where(gains, kw, low_kw), np.where(gains, high_kw, kw)
        return np.asarray(low_kw[self.step])

    def _worth(self, spare_kw: Floats, charge_worth: float) -> Floats:
        """Of a kW more in a step whose allowance lies so far above its net load, in kW that the stores give.

        It also falls a little throughout, which evens out their power where nothing else decides.
        """
        borders_kw, worth = [-self.discharge_kw, 0, self.charge_kw], [_BEYOND_STORES, 1, charge_worth, 0]
        return np.asarray(np.take(worth, np.searchsorted(borders_kw, spare_kw)) - 1e-9 * spare_kw)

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
        ahead["share"], ahead["spills"] = share[here], self.spills
        ahead["offset_kw"], ahead["excess_share"] = np.minimum.reduceat(offset_kw, here), self.excess_share
        return ahead


def billings(site: Site, state: State) -> list[Billing]:
    """One for each of the site's meters."""
    charges = [(flow, charge) for flow in site.billed if flow.tariff for charge in range(len(flow.tariff.is_monthly))]
    return [Billing(site, state, flow, charge, number) for number, (flow, charge) in enumerate(charges)]


def allowances(site: Site, charges: Sequence[Billing], peaks_kw: Sequence[Floats], gathers: bool = False) -> Records:
    """By step and billed flow, the import that keeps to all these peaks, and the most that a kW beyond it can cost."""
    found = np.zeros((site.axis.steps, len(site.billed)), ALLOWANCE)
    for own, flow in zip(found.T, site.billed):
        own["kw"] = flow.high_kw
    for billing, own_kw in zip(charges, peaks_kw):
        own = found[:, billing.place]
        own["kw"] = np.minimum(own["kw"], billing.allowance_kw(own_kw, gathers))
        own["excess_price"] += billing.price[billing.period_of_step] * billing.excess_share
    return found
