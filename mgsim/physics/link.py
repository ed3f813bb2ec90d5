"""A link delivers a share of what it takes, one way at a time."""

import numpy as np

from mgsim.arrays import Floats


def received_kw(sent_kw: float, efficiency: float) -> float:
    """The power into the `to` bus. With `-sent_kw`, it is the power into the `from` bus."""
    return sent_kw * efficiency if sent_kw > 0 else sent_kw


def sent_for_kw(into_kw: float, efficiency: float) -> float:
    """The inverse of `received_kw`."""
    return into_kw / efficiency if into_kw > 0 else into_kw


def end_powers_kw(sent_kw: Floats, efficiency: float) -> tuple[Floats, Floats]:
    """The power into the `from` bus and into the `to` bus, for many steps."""
    received = np.vectorize(received_kw, otypes=[float])
    return received(0.0 - sent_kw, efficiency), received(sent_kw, efficiency)
