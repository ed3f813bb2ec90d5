"""Three test functions whose fronts are known, as in Javidsharifi et al. 2022 (Electricity), section 7.1."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats
from mgsim.search.box import Objective
from mgsim.search.fronts import front_of


class Known(NamedTuple):
    objective: Objective
    lower: Floats
    upper: Floats
    front: Callable[[], Floats]


def _kursawe(x: Floats) -> Floats:
    first = -10 * np.exp(-0.2 * np.hypot(x[:, :-1], x[:, 1:]))
    return np.column_stack([first.sum(axis=1), (np.abs(x) ** 0.8 + 5 * np.sin(x**3)).sum(axis=1)])


@cache
def _kursawe_front() -> Floats:
    """It has no closed form, so this is a fine grid over the corner that holds it."""
    axis = np.linspace(-1.16, 0, 117)
    values = _kursawe(np.stack(np.meshgrid(axis, axis, axis), axis=-1).reshape(-1, 3))
    return values[front_of(values)]


def _many_valleys(x: Floats) -> Floats:
    g = 11 + x[:, 1] ** 2 - 10 * np.cos(2 * np.pi * x[:, 1])
    return np.column_stack([x[:, 0], g * np.maximum(1 - np.sqrt(x[:, 0] / g), 0)])


def _narrow_valley(x: Floats) -> Floats:
    g = 2 - np.exp(-(((x[:, 1] - 0.2) / 0.004) ** 2)) - 0.8 * np.exp(-(((x[:, 1] - 0.6) / 0.4) ** 2))
    return np.column_stack([x[:, 0], g / x[:, 0]])


def _curve(low: float, law: Callable[[Floats], Floats]) -> Callable[[], Floats]:
    first = np.linspace(low, 1, 4001)
    return lambda: np.column_stack([first, law(first)])


KNOWN_FRONTS = {
    "function 1": Known(_kursawe, np.full(3, -5.0), np.full(3, 5.0), _kursawe_front),
    "function 2": Known(_many_valleys, np.array([0.0, -30]), np.array([1.0, 30]), _curve(0, lambda f: 1 - np.sqrt(f))),
    "function 3": Known(_narrow_valley, np.full(2, 0.1), np.ones(2), _curve(0.1, lambda f: 0.7056878 / f)),
}
