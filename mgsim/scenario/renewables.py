"""The schema of PV arrays and wind turbines, and the way from each model's keys to its output."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from mgsim.arrays import Floats
from mgsim.physics import sun, wind
from mgsim.scenario.equipment import Modelled, rising
from mgsim.scenario.fields import (
    Flag,
    NonNegative,
    Number,
    Point,
    Positive,
    Series,
    Share,
    WeatherFile,
    key,
    series,
)
from mgsim.series import units

_WITHOUT_MODEL = ("", "available_kw capacity_factor")
_MODULE = "modules voc_v isc_a vmp_v imp_a kv_v_per_c ki_a_per_c"
_RAMP = "rated_kw cut_in_m_s rated_m_s cut_out_m_s"
_CUBE = "cube_from_m_s cube_to_m_s cube_to_kw"
_HEIGHTS = "measured_height_m hub_height_m shear"


class RenewableTable(Modelled):
    available_kw: Series | None = series(units.POWER, "Its output, if known. Below 0 it is its own draw.", None)
    rated_kw: NonNegative | None = key("Its size.", None)
    capacity_factor: Series | None = series(units.CAPACITY_FACTOR, "Its output per rated kW.", None)
    cost_per_kwh: Number = key("On the output that is used.", 0.0)
    curtailable: Flag = key("If false, output that nothing takes is dumped.", True)

    def check_output_keys(self, model: str | None) -> None:
        self.check_model_keys(model)
        sized = model is None and self.available_kw is not None
        sized |= model in ("fill_factor", "table")
        given = (self.available_kw is not None) + (self.capacity_factor is not None)
        self.refuse(
            model is None and given != 1
            and "available_kw, or capacity_factor with rated_kw, or a model must give its output. Set one of them.",
            not sized and bool(model or given) and self.rated_kw is None and "rated_kw is missing. Add its size.",
        )  # fmt: skip

    def values_of(self, names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names.split()}

    def output_kw(self, inputs: Mapping[str, Floats]) -> Floats:
        """The power at hand, from the table's series by key."""
        if "available_kw" in inputs:
            return inputs["available_kw"]
        return inputs["capacity_factor"] * (self.rated_kw or 0.0)


class PvTable(RenewableTable):
    """A PV array. Its output is given, or comes from a model."""

    MODEL_KEYS: ClassVar = {
        None: _WITHOUT_MODEL,
        "fill_factor": (f"irradiance_w_m2 air_temperature_c {_MODULE}", "noct_c"),
        "knee": ("irradiance_w_m2", "knee_w_m2"),
        "pvwatts": (
            "weather tilt_deg",
            "azimuth_deg losses temperature_coefficient latitude_deg longitude_deg",
        ),
        "linear": ("irradiance_w_m2", "cell_temperature_c air_temperature_c noct_c temperature_coefficient"),
    }

    model: Literal["linear", "knee", "fill_factor", "pvwatts"] | None = key("The law of its output.", None)
    irradiance_w_m2: Series | None = series(units.IRRADIANCE, "On the array's plane.", None)
    cell_temperature_c: Series | None = series(units.TEMPERATURE, "For `linear`. The default is 25.", None)
    air_temperature_c: Series | None = series(units.TEMPERATURE, "Gives the cell temperature, by `noct_c`.", None)
    noct_c: Number = key("Nominal operating cell temperature.", 45.0, ge=20, le=100)
    temperature_coefficient: Number = key("Change of output per °C, as a share.", -0.004, ge=-0.02, le=0.02)
    knee_w_m2: Positive = key("For `knee`: below this, output falls with the square.", 150.0, le=1000)
    modules: Annotated[int, Field(strict=True, ge=0)] | None = key("For `fill_factor`: the number of modules.", None)
    voc_v: Positive | None = key("A module's open-circuit voltage.", None)
    isc_a: Positive | None = key("Its short-circuit current.", None)
    vmp_v: Positive | None = key("Its voltage at maximum power.", None)
    imp_a: Positive | None = key("Its current at maximum power.", None)
    kv_v_per_c: NonNegative | None = key("How much its voltage falls per °C, as a positive number.", None)
    ki_a_per_c: Number | None = key("How much its current rises per °C.", None)
    weather: Annotated[WeatherFile, BeforeValidator(lambda v: {"file": v} if isinstance(v, str) else v)] | None = key(
        "For `pvwatts`: a path, or a table like that of a file series.", None
    )
    tilt_deg: Annotated[NonNegative, Field(le=90)] | None = key("From the horizontal.", None)
    azimuth_deg: NonNegative = key("Clockwise from north, so 180 is south.", 180.0, le=360)
    losses: Share = key("Soiling, wiring and the like.", 0.14)
    latitude_deg: Annotated[Number, Field(ge=-90, le=90)] | None = key("If the weather file gives none.", None)
    longitude_deg: Annotated[Number, Field(ge=-180, le=180)] | None = key("Likewise. East is positive.", None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_output_keys(self.model)
        by_air = self.air_temperature_c is not None
        self.refuse(
            by_air and self.cell_temperature_c is not None
            and "cell_temperature_c and air_temperature_c are both set. Keep one.",
            self.is_set("noct_c") and not by_air and "noct_c applies only with air_temperature_c. Add that.",
            self.is_set("latitude_deg") != self.is_set("longitude_deg")
            and "latitude_deg and longitude_deg go together. Set both.",
        )  # fmt: skip
        return self

    def output_kw(self, inputs: Mapping[str, Floats]) -> Floats:
        if "irradiance_w_m2" not in inputs:
            return super().output_kw(inputs)
        light = np.maximum(inputs["irradiance_w_m2"], 0)
        if self.model == "knee":
            return sun.knee_kw(self.rated_kw or 0.0, light, self.knee_w_m2)
        cell_c = inputs.get("cell_temperature_c", np.array(sun.STANDARD_C))
        if "air_temperature_c" in inputs:
            cell_c = sun.cell_temperature_c(light, inputs["air_temperature_c"], self.noct_c)
        if self.model == "fill_factor":
            return sun.fill_factor_kw(light, cell_c, **self.values_of(_MODULE))
        return sun.linear_kw(self.rated_kw or 0.0, light, cell_c, self.temperature_coefficient)


class WindTable(RenewableTable):
    """A wind turbine. Its output is given, or comes from a model."""

    MODEL_KEYS: ClassVar = {
        None: _WITHOUT_MODEL,
        "table": ("wind_speed_m_s power_curve", _HEIGHTS),
        "six_segment": (f"wind_speed_m_s cut_in_m_s rated_m_s cut_out_m_s {_CUBE}", _HEIGHTS),
        "ramp": ("wind_speed_m_s cut_in_m_s rated_m_s cut_out_m_s", _HEIGHTS),
    }

    model: Literal["ramp", "six_segment", "table"] | None = key("The law of its output.", None)
    wind_speed_m_s: Series | None = series(units.SPEED, "At `measured_height_m`.", None)
    cut_in_m_s: NonNegative | None = key("Output begins here.", None)
    rated_m_s: Positive | None = key("Output reaches `rated_kw` here.", None)
    cut_out_m_s: Positive | None = key("The turbine stops here.", None)
    cube_from_m_s: Positive | None = key("For `six_segment`: where the cubic part begins.", None)
    cube_to_m_s: Positive | None = key("Where it ends.", None)
    cube_to_kw: NonNegative | None = key("The output there.", None)
    power_curve: Annotated[list[Point], Field(min_length=2)] | None = key("For `table`: `[m/s, kW]` points.", None)
    measured_height_m: Positive | None = key("The height of the wind data.", None)
    hub_height_m: Positive | None = key("The height of the hub.", None)
    shear: Share = key("The exponent that takes the speed from one to the other.", 1 / 7)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_output_keys(self.model)
        order = self.values_of("cut_in_m_s cube_from_m_s cube_to_m_s rated_m_s cut_out_m_s")
        speeds = {name: speed for name, speed in order.items() if speed is not None}
        both_heights = self.is_set("measured_height_m") and self.is_set("hub_height_m")
        self.refuse(
            not rising(list(speeds.values())) and f"{', '.join(speeds)} must rise in this order.",
            not rising([speed for speed, _ in self.power_curve or []]) and "power_curve must rise in m/s.",
            0 < (self.rated_kw or 0) < (self.cube_to_kw or 0) and "cube_to_kw is above rated_kw. Lower it.",
            any(map(self.is_set, _HEIGHTS.split())) and not both_heights
            and "measured_height_m and hub_height_m are both needed to apply the shear. Set both.",
        )  # fmt: skip
        return self

    def output_kw(self, inputs: Mapping[str, Floats]) -> Floats:
        if self.model is None:
            return super().output_kw(inputs)
        speed = inputs["wind_speed_m_s"]
        if self.hub_height_m:
            speed = wind.hub_speed_m_s(speed, **self.values_of(_HEIGHTS))
        if self.power_curve:
            return wind.table_kw(speed, self.power_curve)
        if self.model == "six_segment":
            return wind.six_segment_kw(speed, **self.values_of(f"{_RAMP} {_CUBE}"))
        return wind.ramp_kw(speed, **self.values_of(_RAMP))
