"""Weather files that pvlib has readers for: TMY3, EPW, PVGIS and NSRDB."""

import io
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mgsim.errors import InputError
from mgsim.series.clock import DAY_S, HOUR_S, fixed_zone
from mgsim.series.files.dates import wall_from_parts
from mgsim.series.files.documents import Document
from mgsim.series.files.table import Column, Pyranometer, Stamps, Table

_UNITS = {
    **dict.fromkeys(["ghi", "dni", "dhi", "ghi_clear", "dni_clear"], "W/m²"),
    **dict.fromkeys(["poa_global", "poa_direct", "poa_sky_diffuse", "poa_ground_diffuse"], "W/m²"),
    **{"temp_air": "°C", "temp_dew": "°C", "wind_speed": "m/s", "P": "W"},
}
_EPW_MISSING = {"ghi": 9999, "dni": 9999, "dhi": 9999, "temp_air": 99.9, "temp_dew": 99.9, "wind_speed": 999}
_EPW_OF_PVGIS = r"\ALOCATION,unknown,-,unknown,ECMWF/ERA,|Irradiance Time Offset"


def weather(document: Document) -> list[Table] | None:
    """None if the text is in none of these formats, or was changed so that it is a table like any other."""
    reader = next((reader for sign, reader in _READERS if re.match(sign, document.head)), None)
    if reader is None:
        return None
    from pvlib import iotools

    try:
        return [reader(iotools, document.text.decode(errors="replace"))]
    except InputError:
        raise
    except Exception as error:  # pvlib's readers raise whatever their parsing meets
        if reader in (_tmy3, _epw):
            raise InputError(
                f"it begins like a TMY3 or EPW file, but cannot be read as one ({error}). Use the file as published."
            ) from None
        return None


def _table(
    form: str,
    data: pd.DataFrame,
    first_row: int,
    aliases: dict[str, str],
    stamps: Stamps,
    meta: dict[str, Any],
) -> Table:
    columns = []
    for name, values in data.select_dtypes("number").items():
        usual = aliases.get(str(name), str(name))
        column = Column.of(str(name), values.to_numpy(dtype=float), _UNITS.get(usual, ""))
        columns.append(replace(column, aliases=(usual,)))
    place = (float(meta["latitude"]), float(meta["longitude"]))
    lines = first_row + 1 + np.arange(len(data))
    return Table(form, columns, lines, stamps=stamps._replace(are_starts=True), place=place)


def _wall(data: pd.DataFrame) -> Any:
    if data.empty:
        raise InputError("it has the header of a weather file, but no rows. Fetch it again.")
    return pd.DatetimeIndex(data.index).tz_localize(None).as_unit("s").to_numpy().astype(float)


def _tmy3(iotools: Any, text: str) -> Table:
    data, meta = iotools.read_tmy3(io.StringIO(text), map_variables=False)
    # pvlib moves 24:00 on a leap year's 28 February to March, so the stamps are taken as written.
    month, day, year = data.iloc[:, 0].str.split("/", expand=True).to_numpy(dtype=float).T
    hour = data.iloc[:, 1].str.partition(":")[0].to_numpy(dtype=float)
    wall = wall_from_parts(year, month, day) + (hour - 1) * HOUR_S
    stamps = Stamps(wall, zone=fixed_zone(meta["TZ"] * HOUR_S), typical=True)
    return _table("TMY3", data, 2, iotools.tmy.VARIABLE_MAP, stamps, meta)


def _epw(iotools: Any, text: str) -> Table:
    data, meta = iotools.read_epw(io.StringIO(text))
    for name, code in _EPW_MISSING.items():
        data[name] = data[name].where(data[name] < code)
    head = "\n".join(text.split("\n", 8)[:8])
    rows_per_hour = int(found[1]) if (found := re.search(r"(?m)^DATA PERIODS,\s*\d+,\s*([1-9]\d?),", head)) else 1
    wall = _wall(data) + np.arange(len(data)) % rows_per_hour * (HOUR_S // rows_per_hour)  # pvlib drops the minutes
    zone_h, pyranometer = meta["TZ"], Pyranometer()
    if re.search(_EPW_OF_PVGIS, head):  # its rows are in UTC whatever zone it names, and its offset is from their ends
        offset_s = _pvgis_offset_s(head)
        zone_h, pyranometer = 0, Pyranometer(True, None if offset_s is None else HOUR_S + offset_s)
    stamps = Stamps(wall, zone=fixed_zone(zone_h * HOUR_S), typical=True)
    return replace(_table("EPW", data.iloc[:, 5:], 8, {}, stamps, meta), pyranometer=pyranometer)


def _pvgis_offset_s(head: str) -> float | None:
    """PVGIS states it from version 5.3 on."""
    found = re.search(r'(?i)irradiance.time.offset(?: \(h\)|")\s*:\s*(-?\d*\.?\d+)', head)
    return float(found[1]) * HOUR_S if found else None


def _pvgis(iotools: Any, text: str) -> Table:
    form = "json" if text.lstrip().startswith("{") else "csv"
    typical = "month,year" in text[:3000] or "months_selected" in text[:3000]
    if typical:
        source = io.BytesIO(text.encode()) if form == "csv" else io.StringIO(text)
        data, meta = iotools.read_pvgis_tmy(source, pvgis_format=form, map_variables=False)
    else:
        data, meta = iotools.read_pvgis_hourly(io.StringIO(text), pvgis_format=form, map_variables=False)
    inputs = meta.get("inputs", meta)
    hours, past_s = np.divmod(_wall(data), HOUR_S)
    stamps = Stamps(hours * HOUR_S, zone=fixed_zone(0), typical=typical)  # HH:10 is that hour
    delay_s = _pvgis_offset_s(text[:3000]) if typical else float(np.median(past_s))
    first_row = text.count("\n", 0, text.find("\ntime")) + 2
    table = _table("PVGIS", data, first_row, iotools.pvgis.VARIABLE_MAP, stamps, inputs.get("location", inputs))
    return replace(table, pyranometer=Pyranometer(True, delay_s, _pvgis_plane_deg(inputs)))


def _pvgis_plane_deg(inputs: dict[str, Any]) -> tuple[float, float] | None:
    """None for a tracker, and for a typical year. PVGIS counts the azimuth from south."""
    if fixed := inputs.get("mounting_system", {}).get("fixed"):
        angles = [fixed[name]["value"] for name in ("slope", "azimuth")]
    else:
        angles = [inputs.get(name, "").partition(" ")[0] for name in ("Slope", "Azimuth")]
    try:
        return float(angles[0]), (float(angles[1]) + 180) % 360
    except ValueError:
        return None


def _nsrdb(iotools: Any, text: str) -> Table:
    names, values, rows = text.split("\n", 2)
    facts = list(zip(names.split(","), values.split(",")))
    whole_hours = ",".join("0" if name.endswith("Time Zone") else own for name, own in facts)  # pvlib fails on 5.5
    data, meta = iotools.read_nsrdb_psm4(io.StringIO(f"{names}\n{whole_hours}\n{rows}"), map_variables=False)
    wall = instants = _wall(data)
    if np.median(np.diff(wall)) == HOUR_S:
        wall = wall // HOUR_S * HOUR_S  # most hourly files stamp the middle of the hour
    stamps = Stamps(wall, zone=fixed_zone(float(dict(facts)["Time Zone"]) * HOUR_S))
    place = {"latitude": meta["Latitude"], "longitude": meta["Longitude"]}
    table = _table("NSRDB", data.iloc[:, 5:], 3, iotools.psm4.VARIABLE_MAP, stamps, place)
    return replace(_with_leap_day(table, stamps), pyranometer=Pyranometer(True, float(np.median(instants - wall))))


def _with_leap_day(table: Table, stamps: Stamps) -> Table:
    """NSRDB leaves 29 February out unless it is asked for. The 28th stands in, as it does for a typical year."""
    days = pd.to_datetime(stamps.wall, unit="s")
    before = np.flatnonzero((days.month == 2) & (days.day == 28) & days.is_leap_year)
    after = before[-1] + 1 if len(before) else len(days)
    if after == len(days) or days[after].month == 2 or days.year.nunique() > 1:
        return table
    wall = np.insert(stamps.wall, after, stamps.wall[before] + DAY_S)
    rows = np.insert(np.arange(len(days)), after, before)
    return replace(table.take(rows), stamps=stamps._replace(wall=wall, are_starts=True))


_READERS: list[tuple[str, Callable[[Any, str], Table]]] = [
    (r'\A.*\n"?Date \(MM/DD/YYYY\)"?.\s*"?Time \(HH:MM\)', _tmy3),
    (r"\ALOCATION,.*\nDESIGN CONDITIONS", _epw),
    (r'\ALatitude \(decimal degrees\):|\A\s*\{\s*"inputs":\s*\{\s*"location"', _pvgis),
    (r"\ASource,Location ID,", _nsrdb),
]
