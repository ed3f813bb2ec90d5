"""What operating on forecasts costs on measured sites and on pymgrid25, and the time and memory of `stochastic`."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import mgsim
from benchmarks import measured, pymgrid25
from benchmarks.measure import against_idle, in_a_process, show
from mgsim.scenario.schema import RULES

_HISTORY = {"forecast.history": "35d"}


def main() -> None:
    _speed()
    _contest("pymgrid25, in millions", [own.with_values(_HISTORY) for own in pymgrid25.scenarios()], 1e6)
    if data := os.environ.get("MGSIM_TEST_DATA"):
        for label, scenarios in _sites(Path(data)):
            _contest(label, scenarios)
    else:
        show("the measured sites", "need MGSIM_TEST_DATA")


def _speed() -> None:
    year = measured.island()
    for step, target in (("1h", 30), ("10min", 150)):
        own = year.with_values({"time.step": step, "ems.strategy": "stochastic"})
        mgsim.simulate(own.with_values({"time.duration": "2d"}))
        against_idle(f"{year.name} at {step}", lambda own=own: mgsim.simulate(own, output="year.h5"), target, 2)
    setup = "from benchmarks.measured import island\nyear = island().with_values({'time.step': '1h'})"
    peak_mb = in_a_process(setup, "mgsim.simulate(year, 'stochastic', 'year.h5')")[2]
    show("the memory of the hourly year", f"{peak_mb:.0f} MB", "at most 500", peak_mb <= 500)


def _sites(data: Path) -> Iterator[tuple[str, list[mgsim.Scenario]]]:
    home, business, rye = (
        site(data).with_values(_HISTORY) for site in (measured.solar_home, measured.business, measured.rye)
    )
    hydrogen = measured.hydrogen_home(data).with_values({"forecast.history": "60d"})
    yield "Ouessant", [measured.ouessant(data).with_values({"time.step": "1h"})]
    yield "solar home", [home]
    yield "business", [business]
    yield "hydrogen home", [hydrogen]
    yield "Rye", [rye]
    yield "solar home, first half of 2012", [home.with_values({"time.start": "2012-01-01", "time.duration": "181d"})]
    yield "business, last quarter", [business.with_values({"time.start": "2019-10-01", "time.duration": "91d"})]
    yield "hydrogen home, the year before", [hydrogen.with_values({"time.start": "2022-01-01"})]
    months = [measured.rye(data, "rye_2020.csv", f"2020-{month:02}-01") for month in range(3, 12)]
    yield "Rye, March to November 2020", [month.with_values(_HISTORY) for month in months]


def _contest(label: str, scenarios: Sequence[mgsim.Scenario], unit: float = 1) -> None:
    """Each figure is the objective, and the kWh that were shed. Each scenario has its own best rule."""
    rules = [[mgsim.simulate(own, rule).summary for rule in RULES] for own in scenarios]
    summaries = {"best rule": [min(own, key=lambda summary: summary["objective"]) for own in rules]}
    for method in ("persistence", "learned"):
        summaries[f"day_ahead on {method}"] = [mgsim.simulate(own, forecaster=method).summary for own in scenarios]
    summaries["stochastic"] = [mgsim.simulate(own, "stochastic").summary for own in scenarios]
    summaries["perfect foresight"] = [mgsim.schedule(own, _planner(own)).summary for own in scenarios]
    cost, shed = (
        {name: sum(summary[key] for summary in own) for name, own in summaries.items()}
        for key in ("objective", "unserved_kwh")
    )
    for name in summaries:
        share = (cost["best rule"] - cost[name]) / (cost["best rule"] - cost["perfect foresight"])
        show(f"{label}: {name}", f"{cost[name] / unit:,.2f}, sheds {shed[name]:,.1f}, wins {share:.0%}")


def _planner(scenario: mgsim.Scenario) -> str:
    """`milp` would take too long over months of unit commitment."""
    return "dp" if scenario.site.units else "milp"
