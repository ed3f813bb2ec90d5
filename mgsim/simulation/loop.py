"""Drives a plant under a built-in strategy in one compiled loop, for studies that need many runs and no SimPy.

It calls what the SimPy processes call, in the same order, so the two give the same numbers.
"""

from collections.abc import Callable

from mgsim.dispatch import records as r
from mgsim.dispatch.compiler import kernel
from mgsim.dispatch.offers import offer
from mgsim.dispatch.ranks import settle
from mgsim.dispatch.records import Equipment
from mgsim.ems.built_in import BuiltIn
from mgsim.ems.control import FOLLOW_PLAN, Following, Rule, decide_by_plan, decide_by_rule
from mgsim.plant.kernels import History, advance_and_record
from mgsim.plant.plant import Plant


@kernel
def run_steps(
    equipment: Equipment, history: History, rule: Rule, following: Following, span: tuple[int, int, int]
) -> None:
    """`span` is the step in the history's first row, and the steps to run from and up to."""
    ports = equipment.step.ports
    for step in range(span[1], span[2]):
        for number in range(len(ports)):
            if ports[number].primitive != r.GAP:
                offer(equipment, number, step - span[0])
        if rule.name == FOLLOW_PLAN:
            decide_by_plan(equipment, following, step)
            settle(equipment.step, following.plant_order)
        else:
            decide_by_rule(equipment, rule, step)
        for number in range(len(ports)):
            if ports[number].primitive != r.GAP:
                advance_and_record(equipment, history, number, step - span[0])


def run_compiled(plant: Plant, strategy: BuiltIn, committed: Callable[[], None]) -> None:
    """Steps to the end. `committed` is called between spans of steps, and must drain a plant that is full."""
    while plant.step < plant.site.axis.steps:
        stop = min(strategy.prepare(plant), plant.first + plant.rows)
        span = (plant.first, plant.step, stop)
        run_steps(plant.equipment, plant.history, strategy.rule, strategy.following, span)
        plant.step = stop
        committed()
