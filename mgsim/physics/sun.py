"""The output of a PV array."""

import numpy as np

from mgsim.arrays import Floats

STANDARD_W_M2 = 1000.0
STANDARD_C = 25.0


def cell_temperature_c(irradiance_w_m2: Floats, air_c: Floats, noct_c: float) -> Floats:
    """Tahmasebi et al. 2021, eq. 17."""
    return air_c + irradiance_w_m2 * (noct_c - 20) / 800


def linear_kw(rated_kw: float, irradiance_w_m2: Floats, cell_c: Floats | float, coefficient: float) -> Floats:
    """Hleihel et al. 2022, eq. 1."""
    derating = np.maximum(1 + coefficient * (cell_c - STANDARD_C), 0)
    return np.asarray(rated_kw * irradiance_w_m2 / STANDARD_W_M2 * derating)


def knee_kw(rated_kw: float, irradiance_w_m2: Floats, knee_w_m2: float) -> Floats:
    """Javidsharifi et al. 2022 (Electronics), eq. 19, whose middle branch is misprinted as a square."""
    share = np.minimum(irradiance_w_m2 / STANDARD_W_M2, 1) * np.minimum(irradiance_w_m2 / knee_w_m2, 1)
    return np.asarray(rated_kw * share)


def fill_factor_kw(
    irradiance_w_m2: Floats,
    cell_c: Floats,
    *,
    modules: float,
    voc_v: float,
    isc_a: float,
    vmp_v: float,
    imp_a: float,
    kv_v_per_c: float,
    ki_a_per_c: float,
) -> Floats:
    """Tahmasebi et al. 2021, eq. 18 to 21. Voltage falls with T − 25, which is printed as T."""
    warmer_c = cell_c - STANDARD_C
    current_a = irradiance_w_m2 / STANDARD_W_M2 * (isc_a + ki_a_per_c * warmer_c)
    voltage_v = voc_v - kv_v_per_c * warmer_c
    fill_factor = vmp_v * imp_a / (voc_v * isc_a)
    return np.asarray(np.maximum(modules * fill_factor * voltage_v * current_a / 1000, 0))
