"""How a battery's capacity fades with its cycles and with time."""

from collections.abc import Sequence
from typing import NamedTuple

from mgsim.physics.battery import Pack

_FADE_AT_END_OF_LIFE = 0.2
_LEAST_HEALTH = 0.01


class Life(NamedTuple):
    """It lasts `a * depth**b` cycles, or `1 / per_step` steps."""

    a: float
    b: float
    per_step: float


class Rainflow:
    """Counts cycles as they close, by the four-point rule. What is still open counts as half cycles."""

    def __init__(self, life: Life, damage: float, turns: Sequence[float]) -> None:
        """`damage` is that of closed cycles and of time. `turns` are the open reversals, and last the charge now."""
        self.life, self.damage, self.turns = life, damage, list(turns)
        self._open = [0.0]
        """The damage of the half cycles up to each turn."""

    def add(self, soc: float) -> float:
        """Takes the charge after one more step, and returns the health."""
        turns = self.turns
        self.damage += self.life.per_step
        if len(turns) > 1 and (turns[-1] - turns[-2]) * (soc - turns[-1]) >= 0:
            turns[-1] = soc
        elif soc != turns[-1]:
            turns.append(soc)
        while len(turns) > 3:
            depth = abs(turns[-2] - turns[-3])
            if depth > abs(turns[-1] - turns[-2]) or depth > abs(turns[-3] - turns[-4]):
                break
            self.damage += self._cycle(depth)
            del turns[-3:-1]
        del self._open[max(len(turns) - 1, 1) :]
        for place in range(len(self._open), len(turns)):
            self._open.append(self._open[-1] + self._cycle(abs(turns[place] - turns[place - 1])) / 2)
        return max(1 - _FADE_AT_END_OF_LIFE * (self.damage + self._open[-1]), _LEAST_HEALTH)

    def _cycle(self, depth: float) -> float:
        return float(depth**-self.life.b / self.life.a)


def faded(pack: Pack, health: float) -> Pack:
    """The same limits of power and the same voltage at each state of charge, with less capacity."""
    if health == 1:
        return pack
    capacities = {"capacity_kwh": pack.capacity_kwh * health, "capacity_ah": pack.capacity_ah * health}
    return pack._replace(**capacities, b_per_ah=pack.b_per_ah / health)
