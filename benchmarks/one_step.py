"""The dispatch of one step at everything's true cost, to set beside the optimum that the MILP proves."""

import mgsim
from mgsim.arrays import Records
from mgsim.dispatch import records as r
from mgsim.dispatch.bids import bid_true_cost, price_gaps
from mgsim.dispatch.commitment import branches_for, commit
from mgsim.dispatch.compiler import kernel
from mgsim.dispatch.modes import dispatch_from_scratch, set_widest_mode
from mgsim.dispatch.offers import offer
from mgsim.ems.rules import BRANCHINGS
from mgsim.scheduling.schedule import priced


@kernel
def _dispatch(equipment: r.Equipment, branches: Records, budget: int) -> None:
    step = equipment.step
    for number in range(step.buses[-1].stop_port):
        port = step.ports[number]
        if port.primitive == r.GAP:
            continue
        offer(equipment, number, 0)
        bid_true_cost(step, number)
        if port.primitive == r.STORE:
            store = equipment.stores[port.place]
            step.blocks[port.first_block].bid = -store.charge_per_kwh * store.step_h
            step.blocks[port.first_block + 1].bid = store.discharge_per_kwh * store.step_h
        elif port.primitive == r.UNIT:
            unit = equipment.units[port.place]
            port.on_cost += 0.0 if unit.on else unit.start_cost
            port.off_cost = unit.stop_cost if unit.on else 0.0
        set_widest_mode(step, number, r.UNDECIDED if port.status == r.OFF and port.may_run else port.status)
    price_gaps(step, step.tally[0].prohibitive_price, step.tally[0].prohibitive_price)
    dispatch_from_scratch(step)
    commit(step, branches, budget)


def dispatched(scenario: mgsim.Scenario) -> mgsim.Schedule:
    """Of a scenario of one step, with no demand charge and no curved cost of a store."""
    site, state = scenario.site, scenario.site.initial_state()
    equipment, port = site.layout.equipment(site, state), site.layout.port
    _dispatch(equipment, branches_for(equipment.step), BRANCHINGS)
    ports = equipment.step.ports
    power_kw = {name: ports["kw"][[number]] * (-1 if name in site.buses else 1) for name, number in port.items()}
    return priced(
        site, state, power_kw, {unit.name: ports["status"][[port[unit.name]]] == r.ON for unit in site.units}, {}
    )
