"""A Markov chain of classes that moves like a normal variable with a memory (Rouwenhorst 1995).

Its ranks lie evenly from -√(n-1) to √(n-1) deviations and have binomial chances, so the outer ones are rare. The chain
keeps the variance and the correlation exactly, however short the step. One class more is the *spike*: a rare step of
very high demand, which may come after any class, and says nothing of the next step.
"""

from math import comb

import numpy as np

from mgsim.arrays import Floats

RANKS = 11
CLASSES = RANKS + 1
SCORES = np.linspace(-1, 1, RANKS) * np.sqrt(RANKS - 1)
CHANCES = np.array([comb(RANKS - 1, rank) for rank in range(RANKS)]) / 2 ** (RANKS - 1)


def _modes() -> tuple[Floats, Floats]:
    """The Krawtchouk polynomials as columns, and their inverse. The n-th fades with the correlation's n-th power."""
    last = RANKS - 1
    modes = [
        [sum((-1) ** j * comb(rank, j) * comb(last - rank, n - j) for j in range(n + 1)) for n in range(RANKS)]
        for rank in range(RANKS)
    ]
    return np.array(modes, float), np.array(modes) / 2**last


_MODES, _INVERSE = _modes()


def transitions(kept: Floats, spike_chance: float) -> Floats:
    """By step, the chance of going from each class to each, where `kept` is the correlation with the step before."""
    distinct, which = np.unique(kept, return_inverse=True)
    chances = np.full((len(distinct), CLASSES, CLASSES), spike_chance)
    chances[:, :-1, :-1] = (1 - spike_chance) * (_MODES * distinct[:, None, None] ** np.arange(RANKS)) @ _INVERSE
    chances[:, -1, :-1] = (1 - spike_chance) * CHANCES
    return np.asarray(chances.clip(1e-30)[which])


def chances_around(rank: float) -> Floats:
    """Of each class, in a step whose rank is known. The others keep a little, so that none is ruled out."""
    return np.append(0.1 * CHANCES + 0.9 * np.maximum(1 - np.abs(np.arange(RANKS) - rank), 0), 1e-9)
