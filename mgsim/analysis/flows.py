"""What the dispatch charts show: the flows on each bus as named, coloured layers."""

import colorsys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mgsim.analysis.tracing import Rows
from mgsim.arrays import Floats
from mgsim.components.registry import kind_named
from mgsim.log.record import Header

_OTHER_COLOURS = {"reduced load": "#f4a6c0", "unserved": "#e02020", "dumped": "#33312e", "curtailed": "#e9e2c8"}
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
    hue, light, strength = colorsys.rgb_to_hls(*(byte / 255 for byte in bytes.fromhex(kind_named(kind).COLOUR[1:])))
    spread = place / (count - 1) - 0.35 if count > 1 else 0.0
    rgb = colorsys.hls_to_rgb((hue + 0.06 * spread) % 1, light + 0.4 * spread, strength)
    return "#" + bytes(round(255 * part) for part in rgb).hex()


def store_colours(header: Header, names: Sequence[str]) -> dict[str, str]:
    kinds = {name: header.components[name]["kind"] for name in names}
    alike = {name: [other for other in names if kinds[other] == kind] for name, kind in kinds.items()}
    return {name: shade(kinds[name], alike[name].index(name), len(alike[name])) for name in names}


def layers(header: Header, rows: Rows, buses: Sequence[str]) -> tuple[Floats, list[Layer]]:
    """The demand on these buses, and the layers that meet it, lowest first."""
    zero, loads = np.zeros_like(rows[buses[0]]["dumped_kw"]), set(header.loads)
    here = [name for name, attrs in header.components.items() if attrs["bus"] in buses]

    def total(key: str) -> Floats:
        return sum((rows[name][key] for name in here if key in rows[name]), zero)

    def layer(label: str, colour: str, powers: Sequence[Floats]) -> Layer:
        up_kw, down_kw = (sum((side(kw, 0) for kw in powers), zero) for side in (np.maximum, np.minimum))
        return Layer(label, colour, up_kw, down_kw)

    by_kind: dict[str, dict[str, Floats]] = {}
    for name, attrs in header.components.items():
        ends = {"from_kw": attrs["bus"], "to_kw": attrs["to"]} if "to" in attrs else {"power_kw": attrs["bus"]}
        if name not in loads and (kw := [rows[name][key] for key, bus in ends.items() if bus in buses]):
            by_kind.setdefault(attrs["kind"], {})[name] = sum(kw, zero)
    is_crowded, found = sum(map(len, by_kind.values())) > _MOST_LAYERS, []
    for kind, named in sorted(by_kind.items(), key=lambda item: kind_named(item[0]).LAYER):
        if is_crowded and len(named) > 1:
            found.append(layer(f"{kind} ({len(named)})", shade(kind, 0, 1), list(named.values())))
        else:
            found += (layer(name, shade(kind, n, len(named)), [kw]) for n, (name, kw) in enumerate(named.items()))
    sources = (rows[name] for name in here if "available_kw" in rows[name])
    others = {
        "reduced load": total("reduced_kw"),
        "unserved": total("unserved_kw"),
        "dumped": -sum((rows[bus]["dumped_kw"] for bus in buses), zero),
        "curtailed": sum(
            (np.maximum(own["available_kw"], 0) - np.maximum(own["power_kw"], 0) for own in sources), zero
        ),
    }
    return total("demand_kw"), found + [layer(label, _OTHER_COLOURS[label], [kw]) for label, kw in others.items()]
