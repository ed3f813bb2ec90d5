"""Turns rows of genes into values, on all cores, and one row into a schedule."""

import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import product

import numpy as np
from numpy.lib.recfunctions import drop_fields, structured_to_unstructured

from mgsim.arrays import Floats, Records
from mgsim.scheduling.horizon import Horizon
from mgsim.scheduling.population.bounds import soc_bounds
from mgsim.scheduling.population.encoding import Encoding
from mgsim.scheduling.population.policy import (
    UNIT_COSTS,
    Controls,
    Policy,
    Stretch,
    cyclic_soc,
    scales_of,
    store_controls,
    stored_value,
)
from mgsim.scheduling.population.price_levels import LOOKS_AHEAD, prices_ahead, value_levels
from mgsim.scheduling.population.residual import residuals
from mgsim.scheduling.schedule import Schedule, priced


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(int(os.environ.get("NUMBA_NUM_THREADS", cores)), 1)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(thread_name_prefix="mgsim")


def _differ(stores: Records, bounds: Records, *prices: Floats) -> bool:
    """In anything but their places. Each table has a row for each store."""
    records = drop_fields(stores, ["port", "first_column"]), bounds
    tables = [*(structured_to_unstructured(own, np.dtype(float)) for own in records), *prices]
    return not all(np.allclose(table, table[:1]) for table in tables)


class Decoder(ABC):
    """Every row in the box decodes to a feasible plan. Rows are independent, so threads change no result."""

    def __init__(self, horizons: Sequence[Horizon], blends: Floats, by_power: bool, peaks: int = 0) -> None:
        """There is a horizon for each objective, and `blends` are the weights of the last that a control can pick."""
        horizon, site = self.horizon, self.site = horizons[0], horizons[0].site
        self.equipment = horizon.layout.equipment(site, horizon.state)
        curves = [residuals(own) for own in horizons]
        levels = value_levels(horizons, blends, curves[0])
        bounds, unit_costs = soc_bounds(horizons, curves), _unit_costs(horizon)
        backups, switching = bounds["backup_in"].max(axis=1) > 0, unit_costs["cycle"] > 0
        ahead = np.zeros((len(site.stores), horizon.steps, len(horizons), len(LOOKS_AHEAD)))
        for objective, place in product(range(len(horizons)), range(len(site.stores))):
            store, curve = horizons[objective].stores[place], curves[objective][place]
            ahead[place, :, objective] = prices_ahead(store, levels[-objective, place], curve).T
        stores_differ = _differ(horizon.stores, bounds, levels.swapaxes(0, 1), ahead)
        self.encoding = Encoding(site, by_power, stores_differ, backups, switching, peaks, len(horizons))
        self.policy = Policy(
            stores=np.array([own.stores for own in horizons]),
            cost_weights=np.array([own.site.cost_weight for own in horizons]),
            is_cyclic=np.array([store.cyclic for store in site.stores], bool),
            scales=scales_of(horizon.stores),
            bounds=bounds,
            levels=levels,
            prices_ahead=ahead.reshape(len(site.stores), horizon.steps, len(horizons) * len(LOOKS_AHEAD)),
            period_of_step=self.encoding.period_of_step,
            by_power=by_power,
            unit_costs=unit_costs,
            offers=horizon.layout.offers.values,
        )
        soc = np.append(horizon.stores["soc"], 0.0)
        self.whole = Stretch(0, horizon.steps, 0, soc, self.equipment.units, np.zeros(len(soc)))

    def values(self, candidates: Floats, stretch: Stretch | None = None, billed_kw: Floats | None = None) -> Floats:
        """A row for each candidate, and a column for each objective.

        For a stretch of the horizon, `billed_kw` is the power of each billed flow before and after it.
        """
        values = np.zeros((len(candidates), len(self.policy.cost_weights)))

        def evaluate(rows: slice) -> None:
            self._evaluate(stretch or self.whole, candidates[rows], billed_kw, values[rows])

        threads = max(min(thread_count(), len(candidates) // 4), 1)
        each = len(values) * 19 // (20 * threads)  # the others take a moment to wake, so this thread gets the rest
        jobs = [_pool(os.getpid()).submit(evaluate, slice(n * each, (n + 1) * each)) for n in range(threads - 1)]
        evaluate(slice((threads - 1) * each, None))
        for job in jobs:
            job.result()
        return values

    def after(self, genes: Floats, stretch: Stretch) -> Stretch:
        """The rest of the horizon as one row leaves it, with what that row then takes its charge to be worth."""
        controls = self.encoding.controls_of(genes[None])
        stores, units = self._state_after(stretch, controls)
        values = np.zeros(len(stretch.soc))
        for place, store in enumerate(stores):
            own = store_controls(self.policy, controls, stretch, place, stretch.stop - 1, 0)
            if store["soc"] < self.policy.bounds["enough"][place, stretch.stop - 1]:
                scale, levels = self.policy.scales[place], self.policy.levels[0, place]
                values[place] = stored_value(store, scale, levels, own, store["soc"])[0]
        return Stretch(stretch.stop, self.horizon.steps, 0, np.append(stores["soc"], 0.0), units, values)

    def billed_kw(self, genes: Floats) -> Floats:
        """By billed flow and step."""
        ports = [self.horizon.layout.port[flow.name] for flow in self.site.billed]
        return self._dispatch(self.encoding.controls_of(genes[None]))["kw"].T[ports] if ports else np.zeros(0)

    def schedule(self, genes: Floats) -> Schedule:
        controls, paths = self.encoding.controls_of(genes[None]), {}
        power_kw, on = self.horizon.read(self._dispatch(controls))
        for store, own, start in zip(self.site.stores, self.policy.stores[0], controls.start[:, 0].tolist()):
            if store.cyclic:
                paths[store.name] = store.soc_path(cyclic_soc(own, start), power_kw[store.name])
        return priced(self.site, self.horizon.state, power_kw, on, paths)

    @abstractmethod
    def _evaluate(self, stretch: Stretch, candidates: Floats, billed_kw: Floats | None, values: Floats) -> None: ...

    @abstractmethod
    def _state_after(self, stretch: Stretch, controls: Controls) -> tuple[Records, Records]:
        """Of the stores and of the units."""

    @abstractmethod
    def _dispatch(self, controls: Controls) -> Records: ...


def _unit_costs(horizon: Horizon) -> Records:
    """A needless run costs its start and its stop, and the idling that its minimum times force."""
    site, layout, costs = horizon.site, horizon.layout, []
    fixed_cost, min_kw, price = (horizon.by_step(field).mean(axis=0) for field in ("fixed_cost", "high_kw", "cost"))
    for unit in site.units:
        block = layout.step.ports["first_block"][layout.port[unit.name]]
        idling = abs(fixed_cost[block] - min_kw[block] * price[block + 1]) + horizon.tie
        bound_steps = min(unit.duty.min_up_steps + unit.duty.min_down_steps - 2, 2)
        cycle = site.cost_weight * (unit.start_cost + unit.stop_cost) + bound_steps * idling
        costs.append((0.0 if unit.duty.must_run else cycle, idling))
    return np.array(costs, UNIT_COSTS)
