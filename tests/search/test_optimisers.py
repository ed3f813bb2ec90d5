"""The optimum is shifted off the origin, which some of these methods are drawn to."""

import numpy as np
import pytest

from mgsim.search.box import Search
from mgsim.search.registry import OPTIMISERS

SHIFT = np.linspace(-3, 3.5, 8)
FUNCTIONS = {
    "sphere": lambda x: (x**2).sum(axis=1),
    "rastrigin": lambda x: (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=1),
    "rosenbrock": lambda x: (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(axis=1),
}


def median_least(name, function):
    searches = [Search(lambda x: function(x - SHIFT), np.full(8, -5.0), np.full(8, 5.0), seed) for seed in range(5)]
    for search in searches:
        OPTIMISERS[name](search, 40, 100)
        assert search.evaluations <= 40 * 101 and (np.abs(search.best) <= 5).all()
    return np.median([search.least for search in searches])


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize("name", sorted(set(OPTIMISERS) - {"random"}))
def test_each_beats_random_search(name, function):
    assert median_least(name, FUNCTIONS[function]) < median_least("random", FUNCTIONS[function])
