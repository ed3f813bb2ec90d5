"""The processes of the components on a bus. Each offers a range, waits for the balance, and commits."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from math import nan

import numpy as np

from mgsim.arrays import Floats
from mgsim.physics import battery
from mgsim.physics.ageing import Rainflow, faded
from mgsim.physics.commitment import ON, choices
from mgsim.physics.metering import metered
from mgsim.plant import status
from mgsim.plant.phases import Phase, Process, stream
from mgsim.scenario.components import Account, Battery, Generator, Grid, Load, Renewable
from mgsim.scenario.site import State


class Unit(ABC):
    """A setpoint is NaN until one is given. Steps are kept in lists until the log takes them."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.power_kw = self.low_kw = self.high_kw = 0.0
        self.setpoint_kw = nan
        self.powers: list[float] = []
        self.setpoints: list[float] = []

    @abstractmethod
    def run(self, balanced: Phase, first: int) -> Process: ...

    @abstractmethod
    def status(self) -> tuple[object, ...]: ...

    @abstractmethod
    def account(self, first: int, power_kw: Floats) -> Account: ...

    def request(self, kw: float) -> None:
        self.setpoint_kw = kw
        self.power_kw = self.low_kw if kw < self.low_kw else self.high_kw if kw > self.high_kw else kw

    def shift(self, kw: float) -> float:
        """Changes the power by as much of `kw` as the range allows, and returns the change."""
        before, wanted = self.power_kw, self.power_kw + kw
        self.power_kw = self.low_kw if wanted < self.low_kw else self.high_kw if wanted > self.high_kw else wanted
        return self.power_kw - before

    def commit(self) -> None:
        self.powers.append(self.power_kw)
        self.setpoints.append(self.setpoint_kw)
        self.setpoint_kw = nan

    def drain(self, first: int, steps: int) -> Mapping[str, Floats]:
        """Hands over the log's datasets for the oldest steps that it holds."""
        power_kw = take(self.powers, steps)
        cost, gases, _, details = self.account(first, power_kw)
        return {
            "power_kw": power_kw,
            "setpoint_kw": take(self.setpoints, steps),
            "cost": cost,
            "emissions_kg": sum(gases.values(), np.zeros(steps)),
            **{f"emissions_kg_{gas}": kg for gas, kg in gases.items()},
            **details,
        }


def take(values: list[float], steps: int) -> Floats:
    taken: Floats = np.fromiter(values, float, steps) + 0.0  # adding zero turns -0.0 into 0.0
    del values[:steps]
    return taken


class LoadUnit(Unit):
    def __init__(self, load: Load) -> None:
        super().__init__(load.name)
        self.load = load

    def run(self, balanced: Phase, first: int) -> Process:
        for demand_kw in stream(self.load.demand_kw, first):
            self.power_kw = self.low_kw = -demand_kw
            yield balanced.event
            self.commit()

    def blocks(self) -> list[tuple[float, float]]:
        """The (price, power) to which the load can still be cut, block by block."""
        demand_kw = -self.low_kw
        ends = [(price, min(kw, self.load.max_share * demand_kw) - demand_kw) for kw, price in self.load.offers]
        return [block for block in [*ends, (self.load.unserved_cost_per_kwh, 0.0)] if block[1] > self.power_kw]

    def status(self) -> status.LoadStatus:
        return status.LoadStatus(self.low_kw, 0.0, -self.low_kw)

    def account(self, first: int, power_kw: Floats) -> Account:
        return self.load.window(first, first + len(power_kw)).account(power_kw)


class RenewableUnit(Unit):
    def __init__(self, source: Renewable) -> None:
        super().__init__(source.name)
        self.source = source

    def run(self, balanced: Phase, first: int) -> Process:
        curtailable = self.source.curtailable
        for available_kw in stream(self.source.available_kw, first):
            self.power_kw = self.high_kw = available_kw
            self.low_kw = 0.0 if curtailable and available_kw > 0 else available_kw
            yield balanced.event
            self.commit()

    def request(self, kw: float) -> None:
        super().request(kw)
        if self.high_kw < kw < 0:  # a cap leaves the unit's own draw alone, and a negative setpoint limits it
            self.power_kw = kw if kw < -ON else 0.0

    def status(self) -> status.RenewableStatus:
        return status.RenewableStatus(self.low_kw, self.high_kw, self.high_kw)

    def account(self, first: int, power_kw: Floats) -> Account:
        return self.source.window(first, first + len(power_kw)).account(power_kw)


class BatteryUnit(Unit):
    def __init__(self, store: Battery, state: State, fades: bool) -> None:
        super().__init__(store.name)
        self.store = store
        self.soc = self.logged_soc = state.soc[store.name]
        self.socs: list[float] = []
        self.health, damage, turns = state.fatigue.get(store.name, (1.0, 0.0, []))
        self.rainflow = store.life and Rainflow(store.life, damage, turns)
        self.fades, self.logged_health = fades, self.health
        self.healths: list[float] = []

    def pack_at(self, health: float) -> battery.Pack:
        return faded(self.store.pack, health if self.fades else 1.0)

    def run(self, balanced: Phase, first: int) -> Process:
        pack, rainflow = self.pack_at(self.health), self.rainflow
        while True:
            soc = battery.rested(pack, self.soc)
            self.low_kw, self.high_kw = battery.power_range_kw(pack, soc)
            self.power_kw = 0.0
            yield balanced.event
            self.soc = battery.soc_after(pack, soc, self.power_kw)
            self.socs.append(self.soc)
            if rainflow:
                self.health = rainflow.add(self.soc)
                self.healths.append(self.health)
                pack = self.pack_at(self.health)
            self.commit()

    def price(self) -> float:
        return self.store.rates.discharge_per_kwh + self.store.rates.per_kw2h * self.store.pack.discharge_kw

    def status(self) -> status.BatteryStatus:
        return status.packed(
            status.BatteryStatus, (self.low_kw, self.high_kw, self.soc, self.store.pack.capacity_kwh * self.health)
        )

    def account(self, first: int, power_kw: Floats) -> Account:
        soc = take(self.socs, len(power_kw))
        health = take(self.healths, len(soc)) if self.rainflow else np.ones(len(soc))
        account = self.store.account(power_kw, self.logged_soc, soc)
        details = {**account.details, "health": health}
        path, healths = np.append(self.logged_soc, soc), np.append(self.logged_health, health)
        self.logged_soc, self.logged_health = path.item(-1), healths.item(-1)
        if self.store.pack.capacity_ah > 0:
            starts = (battery.rested(self.store.pack, before) for before in path.tolist())
            steps = zip(map(self.pack_at, healths.tolist()), starts, soc.tolist())
            terminals = [battery.current_and_voltage(pack, start, start - end) for pack, start, end in steps]
            details["current_a"], details["voltage_v"] = np.array(terminals).reshape(-1, 2).T
        return account._replace(details=details)


class GeneratorUnit(Unit):
    """While it is off its range is 0 to 0, and only `start` changes that."""

    def __init__(self, generator: Generator, state: State) -> None:
        super().__init__(generator.name)
        self.generator = generator
        self.was_on = self.on = self.logged_on = state.on[generator.name]
        self.held_steps = state.held_steps[generator.name]
        self.min_kw, self.max_kw, self.fuel_price_per_l = generator.table.min_kw, 0.0, 0.0
        self.may_stop = self.may_run = False
        self.ons: list[float] = []

    def run(self, balanced: Phase, first: int) -> Process:
        unit = self.generator
        for self.max_kw, self.fuel_price_per_l in zip(stream(unit.max_kw, first), stream(unit.fuel_price_per_l, first)):
            self.may_stop, self.may_run = choices(unit.duty, self.was_on, self.held_steps, self.max_kw > 0)
            self.on = False
            self.power_kw = self.low_kw = self.high_kw = 0.0
            if not self.may_stop:
                self.start()
            yield balanced.event
            self.held_steps = self.held_steps + 1 if self.on == self.was_on else 1
            self.was_on = self.on
            self.ons.append(self.on)
            self.commit()

    def start(self) -> None:
        self.on = True
        self.power_kw = self.low_kw = self.min_kw
        self.high_kw = self.max_kw

    def request(self, kw: float) -> None:
        if kw > 0 and self.may_run:
            self.start()
        self.setpoint_kw = kw
        self.power_kw = self.low_kw if kw <= ON or kw < self.low_kw else self.high_kw if kw > self.high_kw else kw

    def shift(self, kw: float) -> float:
        if self.on or kw <= 0 or not self.may_run:
            return super().shift(kw)
        self.start()
        return self.min_kw + super().shift(kw - self.min_kw)

    def price(self) -> float:
        return self.generator.price_at_rated(self.fuel_price_per_l)

    def status(self) -> status.GeneratorStatus:
        return status.packed(
            status.GeneratorStatus,
            (
                0.0 if self.may_stop else self.min_kw,
                self.max_kw if self.may_run else 0.0,
                self.min_kw,
                self.may_stop,
                self.was_on,
                self.held_steps,
                self.fuel_price_per_l,
            ),
        )

    def account(self, first: int, power_kw: Floats) -> Account:
        on, before = take(self.ons, len(power_kw)) > 0, self.logged_on
        self.logged_on = bool(on[-1]) if len(on) else before
        return self.generator.window(first, first + len(on)).account(power_kw, before, on)


class GridUnit(Unit):
    def __init__(self, grid: Grid, state: State) -> None:
        super().__init__(grid.name)
        self.grid = grid
        self.import_price = self.export_price = 0.0
        self.reading = self.logged_reading = state.readings[grid.name]

    def run(self, balanced: Phase, first: int) -> Process:
        grid, step = self.grid, first
        series = (grid.import_kw, grid.export_kw, grid.import_price_per_kwh, grid.export_price_per_kwh)
        for self.high_kw, export_kw, self.import_price, self.export_price in zip(*(stream(s, first) for s in series)):
            self.power_kw, self.low_kw = 0.0, -export_kw
            yield balanced.event
            if grid.meter:
                self.reading = metered(grid.meter, step, *self.reading, self.power_kw)[:2]
                step += 1
            self.commit()

    def bar_export(self) -> float:
        """Returns the change of power."""
        self.low_kw = 0.0
        return self.shift(0.0)

    def status(self) -> status.GridStatus:
        return status.packed(
            status.GridStatus, (self.low_kw, self.high_kw, self.import_price, self.export_price, self.reading[0])
        )

    def account(self, first: int, power_kw: Floats) -> Account:
        grid = self.grid.window(first, first + len(power_kw))
        account, self.logged_reading = grid.billed(power_kw, self.logged_reading)
        return account
