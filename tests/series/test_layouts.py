"""A known series, written in random layouts, reads back as itself."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import mgsim

ZONE = "Europe/Berlin"
STAMPS = {
    "iso": lambda t, n: [f"{t:%Y-%m-%d %H:%M:%S}"],
    "offset": lambda t, n: [t.isoformat()],
    "zulu": lambda t, n: [f"{t.tz_convert('UTC'):%Y-%m-%dT%H:%MZ}"],
    "german": lambda t, n: [f"{t:%d.%m.%Y %H:%M}"],
    "american": lambda t, n: [f"{t.month}/{t.day}/{t.year} {t:%I:%M %p}"],
    "words": lambda t, n: [f"{t:%d %b %Y %H:%M}"],
    "two columns": lambda t, n: [f"{t:%d/%m/%Y}", f"{t:%H:%M}"],
    "parts": lambda t, n: [str(part) for part in (t.year, t.month, t.day, t.hour, t.minute)],
    "interval": lambda t, n: [f"{t:%d.%m.%Y %H:%M} - {n:%d.%m.%Y %H:%M}"],
    "epoch": lambda t, n: [str(int(t.timestamp()))],
}
HEADS = {"two columns": ["Date", "Time"], "parts": ["Year", "Month", "Day", "Hour", "Minute"]}
layouts = st.fixed_dictionaries(
    {
        "day": st.sampled_from(["2024-03-30", "2024-10-26", "2024-02-28", "2023-12-30"]),
        "minutes": st.sampled_from([15, 60]),
        "stamp": st.sampled_from(list(STAMPS)),
        "separator": st.sampled_from([",", ";", "\t", "|"]),
        "marks": st.sampled_from([("", "."), ("", ","), (".", ","), (",", "."), (" ", ",")]),
        "unit": st.sampled_from(["kW", "W", "kWh", "MWh"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "newline": st.sampled_from(["\n", "\r\n"]),
        **dict.fromkeys(
            ["title", "unit_row", "total", "newest_first", "padded", "empty_rows", "shouting"], st.booleans()
        ),
    }
)


def read(form, **time):
    return mgsim.load_scenario({"time": time, "load": {"site": {"demand_kw": form}}}).site.net_load_kw()


def written(layout, times, kw):
    separator, (thousands, decimal), unit = layout["separator"], layout["marks"], layout["unit"]
    hours = layout["minutes"] / 60
    values = kw * {"kW": 1, "W": 1000, "kWh": hours, "MWh": hours / 1000}[unit]

    def number(value):
        return f"{value:,.7f}".translate({ord(","): thousands, ord("."): decimal})

    def line(cells):
        return separator.join(f'"{c}"' if separator in c else f" {c} " if layout["padded"] else c for c in cells)

    heads = HEADS.get(layout["stamp"], ["Timestamp"])
    rows = [
        line([*STAMPS[layout["stamp"]](*pair), number(value), "7"]) for *pair, value in zip(times, times[1:], values)
    ]
    rows = rows[::-1] if layout["newest_first"] else rows
    if layout["empty_rows"]:
        rows[9:9] = ["", separator * (len(heads) + 1)]
    name = "LOAD" if layout["shouting"] else "Load"
    top = [line([*heads, name if layout["unit_row"] else f"{name} [{unit}]", "Température"])]
    top += [line([""] * len(heads) + [unit, "°C"])] * layout["unit_row"]
    bottom = [line(["Total", *[""] * (len(heads) - 1), number(values.sum()), ""])] * layout["total"]
    return layout["newline"].join(["Meter 12, Müller Street", ""] * layout["title"] + top + rows + bottom)


@settings(max_examples=250, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(layouts)
def test_a_series_reads_back_from_any_layout(layout):
    first = pd.Timestamp(layout["day"])
    times = pd.date_range(first, first + pd.Timedelta(days=3), freq=f"{layout['minutes']}min", tz=ZONE)
    kw = np.random.default_rng(1).uniform(5, 4000, len(times) - 1).round(2)
    Path("load.csv").write_bytes(written(layout, times, kw).encode(layout["encoding"]))
    time = {"start": layout["day"], "duration": "3d", "step": f"{layout['minutes']}min", "timezone": ZONE}
    assert read({"file": "load.csv", "column": "load"}, **time) == pytest.approx(kw, abs=1e-3)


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
