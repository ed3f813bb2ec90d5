"""The cost-to-go as compiled code reads it.

The state of a site is split into *groups*, each with at most one store, one meter and a few units. The cost-to-go is
the sum of a table for each group. It holds what is expected after each step, by the class of the net load in that
step, the billed peak, the units' status and the level of charge.
"""

from typing import NamedTuple

from mgsim.arrays import Floats, Ints, Record, Records, record
from mgsim.dispatch.compiler import helper, inlined

GROUP = record(
    store=int,
    meter=int,  # their places, or -1
    is_solved=bool,  # until then its store rests
    peak_price=float,  # of a kW, as its table counts it
    # Its table.
    owner=int,  # the group that the table was made for, which is another for the later stores of a pool
    share=float,  # of the table's values, that this group stands for
    first_value=int,
    peaks=int,
    statuses=int,
    levels=int,
    first_peak=int,  # in `peaks_kw`
    first_status=int,  # in `status_by_code`
    lowest_soc=float,
    cell=float,
    # Where it is being read.
    code=int,
    peak=int,
    peak_kw=float,  # at that level of the peak, or between it and the next
)

MEMBER = record(
    group=int,  # -1 for a unit whose status has no bearing on later steps
    first_code=int,
    most_held=int,
    bit=int,  # its place in the patterns that are tried one by one, or -1
    on=bool,  # the status at which the table is being read
)
"""A unit's part in its group."""


class CostToGo(NamedTuple):
    values: Floats
    """All tables in a row, each by step, class, peak, status and level."""
    classes: int
    groups: Records
    peaks_kw: Floats
    members: Records
    codes: Ints
    status_by_code: Ints
    windows: Records
    """Each step in its billed window, by meter."""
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
    """At the group's `peak_kw`."""
    value, place = value_at(ahead, group, moment, group.peak, soc), group.first_peak + group.peak
    if group.peak + 1 == group.peaks or group.peak_kw == ahead.peaks_kw[place]:
        return value
    part = (group.peak_kw - ahead.peaks_kw[place]) / (ahead.peaks_kw[place + 1] - ahead.peaks_kw[place])
    return between(value, value_at(ahead, group, moment, group.peak + 1, soc), part)
