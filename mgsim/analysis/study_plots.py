"""The pictures of studies."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mgsim.analysis.canvas import PALETTE, canvas, legend_beside


def draw_convergence(table: pd.DataFrame, title: str) -> Figure:
    """The median and the range of each search, with a level line for whatever does not search."""
    bound = float(table["bound"].iloc[0])
    by_gap = bound == bound and abs(bound) > 1e-9

    def shown(values: object) -> np.ndarray:
        return 100 * (np.asarray(values) - bound) / abs(bound) if by_gap else np.asarray(values)

    with canvas(9, 4.8) as figure:
        axes, entries = figure.subplots(), []
        for (name, row), colour in zip(table.iterrows(), cycle(PALETTE)):
            curves = shown(row["convergence"])
            if curves.size:
                (line,) = axes.plot(np.median(curves, axis=0), color=colour)
                axes.fill_between(range(curves.shape[1]), curves.min(0), curves.max(0), color=colour, alpha=0.15, lw=0)
            else:
                line = axes.axhline(float(shown(row["median"])), color=colour, linestyle="--", linewidth=1.2)
            entries.append((line, f"{name}" + " (ends short)" * bool(row["short_kwh"] > 1e-3)))
        if by_gap:
            axes.set_yscale("symlog", linthresh=0.1)
            axes.yaxis.set_major_formatter("{x:g}")
            axes.set_ylim(bottom=min(0, 1.3 * float(shown(table["best"]).min())) - 0.005)
        axes.set(title=title, xlabel="iteration", ylabel="% above the proven bound" if by_gap else "objective")
        axes.margins(x=0)
        legend_beside(axes, entries)
    return figure
