"""The battery voltage model of Tremblay and Dessaint 2009.

Charge `q` is the Ah taken out since full, and current is positive in discharge.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from mgsim.physics.compilable import compilable


class Cell(NamedTuple):
    nominal_v: float
    capacity_ah: float
    r_ohm: float
    e0_v: float
    k_ohm: float
    a_v: float
    b_per_ah: float


class Constants(Protocol):
    """Whatever carries the constants of a cell or a pack."""

    @property
    def capacity_ah(self) -> float: ...
    @property
    def r_ohm(self) -> float: ...
    @property
    def e0_v(self) -> float: ...
    @property
    def k_ohm(self) -> float: ...
    @property
    def a_v(self) -> float: ...
    @property
    def b_per_ah(self) -> float: ...


LI_ION = Cell(nominal_v=3.3, capacity_ah=2.3, r_ohm=0.01, e0_v=3.366, k_ohm=0.0076, a_v=0.26422, b_per_ah=26.5487)


def scale_to_pack(cell: Cell, nominal_v: float, capacity_ah: float) -> Cell:
    """The constants of as many cells, in series and in parallel, as give this voltage and capacity."""
    series, parallel = nominal_v / cell.nominal_v, capacity_ah / cell.capacity_ah
    return Cell(
        nominal_v=nominal_v,
        capacity_ah=capacity_ah,
        r_ohm=cell.r_ohm * series / parallel,
        e0_v=cell.e0_v * series,
        k_ohm=cell.k_ohm * series / parallel,
        a_v=cell.a_v * series,
        b_per_ah=cell.b_per_ah / parallel,
    )


def fit_cell(
    nominal_v: float, capacity_ah: float, r_ohm: float, current_a: float, points: Sequence[Sequence[float]]
) -> Cell:
    """The cell whose discharge curve at `current_a` passes through three [Ah, V] points.

    They are: full, the end of the exponential zone, and the end of the nominal zone.
    """
    q, volts = np.array(points, dtype=float).T
    b_per_ah = 3 / q[1]
    polarisation = -capacity_ah / (capacity_ah - q) * (q + current_a)
    terms = np.column_stack([np.ones(3), polarisation, np.exp(-b_per_ah * q)])
    e0_v, k_ohm, a_v = np.linalg.solve(terms, volts + r_ohm * current_a).tolist()
    return Cell(nominal_v, capacity_ah, r_ohm, e0_v, k_ohm, a_v, float(b_per_ah))


@compilable
def mean_open_circuit_v(cell: Constants, q_ah: float, change_ah: float) -> float:
    """The mean of E(q) from `q_ah` to `q_ah + change_ah`. Using the mean conserves energy at any step."""
    full = cell.capacity_ah
    pole = full / (full - q_ah)
    exponential = math.exp(-cell.b_per_ah * q_ah)
    if abs(change_ah) > 1e-9 * full:
        pole = -full * math.log1p(-change_ah / (full - q_ah)) / change_ah
        # Factored from the fuller end, so that nothing overflows on a long charge.
        decay = cell.b_per_ah * abs(change_ah)
        exponential = math.exp(-cell.b_per_ah * min(q_ah, q_ah + change_ah)) * -math.expm1(-decay) / decay
    return cell.e0_v - cell.k_ohm * full * (pole - 1) + cell.a_v * exponential


@compilable
def terminal_v(cell: Constants, q_ah: float, change_ah: float, current_a: float) -> float:
    """The mean terminal voltage of a step. The source prints `q − 0.1·Q` for charging, a misprint."""
    full, middle = cell.capacity_ah, q_ah + change_ah / 2
    polarisation_ohm = cell.k_ohm * full / (full - middle if current_a >= 0 else middle + 0.1 * full)
    return mean_open_circuit_v(cell, q_ah, change_ah) - (cell.r_ohm + polarisation_ohm) * current_a
