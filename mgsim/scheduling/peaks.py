"""Demand charges, seen as an allowance: import up to a chosen peak is free of them, and beyond it costs extra."""

from collections.abc import Mapping

import numpy as np

from mgsim.arrays import Floats, Records, each_step, record
from mgsim.billing.meter import PERIOD, WINDOW, Meter, numbered
from mgsim.dispatch.network import State
from mgsim.dispatch.primitives import Flow
from mgsim.scenario.site import Site

Allowances = Mapping[str, Floats]
"""By billed flow, the import in each step that keeps to its chosen peaks."""

WINDOW_AHEAD = record(share=float, later_share=float, later_kw=float, spills=bool, offset_kw=float, excess_share=float)
"""A step in the billed window that it begins in.

A window keeps to a peak if each of its steps imports that peak plus `offset_kw`, which follows the expected net load.
`later_share` is the part of the window that is still to come, and `later_kw` what the offsets there add to its mean. A
step that `spills` reaches into the next window. A kW more in the step raises a peak by at most `excess_share`.
"""


class Billing:
    """One flow's demand charge over one horizon. A peak is chosen for each period."""

    def __init__(self, site: Site, state: State, flow: Flow) -> None:
        assert flow.meter is not None
        self.name, self.meter, self.most_kw = flow.name, flow.meter, each_step(flow.high_kw, site.axis.steps)
        meter, (peak_kw, self.mean_kw) = flow.meter, state.readings[flow.name]
        self.price = site.cost_weight * meter.price_per_kw
        self.window, period = numbered(meter, WINDOW), numbered(meter, PERIOD)
        self.step = np.repeat(np.arange(site.axis.steps), np.diff(meter.first_slice))
        self.period_of_window = period[np.unique(self.window, return_index=True)[1]]
        self.period_of_step = period[meter.first_slice[:-1]]
        self.billed_kw = peak_kw * (np.arange(period[-1] + 1) == 0)
        self.excess_price = excess_price(site, meter)
        self.need_kw = site.net_load_kw(site.reach(flow.bus)).clip(0, self.most_kw)

    def window_means(self, import_kw: Floats) -> Floats:
        means = np.bincount(self.window, np.maximum(import_kw, 0)[self.step] * self.meter.share).astype(float)
        means[0] += self.mean_kw
        return means

    def peaks_kw(self, import_kw: Floats) -> Floats:
        peaks: Floats = self.billed_kw.copy()
        np.maximum.at(peaks, self.period_of_window, self.window_means(import_kw))
        return peaks

    def allowance_kw(self, peaks_kw: Floats) -> Floats:
        """Within a window it rises and falls with the net load, so that the stores can hold one power."""
        window, share, need_kw = self.window, self.meter.share, self.need_kw[self.step]
        room_kw = peaks_kw[self.period_of_window] - self.mean_kw * (np.arange(window[-1] + 1) == 0)
        counted = np.ones(len(share), dtype=bool)
        while True:  # a step whose allowance would be negative gets none, which leaves less for the others
            level = (room_kw - np.bincount(window, share * need_kw * counted)) / np.maximum(
                np.bincount(window, share * counted), 1e-12
            )
            allowed_kw = (need_kw + level[window]) * counted
            if not (allowed_kw < 0).any():
                return np.asarray(
                    np.minimum(np.minimum.reduceat(allowed_kw, self.meter.first_slice[:-1]), self.most_kw)
                )
            counted &= allowed_kw >= 0

    def windows_ahead(self) -> Records:
        window, share, here, need_kw = (
            self.window,
            self.meter.share,
            self.meter.first_slice[:-1],
            self.need_kw[self.step],
        )
        offset_kw = need_kw - (np.bincount(window, share * need_kw) / np.bincount(window, share))[window]
        last = np.searchsorted(window, window[here], "right") - 1
        ahead = np.zeros(len(here), WINDOW_AHEAD)
        for field, parts in (("later_share", share), ("later_kw", share * offset_kw)):
            ahead[field] = np.cumsum(parts)[last] - np.cumsum(parts)[here]
        ahead["share"], ahead["spills"] = share[here], np.diff(self.meter.first_slice) > 1
        ahead["offset_kw"], ahead["excess_share"] = np.minimum.reduceat(offset_kw, here), _excess_share(self.meter)
        return ahead


def excess_price(site: Site, meter: Meter) -> Floats:
    """For a kW beyond the allowance in one step, which raises the peak by at most the step's share of a window."""
    return site.cost_weight * meter.price_per_kw * _excess_share(meter)


def _excess_share(meter: Meter) -> Floats:
    return np.asarray(np.minimum(np.add.reduceat(meter.share, meter.first_slice[:-1]), 1))


def billings(site: Site, state: State) -> list[Billing]:
    return [Billing(site, state, flow) for flow in site.billed]
