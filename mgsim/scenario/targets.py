"""Tells which key of a scenario a series in a user's file seems to be for."""

import numpy as np

from mgsim.scenario.proposals import QUANTITIES, Proposal
from mgsim.series import units
from mgsim.series.files import words


def likely_target(proposal: Proposal, is_alone: bool) -> str | None:
    """By its unit, or else by its name. A series that `is_alone` in its file needs neither to be a load."""
    unit, name = proposal.unit, proposal.name
    if not is_alone and _is_a_flag(proposal):
        return None
    dimension = unit.dimension if unit else _dimension_by_name(proposal, is_alone)
    if dimension == "price":
        return "export_price_per_kwh" if words.SOLD(name) else "import_price_per_kwh"
    if dimension != "power":
        return next((key for key, own in QUANTITIES.items() if own.dimension == dimension), None)
    if words.WEATHER(proposal.readings.name) or (units.is_money(proposal.words) and not words.direction(name)):
        return None
    way = words.direction(name) or ("fed" if words.OUTPUT(name) else "drawn")
    return "available_kw" if way == "fed" else "demand_kw"


def _dimension_by_name(proposal: Proposal, is_alone: bool) -> str | None:
    own, table = proposal.readings.name, proposal.table
    name, is_the_only = proposal.name, is_alone or table.kinds.count("number") == 1
    if words.WEATHER(own) or words.OTHER_MEASURE(own):
        return None
    if units.is_money(name):
        return "price"
    if "currency" in map(str.casefold, table.names) and not words.direction(name):
        return "price" if is_the_only or words.TOTAL(name) else None
    if words.POWER(name) or words.ENERGY(name) or words.OUTPUT(name):
        return "power"
    # What the rows are called says little of a column beside one that has the unit.
    has_a_way = words.direction(own if any(map(units.unit_in_name, table.names)) else name)
    return "power" if (is_alone or has_a_way) and not words.SUN_OR_WIND(name) else None


def _is_a_flag(proposal: Proposal) -> bool:
    """It has one value, and nothing in its name speaks of a measure. A unit of the whole table is not meant for it."""
    name, values = proposal.readings.name, proposal.readings.profile.values
    is_a_measure = units.unit_in_name(name) or units.is_money(name) or words.names_a_flow(proposal.name)
    return not is_a_measure and np.nanmin(values) == np.nanmax(values)
