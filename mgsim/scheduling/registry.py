"""Finds a scheduler by its name, and runs it."""

from time import perf_counter
from typing import Any

from mgsim.errors import InputError, MgsimError
from mgsim.plugins import describe, instantiate, load_class
from mgsim.scenario.loading import Scenario
from mgsim.scheduling.problem import Problem, Scheduler
from mgsim.scheduling.schedule import Schedule

_WARM: set[tuple[str, int]] = set()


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


def make_scheduler(scenario: Scenario, own: object = None) -> Scheduler:
    """The user's `own` object or class, or else the scheduler that the scenario names."""
    name, tables = scenario.spec.ems.scheduler, scenario.spec.scheduler
    if own is None and ":" not in name:
        own = built_in = _built_in(name, getattr(tables, name))
        if (kind := (name, min(len(scenario.site.stores), 2))) not in _WARM:
            built_in.warm_up(Problem(scenario.site.window(0, 1), scenario.site.initial_state(), 0))
            _WARM.add(kind)
    own = load_class(name, scenario.folder) if own is None else own
    if isinstance(own, type):
        own = instantiate(own, (tables.model_extra or {}).get(own.__name__, {}), f"scheduler.{own.__name__}", "solve")
    if not isinstance(own, Scheduler):
        raise InputError(f"{own!r:.60} is no scheduler. Give a name, or an object with a method solve(problem).")
    return own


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
