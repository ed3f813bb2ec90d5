"""What the dispatch charts show: the flows on each bus as named, coloured layers."""

import colorsys
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats
from mgsim.log.record import Header

Rows = Mapping[str, Mapping[str, Floats]]

COLOURS = {
    "pv": "#f2b705",
    "wind": "#4fb0c6",
    "external": "#e07b39",
    "generator": "#8c5a3c",
    "grid": "#7d8597",
    "link": "#9b72cf",
    "battery": "#3a9d5d",
    "reduced": "#f4a6c0",
    "unserved": "#e02020",
    "dumped": "#33312e",
    "curtailed": "#e9e2c8",
}
_MOST_LAYERS = 12
_MOST_BUSES = 6


class Layer(NamedTuple):
    """Supply is stacked upwards, and what is taken besides the load downwards."""

    label: str
    colour: str
    up_kw: Floats
    down_kw: Floats


def panels(header: Header) -> dict[str, list[str]]:
    """The buses of each chart by its title. Too many for a chart each share one."""
    buses = header.buses
    if len(buses) > _MOST_BUSES:
        return {f"All {len(buses)} buses": buses}
    return {f"Bus {bus}" if len(buses) > 1 else "Supply and demand": [bus] for bus in buses}


def shade(kind: str, place: int, count: int) -> str:
    """Components of one kind get shades of its colour."""
    hue, light, strength = colorsys.rgb_to_hls(*(byte / 255 for byte in bytes.fromhex(COLOURS[kind][1:])))
    spread = place / (count - 1) - 0.35 if count > 1 else 0.0
    rgb = colorsys.hls_to_rgb((hue + 0.06 * spread) % 1, light + 0.4 * spread, strength)
    return "#" + bytes(round(255 * part) for part in rgb).hex()


def layers(header: Header, rows: Rows, buses: Sequence[str]) -> tuple[Floats, list[Layer]]:
    """The demand on these buses, and the layers that meet it, lowest first."""
    zero = np.zeros_like(rows[buses[0]]["dumped_kw"])
    here = {name: attrs["kind"] for name, attrs in header.components.items() if attrs["bus"] in buses}

    def total(key: str) -> Floats:
        return sum((rows[name][key] for name in here if key in rows[name]), zero)

    flows: dict[str, dict[str, Floats]] = {kind: {} for kind in COLOURS}
    for name, attrs in header.components.items():
        ends = {"from_kw": attrs["bus"], "to_kw": attrs["to"]} if "to" in attrs else {"power_kw": attrs["bus"]}
        if attrs["kind"] != "load" and (kw := [rows[name][key] for key, bus in ends.items() if bus in buses]):
            flows[attrs["kind"]][name] = sum(kw, zero)
    spare_kw = [np.maximum(rows[name]["available_kw"], 0) - np.maximum(kw, 0)
                for kind in ("pv", "wind") for name, kw in flows[kind].items()]  # fmt: skip
    by_kind = sum(map(len, flows.values())) > _MOST_LAYERS
    flows["reduced"], flows["unserved"] = (
        {"reduced load": total("reduced_kw")},
        {"unserved": total("unserved_kw")},
    )
    flows["dumped"] = {"dumped": -sum((rows[bus]["dumped_kw"] for bus in buses), zero)}
    flows["curtailed"] = {"curtailed": sum(spare_kw, zero)}
    found = []
    for kind, named in flows.items():
        groups = {label: [kw] for label, kw in named.items()}
        if by_kind and len(named) > 1:
            groups = {f"{kind} ({len(named)})": list(named.values())}
        for place, (label, group) in enumerate(groups.items()):
            up_kw, down_kw = (sum((side(kw, 0) for kw in group), zero) for side in (np.maximum, np.minimum))
            found.append(Layer(label, shade(kind, place, len(groups)), up_kw, down_kw))
    return total("demand_kw"), found
