"""From genes, which an optimiser moves, to levers, which the decoders read."""

from itertools import pairwise

import numpy as np

from mgsim.arrays import Floats
from mgsim.scenario.site import Site
from mgsim.series.clock import HOUR_S

_HOURS_BETWEEN_NODES = 6
_LEVEL, _SPREAD, _TILT, _SHARED = range(4)


class Encoding:
    """Genes lie between -1 and 1, and levers mostly between 0 and 1.

    The stores' levers come first. By power, each store has one for each step. By value, each has a tilt and
    one for each hour: where on its ladder of prices the value of its charge stands. The genes build those
    from a level, a coarse course and hourly details that all stores share, and an offset for each store.
    Good plans need few of the details, so an optimiser meets far fewer dimensions that matter. Every other
    lever is one gene.
    """

    def __init__(self, site: Site, by_power: bool) -> None:
        steps, self.stores, self.by_power = np.arange(site.axis.steps), len(site.batteries), by_power
        self.lever_of_step = steps if by_power else 1 + steps * site.axis.step_s // HOUR_S
        self.per_store = int(self.lever_of_step[-1]) + 1
        self.levers = self.stores * self.per_store
        hours = 0 if by_power or not self.stores else self.per_store - 1
        nodes = max(-(-hours // _HOURS_BETWEEN_NODES), 2) if hours else 0
        self._node, self._between = np.divmod(np.linspace(0, nodes - 1 - 1e-9, hours), 1)
        self._borders = np.cumsum(
            [_SHARED * bool(hours), nodes, hours, self.stores * (bool(hours) and self.stores > 1)]
        )
        self._spans = [slice(*pair) for pair in pairwise([0, *self._borders.tolist(), None])]
        self._shaped = self.levers if hours else 0

    def take(self, count: int) -> int:
        """The first of `count` more levers."""
        self.levers += count
        return self.levers - count

    @property
    def size(self) -> int:
        """A site with nothing to choose still gets one gene."""
        return max(int(self._borders[-1]) + self.levers - self._shaped, 1)

    def levers_of(self, candidates: Floats) -> Floats:
        shared, nodes, hourly, offsets, direct = (candidates[:, span] for span in self._spans)
        levers = np.empty((len(candidates), self._shaped + direct.shape[1]))
        levers[:, self._shaped :] = (direct + 1) / 2
        if self._shaped:
            node = self._node.astype(int)
            course = nodes[:, node] * (1 - self._between) + nodes[:, node + 1] * self._between
            shares = (1 + shared[:, _LEVEL, None] + course + (shared[:, _SPREAD, None] + 1) / 2 * hourly) / 2
            for place, first in enumerate(range(0, self._shaped, self.per_store)):
                levers[:, first] = np.abs(shared[:, _TILT])
                levers[:, first + 1 : first + self.per_store] = shares + (
                    offsets[:, place, None] / 10 if offsets.size else 0
                )
        return levers
