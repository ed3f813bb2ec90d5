"""When a generator may run and when it may rest."""

import sys
from typing import NamedTuple

from mgsim.physics.compilable import compilable

ON = ON_KW = sys.float_info.min
"""The setpoint that holds a generator on at its `min_kw`, even where that is 0. `ON` is its public name."""


class Duty(NamedTuple):
    min_up_steps: int
    min_down_steps: int
    must_run: bool

    def min_steps(self, on: bool) -> int:
        """For how long it must stay in this state."""
        return self.min_up_steps if on else self.min_down_steps


@compilable
def choices(duty: Duty, on: bool, held_steps: int, available: bool) -> tuple[bool, bool]:
    """Whether it may be off and whether it may be on, after `held_steps` in its present state."""
    may_run = available and (on or held_steps >= duty.min_down_steps)
    bound_to_run = duty.must_run or (on and held_steps < duty.min_up_steps)
    return not (may_run and bound_to_run), may_run


@compilable
def held_after(was_on: bool, held_steps: int, on: bool) -> int:
    """For how many steps it has been in its state, once one more has passed."""
    return held_steps + 1 if on == was_on else 1
