"""Bounds that keep a store's charge where it can still serve the load to come and reach its goal.

They are worked back from the end. With every unit on, a step's cost curve tells the least power with which the store
sheds no load, and the most that finds a use. Summed backwards, those give the charge that it needs after each step, and
the most from which it can still come down to its goal.
"""

import numpy as np

from mgsim.arrays import Floats, Records, each_step
from mgsim.dispatch.primitives import Bounds, Store
from mgsim.physics.battery import drop_for, power_range_kw
from mgsim.scheduling.goals import goal_miss_per_kwh, lost_load_prices
from mgsim.scheduling.horizon import Horizon
from mgsim.scheduling.population.policy import BOUND

_NEAR_BUSES = 8
_VOLTAGE_MARGIN = 0.95


def soc_bounds(horizon: Horizon, running: Records) -> Records:
    """By store and step. `running` has every unit on that may be."""
    bounds = np.zeros((len(horizon.stores), horizon.steps), BOUND)
    for place, store in enumerate(horizon.site.stores):
        own = bounds[place]
        own[["reserve", "scale", "floor", "ceiling"]] = _worked_back(store, *_leeway_kw(horizon, running, place))
        if store.bounds and store in horizon.site.batteries:
            own["backup"], own["backup_in"] = _backups_ahead(each_step(store.bounds.soc_floor, horizon.steps))
    return bounds


def _backups_ahead(floor: Floats) -> tuple[Floats, Floats]:
    highest, steps = np.maximum.accumulate(floor[::-1])[::-1], np.arange(len(floor))
    due = np.flatnonzero(floor == highest)
    return highest, (due[np.searchsorted(due, steps)] - steps) / len(floor)


def _leeway_kw(horizon: Horizon, running: Records, place: int) -> tuple[Floats, Floats]:
    """The least power of a store that sheds no load, and the most that finds a use."""
    site, store = horizon.site, horizon.site.stores[place]
    curves = horizon.curves(running, horizon.choices(place, ())[0])
    first, last = curves.first[:-1], curves.first[1:] - 1
    steep = min([goal_miss_per_kwh(site), *(0.9 * price for price in lost_load_prices(site))]) * site.axis.step_h
    saving, width = -np.diff(curves.cost[: last[-1] + 1], append=0), np.diff(curves.kw[: last[-1] + 1], append=0)
    serving = np.union1d(np.flatnonzero((saving <= steep * width) & (width > 1e-7)), last)
    least_kw, most_kw = curves.kw[serving[np.searchsorted(serving, first)]], curves.kw[last]
    buses = site.reach(store.bus, _NEAR_BUSES)
    sharing = [other.pack.charge_kw for other in site.batteries if other.bus in buses]
    if (
        len(sharing) > 1 and store in site.batteries
    ):  # stores that draw on the same sources cannot all count on the whole of them
        sources = [unit.max_kw for unit in site.units if unit.bus in buses]
        sources += [flow.high_kw for flow in site.flows if flow.is_controlled and flow.bus in buses]
        share, need_kw = store.pack.charge_kw / max(sum(sharing), 1e-30), site.net_load_kw(buses)
        least_kw = np.maximum(np.minimum(least_kw, least_kw * share), (need_kw - sum(sources)) * share)
        most_kw = np.minimum(most_kw, np.maximum(need_kw, 0) * share)
    return least_kw, most_kw


def _worked_back(store: Store, least_kw: Floats, most_kw: Floats) -> list[tuple[float, ...]]:
    pack, own = store.pack, store.bounds or Bounds(0.0, store.pack.soc_max, store.pack.charge_kw)
    stops, _, charge_kw, drains, floors = (each_step(profile, len(least_kw)).tolist() for profile in own)
    bounds: list[tuple[float, ...]] = [(floors[-1], 1.0, 0.0, 0.0)]
    if pack.capacity_kwh == 0:
        return bounds * len(least_kw)
    # Power and charge are near enough proportional, by what they are in a gentle step from half full.
    margin = _VOLTAGE_MARGIN if pack.capacity_ah else 1.0
    low_kw, high_kw = (kw / 4 for kw in power_range_kw(pack._replace(soc_min=0.3, soc_max=0.7), 0.5))
    least_kw = np.maximum(least_kw, np.negative(charge_kw))
    per_kw_in, per_kw_out = (drop_for(pack, 0.5, kw) / kw if kw else 0.0 for kw in (low_kw, high_kw))
    least = least_kw * np.where(least_kw < 0, per_kw_in * margin, per_kw_out / margin)
    lows, highs = least.tolist(), (most_kw * per_kw_out * margin).tolist()
    for step in range(len(lows) - 1, 0, -1):
        (reserve, scale, floor, ceiling), low = bounds[-1], lows[step]
        reserve = (max(reserve, pack.soc_min, stops[step]) if low > 0 else reserve) + low + drains[step]
        before = (max(min(reserve, pack.soc_max), floors[step - 1]), scale, floor + low, ceiling + highs[step])
        bounds.append(tuple(part / pack.retention for part in before) if scale < 1e6 else before)
    return bounds[::-1]
