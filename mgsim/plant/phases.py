"""The phases of a step, which make results independent of the order of processes."""

from collections.abc import Generator, Iterator
from itertools import chain
from typing import Any

import simpy

from mgsim.arrays import Floats

Process = Generator[simpy.Event, Any, None]

_BLOCK = 256


class _Call(simpy.Event):
    """An event that cannot fail. Like a timeout it may be set off with a delay, but that need not be known yet."""

    _ok = True


class Phase:
    """A moment that comes round in every step. Processes wait on `event`."""

    __slots__ = ("env", "event")

    def __init__(self, env: simpy.Environment) -> None:
        self.env = env
        self.event = _Call(env)

    def begin(self, value: object = None, after_s: int = 0) -> simpy.Event:
        """Wakes all that wait. A process that yields the result goes on when they have had their turn."""
        event, self.event = self.event, _Call(self.env)
        event._value = value
        self.env.schedule(event, delay=after_s)
        return event


def stream(series: Floats, first: int) -> Iterator[float]:
    """A series as Python floats, which are quicker to step with, converted a block at a time."""
    return chain.from_iterable(series[start : start + _BLOCK].tolist() for start in range(first, len(series), _BLOCK))
