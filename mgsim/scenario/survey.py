"""What mgsim understands of a data file, and the lines that would use it in a scenario."""

from datetime import tzinfo
from typing import Any

import numpy as np

from mgsim.errors import InputError, listing
from mgsim.scenario.proposals import MOST_SERIES, QUANTITIES, Proposal, Proposer, count_gaps, known_span
from mgsim.scenario.targets import likely_target
from mgsim.series import clock, resample
from mgsim.series.files.options import Keys, as_toml
from mgsim.series.files.readings import Readings


def survey(file: str, keys: Keys) -> dict[str, Any]:
    """`keys` are those of a file series."""
    proposer = Proposer(file, keys)
    if "timezone" in keys:
        proposer.set_zone(keys["timezone"])
    proposals = proposer.proposals()
    remarks = [f"Only the first {MOST_SERIES} series are shown. Name another with --column or --where."]
    remarks, proposals = remarks * (len(proposals) > MOST_SERIES), proposals[:MOST_SERIES]
    for proposal in proposals:
        proposer.settle(proposal, likely_target(proposal, len(proposals) == 1))
    first = next((own for own in proposals if own.target), proposals[0])
    time = proposer.time_covered(first.readings, *(own.readings for own in proposals if own.target))
    columns = [_describe(proposer, proposal, time, remarks) for proposal in proposals]
    lines = [column["line"] for column in columns if column["line"]]
    pasted = [proposal for proposal, column in zip(proposals, columns) if column["line"]]
    for assumed in dict.fromkeys(own for proposal in pasted for own in proposal.assumed):
        remarks.append(
            f"For {listing((own.label for own in pasted if assumed in own.assumed), 4)} it is assumed that {assumed}."
        )
    start, end = (_spell(first.readings, int(at), proposer.zone) for at in known_span(first.readings))
    anchors = {"typical": ", a typical year", "undated": ", without stamps", "dated": ""}
    return {
        "form": first.table.form + anchors[first.readings.anchor],
        "start": start,
        "end": end,
        "step": "uneven" if first.readings.is_uneven else clock.spell_duration(first.readings.row_s),
        "stamps": first.readings.stamps_in_words,
        "zone": f"{clock.spell_zone(proposer.zone)}, {proposer.zone_reason}"
        if proposer.zone
        else "none stated, so the scenario's",
        "columns": columns,
        "remarks": list(dict.fromkeys([*remarks, *proposer.faults])),
        "paste": [f"time = {as_toml(time)}", *lines] if lines else [],
    }


def _describe(proposer: Proposer, proposal: Proposal, time: Keys, remarks: list[str]) -> dict[str, Any]:
    """Its figures are in the file's own unit, but for the energy of a day, which is that of the line."""
    readings, line, daily_kwh = proposal.readings, None, None
    if proposal.target and (sessions := proposer.load_sessions(proposal)):
        line, proposal.assumed = f"sessions = {as_toml(sessions)}", ["each row is a session, for a [deferrable] load"]
    elif proposal.target:
        try:
            values, warnings = proposer.load(proposal, time)
        except InputError as error:
            remarks.append(f"There is no line for {proposal.label}: {error}")
        else:
            line = f"{proposal.target} = {as_toml(proposal.keys)}"
            daily_kwh = 24 * float(values.mean()) if QUANTITIES[proposal.target].dimension == "power" else None
            remarks += warnings
    unit = proposal.unit
    return {
        "name": proposal.label,
        "unit": unit.name + " per row" * unit.per_row if unit else "",
        "mean": float(np.nanmean(readings.profile.values)),
        "min": float(np.nanmin(readings.profile.values)),
        "max": float(np.nanmax(readings.profile.values)),
        "gaps": count_gaps(readings)[0],
        "kwh_per_day": daily_kwh,
        "line": line,
    }


def _spell(readings: Readings, at: int, zone: tzinfo | None) -> str:
    if readings.anchor == "undated":
        return f"{clock.spell_duration(at)} into the run" if at else "the run's start"
    if readings.anchor == "typical":
        new_year = resample.year_start(2024 if readings.year_s > 365 * clock.DAY_S else 2025)
        return "31 Dec 24:00" if at == readings.year_s else f"{clock.to_datetime(new_year + at, None):%d %b %H:%M}"
    return clock.spell_time(at, zone)
