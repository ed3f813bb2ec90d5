"""Commands that set results side by side: of schedulers and strategies, or ours and a paper's."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from mgsim.cli import options
from mgsim.cli.console import say, show, show_json, working
from mgsim.cli.tables import show_table

if TYPE_CHECKING:
    import pandas as pd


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
@options.workers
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
    Examples:
      mgsim compare standalone --with dp,jaya,woa,load_following --seeds 10
      mgsim compare standalone --with stochastic
    """
    from mgsim.analysis.study_plots import draw_convergence
    from mgsim.analysis.wording import figure, percent
    from mgsim.studies.compare import compare

    scenario = options.load(source, settings).run_by(None, None, seed)
    files = options.StudyFiles(output, options.default_output(scenario, "compare", ".csv"))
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
        if "share_won" in table:
            _show_shares(table)
        if "forecast_cost" in table:
            show(f"\nThe errors of the forecasts cost {figure(table['forecast_cost']['day_ahead'])}.")
    files.write(rows, draw_convergence(table, scenario.name))


def _show_shares(table: "pd.DataFrame") -> None:
    marks, rule = table.iloc[0], table["best_rule"].iloc[0]
    ends = (0.0, 1.0) if table["share_won"].notna().any() else (float("nan"),) * 2
    rows = [
        (f"best rule ({rule})", marks["best_rule_objective"], ends[0]),
        *table.drop(index=rule, errors="ignore")[["median", "share_won"]].itertuples(),
        ("perfect foresight", marks["perfect_foresight"], ends[1]),
    ]
    cells = ([name, objective, f"{100 * share:z.0f} %" if share == share else "–"] for name, objective, share in rows)
    show_table(["", "objective", "share won"], cells)


@click.command()
@click.argument("study", required=False)
@options.output("The folder for tables and figures. The default is outputs/reproduce.")
@options.workers
@options.as_json
def reproduce(study: str | None, output: Path | None, workers: int | None, cluster: str | None, as_json: bool) -> None:
    """Rerun a paper's experiments, or those of all five.

    STUDY is dc_microgrid, standalone, grey_wolf, battery_wear or four_microgrids.

    \b
    Example:
      mgsim reproduce grey_wolf
    """
    from mgsim.studies.reproduce import STUDIES, reproduce

    document = {}
    for name in [study] if study else STUDIES:
        folder = (output or Path("outputs", "reproduce")) / name
        with working("jobs") as progress:
            tables = reproduce(name, folder, workers=workers, cluster=cluster, progress=progress)
        document[name] = {title: table.reset_index().to_dict("records") for title, table in tables.items()}
        if not as_json:
            for title, table in ((title, table) for title, table in tables.items() if "paper" in table):
                show(f"\n{name}: {title} (inputs: {table['inputs'].iloc[0]})")
                show_table(["", *table.columns[:-1]], table.iloc[:, :-1].itertuples())
            show("\n" + "\n".join(tables["findings"]["finding"]))
        say(f"\nWrote the tables and figures in {folder}")
    if as_json:
        show_json(document)
