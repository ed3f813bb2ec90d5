"""Passes a bus's deficit or surplus along links to other buses, nearest first."""

from collections.abc import Callable, Iterator
from typing import Generic, Self, TypeVar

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


def pass_on(node: Point, wanted_kw: float, give: Callable[[Point, float], float], all_links: bool = True) -> None:
    """Brings up to `wanted_kw` into the node, or sends it away if negative.

    `give(far, kw)` says how much of `kw` a far bus provides. Unless `all_links`, links with a setpoint stay.
    """
    goal_kw, sign, tiny = node.net_kw + wanted_kw, 1 if wanted_kw > 0 else -1, node.resolution_kw
    rerouted = True
    while rerouted:  # where a link fills up, a ring may have another way
        rerouted = False
        for route in routes(node, sign, all_links):
            asked_kw = goal_kw - node.net_kw
            if asked_kw * sign <= tiny:
                return
            for end in route:
                asked_kw = end.far_cost_kw(asked_kw)
            given_kw = give(route[-1].far, asked_kw) if asked_kw * sign > tiny else 0.0
            if given_kw:
                rerouted |= given_kw * sign > tiny and given_kw * sign >= asked_kw * sign - tiny
                for end in reversed(route):
                    given_kw = end.carry(given_kw)
                node.net_kw += given_kw


def routes(node: Point, sign: int, all_links: bool = True) -> Iterator[list[End[Point]]]:
    """The shortest way to each bus by links with room to bring power in (sign 1) or out (sign -1)."""
    seen = {node}
    queue: list[list[End[Point]]] = [[]]
    for route in queue:
        for end in (route[-1].far if route else node).ends:
            has_room = end.wire.rated_kw - sign * end.sign * end.wire.sent_kw > node.resolution_kw
            if has_room and end.far not in seen and (all_links or not end.wire.is_set):
                seen.add(end.far)
                queue.append([*route, end])
                yield queue[-1]
