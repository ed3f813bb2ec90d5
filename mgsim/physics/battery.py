"""How a battery's state of charge follows its power, for the energy model and the Tremblay model."""

from typing import NamedTuple

from mgsim.physics.compilable import compilable
from mgsim.physics.tremblay import terminal_v

TREMBLAY_EMPTY = 0.01
"""The voltage law has a pole at no charge, so a Tremblay battery never decays below this."""


class Pack(NamedTuple):
    """A battery at one step length. Without `capacity_ah` it follows the energy model."""

    step_h: float
    capacity_kwh: float
    charge_kw: float
    discharge_kw: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    soc_min: float = 0.0
    soc_max: float = 1.0
    retention: float = 1.0
    """The share of the charge that self-discharge leaves after one step."""
    capacity_ah: float = 0.0
    r_ohm: float = 0.0
    e0_v: float = 0.0
    k_ohm: float = 0.0
    a_v: float = 0.0
    b_per_ah: float = 0.0
    soc_reserve: float = 0.0
    """Its range of power ends here, though a backup can go on down to `soc_min`."""
    drain: float = 0.0
    """What leaves the store in a step without passing the bus, as a share of its capacity."""

    @property
    def usable_kwh(self) -> float:
        return self.capacity_kwh * (self.soc_max - self.soc_min)


def scaled(pack: Pack, factor: float) -> Pack:
    """So many of them in parallel."""
    more = {key: getattr(pack, key) * factor for key in ("capacity_kwh", "capacity_ah", "charge_kw", "discharge_kw")}
    return pack._replace(**more, **{key: getattr(pack, key) / factor for key in ("r_ohm", "k_ohm", "b_per_ah")})


@compilable
def rested(pack: Pack, soc: float) -> float:
    """The state of charge after a step's self-discharge and drain, which act before any power flows."""
    if pack.capacity_ah > 0:
        return max(soc * pack.retention, TREMBLAY_EMPTY)
    return soc * pack.retention - pack.drain


@compilable
def terminal_flow(pack: Pack, drop: float, capacity: float) -> float:
    """The flow at the terminals that lowers the state of charge by `drop`: kW for kWh, A for Ah."""
    efficiency = pack.discharge_efficiency if drop > 0 else 1 / pack.charge_efficiency
    return drop * capacity * efficiency / pack.step_h


@compilable
def current_and_voltage(pack: Pack, soc: float, drop: float) -> tuple[float, float]:
    """Amperes and volts of a Tremblay battery whose rested `soc` falls by `drop` in the step."""
    current_a = terminal_flow(pack, drop, pack.capacity_ah)
    return current_a, terminal_v(pack, (1 - soc) * pack.capacity_ah, drop * pack.capacity_ah, current_a)


@compilable
def power_for(pack: Pack, soc: float, drop: float) -> float:
    """The power that lowers a rested `soc` by `drop` in one step. Both are negative when charging."""
    if pack.capacity_ah == 0:
        return terminal_flow(pack, drop, pack.capacity_kwh)
    current_a, voltage_v = current_and_voltage(pack, soc, drop)
    return current_a * voltage_v / 1000


@compilable
def drop_for(pack: Pack, soc: float, power_kw: float) -> float:
    """The inverse of `power_for`, for a power that the battery can hold."""
    if power_kw == 0:
        return 0.0
    drop = power_kw / abs(terminal_flow(pack, 1.0 if power_kw > 0 else -1.0, pack.capacity_kwh))
    if pack.capacity_ah == 0:
        return drop
    # Power is concave in the drop, so secants from near zero find the root with the smaller current.
    last, last_kw = 0.0, 0.0
    drop = min(max(drop, soc - 1), soc - TREMBLAY_EMPTY) / 4
    for _ in range(80):
        now_kw = power_for(pack, soc, drop)
        if abs(now_kw - power_kw) <= 1e-14 * abs(power_kw) or (now_kw - last_kw) * (drop - last) <= 0:
            break
        slope = (now_kw - last_kw) / (drop - last)
        last, last_kw = drop, now_kw
        drop = min(max(drop + (power_kw - now_kw) / slope, soc - 1), soc - TREMBLAY_EMPTY)
    return drop


@compilable
def most_discharge_kw(pack: Pack, soc: float, room: float) -> float:
    """The most power from a drop of at most `room`. A Tremblay battery's peaks as its voltage sags."""
    most = power_for(pack, soc, room)
    if pack.capacity_ah == 0 or most >= pack.discharge_kw or most > power_for(pack, soc, room * 0.999999):
        return min(most, pack.discharge_kw)
    low, high = 0.0, room
    while most < pack.discharge_kw and high - low > 1e-6 * room:
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        left_kw, right_kw = power_for(pack, soc, left), power_for(pack, soc, right)
        low, high = (left, high) if left_kw < right_kw else (low, right)
        most = max(most, left_kw, right_kw)
    return min(most, pack.discharge_kw)


@compilable
def discharge_down_to_kw(pack: Pack, soc: float, lowest: float) -> float:
    """The most power for a whole step that does not take a rested `soc` below the `lowest`."""
    if soc <= lowest:
        return 0.0
    room = soc - lowest
    kw = most_discharge_kw(pack, soc, room) if pack.capacity_ah > 0 else terminal_flow(pack, room, pack.capacity_kwh)
    return kw if kw < pack.discharge_kw else pack.discharge_kw


@compilable
def top_kw(pack: Pack, soc: float) -> float:
    """The most that it could give for a whole step, its backup included."""
    return discharge_down_to_kw(pack, soc, pack.soc_min)


@compilable
def power_range_kw(pack: Pack, soc: float) -> tuple[float, float]:
    """The least and the most power that the battery can hold for a whole step, from a rested `soc`."""
    low = power_for(pack, soc, soc - pack.soc_max) if soc < pack.soc_max else 0.0
    high = discharge_down_to_kw(pack, soc, max(pack.soc_min, pack.soc_reserve))
    return low if low > -pack.charge_kw else -pack.charge_kw, high


@compilable
def soc_after(pack: Pack, soc: float, power_kw: float) -> float:
    """Where a power within its range takes a rested `soc`. Rounding never carries it past a limit."""
    after = soc - drop_for(pack, soc, power_kw)
    if pack.soc_min <= after <= pack.soc_max:
        return after
    return max(after, min(pack.soc_min, soc)) if power_kw > 0 else min(after, max(pack.soc_max, soc))
