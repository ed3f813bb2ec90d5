"""A run in progress, whose clock is held by a strategy or by another program."""

import os
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Self

from mgsim.analysis.run import Run
from mgsim.ems.day_ahead import DayAhead
from mgsim.ems.memory import load_memory, save_memory
from mgsim.ems.observation import Observation, Strategy
from mgsim.errors import InputError, MgsimError
from mgsim.log.writer import Claim
from mgsim.plant.plant import Plant
from mgsim.plugins import describe
from mgsim.scenario.loading import Scenario, Source, as_scenario
from mgsim.scenario.site import State
from mgsim.simulation.interrupts import Interrupts
from mgsim.simulation.recorder import Progress, Recorder
from mgsim.simulation.resuming import left_off

Output = str | os.PathLike[str] | None


class Engine:
    """A plant with its log."""

    def __init__(
        self,
        scenario: Scenario,
        output: Output,
        run: dict[str, Any],
        resume: bool = False,
        start: State | None = None,
    ) -> None:
        if start is None:
            refuse_cyclic(scenario)
        if resume and output is None:
            raise InputError("only a run with an output file can be resumed. Name the file.")
        claim = None if output is None else Claim(Path(output))
        try:
            progress, earlier = left_off(claim, scenario, run) if claim and resume else (None, None)
            self._checkpoint = (progress or {}).get("checkpoint")
            step, state = 0, start or scenario.site.initial_state()
            if self._checkpoint:
                step, state = self._checkpoint["step"], State(**self._checkpoint["state"])
            self.plant = Plant(scenario.site, state, step)
            self.recorder = Recorder(scenario, self.plant, earlier.run if earlier else run, claim, progress)
            if earlier and self._checkpoint:
                self.recorder.header.plans = earlier.plans[: self._checkpoint["plans"]]
        except BaseException:
            if claim:
                claim.release()
            raise

    def follow(self, strategy: Strategy, progress: Progress | None = None) -> Run:
        """Steps to the end. Whatever stops it, the log keeps the steps so far."""
        plant, recorder, interrupts = self.plant, self.recorder, Interrupts()

        def decide() -> None:
            interrupts.allowed = True
            if interrupts.pending:
                raise KeyboardInterrupt
            try:
                plant.request(strategy.decide(Observation(plant)))
            except Exception as error:
                raise self._failure(strategy, error) from error
            interrupts.allowed = False

        recorder.memory, recorder.progress = partial(save_memory, strategy), progress
        if isinstance(strategy, DayAhead):
            strategy.plans = recorder.header.plans
        try:
            if self._checkpoint:
                load_memory(strategy, self._checkpoint["strategy"])
            with interrupts.held():
                plant.advance(plant.site.axis.steps, decide, recorder.flush_if_due)
        except BaseException as error:
            with suppress(MgsimError):  # the first failure is the one to report
                log = recorder.close(failed=True)
                if log.path and log.steps and not isinstance(error, InputError):
                    error.add_note(f"The first {log.steps:,} steps are in {log.path}. --resume goes on from there.")
            raise
        return Run(recorder.close())

    def _failure(self, strategy: Strategy, error: Exception) -> MgsimError:
        if isinstance(strategy, DayAhead) and isinstance(error, InputError):
            return InputError(*error.faults)
        step, name = self.plant.step, self.recorder.header.run["strategy"]
        cause = str(error) if isinstance(error, MgsimError) else describe(error)
        return MgsimError(f"strategy {name} failed at step {step} ({self.plant.site.axis.spell(step)}): {cause}")


def refuse_cyclic(scenario: Scenario) -> None:
    for store in (store for store in scenario.site.batteries if store.cyclic):
        raise InputError(
            f'{scenario.label}: battery.{store.name}.soc_final is "cyclic", but a simulation starts from soc_initial. '
            'Use `schedule`, or set it to "initial".'
        )


class Simulation:
    """A run that another program steps. Without an `output` file, the log is kept in memory."""

    def __init__(self, scenario: Scenario | Source, output: Output = None) -> None:
        engine = Engine(as_scenario(scenario), output, {"strategy": "external"})
        self._plant, self._recorder = engine.plant, engine.recorder
        self._run: Run | None = None

    @property
    def done(self) -> bool:
        return self._run is not None

    @property
    def now(self) -> Observation:
        """The step that is about to be decided."""
        if self.done:
            raise MgsimError("the simulation is over. Call finish() for its results.")
        return Observation(self._plant)

    def step(self, setpoints: Mapping[str, float] | None = None) -> Observation | None:
        """Runs one step. Returns what the next one offers, or None after the last."""
        stop = self.now.step + 1
        self._plant.request({} if setpoints is None else setpoints)
        self._plant.advance(stop, lambda: None, self._recorder.flush_if_due)
        if stop < self._plant.site.axis.steps:
            return self.now
        self.finish()
        return None

    def finish(self) -> Run:
        """Ends the run, and returns the steps so far."""
        if self._run is None:
            self._run = Run(self._recorder.close())
        return self._run

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.finish()
