"""The kinds that a scenario may have. Components are kept, logged and listed in this order."""

from mgsim.components.battery import BatteryTable
from mgsim.components.deferrable import DeferrableTable
from mgsim.components.external import ExternalTable
from mgsim.components.generator import GeneratorTable
from mgsim.components.grid import GridTable
from mgsim.components.kind import Kind
from mgsim.components.link import LinkTable
from mgsim.components.load import LoadTable
from mgsim.components.pv import PvTable
from mgsim.components.wind import WindTable

KINDS: dict[str, type[Kind]] = {
    "load": LoadTable,
    "deferrable": DeferrableTable,
    "pv": PvTable,
    "wind": WindTable,
    "external": ExternalTable,
    "battery": BatteryTable,
    "generator": GeneratorTable,
    "grid": GridTable,
    "link": LinkTable,
}


def kind_named(name: str) -> type[Kind]:
    """A log may name a kind that is not registered here. It then gets what all kinds have in common."""
    return KINDS.get(name, Kind)
