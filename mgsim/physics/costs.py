"""What it costs to run a store or a unit. The laws take numbers or arrays alike."""

from typing import Any, NamedTuple, TypeVar

import numpy as np

from mgsim.arrays import Floats
from mgsim.physics.compilable import compilable

Amount = TypeVar("Amount", float, Floats)


class Rates(NamedTuple):
    """The prices of using a store."""

    charge_per_kwh: float = 0.0
    discharge_per_kwh: float = 0.0
    per_kw2h: float = 0.0
    wear_scale: float = 0.0
    """The cost of one discharge from full to empty."""
    wear_exponent: float = 1.0


@compilable
def throughput_cost_per_h(rates: Rates, power_kw: Amount) -> Amount:
    """Hleihel et al. 2022, section III.A.1, whose linear term means the magnitude of the power."""
    discharge_kw = (abs(power_kw) + power_kw) / 2
    charge_kw = discharge_kw - power_kw
    linear = rates.discharge_per_kwh * discharge_kw + rates.charge_per_kwh * charge_kw
    return linear + rates.per_kw2h * power_kw * power_kw


@compilable
def depth_cost(rates: Rates, soc: Amount) -> Amount:
    """The cycle life that a discharge from full to `soc` uses up (Javidsharifi et al. 2022, eq. 1 to 3)."""
    cost: Any = rates.wear_scale * abs(1 - soc) ** rates.wear_exponent
    return cost  # type: ignore[no-any-return]


@compilable
def battery_cost(rates: Rates, power_kw: Amount, soc_start: Amount, soc_end: Amount, step_h: float) -> Amount:
    """The cost of one step. Wear is a difference of depths, so it does not depend on the step length."""
    cost = throughput_cost_per_h(rates, power_kw) * step_h
    if rates.wear_scale > 0:
        return cost + (power_kw > 0) * (depth_cost(rates, soc_end) - depth_cost(rates, soc_start))
    return cost


class RunningCost(NamedTuple):
    """What an hour costs a unit that runs between `min_kw` and `rated_kw`."""

    min_kw: float
    rated_kw: float
    per_hour: float = 0.0
    per_kwh: float = 0.0
    per_kw2h: float = 0.0
    fuel_curve: tuple[tuple[float, float], ...] = ()
    """[kW, L/h] points."""


def fuel_l_per_h(running: RunningCost, power_kw: Floats) -> Floats:
    if not running.fuel_curve:
        return np.zeros_like(power_kw)
    points_kw, points_l = zip(*running.fuel_curve)
    return np.asarray(np.interp(power_kw, points_kw, points_l))


def running_cost_per_h(running: RunningCost, power_kw: Floats) -> Floats:
    """The cost besides fuel."""
    return running.per_hour + (running.per_kwh + running.per_kw2h * power_kw) * power_kw
