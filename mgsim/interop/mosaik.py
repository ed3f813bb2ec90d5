"""A mosaik simulator that steps one scenario."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from mgsim.errors import InputError, suggest, warn
from mgsim.plugins import require
from mgsim.scenario.loading import Scenario, Source, as_scenario
from mgsim.simulation.engine import Output
from mgsim.simulation.stepping import Simulation

if TYPE_CHECKING:
    import mosaik_api_v3
else:
    mosaik_api_v3 = require("mosaik_api_v3", "cosim")

_WHOLE = "microgrid."  # a component's name holds no dot


class MicrogridSimulator(mosaik_api_v3.Simulator):
    """A `Microgrid` entity gives the step's `objective`. Its children are the components and buses, by name.

    Each takes `setpoint_kw`, summed over its sources, and gives what it logs, such as `power_kw` or `soc`.
    """

    def __init__(self) -> None:
        super().__init__({"type": "time-based", "models": {}})  # type: ignore[no-untyped-call]
        self._row: dict[str, float] = {}
        self._is_created = False

    def init(  # type: ignore[override]
        self,
        sid: str,
        time_resolution: float = 1.0,
        *,
        scenario: Scenario | Source,
        overrides: Mapping[str, object] | None = None,
        output: Output = None,
    ) -> Any:
        loaded = as_scenario(scenario, overrides)
        ticks = loaded.site.axis.step_s / time_resolution
        if abs(ticks - round(ticks)) > 1e-9 or ticks < 1:
            raise InputError(f"{loaded.label}: time.step is no multiple of the world's time_resolution. Change one.")
        self._ticks, self.simulation = round(ticks), Simulation(loaded, output)
        self._names, self._columns = list(self.simulation.now), self.simulation.columns
        logged = sorted({"setpoint_kw", *(column.split(".", 1)[1] for column in self._columns)})
        self.meta["models"] = {
            "Microgrid": {"public": True, "params": [], "attrs": ["objective"]},
            "Component": {"public": False, "params": [], "attrs": logged},
        }
        return self.meta

    def create(self, num: int, model: str, **_: Any) -> Any:
        if num != 1 or self._is_created:
            raise InputError("one simulator steps one microgrid. Start another simulator for each.")
        self._is_created = True
        return [
            {"eid": _WHOLE, "type": model, "children": [{"eid": name, "type": "Component"} for name in self._names]}
        ]

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        """After the scenario's end, the last values hold."""
        for name, key in ((name, key) for name, own in inputs.items() for key in own if key != "setpoint_kw"):
            warn(f"{name.rstrip('.')} is sent {key}, which is an output, so that is ignored. Connect to setpoint_kw.")
        if not self.simulation.done:
            given = {
                name: [kw for kw in own.get("setpoint_kw", {}).values() if kw is not None]
                for name, own in inputs.items()
            }
            self.simulation.step({name: sum(kws) for name, kws in given.items() if kws})
            self._row = self.simulation.last()
        return time + self._ticks

    def get_data(self, outputs: Any) -> Any:
        return {name: {key: self._value(name, key) for key in keys} for name, keys in outputs.items()}

    def finalize(self) -> None:
        """mosaik calls it also after `init` has failed."""
        if hasattr(self, "simulation"):
            self.simulation.finish()

    def _value(self, name: str, key: str) -> float:
        column = key if name == _WHOLE else f"{name}.{key}"
        if column not in self._row:
            raise InputError(f"{name} logs no {key}. {suggest(column, self._columns)}")
        return self._row[column]
