"""Among plans that are equally good, finds a calm one. The objective is never given up for it.

**Power.** With the integers fixed, the optimal plans form a face of a linear program. On that face a second program
minimises the ties of the dispatch, and after them the total variation, Σ |p[t] − p[t − 1]|, of batteries and units.

**Modes.** A unit that starts for free, or a battery that is paid to waste energy, may switch in any order at one cost.
Proving the fewest switches takes branch and bound far longer than the plan did, so a local search lowers their number:

    hand over   a unit that is at rest takes a run of another one
    skip        a run is left out, or a gap between two runs is filled
    postpone    steps from the next run of the same mode are moved ahead of a switch
    begin       a unit's first run is drawn out to the first step

It goes from the first step to the last, so each run grows until a store is full or empty. A linear program judges each
move, and starts from the basis of the one before. Its reduced costs bound what a move costs, which spares the solve
where prices alone rule the move out. The search gives up after many solves in a row that gain nothing.
"""

from collections.abc import Iterator, Mapping
from itertools import chain, permutations
from time import perf_counter

import numpy as np

from mgsim.arrays import Floats
from mgsim.scheduling.milp.model import Model
from mgsim.scheduling.milp.program import Answer, FixedIntegers

_VARIATION_TIE = 0.02  # for each kW, in ties for a kW in one step: too little to curtail or to cycle for
_ROUNDING = 1e-11
_MOST_FAILURES = 100  # of solves in a row


def steadiest(model: Model, optimum: Answer) -> Floats:
    """Of the solutions with the same integers and the same objective."""
    assert optimum.values is not None
    face = model.optimal_face(optimum)
    for part in (*model.site.batteries, *model.site.units):
        rise, fall = face.columns(np.zeros((2, len(model.zero) - 1)), np.inf, tie=_VARIATION_TIE * model.step_h)
        now = [(columns[..., 1:], -weight) for columns, weight in model.power[part.name]]
        before = [(columns[..., :-1], weight) for columns, weight in model.power[part.name]]
        face.require([(rise, 1.0), (fall, -1.0), *now, *before], 0, 0)
    steady = FixedIntegers(face, face.vector({"tie": 1 / model.step_h})).solve(optimum.values).values
    return optimum.values if steady is None else steady[: len(optimum.values)]


def calm_modes(model: Model, weights: Mapping[str, float], values: Floats, gap: float, deadline: float) -> Floats:
    """A solution that is no worse, and calmer if one is found.

    A unit whose start and stop cost more than the gap is left alone, since the search has seen to its switches.
    """
    objective = model.vector(weights)
    least_seen = gap * abs(objective @ values)
    units = [u for u in model.site.units if weights.get("cost", 0.0) * (u.start_cost + u.stop_cost) <= least_seen]
    names = [part.name for part in (*units, *model.site.batteries) if part.name in model.modes]
    if not _switches(model, values, names):
        return values
    search = _Search(model, objective, values, deadline)
    for (rank, giver), (other_rank, taker) in permutations(enumerate(units), 2):
        if giver.bus == taker.bus and model.modes[giver.name].shape == model.modes[taker.name].shape:
            search.hand_over(giver.name, taker.name, least_gain=0 if other_rank < rank else 1)
    for name in names:
        search.lengthen_runs(name)
    for unit in (own for own in units if own.name in names and own.running.min_kw > 0):
        search.begin_at_once(unit.name)
    calm = values if search.values is values else steadiest(model, search.best)
    return values if model.abused(calm) else calm


class _Search:
    """Its state is a solution, of which only the integers count."""

    def __init__(self, model: Model, objective: Floats, values: Floats, deadline: float) -> None:
        self.model, self.values, self.deadline, self.failures_left = model, values, deadline, _MOST_FAILURES
        self.most = objective @ values + _ROUNDING * (np.abs(objective) @ np.abs(values))
        self.program = FixedIntegers(model, objective)
        self.best = self.program.solve(values)
        switches = [own.columns for own in model.switches if own.columns.shape == model.zero.shape]
        self.all_modes = np.unique(np.vstack([*model.modes.values(), *switches]), axis=0)
        """With those of grids and links, which may have to move with a battery's."""

    @property
    def may_go_on(self) -> bool:
        return self.best.values is not None and self.failures_left > 0 and perf_counter() < self.deadline

    def hand_over(self, giver: str, taker: str, least_gain: int) -> None:
        """Of each run, if that saves so many switches. With 0, the runs gather on one unit, where they can join."""
        model, names = self.model, [giver, taker]
        is_alone = (_modes(model, self.values, giver)[1:] == 1) & (_modes(model, self.values, taker)[1:] == 0)
        for first, stop in np.flatnonzero(np.diff(is_alone, prepend=False, append=False)).reshape(-1, 2).tolist():
            trial, one, other = self.values.copy(), *(model.modes[name][:, first:stop] for name in names)
            trial[one], trial[other] = self.values[other], self.values[one]
            if self.may_go_on and _switches(model, self.values, names) - _switches(model, trial, names) >= least_gain:
                self._take(trial)

    def lengthen_runs(self, name: str) -> None:
        """A move that is taken does away with the switch into its step, so the next one lies later either way."""
        step = 0
        while self.may_go_on:
            modes = _modes(self.model, self.values, name)
            if not len(later := np.flatnonzero(np.abs(np.diff(modes[step:])) == 1)):
                return
            step += int(later[0])
            for trial in chain(self._skipped(name, modes, step), self._postponed(name, modes, step)):
                if self._take(trial):
                    break
            step += 1

    def begin_at_once(self, name: str) -> None:
        """A unit's first run, if it can. A battery then need not carry the load meanwhile, and be filled again."""
        modes = _modes(self.model, self.values, name)[1:]
        if modes[0] == 0 and (first := _run_length(modes)) < len(modes):
            trial, columns = self.values.copy(), self.model.modes[name]
            trial[columns[:, :first]] = self.values[columns[:, first, None]]
            self._take(trial)

    def _skipped(self, name: str, modes: Floats, step: int) -> Iterator[Floats]:
        """Without the run that begins in this step. A unit that could fill a gap with no output does not."""
        columns = self.model.modes[name]
        may_idle = any(unit.name == name and unit.running.min_kw == 0 for unit in self.model.site.units)
        if modes[step] == 0 or (step > 0 and not may_idle):
            trial, stop = self.values.copy(), step + _run_length(modes[step + 1 :])
            trial[columns[:, step:stop]] = self.values[columns[:, step - 1, None]] if modes[step] else 0.0
            yield trial

    def _postponed(self, name: str, modes: Floats, step: int) -> Iterator[Floats]:
        """With all of the run after that one moved ahead of it, or half, and so on. Other modes may move along."""
        columns, back = self.model.modes[name], step + _run_length(modes[step + 1 :])
        count = _run_length(modes[back + 1 :]) if back + 1 < len(modes) and modes[back + 1] == modes[step] else 0
        while count:
            own, every = columns[:, step : back + count], self.all_modes[:, step : back + count]
            every = every[self.model.integer[every].all(axis=1)]
            for window in [own, every] if len(every) > len(own) else [own]:
                trial = self.values.copy()
                trial[window] = np.roll(self.values[window], count, axis=1)
                yield trial
            count //= 2

    def _take(self, trial: Floats) -> bool:
        """Takes these integers if the plan is then no worse. Returns whether it did."""
        model, columns = self.model, self.program.integers
        whole = trial[columns].round()
        if not self.may_go_on or np.any((whole < model.low[columns]) | (whole > model.high[columns])):
            return False
        if self.best.objective + self.best.reduced_costs[columns] @ (whole - self.values[columns]) > self.most:
            return False
        answer = self.program.solve(trial)
        if answer.values is None or answer.objective > self.most or not _is_lawful(model, answer):
            self.failures_left -= 1
            return False
        self.values, self.best, self.failures_left = answer.values, answer, _MOST_FAILURES
        return True


def _is_lawful(model: Model, answer: Answer) -> bool:
    """An abuse that gains nothing is gone once the ties have had their say."""
    return answer.values is not None and not (model.abused(answer.values) and model.abused(steadiest(model, answer)))


def _modes(model: Model, values: Floats, name: str) -> Floats:
    """Before the first step and in each: 1 or 0, or NaN where the model leaves that open."""
    columns = model.modes[name][0]
    return np.append(
        model.state.on.get(name, np.nan), np.where(model.integer[columns], values[columns].round(), np.nan)
    )


def _switches(model: Model, values: Floats, names: list[str]) -> int:
    return sum(int(np.count_nonzero(np.abs(np.diff(_modes(model, values, name))) == 1)) for name in names)


def _run_length(modes: Floats) -> int:
    return int(np.argmax(np.append(modes, np.nan) != modes[0]))
