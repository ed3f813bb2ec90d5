"""The built-in strategies as compiled functions of a step, which both drivers of the plant call."""

from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, Records
from mgsim.dispatch import records as r
from mgsim.dispatch.commitment import BRANCH
from mgsim.dispatch.compiler import inlined, kernel, optional
from mgsim.dispatch.joint import lost_from_kw
from mgsim.dispatch.network import Network
from mgsim.dispatch.orders import Order
from mgsim.dispatch.primitives import Role
from mgsim.dispatch.ranks import settle
from mgsim.dispatch.records import Equipment, Step
from mgsim.ems import rules
from mgsim.physics.commitment import ON_KW
from mgsim.scheduling.value.dispatch import dispatch_by_value, take_chosen
from mgsim.scheduling.value.tables import CostToGo, Moment

BATTERY_FIRST, LOAD_FOLLOWING, CYCLE_CHARGING, FOLLOW_PLAN = range(4)


class Rule(NamedTuple):
    name: int
    soc_stop: float
    branches: Records
    stores_first: Order = rules.STORES_FIRST
    refilling: Order = rules.REFILLING
    charging: Order = rules.CHARGING


class Valued(NamedTuple):
    """A cost-to-go from the run's `first_step` on, and the class of each step's net load."""

    first_step: int
    ahead: CostToGo
    ranks: Floats
    fallback: Order | None
    """The order by which backups are used, or None on a site without any. That spares it the code for them."""

    @staticmethod
    def of(site: Network, first_step: int, ahead: CostToGo, ranks: Floats) -> "Valued":
        has_backups = any(store.bounds for store in site.batteries)
        return Valued(first_step, ahead, ranks, rules.STORES_FIRST if has_backups else None)


NO_RULE = Rule(FOLLOW_PLAN, 0.0, np.zeros(0, BRANCH))


@inlined
def note_setpoints(step: Step) -> None:
    """What a strategy's bids came to is what it asked of the plant."""
    for port in step.ports:
        if port.primitive == r.UNIT:
            port.setpoint_kw = max(port.kw, ON_KW) if port.status == r.ON else 0.0
        elif port.is_controlled or port.setpoint_kw == port.setpoint_kw:
            port.setpoint_kw = port.kw + 0.0


@kernel
def decide_by_rule(equipment: Equipment, rule: Rule, step_number: int) -> bool:
    """It leaves no gap, and so always returns true."""
    step = equipment.step
    if rule.name == CYCLE_CHARGING:
        rules.keep_charging(equipment, rule.soc_stop)
    if rule.name != BATTERY_FIRST:
        rules.meet_deficit_at_least_cost(equipment, rule.branches)
    rules.refill_backups(equipment, rule.refilling)
    settle(step, rule.stores_first)
    rules.hold_reserves(step, step.terms, rule.stores_first)
    if rule.name == CYCLE_CHARGING:
        rules.load_running_units(equipment)
        settle(step, rule.charging)
    note_setpoints(step)
    return True


@optional
def fall_back_on_backups(equipment: Equipment, ahead: CostToGo, order: Order | None) -> None:
    """No backup bids by value. So where load is shed, the step is tried once more by rank with all load served.

    That takes a backup only after all else, and stands only if it does take one. Otherwise the load was shed by choice.
    """
    if order is None:
        return
    step, has_backup, is_shed, is_taken = equipment.step, False, False, False
    for store in equipment.stores:
        has_backup |= (
            store.soc_reserve > store.soc_min and step.ports[store.port].top_kw > step.ports[store.port].most_kw
        )
    for port in step.ports[: step.buses[-1].stop_port if has_backup else 0]:
        low_kw = lost_from_kw(step, port)
        if low_kw < 0 and port.kw > low_kw + step.tally[0].resolution_kw:
            port.kw, is_shed = low_kw, True
    if not is_shed:
        return
    settle(step, order)
    for store in equipment.stores:
        last = step.blocks[step.ports[store.port].stop_block - 1]
        is_taken |= last.role == Role.BACKUP and step.ports[store.port].kw > last.low_kw + step.tally[0].resolution_kw
    if not is_taken:
        take_chosen(step, ahead)


@kernel
def decide_by_value(equipment: Equipment, valued: Valued, step_number: int) -> None:
    """A flow or a dump has a setpoint only where it is moved from what it wants."""
    row = step_number - valued.first_step
    dispatch_by_value(equipment, valued.ahead, Moment(row, valued.ranks[row]))
    fall_back_on_backups(equipment, valued.ahead, valued.fallback)
    for port in equipment.step.ports:
        if port.primitive != r.GAP and abs(port.kw - port.wanted_kw) <= equipment.step.tally[0].tiny_kw:
            port.kw = port.wanted_kw
        elif port.primitive != r.GAP:
            port.setpoint_kw = port.kw
    note_setpoints(equipment.step)
    for bus in equipment.step.buses:
        equipment.step.ports[bus.stop_port - 2].setpoint_kw *= -1  # a bus is asked to dump a positive power
