"""A grid connection: a flow with a block of export, a block of import and perhaps a demand charge."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from mgsim.arrays import Floats, Profile
from mgsim.billing.meter import meter_for
from mgsim.components.kind import Capital, Context, OnBus, Profiles
from mgsim.components.status import PresentStep, packed
from mgsim.dispatch.primitives import Block, Flow, Role
from mgsim.fields import CO2_ALONE, Gas, NonNegative, Series, Span, Table, key, series
from mgsim.series import units
from mgsim.series.clock import DAY_S, TimeAxis, parse_duration

_PRICES = ("import_price_per_kwh", "export_price_per_kwh")


class GridStatus(NamedTuple):
    min_kw: float
    max_kw: float
    import_price_per_kwh: float
    export_price_per_kwh: float
    peak_kw: float
    """What the demand charge has billed so far in this period."""


class DemandCharge(Table):
    """A bill for the highest mean import."""

    price_per_kw: NonNegative = key("On that peak.")
    window: Span = key("What the mean is taken over. Windows follow the local clock.", "15min")
    period: Literal["month", "run"] = key("Each calendar month has its own peak, or the run has one.", "month")

    @model_validator(mode="after")
    def _check(self) -> Self:
        window_s = parse_duration(self.window).nominal_s
        self.refuse(
            bool(window_s % 60 or DAY_S % window_s)
            and f'window is "{self.window}", but it is whole minutes that divide a day, such as "15min" or "1h".'
        )
        return self


class GridTable(OnBus):
    """A connection to a utility."""

    COLOUR: ClassVar = "#7d8597"
    LAYER: ClassVar = 5
    LIMITS: ClassVar = ("import_kw", "export_kw")
    PRICE: ClassVar = "import_price_per_kwh"

    import_kw: NonNegative = key("The most that it imports.")
    export_kw: NonNegative = key("The most that it exports.", 0.0)
    import_price_per_kwh: Series = series(units.PRICE, "Paid for imports.")
    export_price_per_kwh: Series = series(units.PRICE, "Earned by exports.", 0.0)
    available: Series = series(units.SHARE, "The share of both limits at hand. 0 is an outage.", 1.0)
    demand_charge: DemandCharge | None = key("A bill for the peak.", None)
    emissions_kg_per_mwh: Annotated[dict[Gas, Series], CO2_ALONE] = series(
        units.EMISSION_FACTOR, "By gas, on imports. A lone value is co2.", {}
    )
    capital: Capital | None = key("What it costs to own.", None)

    def profiles(self, inputs: Mapping[str, Profile], axis: TimeAxis) -> Profiles:
        charge, meter = self.demand_charge, None
        if charge and charge.price_per_kw > 0:
            window_s = parse_duration(charge.window).nominal_s
            meter = meter_for(axis, charge.price_per_kw, window_s, charge.period == "month")
        limits = {name: inputs["available"] * getattr(self, name) for name in self.LIMITS}
        return {**{name: kept for name, kept in inputs.items() if name != "available"}, **limits, "meter": meter}

    def primitives(self, name: str, profiles: Profiles, context: Context) -> Sequence[Flow]:
        gases = {gas: profiles[f"emissions_kg_per_mwh.{gas}"] for gas in self.emissions_kg_per_mwh}
        selling = Block(Role.EXPORT, -profiles["export_kw"], 0.0, profiles["export_price_per_kwh"])
        buying = Block(Role.IMPORT, 0.0, profiles["import_kw"], profiles["import_price_per_kwh"], gases)
        return [Flow(name=name, bus=self.bus, blocks=(selling, buying), meter=profiles["meter"])]

    @property
    def size_kw(self) -> float:
        return self.import_kw

    def logged(self, profiles: Profiles) -> Profiles:
        return {name: profiles[name] for name in _PRICES}

    def status(self, now: PresentStep) -> GridStatus:
        peak_kw = 0.0 if now.meter is None else now.meter.peak_kw
        return packed(GridStatus, (now.port.least_kw, now.port.most_kw, *map(now.profile, _PRICES), peak_kw))

    def warnings(self, path: str, inputs: Mapping[str, Floats], axis: TimeAxis) -> Iterator[str]:
        (buy, sell), is_up = (inputs[name] for name in _PRICES), inputs["available"] > 0
        if self.export_kw > 0 and np.any((sell > buy) & is_up):
            yield f"{path} at times pays more for exports than it charges for imports."
        if self.export_kw == 0 and self.import_kw > 0 and sell.any() and is_up.any():
            yield f"{path} has an export price, but its export_kw is 0."
