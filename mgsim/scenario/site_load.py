"""Finds which of the series in a user's file are the site's load."""

import re
from collections.abc import Sequence

import numpy as np

from mgsim.errors import InputError, listing
from mgsim.scenario.proposals import Proposal, Proposer
from mgsim.scenario.targets import likely_target
from mgsim.series.files import words
from mgsim.series.files.options import spell_keys
from mgsim.series.resample import Profile
from mgsim.series.units import parse_unit

_KEYS_THAT_PICK = ("column", "where", "block", "sheet")


def site_load(proposer: Proposer) -> tuple[list[Proposal], list[Proposal]]:
    """The series that add up to the load, and the others that might have been it.

    Consumption comes before what is drawn from the grid, and that before a series with no telling name.
    """

    def rank(proposal: Proposal) -> tuple[bool, ...]:
        name = proposal.name
        return (
            bool(np.nanmax(proposal.readings.profile.values) > 0),
            not words.PART(name),
            words.WHOLE_LOAD(name),
            words.direction(name) == "drawn",
        )

    found, file = proposer.proposals(), proposer.given["file"]
    targets = [likely_target(own, len(found) == 1) for own in found]
    loads = [own for own, target in zip(found, targets) if target == "demand_kw"]
    if len(found) == 1 and ("column" in proposer.given or targets == ["available_kw"]):
        loads = found
        found[0].assumed += ["it is the load, though its name speaks of generation"] * (targets == ["available_kw"])
    if not loads and None not in targets and "available_kw" not in targets:
        raise InputError(f"{file}: it holds {listing(own.label for own in found)}, but no load. Name a meter's export.")
    ranks = list(map(rank, loads))
    top = max(ranks, default=())
    best = [own for own, its_rank in zip(loads, ranks) if its_rank == top]
    registers = _registers_with(best, loads)
    if not registers and best and not _is_telling(best[0].name):  # it may be a part too
        best = [own for own in loads if own is best[0] or rank(own)[0]]
    for own in registers or best:
        proposer.settle(own, "demand_kw")
    if not (registers or (best and _agree(proposer, best))):
        picks = ({key: own.keys[key] for key in _KEYS_THAT_PICK if key in own.keys} for own in best or found)
        choices = listing((f"[{spell_keys(own)}]" for own in picks), 12)
        raise InputError(f"{file}: it is not clear which of its series is the load. Set one of: {choices}.")
    for register in registers:
        _take_blanks_for_rest(register)
    chosen = registers or best[:1]
    return chosen, [own for own in loads if not any(own is other for other in chosen)]


def _take_blanks_for_rest(register: Proposal) -> None:
    edges, values = register.readings.profile
    if np.isnan(values).any() and not register.keys.keys() & {"fill", "cumulative"}:
        register.keys["fill"], register.readings.profile = 0, Profile(edges, np.nan_to_num(values))
        register.assumed.append("a register counts nothing while it has no value")


def _is_telling(name: str) -> bool:
    """Whether it says that it is the site's load, or says nothing but a unit."""
    is_a_unit = all(map(parse_unit, re.findall(r"[^\W\d]+", name)))
    return is_a_unit or words.names_a_flow(name) or words.TOTAL(name) or "electric" in name.casefold()


def _registers_with(best: Sequence[Proposal], loads: Sequence[Proposal]) -> list[Proposal]:
    """All such as "Import T1" and "Import T2", which differ in nothing else, if the `best` are among them."""
    stems = {words.REGISTER.without(own.name) for own in best}
    found = [own for own in loads if words.REGISTER(own.name) and {words.REGISTER.without(own.name)} == stems]
    is_whole = all(words.REGISTER(own.name) for own in best) and len({own.name for own in found}) == len(found) > 1
    return found if is_whole else []


def _agree(proposer: Proposer, proposals: Sequence[Proposal]) -> bool:
    """Some meters give one load twice, as energy and as power."""
    if len(proposals) == 1:
        return True
    try:
        time = proposer.time_covered(proposals[0].readings)
        means = [proposer.load(own, time)[0].mean() for own in proposals]
    except InputError:
        return False
    return bool(np.ptp(means) <= 0.001 * max(means))
