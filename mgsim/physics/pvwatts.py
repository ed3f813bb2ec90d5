"""The output of a fixed array in some weather, after NREL's PVWatts (Dobos 2014), from pvlib's parts."""

from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats
from mgsim.physics.sky import PlaneLight, Weather

USUAL_ALBEDO = 0.25
USUAL_INVERTER_EFFICIENCY = 0.96


class Inverter(NamedTuple):
    ac_per_dc: float
    """Its rating per rated kW of the array."""
    efficiency: float


class Array(NamedTuple):
    tilt_deg: float
    azimuth_deg: float
    temperature_coefficient: float
    losses: float
    albedo: float | None
    """None for that of the weather."""
    inverter: Inverter | None


def output_per_kw(array: Array, weather: Weather) -> Floats:
    """AC if it has an inverter, and otherwise DC. The cell temperature is SAPM's, for an open rack."""
    import pvlib

    sun, light = weather.sun, _on_plane(array, weather)
    mounting = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
    cell_c = pvlib.temperature.sapm_cell(light.total, weather.air_c, weather.wind_m_s, **mounting)
    incidence_deg = pvlib.irradiance.aoi(array.tilt_deg, array.azimuth_deg, sun.zenith_deg, sun.azimuth_deg)
    absorbed = light.total - light.direct * (incidence_deg < 90) * (1 - pvlib.iam.physical(incidence_deg))
    dc = np.maximum(pvlib.pvsystem.pvwatts_dc(absorbed, cell_c, 1, array.temperature_coefficient), 0)
    return _through(array.inverter, dc * (1 - array.losses))


def angle_between_deg(array: Array, tilt_deg: float, azimuth_deg: float) -> float:
    """Between the array's plane and another."""
    import pvlib

    return float(pvlib.irradiance.aoi(array.tilt_deg, array.azimuth_deg, tilt_deg, azimuth_deg))


def _on_plane(array: Array, weather: Weather) -> PlaneLight:
    """By the transposition of Perez et al. 1990."""
    import pvlib

    if isinstance(weather.light, PlaneLight):
        return weather.light
    sun, of_weather = weather.sun, np.nan_to_num(weather.albedo, nan=USUAL_ALBEDO)
    with np.errstate(invalid="ignore", divide="ignore"):  # it divides by the diffuse light
        parts = pvlib.irradiance.get_total_irradiance(
            array.tilt_deg,
            array.azimuth_deg,
            sun.zenith_deg,
            sun.azimuth_deg,
            **weather.light._asdict(),
            dni_extra=sun.extraterrestrial_w_m2,
            albedo=of_weather if array.albedo is None else array.albedo,
            model="perez",
        )
    diffuse = np.nan_to_num(parts["poa_sky_diffuse"]) + parts["poa_ground_diffuse"]
    return PlaneLight(parts["poa_direct"] + diffuse, parts["poa_direct"])


def _through(inverter: Inverter | None, dc: Floats) -> Floats:
    """Its efficiency falls at part load, and it clips at its rating."""
    import pvlib

    if inverter is None:
        return dc
    if inverter.ac_per_dc == 0:
        return 0 * dc
    ac = pvlib.inverter.pvwatts(dc, inverter.ac_per_dc / inverter.efficiency, inverter.efficiency)
    # The fitted curve turns down far beyond the rating, and passes 100 % for an inverter that is near it.
    return np.where(dc * inverter.efficiency >= inverter.ac_per_dc, inverter.ac_per_dc, np.minimum(ac, dc))
