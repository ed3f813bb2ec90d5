"""A Markov chain of classes that moves like a normal variable with a memory (Rouwenhorst 1995).

The classes lie evenly from -√(n-1) to √(n-1) deviations and have binomial chances, so the outer ones are rare. The chain
keeps the variance and the correlation exactly, however short the step.
"""

from math import comb

import numpy as np

from mgsim.arrays import Floats

import os

CLASSES = int(os.environ.get("K", 11))
SCORES = np.linspace(-1, 1, CLASSES) * np.sqrt(CLASSES - 1)
CHANCES = np.array([comb(CLASSES - 1, rank) for rank in range(CLASSES)]) / 2 ** (CLASSES - 1)


def _modes() -> tuple[Floats, Floats]:
    """The Krawtchouk polynomials, as columns, and their inverse. The n-th fades with the n-th power of the correlation."""
    last = CLASSES - 1
    modes = [
        [sum((-1) ** j * comb(rank, j) * comb(last - rank, n - j) for j in range(n + 1)) for n in range(CLASSES)]
        for rank in range(CLASSES)
    ]
    return np.array(modes, float), np.array(modes) / 2**last


_MODES, _INVERSE = _modes()


def transitions(kept: Floats) -> Floats:
    """By step, the chance of going from each class to each, where `kept` is the correlation with the step before."""
    distinct, which = np.unique(kept, return_inverse=True)
    chances = (_MODES * distinct[:, None, None] ** np.arange(CLASSES)) @ _INVERSE
    return np.asarray(chances.clip(1e-30)[which])
