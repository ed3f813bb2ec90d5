"""The four primitives: flow, unit, store and link.

Every kind of component turns its table into these, and the rest of mgsim knows nothing else. Power is in kW and
positive into the bus. Each primitive says what a trajectory of its power costs, and both the log and the plans are
priced by that `account`.
"""

from mgsim.dispatch.primitives.base import (
    LOST,
    NOTICED_KW,
    Account,
    Block,
    Gases,
    Primitive,
    Role,
    Trajectory,
    add_to,
    emitted_kg,
)
from mgsim.dispatch.primitives.deferrable import Deferrable, Jobs
from mgsim.dispatch.primitives.flow import Flow, output_blocks
from mgsim.dispatch.primitives.link import Link
from mgsim.dispatch.primitives.store import Bounds, Store
from mgsim.dispatch.primitives.unit import Unit

__all__ = [
    "LOST",
    "NOTICED_KW",
    "Account",
    "Block",
    "Bounds",
    "Deferrable",
    "Flow",
    "Gases",
    "Jobs",
    "Link",
    "Primitive",
    "Role",
    "Store",
    "Trajectory",
    "Unit",
    "add_to",
    "emitted_kg",
    "output_blocks",
]
