"""The schema of loads, batteries, generators, grid connections and links."""

from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from mgsim.physics import tremblay
from mgsim.scenario.fields import (
    CO2_ALONE,
    Efficiency,
    Flag,
    Gas,
    Name,
    NonNegative,
    Number,
    Point,
    Positive,
    Series,
    Share,
    Span,
    SpanOrNothing,
    Table,
    key,
    series,
)
from mgsim.series import units
from mgsim.series.clock import DAY_S, parse_duration

MUST_SERVE_PER_KWH = 10_000.0
LOWEST_TREMBLAY_SOC = 0.02

ByGas = Annotated[dict[Gas, NonNegative], CO2_ALONE]


def rising(numbers: list[float]) -> bool:
    return all(a < b for a, b in pairwise(numbers))


class Capital(Table):
    """What a component costs to own."""

    cost_per_kw: NonNegative = key("Purchase, per rated kW.", 0.0)
    cost_per_kwh: NonNegative = key("Purchase, per kWh of a battery's capacity.", 0.0)
    upkeep_per_kw_year: NonNegative = key("Yearly upkeep, per rated kW.", 0.0)
    upkeep_per_kwh_year: NonNegative = key("Yearly upkeep, per kWh of a battery's capacity.", 0.0)
    life_years: Positive | None = key("Life in years.", None)
    life_cycles: Positive | None = key("A battery's life in full cycles.", None)
    life_hours: Positive | None = key("A generator's life in running hours.", None)


class OnBus(Table):
    bus: Name = key("The bus that it is on.", "main")


class Source(OnBus):
    emissions_kg_per_mwh: ByGas = key("By gas, on the power that it delivers. A lone value is co2.", {})
    capital: Capital | None = key("What it costs to own.", None)


class Modelled(Source):
    """A table whose `model` decides which of its other keys apply."""

    MODEL_KEYS: ClassVar[dict[str | None, tuple[str, str]]]
    """For each model, the keys that it needs and the keys that it may have."""

    def check_model_keys(self, model: str | None) -> None:
        needed, allowed = (names.split() for names in self.MODEL_KEYS[model])
        users = {name: other for other, groups in self.MODEL_KEYS.items() for name in " ".join(groups).split()}
        self.refuse(
            *(f'{name} is missing, and model "{model}" needs it.' for name in needed if getattr(self, name) is None),
            *(
                f"{name} does not apply to " + (f'model "{model}"' if model else "a unit without a model")
                + ". Remove it, or " + (f'set model = "{other}".' if other else "remove model.")
                for name, other in users.items()
                if name not in needed + allowed and self.is_set(name)
            ),
        )  # fmt: skip


class Offer(Table):
    """A block of load that may be cut for pay."""

    up_to_kw: Positive = key("Where the block ends. It begins where the last one ended.")
    price_per_kwh: NonNegative = key("The pay.")


class Response(Table):
    """Paid load reduction."""

    max_share: Share = key("The most of the demand that the offers may cut.", 1.0)
    offers: list[Offer] = key("The blocks, in order.", [])

    @model_validator(mode="after")
    def _check(self) -> Self:
        ends = [offer.up_to_kw for offer in self.offers]
        self.refuse(not rising(ends) and f"offers end at {ends} kW, but up_to_kw must rise from one to the next.")
        return self


class LoadTable(OnBus):
    """A consumer."""

    demand_kw: Series = series(units.DEMAND, "What it asks for.")
    unserved_cost_per_kwh: Positive = key("The price of lost load.", MUST_SERVE_PER_KWH)
    response: Response = key("Paid load reduction.", Response())


class CellTable(Table):
    """The cell of a Tremblay battery, by its constants or by three points of a datasheet's curve."""

    nominal_v: Positive = key("The cell's voltage.")
    capacity_ah: Positive = key("The cell's capacity.")
    r_ohm: NonNegative = key("Internal resistance.")
    e0_v: Positive | None = key("Constant voltage E0.", None)
    k_ohm: NonNegative | None = key("Polarisation constant K.", None)
    a_v: NonNegative | None = key("Amplitude A of the exponential zone.", None)
    b_per_ah: Positive | None = key("Rate B of the exponential zone.", None)
    current_a: Positive | None = key("The current of the datasheet's curve.", None)
    points: Annotated[list[Point], Field(min_length=3, max_length=3)] | None = key(
        "`[Ah, V]` when full, at the end of the exponential zone and at the end of the nominal zone.", None
    )

    def cell(self) -> tremblay.Cell:
        if self.points and self.current_a:
            return tremblay.fit_cell(self.nominal_v, self.capacity_ah, self.r_ohm, self.current_a, self.points)
        return tremblay.Cell(**self.model_dump(exclude={"current_a", "points"}))

    @model_validator(mode="after")
    def _check(self) -> Self:
        constants, curve = ("e0_v", "k_ohm", "a_v", "b_per_ah"), ("current_a", "points")
        needed, other = (curve, constants) if self.points else (constants, curve)
        remedy = "Give either e0_v, k_ohm, a_v and b_per_ah, or current_a and points."
        self.refuse(
            *(f"{name} is missing. {remedy}" for name in needed if not self.is_set(name)),
            *(f"{name} is one too many. {remedy}" for name in other if self.is_set(name)),
        )
        if self.points:
            ordered = rising([*(q for q, _ in self.points), self.capacity_ah])
            self.refuse(not ordered and "points must rise in Ah and stay below capacity_ah.")
            self.refuse(min(self.cell()) < 0 and "points fit no discharge curve. Read them off the datasheet again.")
        return self


class Wear(Table):
    """The cost of cycle life, which is `a · DoD^b` cycles at a depth of discharge DoD."""

    model: Literal["depth", "cycle_life"] = key("Charge for the cycled share, or for the whole battery.", "depth")
    investment_per_kwh: NonNegative = key("The battery's price.")
    a: Positive = key("Cycles at full depth.")
    b: Number = key("The exponent, which is negative.", lt=0)


class Ageing(Table):
    """Capacity fades by a fifth over a life of `a · depth^b` cycles, counted by rainflow."""

    a: Positive = key("Cycles at full depth.")
    b: Number = key("The exponent, which is negative.", lt=0)
    calendar_years: Positive | None = key("Its life at rest.", None)


class BatteryTable(Modelled):
    """A store of energy."""

    MODEL_KEYS: ClassVar = {"energy": ("capacity_kwh", ""), "tremblay": ("capacity_ah nominal_v", "cell")}

    model: Literal["energy", "tremblay"] = key("A plain store, or the voltage model.", "energy")
    capacity_kwh: NonNegative | None = key("Size, for `energy`.", None)
    capacity_ah: NonNegative | None = key("Size, for `tremblay`.", None)
    nominal_v: Positive | None = key("The pack's voltage, for `tremblay`.", None)
    cell: CellTable | None = key("Another cell than the source's Li-ion one, for `tremblay`.", None)
    charge_kw: NonNegative | None = key("Limit at the bus. The default is the capacity in one hour.", None)
    discharge_kw: NonNegative | None = key("Limit at the bus. The default is the capacity in one hour.", None)
    charge_efficiency: Efficiency = key("The share of the power from the bus that is stored.", 1.0)
    discharge_efficiency: Efficiency = key("The share of the energy taken out that reaches the bus.", 1.0)
    soc_min: Share | None = key("Discharge stops here. The default is 0, and 0.05 for `tremblay`.", None)
    soc_max: Share = key("Charging stops here.", 1.0)
    soc_initial: Share = key("The state of charge at the start.", 0.5)
    soc_final: Literal["initial", "free", "cyclic"] | Share = key(
        "The least charge at the end of each plan. With `cyclic`, `schedule` picks one level for both ends.",
        "initial",
    )
    self_discharge_per_h: Share = key("The share of the charge lost in an hour.", 0.0, lt=1)
    charge_cost_per_kwh: Number = key("On power from the bus.", 0.0)
    discharge_cost_per_kwh: Number = key("On power into the bus.", 0.0)
    cost_per_kw2h: NonNegative = key("On the square of the power.", 0.0)
    wear: Wear | None = key("The cost of cycle life.", None)
    ageing: Ageing | None = key("The loss of capacity.", None)

    @property
    def lowest_soc(self) -> float:
        return self.soc_min if self.soc_min is not None else 0.05 if self.model == "tremblay" else 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_model_keys(self.model)
        levels = {"soc_min": self.lowest_soc, "soc_initial": self.soc_initial, "soc_final": self.soc_final}
        self.refuse(
            *(
                f"{name} is {level:g}, above soc_max of {self.soc_max:g}. Lower it, or raise soc_max."
                for name, level in levels.items()
                if not isinstance(level, str) and level > self.soc_max
            ),
            *(
                f"{name} is {level:g}, but the voltage collapses near empty. Use {LOWEST_TREMBLAY_SOC} or more."
                for name, level in (("soc_min", self.lowest_soc), ("soc_initial", self.soc_initial))
                if self.model == "tremblay" and level < LOWEST_TREMBLAY_SOC
            ),
        )
        if self.cell:
            cell, lowest = self.cell.cell(), min(self.lowest_soc, self.soc_initial)
            dead = tremblay.mean_open_circuit_v(cell, (1 - lowest) * cell.capacity_ah, 0) <= 0
            self.refuse(dead and f"cell has no voltage left at a charge of {lowest:g}. Raise soc_min and soc_initial.")
        return self


class GeneratorTable(Source):
    """A diesel, microturbine or fuel cell."""

    rated_kw: NonNegative = key("The most that it gives.")
    min_kw: NonNegative = key("The least that it gives while it runs.", 0.0)
    fuel_curve: Annotated[list[Point], Field(min_length=2, max_length=100)] | None = key(
        "`[kW, L/h]` points from `min_kw` to `rated_kw`. It may be concave.", None
    )
    fuel_price_per_l: Series | None = series(units.FUEL_PRICE, "Needed with a `fuel_curve`.", None)
    emissions_kg_per_l: ByGas = key("By gas, on the fuel burnt. A lone value is co2.", {})
    available: Series = series(units.SHARE, "The share of `rated_kw` at hand. At 0 it is forced off.", 1.0)
    cost_per_kwh: Number = key("On its output.", 0.0)
    cost_per_hour: NonNegative = key("While it runs.", 0.0)
    cost_per_kw2h: NonNegative = key("On the square of its output.", 0.0)
    start_cost: NonNegative = key("For each start.", 0.0)
    stop_cost: NonNegative = key("For each stop.", 0.0)
    min_up: SpanOrNothing | None = key("The shortest run.", None)
    min_down: SpanOrNothing | None = key("The shortest rest.", None)
    initially_on: Flag = key("It ran before the start.", False)
    must_run: Flag = key("It runs whenever it is available.", False)
    may_export: Flag = key("If false, the grids on its bus export nothing while it runs.", True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        powers = [kw for kw, _ in self.fuel_curve or []]
        present = self.rated_kw > 0
        self.refuse(
            present and self.min_kw > self.rated_kw
            and f"min_kw is {self.min_kw:g}, above rated_kw of {self.rated_kw:g}. Lower it.",
            not rising(powers) and "fuel_curve must rise in kW from one [kW, L/h] point to the next.",
            present and bool(powers) and (powers[0] > self.min_kw or powers[-1] < self.rated_kw)
            and f"fuel_curve covers {powers[0]:g} to {powers[-1]:g} kW, but the unit runs from min_kw "
            f"{self.min_kw:g} to rated_kw {self.rated_kw:g}. Add points, or change those.",
            bool(powers) and self.fuel_price_per_l is None and "fuel_price_per_l is missing, and fuel_curve needs it.",
            not powers and (self.fuel_price_per_l is not None or bool(self.emissions_kg_per_l))
            and "fuel_curve is missing, and fuel_price_per_l and emissions_kg_per_l need it.",
        )  # fmt: skip
        return self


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


class LinkTable(Table):
    """A line or converter between two buses."""

    from_: Name = key("One bus. Power sent from here is positive.", alias="from")
    to: Name = key("The other bus.")
    rated_kw: NonNegative = key("The limit at the sending end, both ways.")
    efficiency: Efficiency = key("The share that arrives.", 1.0)
    capital: Capital | None = key("What it costs to own.", None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.refuse(self.from_ == self.to and f'to is "{self.to}", the same bus as from. Name another.')
        return self
