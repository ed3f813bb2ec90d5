"""The command that sets schedulers and strategies side by side."""

from pathlib import Path

import click

from mgsim.cli import options
from mgsim.cli.console import show, show_json, working
from mgsim.cli.tables import show_table


@click.command()
@options.scenario
@click.option(
    "--with",
    "contenders",
    default="dp,jaya,woa,load_following",
    show_default=True,
    help="Schedulers and strategies, by name or as file.py:Class.",
)
@click.option("--seeds", type=int, default=10, show_default=True, help="Runs of each that uses chance.")
@click.option("--bound/--no-bound", default=True, help="Whether milp proves a bound. It does by default.")
@options.study_output
@options.seed
@options.settings
@options.crew
@options.as_json
def compare(
    source: str,
    contenders: str,
    seeds: int,
    bound: bool,
    output: Path | None,
    seed: int | None,
    settings: tuple[str, ...],
    workers: int | None,
    cluster: str | None,
    as_json: bool,
) -> None:
    """Set schedulers and strategies side by side, against the proven bound.

    \b
    Example:
      mgsim compare standalone --with dp,jaya,woa,load_following --seeds 10
    """
    from mgsim.analysis.study_plots import draw_convergence
    from mgsim.analysis.wording import figure, percent
    from mgsim.studies.compare import compare

    scenario = options.load(source, settings).run_by(None, None, seed)
    files = options.StudyFiles(output, scenario, "compare")
    with working("runs") as progress:
        table = compare(scenario, contenders, seeds, bound=bound, workers=workers, cluster=cluster, progress=progress)
    rows, least = table.drop(columns="convergence").reset_index(), float(table["bound"].iloc[0])
    if as_json:
        show_json({"bound": least, "results": rows.to_dict("records")})
    else:
        show(
            f"{scenario.name}\n"
            + (f"No plan can be below {figure(least)}." if least == least else "No bound is proven.")
        )
        heads = ["", "runs", "best", "median", "worst", "gap", "emitted kg", "unserved kWh", "seconds", ""]
        show_table(
            heads,
            (
                [
                    *(row[key] for key in ("name", "runs", "best", "median", "worst")),
                    percent(row["gap"]),
                    *(row[key] for key in ("emissions_kg", "unserved_kwh", "seconds")),
                    f"ends {figure(row['short_kwh'])} kWh short of soc_final" if row["short_kwh"] > 1e-3 else "",
                ]
                for row in rows.to_dict("records")
            ),
        )
    files.write(rows, draw_convergence(table, scenario.name))
