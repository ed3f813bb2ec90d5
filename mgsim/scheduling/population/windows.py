"""Searches a long horizon a window at a time, since no population method copes with thousands of genes.

The first search sets the genes that all hours share, such as the billed peaks, with the hours' own genes at 0. Each
later one sets those of a few days. It decodes only these days and one more, from the state that the plan so far leaves,
and values the charge at their end as that plan does. Its best row is kept if the whole horizon then costs less.

Every search has the method's whole budget. All together decode each step a little over twice as often as one
search of the whole horizon would. A tariff is billed for the whole horizon in each, so that part grows as its square.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mgsim.arrays import Floats
from mgsim.errors import MgsimError
from mgsim.scheduling.population.decoder import Decoder
from mgsim.scheduling.population.policy import Stretch
from mgsim.scheduling.schedule import Schedule
from mgsim.search.box import Search, derived_seed

_LONGEST_WHOLE_H, _LONGEST_WITH_PEAKS_H = 169, 49  # a day may have 25 hours
_WINDOW_H, _LOOK_AHEAD_H = 96, 24


class Subproblem:
    """Some genes as an optimiser sees them: a box, an objective and a seed."""

    def __init__(self, values: Callable[[Floats], Floats], size: int, seed: int) -> None:
        self.lower, self.upper, self.seed = -np.ones(size), np.ones(size), seed
        self.search = Search(lambda rows: values(rows)[:, 0], self.lower.copy(), self.upper.copy(), seed)
        """It remembers the best row."""

    def objective(self, candidates: ArrayLike) -> Any:
        values = self.search.evaluate(self.checked(candidates))[1]
        return float(values[0]) if np.ndim(candidates) == 1 else values

    def checked(self, candidates: ArrayLike) -> Floats:
        rows, size = np.atleast_2d(np.asarray(candidates, dtype=float)), len(self.search.best)
        if rows.shape[1:] != (size,) or np.isnan(rows).any():
            found = "NaN" if rows.shape[1:] == (size,) else f"the shape {np.shape(candidates)}"
            raise MgsimError(f"a candidate is a row of {size} numbers, but these have {found}.")
        return rows


def search_by_windows(decoder: Decoder, seed: int, search: Callable[[Subproblem], object]) -> Schedule:
    def searched(values: Callable[[Floats], Floats], size: int, own_seed: int) -> Search:
        search(part := Subproblem(values, size, own_seed))
        return part.search

    encoding, rest = decoder.encoding, decoder.whole
    is_long = encoding.hours > (_LONGEST_WITH_PEAKS_H if encoding.peaks else _LONGEST_WHOLE_H)
    first = searched(decoder.values, encoding.shared if is_long else encoding.size, seed)
    genes = np.append(first.best, np.zeros(encoding.size - len(first.best)))
    least, evaluations, convergence = first.least, first.evaluations, first.convergence
    for hour in range(0, encoding.hours if is_long else 0, _WINDOW_H):
        window = _Window(decoder, genes, rest, hour)
        part = searched(window.values, window.size, derived_seed(seed, hour))
        evaluations, convergence = evaluations + part.evaluations, convergence + [least] * len(part.convergence)
        if part.evaluations and (value := float(decoder.values(window.among(part.best)[None])[0, 0])) < least:
            genes, least, convergence[-1] = window.among(part.best), value, value
        rest = decoder.after(genes, rest._replace(stop=encoding.first_step(hour + _WINDOW_H)))
    return replace(decoder.schedule(genes), evaluations=evaluations, convergence=np.array(convergence))


class _Window:
    """The nodes of some days, with all other genes as they are. The node at its start is the last window's."""

    def __init__(self, decoder: Decoder, genes: Floats, rest: Stretch, hour: int) -> None:
        """`rest` is the horizon from that hour on."""
        encoding, self.decoder, self.genes = decoder.encoding, decoder, genes
        nodes, stop_h = encoding.genes_of(hour, hour + _WINDOW_H), hour + _WINDOW_H + _LOOK_AHEAD_H
        self.own = slice(nodes.start + (hour > 0), nodes.stop)
        self.size, self._first = self.own.stop - self.own.start, encoding.shared + (hour > 0)
        self._row = np.append(genes[: encoding.shared], genes[encoding.genes_of(hour, stop_h)])
        stretch = rest._replace(stop=encoding.first_step(stop_h))
        self._stretch = stretch._replace(first_period=hour, end_values=decoder.after(genes, stretch).end_values)
        self._billed_kw = decoder.billed_kw(genes)

    def values(self, candidates: Floats) -> Floats:
        rows = np.tile(self._row, (len(candidates), 1))
        rows[:, self._first : self._first + self.size] = candidates
        return self.decoder.values(rows, self._stretch, self._billed_kw)

    def among(self, own: Floats) -> Floats:
        """All genes, with these for its own."""
        return np.concatenate([self.genes[: self.own.start], own, self.genes[self.own.stop :]])
