"""Holds Ctrl-C back while a step is half done, so that the log never gets half a step."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Interrupts:
    def __init__(self) -> None:
        self.allowed = False
        """True while the strategy thinks, which may take long and is safe to break off."""
        self.pending = False

    @contextmanager
    def held(self) -> Iterator[None]:
        """Leaves alone any handler that the program has set for itself."""
        on_main = threading.current_thread() is threading.main_thread()
        numbers = (signal.SIGINT, signal.SIGTERM) if on_main else ()
        taken = [number for number in numbers if signal.getsignal(number) is signal.default_int_handler]
        for number in taken:
            signal.signal(number, self._handle)
        try:
            yield
        finally:
            for number in taken:
                signal.signal(number, signal.default_int_handler)

    def _handle(self, number: int, frame: object) -> None:
        self.pending = True
        if self.allowed:
            raise KeyboardInterrupt
