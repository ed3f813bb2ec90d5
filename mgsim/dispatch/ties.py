"""What decides between equal bids: prices that are too small to matter, and then the order of ports and buses.

The order follows from what the primitives are. Names come last, so renaming changes no step's cost.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mgsim.dispatch.primitives import Deferrable, Flow, Link, Primitive, Role, Store, Unit

# Among balances of equal cost these prices, in ties, prefer storing to curtailing, curtailing to dumping, resting to
# cycling, and doing any of it nearby.
TIES = np.zeros(len(Role))
TIES[[Role.CHARGE, Role.OUTPUT, Role.FIRM, Role.DUMP, Role.OWN_DRAW, Role.DISCHARGE]] = -1, -2, -2, -3, 2, 20
TIES[Role.DEFER] = TIES[Role.CHARGE]
LINK_TIES = 5.0


def merit(primitive: Primitive) -> tuple[float, ...]:
    """The order of the ports on a bus. Stores that cost the same are equals, and go by name, as users rely on."""
    if isinstance(primitive, Deferrable):
        return 1, -1.0, primitive.unserved_cost_per_kwh, primitive.max_kw
    if isinstance(primitive, Store):
        rates = primitive.rates
        return 0, rates.discharge_per_kwh, rates.charge_per_kwh, rates.per_kw2h, rates.wear_scale
    if isinstance(primitive, Unit):
        *costs, fuel_curve = primitive.running
        habits = (*primitive.duty, not primitive.may_export)
        return 2, primitive.start_cost, primitive.stop_cost, *costs, *habits, *np.ravel(fuel_curve).tolist()
    tariff = primitive.tariff if isinstance(primitive, Flow) else None
    return 1, float(tariff.demand.surcharge[:, :, 0].sum()) if tariff else 0.0


def bus_order(buses: Sequence[str], primitives: Iterable[Primitive]) -> dict[str, int]:
    """The place of each bus, by what is on it, then by what is around it, and then by the names of its primitives."""
    if len(buses) == 1:
        return {buses[0]: 0}
    on_bus: dict[str, list[Primitive]] = {bus: [] for bus in buses}
    for primitive in primitives:
        for bus in primitive.buses:
            on_bus[bus].append(primitive)
    own = {
        bus: sorted((merit(part), _sizes(part)) for part in parts if not isinstance(part, Link))
        for bus, parts in on_bus.items()
    }

    def key(bus: str) -> tuple[Any, ...]:
        links = (link for link in on_bus[bus] if isinstance(link, Link))
        around = [(*_seen_from(bus, link), own[link.to if link.bus == bus else link.bus]) for link in links]
        return own[bus], sorted(around), sorted(part.name for part in on_bus[bus])

    return {bus: place for place, bus in enumerate(sorted(buses, key=key))}


def _seen_from(bus: str, link: Link) -> tuple[Any, ...]:
    out_kw, in_kw = (link.rated_kw, link.reverse_kw) if link.bus == bus else (link.reverse_kw, link.rated_kw)
    return out_kw, link.efficiency, in_kw, link.bends


def _sizes(primitive: Primitive) -> tuple[float, ...]:
    """What tells primitives of the same merit apart. A series counts by a mean in which no two steps weigh the same."""
    if isinstance(primitive, Store):
        rules = (primitive.charges_from_renewables, primitive.discharges_to_loads, primitive.bounds is not None)
        return *primitive.pack, primitive.soc_initial, *rules
    assert isinstance(primitive, Flow | Unit)
    profiles = [np.ravel(own) for block in primitive.blocks for own in block[:-1]]
    sizes = tuple(float(np.average(own, weights=np.arange(1, len(own) + 1) ** 0.5)) for own in profiles)
    return (*sizes, primitive.initially_on) if isinstance(primitive, Unit) else sizes
