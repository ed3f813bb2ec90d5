"""The two kinds of run: a plant under its EMS, and one plan replayed."""

from dataclasses import replace
from typing import Any

from mgsim.analysis.run import Run
from mgsim.ems.day_ahead import DayAhead, warn_of_missed_goals
from mgsim.ems.following import Replay
from mgsim.ems.registry import make_strategy
from mgsim.errors import InputError, warn
from mgsim.log.record import PlanRecord
from mgsim.scenario.loading import Scenario, Source, as_scenario
from mgsim.scheduling.problem import Problem, Schedule
from mgsim.scheduling.registry import make_scheduler, solve
from mgsim.simulation.engine import Engine, Output, lazy_outlook, refuse_cyclic
from mgsim.simulation.externals import foreseen
from mgsim.simulation.recorder import Progress


def simulate(
    scenario: Scenario | Source,
    strategy: object = None,
    output: Output = None,
    *,
    scheduler: object = None,
    forecaster: object = None,
    seed: int | None = None,
    resume: bool = False,
    realtime: float | None = None,
    progress: Progress | None = None,
) -> Run:
    """Run the plant under its EMS. Without an `output` file, the log is kept in memory.

    `strategy`, `scheduler` and `forecaster` replace the scenario's, by a name, a class or an object. `resume`
    finishes the partial log of `output`. `realtime` paces the run at so many times the wall clock.
    `progress(steps_done, steps)` is called about twice a second.
    """
    given = as_scenario(scenario)
    chosen = given.run_by(_text(strategy), _text(scheduler), seed)
    refuse_cyclic(chosen)
    if realtime is not None and not realtime > 0:
        raise InputError(f"realtime is {realtime}, but it is a factor above 0. At 60, an hour takes a minute.")
    chosen = chosen.with_values({"forecast.method": forecaster}) if isinstance(forecaster, str) else chosen
    outlook, swapped = lazy_outlook(chosen, _object(forecaster)), strategy not in (None, given.spec.ems.strategy)
    ems = make_strategy(chosen, _object(strategy), _object(scheduler), outlook, swapped)
    run = {"strategy": name_of(strategy or chosen.spec.ems.strategy)}
    run["forecaster"] = name_of(forecaster or chosen.spec.forecast.method)
    if isinstance(ems, DayAhead):
        run["scheduler"] = name_of(scheduler or chosen.spec.ems.scheduler)
    elif scheduler is not None:
        warn(f"strategy {run['strategy']} makes no plans, so the scheduler is not used. day_ahead would use it.")
    return Engine(chosen, output, run, outlook, resume).follow(ems, progress, realtime)


def schedule(
    scenario: Scenario | Source,
    scheduler: object = None,
    output: Output = None,
    *,
    seed: int | None = None,
    bound: bool = False,
) -> Run:
    """Make one plan for the whole run with perfect knowledge, and replay it through the plant.

    With `bound`, the MILP proves how low the objective can be, and the summary has the gap to that.
    """
    chosen = foreseen(as_scenario(scenario).run_by(None, _text(scheduler), seed))
    if any(store.life for store in chosen.site.batteries):
        warn("within one plan a battery keeps its capacity, so its health is only counted. `simulate` lets it fade.")
    problem = Problem(chosen.site, chosen.site.initial_state(), chosen.spec.seed)
    plan, solve_s = solve(make_scheduler(chosen, _object(scheduler)), problem)
    warn_of_missed_goals(chosen.site, plan, set())
    if bound and chosen.site.has_tremblay:
        warn("no bound can be proven with a Tremblay battery. The energy model has one.")
    elif bound and plan.bound is None:
        plan = replace(plan, bound=solve(make_scheduler(chosen.run_by(None, "milp", None)), problem)[0].bound)
    return replay(chosen, plan, solve_s, name_of(scheduler or chosen.spec.ems.scheduler), output)


def replay(scenario: Scenario, plan: Schedule, solve_s: float, scheduler: str, output: Output = None) -> Run:
    site = scenario.site
    run: dict[str, Any] = {"strategy": "schedule", "scheduler": scheduler, "seconds": solve_s}
    run.update(plan_objective=plan.objective, solve_seconds=solve_s, evaluations=plan.evaluations, bound=plan.bound)
    start = site.initial_state()._replace(soc={name: float(path[0]) for name, path in plan.soc.items()})
    start = start._replace(fatigue={name: (1.0, 0.0, [start.soc[name]]) for name in start.fatigue})
    engine = Engine(scenario, output, run, lazy_outlook(scenario), start=start)
    known = {load.name: load.demand_kw for load in site.loads} | {s.name: s.available_kw for s in site.renewables}
    engine.recorder.tape.note(0, site.axis.steps, known, plan)
    engine.recorder.header.plans.append(PlanRecord(site.axis.start, plan.objective, solve_s, plan.convergence))
    return engine.follow(Replay(site, plan))


def name_of(choice: object) -> str:
    """A built-in name, or that of the user's class."""
    if isinstance(choice, str):
        return choice.rpartition(":")[2]
    return choice.__name__ if isinstance(choice, type) else type(choice).__name__


def _text(choice: object) -> str | None:
    return choice if isinstance(choice, str) else None


def _object(choice: object) -> object:
    return None if isinstance(choice, str) else choice
