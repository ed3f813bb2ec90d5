"""The phases of a step, which make results independent of the order of processes."""

from collections.abc import Generator
from typing import Any

import simpy

Process = Generator[simpy.Event, Any, None]


class Phase:
    """A moment that comes round in every step. Processes wait on `event`."""

    __slots__ = ("env", "event")

    def __init__(self, env: simpy.Environment) -> None:
        self.env = env
        self.event = simpy.Event(env)

    def begin(self) -> simpy.Event:
        """Wakes all that wait. A process that yields the result goes on when they have had their turn."""
        event, self.event = self.event, simpy.Event(self.env)
        return event.succeed()
