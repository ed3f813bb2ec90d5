"""What a scheduler is given."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from mgsim.arrays import Floats
from mgsim.dispatch.network import State
from mgsim.errors import InputError, MgsimError
from mgsim.scenario.site import Site
from mgsim.scheduling.bounding import bounded
from mgsim.scheduling.population.decoders import Decoder, decoder_for
from mgsim.scheduling.schedule import Schedule


class Problem:
    """A site over one horizon, from a known state. To an optimiser it is a box, an objective and a decoder."""

    def __init__(self, site: Site, state: State, seed: int, encoding: str = "value") -> None:
        if encoding not in ("value", "power"):
            raise InputError(f'the encoding is "value" or "power", not {encoding!r}.')
        self.site, self.state, self.seed, self._encoding = bounded(site, state), state, seed, encoding
        self._evaluations = 0
        self._convergence: list[float] = []

    def with_encoding(self, encoding: str) -> "Problem":
        """The same problem with genes for the "value" of stored energy, or for each step's battery "power"."""
        return Problem(self.site, self.state, self.seed, encoding)

    @property
    def lower(self) -> Floats:
        """The least of each gene."""
        return -self.upper

    @property
    def upper(self) -> Floats:
        """The most of each gene."""
        return np.ones(self._decoder.encoding.size)

    def objective(self, candidates: ArrayLike) -> Any:
        """The value of each row of genes, worked out on all cores. One plain row gives one number."""
        values = self._decoder.values(self._checked(candidates))[:, 0]
        self._evaluations += len(values)
        self._convergence.append(float(values.min(initial=self._convergence[-1] if self._convergence else np.inf)))
        return float(values[0]) if np.ndim(candidates) == 1 else values

    def decode(self, genes: ArrayLike) -> Schedule:
        """The feasible plan that one row of genes stands for, with the record of the search so far."""
        plan = self._decoder.schedule(self._checked(np.ravel(genes))[0])
        return replace(plan, evaluations=self._evaluations, convergence=np.array(self._convergence))

    def _checked(self, candidates: ArrayLike) -> Floats:
        rows, size = np.atleast_2d(np.asarray(candidates, dtype=float)), self._decoder.encoding.size
        if rows.shape[1:] != (size,) or np.isnan(rows).any():
            found = "NaN" if rows.shape[1:] == (size,) else f"the shape {np.shape(candidates)}"
            raise MgsimError(f"a candidate is a row of {size} numbers, but these have {found}.")
        return rows.clip(-1, 1)

    @cached_property
    def _decoder(self) -> Decoder:
        return decoder_for(self.site, self.state, self._encoding == "power")


@runtime_checkable
class Scheduler(Protocol):
    def solve(self, problem: Problem) -> Schedule: ...
