"""Loading a scenario with a year of minutes in each layout, against pandas reading the same file.

pandas is told the separator, the decimal mark and the encoding, and leaves the dates as text. mgsim is told none of
these, and also parses the dates, converts the unit and lays the series on the run.
"""

import gzip
import json
import random
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import mgsim
from benchmarks.measure import in_a_process, in_turns, seconds, show
from tests.series.mutations import mutated, samples

ZONE = "Europe/Berlin"


class Layout(NamedTuple):
    label: str
    text: str
    keys: dict[str, Any] = {}  # noqa: RUF012
    for_pandas: dict[str, Any] = {}  # noqa: RUF012
    zone: str | None = None


def main() -> None:
    kw = _load_kw(365)
    for layout in _layouts(kw):
        Path("load.csv").write_text(layout.text, layout.for_pandas.get("encoding", "utf-8"), newline="")
        _compare(layout.label, "load.csv", kw, partial(pd.read_csv, "load.csv", **layout.for_pandas), layout)
    text = _plain(kw)
    Path("load.csv.gz").write_bytes(gzip.compress(text.encode(), 6))
    _compare("gzip", "load.csv.gz", kw, partial(pd.read_csv, "load.csv.gz"))
    head, *rows = text.splitlines(keepends=True)
    for name, count in (("month", 12), ("day", 365)):
        for number in range(count):
            part = rows[number * len(rows) // count : (number + 1) * len(rows) // count]
            Path(f"{name} {number:03}.csv").write_text(head + "".join(part))
        paths = sorted(Path().glob(f"{name} *.csv"))
        _compare(f"a file for each {name}", f"{name} *.csv", kw, lambda paths=paths: [*map(pd.read_csv, paths)])
    records = [{"date": row[:19], "kW": value} for row, value in zip(rows, kw.tolist())]
    Path("load.json").write_text(json.dumps(records))
    _compare("JSON, against pandas.read_json", "load.json", kw, partial(pd.read_json, "load.json", convert_dates=False))
    Path("one.csv").write_text(text)
    Path("ten.csv").write_text(_plain(_load_kw(3650)))
    own_s, pandas_s = in_turns(partial(_load, "one.csv", 365), partial(pd.read_csv, "one.csv", parse_dates=["time"]))
    show("ISO stamps, when pandas parses them too", f"{own_s / pandas_s:.1f} ×", "at most 3", own_s <= 3 * pandas_s)
    _ten_years()
    _refusals()


def _ten_years() -> None:
    """When a load is repeated, one year finds its memory ready, while ten get theirs anew from the system each time."""
    Path("day.csv").write_text(_plain(_load_kw(1)))
    setup = f"import sys; sys.path.append({str(Path(__file__).parents[1])!r}); from benchmarks.reading import _load"

    def first_load_s(file: str, days: int) -> float:
        return in_a_process(f"{setup}; _load('day.csv', 1)", f"_load({file!r}, {days})")[0]

    first = np.min([(first_load_s("ten.csv", 3650), first_load_s("one.csv", 365)) for _ in range(5)], axis=0)
    again = in_turns(partial(_load, "ten.csv", 3650), partial(_load, "one.csv", 365))
    for label, (ten_s, one_s) in (("each in a new process", first), ("over and over in one process", again)):
        show(f"ten years, {label}", f"{ten_s:.2f} s = {ten_s / one_s:.1f} × one", "at most 12", ten_s <= 12 * one_s)


def _refusals() -> None:
    def answer_s(content: bytes) -> float:
        Path("bad").write_bytes(content)
        return seconds(_read_or_refuse)

    rng = random.Random(0)
    slowest_s = max(answer_s(mutated(sample, rng)) for sample in samples() * 200)
    show(f"slowest of {200 * len(samples()):,} damaged files", f"{slowest_s:.2f} s", "at most 1 s", slowest_s <= 1)
    beyond = {
        "a gzip that unpacks to 2 GB": gzip.compress(bytes(10**8)) * 20,
        "JSON nested a million deep": b"[" * 10**6,
        "XML nested a million deep": b"<a>" * 10**6,
    }
    for label, content in beyond.items():
        show(f"refusing {label}", f"{answer_s(content):.2f} s")


def _read_or_refuse() -> None:
    time = {"start": "2025-01-14", "duration": "2d", "timezone": ZONE}
    with suppress(mgsim.MgsimError):
        mgsim.load_scenario({"time": time, "load": {"site": {"demand_kw": {"file": "bad"}}}})


def _load_kw(days: int) -> Any:
    return np.random.default_rng(0).integers(1, 25_000, days * 1440) * 6 / 100


def _plain(kw: Any) -> str:
    times = np.datetime_as_string(np.datetime64("2025-01-01T00:00:00") + np.arange(len(kw)) * 60).tolist()
    return "time,load_kw\n" + "".join(f"{time[:10]} {time[11:]},{value}\n" for time, value in zip(times, kw.tolist()))


def _load(file: str, days: int, keys: dict[str, Any] | None = None, zone: str | None = None) -> Any:
    time = {"step": "1min", "duration": f"{days}d", "timezone": zone}
    return mgsim.load_scenario({"time": time, "load": {"site": {"demand_kw": {"file": file, **(keys or {})}}}})


def _compare(label: str, file: str, kw: Any, by_pandas: Callable[[], object], layout: Layout | None = None) -> None:
    load = partial(_load, file, 365, layout and layout.keys, layout and layout.zone)
    assert np.allclose(load().site.net_load_kw(), kw), label
    own_s, pandas_s = in_turns(load, by_pandas)
    show(label, f"{own_s:.2f} s = {own_s / pandas_s:.1f} × {pandas_s:.3f} s", "at most 5", own_s <= 5 * pandas_s)


def _layouts(kw: Any) -> Iterator[Layout]:
    plain = pd.date_range("2025-01-01", periods=len(kw) + 1, freq="min").to_pydatetime()
    local = pd.date_range("2025-01-01", periods=len(kw) + 1, freq="min", tz=ZONE).to_pydatetime()
    values, kwh = kw.tolist(), (kw / 60).round(3)

    def rows(head: str, row: Callable[[Any, Any, float], str], times: Any = plain, end: str = "\n") -> str:
        return end.join([head, *map(row, times, times[1:], values), ""])

    def comma(value: float) -> str:
        return f"{value:,.2f}".translate({ord(","): ".", ord("."): ","})

    german = {"sep": ";", "decimal": ",", "thousands": "."}
    yield Layout("ISO stamps", _plain(kw))
    yield Layout("ISO stamps with offsets", rows("time,kW", lambda t, _, v: f"{t.isoformat()},{v}", local), zone=ZONE)
    text = rows("Zeit;Last [kW]", lambda t, _, v: f"{t:%d.%m.%Y %H:%M};{comma(v)}", local, "\r\n")
    yield Layout("German, with clock changes", text, {}, german, ZONE)
    yield Layout("the same in UTF-16", text, {}, {**german, "encoding": "utf-16"}, ZONE)
    yield Layout("the same with date_format", text, {"date_format": "%d.%m.%Y %H:%M"}, german, ZONE)
    text = rows('"Time","kW"', lambda t, _, v: f'"{t.month}/{t.day}/{t.year} {t.hour % 12 or 12}:{t:%M %p}","{v:,}"')
    yield Layout("American, in quotes", text, {}, {"thousands": ","})
    yield Layout("date and time apart", rows("Date,Time,kW", lambda t, _, v: f"{t:%d/%m/%Y,%H:%M},{v}"))
    text = rows("Year,Month,Day,Hour,Minute,kW", lambda t, _, v: f"{t.year},{t.month},{t.day},{t.hour},{t.minute},{v}")
    yield Layout("five columns of time", text)
    yield Layout("intervals", rows("MTU,kW", lambda t, e, v: f"{t:%d.%m.%Y %H:%M} - {e:%d.%m.%Y %H:%M},{v}"))
    yield Layout("names of months", rows("time,kW", lambda t, _, v: f"{t:%a %d %B %Y %H:%M},{v}"))
    yield Layout("seconds since 1970", rows("time,kW", lambda t, _, v: f"{t.timestamp():.0f},{v}", local), zone=ZONE)
    text = rows("time   kW", lambda t, _, v: f"{t:%Y-%m-%d %H:%M}  {v:8.2f}")
    yield Layout("padded with spaces", text, {}, {"sep": r"\s+", "skiprows": 1, "header": None})
    yield Layout("a unit in each cell", rows("time,load", lambda t, _, v: f"{t},{v} kW"))
    head, *lines = _plain(kw).splitlines(keepends=True)
    yield Layout("newest first", head + "".join(reversed(lines)))
    text = rows("time,register,value,unit", lambda t, _, v: f"{t},import,{v},kW\n{t},export,0,kW")
    yield Layout("two registers, by where", text, {"where": {"register": "import"}})
    counts = iter(np.cumsum([0, *kwh]).tolist())
    text = rows("time,kWh", lambda t, _, v: f"{t},{next(counts):.3f}") + f"{plain[-1]},{next(counts):.3f}\n"
    yield Layout("a counter", text, {"cumulative": True})
    days = [
        f"{day:%Y%m%d},{','.join(map(str, row))}" for day, row in zip(plain[::1440], kwh.reshape(-1, 1440).tolist())
    ]
    head = ",".join(["Date", *(f"{minute:%H:%M}" for minute in plain[:1440])])
    yield Layout("a row for each day", "\n".join([head, *days]), {"unit": "kWh"})
    text = "\n".join(["100,NEM12,202601010000,A,B", "200,1,E1,1,E1,N1,1,kWh,1,", *(f"300,{day},A" for day in days)])
    yield Layout("NEM12", text, {}, {"skiprows": 2, "header": None})
    yield Layout("bare numbers", "\n".join(map(str, values)), {"unit": "kW"}, {"header": None})
