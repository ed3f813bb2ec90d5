"""One component's measured power, through the history and the run, with the calendar of its steps."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, Ints, each_step
from mgsim.components.kind import Kind
from mgsim.scenario.loading import Scenario
from mgsim.series.clock import DAY_S, TimeAxis, to_wall

MEMORY_S = 56 * DAY_S
"""Nothing older is learnt from."""
_SHORTEST_SLOT_S = 600
_RARE = 0.004
_GLITCH = 10


@dataclass(frozen=True, eq=False)
class Calendar:
    axis: TimeAxis

    @cached_property
    def wall(self) -> Ints:
        return to_wall(self.axis.edges()[:-1], self.axis.zone)

    @cached_property
    def rising_wall(self) -> Ints:
        return np.maximum.accumulate(self.wall)

    @property
    def slots(self) -> int:
        """Into how many times of day the day is cut."""
        return DAY_S // max(self.axis.step_s, _SHORTEST_SLOT_S)

    def slot(self, steps: slice, by_sun: bool = False) -> Ints:
        """The time of day of each step. The sun knows no clock changes."""
        seconds = (
            self.axis.start + self.axis.step_s * np.arange(steps.start, steps.stop) if by_sun else self.wall[steps]
        )
        return np.asarray(seconds % DAY_S * self.slots // DAY_S)

    def weekday(self, steps: slice) -> Ints:
        """Monday is 0."""
        return np.asarray((self.wall[steps] // DAY_S + 3) % 7)

    def first_remembered(self, now: int) -> int:
        return max(now + 1 - MEMORY_S // self.axis.step_s, 0)


class Track(NamedTuple):
    """Its steps count from the start of its history."""

    name: str
    table: Kind
    kw: Floats
    before: int
    """The number of steps before the run."""
    calendar: Calendar

    def remembered_kw(self, now: int, stop: int | None = None) -> Floats:
        """From the first step that is remembered, to the present one or to `stop`.

        One wild value must not bend a fit. So power is cut to twice what all but the rarest past steps kept to.
        """
        first = self.calendar.first_remembered(now)
        rare = int((now + 1 - first) * _RARE)
        low_kw, high_kw = np.partition(self.kw[first : now + 1], [rare, -1 - rare])[[rare, -1 - rare]]
        limits_kw = (2 * min(low_kw, 0.0), 2 * high_kw if high_kw > 0 else None) if rare else (-np.inf, None)
        return np.asarray(self.kw[first : stop or now + 1].clip(*limits_kw))

    def rare_excess_kw(self, now: int) -> Floats:
        """What `remembered_kw` cuts from rare peaks, but for those so high that they must be a meter's glitches."""
        kept_kw = self.remembered_kw(now)
        kw = self.kw[now + 1 - len(kept_kw) : now + 1]
        return np.where(kw <= _GLITCH * kept_kw, np.maximum(kw - kept_kw, 0.0), 0.0)


def tracks_of(scenario: Scenario) -> dict[str, Track]:
    """Of the components whose power is given as a series, but is not known ahead."""
    axis, calendars, tracks = scenario.site.axis, dict[int, Calendar](), {}
    for own in scenario.site.components:
        if own.table.has_measured_power:
            kw, earlier = (
                each_step(own.profiles[str(own.table.FORECAST)], axis.steps),
                scenario.history.kw.get(own.name, ()),
            )
            calendar = calendars.setdefault(len(earlier), Calendar(axis.window(-len(earlier), axis.steps)))
            kw = np.concatenate([earlier, kw]) if len(earlier) else kw
            tracks[own.name] = Track(own.name, own.table, kw, len(earlier), calendar)
    return tracks
