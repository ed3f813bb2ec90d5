"""What it costs to run each kind of component. The laws take numbers or arrays alike."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mgsim.arrays import Floats
from mgsim.physics.compilable import compilable

Amount = TypeVar("Amount", float, Floats)


class Rates(NamedTuple):
    """The prices of using a battery."""

    charge_per_kwh: float
    discharge_per_kwh: float
    per_kw2h: float
    wear_scale: float
    """The cost of one discharge from full to empty."""
    wear_exponent: float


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


def fuel_l_per_h(curve: Sequence[Sequence[float]], power_kw: Floats) -> Floats:
    """Interpolates a fuel curve of [kW, L/h] points."""
    if not curve:
        return np.zeros_like(power_kw)
    return np.asarray(np.interp(power_kw, [kw for kw, _ in curve], [rate for _, rate in curve]))


def running_cost_per_h(power_kw: Floats, per_hour: float, per_kwh: float, per_kw2h: float) -> Floats:
    """A running generator's cost besides fuel."""
    return per_hour + (per_kwh + per_kw2h * power_kw) * power_kw


def grid_cost_per_h(power_kw: Floats, import_price: Floats, export_price: Floats) -> Floats:
    return power_kw * np.where(power_kw > 0, import_price, export_price)


def reduction_cost_per_h(reduced_kw: Floats, offers: Sequence[tuple[float, float]]) -> Floats:
    """The pay for cutting load, by blocks of (up to kW, price per kWh) (Tahmasebi et al. 2021, eq. 22)."""
    cost, start_kw = np.zeros_like(reduced_kw), 0.0
    for end_kw, price in offers:
        cost = cost + price * np.clip(reduced_kw - start_kw, 0, end_kw - start_kw)
        start_kw = end_kw
    return cost
