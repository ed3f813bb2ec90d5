"""Fills the report's template."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mgsim._version import __version__
from mgsim.analysis.export import replacing
from mgsim.analysis.report.charts import chart_data
from mgsim.analysis.report.sections import comparison, sections
from mgsim.analysis.run import Run, log_of, read_log
from mgsim.errors import InputError
from mgsim.plugins import require

_HERE = Path(__file__).parent
_MOST_VALUES = 1_600_000  # as base64 of four bytes each, which with the charting code stays under 15 MB


def report(
    runs: Run | str | os.PathLike[str] | Sequence[Run | str | os.PathLike[str]], output: str | os.PathLike[str]
) -> None:
    """Write a report of one run or log, or of several side by side."""
    jinja2, plotly = require("jinja2", "report"), require("plotly.offline", "report")
    given = [runs] if isinstance(runs, Run | str | os.PathLike) else runs
    opened = [run if isinstance(run, Run) else read_log(run) for run in given]
    if Path(output).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output} is no web page. Name a file that ends in .html.")
    if not opened or not all(log_of(run).steps for run in opened):
        raise InputError("a report needs logs that hold some steps. Finish the run first.")
    labels = _labels(opened)
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(_HERE), autoescape=True, trim_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    charts = [
        {**chart_data(log_of(run), _MOST_VALUES // len(opened)), "label": label} for run, label in zip(opened, labels)
    ]
    page: dict[str, Any] = {
        "title": " and ".join(dict.fromkeys(run.scenario["name"] for run in opened)),
        "runs": [{**sections(run, data), "label": label} for run, data, label in zip(opened, charts, labels)],
        "comparison": comparison(opened, labels) if len(opened) > 1 else None,
        "code": {name: (_HERE / name).read_text("utf-8") for name in ("report.css", "report.js")},
    }
    text = environment.get_template("report.html").render(
        **page, charts=charts, plotly=plotly.get_plotlyjs(), version=__version__
    )
    with replacing(Path(output)) as draft:
        draft.write_text(text, "utf-8")


def _labels(runs: list[Run]) -> list[str]:
    """The first kind of name that tells them apart."""
    kinds = [
        [log_of(run).header.label for run in runs],
        [run.scenario["name"] for run in runs],
        [run.path.stem if run.path else "" for run in runs],
        [f"run {number}" for number in range(1, len(runs) + 1)],
    ]
    return next(names for names in kinds if len(set(names) - {""}) == len(runs))
