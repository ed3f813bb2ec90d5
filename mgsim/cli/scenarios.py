"""Commands that help to write a scenario."""

from pathlib import Path
from typing import Any

import click

from mgsim.cli import options
from mgsim.cli.console import say, show, show_json
from mgsim.cli.tables import show_table


@click.command()
@click.argument("example", default="dc_microgrid")
@options.output("The new scenario file, or a folder for it. The default is EXAMPLE.toml.")
@click.option("--list", "listing", is_flag=True, help="Name the bundled scenarios instead.")
@options.as_json
def init(example: str, output: Path | None, listing: bool, as_json: bool) -> None:
    """Copy a bundled scenario and its data files, to edit.

    \b
    Example:
      mgsim init island_year -o site.toml
    """
    from mgsim.scenario.bundled import copy_example, titles

    if listing:
        show_json(titles()) if as_json else show_table(["name", "what it is"], titles().items(), left=2)
        return
    paths = copy_example(example, output or Path())
    say(f"Wrote {' and '.join(map(str, paths))}. Edit it, and then run: mgsim simulate {paths[0]}")
    if as_json:
        show_json({"paths": [str(path) for path in paths]})


@click.command()
@options.scenario
@options.strategy
@options.scheduler
@options.settings
@options.as_json
def check(source: str, strategy: str | None, scheduler: str | None, settings: tuple[str, ...], as_json: bool) -> None:
    """Report every fault of a scenario at once, and the mean and range of each series.

    \b
    Example:
      mgsim check dc_microgrid --set battery.li_ion.soc_max=0.8
    """
    from mgsim.ems.registry import check_choices
    from mgsim.series.clock import spell_duration

    scenario = options.load(source, settings).run_by(strategy, scheduler, None)
    check_choices(scenario)
    site, axis = scenario.site, scenario.site.axis
    series = {
        key: {
            "unit": kind.unit,
            "mean": float(values.mean()),
            "min": float(values.min()),
            "max": float(values.max()),
        }
        for key, (values, kind) in scenario.inputs.items()
    }
    if as_json:
        counts = {"steps": axis.steps, "components": len(site.components), "buses": list(site.buses)}
        show_json({"name": scenario.name, **counts, "series": series, "warnings": scenario.warnings})
        return
    count = len(scenario.warnings)
    show(f"{scenario.label} is valid" + (f", with {count} warning{'s' * (count > 1)}." if count else "."))
    show(f"{len(site.components)} components on {len(site.buses)} bus{'es' * (len(site.buses) > 1)}")
    show(f"{axis.spell(0)} to {axis.spell(axis.steps)}, {axis.steps:,} steps of {spell_duration(axis.step_s)}")
    show_table(
        ["series", "unit", "mean", "min", "max"],
        ([key, *row.values()] for key, row in series.items()),
        left=2,
    )


@click.command()
@click.argument("file")
@click.option("--column", help="Only this column.")
@click.option("--sheet", help="A workbook's sheet.")
@click.option("--timezone", help="The file's clock, such as Europe/Berlin, where it states none.")
@click.option("--stamp", type=click.Choice(["start", "end"]), help="Which end of its interval a stamp marks.")
@click.option("--date-format", help="The spelling of its dates, such as %d/%m/%Y.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark.")
@click.option("--step", help="How long a row holds, for a file without stamps.")
@options.as_json
def inspect(file: str, as_json: bool, **keys: Any) -> None:
    """Show how a data file is read, and the line to paste into a scenario.

    \b
    Example:
      mgsim inspect pkg:pvlib/data/703165TY.csv --column ghi
    """
    from mgsim.scenario.survey import survey

    found = survey(file, {key: value for key, value in keys.items() if value is not None})
    if as_json:
        show_json(found)
        return
    show(f"{file}: {found['form']}")
    for label, text in (
        ("range", f"{found['start']} to {found['end']}"),
        ("step", found["step"]),
        ("zone", found["zone"]),
    ):
        show(f"  {label:6} {text}")
    keys_shown = ("name", "unit", "mean", "min", "max", "gaps")
    show_table(
        ["column", *keys_shown[1:]],
        ([column[key] for key in keys_shown] for column in found["columns"]),
        left=2,
    )
    if found["remarks"]:
        show()
    for remark in found["remarks"]:
        show(f"Note: {remark}")
    show("\nFor a scenario:\n")
    for line in found["paste"]:
        show(line)
