"""What mgsim understands of a data file, and the keys that would use it in a scenario."""

import json
import re
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from mgsim.errors import InputError
from mgsim.fields import FileSeries
from mgsim.scenario.messages import explain
from mgsim.scenario.resolve import file_options
from mgsim.series import clock, resample
from mgsim.series.files.readings import Options, Readings, read_column
from mgsim.series.files.source import column_label, find_column, open_source, value_columns
from mgsim.series.files.stamps import find_stamps
from mgsim.series.files.table import Table
from mgsim.series.files.text import locate

_MOST_COLUMNS = 100
_KEYS = {
    "price": "import_price_per_kwh",
    "irradiance": "irradiance_w_m2",
    "speed": "wind_speed_m_s",
    "temperature": "air_temperature_c",
    "emission factor": "emissions_kg_per_mwh",
}
_OUTPUT = re.compile(r"(?i)pv|solar|wind|gener|produc|erzeug|^p$|^electricity$")


def survey(file: str, keys: dict[str, Any]) -> dict[str, Any]:
    """`keys` are those of a file series."""
    keys = {key: int(value) if key in ("column", "sheet") and value.isdigit() else value for key, value in keys.items()}
    try:
        form = FileSeries.model_validate({"file": file, **keys})
    except ValidationError as error:
        data = {"file": file, **keys}
        raise InputError(*(fault for faults in explain(error, data).values() for fault in faults)) from None
    table = open_source(locate(file, Path()), form.sheet, form.column).table
    try:
        return _survey(table, form, {key: value for key, value in keys.items() if key != "column"})
    except InputError as error:
        raise InputError(f"{file}: {error} Here, give that key as a flag, such as --date-format.") from None


def _survey(table: Table, form: FileSeries, keys: dict[str, Any]) -> dict[str, Any]:
    options = file_options(form)
    time_columns, read_stamps = find_stamps(table, form.date_format) or ((), None)
    stamps = read_stamps(table.columns(time_columns)) if read_stamps else None
    has_offsets = stamps is not None and stamps.offsets is not None and not np.isnan(stamps.offsets).all()
    zone = options.zone or (stamps.zone if stamps else None) or (clock.parse_zone("UTC") if has_offsets else None)
    wanted = [find_column(table, form.column, time_columns)] if form.column else value_columns(table, time_columns)
    read, faults = _read_all(table, wanted[:_MOST_COLUMNS], options, zone)
    first = next(iter(read.values()))[0]
    start, end = (_spell(first, int(at), zone) for at in first.profile.edges[[0, -1]])
    columns = [_describe(table, column, *found, {"file": form.file, **keys}) for column, found in read.items()]
    remarks = [remark for readings, _ in read.values() for remark in (*readings.remarks, *_flaws(readings, zone))]
    if len(wanted) > _MOST_COLUMNS:
        remarks.append(f"Only the first {_MOST_COLUMNS} columns are shown. Name another with --column.")
    whole = []
    if first.anchor == "dated":
        days, seconds = divmod(int(np.diff(clock.to_wall(first.profile.edges[[0, -1]], zone))[0]), clock.DAY_S)
        duration = f"{days}d" if days else clock.spell_duration(seconds // 600 * 600 or 600)
        begins = clock.to_datetime(int(first.profile.edges[0]), zone).replace(tzinfo=None).isoformat()
        whole = [
            f'time = {{ start = {begins}, duration = "{duration}"' + (f', timezone = "{zone}" }}' if zone else " }")
        ]
    return {
        "form": table.form + {"typical": ", a typical year", "undated": ", without stamps", "dated": ""}[first.anchor],
        "start": start,
        "end": end,
        "step": clock.spell_duration(first.row_s),
        "zone": f"{zone}, from the offset on each stamp"
        if has_offsets
        else str(zone or "none stated, so the scenario's"),
        "columns": columns,
        "remarks": list(dict.fromkeys([*remarks, *faults])),
        "paste": [*whole, *(column["line"] for column in columns)],
    }


def _read_all(
    table: Table, columns: list[int], options: Options, zone: tzinfo | None
) -> tuple[dict[int, tuple[Readings, bool]], list[str]]:
    """Each column's readings, with whether it is a counter, and why the others cannot be read."""
    read, faults = {}, []
    for column in columns:
        own = replace(options, column=_reference(table, column))
        try:
            readings = read_column(table, own, zone)
            counts = _counts_up(readings)
            read[column] = (
                read_column(table, replace(own, cumulative=True), zone) if counts else readings,
                counts,
            )
        except InputError as error:
            faults.append(str(error))
    if not read:
        raise InputError(faults[0] if faults else "it has no column of numbers.")
    return read, faults


def _reference(table: Table, column: int) -> str | int:
    name = table.layout.names[column]
    return name if name and table.layout.names.count(name) == 1 else column + 1


def _counts_up(readings: Readings) -> bool:
    values = readings.profile.values[~np.isnan(readings.profile.values)]
    rises, unit = np.diff(values), readings.unit
    may_count = readings.anchor == "dated" and (unit is None or (unit.per_row and unit.dimension == "power"))
    return (
        may_count
        and (rises > 0).sum() >= max(24, (20 if unit else 200) * (rises < 0).sum())
        and len(np.unique(rises)) > 3
    )


def _describe(table: Table, column: int, readings: Readings, counts: bool, keys: dict[str, Any]) -> dict[str, Any]:
    values, unit = readings.profile.values, readings.unit
    name = column_label(table, column)
    series = {"file": keys["file"], "column": _reference(table, column), **keys}
    if counts:
        series["cumulative"] = True
        readings.remarks.append(
            f"{name} looks like a meter that counts up. Its figures are the rises between readings."
        )
    key = _KEYS.get(unit.dimension if unit else "", "available_kw" if _OUTPUT.search(name) else "demand_kw")
    entries = ", ".join(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in series.items())
    return {
        "name": name,
        "unit": unit.name + " per row" * unit.per_row if unit else "",
        "mean": float(np.nanmean(values)),
        "min": float(np.nanmin(values)),
        "max": float(np.nanmax(values)),
        "gaps": int((np.diff(np.isnan(values).astype(int), prepend=0) == 1).sum()),
        "line": f"{key} = {{ {entries} }}",
    }


def _flaws(readings: Readings, zone: tzinfo | None) -> list[str]:
    notes = [f"{flaw.text}." for flaw in readings.flaws if not flaw.fillable][:1]
    gaps = np.flatnonzero(np.isnan(readings.profile.values))
    if len(gaps):
        at = _spell(readings, int(readings.profile.edges[gaps[0]]), zone)
        notes.append(f"A first gap begins at {at}. A run that covers a gap needs fill, or for a clock change timezone.")
    return notes


def _spell(readings: Readings, at: int, zone: tzinfo | None) -> str:
    if readings.anchor == "undated":
        return f"{clock.spell_duration(at)} into the run" if at else "the run's start"
    if readings.anchor == "typical":
        year = 2024 if readings.profile.edges[-1] > 365 * clock.DAY_S else 2025
        is_end = at == readings.profile.edges[-1] >= 365 * clock.DAY_S
        return "31 Dec 24:00" if is_end else f"{clock.to_datetime(resample.year_start(year) + at, None):%d %b %H:%M}"
    return clock.spell_time(at, zone)
