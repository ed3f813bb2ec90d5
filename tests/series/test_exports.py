"""The layouts of utilities, inverters, markets and home automation, each with a made-up series, and no warning."""

import gzip
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xlsxwriter

import mgsim
from mgsim.series.files.layouts import registry
from mgsim.series.files.table import Column, Stamps, Table
from tests.series.exports import kw_of, loaded, read, series, text

BERLIN = "Europe/Berlin"
ISO = "{t:%Y-%m-%d %H:%M}"


def assert_reads(content, rows, keys=None, scale=1, **run):
    minutes = int((rows[0][1] - rows[0][0]).total_seconds() // 60)
    days = (rows[-1][1].date() - rows[0][0].date()).days
    values, warnings = read(content, keys, minutes=minutes, start=f"{rows[0][0]:%Y-%m-%d}", days=days, **run)
    assert values == pytest.approx([scale * kw for kw in kw_of(rows)]) and warnings == []


@pytest.mark.parametrize(
    ("head", "row", "keys"),
    [
        ("time,Usage (Real energy in kilowatt-hours)", ISO + ",{kwh}", {}),
        ("time,Energie in Wattstunden", ISO + ",{wh}", {}),
        ("time,load_kwh", ISO + ",{kwh}", {}),
        ("time,Total kWh", ISO + ",{kwh}", {}),
        ("time,KWH/hh (per half hour)", ISO + ",{kwh}", {}),
        ("time,Mains_A (kWhs)", ISO + ",{kwh}", {}),
        ("time,Avg Wattage", ISO + ",{w}", {}),
        ("time,energyWh", ISO + ",{wh}", {}),
        ("Fra;Til;KWH 15 Forbruk;Kvalitet", "{t:%d.%m.%Y %H:%M};{e:%d.%m.%Y %H:%M};{kwh_};Målt", {}),
        ("Målepunkt id;Fra dato;Til dato;Mængde;Måleenhed;Kvalitet", "571313100000000000;{t:%d-%m-%Y %H:%M:%S};{e:%d-%m-%Y %H:%M:%S};{kwh_};KWH;Målt", {}),
        ("MPRN,Serial,Read Value,Read Type,Read Date and End Time", "10000000000,123456789,{kw},Active Import Interval (kW),{e:%d-%m-%Y %H:%M}", {}),
        ("Name,A Shop\nUOM,kWh\nTotal Usage,123.4\nMeter Number,Date,Start Time,Duration,Consumption", '"0612","{t:%m/%d/%Y}","{t:%I:%M %p}","15","{kwh}"', {"column": "Consumption"}),
        ("Meter;Type;Unit;Step\n1;Load curve;W;15\nStamp;Value", "{t:%Y-%m-%dT%H:%M:%S}+01:00;{w}", {}),
        ("All values in kWh\n\ntime,Import", ISO + ",{kwh}", {}),
        ("Total (kWh),512.5\nContract 9 kW\ntime,Import", ISO + ",{kw}", {"unit": "kW"}),
        ("time,load", ISO + ",{kw} kW", {}),
        ("Datum;Zeit von;Zeit bis;Verbrauch [kWh]", "{t:%d.%m.%Y};{t:%H:%M};{e:%H:%M};{kwh_}", {}),
        ("Datum;Zeit;Verbrauch [kWh]", "{t:%d.%m.%Y};{t:%H:%M}-{e:%H:%M};{kwh_}", {}),
        ("Day,Time,kWh", "{t:%d.%m.%Y},{t:%H:%M:%S}-{e:%H:%M:%S},{kwh}", {}),
        ("Period,kWh", "{t:%Y-%m-%d %H:%M}-{e:%H:%M},{kwh}", {}),
        ("Day,Time,kWh", "{t:%d.%m.%Y},{e:%H:%M},{kwh}", {}),
        ("Date,Time,AM/PM,kWh", "{t:%m/%d/%Y},{t:%I:%M},{t:%p},{kwh}", {}),
        ("Date,Time,kWh", "{t:%Y%m%d},{t:%H%M},{kwh}", {}),
        ("Pvm;Aika;kWh", "{t:%d.%m.%Y};{n};{kwh_}", {}),
        ("Date,Time,kWh", "{t:%d.%m.%Y},{t:%H.%M},{kwh}", {}),
        ("Date,Hour,Minute,kWh", "{t:%Y-%m-%d},{t.hour},{t.minute},{kwh}", {}),
        ("Year,Month,Day,Time,kWh", "{t:%Y,%B,%d,%H:%M},{kwh}", {}),
        ("Date,Period,kWh", "{t:%d-%b-%Y},Q{n:02},{kwh}", {}),
        ("Date,kWh", "{t:%Y-%m-%d},{kwh}", {"step": "15min"}),
        ("Stamp,kWh", "{t:%Y%m%d%H%M},{kwh}", {}),
        ("Stamp,kWh", "{t:%a %b %d %H:%M:%S %Y},{kwh}", {}),
        ("Stamp,kWh", "{t:%H:%M %d.%m.%Y},{kwh}", {}),
        ("Stamp;kWh", "{t:%d.%m.%Y %H.%M};{kwh_}", {}),
        ("created_at,reading_time,kWh", "{e:%Y-%m-%d %H:%M}:07," + ISO + ",{kwh}", {}),
        ("Billed,Day,Start,kWh", "2025-02-01,{t:%Y-%m-%d,%H:%M},{kwh}", {}),
        ("#datatype,string,long,dateTime,dateTime,dateTime,double\n,result,table,_start,_stop,_time,_value", ",_result,0,2025-01-14T00:00:00Z,2025-01-16T00:00:00Z,{t:%Y-%m-%dT%H:%M:%SZ},{w}", {"column": "_value", "unit": "W"}),
        ("time,exported,kW", "{s},2025-02-01 10:00,{kw}", {}),
        (";SN: 1;SN: 1\n;SB 5000;SB 5000\n;Total yield;Power\n;Counter;Analog\ndd.MM.yyyy HH:mm:ss;kWh;kW", "{t:%d.%m.%Y %H:%M:%S};{n};{kw_}", {"column": "Power"}),
        (",Inverter 1,,Inverter 2,\ntime,Power,Voltage,Power,Voltage\n,W,V,W,V", ISO + ",0,230,{w},231", {"column": "Inverter 2 Power"}),
        ("site,a,b\nmeasure,load,load\nunit,W,kW\ntime,,", ISO + ",0,{kw}", {"column": "b"}),
        ("time;kW;remark", ISO + ';{kw_};5" pipe', {}),
        ("time kW", ISO + " {kw}", {}),
        ('"MTU","Area","Load (kW)"', '"{t:%d.%m.%Y %H:%M} - {e:%d.%m.%Y %H:%M}","BZN|FR","{kw}"', {}),
        ("time,Load (kW*h)", ISO + ",{kwh}", {}),
        ("time,Power from grid (W),Peak at", ISO + ",{w},{t:%H}:07", {}),
        ("Year,Month,Day,Hour,Minute,kW,Min,Max", "{t:%Y,%m,%d,%H,%M},{kw},0,9", {"column": "kW"}),
        ("Date,Period,kWh", "{t:%d.%m.%Y},{t:%H:%M}～{e:%H:%M},{kwh}", {}),
        ("Stamp,kWh", "{t:%Y年%m月%d日 %H時%M分},{kwh}", {}),
        ("Stamp,kWh", "{t:%Y年%m月%d日 %H時%M分},{kwh}", {"date_format": "%Y年%m月%d日 %H時%M分"}),
        ("Stamp,kWh", ISO + " DST,{kwh}", {}),
        ("Stamp,kWh", ISO + ":01,{kwh}", {}),
        ("Usage Point,Date,Time (hh:min),Duration,kW", "30023305,{t:%F,%H:%M},00:15,{kw}", {}),
        ("ZONE,DELIVERYDATE,KW", "A,{t:%Y%m%d%H%M},{kw}", {}),
        ("Time period ending: 2025-01-16\ntime,Charger (100 kW)", ISO + ",{kw}", {}),
        ("All values in Wh unless stated\ntime,load", ISO + ",{wh}", {}),
        ("time,watt_hours_period", ISO + ",{wh}", {}),
        ("time,kW\n0000-00-00 00:00,0", ISO + ",{kw}", {}),
        ("Sluttid,kWh", "{e:%Y-%m-%d %H:%M},{kwh}", {}),
        ("Timestamps mark the end of each interval\ntime,kWh", "{e:%Y-%m-%d %H:%M},{kwh}", {}),
    ],
)  # fmt: skip
def test_quarter_hours(head, row, keys):
    assert_reads(text(head, row, series(15)), series(15), keys)


@pytest.mark.parametrize("start", ["2025-03-29", "2025-10-25", "2025-03-30", "2025-10-26"])
@pytest.mark.parametrize(
    ("minutes", "zone", "head", "row"),
    [
        (30, "Europe/London", "SETTLEMENT_DATE,SETTLEMENT_PERIOD,kW", "{t:%d-%b-%Y},{n},{kw}"),
        (60, "Europe/Madrid", "CUPS;Fecha;Hora;AE_kWh;Metodo", "ES0021;{t:%d/%m/%Y};{n};{kwh_};R"),
        (60, BERLIN, "Doba;Godzina;kWh", "{t:%Y%m%d};{n};{kwh_}"),
        (60, BERLIN, "Date,Hours,kW", "{t:%d-%m-%Y},{t:%H}\xa0-\xa0{e:%H},{kw}"),
        (15, BERLIN, "Date,Period,kW", "{t:%Y-%m-%d},{n},{kw}"),
        (15, BERLIN, "Stamp,Time Zone,kW", "{t:%m/%d/%Y %H:%M,%Z},{kw}"),
        (15, BERLIN, "Period,kW", "{t:%Y-%m-%d %H:%M}-{e:%H:%M},{kw}"),
    ],
)
def test_days_on_which_the_clocks_change(start, minutes, zone, head, row):
    rows = series(minutes, start, zone=zone)
    assert_reads(text(head, row, rows), rows, zone=zone)


@pytest.mark.parametrize("start", ["2025-03-29", "2025-10-25"])
def test_days_that_zeros_pad_to_fifty_periods(start):
    rows = series(30, start, 3, "Europe/London")
    days = (f"{line}{',0' * (50 - line.count(','))}" for line in by_day(rows, "").split())
    head = ",".join(["Date", *(f"P{n}" for n in range(1, 51))])
    assert_reads("\n".join([head, *days]), rows, {"unit": "kWh"}, zone="Europe/London")


@pytest.mark.parametrize(("start", "zone"), [("2025-09-13", None), ("2025-09-14", BERLIN), ("2025-03-23", BERLIN)])
def test_a_day_that_lacks_its_last_hour_has_no_clock_change(start, zone):
    rows = series(start=start)
    content = "".join(
        text(head, "{t:%Y-%m-%d},{n},{kw}", own) for head, own in (("Date,Hour,kW", rows[:23]), ("", rows[24:]))
    )
    assert read(content, {"fill": 0}, start=start, zone=zone)[0] == [*kw_of(rows[:23]), 0, *kw_of(rows[24:])]


def test_a_total_of_the_periods_is_no_period():
    assert_reads(text("Date,Period,kW", "{t:%Y-%m-%d},{n},{kw}", series(30), "Total,2352,240"), series(30))


def test_marks_for_the_halves_of_a_day_in_chinese():
    lines = (f"{t:%Y/%m/%d} {'上下'[t.hour // 12]}午 {t:%I:%M:%S},{kw}" for t, _, kw in series(15))
    assert_reads("time,kW\n" + "\n".join(lines), series(15))


@pytest.mark.parametrize(
    ("name", "encoding"), [("Wartość", "cp1250"), ("当日実績", "cp932"), ("Cœur à Noël", "cp1252")]
)
def test_code_pages(name, encoding):
    assert_reads(text(f"time,{name} (kW),b", ISO + ",{kw},1", series()).encode(encoding), series(), {"column": name})


JULY = {
    zone: series(start="2025-07-14", zone=zone)
    for zone in (BERLIN, "Europe/London", "America/New_York", "Asia/Shanghai")
}


@pytest.mark.parametrize(
    ("zone", "written_in", "head", "cell", "keys"),
    [
        (BERLIN, "UTC", "time (UTC),kW,timezone", ",CET", {}),
        (BERLIN, "UTC", "Time (Z),kW", "", {}),
        (BERLIN, "Europe/Tallinn", "Local,kW,Stamp (UTC)", ",{s}", {}),
        ("Europe/London", "UTC", "time,kW,timezone", ",UTC", {}),
        (BERLIN, "Europe/Helsinki", "time,kW,timezone", ",Europe/Helsinki", {}),
        (BERLIN, BERLIN, "time,kW,timezone", ",CET", {}),
        (BERLIN, BERLIN, 'Time zone,"(UTC+01:00) Amsterdam, Berlin"\n\ntime,kW', "", {}),
        (BERLIN, "Etc/GMT-1", "Zeit (Winterzeit),kW", "", {}),
        ("America/New_York", "America/Los_Angeles", "(GMT-08:00) Pacific Time (US & Canada)\n\ntime,kW", "", {}),
        ("America/New_York", "Etc/GMT+5", "All hours are Eastern Standard Time (EST)\ntime,kW", "", {}),
        ("America/New_York", "America/New_York", "time,kW,timezone", ",EST", {"timezone": "America/New_York"}),
        ("America/New_York", "Etc/GMT+5", "time,kW,timezone", ",EST", {"timezone": "UTC-5"}),
        ("Asia/Shanghai", "Asia/Shanghai", "time (CST),kW", "", {}),
    ],
)
def test_the_clock_that_a_file_states(zone, written_in, head, cell, keys):
    rows = [(t.tz_convert(written_in), e, kw) for t, e, kw in JULY[zone]]
    assert_reads(text(head, ISO + ",{kw}" + cell, rows), JULY[zone], keys | {"stamp": "start"}, zone=zone)


@pytest.mark.parametrize(
    "title", ["James Watt Street", "Megawatt Energy Ltd", "Inverter,GW5000-EH", "Annual use (MWh),24.1,estimated"]
)
def test_a_name_or_a_figure_above_the_table_is_not_its_unit(title):
    assert_reads(text(f"{title}\n\ntime,load,site", ISO + ",{kw},Watts Farm", series()), series())


@pytest.mark.parametrize(
    ("name", "title"), [("{:%Y_%m_%d}.csv", "Created 2025-02-01"), ("{:%j}.csv", "Solar production on {:%d.%m.%Y}")]
)
def test_a_file_for_each_day_whose_rows_have_no_date(name, title):
    for rows in (series(15)[:96], series(15)[96:]):
        Path(name.format(rows[0][0])).write_text(
            text(title.format(rows[0][0]) + "\n\n ;Load [W]", "{e:%H:%M};{w}", rows)
        )
    assert loaded({"file": "*.csv"}, 15) == (pytest.approx(kw_of(series(15))), [])


def test_files_of_a_pattern_that_state_different_units():
    Path("a.csv").write_text(text("Unit: kW\ntime,load", ISO + ",{kw}", series()[:24]))
    Path("b.csv").write_text(text("Unit: W\ntime,load", ISO + ",{w}", series()[24:]))
    assert loaded({"file": "*.csv"}) == (pytest.approx(kw_of(series())), [])


def test_hours_and_their_quarters_in_two_columns():
    rows = series(15)
    assert_reads(
        "Date,Period,kW\n" + "\n".join(f"{t:%F},H{t.hour + 1}Q{t.minute // 15 + 1},{kw}" for t, _, kw in rows), rows
    )
    lines = (f"{t:%m/%d/%Y},{t.hour + 1},{t.minute // 15 + 1},{kw}" for t, _, kw in rows)
    assert_reads("DeliveryDate,DeliveryHour,DeliveryInterval,kW\n" + "\n".join(lines), rows)


@pytest.mark.parametrize("keys", [{}, {"stamp": "end"}])
def test_hours_from_1_to_24_are_moved_once(keys):
    assert_reads(text("Date,Hour Ending,kW", "{t:%Y-%m-%d},{n},{kw}", series()), series(), keys)
    assert_reads(text("Date (HE),kW", "{t:%m/%d/%Y} {n:02},{kw}", series()), series(), keys)


def test_intervals_that_end_at_their_last_minute():
    assert_reads(text("End time,kW", "{t:%Y-%m-%d %H}:59,{kw}", series()), series())


def test_a_date_that_is_written_once_for_its_day():
    rows = series(15, days=9)
    once = (f"{f'{t:%d.%m.%Y}' * (t == t.normalize())};{t:%H:%M};{round(1000 * kw)}" for t, _, kw in rows)
    assert_reads("Date;Time;W\n" + "\n".join(once), rows)
    above = (f"{t:%d/%m/%Y};\n" * (t == t.normalize()) + f"{t:%H:%M};{round(1000 * kw)}" for t, _, kw in rows)
    assert_reads("Date et heure;Puissance (W)\n" + "\n".join(above), rows)


def by_day(rows, head, lead="{:%d/%m/%Y}", cell="{}", tail=""):
    days = {}
    for t, e, kw in rows:
        days.setdefault(t.date(), []).append(cell.format(round(kw * (e - t).total_seconds() / 3600, 6)))
    return "\n".join([head, *(",".join([lead.format(day), *cells]) + tail for day, cells in days.items())]) + "\n"


DAY = series(30, days=1)


@pytest.mark.parametrize(
    ("names", "more"),
    [
        ([f"{t:%H:%M}" for t, _, _ in DAY], {}),
        ([f"{e.hour}:{e:%M}" for _, e, _ in DAY], {}),
        ([f"{t:%H:%M}-{e:%H:%M}" for t, e, _ in DAY], {}),
        ([f"{t:%I:%M %p}" for t, _, _ in DAY], {}),
        ([*map(str, range(1, 49))], {}),
        ([f"hh_{n}" for n in range(48)], {}),
        ([*(f"HH{n:02}" for n in range(1, 49)), "Total"], {"tail": ",99"}),
        ([f"kWh {n},Flag {n}" for n in range(1, 49)], {"cell": "{},A"}),
    ],
)
def test_a_row_for_each_day(names, more):
    rows = series(30, days=3)
    assert_reads(by_day(rows, ",".join(["Date", *names]), **more), rows, {"unit": "kWh"})


def test_a_row_for_each_day_with_96_columns_of_any_name():
    head = ",".join(["Date", *(f"ea{n}" for n in range(1, 97))])
    assert_reads(by_day(series(15), head), series(15), {"unit": "kWh"})


@pytest.mark.parametrize("start", ["2025-03-29", "2025-10-25"])
def test_a_row_for_each_day_when_the_clocks_change(start):
    rows = series(30, start, 3, "Europe/London")
    head = "Values in kWh\n" + ",".join(["Date", *(f"TP{n}" for n in range(1, 51))])
    assert_reads(by_day(rows, head), rows, zone="Europe/London")


def test_a_row_for_each_day_and_customer():
    rows, head = series(30), ",".join(["Customer,Category,date", *(f"{e.hour}:{e:%M}" for _, e, _ in DAY)])
    others = (by_day(rows, "", lead, cell="0.5") for lead in ("11,GC,{:%d/%m/%Y}", "12,GG,{:%d/%m/%Y}"))
    content = by_day(rows, head, "12,GC,{:%d/%m/%Y}") + "".join(others)
    assert_reads(content, rows, {"unit": "kWh", "where": {"customer": 12, "category": "gc"}})
    with pytest.raises(mgsim.MgsimError, match=r'where = .*"12".*"GG"|where = .*"GG".*"12"'):
        read(content, {"unit": "kWh"})


def test_times_across_the_header():
    rows = series()
    head = "entity_id,type,unit," + ",".join(f"{t:%Y-%m-%dT%H:%M}:00.000Z" for t, _, _ in rows)
    content = f"{head}\nsensor.in,grid,kWh,{','.join(map(str, kw_of(rows)))}\nsensor.gas,gas,m³{',1' * 48}\n"
    assert_reads(content, rows, {"where": {"type": "grid"}})
    days = (f"{hour:02}:00,{rows[hour][2]},{rows[24 + hour][2]}" for hour in range(24))
    assert_reads("Load in kW\nTime,14.01.2025,15.01.2025\n" + "\n".join(days), rows)


@pytest.mark.parametrize(
    ("head", "row", "scale"),
    [
        ("Prices in EUR/MWh\nDate,Hours,SYS", "{t:%d-%m-%Y},{t:%H} - {e:%H},{kw}", 1e-3),
        ("time,DollarsPerMegawattHour", ISO + ",{kw}", 1e-3),
        ("time,LBMP ($/MWHr)", ISO + ",{kw}", 1e-3),
        ("time,Tarif MWh", ISO + ",{kw}", 1e-3),
        ("time,Price in cents per kilowatt-hour", ISO + ",{kw}", 1e-2),
        ("time,Unit rate (pence per kWh)", ISO + ",{kw}", 1e-2),
        ("time,Price (EUR/MWhe)", ISO + ",{kw}", 1e-3),
        *((f"time,Price ({coin}/kWh)", ISO + ",{kw}", 1e-2) for coin in ("Rappen", "€cent", "GBp", "NOK øre", "USc")),
        ("Civic Center, as sent, in $/kWh\ntime,Price", ISO + ",0.{w:04}", 0.1),
        ("Day-ahead prices GR in EUR/MWh\ntime,Price", ISO + ",{kw}", 1e-3),
        ("time,Price (GBP/kWh)", ISO + ",{kw}", 1),
        ("time,Price,Currency", ISO + ",{kw},EUR/MWh", 1e-3),
    ],
)
def test_prices(head, row, scale):
    assert_reads(text(head, row, series()), series(), scale=scale, is_price=True)


def test_rows_in_different_units_are_converted_each():
    rows = series()
    assert_reads(
        "time,load\n" + "\n".join(f"{t},{kw} kW" if kw > 1 else f"{t},{1000 * kw:.0f} W" for t, _, kw in rows), rows
    )


def records(make):
    return [make(t, e, kw) for t, e, kw in series()]


TIMES, KW = records(lambda t, e, kw: str(t)), kw_of(series())
SECONDS = records(lambda t, e, kw: int(t.timestamp()))
VALUES = records(lambda t, e, kw: {"date": str(t), "value": round(1000 * kw)})


@pytest.mark.parametrize(
    ("document", "keys"),
    [
        ({"energy": {"timeUnit": "HOUR", "unit": "Wh", "values": VALUES}}, {}),
        ({"unit": "Wh", "meters": [{"type": "Production", "values": [{**v, "value": 1} for v in VALUES]}, {"type": "Consumption", "values": VALUES}]}, {"where": {"type": "consumption"}}),
        ({"system_id": 7, "intervals": records(lambda t, e, kw: {"end_at": int(e.timestamp()), "devices": 3, "wh_del": round(1000 * kw)})}, {"column": "wh_del"}),
        ({"data": {"homes": [{"nodes": records(lambda t, e, kw: {"from": f"{t}Z", "to": f"{e}Z", "cost": 1.5, "consumption": kw, "consumptionUnit": "kWh"})[::-1]}]}}, {"column": "consumption"}),
        ({"system": {"size": 5, "unit": "MW"}, "data": records(lambda t, e, kw: {"time": str(t), "load": kw}), "id": 10**400}, {}),
        ({"meter": {"id": 123, "unit": "Wh"}, "readings": VALUES}, {}),
        ({"unit.name": "KWH", "Period": [{"resolution": "PT1H", "timeInterval": {"start": f"{TIMES[24 * day]}Z"}, "Point": [{"position": str(h + 1), "quantity": str(KW[24 * day + h])} for h in range(24)]} for day in (0, 1)]}, {}),
        ({"today": VALUES[:24], "tomorrow": VALUES[24:]}, {"unit": "Wh"}),
        ({"unix_seconds": SECONDS, "load": KW, "unit": "kW"}, {}),
        ({"unix_seconds": SECONDS, "types": [{"name": "Load", "data": KW}, {"name": "Solar", "data": [0] * 48}]}, {"where": {"name": "load"}}),
        ({"hourly_units": {"time": "iso8601", "load": "W"}, "hourly": {"time": TIMES, "load": [1000 * kw for kw in KW]}}, {}),
        ({"records": {"Pc": [[1000 * s, kw] for s, kw in zip(SECONDS, KW)], "Bc": [[1000 * s, 0] for s in SECONDS]}}, {"column": "Pc"}),
        ([[s, kw] for s, kw in zip(SECONDS, KW)], {}),
        ({"result": {"watts": {t: 1000 * kw for t, kw in zip(TIMES, KW)}, "watt_hours_day": {"2025-01-14": 5, "2025-01-15": 6}}}, {"column": "watts"}),
        ({"data": {f"{s}000": {"electricity": kw} for s, kw in zip(SECONDS, KW)}}, {}),
        ({"columns": ["a", "b"], "index": TIMES, "data": [[0, kw] for kw in KW]}, {"column": "b"}),
        ([records(lambda t, e, kw: {"entity_id": "sensor.a", "state": str(1000 * kw), "last_changed": f"{t}+00:00", "attributes": {"unit_of_measurement": "W"}})], {"column": "state"}),
        ([{"date": TIMES[24 * day][:10], "hours": [{"hour": h + 1, "kWh": KW[24 * day + h]} for h in range(24)]} for day in (0, 1)], {}),
        ({"entries": records(lambda t, e, kw: {"deliveryStart": f"{t}Z", "perArea": {"NO1": kw, "NO2": 0}}), "blocks": [{"name": "peak", "n": 1}, {"name": "off", "n": 2}]}, {"column": "NO1"}),
    ],
)  # fmt: skip
def test_json(document, keys):
    assert_reads(json.dumps(document, indent=1), series(), keys)


def test_json_lines_and_a_price_with_its_unit():
    rows = records(lambda t, e, kw: {"start_timestamp": 1000 * int(t.timestamp()), "price": kw, "unit": "Eur/MWh"})
    assert_reads("\n".join(map(json.dumps, rows)), series(), scale=1e-3, is_price=True)


def nem12(*channels, minutes=30):
    lines = ["100,NEM12,202501160300,FROM,TO"]
    for nmi, name, cell in channels:
        lines.append(f"200,{nmi},E1B1,1,{name},N1,7,KWH,{minutes},")
        lines += by_day(series(minutes), "", "300,{:%Y%m%d}", cell, ",A,,,20250116030000,").split()
    return "\n".join([*lines, "900"])


def test_nem12():
    content = nem12(("A", "B1", "0.5"), ("A", "E1", "{}"), ("B", "E1", "0.25"))
    assert_reads(content, series(30), {"column": "E1", "where": {"NMI": "a"}})
    assert_reads(nem12(("A", "E1", "{}"), minutes=5), series(5))
    assert_reads("sep=,\n" + nem12(("A", "E1", "{}")).replace(",", ", "), series(30))
    *first, second, _ = nem12(("A", "E1", "{}")).split()
    assert_reads("\n".join([*first, first[1].replace("KWH", "kWh"), second]), series(30))
    with pytest.raises(mgsim.MgsimError, match=r'where = . NMI = "A"'):
        read(content, {"column": "E1"})
    with pytest.raises(mgsim.MgsimError, match=r"set column to one of .*B1, E1"):
        read(nem12(("A", "B1", "0.5"), ("A", "E1", "{}")))


def test_nem12_keeps_the_market_s_clock_and_its_null_data_are_gaps():
    content = nem12(("A", "E1", "{}"))
    values, _ = read(content, minutes=30, start="2025-01-15", days=1, zone="Australia/Sydney")
    assert values == pytest.approx(kw_of(series(30))[46:94])  # midnight in Sydney's summer is 23:00 on the market
    with pytest.raises(mgsim.MgsimError, match="gap from 2025-01-15 01:00 to 2025-01-15 02:30"):
        read(content.replace("\n900", "\n400,1,2,A,,\n400,3,5,N,,\n400,6,48,A,,\n900"))
    with pytest.raises(mgsim.MgsimError, match="line 3 should have a date and 96 values"):
        read(content.replace("KWH,30", "KWH,15"))


def green_button(*meters, local=""):
    """Each meter has its flow, its unit's code and a factor. Types come first, so that only links tell whose they are."""
    entry = '<entry>{}<content><espi:{name} xmlns:espi="http://naesb.org/espi">{}</espi:{name}></content></entry>'
    types, blocks = [entry.format("", local, name="LocalTimeParameters")] * bool(local), []
    for number, (flow, unit, factor) in enumerate(meters):
        own = f"UsagePoint/1/MeterReading/{number}"
        facts = f"<flowDirection>{flow}</flowDirection><powerOfTenMultiplier>-3</powerOfTenMultiplier><uom>{unit}</uom>"
        types.insert(0, entry.format(f'<link rel="self" href="ReadingType/{number}"/>', facts, name="ReadingType"))
        links = f'<link rel="self" href="{own}"/><link rel="related" href="ReadingType/{number}"/>'
        blocks.append(entry.format(links, "", name="MeterReading"))
        reading = "<IntervalReading><timePeriod><duration>900</duration><start>{s}</start></timePeriod><value>"
        for day in (series(15)[:96], series(15)[96:]):
            readings = text(
                "", reading + "{wh}000</value></IntervalReading>", [(t, e, factor * kw) for t, e, kw in day]
            )
            blocks.append(entry.format(f'<link rel="up" href="{own}/IntervalBlock"/>', readings, name="IntervalBlock"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<feed xmlns="http://www.w3.org/2005/Atom">{"".join(types + blocks)}</feed>'


def test_green_button():
    assert_reads(green_button((1, 169, 5), (1, 72, 1)), series(15), zone="UTC")
    both = green_button((19, 72, 2), (1, 72, 1))
    assert_reads(both, series(15), {"where": {"flow": "delivered"}}, zone="UTC")
    with pytest.raises(mgsim.MgsimError, match=r'flow = "delivered".*flow = "received"'):
        read(both)


def test_green_button_is_in_utc_and_says_so_to_a_scenario_without_a_zone():
    content = green_button((1, 72, 1), local="<dstOffset>3600</dstOffset><tzOffset>-18000</tzOffset>")
    assert read(content, minutes=15, days=1, zone="America/New_York") == (pytest.approx(kw_of(series(15))[20:116]), [])
    assert "Set time.timezone" in read(content)[1][0]


def day_blocks(*titles):
    rows, parts = series(), ["For location: A STREET\n"]
    for day in (rows[:24], rows[24:]):
        for title, cell in titles:
            head = f"\nData for period starting: {day[0][0]} for 24 hours\n{title} time period,Usage (kWh),Quality"
            parts.append(text(head, '"{t} to {e}","' + cell + '",""', day))
    return "".join(parts)


def test_tables_that_continue_one_another_are_one():
    assert_reads(day_blocks(("Energy", "{kwh}")), series())
    for titles in (("Delivered", "Received"), ("Energy", "Energy")):
        content = day_blocks((titles[1], "0.5"), (titles[0], "{kwh}"))
        assert_reads(content, series(), {"block": 2})
        with pytest.raises(mgsim.MgsimError, match=r"2 tables. Set one of: block = 1 .* block = 2"):
            read(content, {"column": "Usage"})


def test_words_between_the_rows_and_a_summary_below_them_are_no_other_table():
    rows = series()
    content = text("time,kW", ISO + ",{kw}", rows[:20], "Meter changed,see log") + text("", ISO + ",{kw}", rows[20:])
    for keys in ({}, {"column": "kW"}):
        assert_reads(content + "\nDay,kW\n2025-01-14,2.5\n2025-01-15,2.4\n", rows, keys)


def test_every_table_is_among_the_choices():
    first, other = (text(f"time,{name},V", ISO + ",{kw},1", series()) + "\n" for name in "ab")
    with pytest.raises(mgsim.MgsimError, match=r"3 tables.*block = 1.*block = 2.*block = 3"):
        read(first + other + other.replace(",1\n", ",2\n"))


def test_a_pattern_joins_files_that_overlap_or_gain_a_column():
    rows = series(start="2025-02-01")  # one day alone could be 2 January
    Path("m 2.csv").write_text(text("time,kW", "{t:%d/%m/%Y %H:%M},{kw}", rows[:24]))
    Path("m 10.csv.gz").write_bytes(gzip.compress(text("V,kW,time", "230,{kw},{t:%d/%m/%Y %H:%M}", rows[22:]).encode()))
    assert loaded({"file": "m *", "column": "kW"}, start="2025-02-01") == (pytest.approx(kw_of(rows)), [])


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (text("time,load (kW)", ISO + ",1", series()), "line 2 of a.csv and line 2 of b.csv.*narrow the pattern"),
        (text("time,load (W)", ISO + ",{w}", series(start="2025-01-16")), "differ in their columns, units"),
        (text("time,price", ISO + ",1", series()), 'b.csv has no column "load"'),
    ],
)
def test_a_pattern_of_files_that_do_not_belong_together(other, words):
    Path("a.csv").write_text(text("time,load (kW)", ISO + ",{kw}", series()))
    Path("b.csv").write_text(other)
    with pytest.raises(mgsim.MgsimError, match=words):
        loaded({"file": "?.csv", "column": "load"})


def test_a_name_with_brackets_is_no_pattern():
    assert_reads(text("time,kW", ISO + ",{kw}", series()), series(), name="load [2025].csv")


def test_a_pattern_travels_to_workers_and_with_a_saved_scenario():
    from mgsim.scenario.saving import as_toml
    from mgsim.studies.bundle import pack

    for day in (0, 1):
        Path(f"{day}.csv").write_text(text("time,kW", ISO + ",{kw}", series()[24 * day :][:24]))
    time = {"start": "2025-01-14", "duration": "2d", "step": "1h"}
    scenario = mgsim.load_scenario({"time": time, "load": {"a": {"demand_kw": {"file": "*.csv"}}}})
    Path("out").mkdir()
    Path("out/saved.toml").write_text(as_toml(scenario, Path("out"), "Saved"))
    unpacked = pack(scenario).unpack(None)
    for copy in (mgsim.load_scenario("out/saved.toml"), unpacked.scenario):
        assert copy.site.net_load_kw() == pytest.approx(KW)


def zipped(**members):
    with zipfile.ZipFile("scratch.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("_", "."), content)
    return Path("scratch.zip").read_bytes()


def test_archives():
    first, second = (text("time,kW", ISO + ",{kw}", own) for own in (series()[:24], series()[24:]))
    assert_reads(zipped(a_csv=first, b_zip=zipped(b_csv=second), readme_txt="Thank you", logo_png=b"\0\1"), series())
    both = zipped(export_csv=text("time,kW", ISO + ",0.5", series()), import_csv=first + second)
    assert_reads(both, series(), {"block": 2})
    with pytest.raises(mgsim.MgsimError, match=r"block = 1 \(export.csv\), block = 2 \(import.csv\)"):
        read(both)


def test_sheets_that_continue_one_another_are_one_and_others_are_a_choice():
    def book(*days):
        with xlsxwriter.Workbook("book.xlsx", {"default_date_format": "dd/mm/yy hh:mm"}) as workbook:
            for day, factor in days:
                sheet = workbook.add_worksheet()
                sheet.write_row(0, 0, ["When", "kW"])
                for line, (t, _, kw) in enumerate(series()[24 * day :][:24], 1):
                    sheet.write_row(line, 0, [t, factor * kw])
        return Path("book.xlsx").read_bytes()

    assert_reads(zipped(book_xlsx=book((0, 1), (1, 1))), series())
    with pytest.raises(mgsim.MgsimError, match='sheet = "Sheet1", sheet = "Sheet2"'):
        read(book((0, 1), (0, 2)), days=1)


def test_a_year_without_dates_is_in_standard_time_and_may_begin_in_any_month():
    hours = series(start="2025-01-01", days=365)
    summer = {"start": "2025-07-14", "days": 1, "zone": "America/Denver"}
    wanted = kw_of(hours)[194 * 24 - 1 :][:24]
    assert read(text("Month,Day,Hour,kW", "{t.month},{t.day},{t.hour},{kw}", hours), **summer)[0] == wanted
    assert read(text("month,hour,kW", "{t.month},{n},{kw}", hours[5088:] + hours[:5088]), **summer)[0] == wanted


def test_days_without_a_year_whose_stamps_end_at_midnight():
    rows = series(start="2025-02-28")
    assert_reads(text("Date\tEnd Time\tLoad\n\t\tkW", "{e:%b} {e.day}\t{e.hour}:00\t{kw}", rows), rows)


def test_a_new_layout_is_one_recogniser(monkeypatch):
    def logger(document):
        if not document.head.startswith("LOGGER"):
            return None
        _, first, *watts = document.text.split()
        stamps = Stamps(int(first) + 3600.0 * np.arange(len(watts)), are_starts=True)
        return [Table("a logger's dump", [Column.of("P", np.array(watts), "W")], np.arange(len(watts)), stamps=stamps)]

    monkeypatch.setattr(registry, "FORMATS", [logger, *registry.FORMATS])
    assert_reads(gzip.compress(text(f"LOGGER {SECONDS[0]}", "{w}", series()).encode()), series())
