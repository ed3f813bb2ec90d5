"""From genes, which an optimiser moves, to decision variables, which the decoders read.

Genes lie between -1 and 1, and variables mostly between 0 and 1. The stores' variables come first. By power, each store
has one for each step. By value, each has a tilt and one for each hour: where among its price levels the value of its
charge stands. The genes build those from parts that all stores share, and an offset for each store:

    variable[store, hour] = (1 + level + course(hour) + (1 + spread) / 2 · detail[hour]) / 2 + offset[store] / 10

The course is interpolated between nodes about six hours apart. Good plans need few of the details, so an optimiser
meets far fewer dimensions that matter. Every other variable is (1 + gene) / 2.
"""

from itertools import pairwise

import numpy as np

from mgsim.arrays import Floats
from mgsim.scenario.site import Site
from mgsim.series.clock import HOUR_S

_HOURS_BETWEEN_NODES = 6
_LEVEL, _SPREAD, _TILT, _SHARED = range(4)


class Encoding:
    def __init__(self, site: Site, by_power: bool) -> None:
        steps, self.stores, self.by_power = np.arange(site.axis.steps), len(site.stores), by_power
        self.variable_of_step = steps if by_power else 1 + steps * site.axis.step_s // HOUR_S
        self.per_store = int(self.variable_of_step[-1]) + 1
        self.variables = self.stores * self.per_store
        hours = 0 if by_power or not self.stores else self.per_store - 1
        nodes = max(-(-hours // _HOURS_BETWEEN_NODES), 2) if hours else 0
        self._node, self._between = np.divmod(np.linspace(0, nodes - 1 - 1e-9, hours), 1)
        self._borders = np.cumsum(
            [_SHARED * bool(hours), nodes, hours, self.stores * (bool(hours) and self.stores > 1)]
        )
        self._spans = [slice(*pair) for pair in pairwise([0, *self._borders.tolist(), None])]
        self._shaped = self.variables if hours else 0

    def take(self, count: int) -> int:
        """The first of `count` more variables."""
        self.variables += count
        return self.variables - count

    @property
    def size(self) -> int:
        """A site with nothing to choose still gets one gene."""
        return max(int(self._borders[-1]) + self.variables - self._shaped, 1)

    def variables_of(self, candidates: Floats) -> Floats:
        shared, nodes, hourly, offsets, direct = (candidates[:, span] for span in self._spans)
        variables = np.empty((len(candidates), self._shaped + direct.shape[1]))
        variables[:, self._shaped :] = (direct + 1) / 2
        if self._shaped:
            node = self._node.astype(int)
            course = nodes[:, node] * (1 - self._between) + nodes[:, node + 1] * self._between
            shares = (1 + shared[:, _LEVEL, None] + course + (shared[:, _SPREAD, None] + 1) / 2 * hourly) / 2
            for place, first in enumerate(range(0, self._shaped, self.per_store)):
                variables[:, first] = np.abs(shared[:, _TILT])
                variables[:, first + 1 : first + self.per_store] = shares + (
                    offsets[:, place, None] / 10 if offsets.size else 0
                )
        return variables
