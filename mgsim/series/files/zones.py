"""The clock that a file says it keeps."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from mgsim.errors import InputError
from mgsim.series.clock import (
    HOUR_S,
    clock_changes,
    fixed_zone,
    offset_s,
    parse_zone,
    spell_zone,
    standard_zone,
    to_datetime,
)
from mgsim.series.files.cells import distinct
from mgsim.series.files.dates import ABBREVIATIONS_H
from mgsim.series.files.table import Stamps, Table

NAME_OF_A_ZONE = re.compile(r"time.?zone|zeitzone|(?<![a-z])tz(?![a-z])|utc.?offset", re.IGNORECASE)
_REGIONS = "Africa|America|Antarctica|Arctic|Asia|Atlantic|Australia|Brazil|Canada|Chile|Europe|Indian|Mexico|Pacific"
_AMERICAN = {"Eastern": "New_York", "Central": "Chicago", "Mountain": "Denver", "Pacific": "Los_Angeles"}
_STANDARD_TIME = re.compile(
    r"(?P<place>\b(?!local|time|date)\w+ )?standard.time|winter.?(?:time|zeit)|normalzeit", re.IGNORECASE
)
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


def with_its_clock(table: Table, stamps: Stamps, reads_labels: bool) -> Stamps:
    """What the stamps themselves say counts first, then their header and the text above, and last a column of zones."""
    stamps = stamps._replace(zone=stamps.zone or stated_zone(table, stamps.columns))
    if stamps.offsets is not None or stamps.zone is not None:
        return stamps
    if found := _STANDARD_TIME.search(" ".join(table.names[column] for column in stamps.columns)):
        return stamps._replace(keeps_standard_time=True, may_name_the_site=bool(found["place"]))
    return _in_a_column(table, stamps) if reads_labels else stamps


def in_a_run(table: Table, stamps: Stamps, given: tzinfo | None, run_zone: tzinfo | None) -> tuple[Stamps, list[str]]:
    """With the zone that counts, where the series is `given` one or the run's changes what the file's means.

    Also returns what the user should be told.
    """
    if given:
        return stamps._replace(zone=given, offsets=None if stamps.may_name_the_site else stamps.offsets), []
    if run_zone is None or (stamps.zone is None and stamps.offsets is None and not stamps.keeps_standard_time):
        return stamps, []
    first, last = int(np.nanmin(stamps.wall)), int(np.nanmax(stamps.wall))
    standard, by_the_site = standard_zone(run_zone, first), stamps._replace(zone=None, offsets=None)
    if _has_a_namesake(table, stamps, run_zone, first):
        return by_the_site, []
    stamps = stamps._replace(zone=standard) if stamps.keeps_standard_time else stamps
    has_summer = offset_s(run_zone, first) != offset_s(standard, first) or clock_changes(run_zone, first, last)
    if stamps.may_name_the_site and stamps.zone == standard and has_summer:
        return by_the_site, [
            "it names standard time, but its rows were taken to keep the site's summer time. "
            f'Set timezone = "{spell_zone(standard)}" if they do not, or timezone = "{run_zone}" to confirm.'
        ]
    return stamps, []


def _has_a_namesake(table: Table, stamps: Stamps, run_zone: tzinfo, at: int) -> bool:
    """Whether the file says such as CST, which is also what the run's zone in China calls its own clock."""
    name = str(to_datetime(at, run_zone).tzname())
    if ABBREVIATIONS_H.get(name.lower(), offset_s(run_zone, at) / HOUR_S) * HOUR_S == offset_s(run_zone, at):
        return False
    return any(name in f"{table.names[own]} {table.columns[own].text_at(0)}" for own in stamps.columns)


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
        r"(?:times?|stamps?|hours?)\b.{0,40} (?:are|in) [a-z ]{0,30}time \(",
    )
    if zone := _as_windows_lists_it(notes):
        return zone
    for lead in leads if notes else ():
        found = re.search(rf"(?:{lead})([\w/]+(?: ?[+-][\d:]+)?)", notes, re.IGNORECASE)
        if found and (zone := zone_in(found[1])):
            return zone
    return next(
        (zone for key in table.facts if NAME_OF_A_ZONE.search(key) and (zone := zone_in(table.facts[key]))), None
    )


def _in_a_column(table: Table, stamps: Stamps) -> Stamps:
    """A column may say such as "EST", "+01:00" or "Europe/Berlin" for each row."""
    for column in (
        own for own in table.columns if NAME_OF_A_ZONE.search(own.name) and own.name.casefold() not in table.facts
    ):
        codes, spellings = distinct(column.cells)
        offsets = np.array([_offset_s(spelling) for spelling in spellings[:50]])
        labels = [spelling for spelling in spellings if spelling]
        if len(labels) == 1 and (zone := zone_in(re.sub(r"^(?=[+-]\d)", "UTC", labels[0]))):
            return stamps._replace(zone=zone, may_name_the_site=labels[0].upper() != "UTC")
        if len(spellings) <= 50 and not np.isnan(offsets).all():
            return stamps._replace(offsets=offsets[codes], may_name_the_site=True)
    return stamps


def _offset_s(text: str) -> float:
    with suppress(ValueError):
        offset = parse_zone(text).utcoffset(None) if re.fullmatch(r"(?:UTC|GMT)?[+-][\d:]+", text) else None
        return ABBREVIATIONS_H.get(text.lower(), np.nan) * HOUR_S if offset is None else offset.total_seconds()
    return np.nan


def zone_in(text: str) -> tzinfo | None:
    text = text[:300]
    if zone := _as_windows_lists_it(text):
        return zone
    for pattern, name in _WITH_SUMMER_TIME.items():
        if re.search(pattern, text, re.IGNORECASE):
            return parse_zone(name)
    for candidate in re.findall(r"(?i)(?:UTC|GMT)\s?[+-]\d\d?(?::?\d\d)?|[a-z]{4,}/[a-z_]+(?:/[a-z_]+)?", text):
        if candidate[:3].upper() in ("UTC", "GMT") or re.match(_REGIONS, candidate):
            with suppress(ValueError):
                return parse_zone(candidate)
    words = re.findall(r"[A-Z]{3,4}(?![a-z])|(?i:utc|gmt)|(?<=\()Z(?=\))", text)
    word = next((word.lower() for word in words if word.lower() in ABBREVIATIONS_H), None)
    if word in ("cet", "eet", "wet", "mez"):  # these name the zone as often as its winter time
        return parse_zone(next(name for pattern, name in _WITH_SUMMER_TIME.items() if word.upper() in pattern))
    return fixed_zone(ABBREVIATIONS_H[word] * HOUR_S) if word else None


def _as_windows_lists_it(text: str) -> tzinfo | None:
    """In "(UTC+01:00) Amsterdam, Berlin" the offset is only that of winter."""
    listed = re.search(r"\((?:UTC|GMT)(?:[+-][\d:]+)?\) ([A-Z][A-Za-z ,]+)", text)
    for place in listed[1].split(",")[:8] if listed else ():
        city = _AMERICAN.get(place.strip().removesuffix(" Time"), place.strip().replace(" ", "_"))
        for region in _REGIONS.split("|"):
            with suppress(KeyError, ValueError, OSError):
                return ZoneInfo(f"{region}/{city}")
    return None
