"""The errors of day-ahead forecasts on measured series, beside those of scikit-learn's regressors."""

import os
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter

import numpy as np

from benchmarks import measured
from benchmarks.measure import show
from benchmarks.peers import ask
from mgsim.forecasting.learned import learned
from mgsim.forecasting.methods import adaptive, persistence
from mgsim.forecasting.track import Track, tracks_of


def tracks(data: Path) -> Iterator[Track]:
    spans = {
        measured.ouessant: {"time.step": "1h"},
        measured.solar_home: {"time.start": "2011-07-01", "time.duration": "365d"},
        measured.business: {"time.start": "2019-01-02", "time.duration": "360d"},
        measured.hydrogen_home: {},
        measured.rye: {"time.start": "2020-11-01", "time.duration": "127d"},
    }
    for site, span in spans.items():
        yield from tracks_of(site(data).with_values(span)).values()


def main() -> None:
    """From the 57th day on, a forecast is made every 4½ days, so by turns at midnight and at noon."""
    if not (data := os.environ.get("MGSIM_TEST_DATA")):
        return show("the measured sites", "need MGSIM_TEST_DATA")
    shares, seconds = defaultdict(lambda: defaultdict(list)), defaultdict(list)
    for track in tracks(Path(data)):
        day, wall = track.calendar.slots, track.calendar.wall
        origins = range(56 * day, len(track.kw) - day, 9 * day // 2)
        task = {
            "kw": track.kw.tolist(),
            "hour": (wall / 3600 % 24).tolist(),
            "weekday": ((wall // 86400 + 3) % 7).tolist(),
        }
        made = ask("scikit_learn", {**task, "steps_a_day": day, "origins": list(origins)})
        version = made.pop("version")
        for method in (persistence, adaptive, learned):
            began = perf_counter()
            made[method.__name__] = {"kw": [method(track, now, now + day) for now in origins]}
            made[method.__name__]["seconds"] = perf_counter() - began
        truth = np.array([track.kw[now : now + day] for now in origins])
        errors = {name: np.sqrt(np.mean((own["kw"] - truth)[:, 1:] ** 2)) for name, own in made.items()}
        for name, own in made.items():
            kind = "load" if track.table.IS_CONSUMER else "sun" if track.table.FOLLOWS_SUN else "wind"
            shares[name][kind].append(errors[name] / errors["persistence"])
            seconds[name].append(own["seconds"] / len(origins))
    for name, by_kind in shares.items():
        figures = ", ".join(f"{kind} {np.mean(own):.0%}" for kind, own in by_kind.items())
        show(f"{name}: RMSE over that of persistence", f"{figures}; {1000 * np.mean(seconds[name]):.2g} ms each")
    return show("ridge and boosting", f"scikit-learn {version}")
