"""Orders of rank: who closes a gap first, written as tables that `ranks` turns into bids."""

from collections.abc import Sequence
from enum import IntFlag
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Records, record
from mgsim.dispatch.primitives import Role

RANK = record(tier=float, place=float, per_price=float, per_loss=float)
PASS = record(
    raises=bool,
    lowers=bool,
    moves_setpoints=bool,
    is_priced=bool,
    only_shrinks_links=bool,
    repeats_last=bool,
    mends_limits=bool,
)
UP, DOWN = 0, 1


class Activity(IntFlag):
    IDLE = 0
    ACTIVE = 1
    """A unit is on, or a block is in use."""
    RAN = 2
    """A unit was on in the last step."""


CHEAP_FIRST, EXPENSIVE_FIRST, EFFICIENT_FIRST, LOSSY_FIRST = (1.0, 0.0), (-1.0, 0.0), (0.0, 1.0), (0.0, -1.0)
ANY = (Activity.IDLE, Activity.ACTIVE, Activity.RAN, Activity.ACTIVE | Activity.RAN)
ACTIVE = (Activity.ACTIVE, Activity.ACTIVE | Activity.RAN)


class Move(NamedTuple):
    """A class of blocks that share a rank."""

    roles: Sequence[Role]
    when: Sequence[Activity] = ANY
    order: tuple[float, float] | None = None
    """Within the class. By default the cheapest gives first, and the most expensive backs off first."""


Tiers = Sequence[Sequence[Move]]
"""A tier is used up all over the network before the next. Within a tier the nearest bus comes first, and on a bus the
moves come in turn. A block that no tier names does not move, and one that several name has the first rank."""


class Pass(NamedTuple):
    deficit: Tiers = ()
    surplus: Tiers = ()
    moves_setpoints: bool = True
    is_priced: bool = False
    """Its blocks bid their prices and not ranks, so that losses count."""
    only_shrinks_links: bool = False
    repeats_last: bool = False
    """The pass before it, and then itself, are made once more."""
    mends_limits: bool = False
    """It is made if a hard limit is exceeded, and not for a gap. Its `deficit` then trades with its `surplus`."""


class Order(NamedTuple):
    """Passes that are made in turn while a gap is left."""

    passes: Records
    ranks: Records
    """By pass, direction, role and activity."""


def order_of(*passes: Pass) -> Order:
    ranks = np.zeros((len(passes), 2, len(Role), len(ANY)), RANK)
    ranks["tier"] = np.inf
    for own, one in zip(ranks, passes):
        for way, tiers, usual in ((UP, one.deficit, CHEAP_FIRST), (DOWN, one.surplus, EXPENSIVE_FIRST)):
            moves = [(tier, place, move) for tier, moves in enumerate(tiers) for place, move in enumerate(moves, 1)]
            for tier, place, move in reversed(moves):
                own[way][np.ix_(move.roles, move.when)] = (tier, place, *(move.order or usual))
    return Order(np.array([(bool(one.deficit), bool(one.surplus), *one[2:]) for one in passes], PASS), ranks)


DUMP, OUTPUT, UNITS = Move([Role.DUMP]), Move([Role.OUTPUT]), Move([Role.RUN])
IMPORT, EXPORT = Move([Role.IMPORT, Role.PEAK]), Move([Role.EXPORT])
GRID = Move([Role.IMPORT, Role.PEAK, Role.EXPORT])
STORES = Move([Role.CHARGE, Role.DISCHARGE], order=CHEAP_FIRST)
LOADS, OWN_DRAW = Move([Role.DEFER, Role.REDUCE, Role.SHED]), Move([Role.OWN_DRAW])
BACKUP, WAITING = Move([Role.BACKUP]), Move([Role.DEFER])
WARM_UNITS = Move([Role.RUN], (Activity.RAN, *ACTIVE))

WITHIN_LIMITS = (
    Pass(
        [[DUMP, OUTPUT, GRID, STORES], [WARM_UNITS], [UNITS], [WAITING]],
        [[BACKUP, OWN_DRAW, LOADS, UNITS, GRID, STORES]],
        mends_limits=True,
    ),
    Pass([[OUTPUT]], [[DUMP]], mends_limits=True),
    Pass([[STORES], [LOADS], [OWN_DRAW]], [[BACKUP, STORES], [OUTPUT], [DUMP]], mends_limits=True),
)
"""A store that is beyond a hard limit gives way, and others make up for it. If a minimum load leaves them no room for
that, curtailed output comes back and the minimum is dumped. Only then is more dumped, or load shed."""

LAST_RESORT = (
    Pass([[BACKUP, LOADS, OWN_DRAW]], is_priced=True, repeats_last=True),  # better routes may leave power over
    Pass(surplus=[[OUTPUT], [DUMP]], only_shrinks_links=True),
    *WITHIN_LIMITS,
)
"""Jobs wait, backups are used, and then load is shed wherever that costs least. Output is curtailed where it is made,
and what is left is dumped."""
