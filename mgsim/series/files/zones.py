"""The clock that a file says it keeps."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import tzinfo

import numpy as np

from mgsim.arrays import Floats
from mgsim.errors import InputError
from mgsim.series.clock import HOUR_S, fixed_zone, parse_zone
from mgsim.series.files.cells import distinct
from mgsim.series.files.dates import ABBREVIATIONS_H
from mgsim.series.files.table import Table

NAME_OF_A_ZONE = re.compile(r"time.?zone|zeitzone|(?<![a-z])tz(?![a-z])|utc.?offset", re.IGNORECASE)
_REGIONS = "Africa|America|Antarctica|Arctic|Asia|Atlantic|Australia|Brazil|Canada|Chile|Europe|Indian|Mexico|Pacific"
_WITH_SUMMER_TIME = {
    "CET/CEST|MEZ/MESZ": "Europe/Berlin",
    "EET/EEST": "Europe/Helsinki",
    "WET/WEST": "Europe/Lisbon",
    "GMT/BST": "Europe/London",
    "EST/EDT": "America/New_York",
    "CST/CDT": "America/Chicago",
    "MST/MDT": "America/Denver",
    "PST/PDT": "America/Los_Angeles",
}


def stated_zone(table: Table, columns: Sequence[int]) -> tzinfo | None:
    """The clock that the header of the time columns gives, or else the text above the table."""
    zones = {str(zone): zone for part in table.parts or [table] for zone in [_above(part, table.names[columns[0]])]}
    for column in (table.columns[index] for index in columns):
        if zone := zone_in(" ".join([column.name, column.unit])):
            return zone
    if len(zones) > 1:
        raise InputError(f"its parts state different clocks: {', '.join(zones)}. Read each as a series of its own.")
    return next(iter(zones.values()))


def _above(table: Table, name: str) -> tzinfo | None:
    for key, seconds in (("utc_offset_seconds", 1), ("time zone", HOUR_S)):
        with suppress(KeyError, ValueError, OverflowError):
            return fixed_zone(float(table.facts[key]) * seconds)
    notes = "\n".join(note[:500] for note in table.notes)
    if re.search(r"\bin LST\b", notes) and (longitude := re.search(r"Longitude\s+(-?1?\d?\d\.\d+)", notes)):
        return fixed_zone(round(float(longitude[1]) / 15) * HOUR_S)  # NASA POWER's local solar time
    leads = (
        rf"(?<!\w){re.escape(name or 'time')} in ",
        r"time ?_?zone\W+?|zeitzone\W+?",
        r"(?:times?|stamps?|dates?)\b.* in ",
    )
    for lead in leads if notes else ():
        found = re.search(rf"(?:{lead})([\w/]+(?: ?[+-][\d:]+)?)", notes, re.IGNORECASE)
        if found and (zone := zone_in(found[1])):
            return zone
    return next(
        (zone for key in table.facts if NAME_OF_A_ZONE.search(key) and (zone := zone_in(table.facts[key]))), None
    )


def offsets_in_a_column(table: Table) -> Floats | None:
    """From UTC, for each row, where a column says such as "EST" or "+01:00"."""
    for column in (
        own for own in table.columns if NAME_OF_A_ZONE.search(own.name) and own.name.casefold() not in table.facts
    ):
        codes, spellings = distinct(column.cells)
        offsets = np.array([_offset_s(spelling) for spelling in spellings[:50]])
        if len(spellings) <= 50 and not np.isnan(offsets).all():
            return np.asarray(offsets[codes])
    return None


def _offset_s(text: str) -> float:
    with suppress(ValueError):
        offset = parse_zone(text).utcoffset(None) if re.fullmatch(r"(?:UTC|GMT)?[+-][\d:]+", text) else None
        return ABBREVIATIONS_H.get(text.lower(), np.nan) * HOUR_S if offset is None else offset.total_seconds()
    return np.nan


def zone_in(text: str) -> tzinfo | None:
    text = text[:300]
    for pattern, name in _WITH_SUMMER_TIME.items():
        if re.search(pattern, text, re.IGNORECASE):
            return parse_zone(name)
    for candidate in re.findall(r"(?i)(?:UTC|GMT)\s?[+-]\d\d?(?::?\d\d)?|[a-z]{4,}/[a-z_]+(?:/[a-z_]+)?", text):
        if candidate[:3].upper() in ("UTC", "GMT") or re.match(_REGIONS, candidate):
            with suppress(ValueError):
                return parse_zone(candidate)
    words = re.findall(r"[A-Z]{3,4}(?![a-z])|(?i:utc|gmt)", text)
    word = next((word.lower() for word in words if word.lower() in ABBREVIATIONS_H), None)
    if word in ("cet", "eet", "wet", "mez"):  # these name the zone as often as its winter time
        return parse_zone(next(name for pattern, name in _WITH_SUMMER_TIME.items() if word.upper() in pattern))
    return fixed_zone(ABBREVIATIONS_H[word] * HOUR_S) if word else None
