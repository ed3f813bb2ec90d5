"""The optimisers that papers measure their own against, and the control."""

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.search.box import Search

_COLONY_WEIGHT = 0.1


def random(search: Search, population: int, iterations: int) -> None:
    """The same budget, and no learning."""
    for _ in range(iterations + 1):
        search.evaluate(search.sample(population))


def ga(search: Search, population: int, iterations: int) -> None:
    """A real-coded genetic algorithm: tournaments, blend crossover, Gaussian mutation, and survival of the best."""
    rng, (now, values) = search.rng, search.evaluate(search.sample(population))
    for _ in range(iterations):
        one, other = rng.integers(population, size=(2, 2, population))
        mothers, fathers = now[np.where(values[one] <= values[other], one, other)]
        children = mothers + rng.uniform(-0.25, 1.25, now.shape) * (fathers - mothers)
        mutated = rng.random(now.shape) < max(0.05, 1 / now.shape[1])
        children, scores = search.evaluate(
            children + mutated * rng.normal(0, 0.1, now.shape) * (search.upper - search.lower)
        )
        everyone, scores = np.vstack([children, now]), np.append(scores, values)
        fittest = np.argsort(scores, kind="stable")[:population]
        now, values = everyone[fittest], scores[fittest]


def ica(search: Search, population: int, iterations: int) -> None:
    """The imperialist competitive algorithm (Atashpaz-Gargari and Lucas 2007)."""
    rng, (now, values) = search.rng, search.evaluate(search.sample(population))
    rulers = np.argsort(values, kind="stable")[: max(population // 10, 2)]
    empire = rng.choice(len(rulers), population, p=_powers(values[rulers]))
    empire[rulers] = np.arange(len(rulers))
    for _ in range(iterations):
        colonies = np.setdiff1d(np.arange(population), rulers[empire])
        pull = now[rulers[empire[colonies]]] - now[colonies]
        moved = now[colonies] + 2 * rng.random(pull.shape) * pull  # a factor for each gene gives the deviation
        revolts = rng.random(pull.shape) < 0.1 * (rng.random((len(pull), 1)) < 0.3)
        now[colonies], values[colonies] = search.evaluate(np.where(revolts, search.sample(len(pull)), moved))
        for number in np.unique(empire):
            members = np.flatnonzero(empire == number)
            rulers[number] = members[values[members].argmin()]
        _compete(rng, empire, rulers, values)


def _compete(rng: np.random.Generator, empire: Ints, rulers: Ints, values: Floats) -> None:
    """The weakest empire loses its weakest country. When that is its ruler, it is gone."""
    alive = np.unique(empire)
    if len(alive) > 1:
        totals = values[rulers[alive]] + _COLONY_WEIGHT * np.array(
            [values[empire == number].mean() for number in alive]
        )
        weakest = int(totals.argmax())
        chances = _powers(totals) - rng.random(len(alive))
        chances[weakest] = -np.inf
        members = np.flatnonzero(empire == alive[weakest])
        colonies = members[members != rulers[alive[weakest]]]
        lost = colonies[values[colonies].argmax()] if len(colonies) > 1 else members
        empire[lost] = alive[chances.argmax()]


def _powers(costs: Floats) -> Floats:
    margins = costs.max() - costs
    return margins / margins.sum() if margins.sum() > 0 else np.full(len(costs), 1 / len(costs))
