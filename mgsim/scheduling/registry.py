"""Finds a scheduler by its name, and runs it."""

from time import perf_counter
from typing import Any

from mgsim.errors import InputError, MgsimError, listing, warn
from mgsim.plugins import describe, instantiate, load_class
from mgsim.scenario.loading import Scenario
from mgsim.scheduling.problem import Problem, Scheduler
from mgsim.scheduling.schedule import Schedule
from mgsim.search.registry import OPTIMISERS

_WARM: set[tuple[str, int, bool]] = set()


def _built_in(name: str, options: Any) -> Any:
    """Each imports code that the others do not need."""
    if name == "dp":
        from mgsim.scheduling.dp.solver import DynamicProgramming

        return DynamicProgramming(options)
    if name == "milp":
        from mgsim.scheduling.milp.solver import Milp

        return Milp(options)
    from mgsim.scheduling.population.solver import PopulationMethod

    return PopulationMethod(name, options)


def overlapping_jobs(scenario: Scenario) -> list[str]:
    site = scenario.site
    return [f"the jobs of {site.owner(load).path}, which overlap" for load in site.deferrables if load.has_overlap]


def _keys_that_need_milp(scenario: Scenario) -> list[str]:
    """A population method has no genes for prices at the margin, and searches several peaks at once poorly.
    Neither it nor `dp` has a state for each of several jobs."""
    name = scenario.spec.ems.scheduler
    keys = overlapping_jobs(scenario) if name == "dp" or name in OPTIMISERS else []
    if name not in OPTIMISERS:
        return keys
    site, tariffs = scenario.site, [(flow, flow.tariff) for flow in scenario.site.billed if flow.tariff]
    owners = [site.owner(flow) for flow, own in tariffs if len(own.meters) > 1 or not own.is_linear_in_energy]
    return keys + [f"{owner.path}.{key}" for owner in owners for key in owner.table.tariff_keys]


def planner_of(scenario: Scenario) -> str:
    """The scheduler that it names, or `milp` where that cannot model it."""
    return "milp" if _keys_that_need_milp(scenario) else scenario.spec.ems.scheduler


def make_scheduler(scenario: Scenario, own: object = None) -> Scheduler:
    """The user's `own` object or class, or else the scheduler that the scenario names."""
    name, tables = planner_of(scenario), scenario.spec.scheduler
    if own is None and name != scenario.spec.ems.scheduler:
        keys = listing(_keys_that_need_milp(scenario), 5)
        warn(f"{scenario.spec.ems.scheduler} cannot plan for {keys}, so milp makes the plans.")
    if own is None and ":" not in name:
        own = built_in = _built_in(name, getattr(tables, name))
        if (kind := (name, min(len(scenario.site.stores), 2), bool(scenario.site.limits))) not in _WARM:
            built_in.warm_up(Problem(scenario.site.window(0, 1), scenario.site.initial_state(), 0))
            _WARM.add(kind)
    elif keys := listing(overlapping_jobs(scenario), 5):
        warn(
            f"Problem.decode takes {keys}, as one pool. A plan that no order of them can serve then loses energy, "
            "and costs more than it said. milp plans each job."
        )
    own = load_class(name, scenario.folder) if own is None else own
    if isinstance(own, type):
        own = instantiate(own, (tables.model_extra or {}).get(own.__name__, {}), f"scheduler.{own.__name__}", "solve")
    if not isinstance(own, Scheduler):
        raise InputError(f"{own!r:.60} is no scheduler. Give a name, or an object with a method solve(problem).")
    return own


def bound_for(scenario: Scenario, problem: Problem, plan: Schedule, planned_by: str) -> float | None:
    """No plan has a lower objective, if `milp` can prove that within its time limit. For its own plan it has tried."""
    milp = _built_in("milp", scenario.spec.scheduler.milp)
    if obstacle := milp.obstacle_to_proof(problem):
        warn(obstacle)
    return None if obstacle or planned_by == "milp" else milp.bound_for(problem, plan)


def solve(scheduler: Scheduler, problem: Problem) -> tuple[Schedule, float]:
    """The plan, and the seconds that it took."""
    name, began = type(scheduler).__name__, perf_counter()
    try:
        plan = scheduler.solve(problem)
    except MgsimError:
        raise
    except Exception as error:
        raise MgsimError(f"scheduler {name} failed at {problem.site.axis.spell(0)}: {describe(error)}") from error
    if not isinstance(plan, Schedule):
        raise MgsimError(f"scheduler {name} returned {plan!r:.60}. Return a Schedule, such as problem.decode(x).")
    return plan, perf_counter() - began
