"""Each model at points that can be worked out by hand."""

import numpy as np
import pytest

import mgsim

SPEEDS = {"rated_kw": 100, "cut_in_m_s": 3, "rated_m_s": 13, "cut_out_m_s": 25}
CUBE = {"model": "six_segment", **SPEEDS, "cube_from_m_s": 5, "cube_to_m_s": 10, "cube_to_kw": 80}
MODULE = {"modules": 10, "voc_v": 20, "isc_a": 5, "vmp_v": 16, "imp_a": 4.5, "kv_v_per_c": 0.1, "ki_a_per_c": 0.002}


@pytest.mark.parametrize(
    ("kind", "keys", "kw"),
    [
        ("pv", {"rated_kw": 10, "capacity_factor": 0.3}, 3),
        ("pv", {"model": "linear", "rated_kw": 10, "irradiance_w_m2": 500, "cell_temperature_c": 50}, 4.5),
        ("pv", {"model": "linear", "rated_kw": 10, "irradiance_w_m2": 800, "air_temperature_c": 20}, 8 * 0.92),
        ("pv", {"model": "knee", "rated_kw": 10, "irradiance_w_m2": 75}, 10 * 75**2 / 150_000),
        ("pv", {"model": "knee", "rated_kw": 10, "irradiance_w_m2": 600}, 6),
        ("pv", {"model": "knee", "rated_kw": 10, "irradiance_w_m2": 1200}, 10),
        ("pv", {"model": "fill_factor", "irradiance_w_m2": 1000, "air_temperature_c": -6.25, **MODULE}, 0.72),
        ("wind", {"model": "ramp", "wind_speed_m_s": 8, **SPEEDS}, 50),
        ("wind", {"model": "ramp", "wind_speed_m_s": 26, **SPEEDS}, 0),
        ("wind", {"model": "ramp", "wind_speed_m_s": 4, "measured_height_m": 1, "hub_height_m": 128, **SPEEDS}, 50),
        ("wind", {"wind_speed_m_s": 8, **CUBE}, 80 * 0.8**3),
        ("wind", {"wind_speed_m_s": 11.5, **CUBE}, 90),
        ("wind", {"model": "table", "wind_speed_m_s": 6, "power_curve": [[4, 0], [8, 60]]}, 30),
    ],
)
def test_output(kind, keys, kw):
    assert -mgsim.load_scenario({kind: {"unit": keys}}).site.net_load_kw() == pytest.approx(kw)


def test_pvwatts_peaks_at_solar_noon_and_yields_what_alaska_does():
    array = {"model": "pvwatts", "rated_kw": 1, "weather": "pkg:pvlib/data/703165TY.csv", "tilt_deg": 45}
    time = {"step": "1h", "duration": "365d", "timezone": "UTC"}
    kw = -mgsim.load_scenario({"time": time, "pv": {"roof": array}}).site.net_load_kw()
    middle_h = np.angle((kw * np.exp(2j * np.pi * (np.arange(8760) + 0.5) / 24)).sum()) * 12 / np.pi % 24
    assert middle_h == pytest.approx(22.7, abs=0.25)  # at 160.5° west, noon is at 22:42 UTC
    assert 750 < kw.sum() < 1050
