"""What every optimiser has: a box, a batch objective, a source of chance, and a count of what it spends."""

from collections.abc import Callable

import numpy as np

from mgsim.arrays import Floats

Objective = Callable[[Floats], Floats]
"""From a row of genes for each candidate to its value, or to a row of values."""


def derived_seed(seed: int, part: int) -> int:
    """For one of many searches under one seed."""
    return int(np.random.SeedSequence([seed, part]).generate_state(1)[0])


class Box:
    def __init__(self, objective: Objective, lower: Floats, upper: Floats, seed: int) -> None:
        self.objective, self.lower, self.upper = objective, lower, upper
        self.rng = np.random.default_rng(seed)
        self.evaluations = 0

    def sample(self, count: int) -> Floats:
        return self.lower + (self.upper - self.lower) * self.rng.random((count, len(self.lower)))

    def evaluate(self, candidates: Floats) -> tuple[Floats, Floats]:
        """The candidates, brought into the box, and their values."""
        inside = np.minimum(np.maximum(candidates, self.lower), self.upper)
        self.evaluations += len(inside)
        return inside, self.objective(inside)


class Search(Box):
    """A search for one least value."""

    def __init__(self, objective: Objective, lower: Floats, upper: Floats, seed: int) -> None:
        super().__init__(objective, lower, upper, seed)
        self.best, self.least = (lower + upper) / 2, np.inf
        self.convergence: list[float] = []
        """The least value so far, after each batch."""

    def evaluate(self, candidates: Floats) -> tuple[Floats, Floats]:
        inside, values = super().evaluate(candidates)
        if len(values) and values[leader := values.argmin()] < self.least:
            self.best, self.least = inside[leader].copy(), float(values[leader])
        self.convergence.append(self.least)
        return inside, values
