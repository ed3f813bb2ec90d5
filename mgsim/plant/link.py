"""The process of a link between two buses."""

from collections.abc import Mapping

import numpy as np

from mgsim.arrays import Floats
from mgsim.physics.link import end_powers_kw
from mgsim.plant.phases import Phase, Process
from mgsim.plant.routing import Wire
from mgsim.plant.status import LinkStatus
from mgsim.plant.units import Unit
from mgsim.scenario.components import Account, Link


class LinkUnit(Unit):
    """Its power is what it sends, positive from `from` to `to`."""

    def __init__(self, link: Link) -> None:
        super().__init__(link.name)
        self.wire = Wire(link.rated_kw, link.efficiency)
        self.low_kw, self.high_kw = -link.rated_kw, link.rated_kw

    def run(self, balanced: Phase, first: int) -> Process:
        while True:
            self.wire.sent_kw, self.wire.is_set = 0.0, False
            yield balanced.event
            self.power_kw = self.wire.sent_kw
            self.commit()

    def request(self, kw: float) -> None:
        super().request(kw)
        self.wire.sent_kw, self.wire.is_set = self.power_kw, True

    def status(self) -> LinkStatus:
        return LinkStatus(self.low_kw, self.high_kw)

    def account(self, first: int, power_kw: Floats) -> Account:
        return Account(np.zeros_like(power_kw), {})

    def drain(self, first: int, steps: int) -> Mapping[str, Floats]:
        rows = dict(super().drain(first, steps))
        rows["from_kw"], rows["to_kw"] = end_powers_kw(rows.pop("power_kw"), self.wire.efficiency)
        return rows
