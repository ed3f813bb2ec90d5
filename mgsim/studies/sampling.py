"""The points at which uncertain inputs are tried."""

import math
import warnings

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.errors import InputError, suggest, warn
from mgsim.scenario.loading import Scenario
from mgsim.series.clock import parse_duration

METHODS = ("monte_carlo", "ut", "rut")
_MOST_VARIABLES = 3000


def standard_points(method: str, size: int, samples: int = 1024, seed: int = 0) -> Floats:
    """Rows of equal weight, with a mean of 0 and the identity as covariance: exactly so for `ut` and `rut`."""
    if method == "ut":
        return np.vstack([np.eye(size), -np.eye(size)]) * math.sqrt(size)
    if method == "rut":  # the centre and a simplex (Javidsharifi et al. 2022, Electricity, eq. 25 to 27)
        point, axis = np.arange(size + 2)[:, None], np.arange(1, size + 1)
        return np.asarray(
            (axis * (point == axis + 1) - ((point >= 1) & (point <= axis))) * np.sqrt((size + 2) / (axis * (axis + 1)))
        )
    from scipy.special import ndtri
    from scipy.stats import qmc

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        shares = qmc.Sobol(size, rng=np.random.default_rng(seed)).random(samples)
    return np.asarray(ndtri(shares.clip(1e-10, 1 - 1e-10)))


def shaped(points: Floats, mean: Floats, covariance: Floats) -> Floats:
    """Standard points, moved to a mean and a covariance. Unlike Cholesky's, this root allows a correlation of 1."""
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(mean + points @ (vectors * np.sqrt(values.clip(0))) @ vectors.T)


class Inputs:
    """One normal factor for each uncertain series and each block of time in which it is not zero."""

    def __init__(self, scenario: Scenario) -> None:
        table = scenario.spec.uncertainty
        deviations = {
            name: sd
            for name, sd in sorted(table.relative_sd.items() if table else ())
            if sd and name in scenario.notes.used
        }
        if table is None or not deviations:
            raise InputError(
                f"{scenario.label}: nothing in it is uncertain. Name a series in [series], use it, "
                "and give its deviation, as in uncertainty.relative_sd.demand = 0.1."
            )
        self.names = list(deviations)
        self.block = _block_of_step(scenario)
        varies = np.array([np.bincount(self.block, scenario.notes.used[name] != 0) > 0 for name in self.names])
        self.series, self.blocks = varies.nonzero()
        if not 0 < len(self.series) <= _MOST_VARIABLES:
            raise InputError(
                f"{scenario.label}: it has {len(self.series):,} uncertain variables, but the limit is 1 to "
                f"{_MOST_VARIABLES:,}. Change uncertainty.block, or which series are uncertain."
            )
        between = np.eye(len(self.names))
        for one, other, value in table.correlation:
            if one in deviations and other in deviations:
                between[self.names.index(one), self.names.index(other)] = value
                between[self.names.index(other), self.names.index(one)] = value
        if np.linalg.eigvalsh(between).min() < -1e-9 or (between.diagonal() != 1).any():
            raise InputError(f"{scenario.label}: the values in uncertainty.correlation cannot all hold. Weaken one.")
        sd = np.array(list(deviations.values()))[self.series]
        over_time = table.autocorrelation ** np.abs(self.blocks[:, None] - self.blocks)
        self.covariance = np.outer(sd, sd) * between[np.ix_(self.series, self.series)] * over_time

    def points(self, method: str, samples: int, seed: int) -> list[dict[str, Floats]]:
        """For each point, each series' factor by block."""
        if method not in METHODS:
            raise InputError(f"{method} is no way to treat uncertainty. {suggest(method, METHODS)}")
        if not 2 <= samples <= 1 << 20:
            raise InputError(f"samples is {samples}, but it is a whole number from 2 to 1,048,576.")
        rows = shaped(
            standard_points(method, len(self.series), samples, seed), np.ones(len(self.series)), self.covariance
        )
        factors = np.ones((len(rows), len(self.names), self.block[-1] + 1))
        factors[:, self.series, self.blocks] = rows
        return [dict(zip(self.names, point)) for point in factors]


def at_point(scenario: Scenario, factors: dict[str, Floats]) -> tuple[Scenario, bool]:
    """The scenario there, and whether a series had to be clipped."""
    block = _block_of_step(scenario)
    return scenario.with_factors({name: by_block[block] for name, by_block in factors.items()})


def warn_of_clipping(clipped: int, points: int) -> None:
    if clipped:
        warn(
            f"at {clipped:,} of {points:,} points a series went beyond what is possible and was clipped, "
            "so the points no longer match its mean and deviation exactly."
        )


def _block_of_step(scenario: Scenario) -> Ints:
    assert scenario.spec.uncertainty is not None
    axis = scenario.site.axis
    return np.arange(axis.steps) * axis.step_s // parse_duration(scenario.spec.uncertainty.block).nominal_s
