"""An FMI 2 or 3 co-simulation unit as an external model.

The calls keep to the standards' state machines (FMI 2.0.5, section 4.2.4; FMI 3.0.2, section 4.2.1). Above all, nothing
may be read after something was set until the unit has stepped. So every step is set, step, read, and what was read is
kept. A step's power is what the step before left, or with `power_at = "end"` the unit steps before it offers.
"""

import math
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import chdir, contextmanager, suppress
from pathlib import Path
from typing import Any

from mgsim.components.external import ExternalTable, Moment
from mgsim.errors import InputError, MgsimError, warn
from mgsim.interop.fmu_variables import Variables, read_description
from mgsim.plugins import require
from mgsim.series.clock import TimeAxis

_DISCARD, _ERROR, _FATAL = 2, 3, 4
_LAST_SUCCESSFUL_TIME, _TERMINATED = 2, 3


class Fmu:
    why_not_resumable = "an FMU keeps its state to itself"

    def __init__(self, table: ExternalTable, path: Path, axis: TimeAxis) -> None:
        description = read_description(path)
        self._table, self._axis, self._known = table, axis, Variables(table, description, path.name)
        for doubt in self._known.doubts():
            warn(doubt)
        self.variables = {key: self._known.unit_of(name) for key, name in self._known.logged.items()}
        self._is_initialised, self._worst_status = False, 0
        self._steps_done = 0
        self._due: dict[str, float] = {}
        """What is set before the next step."""
        self._read: dict[str, float] = {}
        self._instantiate(path, description)

    def offer(self, now: Moment) -> float:
        if not self._is_initialised:
            self._initialise(now.inputs)
        self._due |= now.inputs
        if self._table.power_at == "end" and self._steps_done == now.step:
            self._step()
        if not math.isfinite(power := self._read[self._known.power]):
            raise MgsimError(f"the unit gives {power} for {self._known.power}. Check its options and its inputs.")
        return power * self._table.power_scale

    def deliver(self, power_kw: float) -> None:
        if self._table.delivered:
            self._due[self._table.delivered] = power_kw / self._table.power_scale
        if self._table.power_at != "end":
            self._step()

    def close(self) -> None:
        """After an error a unit may only be freed, and after a fatal one not even that."""
        if self._is_initialised and self._worst_status < _ERROR:
            try:
                with self._calling():
                    self._unit.terminate()
            except MgsimError as error:
                warn(f"at the end of the run, {error}")
        if self._worst_status < _FATAL:
            self._unit.freeInstance()
        shutil.rmtree(self._folder, ignore_errors=True)

    def __getattr__(self, key: str) -> float:
        """The variables that it logs."""
        if key not in vars(self).get("variables", ()):
            raise AttributeError(key)
        return self._read[self._known.logged[key]]

    def _instantiate(self, path: Path, description: Any) -> None:
        fmpy = require("fmpy", "cosim")
        self._folder = fmpy.extract(str(path))
        try:
            with chdir(os.curdir):  # FMPy leaves the working folder if the library does not load
                self._unit = fmpy.simulation.instantiate_fmu(self._folder, description, "CoSimulation")
        except Exception as error:
            shutil.rmtree(self._folder, ignore_errors=True)
            raise InputError(f"{path.name} does not start: {error} Check that it is built for this machine.") from None

    def _initialise(self, inputs: Mapping[str, float]) -> None:
        """Structural parameters, other start values and inputs each have a mode in which they may be set."""
        unit, stop_s, options = self._unit, float(self._axis.steps * self._axis.step_s), self._table.options
        causalities = {name: self._known[name].causality for name in options}
        structure = {name: options[name] for name, own in causalities.items() if own == "structuralParameter"}
        constant_inputs = {name: options[name] for name, own in causalities.items() if own == "input"}
        with self._calling():
            if structure:
                unit.fmi3EnterConfigurationMode(unit.component)
                self._set(structure)
                unit.fmi3ExitConfigurationMode(unit.component)
            self._set({name: own for name, own in options.items() if name not in structure | constant_inputs})
            if self._known.is_fmi_2:
                unit.setupExperiment(startTime=0.0, stopTime=stop_s)
                unit.enterInitializationMode()
            else:
                unit.enterInitializationMode(startTime=0.0, stopTime=stop_s)
            self._set({**constant_inputs, **inputs})
            unit.exitInitializationMode()
            self._is_initialised = True
            self._read = self._get([self._known.power])

    def _step(self) -> None:
        start_s, step_s = float(self._steps_done * self._axis.step_s), float(self._axis.step_s)
        with self._calling():
            self._set(self._due)
            ended_s = self._step_2(start_s, step_s) if self._known.is_fmi_2 else self._step_3(start_s, step_s)
            self._steps_done += 1
            if ended_s is not None and (self._steps_done < self._axis.steps or ended_s < start_s + step_s - 1e-6):
                raise MgsimError(
                    f"the unit asked to end the simulation, {ended_s:g} s after its start. "
                    "Shorten time.duration, or change what makes it stop."
                )
            self._read = self._get([self._known.power, *self._known.logged.values()])

    def _step_2(self, start_s: float, step_s: float) -> float | None:
        """Returns the time that the unit has come to, if it wants to go no further."""
        try:
            with self._noting_status():
                self._unit.doStep(start_s, step_s)
        except Exception:
            with suppress(Exception), self._noting_status():  # a unit need not answer
                if self._worst_status == _DISCARD and self._unit.getBooleanStatus(_TERMINATED):
                    return float(self._unit.getRealStatus(_LAST_SUCCESSFUL_TIME))
            raise
        return None

    def _step_3(self, start_s: float, step_s: float) -> float | None:
        _, wants_to_end, _, reached_s = self._unit.doStep(start_s, step_s)
        return float(reached_s) if wants_to_end else None

    @contextmanager
    def _noting_status(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._worst_status = max(self._worst_status, getattr(error, "status", 0))
            raise

    @contextmanager
    def _calling(self) -> Iterator[None]:
        try:
            with self._noting_status():
                yield
        except Exception as error:
            if not hasattr(error, "status"):
                raise
            remedy = "Try a shorter time.step" if error.status == _DISCARD else "Check its options and its inputs"
            raise MgsimError(f"the unit's {error} {remedy}, and see what it has printed.") from None

    def _get(self, names: list[str]) -> dict[str, float]:
        return {name: float(self._method("get", name)([self._known[name].valueReference])[0]) for name in names}

    def _set(self, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            self._method("set", name)([self._known[name].valueReference], [self._known.as_held(name, value)])

    def _method(self, verb: str, name: str) -> Any:
        return getattr(self._unit, verb + self._known.type_of(name))
