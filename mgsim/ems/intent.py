"""Follows what a plan meant when the step turns out otherwise than it was forecast."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mgsim.ems.observation import Observation
from mgsim.physics.commitment import ON
from mgsim.physics.metering import WINDOW, numbered
from mgsim.scenario.components import Grid
from mgsim.scenario.site import Site, State
from mgsim.scheduling.problem import Schedule

_TINY_KW = 1e-6


class Move(NamedTuple):
    """How far a component may go to close a gap."""

    name: str
    limit_kw: float


class Intent:
    """The gap goes to whatever the plan left at the margin: a grid that it trades with, or else the batteries.

    A battery stops charging, and discharges, before the billed peak grows. A generator is not started for
    a load that did not come. What is left after that, the plant balances by its own order.
    """

    def __init__(self, site: Site, state: State, plan: Schedule) -> None:
        self.networks, self.state, self.plan = site.networks, state, plan

    def setpoints(self, now: Observation, step: int, planned: dict[str, float]) -> dict[str, float]:
        """`step` counts from the plan's first."""
        setpoints = dict(planned)
        for network in self.networks:
            gap_kw = self._gap_kw(network, now, step, setpoints)
            if abs(gap_kw) > network.resolution_kw or setpoints != planned:
                for link in network.links:
                    del setpoints[link.name]
                gap_kw = gap_kw if gap_kw >= -_TINY_KW else self._spare_starts(network, now, gap_kw, setpoints)
                caps = {grid.name: self._cap_kw(grid, now, step) for grid in network.grids}
                order = self._for_deficit if gap_kw > 0 else self._for_surplus
                _close(gap_kw, order(network, now, caps, setpoints), setpoints)
        return setpoints

    def _gap_kw(self, network: Site, now: Observation, step: int, setpoints: dict[str, float]) -> float:
        """What is missing once each setpoint is within its range. Planned cuts keep their size."""
        gap_kw, planned = 0.0, self.plan.power_kw
        for load in network.loads:
            cut_kw, demand_kw = planned[load.name].item(step) + load.demand_kw.item(step), now[load.name].demand_kw
            gap_kw += planned[load.name].item(step) + max(demand_kw - cut_kw, 0.0)
            if load.name in setpoints:
                setpoints[load.name] = min(cut_kw - demand_kw, 0.0)
        for source in network.renewables:
            kw = available_kw = now[source.name].available_kw
            if source.name in setpoints and available_kw > 0:
                kw = max(available_kw - max(source.available_kw.item(step) - setpoints[source.name], 0.0), 0.0)
                setpoints[source.name] = kw
            gap_kw += planned[source.name].item(step) - kw
        for unit in (*network.batteries, *network.grids, *network.generators):
            status, kw = now[unit.name], setpoints[unit.name]
            setpoints[unit.name] = min(max(kw, status.min_kw), status.max_kw)
            gap_kw += kw - setpoints[unit.name]
        for bus in (bus for bus in network.buses if bus in setpoints):  # what was to be dumped is needed first
            undone_kw = min(setpoints[bus], max(gap_kw, 0.0))
            setpoints[bus], gap_kw = setpoints[bus] - undone_kw, gap_kw - undone_kw
        return gap_kw

    def _spare_starts(self, network: Site, now: Observation, gap_kw: float, setpoints: dict[str, float]) -> float:
        """Drops a start whose share of the load has gone, and with it the charging that it would have fed."""
        for unit in network.generators:
            status, kw = now[unit.name], setpoints[unit.name]
            charging_kw = -sum(min(setpoints[store.name], 0.0) for store in network.batteries)
            if not status.on and status.may_stop and 0 < kw - charging_kw <= -gap_kw + _TINY_KW:
                setpoints[unit.name] = 0.0
                gap_kw = _close(
                    gap_kw + kw, (Move(store.name, 0.0) for store in network.batteries), setpoints, only_up=True
                )
        return gap_kw

    def _cap_kw(self, grid: Grid, now: Observation, step: int) -> float:
        """The import that keeps this window's mean to the billed peak, or to what the plan meant to bill."""
        meter, most_kw = grid.meter, float(now[grid.name].max_kw)
        if meter is None:
            return most_kw
        window, here = numbered(meter, WINDOW), meter.first_slice[step]
        planned_kw = np.repeat(np.maximum(self.plan.power_kw[grid.name], 0), np.diff(meter.first_slice))
        peak_kw, mean_kw = now.state.readings[grid.name]
        parts = meter.share * planned_kw * (window == window[here])
        meant_kw = parts.sum() + self.state.readings[grid.name][1] * (window[here] == 0)
        room_kw = (max(peak_kw, meant_kw) - mean_kw - parts[here + 1 :].sum()) / meter.share[here]
        return min(max(float(room_kw), 0.0), most_kw)

    def _for_deficit(
        self, network: Site, now: Observation, caps: dict[str, float], setpoints: dict[str, float]
    ) -> list[Move]:
        trading = [Move(name, cap if setpoints[name] > 0 else 0.0) for name, cap in caps.items() if setpoints[name]]
        stores = sorted(
            network.batteries, key=lambda store: -store.pack.charge_efficiency * store.pack.discharge_efficiency
        )
        return [
            *(Move(s.name, now[s.name].available_kw) for s in network.renewables if s.name in setpoints),
            *trading,
            *(Move(store.name, 0.0) for store in reversed(stores)),
            *(Move(store.name, now[store.name].max_kw) for store in stores if setpoints[store.name] > 0),
            *(Move(name, cap) for name, cap in caps.items()),
            *(Move(unit.name, now[unit.name].max_kw) for unit in network.generators if setpoints[unit.name] > 0),
            *(Move(store.name, now[store.name].max_kw) for store in stores),
        ]

    def _for_surplus(
        self, network: Site, now: Observation, caps: dict[str, float], setpoints: dict[str, float]
    ) -> list[Move]:
        stores = sorted(
            network.batteries, key=lambda store: -store.pack.charge_efficiency * store.pack.discharge_efficiency
        )
        shaving = any(setpoints[name] >= cap - _TINY_KW for name, cap in caps.items() if cap > 0)
        running = (unit for unit in network.generators if setpoints[unit.name] > 0)
        return [
            *(Move(load.name, now[load.name].min_kw) for load in network.loads if load.name in setpoints),
            *(Move(unit.name, max(unit.table.min_kw, ON)) for unit in running),
            *(Move(store.name, 0.0) for store in stores if shaving),
            *(Move(name, 0.0 if setpoints[name] >= 0 else now[name].min_kw) for name in caps),
            *(Move(store.name, 0.0) for store in stores),
            *(Move(store.name, now[store.name].min_kw) for store in stores),
        ]


def _close(gap_kw: float, moves: Iterable[Move], setpoints: dict[str, float], only_up: bool = False) -> float:
    """Moves each in turn towards its limit, as far as that narrows the gap. Returns what is left of it."""
    for name, limit_kw in moves:
        room_kw = limit_kw - setpoints[name]
        if room_kw * gap_kw > 0 and (gap_kw > 0 or not only_up):
            setpoints[name] = limit_kw if abs(room_kw) <= abs(gap_kw) else setpoints[name] + gap_kw
            gap_kw = gap_kw - room_kw if abs(room_kw) <= abs(gap_kw) else 0.0
    return gap_kw
