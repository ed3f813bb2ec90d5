"""The cost-to-go as compiled code reads it.

The state of a site is split into *groups*, each with at most one store, one billed flow and a few units. The cost-to-go
is the sum of a table for each group. It holds what is expected after each step, by the class of the net load in that
step, the billed peak, the units' status and the level of charge.

A flow with several demand charges has several peaks. Its table still has one axis for them: at each of its *levels*
every peak has a value, and they rise together along one path. Between two levels the table is read by the bill.
"""

from typing import NamedTuple

from mgsim.arrays import Floats, Ints, Record, Records, record
from mgsim.dispatch.compiler import helper, inlined

GROUP = record(
    store=int,  # its place, or -1
    port=int,  # of its billed flow, or -1
    first_charge=int,
    stop_charge=int,
    is_solved=bool,  # until then its store rests
    # Its table.
    owner=int,  # the group that the table was made for, which is another for the later stores of a pool
    share=float,  # of the table's values, that this group stands for
    first_value=int,
    peaks=int,
    statuses=int,
    levels=int,
    first_peak=int,  # in `bills`
    first_status=int,  # in `status_by_code`
    lowest_soc=float,
    cell=float,
    # Where it is being read.
    code=int,
    bill=float,  # for its peaks, from their first levels
    peak=int,
    beyond_peak=float,  # the part of the way from that level to the next
)

CHARGE = record(
    meter=int,
    first_level=int,  # in `peak_levels`
    highest_price=float,  # of a kW, as the table counts it
    # Where it is being read.
    level=int,
    peak_kw=float,  # at that level, or between it and the next
    allowance_kw=float,  # the import in this step that keeps to it
    binds=bool,  # a kW more of import would raise it
)
"""A demand charge in its group."""

PEAK_LEVEL = record(kw=float, bill=float, price=float)
"""A charge's peak at one level, what that adds to its bill at the first, and the price of each kW up to the next."""

MEMBER = record(
    group=int,  # -1 for a unit whose status has no bearing on later steps
    first_code=int,
    most_held=int,
    bit=int,  # its place in the patterns that are tried one by one, or -1
    on=bool,  # the status at which the table is being read
)
"""A unit's part in its group."""


FLOOR = record(soc=float, price=float)
"""What a battery should hold after a step, and the price of a whole capacity less. That is 0 if it has no floor."""


class CostToGo(NamedTuple):
    values: Floats
    """All tables in a row, each by step, class, peak, status and level."""
    classes: int
    groups: Records
    bills: Floats
    """For each group, what its charges together bill at each level of their peaks."""
    charges: Records
    peak_levels: Records
    members: Records
    codes: Ints
    status_by_code: Ints
    windows: Records
    """Each step in its billed window, by meter."""
    price_shifts: Records
    """By step and billed flow, how much more a kW counts at the margin of its bill than in its blocks."""
    floors: Records
    """By step and store."""
    must_serve_cost: float
    """That of the site's most expensive lost load, if that is a load which must be served."""
    valued_below_cost: float
    lost_load_factor: float
    """Lost load that costs less than the first bids so many times its cost."""
    branches: Records
    chosen: Records
    """These two are room to work in."""


class Moment(NamedTuple):
    """A step of the tables, and the class of its net load, which may lie between two."""

    row: int
    rank: float


@inlined
def between(low: float, high: float, part: float) -> float:
    return low + part * (high - low)


@inlined
def value_in_table(ahead: CostToGo, group: Record, table: int, soc: float) -> float:
    """`table` counts the steps, classes and peaks. Beyond its levels the value goes on in a straight line."""
    status = ahead.status_by_code[group.first_status + group.code]
    first = group.first_value + (table * group.statuses + status) * group.levels
    if group.levels == 1:
        return float(ahead.values[first])
    place = (soc - group.lowest_soc) / group.cell
    level = min(max(int(place), 0), group.levels - 2)
    return between(ahead.values[first + level], ahead.values[first + level + 1], place - level)


@helper
def value_at(ahead: CostToGo, group: Record, moment: Moment, peak: int, soc: float) -> float:
    """At one of the group's levels of the peak, and at the status of its `code`."""
    rank = int(moment.rank)
    table = (moment.row * ahead.classes + rank) * group.peaks + peak
    value = value_in_table(ahead, group, table, soc)
    if moment.rank == rank:
        return value
    return between(value, value_in_table(ahead, group, table + group.peaks, soc), moment.rank - rank)


@helper
def value_after(ahead: CostToGo, group: Record, moment: Moment, soc: float) -> float:
    """At the peaks where the group is being read."""
    value = value_at(ahead, group, moment, group.peak, soc)
    if group.beyond_peak == 0:
        return value
    return between(value, value_at(ahead, group, moment, group.peak + 1, soc), group.beyond_peak)
