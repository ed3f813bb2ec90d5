"""Where the sun stands, and the light that a weather file says it gives."""

from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats

_BRIGHT_W_M2 = 100.0
_FEWEST_BRIGHT_ROWS, _MOST_BRIGHT_ROWS = 12, 400
_DAY_S = 86_400


class Sun(NamedTuple):
    zenith_deg: Floats
    """As it appears, with refraction."""
    azimuth_deg: Floats
    extraterrestrial_w_m2: Floats


class SkyLight(NamedTuple):
    """Global and diffuse irradiance on the horizontal, and direct irradiance normal to the sun, in W/m²."""

    ghi: Floats
    dni: Floats
    dhi: Floats


class PlaneLight(NamedTuple):
    """Irradiance on a tilted plane, in W/m²."""

    total: Floats
    direct: Floats


class Weather(NamedTuple):
    """A value for each row of a weather file."""

    sun: Sun
    light: SkyLight | PlaneLight
    air_c: Floats
    wind_m_s: Floats
    albedo: Floats
    """NaN where the file gives none."""


def sun_at(utc_s: Floats, latitude_deg: float, longitude_deg: float) -> Sun:
    """By pvlib's solar position algorithm (Reda and Andreas 2004)."""
    import pandas as pd
    import pvlib

    times = pd.to_datetime(np.round(utc_s).astype(np.int64), unit="s", utc=True)
    position = pvlib.solarposition.get_solarposition(times, latitude_deg, longitude_deg)
    beyond = pvlib.irradiance.get_extra_radiation(times)
    return Sun(position["apparent_zenith"].to_numpy(), position["azimuth"].to_numpy(), beyond.to_numpy())


class Fit(NamedTuple):
    late_s: float
    """How much later than the sun given the light was measured."""
    miss: float
    """What still does not agree then, as a share of the direct light."""

    @property
    def is_good(self) -> bool:
        return self.miss < 0.2


def fit_to_sun(sun: Sun, light: SkyLight, latitude_deg: float) -> Fit | None:
    """None if there is too little direct light to tell.

    At the true instant, GHI − DHI = DNI · cos(zenith). The sun is turned about the earth's axis, minute by minute,
    to where the bright rows agree best with that.
    """
    bright = np.flatnonzero(np.maximum(light.dni, np.abs(light.ghi - light.dhi)) > _BRIGHT_W_M2)
    if len(bright) < _FEWEST_BRIGHT_ROWS:
        return None
    rows = np.random.default_rng(0).permutation(bright)[:_MOST_BRIGHT_ROWS]
    zenith, azimuth, latitude = (
        np.radians(sun.zenith_deg[rows]),
        np.radians(sun.azimuth_deg[rows]),
        np.radians(latitude_deg),
    )
    up, north, east = np.cos(zenith), np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth)
    along_axis = np.sin(latitude) * (np.sin(latitude) * up + np.cos(latitude) * north)
    shifts_s = np.arange(-_DAY_S // 2, _DAY_S // 2, 60)
    turn = (2 * np.pi * shifts_s / _DAY_S)[:, None]
    up_then = along_axis + (up - along_axis) * np.cos(turn) + np.cos(latitude) * east * np.sin(turn)
    beam_w_m2 = light.ghi[rows] - light.dhi[rows]
    misses_w_m2 = np.abs(light.dni[rows] * up_then - beam_w_m2).mean(axis=1)
    return Fit(float(shifts_s[misses_w_m2.argmin()]), float(misses_w_m2.min() / max(np.abs(beam_w_m2).mean(), 1.0)))
