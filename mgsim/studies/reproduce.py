"""Reruns a paper's experiments, and sets its figures beside ours and the proven optimum."""

import os
import re
from importlib import import_module
from pathlib import Path

import pandas as pd

from mgsim.analysis.canvas import save
from mgsim.analysis.export import write_table
from mgsim.errors import InputError, suggest
from mgsim.simulation.recorder import Progress
from mgsim.studies.papers.bench import Bench, Results

STUDIES = ("dc_microgrid", "standalone", "grey_wolf", "battery_wear", "four_microgrids")


def reproduce(
    study: str,
    output: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> dict[str, pd.DataFrame]:
    """The study's tables by title, and last its `findings`. With `output`, they and its figures go to that folder."""
    if (name := study.replace("-", "_")) not in STUDIES:
        raise InputError(f"{study} is no study. {suggest(study, STUDIES, 'studies')}")
    results: Results = import_module(f"mgsim.studies.papers.{name}").rerun(Bench(workers, cluster, progress))
    tables = {**results.tables, "findings": pd.DataFrame({"finding": results.findings}).rename_axis("number")}
    if output is not None:
        for title, table in tables.items():
            write_table(Path(output, _file_name(title, ".csv")), {"results": [table.reset_index()]})
        for title, figure in results.figures.items():
            save(figure, Path(output, _file_name(title, ".png")))
    return tables


def _file_name(title: str, suffix: str) -> str:
    return re.sub(r"\W+", "_", title.replace("'", "").lower()) + suffix
