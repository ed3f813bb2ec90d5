"""What binds every scheduler besides cost: the charge at the end, and the generators' minimum times."""

import numpy as np

from mgsim.arrays import Bools
from mgsim.physics.commitment import choices
from mgsim.scenario.components import Generator
from mgsim.scenario.equipment import MUST_SERVE_PER_KWH
from mgsim.scenario.site import Site, State


def goal_miss_per_kwh(site: Site) -> float:
    """The price of each kWh, as the bus would get it, by which a plan misses `soc_final`.

    It is half the default price of lost load. So the goal outweighs any cost, and any load that has been
    given a true value, but no plan sheds a load that must be served in order to meet it.
    """
    prices = (load.unserved_cost_per_kwh for load in site.loads)
    return min((price for price in prices if price >= MUST_SERVE_PER_KWH), default=MUST_SERVE_PER_KWH) / 2


def lawful(unit: Generator, state: State, wanted: Bools) -> Bools:
    """When a generator runs if it follows `wanted` as far as its minimum times and outages let it."""
    on, held_steps, course = state.on[unit.name], state.held_steps[unit.name], []
    if unit.max_kw.all() and (unit.duty.must_run or wanted.all() or not wanted.any()):  # one switch at most
        wish = unit.duty.must_run or bool(wanted[0])
        return np.where(np.arange(len(wanted)) + held_steps < unit.duty[not on], on, wish)
    for wish, max_kw in zip(wanted.tolist(), unit.max_kw.tolist()):
        may_stop, may_run = choices(unit.duty, on, held_steps, max_kw > 0)
        course.append(may_run and (wish or not may_stop))
        on, held_steps = course[-1], held_steps + 1 if course[-1] == on else 1
    return np.array(course, dtype=bool)
