"""The arguments and flags that commands share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from mgsim.cli.console import say
from mgsim.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from mgsim.scenario.loading import Scenario

Command = TypeVar("Command", bound=Callable[..., Any])

_TABLES, _PICTURES = (".csv", ".xlsx"), (".png", ".svg", ".pdf")
PATH = click.Path(path_type=Path)

scenario = click.argument("source", metavar="SCENARIO")
log = click.argument("log", type=PATH)
settings = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="Override a scenario key, such as time.step=1h.",
)
strategy = click.option(
    "--strategy",
    metavar="NAME",
    help="day_ahead, battery_first, load_following, cycle_charging, or my_ems.py:Class.",
)
scheduler = click.option(
    "--scheduler", metavar="NAME", help="dp, milp, jaya, woa, gwo, pso, ga, ica, random, or my_file.py:Class."
)
seed = click.option("--seed", type=int, help="Replaces the scenario's seed.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON document and nothing else.")


def output(text: str) -> Callable[[Command], Command]:
    return click.option("-o", "--output", type=PATH, help=text)


def load(source: str, settings: Sequence[str]) -> "Scenario":
    from mgsim.scenario.loading import load_scenario, parse_setting

    return load_scenario(source, dict(map(parse_setting, settings)))


def default_output(scenario: "Scenario", label: str, suffix: str) -> Path:
    return Path("outputs") / f"{scenario.path.stem if scenario.path else 'scenario'}-{label}{suffix}"


study_output = output("The table (.csv or .xlsx) or the picture. The other goes beside it. The default is in outputs/.")


def workers(command: Command) -> Command:
    cluster = click.option("--cluster", metavar="ADDRESS", help="Run on this Dask scheduler, such as tcp://head:8786.")
    workers = click.option("--workers", type=int, help="How many processes. By default all cores, if the work is long.")
    return workers(cluster(command))


class StudyFiles:
    """Where a study's table and picture go. A wrong name is refused before the work begins."""

    def __init__(self, output: Path | None, default: Path) -> None:
        path = default
        if output:
            path = output / path.name if output.is_dir() or not output.suffix else output
        if path.suffix.lower() not in (*_TABLES, *_PICTURES):
            raise InputError(f"{path} is no table or picture. End it in one of {', '.join((*_TABLES, *_PICTURES))}.")
        self.table = path if path.suffix.lower() in _TABLES else path.with_suffix(".csv")
        self.picture = path if path.suffix.lower() in _PICTURES else path.with_suffix(".png")

    def write(self, table: "pd.DataFrame | None", figure: "Figure | None") -> None:
        """Without a table, the study has written it itself."""
        from mgsim.analysis.canvas import save
        from mgsim.analysis.export import write_table

        if table is not None:
            write_table(self.table, {"results": [table]})
        if figure:
            save(figure, self.picture)
        say(f"\nWrote {self.table}" + (f" and {self.picture}" if figure else ""))
