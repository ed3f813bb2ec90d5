"""The output of a wind turbine."""

from collections.abc import Sequence

import numpy as np

from mgsim.arrays import Floats


def hub_speed_m_s(speed_m_s: Floats, measured_height_m: float, hub_height_m: float, shear: float) -> Floats:
    """The power law of wind shear."""
    return np.asarray(speed_m_s * (hub_height_m / measured_height_m) ** shear)


def ramp_kw(speed_m_s: Floats, *, rated_kw: float, cut_in_m_s: float, rated_m_s: float, cut_out_m_s: float) -> Floats:
    """Javidsharifi et al. 2022 (Electronics), eq. 17."""
    return np.where(speed_m_s < cut_out_m_s, np.interp(speed_m_s, [cut_in_m_s, rated_m_s], [0, rated_kw]), 0.0)


def six_segment_kw(
    speed_m_s: Floats,
    *,
    rated_kw: float,
    cut_in_m_s: float,
    cube_from_m_s: float,
    cube_to_m_s: float,
    cube_to_kw: float,
    rated_m_s: float,
    cut_out_m_s: float,
) -> Floats:
    """Hleihel et al. 2022, eq. 2: a line, a cube and a line up to rated power, joined without jumps."""
    cube = cube_to_kw / cube_to_m_s**3
    corners_m_s = [cut_in_m_s, cube_from_m_s, cube_to_m_s, rated_m_s]
    lines_kw = np.interp(speed_m_s, corners_m_s, [0, cube * cube_from_m_s**3, cube_to_kw, rated_kw])
    on_cube = (speed_m_s >= cube_from_m_s) & (speed_m_s < cube_to_m_s)
    return np.where(speed_m_s < cut_out_m_s, np.where(on_cube, cube * speed_m_s**3, lines_kw), 0.0)


def table_kw(speed_m_s: Floats, power_curve: Sequence[Sequence[float]]) -> Floats:
    """Interpolates [m/s, kW] points. Outside them the turbine stands still."""
    speeds, powers = np.array(power_curve, dtype=float).T
    return np.asarray(np.interp(speed_m_s, speeds, powers, left=0, right=0))
