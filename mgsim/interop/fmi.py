"""An FMI 2 or 3 co-simulation unit as an external model."""

import shutil
from pathlib import Path
from typing import Any

from mgsim.components.external import ExternalTable, Moment
from mgsim.errors import InputError, suggest
from mgsim.plugins import describe, require


class Fmu:
    """In each step it is given its inputs, its power is read and held, and then it advances."""

    def __init__(self, table: ExternalTable, path: Path) -> None:
        fmpy = require("fmpy", "cosim")
        try:
            description = fmpy.read_model_description(str(path))
        except Exception as error:
            raise InputError(f"{path.name} is no FMU that can be read ({describe(error)}). Export it again.") from None
        if description.coSimulation is None or description.fmiVersion < "2":
            raise InputError(f"{path.name} is no FMI 2 or 3 co-simulation unit. Export it as one.")
        self._table, self._known = table, {variable.name: variable for variable in description.modelVariables}
        self._logged = table.outputs if isinstance(table.outputs, dict) else {name: name for name in table.outputs}
        for name in filter(None, (table.power, table.delivered, *table.inputs, *table.options, *self._logged.values())):
            if name not in self._known:
                raise InputError(f"{path.name} has no variable {name}. {suggest(name, self._known, 'variables')}")
        self.variables = {key: self._known[name].unit or "1" for key, name in self._logged.items()}
        self._is_fmi_2, self._is_initialised = description.fmiVersion < "3", False
        self._time_s = self._step_s = 0
        self._folder = fmpy.extract(str(path))
        self._unit = fmpy.simulation.instantiate_fmu(self._folder, description, "CoSimulation")
        for name, value in table.options.items():
            self._set(name, value)

    def offer(self, now: Moment) -> float:
        self._time_s, self._step_s = now.step * round(now.step_h * 3600), round(now.step_h * 3600)
        if not self._is_initialised:
            if self._is_fmi_2:
                self._unit.setupExperiment(startTime=0.0)
            self._unit.enterInitializationMode()
        for name, value in now.inputs.items():
            self._set(name, value)
        if not self._is_initialised:
            self._unit.exitInitializationMode()
            self._is_initialised = True
        return self._get(self._table.power or "") * self._table.power_scale

    def deliver(self, power_kw: float) -> None:
        if self._table.delivered:
            self._set(self._table.delivered, power_kw / self._table.power_scale)
        self._unit.doStep(currentCommunicationPoint=self._time_s, communicationStepSize=self._step_s)

    def close(self) -> None:
        try:
            if self._is_initialised:
                self._unit.terminate()
            self._unit.freeInstance()
        finally:
            shutil.rmtree(self._folder, ignore_errors=True)

    def __getattr__(self, key: str) -> float:
        """The variables that it logs."""
        if key not in vars(self).get("_logged", ()):
            raise AttributeError(key)
        return self._get(self._logged[key])

    def _get(self, name: str) -> float:
        return float(getattr(self._unit, f"get{self._type(name)}")([self._known[name].valueReference])[0])

    def _set(self, name: str, value: Any) -> None:
        kind = self._type(name)
        held = round(value) if "Int" in kind else bool(value) if kind == "Boolean" else value
        getattr(self._unit, f"set{kind}")([self._known[name].valueReference], [held])

    def _type(self, name: str) -> str:
        kind = str(self._known[name].type)
        return kind if kind != "Enumeration" else "Integer" if self._is_fmi_2 else "Int64"
