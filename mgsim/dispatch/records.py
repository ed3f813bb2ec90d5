"""What compiled code works on: named tuples of arrays of records.

Each primitive has a *port*. A port holds what the primitive can do in this step (its offer), what someone asks for
doing it (its bid), and what the dispatch gave it. Its range of power is cut into *blocks*, each with one price. Prices
are per kW for one step. Every bus has two more ports: its dump, and its gap, which is the power that it lacks.
Each joint limit has a port too.
"""

from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from mgsim.arrays import Floats, Records, copied, record
from mgsim.billing.meter import Meter
from mgsim.physics.ageing import Life
from mgsim.physics.battery import Pack
from mgsim.physics.costs import Rates


def _codes(count: int) -> list[int]:
    """As NumPy integers, since numba compiles a function once more for each plain one that it is called with."""
    return [cast(int, code) for code in np.arange(count)]


FLOW, UNIT, STORE, LINK, DUMP, GAP, LIMIT = _codes(7)
OFF, ON, UNDECIDED = _codes(3)
NO_LIMITS, HARD_LIMITS, ALL_LIMITS = _codes(3)
LOW_KW, HIGH_KW, COST, CASH, FIXED_COST, BOUND = _codes(6)
VARYING_FIELDS = {"low_kw": LOW_KW, "high_kw": HIGH_KW, "cost": COST, "cash": CASH, "fixed_cost": FIXED_COST}
"""Those of a block that may change in time."""

BOUNDLESS_KW = 1e15
CURVED_BLOCKS = 8
"""A curved cost of a store is cut into so many blocks each way, at most."""
STORE_BLOCKS = 66
"""The room that a store has for its bid: enough for a block to each level of a cost-to-go. It has one more, for its
backup or for what it is due."""

PORT = record(
    # What it is.
    primitive=int,
    place=int,  # among the units, the stores or the billed flows, or -1
    bus=int,
    far_bus=int,  # of a link
    first_block=int,
    stop_block=int,
    first_entry=int,
    stop_entry=int,
    first_term=int,
    stop_term=int,
    first_meter=int,
    stop_meter=int,  # a billed flow has one for each demand charge
    efficiency=float,  # of a link's first kW, or of a round trip through a store
    is_controlled=bool,
    exports=bool,
    bars_export=bool,  # while it runs
    # Its offer.
    may_stop=bool,
    may_run=bool,
    was_on=bool,
    least_kw=float,
    most_kw=float,
    wanted_kw=float,  # if it is left alone
    costless_kw=float,  # where its cost counts from
    firm_kw=float,  # a unit's minimum load, or output that cannot be curtailed
    top_kw=float,  # the most that a store could give, its backup included
    due_kw=float,  # what a deferrable load loses for good if it does not take it
    urgent_kw=float,  # what it takes whatever its setpoint
    slack_h=float,  # the least that any of its jobs has
    setpoint_kw=float,  # NaN for none
    # Its bid.
    status=int,
    first=int,
    stop=int,  # the blocks that it may use
    low_kw=float,
    high_kw=float,
    on_cost=float,
    off_cost=float,
    base_cost=float,  # what it costs besides its blocks
    start_kw=float,  # below this, `price_below` holds; a link's toll is on moving away from it
    premium=float,  # on top of its prices, until it first gives power
    toll=float,  # per kW on a link
    shrink_toll=float,  # in place of that, between its start and zero
    is_relaxed=bool,  # its prices are the convex hull of its bid, which is not convex
    # The outcome.
    kw=float,
    block=int,  # the one that `kw` was last seen in
    best_kw=float,
    best_status=int,
    # Of a joint limit.
    rate=float,  # by how much the trade that is being priced would move it
    settled_kw=float,  # where it was when its members last had nothing to gain
)

BLOCK = record(
    role=int,
    low_kw=float,
    high_kw=float,
    cost=float,  # as the objective counts it
    cash=float,  # in money, which is what ranks go by
    fixed_cost=float,  # in a unit's first block: what a step at its minimum load costs
    bid=float,
    price=float,  # what the dispatch goes by: the bid, made convex
    price_below=float,
    weight=float,  # of a bend in a link's loss curve
    pool_first=int,
    pool_kw=float,
    pool_cost=float,  # these three are for making bids convex
)

BUS = record(
    first_port=int,
    stop_port=int,  # the last two are its dump and its gap
    first_end=int,
    stop_end=int,
    island=int,  # the first of the buses that it is joined to
    island_kw=float,  # there, a sum over the island
    reserve=int,  # its port, or -1
    has_ring=bool,  # somewhere in its island
    has_export_bar=bool,
    is_export_barred=bool,
    dumpable_kw=float,
    is_closed=bool,  # no trade reaches it
    turn=int,  # row i: the bus whose gap is closed as the i-th
    # The way to it, in the search for the best offer.
    visit=int,
    via=int,
    factor=float,
    toll=float,
    is_queued=bool,
    queue=int,  # row i: the i-th place in the queue
)

END = record(port=int, near=int, far=int, sign=float)
"""A link as one of its buses sees it. With `sign`, its power is what it sends towards that bus."""

TERM = record(limit=int, amount=int, weight=float, counted_kw=float)
"""A port's part in a joint limit: the limit's port, what counts, and what it last added there."""

TALLY = record(
    cost=float,  # of all bids, gaps aside
    short_kw=float,
    surplus_kw=float,
    shortage_price=float,
    surplus_price=float,
    prices_losses=bool,  # true where prices are costs, and false where they are ranks
    joins_buses=bool,  # one by one, which is quicker in a large network, but exact only without rings
    heeds=int,  # which joint limits count in a trade
    first_limit=int,
    first_reserve=int,  # among the ports
    visit=int,
    tiny_kw=float,  # no move is smaller
    resolution_kw=float,  # no smaller gap counts
    tie=float,  # a price too small to matter, which decides between equals
    cost_weight=float,  # what a unit of money counts
    usual_price=float,  # of the most expensive source
    prohibitive_price=float,  # far above any other
)

ENTRY = record(block=int, field=int)

UNIT_STATE = record(
    port=int,
    min_kw=float,
    min_up_steps=int,
    min_down_steps=int,
    must_run=bool,
    start_cost=float,
    stop_cost=float,  # both in money
    on=bool,
    held_steps=int,
)

STORE_STATE = record(
    **dict.fromkeys([*Pack._fields, *Rates._fields, *Life._fields], float),  # with the rates as the objective counts
    port=int,
    soc=float,
    rested_soc=float,
    first_column=int,  # of its bounds among the offers, or -1 if they stay as they are
    soc_floor=float,
    floor_price=float,  # of ending a step a whole capacity below that
    charges_from_renewables=bool,
    is_deferrable=bool,  # what it falls below its floor is then written off
    # Ageing, where `cycles` is above 0.
    health=float,
    damage=float,
    reversals=int,
    fades=bool,
    new_kwh=float,
    new_ah=float,
    new_b_per_ah=float,
    # For plans.
    goal_low=float,
    goal_high=float,
    miss_price=float,  # of ending a whole capacity outside the goal
    shortfall_cost=float,  # for each kW and step, of the reserve that it helps to hold
    holding=float,  # a tie-break for each step with a full store, so that it fills early and empties late
)

METER_STATE = record(first_row=int, peak_kw=float, mean_kw=float)
"""What strategies see of a demand charge during a run. The money is worked out afterwards, in `bills`."""


Terms: TypeAlias = Any
"""Records, or None on a site without joint limits. The code for limits is `optional` and takes this as an argument,
so those sites neither compile nor run it."""


class Step(NamedTuple):
    """The step that is being dispatched."""

    ports: Records
    """Bus by bus, then the links, the hard limits and the reserves."""
    blocks: Records
    buses: Records
    ends: Records
    tally: Records
    """Of one row."""
    terms: Terms
    """Port by port."""

    def copy(self) -> "Step":
        terms = None if self.terms is None else copied(self.terms)
        return Step(copied(self.ports), copied(self.blocks), copied(self.buses), self.ends, copied(self.tally), terms)


class Offers(NamedTuple):
    """Those numbers of the blocks that change in time."""

    entries: Records
    """Where each column goes."""
    values: Floats
    """A row for each step."""


class Equipment(NamedTuple):
    """The primitives of a site, with their state."""

    step: Step
    offers: Offers
    units: Records
    stores: Records
    reversals: Records
    """A row for each store."""
    meters: Records
    windows: Meter
    """Of all meters, one after the other."""
