"""The rules, as bids. They keep nothing from one step to the next.

`battery_first` is an order of ranks. `load_following` first meets a deficit at the least cost, and leaves the rest to
that order. `cycle_charging` does the same, and then loads the running units as far as the stores can absorb.
Each of them starts further units for as long as a reserve falls short.
"""

from math import inf

from mgsim.arrays import Record, Records
from mgsim.dispatch import orders
from mgsim.dispatch import records as r
from mgsim.dispatch.bids import price_gaps
from mgsim.dispatch.commitment import commit
from mgsim.dispatch.compiler import helper, inlined, merged, optional
from mgsim.dispatch.gaps import is_short, measure_gaps, sum_gaps_by_island
from mgsim.dispatch.joint import count_limits, excess_kw
from mgsim.dispatch.modes import dispatch_from_scratch, hold, set_mode, set_widest_mode
from mgsim.dispatch.offers import add_block
from mgsim.dispatch.orders import Order, Pass
from mgsim.dispatch.primitives import Role
from mgsim.dispatch.ranks import settle
from mgsim.dispatch.records import Equipment, Step, Terms
from mgsim.physics import battery, costs

BRANCHINGS = 4096
"""The search for the cheapest combination is exact for up to so many ways to set the units."""

SURPLUS_TO_STORES = [[orders.BACKUP], [orders.UNITS], [orders.IMPORT], [orders.STORES], [orders.EXPORT]]
_DEFICIT_FROM_STORES = [[orders.STORES], [orders.GRID], [orders.WARM_UNITS], [orders.UNITS]]

STORES_FIRST = orders.order_of(Pass(_DEFICIT_FROM_STORES, SURPLUS_TO_STORES), *orders.LAST_RESORT)
REFILLING = orders.order_of(Pass(_DEFICIT_FROM_STORES, SURPLUS_TO_STORES[:-1]))
CHARGING = orders.order_of(Pass(surplus=[[orders.STORES], [orders.UNITS]]), *orders.WITHIN_LIMITS)


@merged
def bid_discharge(step: Step, store: Record) -> None:
    """What the store's own rates cost, with no value on its charge."""
    port, soc = step.ports[store.port], store.rested_soc
    if port.most_kw == 0 or not (store.per_kw2h > 0 or store.wear_scale > 0):
        step.blocks[port.first_block + 1].bid = costs.throughput_cost_per_h(store, 1.0) * store.step_h
        return
    port.stop_block, width_kw, cost_before = port.first_block + 1, port.most_kw / r.CURVED_BLOCKS, 0.0
    for count in range(1, r.CURVED_BLOCKS + 1):
        kw = count * width_kw
        cost = costs.battery_cost(store, kw, soc, battery.soc_after(store, soc, kw), store.step_h)
        add_block(step, store.port, Role.DISCHARGE, kw, (cost - cost_before) / width_kw)
        cost_before = cost


@inlined
def first_supply(step: Step, port: Record) -> int:
    """The first block with which a port can meet a deficit, or its `stop_block`."""
    place = port.first_block
    while place < port.stop_block:
        role = step.blocks[place].role
        if role == Role.IMPORT or role == Role.DISCHARGE or role == Role.RUN:
            break
        place += 1
    return int(place)


@merged
def bid_unit(step: Step, unit: Record) -> None:
    """Starting costs the start. Stopping costs the stop, but no unit runs on for that where there is no deficit."""
    port, tally = step.ports[unit.port], step.tally[0]
    has_deficit = step.buses[step.buses[port.bus].island].island_kw > tally.resolution_kw
    port.on_cost = step.blocks[port.first_block].fixed_cost + tally.tie
    port.on_cost += 0.0 if unit.on else tally.cost_weight * unit.start_cost
    port.off_cost = tally.cost_weight * unit.stop_cost if unit.on and has_deficit else 0.0
    set_widest_mode(step, unit.port, r.UNDECIDED if port.status == r.OFF and port.may_run else port.status)


@helper
def meet_deficit_at_least_cost(equipment: Equipment, branches: Records) -> None:
    """By stores, imports and units. What a minimum load overshoots is left as a surplus, and is worth nothing."""
    step, lowest = equipment.step, 0.0
    measure_gaps(step)
    if not is_short(step):
        return
    sum_gaps_by_island(step, -r.BOUNDLESS_KW)
    for store in equipment.stores:
        bid_discharge(step, store)
    for port in step.ports[: step.buses[-1].stop_port]:
        for place in range(first_supply(step, port), port.stop_block):
            block = step.blocks[place]
            block.bid = block.bid if port.primitive == r.STORE else block.cost
            lowest = min(lowest, block.bid)
    for number in range(step.buses[-1].stop_port):
        port = step.ports[number]
        first = first_supply(step, port)
        for place in range(first, port.stop_block):  # below zero, a price would make it pay to supply too much
            step.blocks[place].bid -= lowest
        if port.primitive == r.UNIT:
            bid_unit(step, equipment.units[port.place])
        elif first < port.stop_block:
            set_mode(step, number, r.ON, first, port.stop_block)
        elif port.primitive != r.GAP:
            hold(step, number)
    price_gaps(step, step.tally[0].prohibitive_price, 0.0)
    dispatch_from_scratch(step)
    commit(step, branches, BRANCHINGS)


@merged
def refill_backups(equipment: Equipment, order: Order) -> None:
    """A surplus takes each battery up to its reserve before it takes any beyond."""
    step, is_any_short = equipment.step, False
    for store in equipment.stores:
        is_any_short |= not store.is_deferrable and store.rested_soc < store.soc_reserve > store.soc_min
    if not is_any_short:
        return
    for store in equipment.stores:
        if not store.is_deferrable:
            port, drop = step.ports[store.port], min(store.rested_soc - store.soc_reserve, 0.0)
            port.least_kw = max(port.least_kw, battery.power_for(store, store.rested_soc, drop))
    settle(step, order)
    for store in equipment.stores:
        step.ports[store.port].least_kw = step.blocks[step.ports[store.port].first_block].low_kw


@helper
def next_holder(step: Step, bus: Record) -> int:
    """The resting unit that is first in line on a bus, or -1. One that ran goes first, and then the cheapest."""
    found, least = -1, (True, inf)
    for number in range(bus.first_port, bus.stop_port):
        port = step.ports[number]
        if port.primitive == r.UNIT and port.status == r.OFF and port.may_run:
            key = (not port.was_on, step.blocks[port.first_block].cash)
            found, least = (number, key) if key < least else (found, least)
    return found


@optional
def hold_reserves(step: Step, terms: Terms, order: Order) -> None:
    """Starts one unit at a time, and has the `order` place its minimum load."""
    if terms is None:
        return
    while True:
        count_limits(step, terms)
        number = -1
        for bus in step.buses:
            if number < 0 and bus.reserve >= 0 and excess_kw(step, bus.reserve) > 0:
                number = next_holder(step, bus)
        if number < 0:
            return
        step.ports[number].status, step.ports[number].kw = r.ON, step.ports[number].firm_kw
        settle(step, order)


@merged
def keep_charging(equipment: Equipment, soc_stop: float) -> None:
    """A unit that ran stays on until the stores of its island that it may charge are at `soc_stop` together."""
    step = equipment.step
    for bus in step.buses:
        bus.island_kw = 0.0  # the power that would take the stores there in this step
    for store in equipment.stores:
        if store.charge_kw > 0 and not (store.is_deferrable or store.charges_from_renewables):
            missing_kwh = (min(soc_stop, store.soc_max) - 1e-9 - store.soc) * store.new_kwh * store.health
            step.buses[step.buses[step.ports[store.port].bus].island].island_kw += missing_kwh / store.step_h
    for unit in equipment.units:
        port = step.ports[unit.port]
        if unit.on and port.may_run and step.buses[step.buses[port.bus].island].island_kw > 0:
            port.status, port.kw = r.ON, port.firm_kw


@inlined
def spare_reserve_kw(equipment: Equipment, bus: Record) -> float:
    """What units may add on a bus. A battery there holds as reserve all that it takes of that."""
    if bus.reserve < 0:
        return inf
    kw = max(-equipment.step.ports[bus.reserve].kw, 0.0)
    for port in equipment.step.ports[bus.first_port : bus.stop_port]:
        if port.primitive == r.STORE and not equipment.stores[port.place].is_deferrable:
            may_charge = not equipment.stores[port.place].charges_from_renewables
            kw += port.kw - port.least_kw if may_charge else max(port.kw, 0.0)
    return float(kw)


@merged
def load_running_units(equipment: Equipment) -> None:
    """To full power, as far as a reserve allows. What the stores do not take of that, each gives back."""
    step = equipment.step
    for bus in step.buses:
        room_kw = spare_reserve_kw(equipment, bus)
        for port in step.ports[bus.first_port : bus.stop_port]:
            if port.primitive == r.UNIT and port.status == r.ON:
                port.firm_kw = port.kw  # for the rest of the step, that is its minimum load
                port.kw = min(port.most_kw, port.kw + room_kw)
                room_kw -= port.kw - port.firm_kw
