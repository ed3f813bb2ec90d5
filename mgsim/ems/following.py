"""Follows a plan. While the truth is what was forecast, the plan's powers balance and nothing moves.

Otherwise the gap goes by ranks to whatever the plan left at the margin: a grid that it trades with, or else the stores.
Stores stop charging, and then discharge, before a billed peak grows. A unit is not started for a load that did not
come. What is left after that, the plant closes in its own order. Load that the plan gave up is then weighed again, by
price, against the other loads and the power that is at hand.
"""

from math import nan
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, Records, each_step, record
from mgsim.billing.meter import WINDOW, numbered
from mgsim.dispatch import orders
from mgsim.dispatch import records as r
from mgsim.dispatch.balance import sum_gaps_by_island
from mgsim.dispatch.bids import used_kw
from mgsim.dispatch.compiler import inlined, merged
from mgsim.dispatch.network import State
from mgsim.dispatch.offers import allow_import
from mgsim.dispatch.orders import ACTIVE, EFFICIENT_FIRST, LOSSY_FIRST, Move, Pass
from mgsim.dispatch.primitives import NOTICED_KW, Flow, Role
from mgsim.dispatch.records import Equipment, Step
from mgsim.physics.commitment import ON_KW
from mgsim.plant.kernels import apply_setpoint
from mgsim.scenario.site import Site
from mgsim.scheduling.schedule import Schedule

_CHARGE, _DISCHARGE = Move([Role.CHARGE], order=EFFICIENT_FIRST), Move([Role.DISCHARGE], order=EFFICIENT_FIRST)
_LESS_CHARGE, _PEAK = Move([Role.CHARGE], order=LOSSY_FIRST), Move([Role.PEAK])
_TRADING = Move([Role.IMPORT, Role.EXPORT], ACTIVE)
_DEFICIT = [orders.DUMP, orders.OUTPUT, _TRADING, _LESS_CHARGE, _DISCHARGE._replace(when=ACTIVE), Move([Role.IMPORT])]
_DEFICIT += [Move([Role.RUN], ACTIVE), _DISCHARGE]


def _in_turn(deficit: list[Move], surplus: list[Move]) -> orders.Order:
    return orders.order_of(Pass([[move] for move in deficit], [[move] for move in surplus]))


AT_THE_MARGIN = _in_turn(_DEFICIT, [orders.LOADS, orders.UNITS, _PEAK, _TRADING, _DISCHARGE, _CHARGE])
WHILE_SHAVING = _in_turn(_DEFICIT, [orders.LOADS, orders.UNITS, _PEAK, _DISCHARGE, _TRADING, _CHARGE])
"""Where an import is at its limit, a surplus spares the stores first."""
LESS_CHARGE = _in_turn([_LESS_CHARGE], [])
_AT_HAND = [orders.DUMP, orders.OUTPUT, Move([Role.IMPORT]), Move([Role.RUN], ACTIVE)]
CHEAPEST_CUT = orders.order_of(Pass([[orders.LOADS, orders.OWN_DRAW, *_AT_HAND]], is_priced=True))

WINDOW_AHEAD = record(meant_kw=float, later_kw=float, share=float)
"""Of the billed window that a step begins in: the mean that the plan meant it to have, the part of that which comes
later, and the step's own share of the window."""


class Plan(NamedTuple):
    """A row for each step."""

    setpoint_kw: Floats
    """By port. NaN for a flow that is not cut, and for a bus that dumps nothing."""
    expected_kw: Floats
    """By port: what a flow was forecast to want."""
    windows: Records
    """By meter."""


NO_PLAN = Plan(np.zeros((0, 0)), np.zeros((0, 0)), np.zeros((0, 0), WINDOW_AHEAD))


def plan_to_follow(site: Site, state: State, schedule: Schedule, steps: int) -> Plan:
    """Of the first `steps` of a schedule that was made for this site from this state."""
    layout = site.layout
    setpoint_kw = np.full((steps, len(layout.step.ports)), np.nan)
    expected_kw = np.zeros_like(setpoint_kw)
    for primitive in site.primitives:
        kw, port = schedule.power_kw[primitive.name][:steps], layout.port[primitive.name]
        if primitive.name in schedule.on:
            kw = np.where(schedule.on[primitive.name][:steps], np.maximum(kw, ON_KW), 0.0)
        elif isinstance(primitive, Flow) and not primitive.is_controlled:
            wanted_kw = expected_kw[:, port] = each_step(primitive.wanted_kw, site.axis.steps)[:steps]
            if Role.OWN_DRAW in primitive.roles:  # 0 would be a cap, which leaves a draw alone
                kw = np.where((kw == 0) & (wanted_kw < 0), -ON_KW, kw)
            kw = np.where(kw == wanted_kw, np.nan, kw)
        setpoint_kw[:, port] = kw
    for bus in site.buses:
        kw = schedule.power_kw[bus][:steps]
        setpoint_kw[:, layout.port[bus]] = np.where(kw == 0, np.nan, kw)
    windows = np.zeros((steps, len(site.billed)), WINDOW_AHEAD)
    for own, flow in zip(windows.T, site.billed):
        _look_ahead(own, flow, schedule.power_kw[flow.name], state.readings[flow.name][1])
    return Plan(setpoint_kw, expected_kw, windows)


def _look_ahead(windows: Records, flow: Flow, planned_kw: Floats, mean_kw: float) -> None:
    assert flow.meter is not None
    meter, window = flow.meter, numbered(flow.meter, WINDOW)
    parts = meter.share * np.repeat(np.maximum(planned_kw, 0), np.diff(meter.first_slice))
    means, so_far, here = np.bincount(window, parts), np.cumsum(parts), meter.first_slice[: len(windows)]
    windows["meant_kw"] = means[window[here]] + mean_kw * (window[here] == 0)
    windows["later_kw"] = so_far[np.searchsorted(window, window[here], "right") - 1] - so_far[here]
    windows["share"] = meter.share[here]


@merged
def apply_plan(step: Step, plan: Plan, row: int) -> bool:
    """A planned cut keeps its size, so that a wrong forecast caps nothing. Returns whether a forecast was wrong."""
    is_surprised = False
    for number in range(len(step.ports)):
        port, kw = step.ports[number], plan.setpoint_kw[row, number]
        if port.primitive == r.FLOW and not port.is_controlled:
            surprise_kw = port.wanted_kw - plan.expected_kw[row, number]
            kw, is_surprised = kw + surprise_kw, is_surprised or abs(surprise_kw) > NOTICED_KW
        if kw == kw:
            apply_setpoint(step, number, kw)
    return is_surprised


@merged
def release_links_and_dumps(step: Step) -> None:
    """They only carried out the rest of the plan, so they give way first once that changes."""
    for port in step.ports:
        if port.primitive == r.LINK or port.primitive == r.DUMP:
            port.setpoint_kw, port.kw = nan, port.kw if port.primitive == r.LINK else 0.0


@inlined
def planned_loss_kw(step: Step, number: int) -> float:
    """The demand that a port's setpoint leaves unserved."""
    port, lost_kw = step.ports[number], 0.0
    for place in range(port.first_block, port.stop_block if port.setpoint_kw == port.setpoint_kw else 0):
        lost_kw += used_kw(step, number, place, port.kw) if step.blocks[place].role == Role.SHED else 0.0
    return lost_kw


@merged
def plans_to_shed(step: Step) -> bool:
    lost_kw = 0.0
    for number in range(len(step.ports)):
        lost_kw += planned_loss_kw(step, number)
    return lost_kw > NOTICED_KW


@merged
def restore_shed_load(step: Step) -> None:
    for number in range(len(step.ports)):
        step.ports[number].kw -= planned_loss_kw(step, number)


@merged
def cancel_needless_start(equipment: Equipment) -> bool:
    """Of one unit whose share of the load has gone. Returns whether there was one."""
    step = equipment.step
    sum_gaps_by_island(step, -r.BOUNDLESS_KW)
    for unit in equipment.units:
        port = step.ports[unit.port]
        island, for_load_kw = step.buses[port.bus].island, port.kw
        if port.status == r.ON and port.may_stop and not unit.on and step.buses[island].island_kw < -NOTICED_KW:
            for store in equipment.stores:
                if step.buses[step.ports[store.port].bus].island == island:
                    for_load_kw += min(step.ports[store.port].kw, 0.0)
            if 0 <= for_load_kw <= NOTICED_KW - step.buses[island].island_kw and (for_load_kw > 0 or port.kw == 0):
                port.status, port.kw = r.OFF, 0.0
                return True
    return False


@merged
def cap_imports(equipment: Equipment, plan: Plan, row: int) -> bool:
    """Keeps each window's mean to the billed peak, or to what the plan meant. Returns whether one is at its limit."""
    step, is_shaving = equipment.step, False
    for place in range(len(equipment.meters)):
        meter, window = equipment.meters[place], plan.windows[row, place]
        room_kw = max(meter.peak_kw, window.meant_kw) - meter.mean_kw - window.later_kw
        allow_import(step, meter.port, room_kw / window.share)
    for port in step.ports:
        for place in range(port.first_block, port.stop_block):
            block = step.blocks[place]
            is_shaving |= block.role == Role.IMPORT and block.high_kw > 0 and port.kw >= block.high_kw - NOTICED_KW
    return is_shaving
