"""One component of a site: its table, its profiles over a span of steps, and the primitives that it is made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from mgsim.arrays import Floats, Ints, Profile, each_step
from mgsim.billing.tariff import Tariff
from mgsim.components.kind import Context, Kind, Profiles
from mgsim.dispatch.primitives import Flow, Jobs, Primitive, Trajectory, add_to
from mgsim.errors import MgsimError


@dataclass(frozen=True, eq=False)
class Component:
    name: str
    kind: str
    table: Kind
    profiles: Profiles
    context: Context

    @property
    def path(self) -> str:
        """Where its table is in the scenario."""
        return f"{self.kind}.{self.name}"

    @property
    def bus(self) -> str:
        return self.table.buses[0]

    @property
    def availability(self) -> Profile:
        """It is 0 in an outage."""
        found: Profile = self.profiles[self.table.AVAILABILITY] if self.table.AVAILABILITY else 1.0
        return found

    @cached_property
    def primitives(self) -> Sequence[Primitive]:
        primitives = self.table.primitives(self.name, self.profiles, self.context)
        if not all(isinstance(part, Flow) and not part.tariff for part in primitives[1:]):
            raise MgsimError(
                f"{self.path}: only the first primitive of a kind may be a store, a unit, a link or a billed flow, "
                "since the log keeps one state for each component. Put it first, or make two kinds."
            )
        return primitives

    def window(self, first: int, stop: int) -> Self:
        """The same component over these steps."""
        cut: dict[str, Any] = {}
        for key, profile in self.profiles.items():
            if isinstance(profile, np.ndarray):
                cut[key] = profile[first:stop]
            elif isinstance(profile, Tariff | Jobs):
                cut[key] = profile.window(first, stop)
        return self.changed(cut)

    def sampled(self, steps: Ints) -> Self:
        return self.changed({key: own[steps] for key, own in self.profiles.items() if isinstance(own, np.ndarray)})

    def changed(self, profiles: Profiles) -> Self:
        """With other values in some profiles."""
        if not profiles:
            return self
        return type(self)(self.name, self.kind, self.table, {**self.profiles, **profiles}, self.context)

    def attributes(self) -> dict[str, Any]:
        """What the log keeps of it besides its datasets."""
        found = {"kind": self.kind, "bus": self.bus, "rated_kw": self.table.size_kw(self.profiles)}
        found.update(is_renewable=self.table.IS_RENEWABLE, is_consumer=self.table.IS_CONSUMER)
        for primitive in reversed(self.primitives):
            found.update(primitive.attributes())
        return {key: value for key, value in found.items() if value is not None}

    def datasets(self, trajectories: Mapping[str, Trajectory], steps: int) -> dict[str, Floats]:
        """What the log keeps of each step: the sums over its primitives, and its profiles."""
        sums: dict[str, Profile] = {"emissions_kg": 0.0}
        first, *others = self.primitives
        for primitive in self.primitives:
            trajectory = trajectories[primitive.name]
            cost, gases_kg, _, details = primitive.account(trajectory, self.context.step_h)
            for bus, kw in zip(primitive.buses, primitive.into_buses(trajectory.power_kw).values()):
                add_to(sums, {first.dataset_on(bus): kw})
            add_to(sums, {"cost": cost, **details})
            for gas, kg in gases_kg.items():
                add_to(sums, {"emissions_kg": kg, f"emissions_kg_{gas}": kg})
        series = first.series() if isinstance(first, Flow) and not others else {}
        found = {**series, **self.table.logged(self.profiles), **sums}
        return {key: each_step(values, steps) for key, values in found.items()}
