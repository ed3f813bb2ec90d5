"""A link: power from bus to bus, less a loss."""

from dataclasses import dataclass
from typing import Any

from mgsim.arrays import Floats
from mgsim.dispatch.primitives.base import Primitive
from mgsim.physics.link import received_kw


@dataclass(frozen=True, kw_only=True, eq=False)
class Link(Primitive):
    """Power from `bus` to another or back, less a loss. Its power is what it sends, positive from `bus`."""

    to: str
    rated_kw: float
    efficiency: float

    @property
    def buses(self) -> tuple[str, ...]:
        return self.bus, self.to

    def attributes(self) -> dict[str, Any]:
        return {"to": self.to}

    def into_buses(self, power_kw: Floats) -> dict[str, Floats]:
        return {"from_kw": received_kw(-power_kw, self.efficiency), "to_kw": received_kw(power_kw, self.efficiency)}
