"""What a site is expected to do under a cost-to-go, by step and class. Each group's table takes the others from here.

Following every path of the chain would take too long. So one state is carried for each class: the mean of the states
that lead into it, with the units as they are on its most likely way there.
"""

from typing import NamedTuple

import numpy as np

from mgsim.arrays import Bools, Floats, Record, Records
from mgsim.dispatch.compiler import bound, inlined, kernel, merged
from mgsim.dispatch.network import State
from mgsim.dispatch.offers import advance, offer_limits, offer_ports
from mgsim.dispatch.records import Equipment, Step
from mgsim.scenario.site import Site
from mgsim.scheduling.steps import STORE_BID
from mgsim.scheduling.value.dispatch import dispatch_by_value
from mgsim.scheduling.value.tables import CostToGo, Moment

_LASTING_H = 24.0
"""To the other groups, a store offers only the power that it could keep up for so long."""


class Course(NamedTuple):
    """A row for each step and class, and a column for each store, unit or meter."""

    store_bids: Records
    on: Bools
    peak_kw: Floats


class States(NamedTuple):
    """A row for each class."""

    amounts: Floats
    """Each store's charge, and then each meter's peak and the mean of its open window."""
    units: Records


@inlined
def mean_bid(step: Step, port: Record, low_kw: float, high_kw: float) -> float:
    cost = 0.0
    for place in range(port.first_block, port.stop_block):
        block = step.blocks[place]
        cost += block.bid * max(min(block.high_kw, high_kw) - max(block.low_kw, low_kw), 0.0)
    return cost / max(high_kw - low_kw, 1e-12)


@merged
def note_bid(step: Step, store: Record, bid: Record) -> None:
    """It offers what it could keep up for a while, at its mean price for that."""
    port, lasting_kw = step.ports[store.port], store.capacity_kwh / _LASTING_H
    is_resting = port.stop == port.first
    room, charge = max(store.soc_max - store.rested_soc, 0.0), max(store.rested_soc - store.soc_min, 0.0)
    bid.least_kw = 0.0 if is_resting else max(port.least_kw, min(-room * lasting_kw, port.kw))
    bid.most_kw = 0.0 if is_resting else min(port.most_kw, max(charge * lasting_kw, port.kw))
    bid.top_kw, bid.charge_price = port.top_kw, mean_bid(step, port, bid.least_kw, 0.0)
    bid.discharge_price = mean_bid(step, port, 0.0, bid.most_kw)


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
        offer_ports(equipment, case)
        offer_limits(equipment, case)
        dispatch_by_value(equipment, ahead, Moment(row, float(rank)))
        for place in range(len(stores)):
            note_bid(step, stores[place], course.store_bids[case, place])
        for number in range(step.buses[-1].stop_port):
            advance(equipment, number, row)
        for place in range(len(stores)):
            amounts[place] = stores[place].soc
        for place in range(len(meters)):
            amounts[len(stores) + place] = course.peak_kw[case, place] = meters[place].peak_kw
            amounts[len(stores) + len(meters) + place] = meters[place].mean_kw
        for place in range(len(units)):
            states.units[rank, place].on = course.on[case, place] = units[place].on
            states.units[rank, place].held_steps = units[place].held_steps


def course_at_rest(cases: Site, state: State) -> Course:
    """No store or unit does anything, and no peak is raised."""
    rows = cases.axis.steps
    bids, on = np.zeros((rows, len(cases.stores)), STORE_BID), np.zeros((rows, len(cases.units)), bool)
    for own, store in zip(bids.T, cases.stores if cases.reserves else ()):
        own["top_kw"] = store.top_kw(np.full(2, state.soc[store.name]))
    return Course(bids, on, np.zeros((rows, len(cases.meters))))


def expected_course(cases: Site, state: State, ahead: CostToGo, chances: Floats, weights: Floats) -> Course:
    """`weights` are the chances of the classes in the first step."""
    equipment = cases.layout.equipment(cases, state)
    units, stores, meters = equipment.units, equipment.stores, equipment.meters
    start = np.concatenate([stores["soc"], meters["peak_kw"], meters["mean_kw"]])
    course = course_at_rest(cases, state)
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
    return course
