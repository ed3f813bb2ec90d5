"""Ways to time and weigh work. A machine's speed drifts, so ratios come from turns taken side by side."""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter
from typing import Any

import simpy

import mgsim
from mgsim.scheduling.registry import make_scheduler

YEAR_STEPS = 52_560


def idle_year() -> None:
    """The yardstick: seven SimPy processes that each wake every ten minutes of a year and do nothing."""
    env = simpy.Environment()

    def idle() -> Any:
        for _ in range(YEAR_STEPS):
            yield env.timeout(600)

    for _ in range(7):
        env.process(idle())
    env.run()


def seconds(work: Callable[[], object]) -> float:
    began = perf_counter()
    work()
    return perf_counter() - began


@contextmanager
def one_core() -> Iterator[None]:
    """For this process and those that it starts."""
    if not hasattr(os, "sched_setaffinity"):
        sys.exit("This group holds both sides to one core, which it can do only on Linux.")
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def in_turns(work: Callable[[], object], other: Callable[[], object], turns: int = 5) -> tuple[float, float]:
    """The least time of each."""
    times = [(seconds(work), seconds(other)) for _ in range(turns)]
    return min(first for first, _ in times), min(second for _, second in times)


def against_idle(label: str, work: Callable[[], object], target: float, turns: int = 5) -> None:
    own_s, idle_s = in_turns(work, idle_year, turns)
    show(
        label,
        f"{own_s:.3g} s = {own_s / idle_s:.3g} idle years of {idle_s:.2f} s",
        f"at most {target:.3g}",
        own_s <= target * idle_s,
    )


def planner(scenario: mgsim.Scenario, name: str) -> Callable[[], mgsim.Schedule]:
    """One plan, from the site to the priced schedule."""
    scheduler, site = make_scheduler(scenario.run_by(None, name, None)), scenario.site
    return lambda: scheduler.solve(mgsim.Problem(site, site.initial_state(), 0))


def in_a_process(setup: str, work: str) -> tuple[float, float, float]:
    """The seconds of the work, and the peak MB of memory after the setup and after the work."""
    peak = "int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) / 1024"
    if sys.platform != "linux":
        peak = "__import__('resource').getrusage(0).ru_maxrss / 2**20"
    code = f"import time, mgsim\n{setup}\nbefore, began = {peak}, time.perf_counter()\n{work}\n"
    code += f"print(time.perf_counter() - began, before, {peak})"
    printed = subprocess.run([sys.executable, "-W", "ignore", "-c", code], capture_output=True, text=True, check=True)
    work_s, before_mb, after_mb = map(float, printed.stdout.split()[-3:])
    return work_s, before_mb, after_mb


def show(label: str, figure: str, target: str = "", is_met: bool | None = None) -> None:
    verdict = "" if is_met is None else f"  [{target}: {'met' if is_met else 'MISSED'}]"
    print(f"  {label:52} {figure}{verdict}", flush=True)
