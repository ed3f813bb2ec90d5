"""Optimisers for two objectives. Where a paper updates one candidate after another, a batch moves at once."""

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.search.fronts import FrontSearch, compromise, dominates, scaled, thin_by_distance
from mgsim.search.swarms import flight, hunt_move, jaya_move


def mojaya(search: FrontSearch, population: int, iterations: int) -> None:
    """JAYA towards the best compromise (Javidsharifi et al. 2022, Electricity, section 5.2)."""
    now, values = search.evaluate(search.sample(population))
    for _ in range(iterations):
        best, worst = search.genes[compromise(search.values)], now[_most_dominated(values)]
        _accept(now, values, *search.evaluate(jaya_move(search.rng, now, best, worst)))


def emojaya(search: FrontSearch, population: int, iterations: int) -> None:
    """Four mutants of each candidate, and a JAYA move towards the best of them (the same, section 5.3)."""
    now, values = search.evaluate(search.sample(population))
    for _ in range(iterations):
        best, worst = search.genes[compromise(search.values)], now[_most_dominated(values)]
        members = search.genes[_distinct(search.rng, len(search.genes), population, 3)]
        guides, scores = _best_mutants(search, _mutants(search.rng, now, best, worst, members))
        trial = search.evaluate(jaya_move(search.rng, now, guides, worst))
        _accept(now, values, guides, scores)
        _accept(now, values, *trial)


def mogwo(search: FrontSearch, population: int, iterations: int) -> None:
    """Wolves follow a leader from each third of the repository (Javidsharifi et al. 2019, section 4.2)."""
    search.thinning = thin_by_distance
    now, _ = search.evaluate(search.sample(population))
    for iteration in range(iterations):
        now, _ = search.evaluate(hunt_move(search.rng, now, search.thirds(population), iteration / iterations))


def mmogwo(search: FrontSearch, population: int, iterations: int) -> None:
    """A pack that grows from half its size, with one, then two, then four mutants each (the same, section 4.3)."""
    search.thinning, rng = thin_by_distance, search.rng
    now, values = search.evaluate(search.sample(least := population // 2))
    for iteration in range(iterations):
        count = round(least + (population - least) * (iteration + 1) / iterations)
        moved = hunt_move(rng, now, search.thirds(len(now)), iteration / iterations)
        trial, tried = search.evaluate(np.vstack([moved, search.sample(count - len(now))]))
        now, values = np.vstack([now, trial[len(now) :]]), np.vstack([values, tried[len(now) :]])
        _accept(now, values, trial, tried)
        in_turn = search.genes[(iteration + np.arange(count)) % len(search.genes)]
        mutants = _mutants(rng, now, in_turn, now[_most_dominated(values)], search.thirds(count))
        chosen = _distinct(rng, 4, count, 2 ** (3 * iteration // iterations))
        _accept(now, values, *_best_mutants(search, mutants[chosen, np.arange(count)]))


def mopso(search: FrontSearch, population: int, iterations: int) -> None:
    """Particles follow their own best and a member of the repository (after Coello Coello et al. 2004)."""
    rng, (now, values) = search.rng, search.evaluate(search.sample(population))
    own, own_values, speed = now.copy(), values, np.zeros_like(now)
    for _ in range(iterations):
        guides = search.genes[rng.integers(len(search.genes), size=population)]
        speed = flight(rng, speed, own - now, guides - now, 0.4)
        now, values = search.evaluate(now + speed)
        better = dominates(values, own_values) | (~dominates(own_values, values) & (rng.random(population) < 0.5))
        own[better], own_values[better] = now[better], values[better]


def _accept(now: Floats, values: Floats, trial: Floats, tried: Floats) -> None:
    """A trial replaces its candidate unless that dominates it."""
    taken = ~dominates(values, tried)
    now[taken], values[taken] = trial[taken], tried[taken]


def _most_dominated(values: Floats) -> int:
    first, second = (column[:, None] <= column for column in values.T)
    return int((first & second).sum(axis=0).argmax())


def _distinct(rng: np.random.Generator, size: int, rows: int, count: int) -> Ints:
    """`count` draws for each row from `size` things, without repeats if there are enough."""
    return np.argsort(rng.random((max(size, count), rows)), axis=0)[:count] % size


def _mutants(rng: np.random.Generator, now: Floats, best: Floats, worst: Floats, members: Floats) -> Floats:
    """Eq. 34 of the first paper, and eq. 21 of the second."""
    others = now[(np.arange(len(now)) + 1 + _distinct(rng, len(now) - 1, len(now), 5)) % len(now)]
    shares = rng.random((4, *now.shape))
    first = others[0] + shares[0] * (others[1] - others[2])
    second, third = first + shares[1] * (best - worst), others[3] + shares[2] * (best - others[4])
    return np.array([first, second, third, members[0] + shares[3] * (members[1] - members[2])])


def _best_mutants(search: FrontSearch, mutants: Floats) -> tuple[Floats, Floats]:
    """Of each candidate's mutants, the best compromise. No other of them can dominate that one."""
    genes, values = search.evaluate(mutants.reshape(-1, mutants.shape[2]))
    count = mutants.shape[1]
    best = scaled(values, search.values).sum(axis=1).reshape(-1, count).argmin(axis=0) * count + np.arange(count)
    return genes[best], values[best]
