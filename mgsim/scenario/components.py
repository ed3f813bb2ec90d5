"""The components of a site: parameters, series, and what a given power costs.

The plant's log and the schedulers both price power by `account`. Its arrays have time as their last axis.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import ClassVar, NamedTuple, Self

import numpy as np

from mgsim.arrays import Bools, Floats
from mgsim.physics import battery, costs
from mgsim.physics.ageing import Life
from mgsim.physics.battery import Pack
from mgsim.physics.commitment import Duty
from mgsim.physics.metering import Meter, meter_window, metered
from mgsim.scenario.equipment import GeneratorTable

Gases = Mapping[str, float | Floats]
Reading = tuple[float, float]
"""A meter's peak in this period, and the mean so far of its open window, in kW."""


class Account(NamedTuple):
    """What each step costs and emits, and further figures for the log."""

    cost: Floats
    gases_kg: Mapping[str, Floats]
    unserved_cost: Floats | float = 0.0
    details: Mapping[str, Floats] = {}


@dataclass(frozen=True, kw_only=True, eq=False)
class Component:
    name: str
    kind: str
    bus: str
    step_h: float
    kg_per_mwh: Gases = field(default_factory=dict)

    def window(self, first: int, stop: int) -> Self:
        """The same component with its series cut to these steps."""
        cut = {key: value[first:stop] for key, value in vars(self).items() if self._is_series(key, value)}
        gases = {gas: kg if np.isscalar(kg) else np.asarray(kg)[first:stop] for gas, kg in self.kg_per_mwh.items()}
        return replace(self, kg_per_mwh=gases, **cut)  # type: ignore[arg-type]

    def _is_series(self, key: str, value: object) -> bool:
        return isinstance(value, np.ndarray) and key in self.__dataclass_fields__

    def emitted_kg(self, power_kw: Floats) -> dict[str, Floats]:
        delivered_mwh = np.maximum(power_kw, 0) * (self.step_h / 1000)
        return {gas: delivered_mwh * kg for gas, kg in self.kg_per_mwh.items()}


@dataclass(frozen=True, kw_only=True, eq=False)
class Load(Component):
    demand_kw: Floats
    unserved_cost_per_kwh: float
    max_share: float
    offers: tuple[tuple[float, float], ...]
    """Blocks of (up to kW, price per kWh)."""

    def reducible_kw(self) -> Floats:
        return np.minimum(self.max_share * self.demand_kw, self.offers[-1][0] if self.offers else 0.0)

    def account(self, power_kw: Floats) -> Account:
        cut_kw = self.demand_kw + power_kw
        reduced_kw = np.minimum(cut_kw, self.reducible_kw())
        unserved_kw = cut_kw - reduced_kw
        return Account(
            costs.reduction_cost_per_h(reduced_kw, self.offers) * self.step_h,
            {},
            unserved_kw * (self.unserved_cost_per_kwh * self.step_h),
            {"demand_kw": self.demand_kw, "unserved_kw": unserved_kw, "reduced_kw": reduced_kw},
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Renewable(Component):
    available_kw: Floats
    cost_per_kwh: float
    curtailable: bool
    unserved_cost_per_kwh: float
    """For its own draw."""

    def account(self, power_kw: Floats) -> Account:
        unserved_kw = np.maximum(np.minimum(power_kw, 0) - self.available_kw, 0)
        return Account(
            np.maximum(power_kw, 0) * (self.cost_per_kwh * self.step_h),
            self.emitted_kg(power_kw),
            unserved_kw * (self.unserved_cost_per_kwh * self.step_h),
            {"available_kw": self.available_kw, "unserved_kw": unserved_kw},
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class External(Renewable):
    """Someone else's model. Its `available_kw` is what plans expect of it."""

    inputs: Mapping[str, Floats]


@dataclass(frozen=True, kw_only=True, eq=False)
class Battery(Component):
    pack: Pack
    rates: costs.Rates
    soc_initial: float
    soc_final: float | None
    """The least charge at the end of a plan, if any."""
    cyclic: bool
    life: Life | None

    def trajectory(self, soc: float, power_kw: Floats) -> Floats:
        """The state of charge at the start and after each step."""
        path = [soc]
        for kw in power_kw.tolist():
            soc = battery.soc_after(self.pack, battery.rested(self.pack, soc), kw)
            path.append(soc)
        return np.array(path)

    def goal_miss_kwh(self, soc_start: float, soc_end: float) -> float:
        """How far a plan ends from `soc_final`, as the energy that the bus would get from it."""
        miss = abs(soc_end - soc_start) if self.cyclic else (self.soc_final or 0.0) - soc_end
        return float(max(miss - 1e-9, 0.0) * self.pack.capacity_kwh * self.pack.discharge_efficiency)

    def account(self, power_kw: Floats, soc_before: float, soc: Floats) -> Account:
        pack = self.pack
        rested = np.append(soc_before, soc[:-1]) * pack.retention
        cost = costs.battery_cost(self.rates, power_kw, rested, soc, self.step_h)
        details = {"soc": soc}
        if self.rates.wear_scale > 0:
            details["wear_cost"] = cost - costs.throughput_cost_per_h(self.rates, power_kw) * self.step_h
        return Account(cost, self.emitted_kg(power_kw), details=details)


@dataclass(frozen=True, kw_only=True, eq=False)
class Generator(Component):
    QUADRATIC_ERROR: ClassVar[float] = 1e-5
    """How far, as a share of the cost at rated power, the lines between knots may miss a quadratic cost."""

    table: GeneratorTable
    max_kw: Floats
    """0 where it is forced off."""
    fuel_price_per_l: Floats
    duty: Duty

    @cached_property
    def knots_kw(self) -> Floats:
        """The outputs between which its cost is linear, or as good as linear."""
        table = self.table
        low, high = min(table.min_kw, table.rated_kw), table.rated_kw
        knots = [low, *(kw for kw, _ in table.fuel_curve or [] if low < kw < high), high]
        if table.cost_per_kw2h > 0 and high > low:
            full = abs(table.cost_per_kwh) * high + table.cost_per_kw2h * high**2 + table.cost_per_hour
            width = max(2 * np.sqrt(self.QUADRATIC_ERROR * full / table.cost_per_kw2h), (high - low) / 32)
            parts = (np.linspace(a, b, int(np.ceil((b - a) / width)) + 1)[1:] for a, b in pairwise(knots))
            return np.concatenate([[low], *parts])
        return np.array(knots)

    @cached_property
    def _rated_rates(self) -> tuple[float, float]:
        table, rated = self.table, np.array(max(self.table.rated_kw, 1e-9))
        per_h = costs.running_cost_per_h(rated, table.cost_per_hour, table.cost_per_kwh, table.cost_per_kw2h)
        return float(per_h / rated), float(costs.fuel_l_per_h(table.fuel_curve or [], rated) / rated)

    def price_at_rated(self, fuel_price_per_l: float) -> float:
        """The cost of a kWh at rated power."""
        per_kwh, l_per_kwh = self._rated_rates
        return per_kwh + l_per_kwh * fuel_price_per_l

    def running(self, power_kw: Floats) -> Account:
        """The account of a step in which it runs, starts and stops aside."""
        table = self.table
        fuel_l = costs.fuel_l_per_h(table.fuel_curve or [], power_kw) * self.step_h
        per_h = costs.running_cost_per_h(power_kw, table.cost_per_hour, table.cost_per_kwh, table.cost_per_kw2h)
        gases = self.emitted_kg(power_kw)
        for gas, kg_per_l in table.emissions_kg_per_l.items():
            gases[gas] = gases.get(gas, 0.0) + fuel_l * kg_per_l
        return Account(per_h * self.step_h + fuel_l * self.fuel_price_per_l, gases, details={"fuel_l": fuel_l})

    def switching_cost(self, was_on: bool, on: Bools) -> Floats:
        before = np.append(was_on, on[:-1])
        return np.where(on == before, 0.0, np.where(on, self.table.start_cost, self.table.stop_cost))

    def account(self, power_kw: Floats, was_on: bool, on: Bools) -> Account:
        running = self.running(power_kw)
        return Account(
            running.cost * on + self.switching_cost(was_on, on),
            {gas: kg * on for gas, kg in running.gases_kg.items()},
            details={"on": on.astype(float), "max_kw": self.max_kw, "fuel_l": running.details["fuel_l"] * on},
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Grid(Component):
    import_kw: Floats
    export_kw: Floats
    import_price_per_kwh: Floats
    export_price_per_kwh: Floats
    meter: Meter | None
    """For a demand charge."""

    def window(self, first: int, stop: int) -> Self:
        cut = super().window(first, stop)
        return replace(cut, meter=meter_window(self.meter, first, stop)) if self.meter else cut

    def billed(self, power_kw: Floats, reading: Reading) -> tuple[Account, Reading]:
        """The account with the demand charge, and the meter's reading at the end."""
        account, (peak_kw, mean_kw) = self.account(power_kw), reading
        if self.meter is None:
            return account, reading
        charge = np.zeros(len(power_kw))
        for step, kw in enumerate(power_kw.tolist()):
            peak_kw, mean_kw, charge[step] = metered(self.meter, step, peak_kw, mean_kw, kw)
        details = {**account.details, "demand_charge": charge}
        return account._replace(cost=account.cost + charge, details=details), (peak_kw, mean_kw)

    def account(self, power_kw: Floats) -> Account:
        buy, sell = self.import_price_per_kwh, self.export_price_per_kwh
        return Account(
            costs.grid_cost_per_h(power_kw, buy, sell) * self.step_h,
            self.emitted_kg(power_kw),
            details={"import_price_per_kwh": buy, "export_price_per_kwh": sell},
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Link(Component):
    """Its `bus` is the one that it sends from."""

    to: str
    rated_kw: float
    efficiency: float
