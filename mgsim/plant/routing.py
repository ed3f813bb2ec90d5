"""Passes a bus's deficit or surplus along links to other buses, nearest first."""

from collections.abc import Callable, Container, Iterable, Iterator
from typing import Generic, Self, TypeVar, cast

from mgsim.physics.link import received_kw, sent_for_kw


class Wire:
    """The flow on a link."""

    def __init__(self, rated_kw: float, efficiency: float) -> None:
        self.rated_kw, self.efficiency = rated_kw, efficiency
        self.sent_kw = 0.0
        self.is_set = False


class Node:
    """A bus with `net_kw` left over: a surplus if positive, a deficit if negative."""

    def __init__(self, name: str, resolution_kw: float) -> None:
        self.name, self.resolution_kw = name, resolution_kw
        self.net_kw = 0.0
        self.ends: list[End[Self]] = []

    def join(self, far: Self, wire: Wire) -> None:
        """Connects a wire that sends from this node."""
        here, there = End(wire, self, far, -1.0), End(wire, far, self, 1.0)
        here.opposite, there.opposite = there, here
        self.ends.append(here)
        far.ends.append(there)


Point = TypeVar("Point", bound=Node)


class End(Generic[Point]):
    """A wire as one of its buses sees it."""

    def __init__(self, wire: Wire, near: Point, far: Point, sign: float) -> None:
        self.wire, self.near, self.far, self.sign = wire, near, far, sign
        self.opposite = self

    @property
    def into_kw(self) -> float:
        return received_kw(self.sign * self.wire.sent_kw, self.wire.efficiency)

    def sent_for(self, more_kw: float) -> float:
        """The flow, within the rating, that brings `more_kw` more into the near bus."""
        wire = self.wire
        wanted = sent_for_kw(self.into_kw + more_kw, wire.efficiency)
        return self.sign * min(max(wanted, -wire.rated_kw), wire.rated_kw)

    def far_cost_kw(self, more_kw: float) -> float:
        """What the far bus gives up for that."""
        return self.opposite.into_kw - received_kw(-self.sign * self.sent_for(more_kw), self.wire.efficiency)

    def carry(self, given_kw: float) -> float:
        """Takes `given_kw` from the far bus, and returns what that brings into the near one."""
        before = self.into_kw
        self.wire.sent_kw = self.opposite.sent_for(-given_kw)
        return self.into_kw - before


class Route(Generic[Point]):
    """A way from a bus, as its last link and the way up to that."""

    __slots__ = ("asked_kw", "before", "end", "turn")

    def __init__(self, end: End[Point], before: "Route[Point] | None") -> None:
        self.end, self.before = end, before
        self.asked_kw, self.turn = 0.0, -1

    def ask(self, kw: float, turn: int) -> float:
        """What the far bus must give for `kw` to arrive. Routes share the work while no flow changes its `turn`."""
        stale, route = [], cast("Route[Point] | None", self)
        while route and route.turn != turn:
            stale.append(route)
            route = route.before
        kw = route.asked_kw if route else kw
        for route in reversed(stale):
            kw = route.asked_kw = route.end.far_cost_kw(kw)
            route.turn = turn
        return kw

    def carry(self, given_kw: float) -> float:
        route: Route[Point] | None = self
        while route:
            given_kw, route = route.end.carry(given_kw), route.before
        return given_kw


def pass_on(
    node: Point,
    wanted_kw: float,
    give: Callable[[Point, float], float],
    find: Callable[[Point, int], Iterable[Route[Point]]],
) -> None:
    """Brings up to `wanted_kw` into the node, or sends it away if negative, by the routes that `find` gives.

    `give(far, kw)` says how much of `kw` a far bus provides.
    """
    goal_kw, sign, tiny = node.net_kw + wanted_kw, 1 if wanted_kw > 0 else -1, node.resolution_kw
    rerouted, turn = True, 0
    while rerouted:  # where a link fills up, a ring may have another way
        rerouted = False
        for route in find(node, sign):
            if (goal_kw - node.net_kw) * sign <= tiny:
                return
            asked_kw = route.ask(goal_kw - node.net_kw, turn)
            given_kw = give(route.end.far, asked_kw) if asked_kw * sign > tiny else 0.0
            if given_kw:
                rerouted |= given_kw * sign > tiny and given_kw * sign >= asked_kw * sign - tiny
                node.net_kw += route.carry(given_kw)
                turn += 1


def routes(node: Point, sign: int, all_links: bool = True, skip: Container[Point] = ()) -> Iterator[Route[Point]]:
    """The shortest way to each bus by links with room to bring power in (sign 1) or out (sign -1).

    Unless `all_links`, links with a setpoint are not used.
    """
    seen = {node}
    queue: list[Route[Point] | None] = [None]
    for route in queue:
        for end in (route.end.far if route else node).ends:
            has_room = end.wire.rated_kw - sign * end.sign * end.wire.sent_kw > node.resolution_kw
            if has_room and end.far not in seen and end.far not in skip and (all_links or not end.wire.is_set):
                seen.add(end.far)
                queue.append(found := Route(end, route))
                yield found
