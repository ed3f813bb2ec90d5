"""Drives a plant by SimPy: one process for each component, one for the buses, and one for the EMS."""

from collections.abc import Callable, Mapping

import simpy

from mgsim.components.component import Component
from mgsim.components.kind import Coupling
from mgsim.components.status import OutputStatus
from mgsim.dispatch import offers
from mgsim.dispatch.compiler import bound
from mgsim.dispatch.jobs import advance_jobs, offer_jobs
from mgsim.dispatch.primitives import Deferrable
from mgsim.dispatch.ranks import settle
from mgsim.errors import MgsimError
from mgsim.plant import kernels
from mgsim.plant.phases import Phase, Process
from mgsim.plant.plant import Plant
from mgsim.plant.present import Present


class Processes:
    """Between calls of `advance`, all components have made their offers for the plant's `step`."""

    def __init__(self, plant: Plant, couplings: Mapping[str, Coupling]) -> None:
        self.plant, self.present = plant, Present(plant)
        self.env = simpy.Environment(plant.step * plant.site.axis.step_s)
        self._decided, self._balanced, self._going_on = Phase(self.env), Phase(self.env), Phase(self.env)
        self._offer = bound(offers.offer, plant.equipment)
        self._advance = bound(kernels.advance_and_record, plant.equipment, plant.history)
        self._decide: Callable[[], None] = lambda: None
        self._committed: Callable[[], None] = lambda: None
        self._stop = plant.step
        self._failure: MgsimError | None = None
        """Of someone else's model. It is raised once the other processes have had their turn."""
        for component in plant.site.components:
            if coupling := couplings.get(component.name):
                self.env.process(self._coupled(component, coupling))
            elif isinstance(load := component.primitives[0], Deferrable):
                self.env.process(self._deferrable(plant.site.deferrables.index(load), component))
            else:
                self.env.process(self._component(component))
        if plant.site.limits:
            self.env.process(self._limits())
        self.env.process(self._buses())
        self.env.process(self._ems())
        self.env.run()  # up to the first offers
        if self._failure:
            raise self._failure

    def advance(self, stop: int, decide: Callable[[], None], committed: Callable[[], None]) -> None:
        """Steps up to `stop`. Each step begins with `decide`, which may give setpoints, and ends with `committed`."""
        self._stop, self._decide, self._committed = stop, decide, committed
        if stop <= self.plant.step:
            return
        try:
            self._going_on.begin()
            self.env.run()
        except BaseException as copy:  # SimPy raises a copy of what a process raised
            failure = copy.__cause__ or copy
        else:
            return
        raise failure

    def _component(self, component: Component) -> Process:
        plant, offer, advance = self.plant, self._offer, self._advance
        ports = [plant.port[primitive.name] for primitive in component.primitives]
        for step in range(plant.step, plant.site.axis.steps):
            for port in ports:
                offer(port, step - plant.first)
            yield self._balanced.event
            for port in ports:
                advance(port, step - plant.first)

    def _deferrable(self, place: int, component: Component) -> Process:
        """Its jobs say what it offers, and share out what it gets."""
        offer, advance = (bound(own, self.plant.equipment, self.plant.queues) for own in (offer_jobs, advance_jobs))
        for balanced in self._component(component):
            offer(place)
            yield balanced
            advance(place)

    def _limits(self) -> Process:
        """It has its turn after the components, whose offers it may narrow."""
        plant, offer = self.plant, bound(offers.offer_limits, self.plant.equipment)
        for step in range(plant.step, plant.site.axis.steps):
            offer(step - plant.first)
            yield self._balanced.event

    def _coupled(self, component: Component, coupling: Coupling) -> Process:
        plant, present, name = self.plant, self.present, component.name
        port, profile = plant.port[name], str(component.table.FORECAST)
        kept = plant.coupled[name] = {key: [] for key in (profile, *coupling.variables)}
        try:
            for step in range(plant.step, plant.site.axis.steps):
                self._offer(port, step - plant.first)
                present.coupled_offers[name] = offer = OutputStatus(*coupling.offer(step))
                present.set_output(port, offer.available_kw)
                yield self._balanced.event
                now = present.view(name).port
                for key, value in {profile: now.wanted_kw, **coupling.deliver(step, now.kw)}.items():
                    kept[key].append(value)
                self._advance(port, step - plant.first)
        except MgsimError as error:
            self._failure = error

    def _buses(self) -> Process:
        """They balance together, since links join them. A bus's own port is its dump."""
        plant, offer, advance = self.plant, self._offer, self._advance
        balance = bound(settle, plant.equipment.step, kernels.PLANT_ORDER)
        dumps = [plant.port[bus] for bus in plant.site.buses]
        while True:
            for dump in dumps:
                offer(dump, 0)
            yield self._decided.event
            balance()
            for dump in dumps:
                advance(dump, plant.step - plant.first)

    def _ems(self) -> Process:
        """It leads the others through the phases of each step."""
        plant, step_s = self.plant, self.plant.site.axis.step_s
        while True:
            if plant.step >= self._stop:
                yield self._going_on.event
            self._decide()
            self._decided.begin()
            yield self.env.timeout(step_s)
            yield self._balanced.begin()  # at the step's end the components advance
            if self._failure:
                raise self._failure
            plant.step += 1
            self._committed()
