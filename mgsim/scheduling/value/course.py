"""What a site is expected to do under a cost-to-go, by step and class. Each group's table takes the others from here.

Following every path of the chain would take too long. So one state is carried for each class: the mean of the states
that lead into it, with the units as they are on its most likely way there.
"""

from typing import NamedTuple

import numpy as np

from mgsim.arrays import Bools, Floats, Records
from mgsim.dispatch import records as r
from mgsim.dispatch.compiler import bound, kernel
from mgsim.dispatch.offers import advance, offer
from mgsim.dispatch.records import Equipment
from mgsim.scheduling.value.dispatch import dispatch_by_value
from mgsim.scheduling.value.tables import CostToGo, Moment


class Course(NamedTuple):
    """A row for each step and class, and a column for each store, unit or meter."""

    store_kw: Floats
    on: Bools
    peak_kw: Floats


class States(NamedTuple):
    """A row for each class."""

    amounts: Floats
    """Each store's charge, and then each meter's peak and the mean of its open window."""
    units: Records


@kernel
def step_each_class(equipment: Equipment, ahead: CostToGo, states: States, course: Course, row: int) -> None:
    step, _, units, stores, _, meters, _ = equipment
    for rank in range(ahead.classes):
        amounts, case = states.amounts[rank], row * ahead.classes + rank
        for place in range(len(stores)):
            stores[place].soc = amounts[place]
        for place in range(len(meters)):
            meters[place].peak_kw = amounts[len(stores) + place]
            meters[place].mean_kw = amounts[len(stores) + len(meters) + place]
        for place in range(len(units)):
            units[place].on, units[place].held_steps = (
                states.units[rank, place].on,
                states.units[rank, place].held_steps,
            )
        for number in range(len(step.ports)):
            if step.ports[number].primitive != r.GAP:
                offer(equipment, number, case)
        dispatch_by_value(equipment, ahead, Moment(row, float(rank)))
        for number in range(step.buses[-1].stop_port):
            advance(equipment, number, row)
        for place in range(len(stores)):
            amounts[place], course.store_kw[case, place] = stores[place].soc, step.ports[stores[place].port].kw
        for place in range(len(meters)):
            amounts[len(stores) + place] = course.peak_kw[case, place] = meters[place].peak_kw
            amounts[len(stores) + len(meters) + place] = meters[place].mean_kw
        for place in range(len(units)):
            states.units[rank, place].on = course.on[case, place] = units[place].on
            states.units[rank, place].held_steps = units[place].held_steps


def expected_course(equipment: Equipment, ahead: CostToGo, chances: Floats, weights: Floats) -> Course:
    """`weights` are the chances of the classes in the first step."""
    _, _, units, stores, _, meters, _ = equipment
    rows, start = len(chances) * ahead.classes, np.concatenate([stores["soc"], meters["peak_kw"], meters["mean_kw"]])
    course = Course(np.zeros((rows, len(stores))), np.zeros((rows, len(units)), bool), np.zeros((rows, len(meters))))
    states = States(np.tile(start, (ahead.classes, 1)), np.tile(units, (ahead.classes, 1)))
    step_on = bound(step_each_class, equipment, ahead, states, course)
    for row, chance in enumerate(chances):
        if row:
            ways = weights[:, None] * chance
            weights = ways.sum(axis=0)
            states.amounts[:] = ways.T @ states.amounts / weights[:, None]
            if len(units):
                states.units[:] = states.units[ways.argmax(axis=0)]
        step_on(row)
    return course._replace(peak_kw=np.maximum(course.peak_kw, start[len(stores) : len(stores) + len(meters)]))
