"""The compiled `battery_first` rule on an island, and how long it lasts from every start.

Outages that begin at different steps soon reach the same state, as when the battery runs full or empty.
So starts are taken from the last to the first, and each stops where it meets the trail of an earlier one.
"""

from typing import NamedTuple

from mgsim.arrays import Floats, Ints
from mgsim.physics import battery
from mgsim.physics.commitment import choices
from mgsim.scheduling.kernels.compiler import helper, kernel
from mgsim.scheduling.kernels.dispatch import Records, record

STORE = record(**dict.fromkeys(battery.Pack._fields, float), bus=int, soc=float, kw=float, low_kw=float, high_kw=float)
UNIT = record(
    **dict.fromkeys(["min_up_steps", "min_down_steps", "bus", "held_steps"], int),
    **dict.fromkeys(["must_run", "was_on", "on", "may_run", "burns"], bool),
    **dict.fromkeys(["min_kw", "kw"], float),
)
HOP = record(link=int, sign=float, rated_kw=float, efficiency=float)
ROUTE = record(far=int, first_hop=int, stop_hop=int)


class Island(NamedTuple):
    need_kw: Floats
    """By step and bus: the critical load less the renewables."""
    max_kw: Floats
    """By step and unit."""
    curves: Floats
    """By unit, its fuel curve's kW, and its litres in a step."""
    starts: Floats
    """By step: each store's charge, each store's health, and each unit's steps on (positive) or off, and a 1."""
    new_stores: Records
    routes: Records
    """Bus by bus, the ways from others to it, nearest first. Its own comes first."""
    first_route: Ints
    hops: Records


class Now(NamedTuple):
    stores: Records
    units: Records
    net_kw: Floats
    sent_kw: Floats


class Trail(NamedTuple):
    """By step, counted on past the run's end: the state that was last there, and what followed from it."""

    state: Floats
    fails_at: Ints
    litres_ahead: Floats


@helper
def carry(island: Island, now: Now, route: int, source_kw: float, wanted_kw: float) -> tuple[float, float]:
    """Sends up to `source_kw` along a route, so that up to `wanted_kw` arrives. Returns what left and arrived."""
    gain, hops = 1.0, island.hops[island.routes[route].first_hop : island.routes[route].stop_hop]
    for hop in hops:
        source_kw = min(source_kw, (hop.rated_kw - hop.sign * now.sent_kw[hop.link]) / gain)
        gain *= hop.efficiency
    source_kw = kw = max(min(source_kw, wanted_kw / gain), 0.0)
    for hop in hops:
        now.sent_kw[hop.link] += hop.sign * kw
        kw *= hop.efficiency
    return source_kw, kw


@helper
def start(now: Now, place: int) -> None:
    unit = now.units[place]
    unit.on, unit.kw = True, unit.min_kw
    now.net_kw[unit.bus] += unit.min_kw


@helper
def take_surplus(island: Island, now: Now, bus: int) -> None:
    for route in range(island.first_route[bus] + 1, island.first_route[bus + 1]):
        left_kw, arrived_kw = carry(island, now, route, now.net_kw[island.routes[route].far], -now.net_kw[bus])
        now.net_kw[island.routes[route].far] -= left_kw
        now.net_kw[bus] += arrived_kw


@helper
def meet_deficit(island: Island, now: Now, step: int, bus: int) -> None:
    """Batteries first, then the generators that ran, then the others."""
    for turn in range(3):
        for route in range(island.first_route[bus], island.first_route[bus + 1]):
            far = island.routes[route].far
            for store in now.stores:
                if turn == 0 and store.bus == far:
                    left_kw, arrived_kw = carry(island, now, route, store.high_kw - store.kw, -now.net_kw[bus])
                    store.kw += left_kw
                    now.net_kw[bus] += arrived_kw
            for place in range(len(now.units) * (turn > 0)):
                unit = now.units[place]
                if (
                    unit.bus == far
                    and unit.may_run
                    and (turn == 2 or unit.on or unit.was_on)
                    and now.net_kw[bus] < -1e-9
                ):
                    if not unit.on:
                        start(now, place)
                        take_surplus(island, now, bus)
                    left_kw, arrived_kw = carry(
                        island, now, route, island.max_kw[step, place] - unit.kw, -now.net_kw[bus]
                    )
                    unit.kw += left_kw
                    now.net_kw[bus] += arrived_kw


@helper
def litres(curve: Floats, kw: float) -> float:
    point = 0
    while point < curve.shape[1] - 2 and curve[0, point + 1] < kw:
        point += 1
    share = (kw - curve[0, point]) / (curve[0, point + 1] - curve[0, point])
    return float(curve[1, point] + share * (curve[1, point + 1] - curve[1, point]))


@helper
def advance(island: Island, now: Now, step: int, has_fuel: bool) -> float:
    """The litres that a step burns, or -1 if it sheds load."""
    for bus in range(len(now.net_kw)):
        now.net_kw[bus] = -island.need_kw[step, bus]
    for link in range(len(now.sent_kw)):
        now.sent_kw[link] = 0.0
    for store in now.stores:
        store.soc, store.kw = battery.rested(store, store.soc), 0.0
        store.low_kw, store.high_kw = battery.power_range_kw(store, store.soc)
    for place in range(len(now.units)):
        unit = now.units[place]
        available = island.max_kw[step, place] > 0 and (has_fuel or not unit.burns)
        may_stop, unit.may_run = choices(unit, unit.was_on, unit.held_steps, available)
        unit.on, unit.kw = False, 0.0
        if not may_stop:
            start(now, place)
    for bus in range(len(now.net_kw)):
        take_surplus(island, now, bus)
    for bus in range(len(now.net_kw)):
        if now.net_kw[bus] < 0:
            meet_deficit(island, now, step, bus)
        if now.net_kw[bus] < -1e-6:
            return -1.0
    for store in now.stores:
        for route in range(island.first_route[store.bus], island.first_route[store.bus + 1]):
            left_kw, arrived_kw = carry(
                island, now, route, now.net_kw[island.routes[route].far], store.kw - store.low_kw
            )
            now.net_kw[island.routes[route].far] -= left_kw
            store.kw -= arrived_kw
        store.soc = battery.soc_after(store, store.soc, store.kw)
    burnt = 0.0
    for place in range(len(now.units)):
        unit = now.units[place]
        burnt += litres(island.curves[place], unit.kw) if unit.on else 0.0
        unit.held_steps, unit.was_on = unit.held_steps + 1 if unit.on == unit.was_on else 1, unit.on
    return burnt


@helper
def resume(island: Island, now: Now, state: Floats) -> None:
    count = len(now.stores)
    for place in range(count):
        now.stores[place] = island.new_stores[place]
        store, health = now.stores[place], state[count + place]
        store.soc, store.b_per_ah = state[place], store.b_per_ah / health
        store.capacity_kwh, store.capacity_ah = store.capacity_kwh * health, store.capacity_ah * health
    for place in range(len(now.units)):
        now.units[place].was_on, now.units[place].held_steps = (
            state[2 * count + place] > 0,
            abs(state[2 * count + place]),
        )


@helper
def mark(now: Now, first: Floats, state: Floats) -> bool:
    """Writes the state into the trail. Returns whether the trail had it already."""
    count, is_same = len(now.stores), True
    for column in range(len(state)):
        value = now.stores[column].soc if column < count else first[column]
        if 2 * count <= column < len(state) - 1:
            unit = now.units[column - 2 * count]
            value = (
                min(unit.held_steps, unit.min_up_steps) if unit.was_on else -min(unit.held_steps, unit.min_down_steps)
            )
        is_same, state[column] = is_same and abs(state[column] - value) <= 1e-13, value
    return is_same


@kernel
def survive(island: Island, now: Now, trail: Trail, fuel_l: float, most: int, lasted: Ints) -> None:
    """For each start, how many steps are served in full, up to `most`."""
    steps, ahead, fuelled = len(lasted), trail.litres_ahead, most > 0
    for first in range(steps - 1, -1, -1):
        resume(island, now, island.starts[first])
        step = first
        while not mark(now, island.starts[first], trail.state[step]):
            ahead[step] = advance(island, now, step % steps, fuelled) if step < first + most else -1.0
            if ahead[step] < 0:
                trail.fails_at[step], ahead[step] = step, 0.0
                break
            step += 1
        for earlier in range(step - 1, first - 1, -1):
            trail.fails_at[earlier], ahead[earlier] = trail.fails_at[earlier + 1], ahead[earlier] + ahead[earlier + 1]
        low, end = first, min(trail.fails_at[first], first + most)
        if ahead[first] - ahead[end] > fuel_l + 1e-7:  # find the step that the tank cannot pay for, and go on without
            while end - low > 1:
                middle = (low + end) // 2
                low, end = (low, middle) if ahead[first] - ahead[middle] > fuel_l + 1e-7 else (middle, end)
            resume(island, now, trail.state[low])
            end = low
            while end < first + most and advance(island, now, end % steps, not fuelled) >= 0:
                end += 1
        lasted[first] = end - first
