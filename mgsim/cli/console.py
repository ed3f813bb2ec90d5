"""How commands speak: results on standard output, and everything else on standard error."""

import json
import logging
import math
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from time import perf_counter
from typing import Any

import click

from mgsim.errors import InputError, MgsimError, MgsimWarning

_QUIET_FOR_S = 1.0
_LINE_EVERY_S = 5.0


class Commands(click.Group):
    """Turns failures into a message and an exit status."""

    def invoke(self, ctx: click.Context) -> Any:
        logger, handler = logging.getLogger("mgsim"), logging.StreamHandler(sys.stderr)
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
        ctx.call_on_close(lambda: logger.removeHandler(handler))
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            ctx.call_on_close(lambda: signal.signal(signal.SIGTERM, before))
        if reconfigure := getattr(sys.stdout, "reconfigure", None):
            reconfigure(errors="replace")  # a name that the console's code page lacks is no failure
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("default", MgsimWarning)
                warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
                return super().invoke(ctx)
        except (MgsimError, KeyboardInterrupt, MemoryError) as error:
            unspoken = "out of memory. Shorten the run." if isinstance(error, MemoryError) else "interrupted."
            for fault in error.faults if isinstance(error, InputError) else [str(error) or unspoken]:
                say(f"error: {fault}")
            for note in getattr(error, "__notes__", ()):
                say(note)
            ctx.exit(2 if isinstance(error, InputError) else 1)


def printable(text: object) -> str:
    """Users' text cannot steer the terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else repr(letter)[1:-1] for letter in str(text))


def say(text: str) -> None:
    click.echo(printable(text), err=True)


def show(text: str = "") -> None:
    click.echo(printable(text))


def show_json(document: Any) -> None:
    click.echo(json.dumps(_finite(document), indent=2, default=str))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextmanager
def working(noun: str) -> Iterator[Callable[[int, int], None]]:
    """Shows progress once the work proves long. What users' code prints goes to standard error meanwhile."""
    began = perf_counter()
    next_line_at = began + _QUIET_FOR_S
    bars: list[Any] = []

    def report(done: int, total: int) -> None:
        nonlocal next_line_at
        if bars:
            bars[0].update(0, completed=done, total=total)
        elif perf_counter() >= next_line_at and done < total:
            if sys.stderr.isatty():
                from rich import console, progress

                columns = (
                    progress.BarColumn(),
                    progress.MofNCompleteColumn(),
                    noun,
                    progress.TimeRemainingColumn(),
                )
                bar = progress.Progress(*columns, console=console.Console(stderr=True), transient=True)
                bar.add_task("", completed=done, total=total)
                bars.append(stack.enter_context(bar))
            else:
                say(f"{done / total:4.0%}  {done:,} of {total:,} {noun}")
                next_line_at = perf_counter() + _LINE_EVERY_S

    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(sys.stderr))
        yield report
