"""Splits the state of a site into groups that are small enough for one table each."""

from dataclasses import dataclass, field
from math import prod

from mgsim.dispatch.primitives import Unit
from mgsim.scenario.site import Site
from mgsim.scheduling.dp.statuses import status_count
from mgsim.scheduling.horizon import Horizon, Switch

_MOST_STATUSES = 24
_MOST_SETTINGS = 8
_NEAR_BUSES = 10


@dataclass
class Group:
    bus: str
    store: int | None = None
    meter: int | None = None
    """Their places among the site's stores and billed flows."""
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


def groups_of(horizon: Horizon) -> list[Group]:
    """Each store has a group, the most efficient first. Meters and switches join the nearest one that has room.

    A unit that finds none has a group of its own, if its status has any bearing on later steps.
    """
    site = horizon.site
    stores = [(place, store) for place, store in enumerate(site.stores) if store.pack.capacity_kwh > 0]
    stores.sort(key=lambda own: (-own[1].round_trip_efficiency, -own[1].pack.capacity_kwh))
    groups = [Group(store.bus, store=place) for place, store in stores]
    on_bus: dict[str, list[Group]] = {bus: [] for bus in site.buses}
    for group in groups:
        on_bus[group.bus].append(group)

    def near(bus: str) -> list[Group]:
        return [group for other in site.reach(bus, _NEAR_BUSES) for group in on_bus[other]]

    for place, flow in enumerate(site.billed):
        host = next((group for group in near(flow.bus) if group.meter is None), None)
        if host is None:
            groups.append(host := Group(flow.bus))
            on_bus[flow.bus].append(host)
        host.meter = place
    for switch in horizon.switches:
        if host := next((group for group in near(switch.bus) if group.has_room_for(switch, site)), None):
            host.switches.append(switch)
        elif switch.unit is not None and _has_memory(site.units[switch.unit]):
            groups.append(Group(switch.bus, switches=[switch]))
    return groups


def _has_memory(unit: Unit) -> bool:
    return bool(unit.start_cost or unit.stop_cost) or status_count(unit) > 2
