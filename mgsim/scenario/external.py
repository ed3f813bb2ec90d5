"""The schema of a component that someone else's model stands for."""

import re
from typing import Any, Self

from pydantic import model_validator

from mgsim.scenario.equipment import Source
from mgsim.scenario.fields import NonNegative, Number, Series, Text, key, series
from mgsim.series import units


class ExternalTable(Source):
    """Someone else's model on a bus. A scenario with one runs that model's code."""

    model: Text | None = key("A Python class, as `file.py:Class` or `package.module:Class`.", None)
    fmu: Text | None = key("An FMI 2 or 3 co-simulation unit.", None)
    options: dict[Text, Any] = key("Arguments for the class, or the unit's parameters.", {})
    inputs: dict[Text, Series] = series(units.NUMBER, "By the name that the model knows each under.", {})
    power: Text | None = key("For `fmu`: the output that is its power.", None)
    power_scale: Number = key("For `fmu`: from that to kW into the bus, such as -0.001 for watts drawn.", 1.0)
    delivered: Text | None = key("For `fmu`: an input that is told the power it got, in the unit of `power`.", None)
    outputs: list[Text] | dict[Text, Text] = key("For `fmu`: variables to log, or a table of them by log name.", [])
    forecast_kw: Series | None = series(units.POWER, "What plans expect of it. By default the model is asked.", None)
    rated_kw: NonNegative | None = key("Its size, for `capital`.", None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.refuse(
            (self.model is None) == (self.fmu is None) and "model or fmu says what it is. Set one of them.",
            self.model is not None and not re.fullmatch(r".+:\w+", self.model)
            and f'model is "{self.model}", but it is a class, such as "heat_pump.py:HeatPump".',
            self.fmu is not None and self.power is None and "power is missing. Name the unit's output for it.",
            self.power_scale == 0 and "power_scale is 0. Use 1 if the unit gives kW into the bus.",
            *(
                f"{name} applies only to an fmu. Remove it."
                for name in ("power", "power_scale", "delivered", "outputs")
                if self.fmu is None and self.is_set(name)
            ),
        )  # fmt: skip
        return self
