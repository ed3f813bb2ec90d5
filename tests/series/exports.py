"""A made-up series, and ways to write it as publishers do and to read it back."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import mgsim

START = "2025-01-14"


def series(minutes=60, start=START, days=2, zone=None):
    """The start, the end and the kW of each row. Each value, and a twelfth of it, has at most three decimals."""
    first = pd.Timestamp(start)
    times = pd.date_range(first, first + pd.Timedelta(days=days), freq=f"{minutes}min", tz=zone)
    kw = np.random.default_rng(7).integers(20, 400, len(times) - 1) * 0.012
    return list(zip(times, times[1:], kw.round(3).tolist()))


def text(head, row, rows, foot=""):
    """`row` is a format of the start t, the end e, the kW, the W, the row's kWh and Wh, and its number n in its day."""
    lines, count, day = [], 0, None
    for t, e, kw in rows:
        count, day = (count + 1 if t.date() == day else 1), t.date()
        kwh = round(kw * (e - t).total_seconds() / 3600, 6)
        words = {"kw": kw, "w": round(1000 * kw), "kwh": kwh, "wh": round(1000 * kwh), "n": count}
        commas = {f"{name}_": str(words[name]).replace(".", ",") for name in ("kw", "kwh")}
        lines.append(row.format(t=t, e=e, s=int(t.timestamp()), es=int(e.timestamp()), **words, **commas))
    return "\n".join([*[head] * bool(head), *lines, *[foot] * bool(foot)]) + "\n"


def loaded(keys, minutes=60, start=START, days=2, zone=None, is_price=False):
    """The values on a run's steps, and the warnings about the file."""
    time = {"start": start, "duration": f"{days}d", "step": f"{minutes}min", "timezone": zone}
    load, price = (1, keys) if is_price else (keys, 1)
    data = {"load": {"a": {"demand_kw": load}}, "grid": {"b": {"import_kw": 1e9, "import_price_per_kwh": price}}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mgsim.MgsimWarning)
        scenario = mgsim.load_scenario({"time": time, **data})
    values = scenario.inputs["grid.b.import_price_per_kwh" if is_price else "load.a.demand_kw"].values
    return values.tolist(), [warning for warning in scenario.warnings if str(keys["file"]) in warning]


def read(content, keys=None, name="export.csv", **run):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return loaded({"file": name, **(keys or {})}, **run)


def kw_of(rows):
    return [kw for _, _, kw in rows]
