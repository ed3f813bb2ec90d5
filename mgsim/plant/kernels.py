"""The plant's part of a step, compiled. The SimPy processes call it port by port, and the compiled loop all at once."""

from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, Records, record
from mgsim.dispatch import orders
from mgsim.dispatch import records as r
from mgsim.dispatch.compiler import inlined_kernel, kernel
from mgsim.dispatch.offers import advance, offer_blocks
from mgsim.dispatch.orders import Activity, Move, Pass
from mgsim.dispatch.primitives import Role
from mgsim.dispatch.records import Equipment, Step
from mgsim.physics import battery
from mgsim.physics.commitment import ON_KW

_RAN = Move([Role.RUN], (Activity.RAN, Activity.RAN | Activity.ACTIVE))
_CLOSING = Pass(
    deficit=[
        [orders.DUMP, orders.OUTPUT, orders.GRID, orders.STORES, _RAN],
        [Move([Role.RUN], orders.ACTIVE), orders.UNITS],
    ],
    surplus=[[orders.BACKUP, orders.OWN_DRAW, orders.LOADS, orders.UNITS, orders.GRID, orders.STORES]],
)
PLANT_ORDER = orders.order_of(_CLOSING._replace(moves_setpoints=False), _CLOSING, *orders.LAST_RESORT)
"""First whatever has no setpoint closes the gap, and then the rest."""

LEVEL = record(soc=float, health=float, top_kw=float, current_a=float, voltage_v=float)


class History(NamedTuple):
    """The steps that the log has not had yet. Each has a column for each step."""

    power_kw: Floats
    setpoint_kw: Floats
    """These two by port."""
    on: Floats
    levels: Records
    """These two by unit and by store."""

    @staticmethod
    def of(equipment: Equipment, steps: int) -> "History":
        ports, units, stores = map(len, (equipment.step.ports, equipment.units, equipment.stores))
        by_port = np.empty((ports, steps)), np.empty((ports, steps))
        return History(*by_port, np.empty((units, steps)), np.empty((stores, steps), LEVEL))


@inlined_kernel
def apply_setpoint(step: Step, number: int, kw: float) -> None:
    """Takes a port as near to a setpoint as its offer allows."""
    port = step.ports[number]
    port.setpoint_kw, least_kw, most_kw = kw, port.least_kw, port.most_kw - port.urgent_kw
    if port.primitive == r.UNIT:
        port.status = r.ON if (kw > 0 and port.may_run) or not port.may_stop else r.OFF
        least_kw, most_kw = (port.firm_kw, most_kw) if port.status == r.ON else (0.0, 0.0)
    elif port.primitive == r.DUMP:
        bus, kw, least_kw = step.buses[port.bus], -kw, 0.0
        for other in range(bus.first_port, bus.stop_port - 2):
            least_kw -= step.ports[other].most_kw
        for end in range(bus.first_end, bus.stop_end):
            link = step.ports[step.ends[end].port]
            least_kw -= max(link.most_kw, -link.least_kw)
    elif port.primitive == r.FLOW and step.blocks[port.first_block].role == Role.OWN_DRAW and kw >= 0:
        most_kw = port.wanted_kw  # a cap leaves a source's own draw alone, and only a negative setpoint limits it
    port.kw = min(max(kw if abs(kw) > ON_KW else 0.0, least_kw), most_kw)


@inlined_kernel
def advance_and_record(equipment: Equipment, history: History, number: int, row: int) -> None:
    port = equipment.step.ports[number]
    history.power_kw[number, row], history.setpoint_kw[number, row] = port.kw + 0.0, port.setpoint_kw  # no -0.0
    if port.primitive == r.STORE and equipment.stores[port.place].capacity_ah > 0:
        store, level = equipment.stores[port.place], history.levels[port.place, row]
        drop = battery.drop_for(store, store.rested_soc, port.kw)
        level.current_a, level.voltage_v = battery.current_and_voltage(store, store.rested_soc, drop)
    advance(equipment, number, row)
    if port.primitive == r.STORE:
        store, level = equipment.stores[port.place], history.levels[port.place, row]
        level.soc, level.health, level.top_kw = store.soc, store.health, port.top_kw
    elif port.primitive == r.UNIT:
        history.on[port.place, row] = port.status == r.ON


@kernel
def set_output(step: Step, number: int, kw: float) -> None:
    """Gives a flow of `output_blocks` another output for this step."""
    port = step.ports[number]
    step.blocks[port.first_block].low_kw, step.blocks[port.stop_block - 1].high_kw = min(kw, 0.0), max(kw, 0.0)
    offer_blocks(step, number)
    port.kw = port.wanted_kw
