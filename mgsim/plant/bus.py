"""The process of a bus, which closes the gap that the setpoints leave.

The first pass moves only components without a setpoint, and the second pass any. Load is shed, or
output curtailed and dumped, only when every bus has had both.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from mgsim.plant.phases import Phase, Process
from mgsim.plant.routing import Node, pass_on, routes
from mgsim.plant.status import BusStatus, packed
from mgsim.plant.units import BatteryUnit, GeneratorUnit, GridUnit, LoadUnit, RenewableUnit, Unit

Stage = Callable[["Bus"], None]


class Bus(Node):
    def __init__(self, name: str, units: Sequence[Unit], resolution_kw: float, spent: dict[int, set["Bus"]]) -> None:
        """All buses share `spent`: those with nothing more to give (1) or to take (-1) in the present stage."""
        super().__init__(name, resolution_kw)
        self.units, self.spent = units, spent
        self.loads = [unit for unit in units if isinstance(unit, LoadUnit)]
        renewables = (unit for unit in units if isinstance(unit, RenewableUnit))
        self.renewables = sorted(renewables, key=lambda unit: -unit.source.cost_per_kwh)
        self.batteries = sorted((unit for unit in units if isinstance(unit, BatteryUnit)), key=BatteryUnit.price)
        self.generators = [unit for unit in units if isinstance(unit, GeneratorUnit)]
        self.grids = [unit for unit in units if isinstance(unit, GridUnit)]
        self.captive = [unit for unit in self.generators if self.grids and not unit.generator.table.may_export]
        self.dump_kw = 0.0
        self.dumps: list[float] = []

    def run(self, balancing: Phase) -> Process:
        while True:
            stage = yield balancing.event
            stage(self)

    def request(self, kw: float) -> None:
        most_kw = sum(max(unit.high_kw, getattr(unit, "max_kw", 0.0)) for unit in self.units) if kw > 0 else 0.0
        self.dump_kw = max(0.0, min(kw, most_kw + sum(end.wire.rated_kw for end in self.ends)))

    def net_load_kw(self) -> float:
        total = 0.0
        for load in self.loads:
            total -= load.low_kw
        for source in self.renewables:
            total -= source.high_kw
        return total

    def status(self) -> BusStatus:
        return packed(BusStatus, (self.net_load_kw(),))

    @property
    def is_open(self) -> bool:
        return abs(self.net_kw) > self.resolution_kw

    def measure(self) -> None:
        net_kw = -self.dump_kw
        for unit in self.units:
            net_kw += unit.power_kw
        for end in self.ends:
            net_kw += end.into_kw
        self.net_kw = net_kw
        if self.captive:
            self._bar_exports()

    def commit(self) -> None:
        self.dumps.append(self.dump_kw)
        self.dump_kw = 0.0

    def balance_alone(self) -> None:
        """The whole step of a bus that has no links to wait for."""
        self.measure()
        for second in (False, True):
            if self.net_kw < -self.resolution_kw:
                self.adjust(second)
                self.start_generators(second)
        for second in (False, True):
            if self.net_kw > self.resolution_kw:
                self.adjust(second)
        if self.is_open:
            self.shed()
            self.spill()
        self.commit()

    def adjust(self, second: bool) -> None:
        """Moves what is already in service."""
        if self.net_kw < -self.resolution_kw:
            if second:
                undone_kw = min(self.dump_kw, -self.net_kw)
                self.dump_kw -= undone_kw
                self.net_kw += undone_kw
                self._move([unit for unit in reversed(self.renewables) if unit.high_kw > 0], -1, second)
            self._move(sorted(self.grids, key=lambda grid: grid.import_price), -1, second)
            self._move(self.batteries, -1, second)
            self._move([unit for unit in self._by_price() if unit.was_on], -1, second)
        elif self.net_kw > self.resolution_kw:
            if second:
                self._restore_load()
            self._move(reversed(self._by_price()), 1, second)
            if self.grids:
                self._move(sorted(self.grids, key=_worth_of_less), 1, second)
            self._move(self.batteries, 1, second)

    def start_generators(self, second: bool) -> None:
        if self.net_kw < -self.resolution_kw:
            self._move(sorted(self._by_price(), key=lambda unit: not unit.on), -1, second)

    def use_links(self, second: bool, starting: bool = False) -> None:
        def give(far: Bus, kw: float) -> float:
            far.net_kw -= kw
            if far.net_kw * kw < 0:
                far.adjust(second)
                if starting:
                    far.start_generators(second)
            # The far bus's own gap comes first, and whatever it cannot cover goes back.
            refused_kw = min(max(-far.net_kw, min(kw, 0)), max(kw, 0))
            far.net_kw += refused_kw
            return kw - refused_kw

        if self.net_kw < -self.resolution_kw or (self.is_open and not starting):
            spent = self.spent[sign := 1 if self.net_kw < 0 else -1]
            find = partial(routes, all_links=second, skip=spent)
            pass_on(self, -self.net_kw, give, find)
            if self.is_open:  # all in reach have given what they can, so no other bus need ask them in this stage
                spent.update([route.end.far for route in find(self, sign)])

    def shed(self) -> None:
        """Cuts load, cheapest first, and then what the bus was told to send and does not have."""
        queue = [self]
        while queue:
            bus = queue.pop()
            if bus.net_kw >= -bus.resolution_kw:
                continue
            bus.adjust(True)
            bus._cut_load()
            for end in bus.ends:
                if bus.net_kw < -bus.resolution_kw and end.into_kw < 0:
                    lost_kw = end.far_cost_kw(min(-bus.net_kw, -end.into_kw))
                    bus.net_kw += end.carry(lost_kw)
                    end.far.net_kw -= lost_kw
                    queue.append(end.far)

    def spill(self) -> None:
        self._move([unit for unit in self.renewables if unit.high_kw > 0], 1, True)
        if self.net_kw > self.resolution_kw:
            self.dump_kw += self.net_kw
            self.net_kw = 0.0

    def _move(self, units: Iterable[Unit], sign: int, second: bool) -> None:
        """Shifts the units in turn, while the bus has a surplus (sign 1) or a deficit (sign -1)."""
        for unit in units:
            if self.net_kw * sign <= self.resolution_kw:
                return
            if second or unit.setpoint_kw != unit.setpoint_kw:
                self.net_kw += unit.shift(-self.net_kw)
                if unit in self.captive:
                    self._bar_exports()

    def _by_price(self) -> list[GeneratorUnit]:
        return self.generators if len(self.generators) < 2 else sorted(self.generators, key=GeneratorUnit.price)

    def _bar_exports(self) -> None:
        if any(unit.on for unit in self.captive):
            for grid in self.grids:
                self.net_kw += grid.bar_export()

    def _cut_load(self) -> None:
        while self.net_kw < -self.resolution_kw:
            options = [(blocks[0], load) for load in self.loads if (blocks := load.blocks())]
            if not options:
                break
            (_, end_kw), load = min(options, key=lambda option: option[0][0])
            self._set(load, min(end_kw, load.power_kw - self.net_kw))
        for source in self.renewables:
            if source.power_kw < 0 and self.net_kw < -self.resolution_kw:
                self._set(source, min(0.0, source.power_kw - self.net_kw))

    def _restore_load(self) -> None:
        for source in self.renewables:
            if source.power_kw > source.high_kw:
                self._set(source, max(source.high_kw, source.power_kw - self.net_kw))
        if cut := [load for load in self.loads if load.power_kw > load.low_kw]:
            self._move(sorted(cut, key=lambda load: -load.load.unserved_cost_per_kwh), 1, True)

    def _set(self, unit: Unit, kw: float) -> None:
        self.net_kw += kw - unit.power_kw
        unit.power_kw = kw


def _worth_of_less(grid: GridUnit) -> float:
    return -(grid.import_price if grid.power_kw > 0 else grid.export_price)


def _pass(second: bool, starting: bool) -> list[Stage]:
    stages: list[Stage] = [partial(Bus.adjust, second=second), partial(Bus.use_links, second=second)]
    if starting:
        stages += [
            partial(Bus.start_generators, second=second),
            partial(Bus.use_links, second=second, starting=True),
        ]
    return stages


# Linked buses take each stage together. A start can overshoot, so the passes come round again without starts.
LINKED_STAGES: list[Stage] = [
    *_pass(False, True),
    *_pass(False, False),
    *_pass(True, True),
    *_pass(False, False),
    *_pass(True, False),
    Bus.shed,
    Bus.spill,
]
