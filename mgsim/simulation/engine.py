"""A plant with its log, from the first step or from where a partial log left off."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from mgsim.analysis.run import Run
from mgsim.dispatch.network import State
from mgsim.ems.built_in import BuiltIn
from mgsim.ems.memory import load_memory, save_memory, why_not_resumable
from mgsim.ems.observation import Observation, Strategy
from mgsim.ems.replanning import Replanning
from mgsim.errors import InputError, MgsimError, warn
from mgsim.forecasting.forecast import Forecast
from mgsim.log.writer import Claim
from mgsim.plant.plant import Plant
from mgsim.plant.processes import Processes
from mgsim.plugins import describe
from mgsim.scenario.loading import Scenario
from mgsim.simulation.couplings import foreseen, make_couplings
from mgsim.simulation.interrupts import Interrupts
from mgsim.simulation.loop import run_compiled
from mgsim.simulation.recorder import Progress, Recorder
from mgsim.simulation.resuming import left_off

Output = str | os.PathLike[str] | None


class Engine:
    def __init__(
        self,
        scenario: Scenario,
        output: Output,
        run: dict[str, Any],
        forecast: Callable[[], Forecast],
        resume: bool = False,
        start: State | None = None,
    ) -> None:
        """With a `start`, it replays one plan from there."""
        if resume and output is None:
            raise InputError("only a run with an output file can be resumed. Name the file.")
        self._forecast = forecast
        self.result: Run | None = None
        with ExitStack() as closing:
            claim = None if output is None else Claim(Path(output))
            if claim:
                closing.callback(claim.release)
            resumed = left_off(claim, scenario, run) if claim and resume else None
            self._checkpoint = resumed[0].get("checkpoint") if resumed else None
            step, state, self._couplings = 0, start or scenario.site.initial_state(), make_couplings(scenario, closing)
            if self._checkpoint:
                step, state = self._checkpoint["step"], State.from_json(self._checkpoint["state"])
                for name, coupling in self._couplings.items():
                    load_memory(coupling.model, self._checkpoint["models"][name])
            self.plant = Plant(scenario.site, state, step, fades=start is None)
            if self._couplings:
                self.processes  # noqa: B018  (a model that fails at once leaves no log)
            self.recorder = Recorder(scenario, self.plant, self._couplings, run, claim, resumed)
            if resumed and self._checkpoint:
                self.recorder.header.plans = resumed[1].plans[: self._checkpoint["plans"]]
            self._closing = closing.pop_all()

    @cached_property
    def processes(self) -> Processes:
        return Processes(self.plant, self._couplings)

    def forecast(self) -> Forecast:
        """For a user's strategy. The log says from then on that the run has looked ahead."""
        forecast = self._forecast()
        self.recorder.header.run["foresight"] = forecast.foresight
        return forecast

    def follow(
        self,
        strategy: Strategy | BuiltIn,
        progress: Progress | None = None,
        realtime: float | None = None,
        compiled: bool = False,
    ) -> Run:
        """Steps to the end. If `compiled`, and no one else's code takes part in a step, it does so without SimPy."""
        recorder, couplings = self.recorder, self._couplings

        def memory() -> dict[str, Any]:
            models = {name: save_memory(coupling.model) for name, coupling in couplings.items()}
            return {"strategy": save_memory(strategy), "models": models}

        recorder.memory, recorder.progress = memory, progress
        if isinstance(strategy, Replanning):
            strategy.plans, strategy.history = recorder.header.plans, recorder.plan_history
        with self.keeping_steps():
            if self._checkpoint:
                load_memory(strategy, self._checkpoint["strategy"])
            if compiled and isinstance(strategy, BuiltIn) and not couplings:
                run_compiled(self.plant, strategy, recorder.flush_if_due)
            else:
                self._run_processes(strategy, realtime)
        run = self.close()
        if isinstance(strategy, BuiltIn):
            strategy.finish(self.plant.state())
        return run

    def _run_processes(self, strategy: Strategy | BuiltIn, realtime: float | None) -> None:
        present, forecast, interrupts = self.processes.present, self.forecast, Interrupts()
        if isinstance(strategy, BuiltIn):
            strategy.warm_up(self.plant)
        self.recorder.restart_clock()
        pace = realtime and _Pace(self.plant, realtime)

        def decide() -> None:
            interrupts.allowed = True
            if interrupts.pending:
                raise KeyboardInterrupt
            if pace:
                pace.wait()
            try:
                if isinstance(strategy, BuiltIn):
                    strategy.bid(present)
                else:
                    present.request(strategy.decide(Observation(present, forecast)))
            except Exception as error:
                raise self._failure(strategy, error) from error
            interrupts.allowed = False

        with interrupts.held():
            self.processes.advance(self.plant.site.axis.steps, decide, self.recorder.flush_if_due)
        if pace:
            pace.wait()

    @contextmanager
    def keeping_steps(self) -> Iterator[None]:
        """Whatever stops the run, the log keeps the steps so far."""
        try:
            yield
        except BaseException as error:
            with suppress(MgsimError):  # the first failure is the one to report
                run = self.close(failed=True)
                if run.path and self.plant.step and not isinstance(error, InputError):
                    can_resume = not any(why_not_resumable(own.model) for own in self._couplings.values())
                    error.add_note(
                        f"The steps so far are in {run.path}." + " --resume goes on from there." * can_resume
                    )
            raise

    def close(self, failed: bool = False) -> Run:
        if self.result is None:
            with self._closing:
                self.result = Run(self.recorder.close(failed))
        return self.result

    def _failure(self, strategy: Strategy | BuiltIn, error: Exception) -> MgsimError:
        if isinstance(strategy, Replanning) and isinstance(error, InputError):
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


def lazy_forecast(scenario: Scenario, forecaster: object = None) -> Callable[[], Forecast]:
    """External models are rehearsed only if something looks ahead."""
    return cache(lambda: Forecast(foreseen(scenario), forecaster))


def refuse_cyclic(scenario: Scenario) -> None:
    if store := next((store for store in scenario.site.stores if store.cyclic), None):
        raise InputError(
            f'{scenario.label}: {scenario.site.owner(store).path}.soc_final is "cyclic", but a simulation starts from '
            'soc_initial. Use `schedule`, or set it to "initial".'
        )
