"""A link delivers what it takes less a loss, one way at a time."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from mgsim.physics.compilable import compilable
from mgsim.physics.costs import Amount


class Bend(NamedTuple):
    """A point of a loss curve. Of each kW that is sent above `low_kw`, the share `weight` more is lost."""

    low_kw: float
    weight: float


@compilable
def received_kw(sent_kw: Amount, efficiency: float, bends: Iterable[Bend]) -> Amount:
    """The power into the `to` bus. With `-sent_kw`, it is the power into the `from` bus."""
    kw = sent_kw * (sent_kw > 0) * efficiency + sent_kw * (sent_kw < 0)
    for bend in bends:
        kw = kw - (sent_kw > bend.low_kw) * (sent_kw - bend.low_kw) * bend.weight
    return kw


def marginal_losses(curve: Sequence[Sequence[float]]) -> list[float]:
    """Between each two points of [kW sent, kW lost], the share of a further kW that is lost."""
    return [(lost - lost_before) / (kw - kw_before) for (kw_before, lost_before), (kw, lost) in pairwise(curve)]


def bends_of(curve: Sequence[Sequence[float]]) -> tuple[float, tuple[Bend, ...]]:
    """A convex curve from [0, 0], as the efficiency of the first kW and the bends after it."""
    losses = marginal_losses(curve)
    rises = ((kw, after - before) for (kw, _), (before, after) in zip(curve[1:], pairwise(losses)))
    return 1 - losses[0], tuple(Bend(kw, rise) for kw, rise in rises if rise > 1e-12)
