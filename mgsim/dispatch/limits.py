"""Joint limits: constraints on several primitives together, within one step.

A limit sums amounts of their power, each with a weight. What is above zero is its *excess*:

    charging from renewables     Σ taken by those stores − Σ given by PV and wind
    discharging to loads         Σ given by those stores − Σ taken by consumers
    the reserve of a bus         need + Σ lost load − Σ headroom of its units, stores and grids

The first two are *hard*, and may have no excess. That of a reserve is its shortfall, which has a price. The dispatch
heeds limits in `joint`, and the MILP in `milp/network.py`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mgsim.arrays import Floats, Profile
from mgsim.dispatch.primitives import Primitive, Store, Trajectory

if TYPE_CHECKING:
    from mgsim.dispatch.network import Network


class Amount(IntEnum):
    GIVEN = 0
    """Its power into the bus."""
    TAKEN = 1
    """Its power from the bus."""
    LOST = 2
    """Its demand that is shed."""
    HEADROOM = 3
    """What it could add for the whole step."""


class Term(NamedTuple):
    primitive: Primitive
    amount: Amount
    weight: float


class Balance(NamedTuple):
    """Of a reserve, in each step. The log keeps these under the bus, each with `reserve_` before its name."""

    needed_kw: Floats
    held_kw: Floats
    shortfall_kw: Floats
    cost: Floats


@dataclass(frozen=True, eq=False)
class Limit:
    terms: Sequence[Term]


@dataclass(frozen=True, eq=False)
class Reserve(Limit):
    bus: str
    need_kw: Profile
    """Besides what its terms add."""
    price_per_kwh: float

    @staticmethod
    def on(
        bus: str, primitives: Sequence[Primitive], need_kw: Profile, more: Sequence[Term], price: float
    ) -> "Reserve":
        """Lost load adds to the need, so that shedding never helps. `more` is the part of the need that may move."""
        here = [own for own in primitives if own.buses == (bus,)]
        held = [Term(own, Amount.HEADROOM, -1.0) for own in here if own.holds_reserve]
        lost = [Term(own, Amount.LOST, 1.0) for own in here if own.lost_load_prices]
        return Reserve([*held, *lost, *more], bus, need_kw, price)

    def balance(self, trajectories: Mapping[str, Trajectory], network: "Network") -> Balance:
        steps, step_h, least_kw = network.axis.steps, network.axis.step_h, 10 * network.resolution_kw
        needed_kw, held_kw = self.need_kw + np.zeros(steps), np.zeros(steps)
        for primitive, amount, weight in self.terms:
            kw = weight * _amount_kw(primitive, amount, trajectories[primitive.name], step_h)
            needed_kw, held_kw = (needed_kw, held_kw - kw) if amount == Amount.HEADROOM else (needed_kw + kw, held_kw)
        shortfall_kw = np.where(needed_kw - held_kw > least_kw, needed_kw - held_kw, 0.0)
        return Balance(needed_kw, held_kw, shortfall_kw, shortfall_kw * (step_h * self.price_per_kwh))


def hard_limits(
    stores: Sequence[Store], renewables: Sequence[Primitive], consumers: Sequence[Primitive]
) -> list[Limit]:
    charging = [Term(store, Amount.TAKEN, 1.0) for store in stores if store.charges_from_renewables]
    discharging = [Term(store, Amount.GIVEN, 1.0) for store in stores if store.discharges_to_loads]
    limits = []
    if charging:
        limits.append(Limit([*charging, *(Term(own, Amount.GIVEN, -1.0) for own in renewables)]))
    if discharging:
        limits.append(Limit([*discharging, *(Term(own, Amount.TAKEN, -1.0) for own in consumers)]))
    return limits


def _amount_kw(primitive: Primitive, amount: Amount, trajectory: Trajectory, step_h: float) -> Profile:
    if amount == Amount.HEADROOM:
        return primitive.headroom_kw(trajectory)
    if amount == Amount.LOST:
        return primitive.account(trajectory, step_h).details["unserved_kw"]
    return np.asarray(np.maximum(trajectory.power_kw * (1 if amount == Amount.GIVEN else -1), 0.0))
