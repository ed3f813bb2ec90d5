"""Plans that trade operating cost against emissions."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats
from mgsim.dispatch.objective import ObjectiveTable
from mgsim.scenario.schema import MilpOptions, SearchOptions
from mgsim.scenario.site import Site
from mgsim.scheduling.population.decoders import trade_off_decoder
from mgsim.scheduling.problem import Problem
from mgsim.scheduling.schedule import Schedule, goal_penalty, repriced, unserved_kwh
from mgsim.search.fronts import FrontSearch, front_of
from mgsim.search.registry import FRONT_OPTIMISERS

_COST, _KG = {"cost": 1.0, "unserved_cost": 1.0}, {"kg": 1.0, "unserved_cost": 1.0}
_ROUNDING = 1e-6


class Limits(NamedTuple):
    """What a point of the exact front may emit and shed. Without a limit on emissions, it emits the least."""

    emissions_kg: float | None
    unserved_kwh: float


def points_of(plans: list[Schedule]) -> Floats:
    return np.array([[plan.operating_cost, plan.emissions_kg] for plan in plans])


def exact_plan(problem: Problem, options: MilpOptions, limits: Limits | None) -> Schedule:
    """The cheapest plan within the limits, or of all. The other objective breaks ties."""
    from mgsim.scheduling.milp.solver import Stages

    stages = Stages(_judged(problem, ObjectiveTable(emission_weight=0)), options)
    first, second = (_KG, _COST) if limits and limits.emissions_kg is None else (_COST, _KG)
    if limits:
        stages.model.cap({"unserved_kwh": 1.0}, limits.unserved_kwh * (1 + 1e-9))
    if limits and limits.emissions_kg is not None:
        row = stages.model.cap({"kg": 1.0}, limits.emissions_kg)
        stages.minimise({**_COST, "kg": _ROUNDING * problem.site.highest_price_per_kwh})
        price = abs(float(stages.duals[row])) if row < len(stages.duals) else 0.0
        mending = ObjectiveTable(emission_price_per_kg=dict.fromkeys(problem.site.gases, price))
    else:
        stages.minimise(first)
        if stages.is_feasible and not stages.timed_out:
            stages.hold(first)
            stages.minimise(second)
        mending = ObjectiveTable(minimize="emissions" if limits else "cost", emission_weight=0)
    plan = stages.plan(_judged(problem, mending))
    return replace(repriced(problem.site, problem.state, plan), evaluations=1)


def searched_plans(problem: Problem, method: str, options: SearchOptions, capacity: int) -> tuple[list[Schedule], int]:
    """The plans in the method's repository, and how many candidates it evaluated."""
    goals = (ObjectiveTable(emission_weight=0), ObjectiveTable(minimize="emissions"))
    cheapest, cleanest = map(problem.site.judged_by, goals)
    decoder = trade_off_decoder(cheapest, cleanest, problem.state, options.encoding == "power")
    ones = np.ones(decoder.encoding.size)
    search = FrontSearch(decoder.values, -ones, ones, problem.seed, capacity)
    FRONT_OPTIMISERS[method](search, options.population, options.iterations)
    plans = map(decoder.schedule, search.genes)
    return [repriced(problem.site, problem.state, plan) for plan in plans], search.evaluations


def front_among(site: Site, plans: list[Schedule]) -> list[Schedule]:
    """By rising cost, without those that shed more than the first, which is the cheapest."""
    most_kwh = unserved_kwh(site, plans[0]) * (1 + _ROUNDING) + _ROUNDING
    most_missed = goal_penalty(site, plans[0]) * (1 + _ROUNDING) + 0.01
    plans = [p for p in plans if unserved_kwh(site, p) <= most_kwh and goal_penalty(site, p) <= most_missed]
    points = points_of(plans)
    grain = _ROUNDING * np.maximum(np.abs(points).max(axis=0), 1e-9)
    return [plans[place] for place in front_of((points / grain).round())]


def _judged(problem: Problem, objective: ObjectiveTable) -> Problem:
    return Problem(problem.site.judged_by(objective), problem.state, problem.seed)
