"""A site's equipment during a run: its state, and the steps that the log has not had yet."""

from collections.abc import Mapping

import numpy as np

from mgsim.arrays import Floats
from mgsim.billing.bill import AMOUNTS
from mgsim.components.component import Component
from mgsim.dispatch import records as r
from mgsim.dispatch.bills import bill
from mgsim.dispatch.jobs import Queues
from mgsim.dispatch.network import State
from mgsim.dispatch.primitives import Flow, Trajectory
from mgsim.plant.kernels import History
from mgsim.scenario.site import Site

_HELD_VALUES = 200_000


class Plant:
    """It holds a batch of steps at a time, so that memory does not grow with the run. A step's row is its place there.

    Whatever drives it, the SimPy processes or the compiled loop, sets `step` to the one that is to be decided next.
    """

    def __init__(self, site: Site, state: State, step: int, fades: bool) -> None:
        """Unless it `fades`, ageing is counted but takes no capacity."""
        self.site, self.step = site, step
        self.logged = self.first = self._billed = step
        self.rows = min(max(16, _HELD_VALUES // len(site.components)), site.axis.steps - step)
        layout = self._batch().layout
        self.port = layout.port
        self.equipment = layout.equipment(site, state, ages=True, fades=fades)
        if self.first + self.rows < site.axis.steps:  # later batches are written over this one
            self.equipment = self.equipment._replace(offers=layout.offers._replace(values=layout.offers.values.copy()))
        self.equipment.meters["first_row"] += step
        self.queues = Queues.of(site.deferrables, state, step, [self.port[load.name] for load in site.deferrables])
        self.history = History.of(self.equipment, self.rows)
        self._readings, self._amounts = dict(state.readings), np.zeros((len(site.billed), self.rows), AMOUNTS)
        self._customers = [component for component in site.components if component.name in state.readings]
        self.coupled: dict[str, dict[str, list[float]]] = {}
        """For each component with someone else's model: its profile of power and its variables, step by step."""
        self._logged_on, self._logged_soc = self.equipment.units["on"].copy(), self.equipment.stores["soc"].copy()

    @property
    def is_full(self) -> bool:
        """Whether it has to be drained before the next step."""
        return self.step == self.first + self.rows

    def state(self) -> State:
        self._bill()
        site, (_, _, units, stores, reversals, _, _) = self.site, self.equipment
        fatigue = {
            store.name: (float(own["health"]), float(own["damage"]), turns["soc"][: own["reversals"]].tolist())
            for store, own, turns in zip(site.stores, stores, reversals)
            if store.life
        }
        now_s = self.step * site.axis.step_s
        return State(
            dict(zip((store.name for store in site.stores), stores["soc"].tolist())),
            dict(zip((unit.name for unit in site.units), units["on"].tolist())),
            dict(zip((unit.name for unit in site.units), units["held_steps"].tolist())),
            dict(self._readings),
            fatigue,
            {load.name: self.queues.remaining_kwh(place, now_s) for place, load in enumerate(site.deferrables)},
        )

    def drain(self) -> tuple[int, dict[str, Floats]]:
        """The first step that the log has not had yet, and its datasets from there, by path."""
        self._bill()
        first, rows = self.logged, slice(self.logged - self.first, self.step - self.first)
        power_kw, window = self.history.power_kw, self.site.window(first, self.step)
        found = {f"buses/{bus}/dumped_kw": 0.0 - power_kw[self.port[bus], rows] for bus in self.site.buses}
        trajectories = {part.name: self._trajectory(self.port[part.name], rows) for part in window.primitives}
        for component in window.components:
            for key, values in self._datasets(component, trajectories, rows).items():
                found[f"components/{component.name}/{key}"] = values
        for reserve in window.reserves:
            for key, values in reserve.balance(trajectories, window)._asdict().items():
                found[f"buses/{reserve.bus}/reserve_{key}"] = values
        self.logged = self.step
        if self.is_full and self.step < self.site.axis.steps:
            self._next_batch()
        return first, found

    def _bill(self) -> None:
        """Brings the bills up to the present step."""
        first, rows, self._billed = self._billed, slice(self._billed - self.first, self.step - self.first), self.step
        for amounts, component in zip(self._amounts, self._customers if first < self.step else ()):
            flow, name = component.window(first, self.step).primitives[0], component.name
            assert isinstance(flow, Flow)
            power_kw = self.history.power_kw[self.port[name], rows]
            amounts[rows], self._readings[name] = bill(flow, self._readings[name], power_kw)

    def _batch(self) -> Site:
        """It has one step more than the history, since offers are made before the last step is logged."""
        return self.site.window(self.first, min(self.first + self.rows + 1, self.site.axis.steps))

    def _next_batch(self) -> None:
        self.first = self.step
        values = self._batch().layout.offers.values
        self.equipment.offers.values[: len(values)] = values
        self.equipment.meters["first_row"] += self.rows

    def _datasets(
        self, component: Component, trajectories: Mapping[str, Trajectory], rows: slice
    ) -> Mapping[str, Floats]:
        steps, number = rows.stop - rows.start, self.port[component.name]
        more = {key: _taken(values, steps) for key, values in self.coupled.get(component.name, {}).items()}
        if (key := component.table.FORECAST) in more:
            component = component.changed({key: more.pop(key)})
        more["setpoint_kw"] = self.history.setpoint_kw[number, rows].copy()
        port = self.equipment.step.ports[number]
        if port["primitive"] == r.STORE and not self.equipment.stores["is_deferrable"][port["place"]]:
            has_voltage = self.equipment.stores["capacity_ah"][port["place"]] > 0
            for key in ("health", "current_a", "voltage_v") if has_voltage else ("health",):
                more[key] = self.history.levels[key][port["place"], rows].copy()
        return {**component.datasets(trajectories, steps), **more}

    def _trajectory(self, number: int, rows: slice) -> Trajectory:
        history, port = self.history, self.equipment.step.ports[number]
        power_kw, primitive, place = history.power_kw[number, rows].copy(), port["primitive"], port["place"]
        if primitive in (r.UNIT, r.STORE):
            last, states = (
                (self._logged_on, history.on) if primitive == r.UNIT else (self._logged_soc, history.levels["soc"])
            )
            state = np.concatenate([last[place : place + 1], states[place, rows]], dtype=last.dtype, casting="unsafe")
            last[place] = state[-1]
            return Trajectory(
                power_kw, state, top_kw=history.levels["top_kw"][place, rows] if primitive == r.STORE else None
            )
        return Trajectory(power_kw, bill=self._amounts[place, rows] if place >= 0 else None)


def _taken(values: list[float], steps: int) -> Floats:
    taken = np.array(values[:steps], dtype=float)
    del values[:steps]
    return taken
