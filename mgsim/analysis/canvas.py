"""The look that all pictures share."""

import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mgsim.analysis.export import replacing
from mgsim.errors import InputError, listing

PALETTE = ("#1f6fb2", "#e07b00", "#2e9e5b", "#c8372d", "#8459b3", "#8c5a3c", "#d667a9", "#5f6b76", "#14a5b5")

_STYLE: Any = {
    "text.parse_math": False,  # a name with dollar signs is no formula
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
}


@contextmanager
def canvas(width_in: float, height_in: float, is_shown: bool = True) -> Iterator[Figure]:
    """pyplot knows the figure only where pyplot is in use, so that `plt.show()` and notebooks show it."""
    with matplotlib.rc_context(_STYLE):
        if is_shown and {"matplotlib.pyplot", "ipykernel"} & set(sys.modules):
            from matplotlib import pyplot

            yield pyplot.figure(figsize=(width_in, height_in), layout="constrained")
        else:
            yield Figure(figsize=(width_in, height_in), layout="constrained")


def legend_beside(axes: Axes, entries: Sequence[tuple[Any, str]]) -> None:
    if entries:
        labels = [label if len(label) <= 32 else f"{label[:31]}…" for _, label in entries]
        handles, columns = [handle for handle, _ in entries], 1 + (len(entries) - 1) // 13
        legend = axes.legend(handles, ["."] * len(labels), loc="upper left", bbox_to_anchor=(1, 1), ncols=columns)
        for text, label in zip(legend.get_texts(), labels):  # `legend` itself would drop a name like "_x"
            text.set_text(label)


def save(figure: Figure, path: Path) -> None:
    kinds = figure.canvas.get_supported_filetypes()
    if path.suffix.lower()[1:] not in kinds:
        raise InputError(
            f"{path} is no kind of picture that mgsim writes. End it in {listing(['.png', '.svg', '.pdf'])}."
        )
    with replacing(path) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(draft, dpi=130)
