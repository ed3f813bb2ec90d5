"""PV from weather files, which are written here in each publisher's way, under a sun from an almanac's formulas.

Under a sky without clouds, an array that faces east yields as much in a year as one that faces west. A sun that is
taken 20 minutes late or early parts them by several percent.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mgsim

GREENSBORO = "pkg:pvlib/data/723170TYA.CSV"
HOURS = pd.date_range("2019-01-01", periods=8760, freq="h")


def light(utc, latitude=45, longitude=8):
    """GHI, DNI and DHI, by the Astronomical Almanac's short formulas for the sun."""
    days = ((utc - pd.Timestamp("2000-01-01 12:00")) / pd.Timedelta("1D")).to_numpy()
    anomaly, tilt = np.radians(357.528 + 0.9856003 * days), np.radians(23.437)
    along = np.radians(280.46 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.02 * np.sin(2 * anomaly))
    ascension = np.arctan2(np.cos(tilt) * np.sin(along), np.cos(along))
    declination, north = np.arcsin(np.sin(tilt) * np.sin(along)), np.radians(latitude)
    hour_angle = np.radians(280.46061837 + 360.98564736629 * days + longitude) - ascension
    up = np.sin(north) * np.sin(declination) + np.cos(north) * np.cos(declination) * np.cos(hour_angle)
    up = np.maximum(up, 0)
    dni, dhi = 900 * up**0.4, 80 * up**0.5
    return np.round([dni * up + dhi, dni, dhi], 1).T


def written(name, *lines):
    Path(name).write_text("\n".join([*lines, ""]))
    return name


PVGIS_PLACE = ["Latitude (decimal degrees): 45.000", "Longitude (decimal degrees): 8.000", "Elevation (m): 250.0"]


def pvgis_csv(minutes=10, is_stated=True):
    rows = zip(HOURS.strftime("%Y%m%d:%H%M"), light(HOURS + pd.Timedelta(minutes=minutes)))
    return written(
        "tmy.csv",
        *PVGIS_PLACE,
        *[f"Irradiance Time Offset (h): {minutes / 60:.4f}"] * is_stated,
        "month,year",
        *(f"{month},2019" for month in range(1, 13)),
        "time(UTC),T2m,G(h),Gb(n),Gd(h),WS10m",
        *(f"{at},15,{ghi},{dni},{dhi},2" for at, (ghi, dni, dhi) in rows),
    )


def pvgis_json():
    rows = zip(HOURS.strftime("%Y%m%d:%H%M"), light(HOURS + pd.Timedelta(minutes=6)).tolist())
    hours = [dict(zip(["time(UTC)", "G(h)", "Gb(n)", "Gd(h)", "T2m", "WS10m"], [at, *own, 15, 2])) for at, own in rows]
    inputs = {"location": {"latitude": 45.0, "longitude": 8.0, "irradiance_time_offset": 0.1}}
    outputs = {"months_selected": [], "tmy_hourly": hours}
    return written("tmy.json", json.dumps({"inputs": inputs, "outputs": outputs, "meta": {"inputs": {}}}))


def epw(source, comment, after_s, per_hour=1, albedo=999):
    """It names UTC+1. The light of each row is that of `after_s` after its start as written."""
    starts = pd.date_range("2019-01-01", periods=8760 * per_hour, freq=f"{60 // per_hour}min")
    return written(
        "site.epw",
        f"LOCATION,{source},unknown,45,8,1,250",
        *("DESIGN CONDITIONS,0", "TYPICAL/EXTREME PERIODS,0", "GROUND TEMPERATURES,0", "HOLIDAYS,No,0,0,0"),
        *("COMMENTS 1,", f"COMMENTS 2,{comment}", f"DATA PERIODS,1,{per_hour},Data,Tuesday, 1/ 1,12/31"),
        *(
            f"2019,{at.month},{at.day},{at.hour + 1},{at.minute + 60 // per_hour},?,15,5,50,99000,0,0,0,{ghi},{dni},"
            f"{dhi},0,0,0,0,0,2,0,0,0,0,9,9,0,0,0,0,{albedo},0,0"
            for at, (ghi, dni, dhi) in zip(starts, light(starts + pd.Timedelta(seconds=after_s)))
        ),
    )


def nsrdb(step, first_minute=0, zone_h=1):
    stamps = pd.date_range(f"2019-01-01 00:{first_minute:02}", "2019-12-31 23:59", freq=step)
    return written(
        "nsrdb.csv",
        "Source,Location ID,City,State,Country,Latitude,Longitude,Time Zone,Elevation,Local Time Zone",
        f"NSRDB,1,-,-,-,45,8,{zone_h},250,{zone_h}",
        "Year,Month,Day,Hour,Minute,GHI,DNI,DHI,Temperature,Wind Speed",
        *(
            f"2019,{at.month},{at.day},{at.hour},{at.minute},{ghi},{dni},{dhi},15,2"
            for at, (ghi, dni, dhi) in zip(stamps, light(stamps - pd.Timedelta(hours=zone_h)))
        ),
    )


def pvgis_hourly(slope, azimuth, columns, rows):
    stamps = (HOURS + pd.Timedelta(minutes=10)).strftime("%Y%m%d:%H%M")
    return written(
        "hourly.csv",
        *(*PVGIS_PLACE, "Radiation database: PVGIS-SARAH3", "", f"Slope: {slope} deg.", f"Azimuth: {azimuth} deg."),
        f"time,{columns},T2m,WS10m,Int",
        *(f"{at},{','.join(map(str, row))},15,2,0" for at, row in zip(stamps, rows)),
    )


def loaded(weather, time=(), **keys):
    roof = {"model": "pvwatts", "rated_kw": 1, "tilt_deg": 40, "weather": weather, **keys}
    time = {"start": "2019-01-01", "duration": "365d", "step": "1h", **dict(time)}
    return mgsim.load_scenario({"time": time, "pv": {"roof": roof}, "load": {"site": {"demand_kw": 0}}})


def kw(weather, time=(), **keys):
    return -loaded(weather, time, **keys).site.net_load_kw()


OF_PVGIS, OF_A_STATION = "unknown,-,unknown,ECMWF/ERA", "Turin,-,ITA,IWEC"
FILES = {
    "PVGIS CSV": pvgis_csv,
    "PVGIS CSV that states no offset": lambda: pvgis_csv(50, is_stated=False),
    "PVGIS JSON": pvgis_json,
    "PVGIS EPW": lambda: epw(OF_PVGIS, "Irradiance Time Offset (h):-0.8333", 600),
    "PVGIS EPW that states no offset": lambda: epw(OF_PVGIS, "", 600),
    "EPW": lambda: epw(OF_A_STATION, "", 1800 - 3600),
    "EPW with two rows an hour": lambda: epw(OF_A_STATION, "", 900 - 3600, per_hour=2),
    "NSRDB by half hours": lambda: nsrdb("30min"),
    "NSRDB on the hour": lambda: nsrdb("h"),
    "NSRDB in a zone of half hours": lambda: nsrdb("h", 30, zone_h=5.5),
    "NSRDB at half past": lambda: nsrdb("h", 30),
}


@pytest.mark.parametrize("name", FILES)
def test_the_sun_is_that_of_the_instant_that_the_light_is_of(name):
    east = loaded(FILES[name](), {"timezone": "UTC+01:00", "start": "2019-01-02", "duration": "363d"}, azimuth_deg=90)
    west = east.with_values({"pv.roof.azimuth_deg": 270})
    assert east.site.net_load_kw().sum() == pytest.approx(west.site.net_load_kw().sum(), rel=0.006)
    assert east.warnings == ()


def test_the_rows_of_an_epw_from_pvgis_are_in_utc_whatever_zone_it_names():
    in_rome = {"timezone": "Europe/Rome"}
    assert kw(FILES["PVGIS EPW"](), in_rome) == pytest.approx(kw(pvgis_csv(), in_rome), abs=1e-6)


def test_light_that_fits_the_sun_of_another_time_is_warned_of():
    rows = zip(HOURS[:240], light(HOURS[:240] - pd.Timedelta(minutes=30)))  # means of the hour before each stamp
    lines = (f"{at},{ghi},{dni},{dhi},15,2" for at, (ghi, dni, dhi) in rows)
    table = {"file": written("own.csv", "time,ghi,dni,dhi,temp_air,wind_speed", *lines), "timezone": "UTC"}
    keys = {"time": {"duration": "9d"}, "latitude_deg": 45, "longitude_deg": 8}
    assert "60 minutes earlier" in "".join(loaded(table, **keys).warnings)
    assert loaded(table | {"stamp": "end"}, **keys).warnings == ()


def own_table(change=lambda row: row, **keys):
    rows = zip(HOURS[:240], light(HOURS[:240] + pd.Timedelta(minutes=30)).tolist())
    lines = (",".join(map(str, [at, *change([*own, 15, 2])])) for at, own in rows)
    return {"file": written("own.csv", "time,ghi,dni,dhi,temp_air,wind_speed", *lines), "timezone": "UTC", **keys}


AT_TURIN = {"time": {"duration": "9d"}, "latitude_deg": 45, "longitude_deg": 8}


@pytest.mark.parametrize(
    ("change", "keys", "words"),
    [
        (lambda row: row, {"latitude_deg": -45, "azimuth_deg": 0}, "do not agree with the sun"),
        (lambda row: [row[0], row[2], row[1], 15, 2], {}, "do not agree with the sun"),
        (lambda row: [row[0], 0, row[2], 15, 2], {}, "do not agree with the sun"),
        (lambda row: [*row[:3], 288, 2], {}, "reaches 288, which was taken as °C"),
        (lambda row: [*(own / 1000 for own in row[:3]), 15, 2], {}, "taken as W/m²"),
        (lambda row: [*(own * 3600 for own in row[:3]), 15, 2], {}, "taken as W/m²"),
    ],
)
def test_weather_that_cannot_be_is_warned_of(change, keys, words):
    assert words in "".join(loaded(own_table(change), **AT_TURIN | keys).warnings)


def test_a_publisher_s_file_that_was_cut_or_saved_again():
    with pytest.raises(mgsim.MgsimError, match="header of a weather file, but no rows"):
        loaded(pvgis_hourly(40, 0, "G(i)", []))
    Path("saved.csv").write_text(Path(nsrdb("h")).read_text().replace(",", ";"))
    with pytest.raises(mgsim.MgsimError, match="NSRDB file as published, or a table with the columns ghi"):
        loaded("saved.csv")


def test_a_file_in_utc_asks_for_the_site_s_clock():
    assert "Set time.timezone" in "".join(loaded(pvgis_hourly(40, 0, "G(i)", [(0,)] * 48), {"duration": "1d"}).warnings)


def test_a_row_that_lacks_only_its_air_keeps_its_light():
    def blank_by_day(row):
        return [*row[:3], "", ""] if row[0] else row

    whole_kw = kw(own_table(), **AT_TURIN)
    with pytest.raises(mgsim.MgsimError, match="has no value, in column temp_air"):
        loaded(own_table(blank_by_day), **AT_TURIN)
    for fill in ("linear", "previous", 0):
        assert kw(own_table(blank_by_day, fill=fill), **AT_TURIN) == pytest.approx(whole_kw)
    assert "fill is the output per rated kW" in "".join(loaded(own_table(fill=15), **AT_TURIN).warnings)


def test_the_leap_day_that_nsrdb_leaves_out_repeats_the_day_before():
    Path("2020.csv").write_text(Path(nsrdb("h", 30)).read_text().replace("\n2019,", "\n2020,"))
    days_kwh = kw("2020.csv", {"start": "2020-02-28", "duration": "3d"}).reshape(3, 24).sum(axis=1)
    assert days_kwh == pytest.approx(days_kwh[0], rel=0.03) and days_kwh[0] > 3


def test_an_inverter_gives_what_pvwatts_does():
    """PySAM 7.1.1's Pvwattsv8 gives 1,373.8 kWh per kW for this array, with its default rows."""
    ac_kw = kw(GREENSBORO, tilt_deg=30, rated_kw=12, inverter_kw=10, inverter_efficiency=0.96)
    assert (ac_kw.sum() / 12, ac_kw.max()) == (pytest.approx(1373.8, rel=0.015), pytest.approx(10))


@pytest.mark.parametrize(
    ("keys", "ac_kw"),
    [
        ({}, 8),
        ({"inverter_kw": 5}, 5),
        ({"inverter_kw": 0.01}, 0.01),
        ({"inverter_kw": 0}, 0),
        ({"inverter_efficiency": 1}, 8),
        ({"inverter_kw": 15.36}, 8 * 0.96 / 0.9637 * (0.9858 - 0.0162 * 0.5 - 0.0059 / 0.5)),  # Dobos 2014, eq. 10
        ({"inverter_efficiency": 0.9}, 8 * 0.9 / 0.9637 * (0.9858 - 0.0162 * 0.72 - 0.0059 / 0.72)),
    ],
)
def test_an_inverter_by_hand(keys, ac_kw):
    name = pvgis_hourly(40, 0, "Gb(i),Gd(i),Gr(i)", [(0, 700, 100)] * 48)
    array = {"rated_kw": 10, "losses": 0, "temperature_coefficient": 0, **keys}
    assert kw(name, {"duration": "2d"}, **array) == pytest.approx(ac_kw)


def test_an_inverter_clips_each_row_and_not_the_mean_of_a_step():
    name, time = nsrdb("30min"), {"duration": "3d"}
    halves = kw(name, time | {"step": "30min"}, inverter_kw=0.3)
    assert kw(name, time, inverter_kw=0.3) == pytest.approx(halves.reshape(-1, 2).mean(axis=1))


@pytest.mark.parametrize(("in_file", "given", "albedo"), [(0.7, None, 0.7), (999, None, 0.25), (0.7, 0.1, 0.1)])
def test_a_wall_sees_half_of_the_ground(in_file, given, albedo):
    wall = loaded(epw(OF_A_STATION, "", -1800, albedo=in_file), tilt_deg=90, losses=0, temperature_coefficient=0)
    bare, lit = (-wall.with_values({"pv.roof.albedo": own}).site.net_load_kw().sum() for own in (0, given))
    assert lit - bare == pytest.approx(albedo / 2 * light(HOURS - pd.Timedelta(minutes=30))[:, 0].sum() / 1000)


def test_south_of_the_equator_the_azimuth_is_asked_for():
    place = {"latitude_deg": -36.1, "longitude_deg": -79.95, "time": {"duration": "1d"}}
    assert "azimuth_deg = 0" in "".join(loaded(GREENSBORO, **place).warnings)
    assert "azimuth" not in "".join(loaded(GREENSBORO, azimuth_deg=180, **place).warnings)


def test_an_hourly_file_of_pvgis_serves_its_own_plane_only():
    name = pvgis_hourly(35, -90, "G(i)", [(0,), (500,)] * 24)  # PVGIS counts from south, so this is east
    array = {"time": {"duration": "2d"}, "tilt_deg": 35, "losses": 0, "temperature_coefficient": 0}
    assert kw(name, azimuth_deg=90, **array)[15] == pytest.approx(0.5)  # the sun is behind it, so all is diffuse
    with pytest.raises(mgsim.MgsimError, match="tilt_deg = 35 and azimuth_deg = 90"):
        loaded(name, **array)
    with pytest.raises(mgsim.MgsimError, match=r"tracks the sun.*capacity_factor"):
        loaded(pvgis_hourly("-", "-", "G(i)", [(0,), (500,)] * 24), **array)


def test_the_parts_of_the_light_on_the_horizontal_serve_any_plane():
    parts = [(round(ghi - dhi, 1), dhi, 0) for ghi, _, dhi in light(HOURS + pd.Timedelta(minutes=10))]
    assert kw(pvgis_hourly(0, 0, "Gb(i),Gd(i),Gr(i)", parts)).sum() == pytest.approx(kw(pvgis_csv()).sum(), rel=0.003)


def test_init_takes_the_plane_of_an_hourly_file(cli):
    written("load.csv", "time,load_kw", *(f"{at},{3 + at.hour % 5}" for at in HOURS[:48]))
    cli("init", "--load", "load.csv", "--weather", pvgis_hourly(35, -20, "G(i)", [(0,), (500,)] * 36))
    roof = mgsim.simulate("site.toml").scenario["pv"]["roof"]
    assert (roof["tilt_deg"], roof["azimuth_deg"], roof["inverter_efficiency"]) == (35, 160, 0.96)


def test_the_publishers_own_files(data):
    """PVGIS's two forms hold the same data. PVWatts v8 gives 1,308.8 and 1,210.9 kWh for east and west from NSRDB's."""
    forms = ("pvgis_tmy_45.000_8.000_2005_2023.csv", "epw_pvgis_tmy_45.000_8.000.epw")
    as_csv, as_epw = (kw(data / "formats" / name, azimuth_deg=90).sum() for name in forms)
    assert as_csv == pytest.approx(as_epw, rel=1e-4)
    name, time = data / "formats" / "nsrdb_psm3_30min.csv", {"start": "2017-01-01"}
    east, west = (kw(name, time, tilt_deg=30, azimuth_deg=own).sum() for own in (90, 270))
    assert east / west == pytest.approx(1308.8 / 1210.9, rel=0.005)
