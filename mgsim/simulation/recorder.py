"""Moves the plant's steps into a log, in memory or in a file."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

from mgsim._version import __version__
from mgsim.arrays import Floats
from mgsim.ems.tape import Tape
from mgsim.log.record import Header, Log, MemoryWriter
from mgsim.log.writer import Claim, FileWriter
from mgsim.plant.plant import Plant
from mgsim.scenario.components import Battery, Component, Generator, Link, Load, Renewable
from mgsim.scenario.loading import Scenario
from mgsim.scenario.site import State

Progress = Callable[[int, int], None]
"""Is told how much is done, and of how much."""

_FLUSH_EVERY_S = 0.5
_HELD_VALUES = 200_000


class Recorder:
    def __init__(
        self,
        scenario: Scenario,
        plant: Plant,
        run: dict[str, Any],
        claim: Claim | None,
        resumed: dict[str, Any] | None,
    ) -> None:
        self.plant, site = plant, scenario.site
        self.tape = Tape(site, plans="scheduler" in run)
        start = plant.state() if resumed is None else site.initial_state()
        self.header = Header(
            axis=site.axis,
            scenario_json=scenario.resolved_json(),
            seed=scenario.spec.seed,
            currency=scenario.spec.currency,
            components={unit.name: _attributes(scenario, unit, start) for unit in site.components},
            paths=[*plant.drain()[1], *self.tape.take(0, 0)],
            own_units={f"components/{u.name}/{k}": v for u in plant.externals for k, v in u.units_by_variable.items()},
            run={"seconds": 0.0, **run},
            version=__version__,
        )
        self.writer = FileWriter(claim, self.header, resumed) if claim else MemoryWriter(self.header)
        self.memory: Callable[[], dict[str, Any]] = dict
        """Gives the strategy's and the models' part of a checkpoint."""
        self.progress: Progress | None = None
        self.rows: dict[str, Floats] = {}
        """The steps that were written last."""
        self._keeps_checkpoints, self._is_sound = claim is not None, True
        self._block = max(16, _HELD_VALUES // len(site.components))
        self._clock = perf_counter()

    def flush_if_due(self) -> None:
        if perf_counter() - self._clock > _FLUSH_EVERY_S or self.plant.step - self.plant.logged >= self._block:
            self.flush()

    def flush(self, consistent: bool = True) -> None:
        """After a failure the strategy's state is not `consistent`, so a resumed run goes back a little."""
        plant, checkpoint = self.plant, None
        if consistent and self._keeps_checkpoints:
            checkpoint = {"step": plant.step, "state": plant.state()._asdict(), **self.memory()}
            checkpoint["plans"] = len(self.header.plans)
        self._is_sound = False
        first, self.rows = plant.drain()
        self.rows.update(self.tape.take(first, plant.step))
        now = perf_counter()
        self.header.run["seconds"] += now - self._clock
        self._clock = now
        self.writer.write(first, self.rows, checkpoint)
        self._is_sound = True
        if self.progress:
            self.progress(plant.step, self.header.axis.steps)

    def close(self, failed: bool = False) -> Log:
        try:
            if self._is_sound and self.plant.logged < self.plant.step:
                self.flush(consistent=not failed and self.plant.step < self.header.axis.steps)
        finally:
            log = self.writer.close()
        return log


def _attributes(scenario: Scenario, unit: Component, start: State) -> dict[str, Any]:
    own: dict[str, Any] = {}
    match unit:
        case Load() | Renewable():
            own = {"unserved_cost_per_kwh": unit.unserved_cost_per_kwh}
        case Battery():
            own = {"capacity_kwh": unit.pack.capacity_kwh, "soc_initial": start.soc[unit.name]}
        case Generator():
            own = {"initially_on": start.on[unit.name]}
        case Link():
            own = {"to": unit.to}
    table = getattr(scenario.spec, unit.kind)[unit.name]
    rated_kw = (
        unit.pack.discharge_kw
        if isinstance(unit, Battery)
        else getattr(table, "rated_kw", getattr(table, "import_kw", None))
    )
    return {"kind": unit.kind, "bus": unit.bus, **own, **({} if rated_kw is None else {"rated_kw": rated_kw})}
