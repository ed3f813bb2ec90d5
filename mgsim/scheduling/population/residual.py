"""What the rest of the site would pay for a store's power in each step, with the other stores at rest.

Each unit bids its convex hull, so one falling curve of prices stands for every way to set the units. No step's curve
depends on another step, or on any plan.
"""

from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, Ints, Profile
from mgsim.scheduling.horizon import Horizon


class Residual(NamedTuple):
    """The points of all steps' curves, one step after the other."""

    first: Ints
    last: Ints
    """These two by step."""
    kw: Floats
    width_kw: Floats
    price: Floats
    """These two hold up to the next point. The price is for a kWh."""
    buses: tuple[str, ...]
    """Those that the store trades with. In a large network it looks no further, which keeps the work linear."""

    def power_down_to(self, price: Profile) -> Floats:
        """By step, the power from which the site pays no more than this."""
        cheap = np.union1d(np.flatnonzero((self.price <= price) & (self.width_kw > 0)), self.last)
        return np.asarray(self.kw[cheap[np.searchsorted(cheap, self.first)]])

    def mean(self, charging: Floats, discharging: Floats) -> Floats:
        """By step, the mean over the store's range of a quantity that differs by point and direction."""
        out_kw = (self.kw + self.width_kw).clip(0) - self.kw.clip(0)
        total = np.add.reduceat(out_kw * discharging + (self.width_kw - out_kw) * charging, self.first)
        return np.asarray(total / np.maximum(np.add.reduceat(self.width_kw, self.first), 1e-30))


def residuals(horizon: Horizon) -> list[Residual]:
    """By store."""
    site, plan, found = horizon.site, horizon.relaxed(), []
    swings_kw = dict.fromkeys((store.bus for store in site.stores), 0.0)
    for store in site.stores:
        swings_kw[store.bus] += store.peak_kw(site.axis.step_h)
    areas = horizon.trading_areas(plan, swings_kw)
    for place, store in enumerate(site.stores):
        buses = tuple(sorted(areas.get(store.bus, site.buses), key=horizon.layout.bus.__getitem__))
        with horizon.within(buses):
            curves = horizon.curves(plan, horizon.choices(place, ())[0])
        first, last = curves.first[:-1], curves.first[1:] - 1
        kw, cost = (values[: last[-1] + 1] for values in (curves.kw, curves.cost))
        width_kw = np.diff(kw, append=0)
        width_kw[last] = width_kw[width_kw < 1e-7] = 0.0
        price = -np.diff(cost, append=0) / np.maximum(width_kw, 1e-7) / site.axis.step_h
        found.append(Residual(first, last, kw, width_kw, price, buses))
    return found
