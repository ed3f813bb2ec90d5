"""The phases of a step, which make results independent of the order of processes."""

from collections.abc import Generator
from typing import Any

import simpy

Process = Generator[simpy.Event, Any, None]


class _Call(simpy.Event):
    """An event that cannot fail. Like a timeout it may be set off with a delay, but that need not be known yet."""

    _ok, _value = True, None


class Phase:
    """A moment that comes round in every step. Processes wait on `event`."""

    __slots__ = ("env", "event")

    def __init__(self, env: simpy.Environment) -> None:
        self.env = env
        self.event = _Call(env)

    def begin(self, after_s: int = 0) -> simpy.Event:
        """Wakes all that wait. A process that yields the result goes on when they have had their turn."""
        event, self.event = self.event, _Call(self.env)
        self.env.schedule(event, delay=after_s)
        return event
