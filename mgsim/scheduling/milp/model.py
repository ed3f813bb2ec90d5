"""What the constraints of all primitives share: ledgers, the power by name, and either-or conditions."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from mgsim.arrays import Bools, Floats, Ints, Profile
from mgsim.dispatch.limits import Amount
from mgsim.dispatch.network import State
from mgsim.dispatch.primitives import Gases
from mgsim.scenario.site import Site
from mgsim.scheduling.milp.program import NO_COLUMN, Program, Term
from mgsim.scheduling.peaks import billings

_MOST_TANGENTS = 32
_ROUNDS_OF_SINGLE_STEPS = 3


class Switch(NamedTuple):
    """Columns that have to be 0 or 1 only where a solution cheats without that. Binaries are slow."""

    columns: Ints
    is_abused: Callable[[Floats], Bools]


class Model(Program):
    """Its ledgers are cost, kg, emission_cost, unserved_cost, unserved_kwh, miss (of soc_final) and tie."""

    def __init__(self, site: Site, state: State) -> None:
        super().__init__()
        self.site, self.state, self.step_h = site, state, site.axis.step_h
        self.zero = np.zeros(site.axis.steps)
        self.earliness = 0.5 * (1 - np.arange(site.axis.steps) / site.axis.steps)
        """By step, the tie for storing free energy or doing a job sooner. Later, the forecast may have failed."""
        self.tiny_kw = 100 * site.resolution_kw
        self.power: dict[str, list[Term]] = {}
        self.on: dict[str, Ints] = {}
        self.energy: dict[str, Ints] = {}
        """What each store holds at the start and after each step."""
        self.job_kw: dict[str, Ints] = {}
        """Of each deferrable load, in the order of its stays."""
        self.amounts: dict[tuple[str, Amount], list[Term]] = {}
        """By primitive, what joint limits may count of it."""
        self.switches: list[Switch] = []
        self.modes: dict[str, Ints] = {}
        """By unit or battery: a row of columns for whether it runs or discharges, and any for its range of power."""
        self.overpriced = 0.0
        """The most by which the model's cost of any plan lies above its true cost."""
        self.is_exact = True
        """If not, its optimum proves nothing."""
        self.billings = billings(site, state)
        self._rounds = 0

    def emitting(self, kg_by_gas: Gases, factor: Any) -> dict[str, Any]:
        prices = self.site.objective.emission_price_per_kg
        return {
            "kg": factor * sum(kg_by_gas.values()),
            "emission_cost": factor * sum(kg * prices.get(gas, 0.0) for gas, kg in kg_by_gas.items()),
        }

    def fixed(self, kw: Profile, **ledgers: Any) -> Ints:
        return self.columns(kw + self.zero, kw, **ledgers)

    def fill_in_order(self, segments: Ints, widths: Floats, kinks: list[int], gate: Ints | None = None) -> list[Ints]:
        """No segment from a kink on is used until all before it are full, and none while `gate` is 0.

        Returns the binaries that say, for each kink, whether it is passed.
        """
        passed = []
        for first, stop in pairwise([0, *kinks, len(segments)]):
            if gate is not None:
                self.require([(segments[first:stop], 1.0), (gate, -widths[first:stop])], high=0)
            if stop < len(segments):
                before, gate = gate, self.columns(self.zero, 1, integer=True)
                self.require([(segments[first:stop], 1.0), (gate, -widths[first:stop])], low=0)
                if before is not None:
                    self.require([(gate, 1.0), (before, -1.0)], high=0)
                passed.append(gate)
        return passed

    def one_way(self, forth: Ints, back: Ints, where: Bools | bool = True) -> None:
        """Two flows that may not both run in one step."""
        if self.high[forth].any() and self.high[back].any() and np.any(where):
            way = self.direction(forth, back)
            self.switches.append(Switch(way, lambda x: (np.minimum(x[forth], x[back]) > self.tiny_kw) & where))

    def direction(self, forth: Ints, back: Ints) -> Ints:
        way = self.columns(np.zeros(len(forth)), 1)
        self.require([(forth, 1.0), (way, -self.high[forth])], high=0)
        self.require([(back, 1.0), (way, self.high[back])], high=self.high[back])
        return way

    def abused(self, values: Floats) -> list[tuple[Ints, Bools]]:
        """The switches that a solution abuses, each with the steps in which it does."""
        found = ((columns, is_abused(values) & ~self.integer[columns]) for columns, is_abused in self.switches)
        return [(columns, steps) for columns, steps in found if steps.any()]

    def tighten(self, values: Floats) -> bool:
        """Makes binaries of the switches that a solution abuses. Returns whether there were any."""
        abused = self.abused(values)
        self._rounds += bool(abused)
        for columns, steps in abused:  # abuse tends to move next door, and after some rounds anywhere
            reach = 4 ** (self._rounds - 1) if self._rounds <= _ROUNDS_OF_SINGLE_STEPS else len(steps)
            near = np.convolve(steps, np.ones(2 * reach + 1))[reach:-reach] > 0
            self.integer[columns[near]] = True
        return bool(abused)

    def power_kw(self, name: str, values: Floats) -> Floats:
        parts = (np.atleast_2d(values[columns] * coefficient).sum(axis=0) for columns, coefficient in self.power[name])
        return sum(parts, self.zero)


def earlier(columns: Ints, steps: int = 1) -> Ints:
    """The columns of so many steps before."""
    return np.append(np.full(steps, NO_COLUMN), columns)[: len(columns)]


def tangents(low_kw: float, high_kw: float, per_kw2h: float, full_per_h: float) -> Floats:
    """Where tangents touch a quadratic cost, so that they stay within 1e-5 of the cost at full power."""
    if per_kw2h == 0 or high_kw <= low_kw:
        return np.array([low_kw])
    spacing_kw = 2 * np.sqrt(1e-5 * full_per_h / per_kw2h)
    return np.linspace(low_kw, high_kw, min(int(np.ceil((high_kw - low_kw) / spacing_kw)), _MOST_TANGENTS) + 1)
