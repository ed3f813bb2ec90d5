"""The bounds that the stores have in one plan. With them, a scheduler needs to know neither jobs nor backups.

A **deferrable load** lies between two courses: every job served at once, and every job served at the last moment. For
jobs that do not overlap, any course between the two can be served. For jobs that do, that is a relaxation.

A battery's **`soc_reserve`** is to be reached at any cost short of shedding, and to be left only for load that nothing
else can serve. So the horizon is first run by a rule that charges with all that the site has and sheds as little as it
can. Where even that run is below the reserve, its charge takes the reserve's place. A plan can then keep to its floor
without shedding for it, and missing the floor can be priced far above any cost. Where jobs that waited cause
shedding, the run is made again with that energy served earlier.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, compact, each_step
from mgsim.dispatch import orders
from mgsim.dispatch import records as r
from mgsim.dispatch.compiler import kernel, merged
from mgsim.dispatch.jobs import serve
from mgsim.dispatch.joint import lost_from_kw
from mgsim.dispatch.network import State
from mgsim.dispatch.offers import advance, offer_limits, offer_ports
from mgsim.dispatch.orders import Move, Order, Pass
from mgsim.dispatch.primitives import Bounds, Deferrable, Role, Store
from mgsim.dispatch.primitives.store import SOC_ROUNDING
from mgsim.dispatch.ranks import settle
from mgsim.dispatch.records import Equipment
from mgsim.scenario.site import Site

_CHARGE, _DISCHARGE, _REDUCE = ([Move([role])] for role in (Role.CHARGE, Role.DISCHARGE, Role.REDUCE))
_SURPLUS = [[orders.BACKUP], [orders.LOADS], [orders.UNITS], [orders.GRID], [orders.STORES]]


def _charging(*first: list[Move]) -> Order:
    """Stores that are still short of a reserve have a setpoint. They charge until the `first` tiers have given way."""
    return orders.order_of(
        Pass([[orders.GRID], [orders.UNITS], _CHARGE, *first], moves_setpoints=False),
        Pass([_CHARGE]),
        Pass([_DISCHARGE], moves_setpoints=False),
        Pass([_DISCHARGE, [orders.WAITING], _REDUCE], _SURPLUS),
        *orders.LAST_RESORT,
    )


_ORDERS = (_charging([orders.WAITING], _REDUCE), _charging(_REDUCE), _charging([orders.WAITING], _REDUCE, _DISCHARGE))
"""Jobs wait for a reserve, or they do not, or other stores are emptied for it too. Each may cause shedding later."""
_EARLY = orders.order_of(
    Pass([[orders.GRID], [orders.UNITS], _CHARGE, _DISCHARGE]),
    Pass([[orders.BACKUP]], is_priced=True),
    *orders.LAST_RESORT,
)
"""A job is served before it is due, from a backup if need be."""


class _Run(NamedTuple):
    lost_kw: float
    missed_kwh: float
    soc: Floats
    """By store, at the start and after each step."""
    power_kw: Floats
    too_late_kw: Floats
    """What a deferrable load was due while as much was shed."""


class _Aims(NamedTuple):
    highest_ahead: Floats
    """By store and step, the highest reserve from then on."""
    job_levels: Floats
    """Likewise, the level that a deferrable load reaches even on a backup."""
    order: Order
    early: Order


def bounded(site: Site, state: State) -> Site:
    """A site that is bounded already stays as it is."""
    waiting = [own for own in site.stores if (own.bounds or own in site.deferrables) and not own.is_bounded_for_plan]
    if loads := [_between_courses(load, state) for load in waiting if isinstance(load, Deferrable)]:
        site = site.with_primitives(loads)
    if len(waiting) == len(loads):
        return site
    runs = [_charged_at_any_cost(site, state, _ORDERS[0])]
    if len(site.stores) > 1 and (runs[0].lost_kw or runs[0].missed_kwh):
        runs += [_charged_at_any_cost(site, state, order) for order in _ORDERS[1:]]
    if runs[0].too_late_kw.any():
        runs.append(_charged_at_any_cost(site, state, _ORDERS[0], _levels_ahead_of_losses(site, runs[0])))
    best = min(runs, key=lambda run: run[:2])
    stores = (_within_reach(store, path) if store in waiting else store for store, path in zip(site.stores, best.soc))
    return site.with_primitives([replace(store, safe_kw=kw) for store, kw in zip(stores, best.power_kw)])


def safe_courses(site: Site, state: State) -> list[Floats]:
    """By store of a bounded site, the power with which it charges whenever it can, and so sheds little."""
    known = [store.safe_kw for store in site.stores if store.safe_kw is not None]
    return known or list(_charged_at_any_cost(site, state, _ORDERS[0]).power_kw)


def reachable_reserves(site: Site, state: State) -> dict[str, Floats]:
    """By battery with a `soc_reserve`, the charge that every plan keeps to at the end of each step."""
    safe_kw = {store.name: store.safe_kw for store in bounded(site, state).batteries}
    return {
        store.name: np.minimum(store.bounds.soc_reserve, store.soc_path(state.soc[store.name], kw)[1:])
        for store in site.batteries
        if store.bounds and (kw := safe_kw[store.name]) is not None
    }


def _between_courses(load: Deferrable, state: State) -> Deferrable:
    latest, earliest = (serve(load, state, np.full(load.jobs.steps, kw)) for kw in (0.0, np.inf))
    floor, drain = 0.0 - latest["remaining_kwh"], load.jobs.arriving_kwh()
    lowest = float((np.append(state.soc[load.name], floor[:-1]) - drain).min())
    bounds = Bounds(lowest, 0.0 - earliest["remaining_kwh"], latest["most_kw"].copy(), drain, floor)
    pack = load.pack._replace(soc_min=lowest, soc_reserve=lowest, charge_kw=float(latest["most_kw"].max()))
    return replace(load, pack=pack, bounds=bounds, is_bounded_for_plan=True)


def _within_reach(store: Store, path: Floats) -> Store:
    """It gets a floor only if it has to charge for that. Otherwise it is enough that discharge stops there."""
    assert store.bounds is not None
    wanted = each_step(store.bounds.soc_reserve, len(path) - 1)
    floor, rested = np.minimum(wanted, path[1:]), path[:-1] * store.pack.retention
    stop = np.where(path[1:] < rested - SOC_ROUNDING, floor, wanted)
    must_charge = (floor > np.append(rested[0], floor[:-1] * store.pack.retention) + SOC_ROUNDING).any()
    bounds = store.bounds._replace(soc_reserve=compact(stop), soc_floor=compact(floor) if must_charge else 0.0)
    return replace(store, bounds=bounds, is_bounded_for_plan=True)


def _levels_ahead_of_losses(site: Site, run: _Run) -> Floats:
    """By store and step, the level of a deferrable load that takes beforehand what it was due when load was shed."""
    levels = np.full_like(run.power_kw, -np.inf)
    for store, own, path, too_late_kw in zip(site.stores, levels, run.soc, run.too_late_kw):
        if isinstance(store, Deferrable) and store.bounds:
            lead_kwh, room_kwh = 0.0, store.bounds.soc_max - path[1:]
            for step in reversed(range(len(own))):
                lead_kwh = min(lead_kwh, room_kwh[step])
                own[step], lead_kwh = path[step + 1] + lead_kwh, lead_kwh + too_late_kw[step] * site.axis.step_h
    return levels


def _charged_at_any_cost(site: Site, state: State, order: Order, job_levels: Floats | None = None) -> _Run:
    """A store that picks its own start begins full."""
    steps, equipment = site.axis.steps, site.layout.equipment(site, state)
    reserves = np.zeros((len(site.stores), steps))
    for store, own, reserve in zip(site.stores, equipment.stores, reserves):
        own["soc"] = store.pack.soc_max if store.cyclic else own["soc"]
        reserve[:] = store.bounds.soc_reserve if store.bounds and store in site.batteries else -np.inf
    highest_ahead = np.maximum.accumulate(reserves[:, ::-1], axis=1)[:, ::-1].copy()
    aims = _Aims(highest_ahead, np.full_like(reserves, -np.inf) if job_levels is None else job_levels, order, _EARLY)
    soc = np.tile(equipment.stores["soc"][:, None], steps + 1)
    run = _Run(0.0, 0.0, soc, np.zeros_like(reserves), np.zeros_like(reserves))
    lost_kw = charge_at_any_cost(equipment, aims, run)
    missed_kwh = np.maximum(reserves - soc[:, 1:], 0).sum(axis=1) @ equipment.stores["capacity_kwh"]
    return run._replace(lost_kw=round(lost_kw, 6), missed_kwh=round(float(missed_kwh), 6))


@merged
def start_charging(equipment: Equipment, highest_ahead: Floats, row: int) -> None:
    """Every unit runs, and every store takes all that it can."""
    for unit in equipment.units:
        port = equipment.step.ports[unit.port]
        if port.may_run:
            port.status, port.kw = r.ON, port.firm_kw
    for place in range(len(equipment.stores)):
        port = equipment.step.ports[equipment.stores[place].port]
        port.kw = port.least_kw
        if equipment.stores[place].rested_soc < highest_ahead[place, row] + SOC_ROUNDING:
            port.setpoint_kw = port.kw


@merged
def serve_jobs_early(equipment: Equipment, aims: _Aims, row: int) -> None:
    for place in range(len(equipment.stores)):
        store = equipment.stores[place]
        port = equipment.step.ports[store.port]
        kw = max((store.rested_soc - aims.job_levels[place, row]) / store.step_h, port.least_kw)
        if store.is_deferrable and kw < port.kw:
            port.kw = kw
            settle(equipment.step, aims.early)


@kernel
def charge_at_any_cost(equipment: Equipment, aims: _Aims, run: _Run) -> float:
    """Fills in the arrays of the run. Returns the sum of the kW that are shed."""
    step, total_kw = equipment.step, 0.0
    for row in range(run.power_kw.shape[1]):
        offer_ports(equipment, row)
        offer_limits(equipment, row)
        start_charging(equipment, aims.highest_ahead, row)
        settle(step, aims.order)
        serve_jobs_early(equipment, aims, row)
        lost_kw = 0.0
        for number in range(step.buses[-1].stop_port):
            lost_from = lost_from_kw(step, step.ports[number])
            lost_kw += min(max(step.ports[number].kw, lost_from), 0.0) - lost_from
            advance(equipment, number, row)
        for place in range(len(equipment.stores)):
            port = step.ports[equipment.stores[place].port]
            run.soc[place, row + 1], run.power_kw[place, row] = equipment.stores[place].soc, port.kw
            run.too_late_kw[place, row] = min(lost_kw, port.due_kw)
        total_kw += lost_kw
    return total_kw
