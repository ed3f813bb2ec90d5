"""Splits the state of a site into groups that are small enough for one table each."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from math import prod

from mgsim.dispatch.primitives import Deferrable, Unit
from mgsim.scenario.site import Site
from mgsim.scheduling.dp.statuses import status_count
from mgsim.scheduling.horizon import Horizon, Switch
from mgsim.scheduling.peaks import Billing

_MOST_STATUSES = 24
_MOST_SETTINGS = 8
_NEAR_BUSES = 10


@dataclass
class Group:
    bus: str
    store: int | None = None
    """Its place among the site's stores."""
    charges: list[Billing] = field(default_factory=list)
    """The demand charges of one flow."""
    switches: list[Switch] = field(default_factory=list)

    @property
    def unit_places(self) -> list[int]:
        return [switch.unit for switch in self.switches if switch.unit is not None]

    def units(self, site: Site) -> list[Unit]:
        return [site.units[place] for place in self.unit_places]

    def statuses(self, site: Site) -> int:
        return prod(map(status_count, self.units(site)))

    def has_room_for(self, switch: Switch, site: Site) -> bool:
        statuses = self.statuses(site) * (1 if switch.unit is None else status_count(site.units[switch.unit]))
        settings = prod(len(own.modes) for own in (*self.switches, switch))
        return not self.switches or (statuses <= _MOST_STATUSES and settings <= _MOST_SETTINGS)


def groups_of(horizon: Horizon, charges: Sequence[Billing]) -> list[Group]:
    """Each store has a group, the most efficient battery first. Billed flows and switches join the nearest with room.

    A unit that finds none has a group of its own, if its status has any bearing on later steps.
    """
    site = horizon.site
    stores = [(place, store) for place, store in enumerate(site.stores) if store.pack.capacity_kwh > 0]
    stores.sort(
        key=lambda own: (isinstance(own[1], Deferrable), -own[1].round_trip_efficiency, -own[1].pack.capacity_kwh)
    )
    groups = [Group(store.bus, store=place) for place, store in stores]
    on_bus: dict[str, list[Group]] = {bus: [] for bus in site.buses}
    for group in groups:
        on_bus[group.bus].append(group)

    def near(bus: str) -> list[Group]:
        return [group for other in site.reach(bus, _NEAR_BUSES) for group in on_bus[other]]

    by_flow = {place: list(own) for place, own in groupby(charges, lambda billing: billing.place)}
    for flow, own in ((site.billed[place], own) for place, own in by_flow.items()):
        host = next((group for group in near(flow.bus) if not group.charges), None)
        if host is None:
            groups.append(host := Group(flow.bus))
            on_bus[flow.bus].append(host)
        host.charges = own
    for switch in horizon.switches:
        if host := next((group for group in near(switch.bus) if group.has_room_for(switch, site)), None):
            host.switches.append(switch)
        elif switch.unit is not None and _has_memory(site.units[switch.unit]):
            groups.append(Group(switch.bus, switches=[switch]))
    return groups


def _has_memory(unit: Unit) -> bool:
    return bool(unit.start_cost or unit.stop_cost) or status_count(unit) > 2
