"""A link delivers a share of what it takes, one way at a time."""

from mgsim.physics.compilable import compilable
from mgsim.physics.costs import Amount


@compilable
def received_kw(sent_kw: Amount, efficiency: float) -> Amount:
    """The power into the `to` bus. With `-sent_kw`, it is the power into the `from` bus."""
    return sent_kw * (sent_kw > 0) * efficiency + sent_kw * (sent_kw < 0)
