"""A known series, written in a random layout, unit, clock and encoding, is read back right or refused, never wrong."""

import gzip
import json
import random
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

import mgsim
from tests.series.exports import loaded

STAMPS = {
    "iso": (["Timestamp"], lambda t, e, n: [f"{t:%Y-%m-%d %H:%M:%S}"]),
    "offset": (["Timestamp"], lambda t, e, n: [t.isoformat()]),
    "zulu": (["Timestamp"], lambda t, e, n: [f"{t.astimezone(UTC):%Y-%m-%dT%H:%M:%S}.000Z"]),
    "utc in the name": (["Time (UTC)"], lambda t, e, n: [f"{t.astimezone(UTC):%d %b %Y %H:%M}"]),
    "german": (["Zeit"], lambda t, e, n: [f"{t:%d.%m.%Y %H:%M}"]),
    "american": (["Time"], lambda t, e, n: [f"{t.month}/{t.day}/{t:%y} {t.hour % 12 or 12}:{t:%M %p}"]),
    "ends": (["Interval End"], lambda t, e, n: [e.isoformat()]),
    "two columns": (["Date", "Time"], lambda t, e, n: [f"{t:%d/%m/%Y}", f"{t:%H:%M}"]),
    "from and to": (["Date", "To", "From"], lambda t, e, n: [f"{t:%Y/%m/%d}", f"{e:%H:%M}", f"{t:%H:%M}"]),
    "parts": (["Year", "Month", "Day", "Hour", "Minute"], lambda t, e, n: f"{t:%Y %m %d %H %M}".split()),
    "interval": (["MTU"], lambda t, e, n: [f"{t:%d.%m.%Y %H:%M} - {e:%d.%m.%Y %H:%M}"]),
    "period": (["Day", "Period"], lambda t, e, n: [f"{t:%Y%m%d}", str(n)]),
    "revised": (["Updated", "Date", "Start"], lambda t, e, n: ["2026-01-05 06:14", f"{t:%m/%d/%Y}", f"{t:%H:%M}"]),
    "epoch": (["time"], lambda t, e, n: [str(int(t.timestamp()))]),
}
UNITS = {"kW": "kilowatts", "W": "watts", "kWh": "kilowatt-hours", "Wh": "watt-hours", "MWh": "megawatt hours"}
UNIT_PLACES = ["brackets", "suffix", "words", "row", "column", "title", "fact"]
ASIDE = {
    "Area": lambda t, index: "BZN|FR",
    "Owner": lambda t, index: "Watts; Sons",
    "Peak at": lambda t, index: f"{t:%H}:{index % 60:02}",
    "Status": lambda t, index: "Imported" if index % 9 else "Received",
    "From grid (kWh)": lambda t, index: str(23_456 + index),
    "Time zone": lambda t, index: str(t.tzinfo),
}
"""Columns that only look as if they gave the separator, the unit, the time or the direction."""
TITLES = ["Meter 12, Müller Street", "James Watt Street", "Gateway GW-01", "WH Smith", "Total (MWh): 24.1"]
DAYS = ["2024-03-30", "2024-10-26", "2024-03-09", "2024-11-02", "2024-02-28", "2023-12-30", "2024-04-06", "2024-05-03"]
ZONES = ["Europe/Berlin", "Europe/London", "America/Chicago", "Australia/Sydney", "Asia/Kolkata"]


def known_series(rng):
    zone, minutes, day = ZoneInfo(rng.choice(ZONES)), rng.choice([15, 30, 60]), rng.choice(DAYS)
    first = datetime.fromisoformat(day).replace(tzinfo=zone)
    at, end, rows = first.astimezone(UTC), (first + timedelta(days=3)).astimezone(UTC), []
    while at < end:
        start, at = at.astimezone(zone), at + timedelta(minutes=minutes)
        number = rows[-1][2] + 1 if rows and rows[-1][0].date() == start.date() else 1
        rows.append((start, at.astimezone(zone), number, rng.randint(500, 400_000) / 100))
    return rows, {"minutes": minutes, "start": day, "days": 3, "zone": str(zone)}


def table(rng, rows, hours):
    """The lines above the table, the rows of its header, its rows, and the keys that pick the series."""
    (heads, stamp), unit, place = STAMPS[rng.choice(list(STAMPS))], rng.choice(list(UNITS)), rng.choice(UNIT_PLACES)
    factor = {"kW": 1, "W": 1000, "kWh": hours, "Wh": 1000 * hours, "MWh": hours / 1000}[unit]
    names = {"brackets": f"Load [{unit}]", "suffix": f"load_{unit}", "words": f"Load in {UNITS[unit]}"}
    above = {"title": [f"All values in {unit}"], "fact": [f"Unit: {unit}"]}.get(place, [])
    header = [[*heads, names.get(place, "LOAD"), "Måleenhed" if place == "column" else "Température", "Register"]]
    header += [[*[""] * len(heads), unit, "°C", ""]] * (place == "row")
    other, is_mixed = unit if place == "column" else "7", rng.random() < 0.3
    body = [[*stamp(t, e, n), kw * factor, other, "Import"] for t, e, n, kw in rows]
    for name in rng.sample(list(ASIDE), rng.choice([0, 0, 1, 2])):
        for row, cell in zip(header, [name, ""]):
            row.insert(len(heads), cell)
        for index, (row, (t, *_)) in enumerate(zip(body, rows)):
            row.insert(len(heads), ASIDE[name](t, index))
    if is_mixed:
        exports = [[*row[:-3], rng.random(), other, "Export"] for row in body]
        body = rng.choice([exports + body, [row for pair in zip(body, exports) for row in pair]])
    keys = {"column": "load"} | ({"where": {"register": "imp*"}} if is_mixed and rng.random() < 0.7 else {})
    return above, header, body[:: rng.choice([1, 1, -1])], keys


def as_text(rng, above, header, body):
    separator, is_padded = rng.choice(",;\t|"), rng.random() < 0.3
    thousands, decimal = rng.choice([("", "."), ("", ","), (".", ","), (",", "."), (" ", ",")])

    def line(cells):
        marks = {ord(","): thousands, ord("."): decimal}
        cells = [f"{cell:,.8f}".translate(marks) if isinstance(cell, float) else cell for cell in cells]
        return separator.join(f'"{c}"' if separator in c else f" {c} " if is_padded else c for c in cells)

    lines = list(map(line, body))
    if rng.random() < 0.3:
        lines[9:9] = rng.choice([["", separator * 3], ["", *map(line, header)]])
    total = [line(["Total", *[""] * (len(body[0]) - 4), 12345.0, "", ""])] * (rng.random() < 0.3)
    title = [rng.choice(TITLES), ""] * (rng.random() < 0.5)
    text = rng.choice(["\n", "\r\n"]).join([*title, *above, *map(line, header), *lines, *total])
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def as_json(rng, above, header, body):
    names, facts = header[0], {"unit": above[0].split()[-1]} if above else {}
    forms = [[dict(zip(names, row)) for row in body], dict(zip(names, zip(*body))), {"columns": names, "data": body}]
    return json.dumps(
        {**facts, "units": dict(zip(*header)) if header[1:] else {}, "result": rng.choice(forms)}
    ).encode()


def outcome(seed):
    rng = random.Random(seed)
    rows, run = known_series(rng)
    above, header, body, keys = table(rng, rows, run["minutes"] / 60)
    write, cut = rng.choice([as_text, as_text, as_text, as_json]), rng.choice([len(body), len(body), len(body) // 2])
    for number, part in enumerate(filter(None, (body[:cut], body[cut:]))):
        content = write(random.Random(seed), above, header, part)
        Path(f"{seed} {number}").write_bytes(gzip.compress(content) if rng.random() < 0.2 else content)
    is_settled = "where" in keys or len(body) == len(rows)
    try:
        values, warnings = loaded({"file": f"{seed} *", **keys}, **run)
    except mgsim.MgsimError as error:
        return f"refused {seed}: {error}" if is_settled else "right"
    assert values == pytest.approx([row[3] for row in rows], abs=1e-3) and warnings == [], seed
    return "right"


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_a_series_reads_back_from_any_layout(first):
    assert {outcome(seed) for seed in range(first, first + 100)} == {"right"}
