"""A long horizon is searched a window at a time, by the built-in methods and by a user's own alike."""

import numpy as np
import pytest

import mgsim
from benchmarks.sites import long_site, peak_site
from mgsim.scheduling.schedule import weighed


def problem_of(data):
    site = mgsim.load_scenario(data).site
    return mgsim.Problem(site, site.initial_state(), 0)


def sample(part):
    part.objective(np.random.default_rng(part.seed).uniform(part.lower, part.upper, (20, len(part.lower))))


@pytest.mark.parametrize(
    ("data", "searches"),
    [
        (long_site(0, days=7), 1),
        (long_site(0, days=9), 1 + 3),
        (long_site(1, days=8, buses=2), 1 + 2),
        (peak_site(0, days=2), 1),
        (peak_site(0, days=5), 1 + 2),
    ],
)
def test_each_window_of_four_days_gets_a_search_and_the_plan_costs_what_the_last_one_found(data, searches):
    problem = problem_of(data)
    plan = problem.search_by_windows(sample)
    assert (plan.evaluations, len(plan.convergence)) == (20 * searches, searches)
    assert (np.diff(plan.convergence) <= 0).all()
    assert plan.convergence[-1] == pytest.approx(weighed(problem.site, problem.state, plan).sum(), rel=1e-4)


@pytest.mark.parametrize("data", [long_site(2, days=9), peak_site(1, stores=2, days=5)])
def test_the_last_window_ranks_rows_as_the_whole_horizon_does(data):
    """Nothing follows it, so its values differ from the true ones by the cost of the days before."""
    problem, rng, parts = problem_of(data), np.random.default_rng(0), []
    problem.search_by_windows(parts.append)
    own = rng.uniform(-1, 1, (6, len(parts[-1].lower)))
    whole = np.hstack([np.zeros((6, len(problem.lower) - own.shape[1])), own])
    assert np.ptp(problem.objective(whole)) > 0.01
    assert np.ptp(problem.objective(whole) - parts[-1].objective(own)) < 1e-6


@pytest.mark.parametrize("soc_final", ["initial", "cyclic"])
def test_a_row_has_one_value_whatever_rows_are_decoded_beside_it(soc_final):
    data = long_site(2, days=2)
    data["battery"]["battery0"]["soc_final"] = soc_final
    problem = problem_of(data)
    rows = np.random.default_rng(0).uniform(-1, 1, (250, len(problem.lower)))
    assert problem.objective(rows) == pytest.approx([problem.objective(row) for row in rows], rel=1e-12)
