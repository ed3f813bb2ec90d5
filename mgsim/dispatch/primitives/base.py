"""What all primitives share: blocks of power with their roles, and the account of a trajectory."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from mgsim.arrays import Floats, Profile, Records

Gases = Mapping[str, Profile]
NOTHING: Mapping[str, Profile] = {}

NOTICED_KW = 1e-6
"""Less lost load than this, or a smaller departure from a plan, counts as none."""


class Role(IntEnum):
    """What a block of power stands for. Rules and the plant rank blocks by this."""

    REDUCE = 0
    """Demand that may be cut for pay."""
    SHED = 1
    """Demand that counts as lost if it is cut."""
    OWN_DRAW = 2
    """What equipment needs for itself. It counts as lost too, and is cut last."""
    OUTPUT = 3
    """Power that is at hand, and is used unless it is curtailed."""
    FIRM = 4
    """Output that cannot be curtailed. What nothing takes of it is dumped."""
    IMPORT = 5
    EXPORT = 6
    # The roles from here on are given by the dispatch, and are not for the blocks of a flow.
    PEAK = 7
    """Import that raises a billed peak."""
    CHARGE = 8
    DISCHARGE = 9
    RUN = 10
    DUMP = 11
    GAP = 12
    BACKUP = 13
    """Discharge below a store's reserve, for load that would otherwise be cut."""
    DEFER = 14
    """Demand that can wait for a later step."""


LOST = (Role.SHED, Role.OWN_DRAW)


class Block(NamedTuple):
    """A range of power with one price. Its cost counts from `low_kw` up, and that of an export from `high_kw` down."""

    role: Role
    low_kw: Profile
    high_kw: Profile
    price_per_kwh: Profile = 0.0
    kg_per_mwh: Gases = NOTHING


class Trajectory(NamedTuple):
    """What one primitive did in each step."""

    power_kw: Floats
    state: Any = None
    """Before the first step and after each: whether a unit is on, or a store's state of charge."""
    bill: Records | None = None
    """The amounts that a flow's tariff adds to the cost of its blocks."""
    top_kw: Floats | None = None
    """The most that a store could have given, if the plant has noted that."""


class Account(NamedTuple):
    """What each step costs and emits, and further datasets for the log."""

    cost: Profile
    gases_kg: Gases = NOTHING
    unserved_cost: Profile = 0.0
    details: Mapping[str, Profile] = NOTHING


@dataclass(frozen=True, kw_only=True, eq=False)
class Primitive:
    name: str
    bus: str

    @property
    def buses(self) -> tuple[str, ...]:
        return (self.bus,)

    @property
    def is_controlled(self) -> bool:
        """Whether rules and plans give it a setpoint in every step."""
        return True

    @property
    def holds_reserve(self) -> bool:
        return False

    @property
    def lost_load_prices(self) -> list[float]:
        """One for each part of its demand that counts as lost if it is cut."""
        return []

    @property
    def gases(self) -> set[str]:
        return set()

    @property
    def highest_price_per_kwh(self) -> float:
        """Of the power that it supplies, at its rating."""
        return 0.0

    def peak_kw(self, step_h: float) -> float:
        """The most power that passes through it, where that is more than a limit on paper."""
        return 0.0

    def attributes(self) -> dict[str, Any]:
        """What the log keeps of it, so that the summary needs nothing else."""
        return {}

    def into_buses(self, power_kw: Floats) -> dict[str, Floats]:
        """The power into each of its `buses`, by the name of its dataset in the log."""
        return {"power_kw": power_kw}

    def dataset_on(self, bus: str) -> str:
        """The one of those that is about this bus."""
        return "power_kw"

    def headroom_kw(self, trajectory: Trajectory) -> Profile:
        """What it could have added for the whole of each step, if it `holds_reserve`."""
        return 0.0

    def account(self, trajectory: Trajectory, step_h: float) -> Account:
        return Account(0.0)


def emitted_kg(kg_per_mwh: Gases, power_kw: Profile, step_h: float) -> dict[str, Profile]:
    """Emissions count on the power that is delivered to the bus."""
    return {gas: np.maximum(power_kw, 0.0) * (kg * step_h / 1000) for gas, kg in kg_per_mwh.items()}


def add_to(totals: dict[str, Profile], amounts: Mapping[str, Profile]) -> dict[str, Profile]:
    for key, amount in amounts.items():
        totals[key] = totals[key] + amount if key in totals else amount
    return totals
