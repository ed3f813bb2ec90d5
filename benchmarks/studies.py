"""Sweeps on one worker and on two, what a job costs on Dask, and the papers' studies."""

import logging
from functools import partial

import distributed

import mgsim
from benchmarks.measure import against_idle, idle_year, in_turns, seconds, show
from benchmarks.measured import island
from mgsim.studies.reproduce import STUDIES
from mgsim.studies.workers import WorkerPool


def main() -> None:
    year = island().with_values({"ems.strategy": "battery_first", "time.step": "1h"})
    vary = {"battery.storage.capacity_kwh": range(1000, 11_000, 50)}
    against_idle("200 hourly years by battery_first, on one core", partial(mgsim.sweep, year, vary, workers=1), 6)
    planned = partial(mgsim.sweep, year.with_values({"ems.strategy": "day_ahead"}), vary)
    one_s, idle_s = in_turns(partial(planned, workers=1), idle_year, 2)
    show("the same by dp", f"{one_s:.1f} s = {one_s / 200 / idle_s:.2f} idle years each", "1", one_s <= 200 * idle_s)
    two_s = seconds(partial(planned, workers=2))
    show(
        "the same by dp on two workers",
        f"{two_s:.1f} s, {one_s / two_s:.2f} times as fast as on one",
        "1.7",
        one_s >= 1.7 * two_s,
    )
    local = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(**local, silence_logs=logging.ERROR) as cluster,
        WorkerPool(year, cluster=cluster.scheduler_address) as pool,
    ):
        pool.map(_nothing, range(20))
        show("a job that does nothing, on Dask", f"{seconds(lambda: pool.map(_nothing, range(2000))) / 2:.2f} ms")
    times = {study: seconds(partial(mgsim.reproduce, study, study)) for study in STUDIES}
    for study, study_s in times.items():
        show(f"reproduce {study}", f"{study_s:.0f} s")
    show("all five", f"{sum(times.values()):.0f} s", "under 300", sum(times.values()) < 300)


def _nothing(scenario: mgsim.Scenario, item: int) -> int:
    return item
