"""The state machine of a few units together: who is on, and for how long."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.dispatch.network import State
from mgsim.dispatch.primitives import Unit
from mgsim.physics.commitment import Duty, choices
from mgsim.scheduling.dp.lattice import Statuses

_COUNTED_STEP_BY_STEP = 50


class _Machine(NamedTuple):
    """One unit. Long minimum times are counted in strides of several steps, between which it switches."""

    duty: Duty
    stride: int
    start_cost: float
    stop_cost: float

    def states(self) -> list[tuple[bool, int]]:
        first = int(self.stride == 1)  # an outage within a stride has held for no whole stride
        off = [(False, held) for held in range(first, self.duty.min_down_steps + 1)]
        return off + [(True, held) for held in range(first, self.duty.min_up_steps + 1)]

    def state_of(self, duty: Duty, on: bool, held_steps: int) -> tuple[bool, int]:
        """Of a unit whose `duty` is in steps."""
        return on, self.duty.min_steps(on) + max(duty.min_steps(on) - held_steps, 0) // -self.stride

    def following(self, state: tuple[bool, int], on: bool, free: bool, available: bool) -> tuple[bool, int] | None:
        was_on, held = state
        if not free:
            return None if on != (was_on and available) else state if on == was_on else (False, 0)
        if not choices(self.duty, was_on, held, available)[on]:
            return None
        return on, min(held + 1 if on == was_on else 1, self.duty.min_steps(on))


def _machine(unit: Unit, weight: float) -> _Machine:
    up, down, _ = unit.duty
    stride = 1 if up + down <= _COUNTED_STEP_BY_STEP else -(-(up + down) // (_COUNTED_STEP_BY_STEP // 2))
    duty = Duty(-(-up // stride), -(-down // stride), False)
    return _Machine(duty, stride, weight * unit.start_cost, weight * unit.stop_cost)


def status_count(unit: Unit) -> int:
    return len(_machine(unit, 1.0).states())


def joint_statuses(units: Sequence[Unit], state: State, weight: float, first_setting: Ints, steps: int) -> Statuses:
    machines = tuple(_machine(unit, weight) for unit in units)
    codes, start = np.zeros(steps, dtype=np.int64), []
    for unit, machine in zip(units, machines):
        codes = 4 * codes + 2 * (np.arange(steps) % machine.stride == 0) + (unit.max_kw > 0)
        start.append(machine.state_of(unit.duty, state.on[unit.name], state.held_steps[unit.name]))
    regimes, regime = np.unique(codes, return_inverse=True)
    index, pattern, following, switch_cost = _tables(machines, tuple(regimes.tolist()))
    first_status = np.searchsorted(pattern, np.arange(len(first_setting)))
    return Statuses(index[tuple(start)], pattern, first_status, first_setting, regime, following, switch_cost)


def status_codes(units: Sequence[Unit]) -> tuple[list[Ints], Ints]:
    """A way for kernels to find the joint status: each unit's code, and the status by the sum of those codes.

    A unit's codes have a row for off and one for on, and a column for each number of steps that it has held, from 1.
    """
    machines = tuple(_machine(unit, 1.0) for unit in units)
    return _codes(machines, tuple(unit.duty for unit in units))


@lru_cache(maxsize=512)
def _codes(machines: tuple[_Machine, ...], duties: tuple[Duty, ...]) -> tuple[list[Ints], Ints]:
    states, codes = [machine.states() for machine in machines], []
    for place, (machine, duty) in enumerate(zip(machines, duties)):
        held = range(1, max(duty.min_up_steps, duty.min_down_steps) + 1)
        own = [[states[place].index(machine.state_of(duty, on, steps)) for steps in held] for on in (False, True)]
        codes.append(np.array(own) * prod(map(len, states[place + 1 :])))
    index = _tables(machines, ())[0]
    return codes, np.array([index[joint] for joint in product(*states)])


@lru_cache(maxsize=512)
def _tables(
    machines: tuple[_Machine, ...], regimes: tuple[int, ...]
) -> tuple[dict[tuple[tuple[bool, int], ...], int], Ints, Ints, Floats]:
    patterns = list(product((False, True), repeat=len(machines)))
    joint = sorted(product(*(machine.states() for machine in machines)), key=lambda s: [on for on, _ in s])
    index = {states: number for number, states in enumerate(joint)}
    following = np.full((len(regimes), len(joint), len(patterns)), -1, dtype=np.int64)
    switch_cost = np.zeros((len(joint), len(patterns)))
    for (row, states), (column, ons) in product(enumerate(joint), enumerate(patterns)):
        changes = list(zip(machines, states, ons))
        switch_cost[row, column] = sum(m.start_cost if on else m.stop_cost for m, s, on in changes if on != s[0])
        for number, code in enumerate(regimes):
            flags = (divmod(code >> 2 * place & 3, 2) for place in reversed(range(len(machines))))
            after = tuple(m.following(s, on, bool(f), bool(a)) for (m, s, on), (f, a) in zip(changes, flags))
            following[number, row, column] = index.get(after, -1)  # type: ignore[arg-type]
    pattern = np.array([patterns.index(tuple(on for on, _ in states)) for states in joint], dtype=np.int64)
    return index, pattern, following, switch_cost
