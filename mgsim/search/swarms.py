"""Optimisers whose candidates move towards leaders."""

import numpy as np

from mgsim.arrays import Floats
from mgsim.search.box import Search


def jaya_move(rng: np.random.Generator, now: Floats, best: Floats, worst: Floats) -> Floats:
    """Rao 2016, without its absolute values, so that the origin does not matter."""
    towards, away = rng.random((2, *now.shape))
    return np.asarray(now + towards * (best - now) - away * (worst - now))


def jaya(search: Search, population: int, iterations: int) -> None:
    now, values = search.evaluate(search.sample(population))
    for _ in range(iterations):
        trial, tried = search.evaluate(jaya_move(search.rng, now, now[values.argmin()], now[values.argmax()]))
        better = tried <= values
        now[better], values[better] = trial[better], tried[better]


def woa(search: Search, population: int, iterations: int) -> None:
    """The whale optimisation algorithm (Mirjalili and Lewis 2016)."""
    rng, (now, _) = search.rng, search.evaluate(search.sample(population))
    for iteration in range(iterations):
        (reach, weight), (chance, turn) = rng.random((2, *now.shape)), rng.random((2, population, 1))
        reach, turn = 2 * (1 - iteration / iterations) * (2 * reach - 1), 2 * turn - 1
        others = now[rng.integers(population, size=now.shape), np.arange(now.shape[1])]
        prey = np.where(np.abs(reach) < 1, search.best, others)
        encircling = prey - reach * np.abs(2 * weight * prey - now)
        spiralling = search.best + np.abs(search.best - now) * np.exp(turn) * np.cos(2 * np.pi * turn)
        now, _ = search.evaluate(np.where(chance < 0.5, encircling, spiralling))


def hunt_move(rng: np.random.Generator, now: Floats, leaders: Floats, progress: float) -> Floats:
    """Each wolf goes to the mean of three guesses. `leaders` is by rank, wolf (or one for all) and gene."""
    reach, weight = rng.random((2, 3, *now.shape))
    return np.asarray(
        (leaders - 2 * (1 - progress) * (2 * reach - 1) * np.abs(2 * weight * leaders - now)).mean(axis=0)
    )


def gwo(search: Search, population: int, iterations: int) -> None:
    """The grey wolf optimiser (Mirjalili, Mirjalili and Lewis 2014)."""
    now, values = search.evaluate(search.sample(population))
    leaders, ranks = now[:0], values[:0]
    for iteration in range(iterations):
        pack, scores = np.vstack([leaders, now]), np.append(ranks, values)
        first = np.argsort(scores, kind="stable")[:3]
        leaders, ranks = pack[first], scores[first]
        now, values = search.evaluate(hunt_move(search.rng, now, leaders[:, None], iteration / iterations))


def flight(rng: np.random.Generator, speed: Floats, to_own: Floats, to_guide: Floats, inertia: float) -> Floats:
    own, social = 2 * rng.random((2, *speed.shape))
    return np.asarray(inertia * speed + own * to_own + social * to_guide)


def pso(search: Search, population: int, iterations: int) -> None:
    """Particle swarm optimisation (Kennedy and Eberhart 1995), with an inertia that falls from 0.9 to 0.4."""
    now, values = search.evaluate(search.sample(population))
    own, own_values, speed = now.copy(), values, np.zeros_like(now)
    most = 0.2 * (search.upper - search.lower)
    for iteration in range(iterations):
        speed = flight(search.rng, speed, own - now, search.best - now, 0.9 - 0.5 * iteration / iterations)
        now, values = search.evaluate(now + (speed := speed.clip(-most, most)))
        better = values <= own_values
        own[better], own_values[better] = now[better], values[better]
