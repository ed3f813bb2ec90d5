"""How long an island lasts from every start, stepped by the plant's own offers, dispatch and laws.

Outages that begin at different steps soon reach the same state, as when a battery runs full or empty. So the starts are
taken from the last to the first. Each leaves a trail of its states, and stops where it meets the trail of an earlier
one. The trail also sums the fuel that is still to be burnt along it, so the step that a tank cannot pay for is found by
bisection. From there on the island does without the units that burn fuel, on a second trail.
"""

from math import inf
from typing import NamedTuple

from mgsim.arrays import Bools, Floats, Ints
from mgsim.dispatch import records as r
from mgsim.dispatch.bids import used_kw
from mgsim.dispatch.compiler import helper, inlined, kernel, merged
from mgsim.dispatch.offers import advance, fade, offer_ports, offer_unit
from mgsim.dispatch.orders import Order
from mgsim.dispatch.primitives import NOTICED_KW
from mgsim.dispatch.ranks import settle
from mgsim.dispatch.records import Equipment

_LITRE_ROUNDING = 1e-7


class Fuel(NamedTuple):
    """Litres in one step."""

    per_kw: Floats
    """By block."""
    at_minimum: Floats
    burns: Bools
    """These two by unit."""


class States(NamedTuple):
    """A row for each step."""

    soc: Floats
    health: Floats
    held_steps: Ints
    """Positive for a unit that is on, and negative for one that is off."""


class Trail(NamedTuple):
    """By step, counted on past the run's end: the state that was last there, and what followed from it."""

    states: States
    fails_at: Ints
    litres_ahead: Floats


class Island(NamedTuple):
    equipment: Equipment
    order: Order
    fuel: Fuel
    is_critical: Bools
    """By port: whether the island has failed if it is cut."""


@merged
def serve(island: Island, step_number: int, has_fuel: bool) -> float:
    """Dispatches a step. Returns the litres that it burns, or infinity if it cuts load."""
    equipment, step, litres = island.equipment, island.equipment.step, 0.0
    offer_ports(equipment, step_number % len(equipment.offers.values))
    for place in range(0 if has_fuel else len(equipment.units)):
        if island.fuel.burns[place]:
            step.ports[equipment.units[place].port].most_kw = 0.0
            offer_unit(step, equipment.units[place])
    settle(step, island.order)
    for number in range(len(step.ports)):
        port = step.ports[number]
        if island.is_critical[number] and port.kw > port.wanted_kw + NOTICED_KW:
            return inf
        if port.primitive == r.UNIT and port.status == r.ON:
            litres += island.fuel.at_minimum[port.place]
            for place in range(port.first_block + 1, port.stop_block):
                litres += island.fuel.per_kw[place] * used_kw(step, number, place, port.kw)
    return litres


@merged
def advance_all(equipment: Equipment) -> None:
    for store in equipment.stores:
        advance(equipment, store.port, 0)
    for unit in equipment.units:
        advance(equipment, unit.port, 0)


@inlined
def restore(equipment: Equipment, states: States, row: int) -> None:
    for place in range(len(equipment.stores)):
        store = equipment.stores[place]
        store.soc, store.health = states.soc[row, place], states.health[row, place]
        fade(store)
    for place in range(len(equipment.units)):
        unit = equipment.units[place]
        unit.on, unit.held_steps = states.held_steps[row, place] > 0, abs(states.held_steps[row, place])


@merged
def mark(equipment: Equipment, trail: Trail, row: int) -> bool:
    """Writes the state into the trail. Returns whether the trail had it already."""
    states, is_same = trail.states, trail.fails_at[row] >= 0
    for place in range(len(equipment.stores)):
        store = equipment.stores[place]
        is_same &= abs(states.soc[row, place] - store.soc) <= 1e-13 and states.health[row, place] == store.health
        states.soc[row, place], states.health[row, place] = store.soc, store.health
    for place in range(len(equipment.units)):
        unit = equipment.units[place]
        held = min(unit.held_steps, unit.min_up_steps) if unit.on else -min(unit.held_steps, unit.min_down_steps)
        is_same, states.held_steps[row, place] = is_same and states.held_steps[row, place] == held, held
    return bool(is_same)


@helper
def walk(island: Island, trail: Trail, first: int, stop: int, has_fuel: bool) -> int:
    """From the present state at `first`, the step that is not served in full, or else `stop`."""
    step, ahead = first, trail.litres_ahead
    while not mark(island.equipment, trail, step):
        ahead[step] = serve(island, step, has_fuel) if step < stop else inf
        if ahead[step] == inf:
            trail.fails_at[step], ahead[step] = step, 0.0
            break
        advance_all(island.equipment)
        step += 1
    for earlier in range(step - 1, first - 1, -1):
        trail.fails_at[earlier], ahead[earlier] = trail.fails_at[earlier + 1], ahead[earlier] + ahead[earlier + 1]
    return min(int(trail.fails_at[first]), stop)


@kernel
def survive(
    island: Island, starts: States, trails: tuple[Trail, Trail], tank_l: float, most: int, lasted: Ints
) -> None:
    """Raises each start's count of steps in `lasted` to what this order serves in full, up to `most`."""
    (fuelled, dry), ahead = trails, trails[0].litres_ahead
    has_fuel = most > 0  # always true, but numba would compile `walk` once for each literal
    for first in range(len(lasted) - 1, -1, -1):
        if lasted[first] == most:
            continue
        restore(island.equipment, starts, first)
        paid, end = first, walk(island, fuelled, first, first + most, has_fuel)
        if ahead[first] - ahead[end] > tank_l + _LITRE_ROUNDING:
            while end - paid > 1:
                middle = (paid + end) // 2
                paid, end = (paid, middle) if ahead[first] - ahead[middle] > tank_l + _LITRE_ROUNDING else (middle, end)
            restore(island.equipment, fuelled.states, paid)
            end = walk(island, dry, paid, first + most, not has_fuel)
        lasted[first] = max(lasted[first], end - first)
