"""The pictures of studies."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mgsim.analysis.canvas import PALETTE, canvas, legend_beside
from mgsim.arrays import Floats
from mgsim.search.fronts import compromise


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


def draw_fronts(fronts: Mapping[str, Floats], title: str, labels: tuple[str, str], marked: str | None = None) -> Figure:
    with canvas(8, 5) as figure:
        _plot_fronts(figure.subplots(), fronts, title, labels, marked)
    return figure


def _plot_fronts(
    axes: Axes, fronts: Mapping[str, Floats], title: str, labels: tuple[str, str], marked: str | None
) -> None:
    """A front called "exact" is a line beneath the others. The `marked` one shows its best compromise."""
    entries = []
    for (name, points), colour, mark in zip(fronts.items(), cycle(PALETTE), cycle("os^Dv")):
        if name == "exact":
            (line,) = axes.plot(
                *points.T,
                ".-" if len(points) < 200 else ".",
                color="#444444",
                lw=1,
                ms=4 if len(points) < 200 else 1,
                zorder=1.9,
            )
        else:
            (line,) = axes.plot(
                *points.T, mark, color=colour, markersize=4, markerfacecolor="none", markeredgewidth=0.9
            )
        entries.append((line, name))
    if marked:
        (star,) = axes.plot(*fronts[marked][compromise(fronts[marked])], "*", color="#c8372d", markersize=14)
        entries.append((star, "best compromise"))
    axes.set(title=title, xlabel=labels[0], ylabel=labels[1])
    legend_beside(axes, entries)


def draw_spread(table: pd.DataFrame, keys: Sequence[str], title: str) -> Figure:
    """A histogram for each figure of a Monte Carlo study."""
    with canvas(3.7 * len(keys) + 0.5, 3.6) as figure:
        for axes, key in zip(figure.subplots(1, len(keys), squeeze=False)[0], keys):
            row: Any = table.loc[key]
            axes.hist(row["values"], bins=30, color=PALETTE[0], alpha=0.8)
            for name, style in (("q05", ":"), ("mean", "-"), ("q95", ":")):
                axes.axvline(row[name], color="black", linestyle=style, linewidth=1)
            axes.set(xlabel=key, ylabel="samples")
            axes.locator_params(axis="x", nbins=5)
        figure.suptitle(f"{title}: mean, and 5 % and 95 % quantiles", x=0.01, ha="left")
    return figure


def draw_curves(curves: Mapping[str, "pd.Series[float]"], title: str, labels: tuple[str, str]) -> Figure:
    with canvas(8, 4.2) as figure:
        axes = figure.subplots()
        lines = [
            axes.plot(curve.index, curve, ".-" if len(curve) <= 24 else "-", color=colour)[0]
            for curve, colour in zip(curves.values(), cycle(PALETTE))
        ]
        axes.set(title=title, xlabel=labels[0], ylabel=labels[1])
        legend_beside(axes, list(zip(lines, curves)))
    return figure
