"""The process of someone else's model. To its bus it is a source or a draw that cannot be curtailed."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from math import inf, isfinite
from typing import Any, NamedTuple

import numpy as np

from mgsim.arrays import Floats
from mgsim.errors import InputError, MgsimError
from mgsim.plant.phases import Phase, Process
from mgsim.plant.status import RenewableStatus
from mgsim.plant.units import RenewableUnit, take
from mgsim.plugins import describe
from mgsim.scenario.components import Account, External
from mgsim.series.clock import TimeAxis

_TAKEN_NAMES: tuple[str, ...] = (
    "cost",
    "fuel_l",
    "on",
    "to_kw",
    "from_kw",
    "demand_kw",
    "dumped_kw",
    "reduced_kw",
    "unserved_kw",
)
_TAKEN_NAMES += ("power_kw", "setpoint_kw", "available_kw", "forecast_kw", "wear_cost")


class Moment(NamedTuple):
    """What a model is told of a step."""

    step: int
    time: datetime
    step_h: float
    inputs: dict[str, float]


class Offer(NamedTuple):
    low_kw: float
    high_kw: float
    wanted_kw: float


def ask(model: Any, unit: External, axis: TimeAxis, step: int) -> Offer:
    """The model gives one power, a range, or a range and the power that it wants. By default that is all of it."""
    given = model.offer(Moment(step, axis.time(step), axis.step_h, {k: v.item(step) for k, v in unit.inputs.items()}))
    low_kw, high_kw, *wish = map(float, given if np.ndim(given) else (given, given))
    wanted_kw = wish[0] if wish else low_kw if high_kw <= 0 else high_kw if low_kw >= 0 else 0.0
    if not (isfinite(wanted_kw) and -inf <= low_kw <= wanted_kw <= high_kw):
        raise MgsimError(f"offer() returned {given!r}. Return kW, or (low, high), or (low, high, wanted), in order.")
    return Offer(low_kw, high_kw, wanted_kw)


def variables_of(model: Any, name: str) -> dict[str, str]:
    """The attributes to log, with their units."""
    given = getattr(model, "variables", ())
    variables = dict(given) if isinstance(given, Mapping) else dict.fromkeys(given, "1")
    for key in variables:
        if key in _TAKEN_NAMES or key.startswith("emissions_kg") or "/" in key or not key.strip("."):
            raise InputError(f"external.{name} cannot log a variable under the name {key!r}. Give it another.")
    return variables


def failure(name: str, axis: TimeAxis, step: int, error: Exception) -> MgsimError:
    cause = str(error) if isinstance(error, MgsimError) else describe(error)
    wrapped = MgsimError(f"external.{name} failed at step {step} ({axis.spell(step)}): {cause}")
    wrapped.__cause__ = error
    return wrapped


class ExternalUnit(RenewableUnit):
    """A setpoint moves it within the range that it offered. The bus only ever sheds its draw, last of all."""

    def __init__(self, unit: External, model: Any, axis: TimeAxis) -> None:
        super().__init__(unit)
        self.unit, self.model, self.axis = unit, model, axis
        self.offer = Offer(0.0, 0.0, 0.0)
        self.failure: MgsimError | None = None
        """Kept for the plant to raise, once the other processes have had their turn."""
        self.units_by_variable = variables_of(model, unit.name)
        self._wanted: list[float] = []
        self._variables: dict[str, list[float]] = {key: [] for key in self.units_by_variable}

    def run(self, balanced: Phase, first: int) -> Process:
        for step in range(first, self.axis.steps):
            try:
                self.offer = ask(self.model, self.unit, self.axis, step)
                self.power_kw = self.low_kw = self.high_kw = self.offer.wanted_kw
                yield balanced.event
                self.model.deliver(self.power_kw)
                for key, values in self._variables.items():
                    values.append(float(getattr(self.model, key)))
            except Exception as error:
                self.failure = failure(self.name, self.axis, step, error)
                return
            self._wanted.append(self.high_kw)
            self.commit()

    def request(self, kw: float) -> None:
        self.setpoint_kw = kw
        self.power_kw = self.low_kw = self.high_kw = min(max(kw, self.offer.low_kw, -1e12), self.offer.high_kw, 1e12)

    def status(self) -> RenewableStatus:
        return RenewableStatus(*self.offer)

    def account(self, first: int, power_kw: Floats) -> Account:
        account = replace(self.unit, available_kw=take(self._wanted, len(power_kw))).account(power_kw)
        logged = {key: take(values, len(power_kw)) for key, values in self._variables.items()}
        return account._replace(details={**account.details, **logged})
