"""Commands that work on logs."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from mgsim.cli import options
from mgsim.cli.console import say, show_json
from mgsim.cli.tables import show_summary
from mgsim.errors import InputError, warn

if TYPE_CHECKING:
    from mgsim.analysis.run import Run


def _open(path: Path) -> "Run":
    from mgsim.analysis.run import log_of, read_log

    run = read_log(path)
    if not (log := log_of(run)).complete:
        warn(f"{path} is incomplete: it holds {log.steps:,} of {log.header.axis.steps:,} steps.")
    return run


def _beside(log: Path, output: Path | None, suffix: str) -> Path:
    path = output or log.with_suffix(suffix)
    if path.resolve() == log.resolve():
        raise InputError(f"{path} is the log itself. Name another file with -o.")
    return path


def _wrote(path: Path, as_json: bool) -> None:
    say(f"Wrote {path}")
    if as_json:
        show_json({"path": str(path)})


@click.command()
@options.log
@options.as_json
def summary(log: Path, as_json: bool) -> None:
    """Print the summary of a log.

    \b
    Example:
      mgsim summary outputs/dc_microgrid-dp.h5
    """
    run = _open(log)
    if as_json:
        show_json(run.summary)
    else:
        show_summary(run)


@click.command()
@options.log
@options.output("A .png, .svg or .pdf file. The default is a PNG beside the log.")
@click.option("--from", "start", metavar="TIME", help="Where the picture begins, such as 2025-06-01.")
@click.option("--to", "end", metavar="TIME", help="Where it ends.")
@options.as_json
def plot(log: Path, output: Path | None, start: str | None, end: str | None, as_json: bool) -> None:
    """Draw supply against demand, state of charge and prices.

    \b
    Example:
      mgsim plot outputs/dc_microgrid-dp.h5 --from 2025-01-01T06:00 -o morning.svg
    """
    from mgsim.analysis.canvas import save

    run = _open(log)
    save(run.plot(start, end), path := _beside(log, output, ".png"))
    _wrote(path, as_json)


@click.command()
@options.log
@options.output("A .csv or .xlsx file. The default is a CSV beside the log.")
@options.as_json
def export(log: Path, output: Path | None, as_json: bool) -> None:
    """Write a log's trajectories as a table, one row for each step.

    \b
    Example:
      mgsim export outputs/dc_microgrid-dp.h5 -o day.xlsx
    """
    run = _open(log)
    run.export(path := _beside(log, output, ".csv"))
    _wrote(path, as_json)
