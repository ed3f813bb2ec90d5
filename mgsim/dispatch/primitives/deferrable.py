"""A deferrable load: a store whose level is the energy that its jobs have still to take, below zero.

The store has a capacity of 1 kWh, so that its state of charge is that level in kWh. A job's arrival drains it, power
from the bus fills it, and what can no longer be taken in time is written off as lost load.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from mgsim.arrays import Floats, Ints, Profile
from mgsim.dispatch.primitives.base import Account, Trajectory
from mgsim.dispatch.primitives.store import Store
from mgsim.physics.battery import Pack
from mgsim.series.clock import HOUR_S

if TYPE_CHECKING:
    from mgsim.dispatch.network import State

_BOTTOMLESS = -1e15
_ROUNDING = 1e-12  # as a share of the level, or of 1,000 kWh


class Stays(NamedTuple):
    """A row for each job and each step that it is there in."""

    job: Ints
    step: Ints
    hours: Floats
    hours_before: Floats
    """Since its arrival."""


class Jobs(NamedTuple):
    """Those that are there at some time in a span of steps, by arrival. Their times count from the span's start."""

    number: Ints
    """Of each job among those of the whole run."""
    arrival_s: Ints
    departure_s: Ints
    kwh: Floats
    step_s: int
    steps: int

    def window(self, first: int, stop: int) -> "Jobs":
        start_s = first * self.step_s
        kept = self._kept((self.departure_s > start_s) & (self.arrival_s < stop * self.step_s))
        return kept._replace(
            arrival_s=kept.arrival_s - start_s, departure_s=kept.departure_s - start_s, steps=stop - first
        )

    def known_at_first(self) -> "Jobs":
        """Those that have arrived by the end of the first step."""
        return self._kept(self.arrival_s < self.step_s)

    @property
    def arrival_steps(self) -> Ints:
        return self.arrival_s // self.step_s

    def arriving_kwh(self) -> Floats:
        """In each step."""
        is_new = self.arrival_s >= 0
        return np.bincount(self.arrival_steps[is_new], self.kwh[is_new], self.steps).astype(float)

    def stays(self) -> Stays:
        first, stop = self.arrival_steps.clip(0), np.minimum(-(-self.departure_s // self.step_s), self.steps)
        job = np.arange(len(first)).repeat(stop - first)
        step = np.arange(len(job)) - np.searchsorted(job, job) + first[job]
        begins_s = np.maximum(self.arrival_s[job], step * self.step_s)
        ends_s = np.minimum(self.departure_s[job], (step + 1) * self.step_s)
        return Stays(job, step, (ends_s - begins_s) / HOUR_S, (begins_s - self.arrival_s[job]) / HOUR_S)

    def _kept(self, which: Any) -> "Jobs":
        return Jobs(self.number[which], self.arrival_s[which], self.departure_s[which], self.kwh[which], *self[4:])


@dataclass(frozen=True, kw_only=True, eq=False)
class Deferrable(Store):
    """Jobs that each need their energy between their arrival and their departure, such as cars at their chargers."""

    jobs: Jobs
    max_kw: float
    """For each job."""
    total_kw: float
    unserved_cost_per_kwh: float
    rows_per_step: int = 1

    @staticmethod
    def of(name: str, bus: str, jobs: Jobs, max_kw: float, total_kw: float, price: float) -> "Deferrable":
        pack = Pack(jobs.step_s / HOUR_S, 1.0, min(max_kw, total_kw), 0.0, soc_min=_BOTTOMLESS, soc_max=0.0)
        limits: dict[str, Any] = {"max_kw": max_kw, "total_kw": total_kw, "unserved_cost_per_kwh": price}
        return Deferrable(name=name, bus=bus, pack=pack, soc_initial=0.0, jobs=jobs, **limits)

    @property
    def is_controlled(self) -> bool:
        return False

    @property
    def holds_reserve(self) -> bool:
        return False

    @property
    def lost_load_prices(self) -> list[float]:
        return [self.unserved_cost_per_kwh]

    @property
    def has_overlap(self) -> bool:
        """Where `total_kw` is below one job's power, jobs that only share a step compete too."""
        jobs = self.jobs
        arrival_s = jobs.arrival_steps * jobs.step_s if self.total_kw < self.max_kw else jobs.arrival_s
        return bool((arrival_s[1:] < np.maximum.accumulate(jobs.departure_s)[:-1]).any())

    @cached_property
    def wanted_kw(self) -> Profile:
        """About its power if every job is served at once. What `total_kw` holds back is left out."""
        job, step, hours, hours_before = self.jobs.stays()
        kwh = (self.jobs.kwh[job] - self.max_kw * hours_before).clip(0, self.max_kw * hours)
        kw = np.minimum(np.bincount(step, kwh, self.jobs.steps) / self.pack.step_h, self.total_kw)
        return 0.0 - kw.repeat(self.rows_per_step)

    def repeated(self, rows_per_step: int) -> Self:
        return replace(super().repeated(rows_per_step), rows_per_step=rows_per_step)

    def remaining_kwh(self, left_kwh: Mapping[str, float], now_s: int = 0) -> Floats:
        """For each job. Those that arrived before this time have what is left by their number, or else nothing."""
        jobs = self.jobs
        arrived = jobs.number[: np.searchsorted(jobs.arrival_s, now_s)].tolist()
        return np.append([left_kwh.get(str(number), 0.0) for number in arrived], jobs.kwh[len(arrived) :])

    def peak_kw(self, step_h: float) -> float:
        return self.pack.charge_kw

    def attributes(self) -> dict[str, Any]:
        return {"unserved_cost_per_kwh": self.unserved_cost_per_kwh}

    def floor_miss_kwh(self, soc: Floats) -> float:
        """Its floor is paid for as lost load."""
        return 0.0

    def soc_path(self, soc: float, power_kw: Floats) -> Floats:
        """By its bounds for a plan. That is exact unless its jobs overlap."""
        assert self.bounds is not None
        level = soc + np.cumsum(-power_kw * self.pack.step_h - self.bounds.drain)
        return np.append(soc, level + np.maximum.accumulate(np.maximum(self.bounds.soc_floor - level, 0.0)))

    def due_kw(self, path: Floats) -> Floats:
        """What it asks in each step on the way along these levels, be that served or written off."""
        assert self.bounds is not None
        kw: Floats = (np.diff(path) + self.bounds.drain) / self.pack.step_h
        return np.where(kw > _ROUNDING * self.max_kw, np.minimum(kw, self.bounds.charge_kw), 0.0)

    def even_kw(self, state: "State") -> Floats:
        """Its power if each job takes the same all through its stay."""
        jobs, (job, step, hours, _) = self.jobs, self.jobs.stays()
        stay_h = np.maximum(jobs.departure_s - jobs.arrival_s.clip(0), 1) / HOUR_S
        kw = self.remaining_kwh(state.remaining_kwh.get(self.name, {})) / stay_h
        kwh = np.bincount(step, kw[job] * hours, jobs.steps)
        return self.within_range(state.soc[self.name], -kwh / self.pack.step_h)[0]

    def earliest_kw(self, state: "State") -> Floats:
        """Its power if each job is served at once."""
        assert self.bounds is not None
        return 0.0 - self.due_kw(np.append(state.soc[self.name], self.bounds.soc_max))

    def within_range(self, soc: float, power_kw: Floats) -> tuple[Floats, Floats]:
        assert self.bounds is not None
        held_kw = power_kw.clip(-self.bounds.charge_kw, 0.0)
        return held_kw, self.soc_path(soc, held_kw)

    def account(self, trajectory: Trajectory, step_h: float) -> Account:
        """What a step writes off is the part of the level's rise that no power explains."""
        power_kw, level, arriving_kwh = trajectory.power_kw, trajectory.state, self.jobs.arriving_kwh()
        lost_kwh = np.diff(level) + arriving_kwh + power_kw * step_h
        lost_kwh[lost_kwh <= _ROUNDING * np.maximum(arriving_kwh - level[:-1], 1000)] = 0.0
        details = {"demand_kw": lost_kwh / step_h - power_kw, "unserved_kw": lost_kwh / step_h, "reduced_kw": 0.0}
        unserved_cost = lost_kwh * self.unserved_cost_per_kwh
        return Account(0.0, unserved_cost=unserved_cost, details={**details, "remaining_kwh": 0.0 - level[1:]})
