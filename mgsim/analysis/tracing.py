"""Traces renewable power from its sources to the load, by proportional sharing (Bialek 1996).

In each step a bus mixes all that flows in, and whatever leaves it has that mix. A store holds the mix that it was
charged with, and its first charge is not renewable:

    mix[bus]   = (renewable output + Σ discharge · held + Σ link inflow · mix[far bus]) / all inflow
    held[t+1]  = kept · held[t] + (1 − kept) · mix[bus]        where kept is the old charge's share of the new

Both are linear. They are solved for a span of steps at once, by substituting each into the other until nothing changes,
which takes one round for each store or link that power passes in a row.
"""

from collections.abc import Mapping

import numpy as np

from mgsim.arrays import Floats
from mgsim.components.registry import kind_named
from mgsim.log.record import Header

Rows = Mapping[str, Mapping[str, Floats]]

_SETTLED = 1e-13
_NOTHING_KW = 1e-300


class RenewableTrace:
    """It is given the steps of a log in order, a span at a time."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.served_kwh = self.renewable_kwh = 0.0
        self._soc = {name: header.components[name]["soc_initial"] for name in header.stores}
        self._held = dict.fromkeys(header.stores, 0.0)

    @property
    def share(self) -> float:
        """Of the served load."""
        return min(self.renewable_kwh / self.served_kwh, 1.0) if self.served_kwh else 0.0

    def add(self, rows: Rows) -> None:
        header, mix = self.header, self._mixes(rows)
        for name, attrs in header.components.items():
            if kind_named(attrs["kind"]).IS_CONSUMER:
                served_kw = np.maximum(-rows[name]["power_kw"], 0)
                self.served_kwh += float(served_kw.sum()) * header.axis.step_h
                self.renewable_kwh += float((served_kw * mix[attrs["bus"]]).sum()) * header.axis.step_h

    def _mixes(self, rows: Rows) -> dict[str, Floats]:
        components, zero = self.header.components, np.zeros(len(next(iter(rows[self.header.buses[0]].values()))))
        inflow_kw, own_kw = (dict.fromkeys(self.header.buses, zero) for _ in range(2))
        passed_on: dict[str, list[tuple[Floats, str]]] = {bus: [] for bus in self.header.buses}
        for name, attrs in components.items():
            ends = [("power_kw", attrs["bus"], name if name in self._held else None)]
            if "to" in attrs:
                ends = [("from_kw", attrs["bus"], attrs["to"]), ("to_kw", attrs["to"], attrs["bus"])]
            for key, bus, origin in ends:
                kw = np.maximum(rows[name][key], 0)
                inflow_kw[bus] = inflow_kw[bus] + kw
                if origin:
                    passed_on[bus].append((kw, origin))
                elif kind_named(attrs["kind"]).IS_RENEWABLE:
                    own_kw[bus] = own_kw[bus] + kw
        kept = {name: self._kept(name, rows[name]["soc"]) for name in self._held}
        mix = dict.fromkeys([*self.header.buses, *self._held], zero)  # a store's is what it holds before each step
        gained, held_at_end = dict[str, Floats](), dict(self._held)
        is_settled = False
        while not is_settled:
            is_settled = True
            for bus, parts in passed_on.items():
                new = sum((kw * mix[origin] for kw, origin in parts), own_kw[bus]) / (inflow_kw[bus] + _NOTHING_KW)
                is_settled &= bool((new - mix[bus]).max() <= _SETTLED) or len(passed_on) == 1
                mix[bus] = new
            for name, share in kept.items():
                new = (1 - share) * mix[components[name]["bus"]]
                if name not in gained or (new - gained[name]).max() > _SETTLED:
                    held = _recurrence(self._held[name], share, new)
                    gained[name], mix[name], held_at_end[name], is_settled = new, held[:-1], float(held[-1]), False
        self._held = held_at_end
        return mix

    def _kept(self, name: str, soc: Floats) -> Floats:
        rested = np.append(self._soc[name], soc[:-1]) * self.header.components[name]["retention"]
        self._soc[name] = soc[-1]
        return np.asarray(np.divide(rested, soc, out=np.ones(len(soc)), where=soc > rested))


def _recurrence(start: float, factors: Floats, terms: Floats) -> Floats:
    """x[0] = start and x[t+1] = factors[t] · x[t] + terms[t], by doubling the span that each entry sums up."""
    factors, terms, span = np.append(0.0, factors), np.append(start, terms), 1
    while span < len(terms) and factors.max() > _SETTLED:
        terms[span:] += factors[span:] * terms[:-span]
        factors[span:] *= factors[:-span]
        span *= 2
    return terms
