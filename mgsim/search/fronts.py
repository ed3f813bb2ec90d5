"""Fronts of two objectives, both to be minimised: what is on one, how to thin it, and how good it is."""

from collections.abc import Callable

import numpy as np

from mgsim.arrays import Bools, Floats, Ints
from mgsim.search.box import Box, Objective

Thinning = Callable[[Floats, int], Ints]
"""From scaled points, oldest first, and a capacity to those that stay."""

REFERENCE = 1.1


def dominates(one: Floats, other: Floats) -> Bools:
    return np.asarray((one <= other).all(axis=-1) & (one < other).any(axis=-1))


def front_of(values: Floats) -> Ints:
    """The rows that no other dominates or repeats, by the rising first objective."""
    order: Ints = np.lexsort((values[:, 1], values[:, 0]))
    second = values[order, 1]
    return np.asarray(order[second < np.append(np.inf, np.minimum.accumulate(second)[:-1])])


def scaled(values: Floats, ends: Floats | None = None) -> Floats:
    """So that the `ends`, or else the values themselves, span 0 to 1."""
    ends = values if ends is None else ends
    span = np.ptp(ends, axis=0)
    return np.asarray((values - ends.min(axis=0)) / np.where(span > 0, span, 1))


def compromise(values: Floats) -> int:
    """The least mean of the scaled objectives (Javidsharifi et al. 2022, Electricity, eq. 33)."""
    return int(scaled(values).sum(axis=1).argmin())


def hypervolume(values: Floats, ends: Floats) -> float:
    import moocore

    return float(moocore.hypervolume(scaled(values, ends), ref=[REFERENCE, REFERENCE]))


def joined(front: Floats) -> Floats:
    """A front with straight lines between its points, which stands for all the points that were not worked out."""
    places = np.linspace(0, len(front) - 1, 400 * (len(front) - 1) + 1)
    return np.column_stack([np.interp(places, np.arange(len(front)), column) for column in front.T])


def thin_by_neighbours(points: Floats, capacity: int) -> Ints:
    """Those with the fewest older points close by (Javidsharifi et al. 2022, Electricity, Algorithm 1)."""
    distance = np.hypot(*(column[:, None] - column for column in points.T))
    crowding = np.triu(distance < 1.2 / capacity, 1).sum(axis=0)
    crowding[points.argmin(axis=0)] = -1
    return np.argsort(crowding, kind="stable")[:capacity]


def thin_by_distance(points: Floats, capacity: int) -> Ints:
    """The last in each ring about the front's first end (Javidsharifi et al. 2019, Table 1).

    A front with gaps leaves rings empty, so there are as many rings as fill the repository.
    """
    order: Ints = np.argsort(points[:, 0])
    distance = np.hypot(*(points[order] - points[order[0]]).T)
    rings = np.ceil(np.geomspace(1, 8, 40)[:, None] * (capacity - 1) * distance / distance[-1])
    is_last = np.diff(rings, append=np.inf) > 0
    return np.asarray(order[is_last[np.flatnonzero(is_last.sum(axis=1) <= capacity)[-1]]])


class FrontSearch(Box):
    """A search whose repository keeps the front of all that it has evaluated, by the rising first objective."""

    def __init__(self, objective: Objective, lower: Floats, upper: Floats, seed: int, capacity: int = 100) -> None:
        super().__init__(objective, lower, upper, seed)
        self.capacity = capacity
        self.thinning: Thinning = thin_by_neighbours
        self.genes, self.values = np.zeros((0, len(lower))), np.zeros((0, 2))

    def evaluate(self, candidates: Floats) -> tuple[Floats, Floats]:
        # Clipping alone piles candidates up on a wall, where differences between them vanish for good.
        clipped = candidates.clip(self.lower, self.upper)
        inside, found = super().evaluate(clipped + (clipped - candidates) * (self.rng.random(candidates.shape) < 0.7))
        values = np.vstack([self.values, found])
        kept = np.sort(front_of(values))
        if len(kept) > self.capacity:
            kept = kept[self.thinning(scaled(values[kept]), self.capacity)]
        kept = kept[np.argsort(values[kept, 0])]
        self.genes, self.values = np.vstack([self.genes, inside])[kept], values[kept]
        return inside, found

    def thirds(self, count: int) -> Floats:
        """For each of `count` candidates, a member from each third of the repository."""
        places = (np.arange(3)[:, None] + self.rng.random((3, count))) / 3
        return np.asarray(self.genes[(places * len(self.genes)).astype(int)])
