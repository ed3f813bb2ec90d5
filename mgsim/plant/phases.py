"""The phases of a step, which make results independent of the order of processes."""

from collections.abc import Generator, Iterator
from itertools import chain
from typing import Any

import simpy

from mgsim.arrays import Floats

Process = Generator[simpy.Event, Any, None]

_BLOCK = 256


class Phase:
    """A moment that comes round in every step. Processes wait on `event`."""

    __slots__ = ("env", "event")

    def __init__(self, env: simpy.Environment) -> None:
        self.env = env
        self.event = simpy.Event(env)

    def begin(self, value: object = None) -> simpy.Event:
        """Wakes all that wait. A process that yields the result goes on when they have had their turn."""
        event, self.event = self.event, simpy.Event(self.env)
        return event.succeed(value)


def stream(series: Floats, first: int) -> Iterator[float]:
    """A series as Python floats, which are quicker to step with, converted a block at a time."""
    return chain.from_iterable(series[start : start + _BLOCK].tolist() for start in range(first, len(series), _BLOCK))
