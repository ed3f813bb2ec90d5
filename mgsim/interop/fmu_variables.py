"""The variables of an FMU that a scenario names, checked against the unit's own description of them."""

from collections.abc import Iterator
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from mgsim.components.external import ExternalTable
from mgsim.errors import InputError, MgsimError, listing, suggest, warn
from mgsim.plugins import describe, require

_KW_PER_UNIT = {"W": 1e-3, "kW": 1.0, "MW": 1e3}


def read_description(path: Path) -> Any:
    fmpy = require("fmpy", "cosim")
    try:
        description, platforms = fmpy.read_model_description(str(path)), fmpy.supported_platforms(str(path))
    except Exception as error:
        raise InputError(f"{path.name} is no FMU that can be read ({describe(error)}). Export it again.") from None
    if description.coSimulation is None or description.fmiVersion < "2":
        raise InputError(f"{path.name} is no FMI 2 or 3 co-simulation unit. Export it as one.")
    if platforms and fmpy.platform not in platforms and fmpy.platform_tuple.startswith("x86"):
        raise InputError(
            f"{path.name} is built for {listing(platforms)}, and this machine is {fmpy.platform}. Export it for that."
        )
    return description


class Variables:
    def __init__(self, table: ExternalTable, description: Any, file: str) -> None:
        self._table, self._description, self._file = table, description, file
        self._known = {variable.name: variable for variable in description.modelVariables}
        self.is_fmi_2, self._were_beyond = description.fmiVersion < "3", set[str]()
        self.power = table.power or ""
        self.logged = table.outputs if isinstance(table.outputs, dict) else {name: name for name in table.outputs}
        self.driven = [*table.inputs, *filter(None, [table.delivered])]
        """Those that are set in every step."""
        for name in (self.power, *self.driven, *self.logged.values()):
            if self._scalar(name).type in ("String", "Binary", "Clock"):
                raise InputError(f"{file} has {name} as a {self[name].type}. Name a variable that holds a number.")
        for name, value in table.options.items():
            wanted, words = (str, "text") if self._scalar(name).type == "String" else (Real, "a number")
            if not isinstance(value, wanted) or self[name].type in ("Binary", "Clock"):
                raise InputError(
                    f"options.{name} is {value!r}, but {file} has it as a {self[name].type}. Give {words}."
                )

    def __getitem__(self, name: str) -> Any:
        return self._known[name]

    def unit_of(self, name: str) -> str:
        return self._attribute(name, "unit") or "1"

    def type_of(self, name: str) -> str:
        """As the names of the standard's functions have it."""
        kind = str(self[name].type)
        return kind if kind != "Enumeration" else "Integer" if self.is_fmi_2 else "Int64"

    def as_held(self, name: str, value: Any) -> Any:
        """The value in the variable's own type. C would wrap an integer that is too large."""
        kind = self[name].type
        if kind in ("String", "Boolean"):
            return value if kind == "String" else bool(value)
        low, high = (self._attribute(name, key) for key in ("min", "max"))
        if not float(low or "-inf") <= value <= float(high or "inf") and name not in self._were_beyond:
            self._were_beyond.add(name)
            warn(f"{name} is set to {value:g}, but {self._file} allows {low or '-inf'} to {high or 'inf'}. Check it.")
        if not self._holds_integers(name):
            return value
        fits = np.iinfo(self.type_of(name).replace("Integer", "Int32").lower())
        if not fits.min <= round(value) <= fits.max:
            raise MgsimError(f"{name} is set to {value:g}, which its type {kind} cannot hold. Check its unit.")
        return round(value)

    def doubts(self) -> Iterator[str]:
        table = self._table
        for name in self.driven:
            if self[name].causality != "input" and self[name].variability != "tunable":
                yield f"{name} is no input of {self._file}, so the unit may ignore it. Name an input."
        if table.delivered in table.inputs:
            yield f"{table.delivered} is both delivered and one of the inputs of {self._file}. Keep one."
        if self[self.power].causality == "input":
            yield f"{self.power} is an input of {self._file}, and so no power that it works out. Name an output."
        for name, value in table.options.items():
            if self._holds_integers(name) and value != round(value):
                yield f"{self._file} has {name} as a whole number, so options.{name} is rounded. Give one."
            if self[name].variability == "constant" or self[name].start is None:
                yield f"{self._file} has no start value for {name}, so it may ignore options.{name}. Name a parameter."
        kw_per_unit = _KW_PER_UNIT.get(unit := self.unit_of(self.power), 1.0)
        if kw_per_unit != 1 and "power_scale" not in table.model_fields_set:
            yield (
                f"{self._file} gives {self.power} in {unit}, but it is taken as kW. "
                f"Set power_scale = {kw_per_unit:g}, or {-kw_per_unit:g} if it is drawn from the bus."
            )
        if table.power_at is None and (inputs := self._inputs_of_power()):
            yield (
                f"{self._file} may work out {self.power} straight from {listing(inputs)}, and it then follows one step "
                'late. If it does, set power_at = "end". Otherwise set power_at = "start" to confirm.'
            )

    def _inputs_of_power(self) -> list[str]:
        """An output that lists no dependencies may depend on all (FMI 2.0.5, section 2.2.8)."""
        power = _identity(self[self.power])
        known = next((own.dependencies for own in self._description.outputs if _identity(own.variable) == power), None)
        return [name for name in self._table.inputs if known is None or _identity(self[name]) in map(_identity, known)]

    def _attribute(self, name: str, key: str) -> str | None:
        """A declared type gives the defaults of its variables (FMI 2.0.5, section 2.2.7)."""
        found: str | None = getattr(self[name], key) or getattr(self[name].declaredType, key, None)
        return found

    def _holds_integers(self, name: str) -> bool:
        return "Int" in self.type_of(name)

    def _scalar(self, name: str) -> Any:
        if name not in self._known:
            raise InputError(f"{self._file} has no variable {name}. {suggest(name, self._known, 'variables')}")
        if self[name].dimensions:
            raise InputError(f"{self._file} has {name} as an array. Name a variable that holds one value.")
        return self[name]


def _identity(variable: Any) -> tuple[str, int]:
    """Aliases share it. In FMI 2, variables of different types may have one value reference."""
    return variable.type, variable.valueReference
