"""Follows a plan to the letter, for as long as the truth is what was forecast and the site is where the plan has it."""

from typing import NamedTuple

import numpy as np

from mgsim.arrays import Bools, Floats, Ints, Records, each_step
from mgsim.dispatch import records as r
from mgsim.dispatch.compiler import kernel, merged
from mgsim.dispatch.gaps import measure_gaps
from mgsim.dispatch.jobs import ALLOTMENT, Queues
from mgsim.dispatch.network import State
from mgsim.dispatch.primitives import NOTICED_KW, Flow, Role
from mgsim.dispatch.records import Equipment
from mgsim.physics.commitment import ON_KW
from mgsim.plant.kernels import apply_setpoint
from mgsim.scenario.site import Site
from mgsim.scheduling.bounding import bounded
from mgsim.scheduling.schedule import Schedule

_NOTICED_SOC = 1e-3  # ageing moves a store a little from its plan
_ROUNDING = 1e-9
_NOTICED_GAP = 1e-5  # as a share of the power that flows; a solver's tolerance is the plant's to close


class Plan(NamedTuple):
    """A row for each step, from the run's `first_step`."""

    first_step: int
    holds: Bools
    """False where the step is known not to go by the plan."""
    uses_backup: Bools
    setpoint_kw: Floats
    """By port. NaN for a flow that is not cut, and for a bus that dumps nothing."""
    expected: Floats
    """By port: what a flow was forecast to want, and before the step a store's charge and whether a unit is on."""
    allotments: Records
    """By step. Their jobs go by their numbers."""
    first_allotment: Ints


_NO_STEPS, _NO_ROWS = np.zeros(0, bool), np.zeros((0, 0))
NO_PLAN = Plan(0, _NO_STEPS, _NO_STEPS, _NO_ROWS, _NO_ROWS, np.zeros(0, ALLOTMENT), np.zeros(1, np.int64))


def plan_to_follow(site: Site, state: State, schedule: Schedule, first_step: int, holds: Bools) -> Plan:
    """Of the first steps of a schedule that was made for this site from this state, as many as `holds` has."""
    layout, steps = site.layout, len(holds)
    setpoint_kw = np.full((steps, len(layout.step.ports)), np.nan)
    expected = np.zeros_like(setpoint_kw)
    for primitive in site.primitives:
        name = primitive.name
        kw, port = schedule.power_kw[name][:steps], layout.port[name]
        if name in schedule.on:
            kw = np.where(schedule.on[name][:steps], np.maximum(kw, ON_KW), 0.0)
            expected[0, port], expected[1:, port] = state.on[name], schedule.on[name][: steps - 1]
        elif name in schedule.soc:
            expected[:, port] = schedule.soc[name][:steps]
        elif isinstance(primitive, Flow) and not primitive.is_controlled:
            wanted_kw = expected[:, port] = each_step(primitive.wanted_kw, site.axis.steps)[:steps]
            if Role.OWN_DRAW in primitive.roles:  # 0 would be a cap, which leaves a draw alone
                kw = np.where((kw == 0) & (wanted_kw < 0), -ON_KW, kw)
            kw = np.where(kw == wanted_kw, np.nan, kw)
        setpoint_kw[:, port] = kw
    for bus in site.buses:
        kw = schedule.power_kw[bus][:steps]
        setpoint_kw[:, layout.port[bus]] = np.where(kw == 0, np.nan, kw)
    allotments, uses_backup = _allotments(site, schedule), _goes_below_reserve(site, schedule)
    if uses_backup.any():  # the reserves for a plan are lowered by what load has need of
        holds = holds & ~_goes_below_reserve(bounded(site, state), schedule)[:steps]
    first_allotment = np.searchsorted(allotments["step"], range(steps + 1))
    return Plan(first_step, holds, uses_backup, setpoint_kw, expected, allotments, first_allotment)


def _goes_below_reserve(site: Site, schedule: Schedule) -> Bools:
    """For each step, whether a battery discharges to less than its `soc_reserve`."""
    found = np.zeros(site.axis.steps, bool)
    for store in site.batteries:
        if store.bounds:
            is_below = schedule.soc[store.name][1:] < store.bounds.soc_reserve - _ROUNDING
            found |= is_below & (schedule.power_kw[store.name] > 0)
    return found


def _allotments(site: Site, schedule: Schedule) -> Records:
    found = NO_PLAN.allotments
    for place, load in enumerate(site.deferrables):
        own = schedule.allotments.get(load.name, NO_PLAN.allotments).copy()
        own["load"], own["job"] = place, load.jobs.number[own["job"]]
        found = np.concatenate([found, own], dtype=ALLOTMENT)
    return found[np.argsort(found["step"], kind="stable")]


@merged
def is_as_expected(equipment: Equipment, expected: Floats) -> bool:
    departs = False
    for number in range(len(expected)):
        port = equipment.step.ports[number]
        if port.primitive == r.STORE:
            departs |= abs(equipment.stores[port.place].soc - expected[number]) > _NOTICED_SOC
        elif port.primitive == r.UNIT:
            departs |= port.was_on != (expected[number] > 0)
        elif port.primitive == r.FLOW and not port.is_controlled:
            departs |= abs(port.wanted_kw - expected[number]) > NOTICED_KW
    return not departs


@kernel
def decide_by_plan(equipment: Equipment, queues: Queues, plan: Plan, step_number: int) -> bool:
    """Returns false if the plan does not fit the step.

    Unlike a setpoint, a plan may reach into a backup, and may shed what a job is due.
    """
    step, row, flowing_kw = equipment.step, step_number - plan.first_step, 0.0
    if not (row < len(plan.holds) and plan.holds[row] and is_as_expected(equipment, plan.expected[row])):
        return False
    for number in range(len(step.ports)):
        kw, port = plan.setpoint_kw[row, number], step.ports[number]
        if kw == kw:
            apply_setpoint(step, number, kw)
            flowing_kw += abs(kw)
            if port.primitive == r.STORE and (plan.uses_backup[row] or equipment.stores[port.place].is_deferrable):
                port.kw = max(port.kw, min(kw, port.top_kw))
    measure_gaps(step)
    if step.tally[0].short_kw + step.tally[0].surplus_kw > NOTICED_KW + _NOTICED_GAP * flowing_kw:
        return False
    for own in plan.allotments[plan.first_allotment[row] : plan.first_allotment[row + 1]]:
        queues.jobs[queues.queues[own.load].first + own.job].allotted_kw = own.kw
    return True
