"""From genes, which an optimiser moves, to the controls that a decoder reads. Genes lie between -1 and 1.

**By power**, as in the papers, each store has a gene for each step.

**By value**, a few genes say where among its price levels the value of a store's charge stands:

    share = 0.5 + 0.2 · (level + course(hour)) + 0.1 · offset[store]
            + Σ looks ahead  (1 + foresight[look]) / 2 · prices_ahead[store, step, look]
            − tilt[store] · (soc − 0.5)

The course is interpolated between nodes six hours apart. The level is x + x³ of its gene x, and so is each node where
units start and stop or a peak is billed. The prices ahead give the value its shape from step to step, so a day needs
some ten genes for its stores, where JAYA and WOA cope with about thirty. A site with no store uses the course for its
units instead, whose cost of idling then counts more or less from hour to hour.

Where a site has many stores, they all share one gene of each kind, and many units share their reluctances. With genes
of their own, what one of them adds to a candidate's cost would be lost among all the others.

A row has those of these genes that the site needs, in this order: power, level, tilt, foresight, each store's own tilt
and offset, each store's start and lead, each unit's reluctances, the ending, the peaks, the blend, the biases and the
nodes. So the genes of any span of hours follow those that all hours share.
"""

import numpy as np
from numpy.typing import ArrayLike

from mgsim.arrays import Bools, Floats, Ints
from mgsim.dispatch.primitives import Deferrable
from mgsim.scenario.site import Site
from mgsim.scheduling.population.policy import Controls
from mgsim.scheduling.population.price_levels import LOOKS_AHEAD
from mgsim.series.clock import HOUR_S

_NODE_H = 6
_MOST_WITH_OWN_GENES = 16
_NO_GENE = -1  # it reads as 0
_LEVEL_RANGE, _OFFSET_RANGE, _JOB_OFFSET_RANGE = 0.2, 0.1, 0.4
_USUAL_TILT, _TILT_FACTOR, _OWN_TILT = 0.5, 4.0, 0.3


class Encoding:
    def __init__(
        self,
        site: Site,
        by_power: bool,
        stores_differ: bool,
        backups: Bools,
        switching: Bools,
        peaks: int,
        objectives: int,
    ) -> None:
        """`backups` says which stores must charge for one, and `switching` which units pay for a needless run.

        Unless the stores differ, none has a tilt or an offset of its own.
        """
        stores, steps, self.peaks, self._objectives = len(site.stores), np.arange(site.axis.steps), peaks, objectives
        has_values, has_biases = stores > 0 and not by_power, stores == 0 and not by_power and switching.any()
        self.period_of_step = steps if by_power else steps * site.axis.step_s // HOUR_S
        self.hours = int(self.period_of_step[-1]) + 1 if has_values or has_biases else 0
        """Those that have a course."""
        self.shared = 0
        """The number of genes that belong to no hour."""
        self._power = self._take(np.full((stores, len(steps) * by_power), True))
        self._level, self._tilt, *self._foresight = self._take([has_values] * (2 + len(LOOKS_AHEAD))).tolist()
        self._own_tilt, self._offset = self._take_by_row(np.full((max(stores, 1), 2), has_values and stores_differ)).T
        cyclic = [store.cyclic for store in site.stores]
        self._start, self._lead = self._take_by_row(np.column_stack([cyclic, backups]) if stores else [[0, 0]]).T
        self._reluctance = self._take_by_row(np.column_stack([switching, switching]))
        is_lasting = np.array([unit.duty.min_down_steps > 1 for unit in site.units], bool)
        self._ending = int(self._take([(switching & is_lasting).any()])[0])
        self._peaks, self._blend = self._take([True] * peaks), self._take([objectives > 1] * 2)
        self._bias = self._take(switching if has_biases else [])
        self._swings_far = has_values and (switching.any() or peaks > 0)
        """The value must, to bring a unit's run forward or to put it off, or to gather charge for a peak."""
        self._offset_ranges = _offset_ranges(site)
        self.size = max(self.genes_of(0, self.hours).stop, 1)
        """A site with nothing to choose still gets one gene."""

    def _take(self, needed: ArrayLike) -> Ints:
        """The place of a new gene for each that is needed."""
        is_needed = np.array(needed, bool)
        places = np.where(is_needed, self.shared + is_needed.cumsum().reshape(is_needed.shape) - 1, _NO_GENE)
        self.shared += int(is_needed.sum())
        return places

    def _take_by_row(self, needed: ArrayLike) -> Ints:
        """Likewise, with a row for each store or unit. Many rows share the genes of their columns."""
        is_needed = np.array(needed, bool)
        if is_needed.any(axis=1).sum() <= _MOST_WITH_OWN_GENES:
            return self._take(is_needed)
        return np.where(is_needed, self._take(is_needed.any(axis=0)), _NO_GENE)

    def genes_of(self, first_h: int, stop_h: int) -> slice:
        """The nodes that bear on these hours. The first must be that of a node."""
        last_node = -(-min(stop_h, self.hours) // _NODE_H)
        return slice(self.shared + first_h // _NODE_H, self.shared + last_node + (self.hours > 0))

    def first_step(self, hour: int) -> int:
        return int(np.searchsorted(self.period_of_step, hour))

    def controls_of(self, candidates: Floats) -> Controls:
        """A row has the shared genes, and then the nodes of any span of hours. Without nodes, the course is flat."""
        count, size = candidates.shape
        genes = np.zeros((size + 1, count))
        genes[:size] = candidates.T
        shares, nodes = (genes + 1) / 2, genes[self.shared : size]
        hourly = self._by_hour(_widened(nodes) if self._swings_far else nodes)
        foresight = shares[self._foresight] * (self._level != _NO_GENE)
        if self._objectives > 1:
            foresight = np.vstack([foresight * (1 - shares[self._blend[1]]), foresight * shares[self._blend[1]]])
        if self._power.size:
            course = shares[self._power]
        else:
            own = 0.5 + _LEVEL_RANGE * _widened(genes[self._level]) + self._offset_ranges * genes[self._offset]
            course = own[:, None] + _LEVEL_RANGE * hourly
        reluctance = shares[self._reluctance] ** 2
        return Controls(
            course=course,
            foresight=foresight,
            tilt=_USUAL_TILT * _TILT_FACTOR ** (genes[self._tilt] + _OWN_TILT * genes[self._own_tilt]),
            start=shares[self._start],
            lead=shares[self._lead] ** 2 * (self._lead != _NO_GENE)[:, None],
            reluctance=reluctance * (1 + 2 * reluctance * reluctance),
            bias=genes[self._bias, None] + hourly,
            ending=shares[self._ending] * (self._ending != _NO_GENE),
            peaks=shares[self._peaks] ** 2,
            blend=shares[self._blend] * (self._objectives > 1),
        )

    def _by_hour(self, nodes: Floats) -> Floats:
        if len(nodes) < 2:
            return np.zeros((0 if self._power.size else self.period_of_step[-1] + 1, nodes.shape[1]))
        along = np.arange(_NODE_H)[:, None] / _NODE_H
        return np.asarray(nodes[:-1, None] + along * (nodes[1:] - nodes[:-1])[:, None]).reshape(-1, nodes.shape[1])


def _widened(genes: Floats) -> Floats:
    """As fine near 0, where most sites have their best, but with twice the reach."""
    return genes * (1 + genes * genes)


def _offset_ranges(site: Site) -> Floats:
    """Like batteries value their charge alike. One that loses more than the best may have to stay out of use."""
    best = max((battery.round_trip_efficiency for battery in site.batteries), default=1.0)
    ranges = [
        _JOB_OFFSET_RANGE if isinstance(store, Deferrable) else max(_OFFSET_RANGE, best - store.round_trip_efficiency)
        for store in site.stores
    ]
    return np.array(ranges or [0.0])[:, None]
