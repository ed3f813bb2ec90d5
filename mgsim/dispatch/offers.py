"""A primitive's part in a step: it offers a range of power, and afterwards advances its state."""

from math import nan

from mgsim.arrays import Floats, Record
from mgsim.billing.meter import PERIOD, Meter, measured
from mgsim.dispatch import records as r
from mgsim.dispatch.compiler import helper, inlined, inlined_kernel, merged, optional
from mgsim.dispatch.limits import Amount
from mgsim.dispatch.primitives import Role
from mgsim.dispatch.records import Equipment, Offers, Step, Terms
from mgsim.physics import ageing, battery
from mgsim.physics.commitment import choices, held_after


@inlined
def read_blocks(step: Step, offers: Offers, number: int, row: int) -> None:
    """Puts one step's numbers into a port's blocks."""
    for column in range(step.ports[number].first_entry, step.ports[number].stop_entry):
        entry, value = offers.entries[column], offers.values[row, column]
        block = step.blocks[entry.block]
        if entry.field == r.LOW_KW:
            block.low_kw = value
        elif entry.field == r.HIGH_KW:
            block.high_kw = value
        elif entry.field == r.COST:
            block.cost = value
        elif entry.field == r.CASH:
            block.cash = value
        else:
            block.fixed_cost = value


@inlined
def offer_blocks(step: Step, number: int) -> None:
    """The range of a flow or a unit, from its blocks."""
    port = step.ports[number]
    port.least_kw = port.wanted_kw = port.costless_kw = step.blocks[port.first_block].low_kw
    port.most_kw = step.blocks[port.stop_block - 1].high_kw
    if port.primitive == r.UNIT:
        port.firm_kw = step.blocks[port.first_block].high_kw
        return
    port.firm_kw = 0.0
    for place in range(port.first_block, port.stop_block):
        block = step.blocks[place]
        if block.role == Role.EXPORT:
            port.wanted_kw = port.costless_kw = block.high_kw
        elif (block.role == Role.OUTPUT or block.role == Role.FIRM) and block.high_kw > block.low_kw:
            port.wanted_kw = block.high_kw
            if block.role == Role.FIRM:
                port.least_kw, port.firm_kw = block.high_kw, port.firm_kw + block.high_kw - block.low_kw


@inlined
def offer_link(step: Step, offers: Offers, number: int, row: int) -> None:
    link = step.ports[number]
    if link.first_entry < link.stop_entry:
        read_blocks(step, offers, number, row)
        link.least_kw, link.most_kw = step.blocks[link.first_block].low_kw, step.blocks[link.first_block].high_kw


@inlined
def offer_unit(step: Step, unit: Record) -> None:
    """It is off unless it has to run."""
    port = step.ports[unit.port]
    port.was_on = unit.on
    port.may_stop, port.may_run = choices(unit, unit.on, unit.held_steps, port.most_kw > 0)
    port.status, port.kw = (r.OFF, 0.0) if port.may_stop else (r.ON, port.firm_kw)


@inlined
def add_block(step: Step, number: int, role: Role, high_kw: float, bid: float) -> None:
    """One more block for a store, from where its last one ends."""
    port = step.ports[number]
    block = step.blocks[port.stop_block]
    block.low_kw = step.blocks[port.stop_block - 1].high_kw if port.stop_block > port.first_block else port.least_kw
    block.role, block.high_kw, block.bid = role, high_kw, bid
    port.stop_block += 1


@inlined
def read_bounds(store: Record, values: Floats, row: int) -> None:
    """Puts one step's `Bounds` into a store's record, from the values of the offers."""
    first = store.first_column
    if first >= 0:
        store.soc_reserve, store.soc_max = values[row, first], values[row, first + 1]
        store.charge_kw, store.drain = values[row, first + 2], values[row, first + 3]
        store.soc_floor = values[row, first + 4]


@inlined
def top_kw(store: Record, soc: float, most_kw: float) -> float:
    """What a store could give with its backup, if from this rested `soc` it can give `most_kw` without."""
    return battery.top_kw(store, soc) if store.soc_reserve > store.soc_min else most_kw


@inlined
def offer_range(step: Step, number: int, least_kw: float, most_kw: float) -> None:
    """Of a store."""
    port = step.ports[number]
    port.least_kw, port.most_kw, port.stop_block = least_kw, most_kw, port.first_block
    add_block(step, number, Role.CHARGE, 0.0, 0.0)
    add_block(step, number, Role.DISCHARGE, most_kw, 0.0)


@helper
def offer_deferrable(step: Step, number: int, most_kw: float, due_kw: float) -> None:
    """It wants all that it can take. What it is not due can wait, and the rest is lost if it is cut."""
    port = step.ports[number]
    port.kw = port.wanted_kw = port.least_kw = -most_kw
    port.most_kw, port.top_kw, port.due_kw, port.stop_block = 0.0, 0.0, due_kw, port.first_block
    add_block(step, number, Role.DEFER, -due_kw, 0.0)
    add_block(step, number, Role.SHED, 0.0, 0.0)


@merged
def offer_store(step: Step, store: Record) -> None:
    """A deferrable load offers by its bounds here, as plans see it. The plant asks its jobs instead."""
    soc = store.rested_soc = battery.rested(store, store.soc)
    least_kw, most_kw = battery.power_range_kw(store, soc)
    if store.is_deferrable:
        due_kw = max(store.soc_floor - soc, 0.0) / store.step_h
        offer_deferrable(step, store.port, -least_kw, min(due_kw, -least_kw))
    else:
        offer_range(step, store.port, least_kw, most_kw)
        step.ports[store.port].top_kw = top_kw(store, soc, most_kw)


@optional
def narrow_offers(equipment: Equipment, terms: Terms, row: int) -> None:
    """No store then offers more than a hard limit would let it have alone."""
    if terms is None:
        return
    step, tally = equipment.step, equipment.step.tally[0]
    for number in range(tally.first_limit, len(step.ports)):
        read_blocks(step, equipment.offers, number, row)
        step.ports[number].most_kw = 0.0
    for port in step.ports:
        for term in terms[port.first_term : port.stop_term]:
            if term.limit < tally.first_reserve and term.weight < 0:
                step.ports[term.limit].most_kw += max(
                    port.most_kw if term.amount == Amount.GIVEN else -port.least_kw, 0
                )
    for store in equipment.stores:
        port = step.ports[store.port]
        for term in terms[port.first_term : port.stop_term]:
            if term.limit < tally.first_reserve and term.weight > 0:
                room_kw = step.ports[term.limit].most_kw
                least_kw = max(port.least_kw, -room_kw) if term.amount == Amount.TAKEN else port.least_kw
                most_kw = min(port.most_kw, room_kw) if term.amount == Amount.GIVEN else port.most_kw
                offer_range(step, store.port, least_kw, most_kw)


@inlined
def allow_import(step: Step, number: int, allowance_kw: float) -> None:
    """Says how much a billed flow may import before it raises the peak."""
    usual, peak = step.blocks[step.ports[number].stop_block - 2], step.blocks[step.ports[number].stop_block - 1]
    usual.high_kw = peak.low_kw = min(max(allowance_kw, usual.low_kw), peak.high_kw)


@inlined_kernel
def offer(equipment: Equipment, number: int, row: int) -> None:
    """Leaves a port at the power that it wants, with no setpoint."""
    step = equipment.step
    port = step.ports[number]
    if port.primitive == r.FLOW or port.primitive == r.UNIT:
        read_blocks(step, equipment.offers, number, row)
        offer_blocks(step, number)
    port.kw, port.setpoint_kw = port.wanted_kw, nan
    if port.primitive == r.UNIT:
        offer_unit(step, equipment.units[port.place])
    elif port.primitive == r.STORE:
        read_bounds(equipment.stores[port.place], equipment.offers.values, row)
        offer_store(step, equipment.stores[port.place])
    elif port.primitive == r.LINK:
        offer_link(step, equipment.offers, number, row)


@inlined_kernel
def offer_limits(equipment: Equipment, row: int) -> None:
    """After all other offers."""
    narrow_offers(equipment, equipment.step.terms, row)


@helper
def offer_ports(equipment: Equipment, row: int) -> None:
    """All that `offer` is for. The limits come after."""
    for number in range(equipment.step.tally[0].first_limit):
        if equipment.step.ports[number].primitive != r.GAP:
            offer(equipment, number, row)


@inlined
def written_off(store: Record, soc: float) -> float:
    """The level that a step leaves, if its power leads to `soc`."""
    return float(max(soc, store.soc_floor)) if store.is_deferrable else soc


@inlined
def advance_unit(unit: Record, on: bool) -> float:
    """Returns what its start or its stop costs."""
    cost = 0.0 if on == unit.on else unit.start_cost if on else unit.stop_cost
    unit.on, unit.held_steps = on, held_after(unit.on, unit.held_steps, on)
    return float(cost)


@inlined
def fade(store: Record) -> None:
    store.capacity_kwh, store.capacity_ah, store.b_per_ah = ageing.faded(
        store.new_kwh, store.new_ah, store.new_b_per_ah, store.health
    )


@helper
def age(store: Record, reversals: Record) -> None:
    store.reversals, closed = ageing.count_cycles(store, reversals, store.reversals, store.soc)
    store.damage += closed
    store.health = ageing.health_at(store.damage + reversals[store.reversals - 1].damage)
    if store.fades:
        fade(store)


@helper
def advance_meter(meter: Record, windows: Meter, row: int, kw: float) -> None:
    for part in range(windows.first_slice[meter.first_row + row], windows.first_slice[meter.first_row + row + 1]):
        peak_kw, meter.mean_kw = measured(meter.peak_kw, meter.mean_kw, windows.share[part], windows.ends[part], kw)
        meter.peak_kw = 0.0 if windows.ends[part] == PERIOD else peak_kw


@inlined
def advance(equipment: Equipment, number: int, row: int) -> float:
    """Takes a port's state past the step. Returns the money that a start or a stop costs."""
    port = equipment.step.ports[number]
    if port.primitive == r.UNIT:
        return advance_unit(equipment.units[port.place], port.status == r.ON)
    if port.primitive == r.STORE:
        store = equipment.stores[port.place]
        if store.first_column >= 0 or not store.is_deferrable:  # else its jobs have set its level
            store.soc = written_off(store, battery.soc_after(store, store.rested_soc, port.kw))
        if store.cycles > 0:
            age(store, equipment.reversals[port.place])
    for place in range(port.first_meter, port.stop_meter):
        advance_meter(equipment.meters[place], equipment.windows, row, port.kw)
    return 0.0
