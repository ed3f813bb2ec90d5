"""Reads a table as weather: the light and the air of each row, with the sun where it stood for that light."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from mgsim.arrays import Bools, Floats
from mgsim.errors import InputError, listing
from mgsim.physics.sky import PlaneLight, SkyLight, Weather, fit_to_sun, sun_at
from mgsim.series import clock, resample, units
from mgsim.series.files import unlikely_weather
from mgsim.series.files.columns import columns_named
from mgsim.series.files.converting import in_key_unit
from mgsim.series.files.options import Options
from mgsim.series.files.reader import NoNumbers, read_column
from mgsim.series.files.readings import Flaws, Readings
from mgsim.series.files.selection import select
from mgsim.series.files.source import Source
from mgsim.series.files.table import Table
from mgsim.series.resample import Fill

_AIR = {"temp_air": units.TEMPERATURE, "wind_speed": units.SPEED}
_ON_A_PLANE = ("poa_direct", "poa_sky_diffuse", "poa_ground_diffuse")
_LOWEST_SUN = np.sin(np.radians(1.0))
_USUAL_DIFFUSE_W_M2 = 150.0
"""Where a file gives only the total on a plane, the rest counts as direct. The glass reflects some of that."""


@dataclass(frozen=True)
class WeatherRows:
    weather: Weather
    readings: Readings
    """The rows' intervals, and the flaws of all the columns."""
    latitude_deg: float
    plane_deg: tuple[float, float] | None
    """The tilt and the azimuth of the one plane whose light it has, if it has not that of the whole sky."""

    @property
    def is_missing(self) -> Bools:
        return np.asarray(np.isnan([*self.weather.light, self.weather.air_c, self.weather.wind_m_s]).any(axis=0))


def read_weather(
    source: Source, options: Options, place_deg: tuple[float, float] | None, fill: Fill | None, axis: clock.TimeAxis
) -> WeatherRows:
    """`place_deg` takes the place of the file's own. With any `fill`, a row is missing only if its light is."""
    _require_columns(source)
    table = select(source, replace(options, column=_light_columns(source.files[0][0])[0]))
    quantities = dict.fromkeys(_light_columns(table), units.IRRADIANCE) | _AIR
    columns = {name: read_column(table, replace(options, column=name), axis.zone) for name in quantities}
    values = {name: in_key_unit(columns[name], quantity).values for name, quantity in quantities.items()}
    readings, place_deg = next(iter(columns.values())), place_deg or table.place
    readings.flaws = [_in_column(column.name, flaws) for column in columns.values() for flaws in column.flaws]
    for name in _AIR if fill is not None else ():
        by_row = resample.evenly(values[name], 0, len(values[name]))
        values[name] = resample.filled(by_row, "previous" if fill == "previous" else "linear", axis).values
    # The sun keeps UTC, so a file with no clock of its own needs the scenario's.
    zone = readings.zone or (axis.zone and clock.standard_zone(axis.zone, axis.start))
    if place_deg is None or zone is None or readings.anchor == "undated":
        raise InputError("its place or its clock is unknown. Set latitude_deg, longitude_deg and timezone.")
    utc_s = _instants(table, readings, zone, axis)
    sun, plane_deg = sun_at(utc_s, *place_deg), None
    light: SkyLight | PlaneLight
    if "ghi" in values:
        light = SkyLight(values["ghi"], values["dni"], values["dhi"])
        fit, (is_instant, delay_s, _) = fit_to_sun(sun, light, place_deg[0]), table.pyranometer
        if is_instant and delay_s is None and fit and fit.is_good and abs(fit.late_s) <= readings.row_s:
            sun = sun_at(utc_s + fit.late_s, *place_deg)  # the file does not say which instant of the hour it has
        elif fit:
            readings.remarks += unlikely_weather.of_the_sun(fit)
    else:
        light, plane_deg = _light_on_plane(table, values, sun.zenith_deg)
    weather = Weather(sun, light, values["temp_air"], values["wind_speed"], _albedo(table, options, axis, readings))
    readings.remarks += unlikely_weather.of_the_values(weather)
    if axis.zone is None and options.zone is None:
        readings.remarks += unlikely_weather.of_the_clock(zone, place_deg[1])
    return WeatherRows(weather, readings, place_deg[0], plane_deg)


def _require_columns(source: Source) -> None:
    """A publisher's file that was edited, or saved by a spreadsheet, is read as a table like any other."""
    tables = [table for file in source.files for table in file]
    for name in (*_light_columns(tables[0]), *_AIR):
        if not any(columns_named(table, name) for table in tables):
            raise InputError(
                f'it has no column "{name}". Use a TMY3, EPW, PVGIS or NSRDB file as published, or a table with the '
                f"columns {listing([*SkyLight._fields, *_AIR])}."
            )


def _light_columns(table: Table) -> tuple[str, ...]:
    """PVGIS's hourly files have the light on a plane, whole or in its parts."""
    if table.form != "PVGIS" or columns_named(table, "ghi"):
        return SkyLight._fields
    return ("poa_global",) if columns_named(table, "poa_global") else _ON_A_PLANE


def _in_column(name: str, flaws: Flaws) -> Flaws:
    return flaws._replace(text=lambda index: f"{flaws.text(index)}, in column {name}") if flaws.fillable else flaws


def _instants(table: Table, readings: Readings, zone: tzinfo, axis: clock.TimeAxis) -> Floats:
    """In UTC. A mean over a row is taken at its middle."""
    edges, delay_s = readings.profile.edges, table.pyranometer.delay_s
    at = (edges[:-1] + edges[1:]) // 2 if delay_s is None else edges[:-1] + round(delay_s)
    if readings.anchor == "typical":
        at = at + resample.year_start(2024 if edges[-1] > 365 * clock.DAY_S else 2025)
    if readings.anchor == "typical" or axis.zone is None:
        at = at - (clock.to_wall(at, zone) - at)
    return at.astype(float)


def _light_on_plane(
    table: Table, values: dict[str, Floats], zenith_deg: Floats
) -> tuple[SkyLight | PlaneLight, tuple[float, float] | None]:
    """The parts of the light on the horizontal give that of the whole sky."""
    if (plane_deg := table.pyranometer.plane_deg) is None:
        raise InputError(
            "it has the light on a plane that tracks the sun, but pvwatts is for a fixed array. Use its column P as "
            'capacity_factor, or model = "linear" with its column G(i) as irradiance_w_m2.'
        )
    if "poa_global" in values:
        total = values["poa_global"]
        return PlaneLight(total, np.maximum(total - _USUAL_DIFFUSE_W_M2, 0)), plane_deg
    direct, of_sky, of_ground = (values[name] for name in _ON_A_PLANE)
    if plane_deg[0] > 0:
        return PlaneLight(direct + of_sky + of_ground, direct), plane_deg
    return SkyLight(direct + of_sky, direct / np.maximum(np.cos(np.radians(zenith_deg)), _LOWEST_SUN), of_sky), None


def _albedo(table: Table, options: Options, axis: clock.TimeAxis, readings: Readings) -> Floats:
    """Files have 0, 999 and the like where they do not know it."""
    unknown = np.full(len(readings.profile.values), np.nan)
    if not columns_named(table, "albedo"):
        return unknown
    try:
        values = read_column(table, replace(options, column="albedo"), axis.zone).profile.values
        if len(values) != len(unknown):
            raise InputError("its rows are not those of the light.")
    except InputError as error:
        if not isinstance(error, NoNumbers):
            readings.remarks.append(f"its albedo is not used: {error}")
        return unknown
    if np.mean((values > 1) & (values < 99)) > 0.5:
        readings.remarks.append("its albedo is mostly above 1, so it was taken in percent.")
        values = values / 100
    return np.where((values > 0) & (values <= 1), values, np.nan)
