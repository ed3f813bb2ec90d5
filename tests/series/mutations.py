"""Small files of each format, and random damage to them."""

import gzip
import json
import re

from tests.series import test_exports as layouts
from tests.series.exports import series, text

SCRAPS = [
    *(bytes([letter]) for letter in b'\n,;":-. \t{[]}<>\x00\xff\r'),
    *(b"9" * 30, b"1e999", b"-0", b"0", b"24:00", b"99:99", b"+99:99", b"0001-01-01", b"2200-12-31", b"1800", b"null"),
    *(b"NaN", b"true", b"[]", b"{}", b"kWh", b"Hour", b"Month", b"Time Zone", b"300,", b"200,", "٣²½".encode()),
]


def samples():
    hours, iso = series(), layouts.ISO
    plain = text("Load in kW\ntime,load", iso + ",{kw}", hours)
    texts = [
        plain,
        text("Datum;Zeit;Register;Wert;Einheit", "{t:%d.%m.%Y;%H:%M};Bezug;{kw_};kW", hours),
        text("Year,Month,Day,Hour,kW", "{t.year},{t.month},{t.day},{n},{kw}", hours),
        text("Date  Period  kW", "{t:%d-%b-%Y}  {n}  {kw}", series(30)),
        text(",A\ntime,P\n,[W]", '"{t:%m/%d/%Y %I:%M %p} +01:00","{w:,}"', hours),
        text("time,state,entity_id", "{s}000,{w} W,sensor.a", hours),
        text("", "{kw}", hours),
        layouts.by_day(hours, ",".join(["Date", *(f"{hour}:00" for hour in range(24))])),
        layouts.day_blocks(("Delivered", "{kwh}")),
        layouts.nem12(("A", "E1", "{}")).replace("\n900", "\n400,1,48,A,,\n900"),
        layouts.green_button((1, 72, 1), local="<tzOffset>3600</tzOffset>"),
        json.dumps({"unit": "Wh", "meters": [{"type": "a", "values": layouts.VALUES}]}),
        json.dumps({"units": {"kW": "kW"}, "time": layouts.TIMES, "kW": layouts.KW}),
        json.dumps({"columns": ["time", "kW"], "data": list(zip(layouts.SECONDS, layouts.KW))}),
        json.dumps(dict(zip(layouts.TIMES, layouts.KW))),
    ]
    return [*(own.encode() for own in texts), gzip.compress(plain.encode()), layouts.zipped(a_csv=plain)]


def mutated(content, rng):
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(min(len(content), rng.choice([80, 400, 10**6])) + 1)
        stop, words = at + rng.choice([0, 1, 5, 60]), re.findall(rb"[\w.]+", content) or [b"1"]
        content = rng.choice(
            [
                content[:at] + rng.choice(SCRAPS) + content[stop:],
                content[:at] + content[stop:],
                content[:stop] + content[at:],
                content[:at],
                content.replace(rng.choice(words), rng.choice([b"", *SCRAPS]), rng.choice([1, -1])),
                content.replace(rng.choice(words[:12]), rng.choice([b"", *SCRAPS, *words[:12]])),
            ]
        )
    return content
