"""What binds every scheduler besides cost: the charge at the end, and the units' minimum times."""

import numpy as np

from mgsim.arrays import Bools, each_step, highest
from mgsim.dispatch.network import Network, State
from mgsim.dispatch.objective import MUST_SERVE_PER_KWH
from mgsim.dispatch.primitives import Role, Unit
from mgsim.physics.commitment import choices, held_after


def lost_load_prices(site: Network) -> list[float]:
    """Those of the loads. Equipment's own draw has the highest of them."""
    shed = [highest(block.price_per_kwh) for flow in site.flows for block in flow.blocks if block.role == Role.SHED]
    return shed + [load.unserved_cost_per_kwh for load in site.deferrables]


def goal_miss_per_kwh(site: Network) -> float:
    """The price of each kWh, as the bus would get it, by which a plan misses `soc_final`, or in a step its floor.

    It is half the default price of lost load. So the goal outweighs any cost, and any load that has been
    given a true value, but no plan sheds a load that must be served in order to meet it.
    """
    prices = lost_load_prices(site)
    return min((price for price in prices if price >= MUST_SERVE_PER_KWH), default=MUST_SERVE_PER_KWH) / 2


def allowed_course(unit: Unit, state: State, wanted: Bools) -> Bools:
    """When a unit runs if it follows `wanted` as far as its minimum times and outages let it."""
    on, held_steps, course = state.on[unit.name], state.held_steps[unit.name], []
    max_kw = each_step(unit.max_kw, len(wanted))
    if max_kw.all() and (unit.duty.must_run or wanted.all() or not wanted.any()):  # one switch at most
        wish = unit.duty.must_run or bool(wanted[0])
        return np.where(np.arange(len(wanted)) + held_steps < unit.duty.min_steps(on), on, wish)
    for wish, is_available in zip(wanted.tolist(), (max_kw > 0).tolist()):
        may_stop, may_run = choices(unit.duty, on, held_steps, is_available)
        course.append(may_run and (wish or not may_stop))
        on, held_steps = course[-1], held_after(on, held_steps, course[-1])
    return np.array(course, dtype=bool)
