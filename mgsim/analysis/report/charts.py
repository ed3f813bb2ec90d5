"""The numbers behind a report's charts."""

import base64
from collections.abc import Iterator
from typing import Any

import numpy as np

from mgsim.analysis.canvas import PALETTE
from mgsim.analysis.equipment import CHARGE, lines, own_charts
from mgsim.analysis.flows import layers, panels, store_colours
from mgsim.analysis.monthly import table_by_month
from mgsim.analysis.tracing import Rows
from mgsim.arrays import Floats
from mgsim.log.record import Header, Log
from mgsim.series.clock import clock_changes, offset_s

_MOST_LINES = 6
_DASHES = {"solid": "solid", "dashed": "dash", "dotted": "dot"}


def chart_data(log: Log, most_values: int) -> dict[str, Any]:
    """A run with more values than that is averaged over several steps."""
    header, axis = log.header, log.header.axis
    specs = [spec for spec, _ in _series(header, log.by_name(0, 1))]
    used = np.zeros(len(specs), dtype=bool)
    for first, stop in log.blocks():
        used |= [np.nan_to_num(values).any() for _, values in _series(header, log.by_name(first, stop))]
    used |= [spec["role"] in ("demand", "limit") for spec in specs]
    size = -(-log.steps * int(used.sum()) // most_values)
    sums = np.zeros((len(specs), -(-log.steps // size)))
    for first, stop in log.blocks():
        for row, (_, values) in zip(sums, _series(header, log.by_name(first, stop))):
            row += np.bincount(np.arange(first, stop) // size, values, len(row))
    means = (sums / np.bincount(np.arange(log.steps) // size)).astype("<f4")
    changes = clock_changes(axis.zone, axis.start, axis.instant(log.steps))
    energy = table_by_month(log, lambda rows: _energy_kwh(header, rows))
    colours = {layer.label: layer.colour for layer in layers(header, log.by_name(0, 1), header.buses)[1]}
    return {
        "start": axis.start,
        "end": axis.instant(log.steps),
        "step": axis.step_s * size,
        "offsets": [[axis.start, offset_s(axis.zone, axis.start)], *([c.instant, c.after_s] for c in changes)],
        "currency": header.currency,
        "panels": list(panels(header)),
        "limits": list(own_charts(header, lines(header, log.by_name(0, 1))).items()),
        "series": [
            {**spec, "data": base64.b64encode(row.tobytes()).decode()} for spec, row, u in zip(specs, means, used) if u
        ],
        "months": list(energy.index),
        "energy": [
            {"label": label, "role": role, "colour": colours.get(label, "#000000"), "kwh": energy[key].tolist()}
            for key in energy
            for role, _, label in [str(key).partition(" ")]
            if energy[key].abs().max() > 1e-6
        ],
    }


def _energy_kwh(header: Header, rows: Rows) -> dict[str, Floats]:
    demand_kw, found = layers(header, rows, header.buses)
    powers = {
        f"{way} {layer.label}": kw for layer in found for way, kw in (("up", layer.up_kw), ("down", layer.down_kw))
    }
    return {key: kw * header.axis.step_h for key, kw in {"demand demand": demand_kw, **powers}.items()}


def _series(header: Header, rows: Rows) -> Iterator[tuple[dict[str, Any], Floats]]:
    def spec(role: str, label: str, colour: str, **more: object) -> dict[str, Any]:
        return {"role": role, "label": label, "colour": colour, **more}

    for panel, buses in enumerate(panels(header).values()):
        demand_kw, found = layers(header, rows, buses)
        for layer in found:
            yield spec("up", layer.label, layer.colour, panel=panel), layer.up_kw
            yield spec("down", layer.label, layer.colour, panel=panel), layer.down_kw
        yield spec("demand", "demand", "#000000", panel=panel), demand_kw
    for name, colour in store_colours(header, header.stores[:_MOST_LINES]).items():
        yield spec("soc", name, colour), 100 * rows[name]["soc"]
        yield spec("fade", name, colour), 100 * (1 - rows[name]["health"])
        if "planned_soc" in rows[name]:
            yield spec("planned_soc", f"{name}, planned", colour), 100 * rows[name]["planned_soc"]
    titles = list(panels(header))
    for line in lines(header, rows):
        role = "backup" if line.chart == CHARGE else "demand" if line.chart in titles else "limit"
        where = {"panel": titles.index(line.chart)} if role == "demand" else {"chart": line.chart}
        yield spec(role, line.label, line.colour, dash=_DASHES[line.style], **where), line.values
    for place, name in enumerate(header.grids[: _MOST_LINES // 2]):
        for way in ("import", "export"):
            colour = PALETTE[2 * place + (way == "export")]
            yield spec("price", f"{name}, {way} price", colour), rows[name][f"{way}_price_per_kwh"]
    if "scheduler" in header.run or header.run["strategy"] == "stochastic":
        loads, sources = header.loads, header.sources
        zero, units = 0 * rows[header.buses[0]]["dumped_kw"], [*header.units, *header.grids]
        for role, (asked, given, run) in (
            ("outcome", ("demand_kw", "available_kw", "power_kw")),
            ("planned", ("forecast_kw", "forecast_kw", "planned_kw")),
        ):
            # Where no plan has fixed a deferrable load's power, it has no forecast, and so no error.
            asked_kw = (
                np.where(np.isnan(rows[name][asked]), rows[name]["demand_kw"], rows[name][asked]) for name in loads
            )
            net_kw = sum(asked_kw, zero) - sum(rows[name][given] for name in sources)
            yield spec(role, "net load" + ", forecast" * (role == "planned"), "#000000"), net_kw
            if "scheduler" in header.run:
                bought_kw = sum((rows[name][run] for name in units), zero)
                yield spec(role, "grid and generators" + ", planned" * (role == "planned"), PALETTE[1]), bought_kw
