"""A plant with its log, from the first step or from where a partial log left off."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from mgsim.analysis.run import Run
from mgsim.ems.day_ahead import DayAhead
from mgsim.ems.memory import load_memory, save_memory
from mgsim.ems.observation import Observation, Strategy
from mgsim.ems.outlook import Outlook
from mgsim.errors import InputError, MgsimError, warn
from mgsim.log.writer import Claim
from mgsim.plant.plant import Plant
from mgsim.plugins import describe
from mgsim.scenario.loading import Scenario
from mgsim.scenario.site import State
from mgsim.simulation.externals import foreseen, make_models
from mgsim.simulation.interrupts import Interrupts
from mgsim.simulation.recorder import Progress, Recorder
from mgsim.simulation.resuming import left_off

Output = str | os.PathLike[str] | None


class Engine:
    def __init__(
        self,
        scenario: Scenario,
        output: Output,
        run: dict[str, Any],
        outlook: Callable[[], Outlook],
        resume: bool = False,
        start: State | None = None,
    ) -> None:
        """With a `start`, it replays one plan from there."""
        if resume and output is None:
            raise InputError("only a run with an output file can be resumed. Name the file.")
        self.outlook = outlook
        self.result: Run | None = None
        with ExitStack() as closing:
            claim = None if output is None else Claim(Path(output))
            if claim:
                closing.callback(claim.release)
            progress, earlier = left_off(claim, scenario, run) if claim and resume else (None, None)
            self._checkpoint = (progress or {}).get("checkpoint")
            step, state, self._models = 0, start or scenario.site.initial_state(), make_models(scenario, closing)
            if self._checkpoint:
                step, state = self._checkpoint["step"], State(**self._checkpoint["state"])
                for name, model in self._models.items():
                    load_memory(model, self._checkpoint["models"][name])
            self.plant = Plant(scenario.site, state, step, self._models, fading=start is None)
            self.recorder = Recorder(scenario, self.plant, earlier.run if earlier else run, claim, progress)
            if earlier and self._checkpoint:
                self.recorder.header.plans = earlier.plans[: self._checkpoint["plans"]]
            self._closing = closing.pop_all()

    def follow(self, strategy: Strategy, progress: Progress | None = None, realtime: float | None = None) -> Run:
        """Steps to the end."""
        plant, recorder, outlook, interrupts = self.plant, self.recorder, self.outlook, Interrupts()
        pace = realtime and _Pace(plant, realtime)

        def decide() -> None:
            interrupts.allowed = True
            if interrupts.pending:
                raise KeyboardInterrupt
            if pace:
                pace.wait()
            try:
                plant.request(strategy.decide(Observation(plant, outlook)))
            except Exception as error:
                raise self._failure(strategy, error) from error
            interrupts.allowed = False

        def memory() -> dict[str, Any]:
            return {"strategy": save_memory(strategy), "models": {n: save_memory(m) for n, m in self._models.items()}}

        recorder.memory, recorder.progress = memory, progress
        if isinstance(strategy, DayAhead):
            strategy.plans, strategy.tape = recorder.header.plans, recorder.tape
        with self.keeping_steps():
            if self._checkpoint:
                load_memory(strategy, self._checkpoint["strategy"])
            with interrupts.held():
                plant.advance(plant.site.axis.steps, decide, recorder.flush_if_due)
            if pace:
                pace.wait()
        return self.close()

    @contextmanager
    def keeping_steps(self) -> Iterator[None]:
        """Whatever stops the run, the log keeps the steps so far."""
        try:
            yield
        except BaseException as error:
            with suppress(MgsimError):  # the first failure is the one to report
                run = self.close(failed=True)
                if run.path and self.plant.step and not isinstance(error, InputError):
                    error.add_note(f"The steps so far are in {run.path}. --resume goes on from there.")
            raise

    def close(self, failed: bool = False) -> Run:
        if self.result is None:
            with self._closing:
                self.result = Run(self.recorder.close(failed))
        return self.result

    def _failure(self, strategy: Strategy, error: Exception) -> MgsimError:
        if isinstance(strategy, DayAhead) and isinstance(error, InputError):
            return InputError(*error.faults)
        step, name = self.plant.step, self.recorder.header.run["strategy"]
        cause = str(error) if isinstance(error, MgsimError) else describe(error)
        return MgsimError(f"strategy {name} failed at step {step} ({self.plant.site.axis.spell(step)}): {cause}")


class _Pace:
    """Steps are due at fixed times from the start, so that delays do not add up."""

    def __init__(self, plant: Plant, factor: float) -> None:
        self.plant, self.step_s, self.has_warned = plant, plant.site.axis.step_s / factor, False
        self.began = time.monotonic() - plant.step * self.step_s

    def wait(self) -> None:
        early_s = self.began + self.plant.step * self.step_s - time.monotonic()
        time.sleep(max(early_s, 0.0))
        if -early_s > max(self.step_s, 0.1) and not self.has_warned:
            self.has_warned = True
            warn(f"at step {self.plant.step} the run is {-early_s:.1f} s behind the wall clock. Lower --realtime.")


def lazy_outlook(scenario: Scenario, forecaster: object = None) -> Callable[[], Outlook]:
    """External models are rehearsed only if something looks ahead."""
    return cache(lambda: Outlook(foreseen(scenario), forecaster))


def refuse_cyclic(scenario: Scenario) -> None:
    for store in (store for store in scenario.site.batteries if store.cyclic):
        raise InputError(
            f'{scenario.label}: battery.{store.name}.soc_final is "cyclic", but a simulation starts from soc_initial. '
            'Use `schedule`, or set it to "initial".'
        )
