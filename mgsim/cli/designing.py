"""Commands that vary a scenario's keys."""

import math
import re
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mgsim.cli import options
from mgsim.cli.console import say, show, show_json, working
from mgsim.cli.tables import show_table
from mgsim.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_NUMBER = r"\s*[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?\s*"
_MOST_ROWS = 60
_FIGURES = ("net_present_cost", "objective", "operating_cost", "emissions_kg", "unserved_kwh", "renewable_share")


def _shared_flags(command: options.Command) -> options.Command:
    chosen = options.strategy(
        options.scheduler(options.seed(options.settings(options.workers(options.as_json(command)))))
    )
    return options.study_output(chosen)


@click.command()
@options.scenario
@click.option(
    "--vary", multiple=True, required=True, metavar="KEY=VALUES", help="a,b,c or start:stop:step, with the stop."
)
@click.option("--figure", "shown", help="The summary key to plot. The default is net_present_cost, or else objective.")
@click.option(
    "--resume", is_flag=True, hidden=True, expose_value=False, help="An interrupted sweep resumes without it too."
)
@_shared_flags
def sweep(
    source: str, vary: tuple[str, ...], shown: str | None, output: Path | None, as_json: bool, **given: Any
) -> None:
    """Run every combination of some keys into one table. Run it again to resume.

    \b
    Example:
      mgsim sweep standalone --vary battery.storage.capacity_kwh=0:400:100 --vary ems.strategy=day_ahead,battery_first
    """
    from mgsim.analysis.study_plots import draw_sweep
    from mgsim.errors import suggest, warn
    from mgsim.studies.sweep import sweep

    choices = {key: _values(key, text) for key, text in _pairs(vary).items()}
    scenario = options.load(source, given.pop("settings")).run_by(None, given.pop("scheduler"), given.pop("seed"))
    files = options.StudyFiles(output, options.default_output(scenario, "sweep", ".csv"))
    with working("runs") as progress:
        table = sweep(scenario, choices, files.table, progress=progress, **given)
    if as_json:
        show_json({"runs": _runs(table, list(choices))})
    else:
        _show_runs(table, list(choices), _MOST_ROWS)
    if shown and shown not in table:
        warn(f"{shown} is no summary key, so it is not plotted. {suggest(shown, table.columns)}")
    shown = next(key for key in (shown, *_FIGURES) if key in table)
    files.write(None, draw_sweep(table, list(choices), shown or "", scenario.name) if len(choices) <= 2 else None)


@click.command()
@options.scenario
@click.option("--vary", multiple=True, required=True, metavar="KEY=LOW:HIGH", help="A key and its range.")
@click.option("--max-unserved", type=float, default=0.0, metavar="SHARE", help="Of the demand. The default is 0.")
@click.option("--evaluations", type=int, help="At most this many runs. The default is 100 for each key.")
@_shared_flags
def size(source: str, vary: tuple[str, ...], output: Path | None, as_json: bool, **given: Any) -> None:
    """Search for the design with the least net present cost.

    \b
    Example:
      mgsim size island_year --strategy cycle_charging --vary battery.storage.capacity_kwh=0:8000 --evaluations 20
    """
    from mgsim.analysis.study_plots import draw_designs
    from mgsim.studies.sizing import size

    ranges = {}
    for key, text in _pairs(vary).items():
        if not re.fullmatch(f"{_NUMBER}:{_NUMBER}", text):
            raise InputError(f"--vary {key}={text} is no range. Write LOW:HIGH, such as 0:500.")
        ranges[key] = (float(text.partition(":")[0]), float(text.partition(":")[2]))
    scenario = options.load(source, given.pop("settings")).run_by(None, given.pop("scheduler"), given.pop("seed"))
    files = options.StudyFiles(output, options.default_output(scenario, "size", ".csv"))
    with working("runs") as progress:
        table = size(scenario, ranges, progress=progress, **given)
    if as_json:
        runs = _runs(table, list(ranges))
        show_json({"best": runs[0], "runs": runs})
    else:
        show(f"{scenario.name}: the best of {len(table)} designs")
        _show_runs(table, list(ranges), 5)
    for key in (key for key, (_, high) in ranges.items() if math.isclose(table[key].iloc[0], high)):
        say(f"The best design has {key} at the top of its range, so a larger one may be better still.")
    files.write(table, draw_designs(table, list(ranges), scenario.name))


def _pairs(vary: tuple[str, ...]) -> dict[str, str]:
    pairs = {key.strip(): text for key, _, text in (entry.partition("=") for entry in vary)}
    if len(pairs) < len(vary) or not all(pairs.values()):
        raise InputError("each --vary takes its own KEY=VALUES, such as battery.store.capacity_kwh=100,200.")
    return pairs


def _values(key: str, text: str) -> list[object]:
    from mgsim.scenario.loading import parse_setting
    from mgsim.studies.sweep import MOST_RUNS

    if re.fullmatch(f"{_NUMBER}:{_NUMBER}(?::{_NUMBER})?", text):
        start, stop, step, *_ = (*map(Decimal, text.split(":")), Decimal(0))
        if step == 0 or not 0 <= (stop - start) / step < MOST_RUNS:
            raise InputError(f"--vary {key}={text} is no range of at most {MOST_RUNS:,} values. Write START:STOP:STEP.")
        numbers = (start + count * step for count in range(int((stop - start) / step) + 1))
        return [int(number) if start % 1 == step % 1 == 0 else float(number) for number in numbers]
    whole = parse_setting(f"{key}=[{text}]")[1]
    return whole if isinstance(whole, list) else [parse_setting(f"{key}={part}")[1] for part in text.split(",")]


def _runs(table: "pd.DataFrame", keys: list[str]) -> list[dict[str, Any]]:
    from mgsim.analysis.summary import nested

    runs = []
    for row in table.to_dict("records"):
        run: dict[str, Any] = {"values": {key: row.pop(key) for key in keys}, "error": row.pop("error") or None}
        run.update({"feasible": row.pop("feasible")} if "feasible" in row else {})
        known = {key: value for key, value in row.items() if value == value or "." not in str(key)}
        runs.append({**run, "summary": None if run["error"] else nested(known)})
    return runs


def _show_runs(table: "pd.DataFrame", keys: list[str], most: int) -> None:
    from mgsim.analysis.wording import spelt

    figures = [key for key in _FIGURES if key in table]
    rows = (
        [*(str(row[key]) for key in keys), *(row[key] for key in figures), row["error"][:70]]
        for row in table.head(most).to_dict("records")
    )
    show_table([*keys, *map(spelt, figures), ""], rows, left=len(keys))
