"""Small tables with one oddity each, and publishers' own files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import mgsim


def read(form, **time):
    return mgsim.load_scenario({"time": time, "load": {"site": {"demand_kw": form}}}).site.net_load_kw()


def hourly(rows, hours=3, **keys):
    Path("load.csv").write_text("time,kW\n" + "\n".join(rows))
    return read({"file": "load.csv", **keys}, start="2025-04-03", duration=f"{hours}h", step="1h").tolist()


def at(*pairs):
    return [f"2025-04-03 {time},{value}" for time, value in pairs]


@pytest.mark.parametrize(
    ("rows", "words", "keys", "kw"),
    [
        ([f"03/04/2025 0{h}:00,{h}" for h in range(3)], "date_format", {"date_format": "%d/%m/%Y %H:%M"}, [0, 1, 2]),
        (at(("00:00", 1), ("01:00", 2), ("01:00", 4), ("02:00", 5)), "duplicates", {"duplicates": "mean"}, [1, 3, 5]),
        (at(("00:00", 1), ("01:00", -9999), ("02:00", 5)), "line 3.*fill", {"fill": "linear"}, [1, 3, 5]),
        (at(("00:00", 1), ("01:00", 2)), "repeat", {"repeat": True}, [1, 2, 1]),
        (at(("01:00", 1), ("02:00", 2), ("03:00", 3)), 'stamp = "end"', {"stamp": "end"}, [1, 2, 3]),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_key_that_settles_it(rows, words, keys, kw):
    with pytest.raises(mgsim.MgsimError, match=f"load.csv.*{words}"):
        hourly(rows)
    assert hourly(rows, **keys) == pytest.approx(kw)


def test_a_fault_in_rows_that_the_run_does_not_use_is_none():
    assert hourly(at(("00:00", 1), ("01:00", 2), ("02:00", "oops"), ("03:00", 4)), hours=2) == [1, 2]


def test_a_counter_with_a_false_reading_and_a_reset():
    counts = [100, 102, 104, 61, 108, 110, 1, 3]
    with pytest.warns(mgsim.MgsimWarning, match="false reading"):
        kw = hourly(at(*((f"0{h}:00", c) for h, c in enumerate(counts))), 7, cumulative=True, unit="kWh")
    assert kw == pytest.approx([2, 2, 2, 2, 2, 1, 2])


def test_a_workbook_with_a_title_and_real_dates():
    with xlsxwriter.Workbook("load.xlsx", {"default_date_format": "dd/mm/yy hh:mm"}) as book:
        book.add_worksheet("Notes").write(0, 0, "Nothing here")
        sheet = book.add_worksheet("Data")
        sheet.write(0, 0, "Consumption")
        sheet.write_row(2, 1, ["When", "Load (kWh)"])
        for row, moment in enumerate(pd.date_range("2025-01-01", periods=4, freq="30min")):
            sheet.write_row(3 + row, 1, [moment, row])
    assert read({"file": "load.xlsx", "column": "load"}, duration="2h", step="1h").tolist() == [1, 5]


def test_a_typical_year_is_laid_on_a_leap_year():
    form = {"file": "pkg:pvlib/data/703165TY.csv", "column": "wind_speed", "scale": 2}
    plain = read(form, start="2025-01-01", duration="365d", step="1h").reshape(-1, 24)
    leap = read(form, start="2028-01-01", duration="366d", step="1h").reshape(-1, 24)
    assert np.array_equal(np.delete(leap, 59, axis=0), plain) and np.array_equal(leap[59], plain[58])


@pytest.mark.parametrize(
    ("name", "column", "start", "zone", "value"),
    [
        ("entsoe_dayahead_FI_2021.csv", "Day-ahead Price", "2021-07-01T13:00", "Europe/Helsinki", 0.10022),
        ("pvgis_hourly_lyon_2018_2020.csv", "P", "2019-07-01T08:00", "Europe/Paris", 0.11518),
        ("ninja_pv_sardegna.csv", "electricity", "2010-07-01T08:00", "Europe/Rome", 0.568),
        ("homer_pro_timeseries.csv", "DC Primary Load", "2007-07-01T19:00", None, 1.517186),
    ],
)
def test_publishers_files_are_not_an_hour_off(data, name, column, start, zone, value):
    form = {"file": data / "formats" / name, "column": column}
    table = (
        {"grid": {"x": {"import_kw": 1, "import_price_per_kwh": form}}}
        if "Price" in column
        else {"pv": {"x": {"available_kw": form}}}
    )
    scenario = mgsim.load_scenario({"time": {"start": start, "duration": "1h", "timezone": zone}, **table})
    key = "grid.x.import_price_per_kwh" if "Price" in column else "pv.x.available_kw"
    assert scenario.inputs[key].values.mean() == pytest.approx(value, rel=1e-5)
