"""If the grid failed at any step of a run, for how long would the critical load be served?"""

import json
import os
from typing import Any

import numpy as np
import pandas as pd

from mgsim.analysis.flows import Rows
from mgsim.analysis.run import Run, log_of, read_log
from mgsim.arrays import Floats, Ints
from mgsim.errors import InputError
from mgsim.log.record import Header
from mgsim.scenario.build import build_battery, build_generator
from mgsim.scenario.components import Generator
from mgsim.scenario.equipment import BatteryTable, GeneratorTable
from mgsim.studies.outages import island as kernels

_MOST_STEPS_AHEAD = 20_000_000


def outages(
    run: Run | str | os.PathLike[str], critical: float = 1.0, fuel_l: float | None = None, max_hours: float = 336
) -> pd.DataFrame:
    """For a failure at the start of each step: the `hours` served in full, and whether that is `at_least`.

    `critical` is the share of each load that must be served, and `fuel_l` what all generators have between
    them. Batteries begin with the charge that they had then, dispatch is `battery_first`, and series wrap round.
    """
    log = log_of(run if isinstance(run, Run) else read_log(run))
    header, step_h = log.header, log.header.axis.step_h
    if not 0 < critical <= 1:
        raise InputError(f"critical is {critical:g}, but it is a share above 0 and at most 1, such as 0.3.")
    if fuel_l is not None and not fuel_l >= 0:
        raise InputError(f"fuel_l is {fuel_l:g}, but it is a number of litres from 0.")
    if not step_h <= max_hours <= _MOST_STEPS_AHEAD * step_h:
        raise InputError(f"max_hours is {max_hours:g}, but it is from one step to {_MOST_STEPS_AHEAD:,} steps.")
    if log.steps == 0:
        raise InputError(f"{log.path or 'the run'} holds no steps. Finish the run first.")
    most = int(np.ceil(max_hours / step_h - 1e-9))
    island, now = _island(header, log.by_name(0, log.steps), critical)
    length = log.steps + most + 1
    trail = kernels.Trail(
        np.full((length, island.starts.shape[1]), np.nan), np.zeros(length, np.int64), np.zeros(length)
    )
    lasted = np.zeros(log.steps, np.int64)
    kernels.survive(island, now, trail, np.inf if fuel_l is None else float(fuel_l), most, lasted)
    columns = {"hours": np.minimum(lasted * step_h, max_hours), "at_least": lasted == most}
    return pd.DataFrame(columns, index=header.axis.window(0, log.steps).index())


def _island(header: Header, rows: Rows, critical: float) -> tuple[kernels.Island, kernels.Now]:
    scenario, attrs, buses = json.loads(header.scenario_json), header.components, header.buses
    steps = len(rows[buses[0]]["dumped_kw"])

    def common(name: str) -> dict[str, Any]:
        return {"name": name, "kind": attrs[name]["kind"], "bus": attrs[name]["bus"], "step_h": header.axis.step_h}

    need_kw = np.zeros((steps, len(buses)))
    for name in header.named("load", "pv", "wind", "external"):
        kw = rows[name]["demand_kw"] if "load" in attrs[name]["kind"] else -rows[name]["available_kw"]
        is_demand = attrs[name]["kind"] in ("load", "external")
        need_kw[:, buses.index(attrs[name]["bus"])] += np.where(is_demand & (kw > 0), critical * kw, kw)
    stores = [
        build_battery(BatteryTable.model_validate(scenario["battery"][n]), common(n)) for n in header.named("battery")
    ]
    stores.sort(key=lambda store: store.rates.discharge_per_kwh)
    tables = {name: {**scenario["generator"][name], "available": 1.0} for name in header.named("generator")}
    prices = {name: table.get("fuel_price_per_l", 0.0) for name, table in tables.items()}
    units = [
        build_generator(_priced(table), {"available": np.ones(1)}, header.axis, common(name))
        for name, table in tables.items()
    ]
    units.sort(key=lambda unit: unit.price_at_rated(prices[unit.name] if isinstance(prices[unit.name], float) else 1.0))
    starts = [
        *(np.append(attrs[store.name]["soc_initial"], rows[store.name]["soc"][:-1]) for store in stores),
        # Health is taken to a thousandth, so that neighbouring starts can share their trail.
        *(np.append(1.0, rows[store.name]["health"][:-1]).round(3) for store in stores),
        *(_steps_held(unit, attrs[unit.name]["initially_on"], rows[unit.name]["on"]) for unit in units),
        np.ones(steps),
    ]
    new_stores = np.array([(*s.pack, buses.index(s.bus), 0, 0, 0, 0) for s in stores], kernels.STORE)
    records = [
        (*u.duty[:2], buses.index(u.bus), 0, u.duty.must_run, 0, 0, 0, bool(u.table.fuel_curve), u.table.min_kw, 0)
        for u in units
    ]
    island = kernels.Island(
        need_kw,
        np.array([rows[unit.name]["max_kw"] for unit in units]).reshape(len(units), steps).T.copy(),
        _fuel_curves(units),
        np.column_stack(starts),
        new_stores,
        *_routes(header, scenario["link"]),
    )
    now = kernels.Now(
        new_stores.copy(), np.array(records, kernels.UNIT), np.zeros(len(buses)), np.zeros(len(scenario["link"]))
    )
    return island, now


def _priced(table: dict[str, Any]) -> GeneratorTable:
    """A log keeps no series of fuel prices, and survival needs none."""
    return GeneratorTable.model_validate({**table, **({"fuel_price_per_l": 1.0} if "fuel_curve" in table else {})})


def _steps_held(unit: Generator, was_on: bool, on: Floats) -> Floats:
    """Before each step, how long it has been on, or less how long it has been off."""
    before, steps = np.append(was_on, on[:-1]) > 0, np.arange(len(on))
    since = np.maximum.accumulate(np.where(np.diff(before, prepend=before[0]), steps, -max(unit.duty[:2])))
    return np.where(before, 1.0, -1.0) * (steps - since + 1)


def _fuel_curves(units: list[Generator]) -> Floats:
    points = [np.array(unit.table.fuel_curve or [[0.0, 0.0], [1.0, 0.0]]) * [1, unit.step_h] for unit in units]
    curves = np.zeros((len(units), 2, max(map(len, points), default=2)))
    for curve, own in zip(curves, points):
        curve[:] = np.vstack([own, own[-1] + np.outer(np.arange(1, curve.shape[1] - len(own) + 1), [1, 0])]).T
    return curves


def _routes(header: Header, links: dict[str, Any]) -> tuple[Any, Ints, Any]:
    buses = header.buses
    towards: dict[str, list[tuple[str, tuple[float, ...]]]] = {bus: [] for bus in buses}
    for number, link in enumerate(links.values()):
        for far, near, sign in ((link["from"], link["to"], 1), (link["to"], link["from"], -1)):
            towards[near] += [(far, (number, sign, link["rated_kw"], link["efficiency"]))] * (link["rated_kw"] > 0)
    routes, hops, first_route = [], list[tuple[float, ...]](), [0]
    for bus in buses:
        ways: list[tuple[str, list[tuple[float, ...]]]] = [(bus, [])]
        reached = {bus}
        for near, way in ways:
            routes.append((buses.index(near), len(hops), len(hops) + len(way)))
            hops += way
            for far, hop in (entry for entry in towards[near] if entry[0] not in reached):
                reached.add(far)
                ways.append((far, [hop, *way]))
        first_route.append(len(routes))
    return np.array(routes, kernels.ROUTE), np.array(first_route), np.array(hops, kernels.HOP)


def spread(survival: pd.DataFrame, by: str | None = None) -> pd.DataFrame:
    """The distribution over all starts, or by "month" or "hour"."""
    times = pd.DatetimeIndex(survival.index)
    keys = {"month": times.strftime("%Y-%m") if by == "month" else None, "hour": times.hour}.get(by or "")
    groups = survival.groupby(np.full(len(times), "all") if keys is None else keys)
    quantiles = {"min": 0.0, "q05": 0.05, "median": 0.5, "q95": 0.95, "max": 1.0}
    columns = {name: groups["hours"].quantile(share, interpolation="lower") for name, share in quantiles.items()}
    return pd.DataFrame(
        {**columns, "mean": groups["hours"].mean(), "at_least_share": groups["at_least"].mean()}
    ).rename_axis(by)
