"""A kind of component that mgsim does not have: a flywheel, whose bearings and vacuum pump draw power all the time."""

from typing import ClassVar

from mgsim.components.kind import Source
from mgsim.dispatch.primitives import Block, Flow, Role, Store
from mgsim.fields import Efficiency, NonNegative, Share, key
from mgsim.physics.battery import Pack


class Flywheel(Source):
    """A store of kinetic energy."""

    COLOUR: ClassVar = "#c2185b"

    capacity_kwh: NonNegative = key("At top speed.")
    rated_kw: NonNegative = key("The limit of its motor, both ways.")
    efficiency: Efficiency = key("Of its motor, each way.", 1.0)
    least_speed: Share = key("As a share of the top speed. Energy goes with its square.", 0.0)
    drag_per_h: Share = key("The share of its energy that is lost in an hour.", 0.0, lt=1)
    standing_kw: NonNegative = key("What it draws from the bus at all times.", 0.0)

    def primitives(self, name, profiles, context):
        pack = Pack(
            step_h=context.step_h,
            capacity_kwh=self.capacity_kwh,
            charge_kw=self.rated_kw,
            discharge_kw=self.rated_kw,
            charge_efficiency=self.efficiency,
            discharge_efficiency=self.efficiency,
            soc_min=self.least_speed**2,
            retention=(1 - self.drag_per_h) ** context.step_h,
        )
        draw = Block(Role.OWN_DRAW, -self.standing_kw, 0.0, context.lost_load_per_kwh)
        return [
            Store(name=name, bus=self.bus, pack=pack, soc_initial=pack.soc_min),
            Flow(name=f"{name}.standing", bus=self.bus, blocks=(draw,)),
        ]
