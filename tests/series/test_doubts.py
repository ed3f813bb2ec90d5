"""What is ambiguous is refused with advice that leads to the right numbers, and what is unlikely is warned of."""

import re
import tomllib
from itertools import accumulate

import pytest

import mgsim
from tests.series.exports import kw_of, read, series, text

ISO = "{t:%Y-%m-%d %H:%M}"
HOURS, QUARTERS = series(), series(15)


def advice(content, keys=None, **run):
    """The keys of each choice in the refusal."""
    with pytest.raises(mgsim.MgsimError, match="Set one of") as refusal:
        read(content, keys, **run)
    return [tomllib.loads(found) for found in re.findall(r"where = \{.*?\}|block = \d+", str(refusal.value))]


def counter(rows, first=5000.0):
    totals = accumulate((kw * (e - t).total_seconds() / 3600 for t, e, kw in rows), initial=first)
    return [(t, t, round(total, 6)) for t, total in zip([rows[0][0], *(e for _, e, _ in rows)], totals)]


@pytest.mark.parametrize(
    ("head", "row", "chosen"),
    [
        ("time,dir,kW", f"{ISO},in,{{kw}}\n{ISO},out,0.5", 0),
        ("time,meter,kW", f"{ISO},1001,0.5\n{ISO},1002,{{kw}}", 1),
        ("time,volts,obis,kW", f"{ISO},23{{n}},1.8.0,{{kw}}\n{ISO},22{{n}},2.8.0,0.5", 0),
        ("time,value,unit", f"{ISO},{{kwh}},kWh\n{ISO},0.5,kvarh", 0),
        ("time,meter,dir,kW", f"{ISO},a,in,1\n{ISO},a,out,2\n{ISO},b,in,{{kw}}\n{ISO},b,out,2", None),
        ("time,sensor,kW", "{t:%Y-%m-%d %H}:00,house,{kw}\n{t:%Y-%m-%d %H}:30,fridge,0.1", 1),
        ("time,sensor_id,kW", "{t:%Y-%m-%d %H}:00,7,{kw}\n{t:%Y-%m-%d %H}:30,8,0.1", 0),
        ("time,way,kW,cost", "{t:%Y-%m-%d %H}:00,Import,{kw},0.3\n{t:%Y-%m-%d %H}:30,Export,0.1,0", 1),
    ],
)
def test_mixed_series_are_refused_and_one_of_the_choices_is_right(head, row, chosen):
    content, keys = text(head, row, HOURS), {"column": "value" if "value" in head else "kW"}
    choices = advice(content, keys)
    choice = {"where": {"meter": "b", "dir": "in"}} if chosen is None else choices[chosen]
    assert choice in choices and read(content, keys | choice) == (pytest.approx(kw_of(HOURS)), [])


def test_mixed_rows_are_seen_wherever_the_run_lies():
    rows = series(15, days=120)  # more than 10,000 times
    content = text("time,dir,kW", f"{ISO},in,{{kw}}\n{ISO},out,0.5", rows)
    assert len(advice(content, start="2025-05-12", days=1)) == 2
    with pytest.raises(mgsim.MgsimError, match="two values"):
        read(text("time,kW", f"{ISO},{{kw}}\n{ISO},0.5", rows), start="2025-05-12", days=1)


def test_a_second_series_long_after_the_run_is_no_fault():
    later = text("", f"{ISO},a,1\n{ISO},b,2", series(start="2025-03-01"))
    assert read(text("time,meter,kW", ISO + ",a,{kw}", HOURS) + later)[0] == kw_of(HOURS)


def test_registers_that_take_turns_are_one_choice():
    lines = (
        f"{t},{way} {'Day' if 7 <= t.hour < 22 else 'Night'},{value}"
        for t, _, kw in HOURS
        for way, value in (("Import", kw), ("Export", 0.5))
    )
    content = "time,Register,kW\n" + "\n".join(lines)
    assert advice(content) == [{"where": {"Register": "Export*"}}, {"where": {"Register": "Import*"}}]
    assert read(content, {"where": {"Register": "Import*"}})[0] == kw_of(HOURS)


def test_a_where_that_leaves_two_series_is_refused_likewise():
    content = text("time,way,kW", f"{ISO},Import,{{kw}}\n{ISO},Export,0.5", HOURS)
    assert advice(content, {"where": {"way": "*port"}})[1] == {"where": {"way": "Import"}}


@pytest.mark.parametrize("head", ["From grid (kWh),To grid (kWh)", "Day,Night"])
def test_no_column_of_values_is_passed_over_as_a_date(head):
    with pytest.raises(mgsim.MgsimError, match="set column to one of"):
        read(text(f"time,{head}", ISO + ",23456.{n},{kw}", HOURS))


def test_a_counter_on_rows_with_two_ends_may_be_read_at_either():
    rows = [(t - (HOURS[0][1] - HOURS[0][0]), t, total) for t, _, total in counter(HOURS)]
    content = text("Start,End,Reading (kWh)", ISO + ",{e:%Y-%m-%d %H:%M},{kw}", rows)
    assert read(content, {"cumulative": True, "stamp": "end"}) == (pytest.approx(kw_of(HOURS)), [])
    assert read(content, {"cumulative": True, "stamp": "start"}, days=1) == (pytest.approx(kw_of(HOURS)[1:25]), [])
    assert 'stamp = "end"' in read(content, {"cumulative": True}, days=1)[1][0]


def test_a_counter_that_leaps_has_a_gap():
    content = text("time,kWh", ISO + ",{kw}", [*counter(HOURS)[:20], *counter(HOURS, 45_000)[20:]])
    with pytest.raises(
        mgsim.MgsimError, match=r"gap from .* 19:00 to .* 20:00 .the counter leaps by 40,00\d on line 22"
    ):
        read(content, {"cumulative": True})
    assert read(content, {"cumulative": True, "fill": 0})[0] == pytest.approx(
        [*kw_of(HOURS[:19]), 0, *kw_of(HOURS[20:])]
    )


def test_a_charger_that_mostly_stands_by_does_not_leap():
    rows = [(t, e, 7.2 if 18 <= t.hour < 20 else 0.003) for t, e, _ in HOURS]
    assert read(text("time,kWh", ISO + ",{kw}", counter(rows)), {"cumulative": True})[0] == pytest.approx(kw_of(rows))


def test_a_file_without_the_repeated_hour_may_keep_standard_time():
    rows, run = series(start="2025-10-25", zone="Europe/Berlin"), {"start": "2025-10-25", "zone": "Europe/Berlin"}
    content = text("time,kW", ISO + ",{kw}", [(t.tz_convert("Etc/GMT-1"), e, kw) for t, e, kw in rows])
    with pytest.raises(mgsim.MgsimError, match=r'keeps no summer time, set timezone = "UTC\+1"'):
        read(content, **run)
    assert read(content, {"timezone": "UTC+1"}, **run)[0] == kw_of(rows)


def test_a_meter_that_writes_only_what_flowed():
    content = "time,way,kW\n" + "\n".join(
        f"{t},{'Export' if 10 <= t.hour < 15 else 'Import'},{kw}" for t, _, kw in HOURS
    )
    assert advice(content)[1] == {"where": {"way": "Import"}}
    wanted = [0 if 10 <= t.hour < 15 else kw for t, _, kw in HOURS]
    assert read(content, {"where": {"way": "Import"}, "fill": 0})[0] == wanted
    assert read(content, advice(content)[2])[0] == kw_of(HOURS)


def test_counters_that_are_mixed_are_refused_with_or_without_a_label():
    rows = counter(HOURS)
    assert len(advice(text("time,dir,kWh", f"{ISO},in,{{kw}}\n{ISO},out,7", rows), {"cumulative": True})) == 2
    with pytest.raises(mgsim.MgsimError, match="two values"):
        read(text("time,kWh", f"{ISO},{{kw}}\n{ISO},7", rows), {"cumulative": True})


@pytest.mark.parametrize("row", ["{t:%Y-%m-%d %H:%M},{t.hour}x,{kw}", "{t:%Y-%m-%d %H:%M},{t:%A},{kw}"])
def test_labels_that_change_within_one_series_are_no_doubt(row):
    assert read(text("time,tariff,kW", row, HOURS)) == (kw_of(HOURS), [])


@pytest.mark.parametrize(
    ("content", "keys", "words", "never"),
    [
        (text("Date,kW", "{t:%Y-%m-%d},{kw}", HOURS), {}, "time of day.*set step", "duplicates"),
        (text("Date,Slot,kW", "{t:%Y-%m-%d},<{n}>,{kw}", HOURS), {}, "time of day.*set step", "where"),
        (text("time,kW", ISO + ",{kw}", HOURS), {"where": {"kW": "x"}}, 'no row has "x" in column kW. Its texts are: "', "fill"),
        (text("time,kW", ISO + ",{kw}", HOURS), {"where": {"register": "x"}}, 'where: it has no column "register"', "fill"),
        (text("time,kW", ISO + ",{kw}", HOURS), {"block": 2}, "no block 2, only 1", "fill"),
        (text("time,kW", "{t:%y%j-%H},{kw}", HOURS), {}, "cannot be read as a date. Set date_format", "8,760"),
        (text("time,kW", ISO + ",{kw}", HOURS).replace("05:00,", "05:00,#DIV/0!\n,", 1), {}, 'line 7 holds "#DIV/0!"', "where"),
        (text("time,kW", ISO + ",{kw}", HOURS[:9]) + "2025-01-14 09:00,1,5\n", {}, "line 11 has more cells", "fill"),
        (text("Date,kW", "{t:%Y-%m-%d},{kw}", HOURS[:40]), {"step": "1h"}, "If each day is whole", "duplicates"),
        (text("Date,kW", "{t:%Y-%m-%d},{kw}", HOURS[::-1]), {"step": "1h"}, "run backwards", "duplicates"),
        (text("time,kW", "{t:%Y-%m-%d %I:%M},{kw}", HOURS), {}, "AM from PM", "duplicates"),
        (text("Date,Hour,kWh", "{t:%Y-%m-%d,%H},{kwh}", QUARTERS), {}, 'have 4 rows.*duplicates = "sum"', "last"),
        (text("time,kW", ISO + ",{kw}", HOURS).replace(",4.", ",-4."), {}, "net meter", "fill"),
        ("100,NEM13,202501160300,A,B\n250,1", {}, "NEM13.*NEM12", "fill"),
        ("<html><body>Please log in</body></html>", {}, "web page", "fill"),
        ('{"error": "no key"}', {}, "no list of times", "fill"),
    ],
)  # fmt: skip
def test_advice_fits_the_fault(content, keys, words, never):
    with pytest.raises(mgsim.MgsimError, match=f"export.csv.*{words}") as refusal:
        read(content, keys)
    assert never not in str(refusal.value)


def test_an_hour_that_comes_twice_asks_for_the_zone_and_not_for_its_flag():
    rows = series(start="2025-10-25", zone="Europe/Berlin")
    with pytest.raises(mgsim.MgsimError, match=r"clocks seem to go back then\. Set time\.timezone"):
        read(text("time,flag,kW", ISO + ",{t:%Z},{kw}", rows), start="2025-10-25")


def test_zeros_that_pad_the_skipped_hour_are_no_sign_of_standard_time():
    rows = series(start="2025-03-30", days=1, zone="Europe/Berlin")
    content = text("time,kW", ISO + ",{kw}", rows[:2]) + "2025-03-30 02:00,0\n" + text("", ISO + ",{kw}", rows[2:])
    assert read(content, start="2025-03-30", days=1, zone="Europe/Berlin") == (kw_of(rows), [])


DAILY = [*counter(HOURS[:24], 0)[1:], *counter(HOURS[24:], 0)[1:]]


@pytest.mark.parametrize(
    ("content", "run", "words", "silencers"),
    [
        (text("time,reading (kWh)", ISO + ",{kw}", counter(HOURS)), {}, "cumulative = true", [{"cumulative": True}, {"cumulative": False}]),
        (text("time,E-Today (kWh)", ISO + ",{kw}", [(HOURS[0][0], HOURS[0][0], 0), *DAILY]), {}, "cumulative = true", [{"cumulative": True}]),
        (text("time,Export total (kWh)", ISO + ",1234.5", HOURS), {}, "cumulative = true", [{"cumulative": True, "repeat": True}]),
        (text("time,Export T1 kWh", ISO + ",8", HOURS), {}, "cumulative = true", [{"cumulative": False}]),
        (text("time,Total (kW)", ISO + ",{kw}", counter(HOURS)), {}, "cumulative = true", [{"cumulative": False}]),
        (text("time,kWh", ISO + ",{kw}", [(t, e, kw * (t.hour % 12 != 5)) for t, e, kw in counter(HOURS, 500)]), {}, "cumulative = true", [{"cumulative": False}]),
        (text("time,Load (1000 kWh)", ISO + ",{kw}", HOURS), {}, '"1000 kWh"', [{"unit": "MWh"}, {"scale": 1000}]),
        (text("Multiplier,40\n\ntime,kWh", ISO + ",{kw}", HOURS), {}, '"multiplier 40"', [{"unit": "kWh"}, {"scale": 40}]),
        (text("time,Price (bani/kWh)", ISO + ",9{n}", HOURS), {"is_price": True}, "high price", [{"unit": "ct/kWh"}]),
        (text("time,kW", "{t:%Y-%m-%d %H}:59:59,{kw}", series(60, "2025-01-13", 3)), {}, 'stamp = "end"', [{"stamp": "end"}]),
        (text("time,kW,tz", ISO + ",{kw},EST", series(60, "2025-07-13", 3)), {"start": "2025-07-14", "zone": "America/New_York"}, 'timezone = "UTC-5"', [{"timezone": "UTC-5"}]),
        (text("time (W. Europe Standard Time),kW", ISO + ",{kw}", series(60, "2025-07-13", 3)), {"start": "2025-07-14", "zone": "Europe/Berlin"}, 'timezone = "UTC+1"', [{"timezone": "Europe/Berlin"}]),
        (text("time,usage", ISO + ",{kwh}", QUARTERS), {}, 'unit = "kWh"', [{"unit": "kWh"}, {"unit": "kW"}, {"scale": 4}]),
        (text("time,state", ISO + ",{w}", HOURS), {}, 'unit = "W"', [{"unit": "W"}, {"scale": 0.001}]),
        (text("time,usage (MJ)", ISO + ",{kw}", HOURS), {}, '"MJ" is no known unit', [{"unit": "kW"}]),
        (text("time,index", ISO + ",{w}", counter(HOURS)), {"keys": {"cumulative": True}}, 'unit = "Wh"', [{"unit": "Wh"}]),
        (text("time,RRP", ISO + ",9{n}", HOURS), {"is_price": True}, "EUR/MWh", [{"unit": "EUR/MWh"}, {"unit": "JPY/kWh"}, {"scale": 0.001}]),
        (text("time,kW", "{e:%Y-%m-%d %H:%M},{kw}", series(15, "2025-01-13", 3)), {}, 'stamp = "end"', [{"stamp": "end"}, {"stamp": "start"}]),
        (text("time,kW", "{e:%Y-%m-%d %H:%M},{kw}", series(60, "2025-01-13", 3)), {}, 'stamp = "end"', [{"stamp": "end"}]),
        (text("time,kW", "{es},{kw}", series(30, "2025-01-13", 3, "Europe/Paris")), {"zone": "Europe/Paris"}, 'stamp = "end"', [{"stamp": "end"}]),
    ],
)  # fmt: skip
def test_what_is_unlikely_is_warned_of_until_a_key_is_stated(content, run, words, silencers):
    run = dict(run)
    keys = run.pop("keys", {})
    (warning,) = read(content, keys, **run)[1]
    assert words in warning
    assert [read(content, keys | stated, **run)[1] for stated in silencers] == [[]] * len(silencers)


@pytest.mark.parametrize(
    "content",
    [
        text("time,load", ISO + ",{kw}", HOURS),
        text("time,load", ISO + ",1{w}", HOURS),
        text("time,kWh", ISO + ",{n}", HOURS),
        text("time,kWh", ISO + ",5", HOURS),
        text("time,Total (kWh)", ISO + ",4.2", HOURS),
        text("time,Total (kWh)", ISO + ",{kw}", [(t, e, 420 * (t.hour < 7)) for t, e, _ in HOURS]),
        text("time,kW", ISO + ",{s}e-9", HOURS),
        text("time,kW", ISO + ",{kw}", series(15, days=3)[:193]),
        text("time (UTC),kW", ISO + ",{kw}", series(60, "2025-01-13", 3)),
    ],
)
def test_a_clean_file_gets_no_warning(content):
    assert read(content, zone="Europe/Paris")[1] == []


@pytest.mark.parametrize(
    ("head", "cell", "scale", "times", "is_warned"),
    [
        ("time,Usage in kilowatt-hours", "{kwh}", 4, 1, True),
        ("time,load_kwh", "{kwh}", 4, 1, True),
        ("Values in W\ntime,Load", "{w}", 0.002, 2, True),
        ("Values in W\ntime,Load", "{w}", 0.05, 0.05, True),
        ("time,Usage in kilowatt-hours", "{kwh}", 1.5, 1.5, False),
        ("time,Usage (kWh)", "{kwh}", 4, 4, False),
    ],
)
def test_a_unit_that_scale_converts_already_is_not_converted_twice(head, cell, scale, times, is_warned):
    values, warnings = read(text(head, f"{ISO},{cell}", QUARTERS), {"scale": scale}, minutes=15)
    assert values == pytest.approx([times * kw for kw in kw_of(QUARTERS)]) and bool(warnings) == is_warned
