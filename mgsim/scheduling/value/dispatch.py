"""The dispatch of one step against the cost-to-go.

Everything bids its true cost in this step, plus what it does to the cost from then on:

- A store bids the value of the energy that it gives or takes, with a block for each level of its table in reach.
- A unit bids its start or its stop, and the value of being on.
- A billed flow bids the prices at the margin of its bill, and its demand charges less what higher peaks save later.
  `peak_bids` has that.

The value of energy depends on which units run. So each pattern of the first group's units is dispatched on its own, and
the cheapest wins. Other groups are read where they stand, and their units are left to the commitment search.
"""

from math import floor, inf, nan

from mgsim.arrays import Record
from mgsim.dispatch import records as r
from mgsim.dispatch.bids import bid_true_cost, price_gaps
from mgsim.dispatch.commitment import commit
from mgsim.dispatch.compiler import helper, inlined, merged
from mgsim.dispatch.modes import dispatch_from_scratch, hold, set_widest_mode
from mgsim.dispatch.offers import add_block
from mgsim.dispatch.primitives import Role
from mgsim.dispatch.records import Equipment, Step
from mgsim.dispatch.ties import TIES
from mgsim.physics import battery, costs
from mgsim.physics.commitment import held_after
from mgsim.scheduling.value.peak_bids import bid_peaks, pass_peak_levels, take_billed_peaks
from mgsim.scheduling.value.tables import CostToGo, Moment, value_after

_BRANCHINGS = 256
_MUST_SERVE_FACTOR = 100.0  # so that not even a few Wh are shed to save a start


@helper
def cost_of_power(ahead: CostToGo, group: Record, moment: Moment, store: Record, kw: float, soc: float) -> float:
    """Now and later, where that power leads to `soc`."""
    own = costs.battery_cost(store, kw, store.rested_soc, soc, store.step_h)
    own += ahead.floors[moment.row, group.store].price * max(ahead.floors[moment.row, group.store].soc - soc, 0.0)
    return float(own + group.share * value_after(ahead, group, moment, soc))


@helper
def bid_stretch(
    step: Step, ahead: CostToGo, group: Record, moment: Moment, store: Record, low_kw: float, high_kw: float
) -> None:
    """Adds the blocks of a store's charge, or those of its discharge.

    One with a floor never bids more than that is worth in one step, so that no load is shed for it.
    """
    own_floor = ahead.floors[moment.row, group.store]
    highest = own_floor.price / battery.terminal_flow(store, 1.0, store.capacity_kwh) if own_floor.price > 0 else inf
    port, soc, tally = step.ports[store.port], store.rested_soc, step.tally[0]
    role = Role.DEFER if store.is_deferrable else Role.CHARGE if low_kw < 0 else Role.DISCHARGE
    start_soc, end_soc = battery.soc_after(store, soc, low_kw), battery.soc_after(store, soc, high_kw)
    level = floor((start_soc - group.lowest_soc) / group.cell - 1e-4)
    last_kw, last_soc, last_cost = low_kw, start_soc, cost_of_power(ahead, group, moment, store, low_kw, start_soc)
    while last_kw < high_kw:
        after = group.lowest_soc + level * group.cell
        if own_floor.price > 0 and after + 1e-4 * group.cell < own_floor.soc < last_soc - 1e-4 * group.cell:
            after, level = own_floor.soc, level + 1
        has_room = port.stop_block < port.first_block + r.STORE_BLOCKS - 1 - (role != Role.DISCHARGE)
        kw = battery.power_for(store, soc, soc - after) if has_room and after > end_soc + 1e-4 * group.cell else inf
        if not last_kw < kw < high_kw:
            kw, after = high_kw, end_soc
        cost = cost_of_power(ahead, group, moment, store, kw, after)
        price = min((cost - last_cost) / (kw - last_kw), highest)
        add_block(step, store.port, role, kw, price + TIES[role.value] * tally.tie)
        level, last_kw, last_soc, last_cost = level - 1, kw, after, cost


@inlined
def marked_up(ahead: CostToGo, cost: float, role: int) -> float:
    """The factor on the bid of a block with this cost. It is above 1 for some lost load."""
    factor = _MUST_SERVE_FACTOR if cost == ahead.must_serve_cost else 1.0
    return factor * ahead.lost_load_factor if role == Role.SHED and cost < ahead.valued_below_cost else factor


@inlined
def needed_kw(port: Record) -> float:
    """What a deferrable load cannot put off without a loss, in this step or in a later one."""
    return float(max(port.due_kw, port.urgent_kw))


@merged
def bid_store(step: Step, ahead: CostToGo, group: Record, moment: Moment, store: Record) -> None:
    """A deferrable load bids what it needs now as any load does."""
    port = step.ports[store.port]
    if group.is_solved and port.most_kw - port.least_kw > step.tally[0].resolution_kw:
        port.stop_block = port.first_block
        bid_stretch(step, ahead, group, moment, store, port.least_kw, -needed_kw(port))
        if needed_kw(port) > 0:
            cost = step.blocks[port.first_block].cash
            for block in step.blocks[port.first_block : port.stop_block]:
                block.bid = min(block.bid, cost * marked_up(ahead, cost, Role.SHED.value))
            add_block(step, store.port, Role.SHED, 0.0, cost * marked_up(ahead, cost, Role.SHED.value))
        bid_stretch(step, ahead, group, moment, store, 0.0, port.most_kw)
        set_widest_mode(step, store.port, r.ON)


@inlined
def soc_at_rest(equipment: Equipment, group: Record) -> float:
    """What a deferrable load needs now is gone then."""
    if group.store < 0:
        return 0.0
    store = equipment.stores[group.store]
    return float(store.rested_soc + needed_kw(equipment.step.ports[store.port]) * store.step_h)


@inlined
def code_after(ahead: CostToGo, member: Record, unit: Record, on: bool) -> int:
    held = min(held_after(unit.on, unit.held_steps, on), member.most_held)
    return int(ahead.codes[member.first_code + on * member.most_held + held - 1])


@merged
def take_pattern(equipment: Equipment, ahead: CostToGo, pattern: int) -> bool:
    """Sets the statuses at which the tables are read. Returns false if the pattern breaks a minimum time."""
    is_allowed = True
    for group in ahead.groups:
        group.code = 0
    for place in range(len(equipment.units)):
        unit, member = equipment.units[place], ahead.members[place]
        port, wish = equipment.step.ports[unit.port], unit.on if member.bit < 0 else pattern >> member.bit & 1 == 1
        member.on = (wish and port.may_run) or not port.may_stop
        is_allowed &= member.bit < 0 or member.on == wish
        if member.group >= 0:
            ahead.groups[member.group].code += code_after(ahead, member, unit, member.on)
    return is_allowed


@merged
def bid_unit(equipment: Equipment, ahead: CostToGo, moment: Moment, place: int) -> None:
    step, unit, member = equipment.step, equipment.units[place], ahead.members[place]
    port, weight = step.ports[unit.port], step.tally[0].cost_weight
    port.on_cost += 0.0 if unit.on else weight * unit.start_cost
    port.off_cost = weight * unit.stop_cost if unit.on else 0.0
    is_free = member.bit < 0 and port.may_run and port.may_stop
    if is_free and member.group >= 0:
        group = ahead.groups[member.group]
        change = code_after(ahead, member, unit, not member.on) - code_after(ahead, member, unit, member.on)
        flip_cost = -value_after(ahead, group, moment, soc_at_rest(equipment, group))
        group.code += change
        flip_cost += value_after(ahead, group, moment, soc_at_rest(equipment, group))
        group.code -= change
        port.on_cost += 0.0 if member.on else flip_cost
        port.off_cost += flip_cost if member.on else 0.0
    set_widest_mode(step, unit.port, r.UNDECIDED if is_free else r.ON if member.on else r.OFF)


@merged
def bid_by_value(equipment: Equipment, ahead: CostToGo, moment: Moment) -> float:
    """Returns the part of the cost that is in no bid."""
    step, rest = equipment.step, 0.0
    for number in range(step.buses[-1].stop_port):
        port = step.ports[number]
        if port.primitive == r.STORE:
            port.kw = 0.0
            hold(step, number)
        elif port.primitive != r.GAP:
            bid_true_cost(step, number)
            for place in range(port.first_block, port.stop_block):
                block = step.blocks[place]
                block.bid *= marked_up(ahead, block.cost, block.role)
                if port.primitive == r.FLOW and port.place >= 0:
                    shift = ahead.price_shifts[moment.row, port.place]
                    block.bid += shift.sell if block.role == Role.EXPORT else shift.buy
            if port.primitive == r.UNIT:
                bid_unit(equipment, ahead, moment, port.place)
            else:
                set_widest_mode(step, number, r.ON)
    for group in ahead.groups:
        owner = ahead.groups[group.owner]
        group.code, group.peak, group.beyond_peak = owner.code, owner.peak, owner.beyond_peak
        rest += group.share * value_after(ahead, group, moment, soc_at_rest(equipment, group))
        if group.store >= 0:
            bid_store(step, ahead, group, moment, equipment.stores[group.store])
        if group.port >= 0:
            rest += bid_peaks(equipment, ahead, group, moment, soc_at_rest(equipment, group))
    return rest


@inlined
def take_chosen(step: Step, ahead: CostToGo) -> None:
    for number in range(len(step.ports)):
        port = step.ports[number]
        port.kw, port.status, port.setpoint_kw = ahead.chosen[number].kw, ahead.chosen[number].status, nan


@helper
def dispatch_by_value(equipment: Equipment, ahead: CostToGo, moment: Moment) -> None:
    """Leaves each port at its power, with no setpoint."""
    step, least, patterns = equipment.step, inf, 1
    for member in ahead.members:
        patterns = max(patterns, 2 << member.bit if member.bit >= 0 else 1)
    for pattern in range(patterns):
        is_open, cost = take_pattern(equipment, ahead, pattern), inf
        take_billed_peaks(equipment, ahead, moment)
        while is_open:
            cost = bid_by_value(equipment, ahead, moment)
            price_gaps(step, step.tally[0].prohibitive_price, step.tally[0].prohibitive_price)
            dispatch_from_scratch(step)
            cost += commit(step, ahead.branches, _BRANCHINGS)
            is_open = pass_peak_levels(equipment, ahead, moment)
        if cost < least:
            least = cost
            for number in range(len(step.ports)):
                ahead.chosen[number].kw, ahead.chosen[number].status = step.ports[number].kw, step.ports[number].status
    take_chosen(step, ahead)
