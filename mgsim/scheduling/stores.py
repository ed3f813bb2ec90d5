"""A store as the planners' kernels see it."""

from math import sqrt
from typing import NamedTuple

from mgsim.arrays import Record
from mgsim.dispatch.compiler import helper, inlined
from mgsim.physics.battery import TREMBLAY_EMPTY, power_for
from mgsim.physics.costs import battery_cost


class PowerFit(NamedTuple):
    """Near one state of charge, power is `(kw - sag * drop) * drop`, with a pair of constants for each direction.

    That is exact for the energy model. For the Tremblay model it is close enough to compare moves, and far
    quicker than the law itself, which is applied to the move that wins.
    """

    out_kw: float
    out_sag: float
    in_kw: float
    in_sag: float


@helper
def fit_side(store: Record, soc: float, drop: float) -> tuple[float, float]:
    half, whole = 2 * power_for(store, soc, drop / 2) / drop, power_for(store, soc, drop) / drop
    return 2 * half - whole, 2 * (half - whole) / drop


@inlined
def power_fit_at(store: Record, soc: float) -> PowerFit:
    if store.capacity_ah == 0:
        return PowerFit(max(power_for(store, soc, 1.0), 1e-30), 0.0, max(-power_for(store, soc, -1.0), 1e-30), 0.0)
    per_kw = store.step_h / store.capacity_kwh
    out_kw, out_sag = fit_side(store, soc, max(min(store.discharge_kw * per_kw, (soc - TREMBLAY_EMPTY) / 2), 1e-6))
    in_kw, in_sag = fit_side(store, soc, -max(min(store.charge_kw * per_kw, 1 - soc), 1e-6))
    return PowerFit(max(out_kw, 1e-30), out_sag, max(in_kw, 1e-30), in_sag)


@helper
def fitted_kw(fit: PowerFit, drop: float) -> float:
    return (fit.out_kw - fit.out_sag * drop if drop > 0 else fit.in_kw - fit.in_sag * drop) * drop


@helper
def fitted_drop(fit: PowerFit, kw: float) -> float:
    linear, sag = (fit.out_kw, fit.out_sag) if kw > 0 else (fit.in_kw, fit.in_sag)
    return kw / linear if sag == 0 else 2 * kw / (linear + sqrt(max(linear * linear - 4 * sag * kw, 0.0)))


@inlined
def step_cost(store: Record, kw: float, rested_soc: float, soc: float) -> float:
    return float(battery_cost(store, kw, rested_soc, soc, store.step_h) - store.holding * soc)


@inlined
def floor_cost(store: Record, soc: float) -> float:
    """Of a step whose power leads to `soc`."""
    return float(store.floor_price * max(store.soc_floor - soc - 1e-12, 0.0))


@helper
def miss_cost(store: Record, soc: float) -> float:
    return float(store.miss_price * max(store.goal_low - soc - 1e-12, soc - store.goal_high - 1e-12, 0.0))
