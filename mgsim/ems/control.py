"""The built-in strategies as one compiled function of a step, which both drivers of the plant call."""

from typing import NamedTuple

import numpy as np

from mgsim.arrays import Records
from mgsim.dispatch import records as r
from mgsim.dispatch.balance import has_surplus, is_short, measure_gaps
from mgsim.dispatch.commitment import BRANCH
from mgsim.dispatch.compiler import inlined, kernel
from mgsim.dispatch.orders import Order
from mgsim.dispatch.ranks import settle
from mgsim.dispatch.records import Equipment, Step
from mgsim.ems import following, rules
from mgsim.ems.following import NO_PLAN, Plan
from mgsim.physics.commitment import ON_KW
from mgsim.plant.kernels import PLANT_ORDER

BATTERY_FIRST, LOAD_FOLLOWING, CYCLE_CHARGING, FOLLOW_PLAN = range(4)


class Rule(NamedTuple):
    name: int
    soc_stop: float
    branches: Records
    stores_first: Order = rules.STORES_FIRST
    charging: Order = rules.CHARGING


class Following(NamedTuple):
    first_step: int
    plan: Plan
    at_the_margin: Order = following.AT_THE_MARGIN
    while_shaving: Order = following.WHILE_SHAVING
    less_charge: Order = following.LESS_CHARGE
    plant_order: Order = PLANT_ORDER
    cheapest_cut: Order = following.CHEAPEST_CUT


NO_RULE, NOT_FOLLOWING = Rule(FOLLOW_PLAN, 0.0, np.zeros(0, BRANCH)), Following(0, NO_PLAN)


@inlined
def note_setpoints(step: Step) -> None:
    """What a strategy's bids came to is what it asked of the plant."""
    for port in step.ports:
        if port.primitive == r.UNIT:
            port.setpoint_kw = max(port.kw, ON_KW) if port.status == r.ON else 0.0
        elif port.is_controlled or port.setpoint_kw == port.setpoint_kw:
            port.setpoint_kw = port.kw + 0.0


@kernel
def decide_by_rule(equipment: Equipment, rule: Rule, step_number: int) -> None:
    """It leaves no gap."""
    step = equipment.step
    if rule.name == CYCLE_CHARGING:
        rules.keep_charging(equipment, rule.soc_stop)
    if rule.name != BATTERY_FIRST:
        rules.meet_deficit_at_least_cost(equipment, rule.branches)
    settle(step, rule.stores_first)
    if rule.name == CYCLE_CHARGING:
        rules.load_running_units(equipment)
        settle(step, rule.charging)
    note_setpoints(step)


@kernel
def decide_by_plan(equipment: Equipment, bids: Following, step_number: int) -> None:
    step, row = equipment.step, step_number - bids.first_step
    is_surprised = following.apply_plan(step, bids.plan, row)
    if is_surprised:
        following.release_links_and_dumps(step)
    measure_gaps(step)
    if not (is_surprised or is_short(step) or has_surplus(step)):
        return
    while following.cancel_needless_start(equipment):
        settle(step, bids.less_charge)
    settle(step, bids.while_shaving if following.cap_imports(equipment, bids.plan, row) else bids.at_the_margin)
    if is_surprised and following.plans_to_shed(step):
        settle(step, bids.plant_order)
        following.restore_shed_load(step)
        settle(step, bids.cheapest_cut)
    note_setpoints(step)
    if is_surprised:  # the plant may have a gap left to close
        following.release_links_and_dumps(step)
