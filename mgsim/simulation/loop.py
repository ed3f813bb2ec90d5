"""Drives a plant under a built-in strategy in one compiled loop, for studies that need many runs and no SimPy.

It calls what the SimPy processes call, in the same order, so the two give the same numbers.
"""

from collections.abc import Callable
from typing import NamedTuple

from mgsim.dispatch import records as r
from mgsim.dispatch.compiler import kernel, merged
from mgsim.dispatch.jobs import Queues, advance_jobs, offer_jobs
from mgsim.dispatch.offers import offer_limits, offer_ports
from mgsim.dispatch.orders import Order
from mgsim.dispatch.ranks import settle
from mgsim.dispatch.records import Equipment
from mgsim.ems.built_in import BuiltIn
from mgsim.ems.control import FOLLOW_PLAN, Rule, Valued, decide_by_rule, decide_by_value
from mgsim.ems.following import Plan, decide_by_plan
from mgsim.plant.kernels import PLANT_ORDER, History, advance_and_record
from mgsim.plant.plant import Plant


class Driven(NamedTuple):
    """A plant, and its order."""

    equipment: Equipment
    queues: Queues
    history: History
    order: Order


class Span(NamedTuple):
    first_held: int
    """The step in the history's first row."""
    first: int
    stop: int


@merged
def offer_all(equipment: Equipment, queues: Queues, row: int) -> None:
    offer_ports(equipment, row)
    for place in range(len(queues.queues)):
        offer_jobs(equipment, queues, place)
    offer_limits(equipment, row)


@merged
def advance_all(equipment: Equipment, queues: Queues, history: History, row: int) -> None:
    for place in range(len(queues.queues)):
        advance_jobs(equipment, queues, place)
    for number in range(equipment.step.tally[0].first_limit):
        if equipment.step.ports[number].primitive != r.GAP:
            advance_and_record(equipment, history, number, row)


@kernel
def run_steps(driven: Driven, rule: Rule, plan: Plan, span: Span) -> int:
    """Returns the step that it came to, which is early if the plan does not fit that one."""
    equipment, queues, history, order = driven
    for step in range(span.first, span.stop):
        offer_all(equipment, queues, step - span.first_held)
        if rule.name != FOLLOW_PLAN:
            decide_by_rule(equipment, rule, step)
        elif decide_by_plan(equipment, queues, plan, step):
            settle(equipment.step, order)
        else:
            return step
        advance_all(equipment, queues, history, step - span.first_held)
    return span.stop


@kernel
def run_by_value(driven: Driven, plan: Plan, valued: Valued, span: Span) -> None:
    """A kernel of its own, so that runs which never leave their plan need not compile it."""
    equipment, queues, history, order = driven
    for step in range(span.first, span.stop):
        offer_all(equipment, queues, step - span.first_held)
        if not decide_by_plan(equipment, queues, plan, step):
            decide_by_value(equipment, valued, step)
        settle(equipment.step, order)
        advance_all(equipment, queues, history, step - span.first_held)


def run_compiled(plant: Plant, strategy: BuiltIn, committed: Callable[[], None]) -> None:
    """Steps to the end. `committed` is called between spans of steps, and must drain a plant that is full."""
    driven = Driven(plant.equipment, plant.queues, plant.history, PLANT_ORDER)
    while plant.step < plant.site.axis.steps:
        span = Span(plant.first, plant.step, min(strategy.prepare(plant), plant.first + plant.rows))
        plant.step = run_steps(driven, strategy.rule, strategy.plan, span)
        if plant.step < span.stop:
            rest = span._replace(first=plant.step)
            run_by_value(driven, strategy.plan, strategy.valued(), rest)
            plant.step = span.stop
        committed()
