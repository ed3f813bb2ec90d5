"""A link: power from bus to bus, less a loss."""

from dataclasses import dataclass
from typing import Any

from mgsim.arrays import Floats, Profile
from mgsim.dispatch.primitives.base import Primitive
from mgsim.physics.link import Bend, received_kw


@dataclass(frozen=True, kw_only=True, eq=False)
class Link(Primitive):
    """Power from `bus` to another or back, less a loss. Its power is what it sends, positive from `bus`."""

    to: str
    rated_kw: float
    reverse_kw: float
    available: Profile = 1.0
    """The share of both ratings that is at hand."""
    efficiency: float = 1.0
    bends: tuple[Bend, ...] = ()
    """Where it begins to lose more than its `efficiency` says, from the lowest."""

    @property
    def buses(self) -> tuple[str, ...]:
        return self.bus, self.to

    @property
    def low_kw(self) -> Profile:
        return 0.0 - self.reverse_kw * self.available

    @property
    def high_kw(self) -> Profile:
        return self.rated_kw * self.available

    @property
    def is_lossy(self) -> bool:
        return self.efficiency < 1 or bool(self.bends)

    @property
    def joins(self) -> bool:
        """Whether it has any size."""
        return max(self.rated_kw, self.reverse_kw) > 0

    def attributes(self) -> dict[str, Any]:
        return {"to": self.to}

    def into_buses(self, power_kw: Floats) -> dict[str, Floats]:
        ends = {"from_kw": -power_kw, "to_kw": power_kw}
        return {key: received_kw(kw, self.efficiency, self.bends) for key, kw in ends.items()}

    def dataset_on(self, bus: str) -> str:
        return "from_kw" if bus == self.bus else "to_kw"
