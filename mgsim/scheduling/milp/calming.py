"""Among plans that are equally good, finds a calm one. The objective is never given up for it.

**Power.** With the integers fixed, the optimal plans form a face of a linear program. On that face a second program
minimises the ties of the dispatch, and after them the total variation, Σ |p[t] − p[t − 1]|, of batteries and units.

**Modes.** A unit that starts for free, or a battery that is paid to waste energy, may switch in any order at one cost.
Proving the fewest switches takes branch and bound far longer than the plan did, so a local search lowers their number:

    hand over   a unit that is at rest takes a run of another one
    skip        a run is left out, or a gap between two runs is filled
    postpone    steps from the next run of the same mode are moved ahead of a switch

It goes from the first step to the last, so each run grows until a store is full or empty. A linear program judges each
move, and starts from the basis of the one before. That takes a few solves for each switch.
"""

from collections.abc import Iterator, Mapping
from itertools import permutations
from time import perf_counter

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.scheduling.milp.model import Model
from mgsim.scheduling.milp.program import Answer, FixedIntegers

_VARIATION_TIE = 0.02  # for each kW, in ties for a kW in one step: too little to curtail or to cycle for
_ROUNDING = 1e-11


def steadiest(model: Model, optimum: Answer) -> Floats:
    """Of the solutions with the same integers and the same objective."""
    assert optimum.values is not None
    face = model.optimal_face(optimum.values, optimum)
    for part in (*model.site.batteries, *model.site.units):
        rise, fall = face.columns(np.zeros((2, len(model.zero) - 1)), np.inf, tie=_VARIATION_TIE * model.step_h)
        now = [(columns[..., 1:], -weight) for columns, weight in model.power[part.name]]
        before = [(columns[..., :-1], weight) for columns, weight in model.power[part.name]]
        face.require([(rise, 1.0), (fall, -1.0), *now, *before], 0, 0)
    steady = FixedIntegers(face, face.vector({"tie": 1 / model.step_h})).solve(optimum.values).values
    return optimum.values if steady is None else steady[: len(optimum.values)]


def calm_modes(model: Model, weights: Mapping[str, float], values: Floats, gap: float, deadline: float) -> Floats:
    """A solution that is no worse, with fewer switches if one is found. Those that cost more than the gap are few."""
    objective = model.vector(weights)
    least_seen = gap * abs(objective @ values)
    units = [u for u in model.site.units if weights.get("cost", 0.0) * (u.start_cost + u.stop_cost) <= least_seen]
    names = [part.name for part in (*units, *model.site.batteries) if part.name in model.modes]
    search = _Search(model, objective, values, deadline)
    if not (before := search.switches(names)):
        return values
    for one, other in permutations(units, 2):
        if one.bus == other.bus and model.modes[one.name].shape == model.modes[other.name].shape:
            search.hand_over(one.name, other.name, model.site.units.index(one) > model.site.units.index(other))
    for name in names:
        search.lengthen_runs(name)
    calm = steadiest(model, search.best) if search.best and search.switches(names) < before else values
    return values if model.abused(calm) else calm


class _Search:
    """Its state is a solution, of which only the integers count."""

    def __init__(self, model: Model, objective: Floats, values: Floats, deadline: float) -> None:
        self.model, self.objective, self.values, self.deadline = model, objective, values, deadline
        self.most = objective @ values + _ROUNDING * (np.abs(objective) @ np.abs(values))
        self.best: Answer | None = None
        self._program: FixedIntegers | None = None

    def switches(self, names: list[str], values: Floats | None = None) -> int:
        changes = (np.abs(np.diff(self._modes(name, values))) for name in names)
        return sum(int(np.count_nonzero(own == 1)) for own in changes)

    def hand_over(self, giver: str, taker: str, takes_ties: bool) -> None:
        """With `takes_ties` a run changes hands even if that saves no switch, which gathers the runs on one unit."""
        names, given, taken = [giver, taker], self.model.modes[giver], self.model.modes[taker]
        is_alone = (self._modes(giver)[1:] == 1) & (self._modes(taker)[1:] == 0)
        for first, stop in np.flatnonzero(np.diff(is_alone, prepend=False, append=False)).reshape(-1, 2).tolist():
            trial, one, other = self.values.copy(), given[:, first:stop], taken[:, first:stop]
            trial[one], trial[other] = self.values[other], self.values[one]
            if self.switches(names, trial) < self.switches(names) + takes_ties:
                self._accepts(trial)

    def lengthen_runs(self, name: str) -> None:
        step = 0
        while perf_counter() < self.deadline:
            if not len(later := np.flatnonzero(np.abs(np.diff(self._modes(name)[step:])) == 1)):
                return
            step += int(later[0])
            step += not any(map(self._accepts, self._moves(name, step)))

    def _moves(self, name: str, step: int) -> Iterator[Floats]:
        """Those that do away with the switch into this step."""
        columns, modes = self.model.modes[name], self._modes(name)
        back = step + _run_length(modes[step + 1 :])
        is_filling_idly = modes[step] == 1 and any(
            u.name == name and u.running.min_kw == 0 for u in self.model.site.units
        )
        if not is_filling_idly and (step > 0 or modes[step] == 0):
            trial = self.values.copy()
            trial[columns[:, step:back]] = self.values[columns[:, step - 1, None]] if step else 0.0
            yield trial
        count = _run_length(modes[back + 1 :]) if back + 1 < len(modes) and modes[back + 1] == modes[step] else 0
        everything = np.vstack([*self.model.modes.values(), *self._other_switches()])
        while count:
            for series in (columns, everything):
                window = series[:, step : back + count]
                window = window[self.model.integer[window].all(axis=1)]
                if series is columns or len(window) > len(columns):
                    trial = self.values.copy()
                    trial[window] = np.roll(self.values[window], count, axis=1)
                    yield trial
            count //= 2

    def _other_switches(self) -> list[Ints]:
        """Such as a grid's direction, which has to move with a battery's."""
        own = {int(columns[0, 0]) for columns in self.model.modes.values()}
        every = (switch.columns for switch in self.model.switches)
        return [columns for columns in every if columns.shape == self.model.zero.shape and columns[0] not in own]

    def _modes(self, name: str, values: Floats | None = None) -> Floats:
        """Before the first step and in each: 1 or 0, or NaN where the model leaves that open."""
        columns = self.model.modes[name][0]
        modes = np.where(self.model.integer[columns], (self.values if values is None else values)[columns], np.nan)
        return np.append(self.model.state.on.get(name, np.nan), modes.round())

    def _accepts(self, trial: Floats) -> bool:
        """Takes these integers if the plan is then no worse."""
        model, whole = self.model, trial.round()
        if perf_counter() > self.deadline or np.any(model.integer & ((whole < model.low) | (whole > model.high))):
            return False
        self._program = self._program or FixedIntegers(model, self.objective)
        answer = self._program.solve(trial)
        if answer.values is None or answer.objective > self.most:
            return False
        if model.abused(answer.values) and model.abused(steadiest(model, answer)):
            return False
        self.values, self.best = answer.values, answer
        return True


def _run_length(modes: Floats) -> int:
    return int(np.argmax(np.append(modes, np.nan) != modes[0]))
