"""Bounds on a store's charge: the least that the load and its goal will need, and the most that can find a use.

They are worked back from the end. A step's residual curve tells the least power with which the store sheds no load,
the most for which the site would pay more than the store's own costs, and the most that it can place at all. Summed
backwards, those give the charge that it needs after each step, the charge beyond which more is worth nothing, and the
most from which it can still come down to its goal. None of them weighs one price against another.

Free energy to come lowers the second bound only on sites with units that start and stop, whose runs would otherwise
overshoot. Elsewhere, how much room to leave for the sun is the search's to find.

The least charge counts on the units, so a store that only just keeps to it can be forced to start one in the last
hours. Where a grid could spare that, the store also gets the charge with which it can finish without them, as a backup.
A gene says for how long it keeps to that.
"""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from mgsim.arrays import Floats, Records, each_step
from mgsim.dispatch.primitives import Bounds, Deferrable, Store
from mgsim.physics.battery import Pack, drop_for, power_range_kw
from mgsim.scheduling.goals import goal_miss_per_kwh, lost_load_prices
from mgsim.scheduling.horizon import Horizon
from mgsim.scheduling.population.deficits import shared_out
from mgsim.scheduling.population.policy import BOUND
from mgsim.scheduling.population.residual import Residual

_VOLTAGE_MARGIN = 0.95
_TIES = 30  # more than decide between any two equal prices
_NO_LIMIT = 2.0


def soc_bounds(horizons: Sequence[Horizon], curves: Sequence[Sequence[Residual]]) -> Records:
    """By store and step. The arguments are by objective."""
    horizon, site = horizons[0], horizons[0].site
    bounds = np.zeros((len(site.stores), horizon.steps), BOUND)
    steep = min([goal_miss_per_kwh(site), *(0.9 * price for price in lost_load_prices(site))])
    charging_kw, lack_kw = _by_bus(horizon)
    has_lumps = any(switch.unit is not None for switch in horizon.switches)
    parts_in = cache(partial(_parts_of_deficits, horizon, lack_kw))
    for place, (store, own, curve) in enumerate(zip(site.stores, bounds, curves[0])):
        least_kw, most_kw = curve.power_down_to(steep), curve.kw[curve.last]
        use_kw = np.max([_use_kw(one, place, residual[place]) for one, residual in zip(horizons, curves)], axis=0)
        buses = curve.buses
        share = store.pack.charge_kw / max(sum(charging_kw[bus] for bus in buses), 1e-30)
        is_battery = not isinstance(store, Deferrable)
        need_kw, unaided_kw, short_kw = np.sum([lack_kw[bus] for bus in buses], axis=0) * share
        if is_battery and share < 1:  # batteries that draw on the same sources cannot all count on the whole of them
            part_kw = parts_in(buses).get(store.name, short_kw)
            own_share = np.where(short_kw > 0, share * part_kw / short_kw.clip(1e-30), share)
            least_kw = np.maximum(np.minimum(least_kw, least_kw * own_share), part_kw)
            most_kw, use_kw = np.minimum(most_kw, need_kw.clip(0)), np.maximum(use_kw, use_kw * share)
        own[["reserve", "scale", "floor", "ceiling"]] = _worked_back(store, least_kw, most_kw)
        has_other_use = store.cyclic or not is_battery or horizon.held_reserve(store) >= 0
        own["enough"] = _NO_LIMIT if has_other_use else _enough(store, use_kw if has_lumps else use_kw.clip(0))
        if store.bounds and is_battery:
            own["backup"], own["backup_in"] = _backups_ahead(each_step(store.bounds.soc_floor, horizon.steps))
        if is_battery and not own["backup"].any() and np.any(short_kw < unaided_kw) and np.any(unaided_kw < need_kw):
            _add_unaided_floor(store, own, unaided_kw)
    return bounds


def _by_bus(horizon: Horizon) -> tuple[dict[str, float], dict[str, Floats]]:
    """What its batteries can take. And its net load, with rows for what is left of that by the sources that cannot
    stop, and by all sources."""
    site = horizon.site
    charging_kw = dict.fromkeys(site.buses, 0.0)
    lack_kw = {bus: np.zeros((3, horizon.steps)) for bus in site.buses}
    for battery in site.batteries:
        charging_kw[battery.bus] += battery.pack.charge_kw
    for load in site.deferrables:
        lack_kw[load.bus] -= load.wanted_kw
    for flow in site.flows:
        lack_kw[flow.bus] -= flow.wanted_kw
        lack_kw[flow.bus][1:] -= flow.high_kw if flow.is_controlled else 0.0
    for unit in site.units:
        lack_kw[unit.bus][1 if unit.duty.must_run else 2 :] -= unit.max_kw
    return charging_kw, lack_kw


def _parts_of_deficits(horizon: Horizon, lack_kw: dict[str, Floats], buses: tuple[str, ...]) -> dict[str, Floats]:
    """By battery on these buses, if all their sources ever fall short."""
    short_kw = np.sum([lack_kw[bus][2] for bus in buses], axis=0)
    near = [own for own in horizon.site.batteries if own.bus in buses] if np.any(short_kw > 0) else []
    batteries = [own for own in near if own.pack.capacity_kwh * own.pack.charge_kw * own.pack.discharge_kw > 0]
    if not batteries:
        return {}
    parts_kw = shared_out(batteries, [horizon.state.soc[own.name] for own in batteries], short_kw)
    return {own.name: kw for own, kw in zip(batteries, parts_kw)}


def _use_kw(horizon: Horizon, place: int, curve: Residual) -> Floats:
    """The power at which a store would be if its charge were worth nothing, or more."""
    store, tie = horizon.stores[place], _TIES * horizon.tie / horizon.site.axis.step_h
    charging = store["charge_per_kwh"] + 2 * store["per_kw2h"] * store["charge_kw"]
    taken_kw = curve.power_down_to(tie - charging).clip(max=0)
    return np.asarray(np.where(taken_kw < 0, taken_kw, curve.power_down_to(tie + store["discharge_per_kwh"]).clip(0)))


def _backups_ahead(floor: Floats) -> tuple[Floats, Floats]:
    highest, steps = np.maximum.accumulate(floor[::-1])[::-1], np.arange(len(floor))
    due = np.flatnonzero(floor == highest)
    return highest, (due[np.searchsorted(due, steps)] - steps) / len(floor)


def _add_unaided_floor(store: Store, own: Records, unaided_kw: Floats) -> None:
    """It holds only after the last step that even a full store could not get through."""
    goal, steps = store.soc_final or 0.0, len(own)
    power_kw = np.minimum(unaided_kw, store.pack.discharge_kw)
    reserve, scale, rise, _ = np.transpose(_worked_back(store, power_kw, power_kw))
    floor = np.maximum(reserve, goal * scale + rise)
    floor[np.maximum.accumulate(floor[::-1])[::-1] >= store.pack.soc_max] = 0.0
    if np.any(floor > np.maximum(own["reserve"], goal * own["scale"] + own["floor"]).clip(store.pack.soc_min) + 1e-6):
        own["backup"], own["backup_in"] = floor, np.arange(steps)[::-1] / steps


def _own_bounds(store: Store, steps: int) -> list[list[float]]:
    own = store.bounds or Bounds(0.0, store.pack.soc_max, store.pack.charge_kw)
    return [each_step(profile, steps).tolist() for profile in own]


def _drops(pack: Pack, power_kw: Floats, side: float) -> list[float]:
    """By how much each power lowers the charge: at most (side 1) or at least (side -1).

    Power and charge are near enough proportional, by what they are at a quarter of its power from half full.
    """
    margin = _VOLTAGE_MARGIN**side if pack.capacity_ah else 1.0
    low_kw, high_kw = (kw / 4 for kw in power_range_kw(pack._replace(soc_min=0.3, soc_max=0.7), 0.5))
    per_kw_in, per_kw_out = (drop_for(pack, 0.5, kw) / kw if kw else 0.0 for kw in (low_kw, high_kw))
    drops: list[float] = (power_kw * np.where(power_kw < 0, per_kw_in * margin, per_kw_out / margin)).tolist()
    return drops


def _worked_back(store: Store, least_kw: Floats, most_kw: Floats) -> list[tuple[float, ...]]:
    pack, (stops, _, charge_kw, drains, floors) = store.pack, _own_bounds(store, len(least_kw))
    bounds: list[tuple[float, ...]] = [(floors[-1], 1.0, 0.0, 0.0)]
    if pack.capacity_kwh == 0:
        return bounds * len(least_kw)
    lows, highs = _drops(pack, np.maximum(least_kw, np.negative(charge_kw)), 1), _drops(pack, most_kw, -1)
    for step in range(len(lows) - 1, 0, -1):
        (reserve, scale, floor, ceiling), low = bounds[-1], lows[step]
        reserve = (max(reserve, pack.soc_min, stops[step]) if low > 0 else reserve) + low + drains[step]
        before = (max(min(reserve, pack.soc_max), floors[step - 1]), scale, floor + low, ceiling + highs[step])
        bounds.append(tuple(part / pack.retention for part in before) if scale < 1e6 else before)
    return bounds[::-1]


def _enough(store: Store, use_kw: Floats) -> list[float]:
    pack, (stops, _, _, _, floors) = store.pack, _own_bounds(store, len(use_kw))
    if pack.capacity_kwh == 0:
        return [_NO_LIMIT] * len(use_kw)
    level, levels = store.soc_final or 0.0, []
    for drop, stop, floor in zip(_drops(pack, use_kw, 1)[::-1], stops[::-1], floors[::-1]):
        levels.append(level := max(level, pack.soc_min, stop, floor))
        level = min((min(level, pack.soc_max) + drop) / pack.retention, 1.0)
    return levels[::-1]
