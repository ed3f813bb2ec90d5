"""A flow: power into or out of a bus, in blocks that each have a price."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mgsim.arrays import Profile, highest
from mgsim.billing import bill
from mgsim.billing.tariff import Tariff
from mgsim.dispatch.primitives.base import (
    LOST,
    NOTHING,
    Account,
    Block,
    Gases,
    Primitive,
    Role,
    Trajectory,
    add_to,
    emitted_kg,
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Flow(Primitive):
    """Power into or out of a bus along a piecewise-linear cost, such as a load, a PV array or a grid."""

    blocks: tuple[Block, ...]
    """From its least power to its most, each beginning where the last one ends."""
    tariff: Tariff | None = None
    """What it is billed besides the prices of its blocks, which are then an export and an import."""

    @cached_property
    def roles(self) -> set[Role]:
        return {block.role for block in self.blocks}

    @property
    def is_controlled(self) -> bool:
        return not self.roles.isdisjoint((Role.IMPORT, Role.EXPORT))

    @property
    def holds_reserve(self) -> bool:
        return Role.IMPORT in self.roles

    @property
    def lost_load_prices(self) -> list[float]:
        return [highest(block.price_per_kwh) for block in self.blocks if block.role in LOST]

    @property
    def low_kw(self) -> Profile:
        return self.blocks[0].low_kw

    @property
    def high_kw(self) -> Profile:
        return self.blocks[-1].high_kw

    @cached_property
    def wanted_kw(self) -> Profile:
        """Its power if it is left alone: all its demand is served, all its output is used, and nothing is traded."""
        return self.low_kw + self.width_kw(Role.OUTPUT, Role.FIRM, Role.EXPORT)

    @property
    def gases(self) -> set[str]:
        return {gas for block in self.blocks for gas in block.kg_per_mwh}

    @cached_property
    def highest_price_per_kwh(self) -> float:
        supplies = (block for block in self.blocks if block.role in (Role.OUTPUT, Role.FIRM, Role.IMPORT))
        return max((highest(block.price_per_kwh) for block in supplies), default=0.0)

    def width_kw(self, *roles: Role) -> Profile:
        return sum((block.high_kw - block.low_kw for block in self.blocks if block.role in roles), 0.0)

    def peak_kw(self, step_h: float) -> float:
        return highest(np.abs(self.wanted_kw))

    def attributes(self) -> dict[str, Any]:
        prices = [block.price_per_kwh for block in self.blocks if block.role in LOST]
        return {"unserved_cost_per_kwh": prices[0]} if prices else {}

    def series(self) -> dict[str, Profile]:
        """What it is given in each step, under the names by which the summary knows grids, loads and sources."""
        if self.is_controlled:
            prices = {block.role: block.price_per_kwh for block in self.blocks}
            return {f"{role.name.lower()}_price_per_kwh": prices.get(role, 0.0) for role in (Role.IMPORT, Role.EXPORT)}
        return {"demand_kw": 0.0 - self.low_kw} if Role.SHED in self.roles else {"available_kw": self.wanted_kw}

    def headroom_kw(self, trajectory: Trajectory) -> Profile:
        return self.high_kw - trajectory.power_kw

    def account(self, trajectory: Trajectory, step_h: float) -> Account:
        cost: Profile = 0.0
        unserved_cost: Profile = 0.0
        gases: dict[str, Profile] = {}
        details: dict[str, Profile] = {"reduced_kw": 0.0} if Role.SHED in self.roles else {}
        for role, low_kw, high_kw, price, kg_per_mwh in self.blocks:
            used_kw = np.minimum(np.maximum(trajectory.power_kw, low_kw), high_kw)
            used_kw -= high_kw if role == Role.EXPORT else low_kw
            if role in LOST:
                unserved_cost = unserved_cost + used_kw * (price * step_h)
            else:
                cost = cost + used_kw * (price * step_h)
            if key := "unserved_kw" if role in LOST else "reduced_kw" if role == Role.REDUCE else None:
                details[key] = details.get(key, 0.0) + used_kw
            add_to(gases, emitted_kg(kg_per_mwh, used_kw, step_h))
        if self.tariff and trajectory.bill is not None:
            cost = cost + bill.total(trajectory.bill)
            details.update({item: trajectory.bill[item].copy() for item in bill.items_of(self.tariff)})
        return Account(cost, gases, unserved_cost, details)


def output_blocks(
    available_kw: Profile,
    lost_price: float,
    role: Role,
    price_per_kwh: float = 0.0,
    kg_per_mwh: Gases = NOTHING,
) -> tuple[Block, Block]:
    """The blocks of a source whose output is given. Below zero that is its own draw."""
    return (
        Block(Role.OWN_DRAW, np.minimum(available_kw, 0.0), 0.0, lost_price),
        Block(role, 0.0, np.maximum(available_kw, 0.0), price_per_kwh, kg_per_mwh),
    )
