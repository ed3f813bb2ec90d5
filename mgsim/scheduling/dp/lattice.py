"""The states of a recursion: a lattice of charge levels, and the statuses of a few units."""

from collections.abc import Mapping
from math import ceil, floor
from typing import NamedTuple

from mgsim.arrays import Floats, Ints, Records
from mgsim.dispatch.compiler import helper, kernel
from mgsim.physics.battery import rested
from mgsim.scheduling.curves import Curves
from mgsim.scheduling.stores import fitted_drop, power_fit_at

NEVER = 1e30
ON_LEVEL = 1e-7  # of a cell
_MOST_TO_RESOLVE = 1000


class Lattice(NamedTuple):
    """Before step t, level i is the charge `origin[t] + i * cell`."""

    origin: Floats
    cell: float
    levels: int
    bands: int
    """More than one where a move's effect depends on the charge: with self-discharge or a voltage model."""
    only: Ints
    """The one status to consider after each step, or -1 for all."""


class Statuses(NamedTuple):
    """The joint states of the group's units. A pattern says which of them are on."""

    start: int
    pattern: Ints
    first_status: Ints
    first_setting: Ints
    """Both by pattern, which statuses and settings are sorted by."""
    regime: Ints
    """By step: which table of transitions holds."""
    following: Ints
    """By regime, status and pattern. -1 where that is not allowed."""
    switch_cost: Floats
    """By status and pattern."""


def levels_in_reach(pack: Mapping[str, float], start: float, steps: int, levels: int) -> tuple[float, float, int]:
    """The lowest level, the cell and the number of levels, which is near `levels`. Both limits lie on levels."""
    low, high = max(pack["soc_min"], pack["soc_reserve"]), pack["soc_max"]
    if pack["is_deferrable"]:
        return _levels_of_jobs(low, pack["charge_kw"] * pack["step_h"], levels)
    if pack["capacity_kwh"] == 0:
        return start, 1.0, 1
    per_kw = 1.25 * steps * pack["step_h"] / pack["capacity_kwh"]
    lowest = min(max(low, start - per_kw * pack["discharge_kw"] / pack["discharge_efficiency"]), start)
    lowest *= pack["retention"] ** steps
    highest = max(min(high, start + per_kw * pack["charge_kw"]), start)
    cell = max(highest - lowest, 1e-9) / (levels - 1)
    if high - low >= cell:
        cell = (high - low) / ceil((high - low) / cell - 1e-9)
    first, last = floor((lowest - high) / cell + 1e-9), ceil((highest - high) / cell - 1e-9)
    return high + first * cell, cell, last - first + 1


def levels_to_resolve(pack: Mapping[str, float], steps: int) -> int:
    """So many that a step at full power crosses two. Interpolation blurs the cost-to-go by a cell in every step, and on
    wider cells a slow store would miss the charge that it needs days later."""
    step_kwh = max(pack["charge_kw"], pack["discharge_kw"]) * pack["step_h"]
    if pack["is_deferrable"] or step_kwh == 0:
        return 0
    steps_to_fill = pack["capacity_kwh"] * (pack["soc_max"] - pack["soc_min"]) / step_kwh
    return min(ceil(2 * min(steps_to_fill, steps)), _MOST_TO_RESOLVE)


def _levels_of_jobs(lowest: float, step_kwh: float, levels: int) -> tuple[float, float, int]:
    """A step at full power is a whole number of cells, so that a job's last chance lies on levels."""
    if lowest == 0:
        return 0.0, 1.0, 1
    cell = -lowest / (levels - 1)
    cell = step_kwh / ceil(step_kwh / cell - 1e-9) if step_kwh >= cell / 4 else cell
    below = ceil(-lowest / cell - 1e-9)
    return -below * cell, cell, below + 1


@helper
def considered(lattice: Lattice, statuses: Statuses, step: int) -> tuple[int, int]:
    """The statuses that may hold after a step."""
    only = lattice.only[step] if step >= 0 else statuses.start
    return (only, only + 1) if only >= 0 else (0, len(statuses.pattern))


@kernel
def follow_need(stores: Records, curves: Curves, steep: float, lattice: Lattice) -> bool:
    """Shifts each step's levels by less than a cell, so that just covering the load leads from level to level.

    The cost-to-go jumps where the charge is just enough to do without a unit. Interpolating across
    that jump in every step would smear it, and plans would keep a needless reserve. `steep` is a slope
    that only lost load has. Returns whether any step has such a need.
    """
    store, steps, found = stores[0], len(lattice.only), False
    settings, lowest = (len(curves.first) - 1) // steps, lattice.origin[steps]
    middle = (store.soc_min + store.soc_max) / 2
    fit, offset = power_fit_at(store, middle), 0.0
    for step in range(steps - 1, -1, -1):
        first, stop = curves.first[step * settings], curves.first[step * settings + 1]
        point = first
        while point + 1 < stop and curves.cost[point] - curves.cost[point + 1] > steep * (
            curves.kw[point + 1] - curves.kw[point]
        ):
            point += 1
        if point > first:
            drop = fitted_drop(fit, curves.kw[point]) + middle - rested(store, middle)
            offset, found = (offset - drop) % lattice.cell, True
        lattice.origin[step] = lowest - offset
    return found
