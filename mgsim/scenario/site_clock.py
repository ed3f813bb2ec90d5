"""Finds a site's time zone from its files: by their offsets, by the clock changes that they make, or by place."""

from collections.abc import Callable, Sequence
from datetime import UTC, timezone, tzinfo
from importlib import resources

import numpy as np

from mgsim.arrays import Ints
from mgsim.series.clock import DAY_S, HOUR_S, clock_changes, fixed_zone, offset_s, parse_zone, to_wall
from mgsim.series.files.readings import Readings
from mgsim.series.files.table import Stamps, Table

_USUAL = [
    *(f"Europe/{city}" for city in ("Berlin", "London", "Helsinki")),
    *(f"America/{city}" for city in ("New_York", "Chicago", "Denver", "Los_Angeles", "Anchorage", "Halifax")),
    *("Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland", "America/Santiago", "Atlantic/Azores"),
]
"""One for each rule of summer time that is in wide use. A name only stands for its clock."""
_NEAREST = 15


def zones_near(place_deg: tuple[float, float], stated: tzinfo | None) -> list[tzinfo]:
    """Those of the nearest cities in the time zone database. A weather file's own standard time narrows them."""
    latitude, longitude = np.radians(place_deg)
    cities = []
    for line in resources.files("tzdata.zoneinfo").joinpath("zone.tab").read_text("utf-8").splitlines():
        if not line.startswith("#"):
            _, at, name = line.split("\t")[:3]
            north, east = np.radians([_degrees(at[: len(at) // 2], 3), _degrees(at[len(at) // 2 :], 4)])
            cosine = np.sin(latitude) * np.sin(north) + np.cos(latitude) * np.cos(north) * np.cos(longitude - east)
            cities.append((-cosine, name))
    zones = [parse_zone(name) for _, name in sorted(cities)[: 3 * _NEAREST]]
    standard_s = offset_s(stated, 0)
    zones = [zone for zone in zones if _clock(zone)[0] == standard_s] or zones if standard_s else zones
    usual = {_clock(zone): zone for zone in map(parse_zone, _USUAL) if str(zone).startswith("America")}
    return [usual.get(_clock(zone), zone) if str(zone).startswith("America") else zone for zone in zones[:_NEAREST]]


def site_zone(
    table: Table, stamps: Stamps | None, read: Callable[[tzinfo | None], Readings], near: Sequence[tzinfo] = ()
) -> tuple[tzinfo | None, str]:
    """The zone, and what shows it. `read` gives a column of the table for a run in some zone."""
    zones = [*near, *map(parse_zone, _USUAL)]
    by_place = (near[0], "the nearest to the weather file's place") if near else (None, "")
    if stamps is None or stamps.typical:
        return by_place if near or stamps is None else (stamps.zone, "as the file states")
    if table.site_offsets_s:
        return _by_site_offset(table.site_offsets_s, zones), "by the offset from UTC that the file gives its site"
    if stamps.offsets is not None and np.nan_to_num(stamps.offsets).any():
        return _by_offsets(stamps, zones, bool(near)), "by the offsets on its stamps"
    if stamps.zone is not None and not isinstance(stamps.zone, timezone):
        return stamps.zone, "as the file states"
    if stamps.zone is not None or stamps.offsets is not None:
        return by_place if near else (stamps.zone or UTC, "as the file states")
    plain = read(None)
    if faults_s := _faults_s(plain):
        at = np.concatenate([flaws.at for flaws in plain.flaws])
        changing = [zone for zone in dict.fromkeys(zones) if _distance_s(zone, at) <= 2 * HOUR_S]
        for zone in sorted(changing, key=lambda zone: (zone not in near, zone in near or _distance_s(zone, at))):
            if _faults_s(read(zone)) <= faults_s:
                besides = " and the weather file's place" if zone in near else ", as other zones do too"
                return zone, f"by the clock changes that its rows make{besides}"
    return by_place


def _degrees(text: str, width: int) -> float:
    return float(np.copysign(int(text[1:width]) + int(text[width : width + 2]) / 60, -1 if text[0] == "-" else 1))


def _clock(zone: tzinfo) -> tuple[int, int]:
    """Its offsets from UTC in winter and in summer."""
    january, july = offset_s(zone, 1_736_000_000), offset_s(zone, 1_752_000_000)
    return min(january, july), max(january, july)


def _by_site_offset(offsets_s: tuple[int, int], zones: Sequence[tzinfo]) -> tzinfo:
    return next((zone for zone in zones if _clock(zone) == offsets_s), fixed_zone(offsets_s[0]))


def _by_offsets(stamps: Stamps, zones: Sequence[tzinfo], has_place: bool) -> tzinfo:
    assert stamps.offsets is not None
    known = ~np.isnan(stamps.wall + stamps.offsets)
    wall, offsets = stamps.wall[known].astype(np.int64), stamps.offsets[known].astype(np.int64)
    fitting = (zone for zone in zones if np.mean(to_wall(wall - offsets, zone) == wall) > 0.99)
    fixed = fixed_zone(float(np.clip(offsets.min(), -14 * HOUR_S, 14 * HOUR_S)))
    return next(fitting, fixed) if has_place or np.ptp(offsets) else fixed


def _faults_s(readings: Readings) -> int:
    gaps_s = np.diff(readings.profile.edges)[np.isnan(readings.profile.values)].sum()
    return int(gaps_s + readings.row_s * sum(len(flaws.at) for flaws in readings.flaws if not flaws.fillable))


def _distance_s(zone: tzinfo, wall: Ints) -> float:
    """From the nearest of these times to the hour that one of the zone's changes skips or repeats."""
    changes = clock_changes(zone, int(wall.min()) - DAY_S, int(wall.max()) + DAY_S)
    return min((np.abs(wall - own.instant - min(own.before_s, own.after_s)).min() for own in changes), default=np.inf)
