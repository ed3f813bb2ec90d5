"""Any scenario as a Gymnasium environment. Importing this registers it as mgsim/Microgrid-v0."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mgsim.analysis.run import Run
from mgsim.arrays import highest
from mgsim.dispatch.primitives import Deferrable, Flow
from mgsim.errors import MgsimError
from mgsim.plugins import require
from mgsim.scenario.loading import Scenario, Source, as_scenario
from mgsim.scenario.site import Site
from mgsim.simulation.stepping import Simulation

if TYPE_CHECKING:
    import gymnasium
else:
    gymnasium = require("gymnasium", "cosim")

Vector = NDArray[np.float32]


class MicrogridEnv(gymnasium.Env[Vector, Any]):
    """An episode is the scenario's run, and the reward is the step's negative objective.

    An action has a share of rated power from -1 to 1 for each of `action_names`, and a generator is off at 0
    or below. A deferrable load takes all that it can at -1, and from 0 up only what it must. A dict of setpoints
    in kW is taken too. Grids close the balance. An observation has a value from -1 to 1 for each of
    `observation_names`.
    """

    def __init__(
        self, scenario: Scenario | Source = "dc_microgrid", overrides: Mapping[str, object] | None = None
    ) -> None:
        self.scenario = as_scenario(scenario, overrides)
        site = self.scenario.site
        grids = [flow for flow in site.flows if flow.is_controlled]
        self._ratings_kw = {
            **{store.name: (store.pack.charge_kw, store.pack.discharge_kw) for store in site.batteries},
            **{unit.name: (0.0, unit.running.rated_kw) for unit in site.units},
            **{link.name: (link.reverse_kw, link.rated_kw) for link in site.links},
            **{load.name: (_most_kw(load), 0.0) for load in site.deferrables},
        }
        self._scales = {
            **{(bus, "net_load_kw"): np.abs(site.net_load_kw([bus])).max() for bus in site.buses},
            **{(store.name, "soc"): 1 for store in site.batteries},
            **{(unit.name, key): 1 for unit in site.units for key in ("on", "may_stop")},
            **{(own.name, "max_kw"): highest(own.high_kw) for own in grids},
            **{(own.name, key): highest(np.abs(price)) for own in grids for key, price in own.series().items()},
            **{(own.name, "max_kw"): own.pack.discharge_kw for own in site.batteries if own.bounds},
            **{(own.name, "max_kw"): own.rated_kw for own in site.links if np.ndim(own.available)},
            **{(own.name, "min_kw"): highest(-own.low_kw) for own in grids if _is_export_limited(site, own)},
            **{(own.name, key): _most_kw(own) for own in site.deferrables for key in ("min_kw", "max_kw")},
            **{(own.name, "remaining_kwh"): _most_kwh(own) for own in site.deferrables},
        }
        self.action_names = list(self._ratings_kw)
        self.observation_names = ["day.sin", "day.cos", "progress", *map(".".join, self._scales)]
        self.action_space = gymnasium.spaces.Box(-1, 1, (max(len(self.action_names), 1),), np.float32)
        self.observation_space = gymnasium.spaces.Box(-1, 1, (len(self.observation_names),), np.float32)
        self.simulation: Simulation | None = None
        self._seen: Vector = np.zeros(0, np.float32)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Vector, dict[str, Any]]:
        super().reset(seed=seed)
        self.close()
        self.simulation = Simulation(self.scenario)
        return self._observe(self.simulation), {}

    def step(self, action: Any) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """`info` is what the step logged. The last has `short_kwh`, by which the batteries miss `soc_final`."""
        simulation = self._started()
        if not isinstance(action, Mapping):
            shares = np.clip(np.asarray(action, dtype=float), -1, 1).tolist()
            action = {name: share * kw[share > 0] for (name, kw), share in zip(self._ratings_kw.items(), shares)}
        simulation.step(action)
        info = {key: value for key, value in simulation.last().items() if value == value}
        if simulation.done:
            stores = self.scenario.site.batteries
            info["short_kwh"] = sum(store.goal_miss_kwh(0, info[f"{store.name}.soc"]) for store in stores)
        return self._observe(simulation), -info["objective"], simulation.done, False, info

    def finish(self) -> Run:
        """Ends the episode, and returns it as a run."""
        return self._started().finish()

    def close(self) -> None:
        if self.simulation:
            self.simulation.finish()

    def _started(self) -> Simulation:
        if self.simulation is None:
            raise MgsimError("no episode has begun. Call reset() first.")
        return self.simulation

    def _observe(self, simulation: Simulation) -> Vector:
        """After the last step there is nothing new to see but that it is over."""
        if simulation.done:
            return np.array([*self._seen[:2], 1, *self._seen[3:]], np.float32)
        now = simulation.now
        angle = 2 * np.pi * (now.time.hour + now.time.minute / 60) / 24
        own = (getattr(now[name], key) / (scale or 1) for (name, key), scale in self._scales.items())
        values = [np.sin(angle), np.cos(angle), now.step / self.scenario.site.axis.steps, *own]
        self._seen = np.clip(values, -1, 1).astype(np.float32)
        return self._seen.copy()


def _is_export_limited(site: Site, grid: Flow) -> bool:
    """By more than its outages, which `max_kw` shows."""
    owner = site.owner(grid)
    return "max_export_kw" in owner.table.logged(owner.profiles)


def _most_kw(load: Deferrable) -> float:
    """That all the jobs of one step could take."""
    _, step, hours, _ = load.jobs.stays()
    return min(load.max_kw * max(np.bincount(step, hours).max(initial=0.0) / load.pack.step_h, 1.0), load.total_kw)


def _most_kwh(load: Deferrable) -> float:
    job, step, _, _ = load.jobs.stays()
    return float(np.bincount(step, load.jobs.kwh[job]).max(initial=0.0))


gymnasium.register("mgsim/Microgrid-v0", entry_point=f"{__name__}:MicrogridEnv")
