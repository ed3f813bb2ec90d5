"""Splits a site into groups of one store and a few switches, each small enough for one recursion."""

from collections.abc import Collection, Iterator, Sequence
from itertools import combinations
from math import prod
from typing import NamedTuple

from mgsim.scenario.site import Site
from mgsim.scheduling.dp.statuses import status_count
from mgsim.scheduling.horizon import Horizon, Switch

MOST_STATUSES = 128
MOST_SETTINGS = 48
_NEIGHBOURS = 4
_PAIRED, _PAIRED_ALONE = 4, 10
"""How many places apart in the merit order two units of a group may be. Without a store a visit costs little."""


class Group(NamedTuple):
    store: int | None
    """Its place among the site's stores."""
    switches: tuple[Switch, ...]
    buses: tuple[str, ...]
    """Its own, and then the nearest others, as far as the nearest few stores."""


def groups_of(horizon: Horizon) -> list[Group]:
    memo, key = horizon.layout.memo, ("groups", *horizon.switches)
    if key not in memo:
        memo[key] = _groups(horizon.site, horizon.switches)
    return list(memo[key])


def stores_alone(groups: Sequence[Group]) -> list[Group]:
    """One group without switches for each of their stores."""
    alone: dict[int, Group] = {}
    for group in groups:
        if group.store is not None:
            alone.setdefault(group.store, group._replace(switches=()))
    return list(alone.values())


def _groups(site: Site, switches: list[Switch]) -> list[Group]:
    """The more efficient stores come first, since a lossy one that plans first takes work that it should not."""
    merit = {switch: place for place, switch in enumerate(switches)}
    on_bus: dict[str, list[Switch]] = {bus: [] for bus in site.buses}
    for switch in switches:
        on_bus[switch.bus].append(switch)
    present = (place for place, store in enumerate(site.stores) if store.pack.capacity_kwh > 0)
    order = sorted(present, key=lambda place: -site.stores[place].round_trip_efficiency)
    anchors: list[tuple[int | None, str]] = [(place, site.stores[place].bus) for place in order]
    stocked = {bus: place for place, bus in reversed(anchors)}
    for bus in (bus for bus in site.buses if on_bus[bus] and bus not in stocked):
        anchors.append((next((stocked[near] for near in site.reach(bus, 20) if near in stocked), None), bus))
    sharing: dict[str, list[int | None]] = {}
    for store, bus in anchors:
        sharing.setdefault(bus, []).append(store)
    groups: dict[tuple[int | None, tuple[Switch, ...]], Group] = {}
    for store, bus in anchors:
        near = list(site.reach(bus, 2 * _NEIGHBOURS))
        buses = _as_far_as_stores(site, near, stocked)
        around = [switch for other in near for switch in on_bus[other]][: max(len(on_bus[bus]), _NEIGHBOURS)]
        sets = [
            some
            for some in _fitting_sets(
                site, sorted(around, key=merit.__getitem__), _PAIRED if store is not None else _PAIRED_ALONE
            )
            if not some or any(switch.bus == bus for switch in some) or not on_bus[bus]
        ]
        # Many stores on a bus share its sets out among them, so that the work grows with their sum.
        count = len(sharing[bus])
        for some in sets[sharing[bus].index(store) % len(sets) :: count] if count > 2 else sets:
            groups[store, some] = Group(store, some, buses)
    return list(groups.values())


def _as_far_as_stores(site: Site, near: Sequence[str], stocked: Collection[str]) -> tuple[str, ...]:
    """These buses, and further ones until enough of them have a store."""
    wanted, count = min(_NEIGHBOURS, len(stocked)), len(near)
    while len(found := [place for place, bus in enumerate(near) if bus in stocked]) < wanted:
        if len(further := site.reach(near[0], 2 * len(near))) == len(near):
            break
        near = list(further)
    return tuple(near[: max([count, *(place + 1 for place in found[:wanted])])])


def _fitting_sets(site: Site, switches: Sequence[Switch], paired: int) -> Iterator[tuple[Switch, ...]]:
    def fits(some: Sequence[Switch]) -> bool:
        statuses = prod(status_count(site.units[switch.unit]) for switch in some if switch.unit is not None)
        return statuses <= MOST_STATUSES and prod(len(switch.modes) for switch in some) <= MOST_SETTINGS

    if fits(switches):
        yield tuple(switches)
        return
    # Units trade places mostly with their neighbours in the merit order.
    covered: list[set[Switch]] = []
    for size in (3, 2, 1):
        for first in range(len(switches)):
            following = switches[first + 1 : first + 1 + (paired if size < 3 else 2 if len(switches) > 5 else 4)]
            for rest in combinations(following, size - 1):
                some = (switches[first], *rest)
                if (size == 1 or fits(some)) and not any(set(some) <= other for other in covered):
                    covered.append(set(some))
                    yield some
