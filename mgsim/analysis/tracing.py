"""Traces renewable power from its sources to the load, by proportional sharing (Bialek 1996).

In each step a bus mixes all that flows in, and whatever leaves it has that mix. A store holds the mix that it was
charged with, and its first charge is not renewable:

    mix[bus]   = (renewable output + Σ discharge · held + Σ link inflow · mix[far bus]) / all inflow
    held[t+1]  = kept · held[t] + (1 − kept) · mix[bus]        where kept is the old charge's share of the new

Both are linear. For a span of steps, the first is one sparse system and the second a recurrence. Each is substituted
into the other until nothing changes, which takes one round for each store that power passes in a row.
"""

from collections.abc import Callable, Mapping

import numpy as np

from mgsim.arrays import Floats
from mgsim.log.record import Header

Rows = Mapping[str, Mapping[str, Floats]]
Arrival = tuple[int, int, Floats]
"""The bus that a link feeds, the one that it takes from, and the kW that arrive in each step."""

_SETTLED = 1e-13
_NOTHING_KW = 1e-300


class RenewableTrace:
    """It is given the steps of a log in order, a span at a time."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self.served_kwh = self.renewable_kwh = 0.0
        self._soc = {name: header.components[name]["soc_initial"] for name in header.stores}
        self._held = dict.fromkeys(header.stores, 0.0)
        self._place = {bus: place for place, bus in enumerate(header.buses)}

    @property
    def share(self) -> float:
        """Of the served load."""
        return min(self.renewable_kwh / self.served_kwh, 1.0) if self.served_kwh else 0.0

    def add(self, rows: Rows) -> None:
        header, mix = self.header, self._mixes(rows)
        for name, attrs in header.components.items():
            if attrs["is_consumer"]:
                served_kw = np.maximum(-rows[name]["power_kw"], 0)
                self.served_kwh += float(served_kw.sum()) * header.axis.step_h
                self.renewable_kwh += float((served_kw * mix[self._place[attrs["bus"]]]).sum()) * header.axis.step_h

    def _mixes(self, rows: Rows) -> Floats:
        """By bus and step."""
        components, place = self.header.components, self._place
        inflow_kw, renewable_kw = np.zeros((2, len(place), len(rows[self.header.buses[0]]["dumped_kw"])))
        arrivals: list[Arrival] = []
        for name, attrs in components.items():
            here = place[attrs["bus"]]
            if "to" in attrs:
                for key, ends in (("from_kw", (here, place[attrs["to"]])), ("to_kw", (place[attrs["to"]], here))):
                    arrivals.append((*ends, np.maximum(rows[name][key], 0)))
                    inflow_kw[ends[0]] += arrivals[-1][2]
            else:
                kw = np.maximum(rows[name]["power_kw"], 0)
                inflow_kw[here] += kw
                if attrs["is_renewable"] and name not in self._held:
                    renewable_kw[here] += kw
        mixed, kept = _mixer(inflow_kw, arrivals), {name: self._kept(name, rows[name]["soc"]) for name in self._held}
        gained, held = dict[str, Floats](), dict[str, Floats]()
        is_settled = False
        while not is_settled:
            total_kw, is_settled = renewable_kw.copy(), True
            for name, own in held.items():
                total_kw[place[components[name]["bus"]]] += np.maximum(rows[name]["power_kw"], 0) * own[:-1]
            mix = mixed(total_kw)
            for name, share in kept.items():
                new = (1 - share) * mix[place[components[name]["bus"]]]
                if name not in gained or (new - gained[name]).max() > _SETTLED:
                    gained[name], held[name], is_settled = new, _recurrence(self._held[name], share, new), False
        self._held = {name: float(own[-1]) for name, own in held.items()}
        return mix

    def _kept(self, name: str, soc: Floats) -> Floats:
        rested = np.append(self._soc[name], soc[:-1]) * self.header.components[name]["retention"]
        self._soc[name] = soc[-1]
        return np.asarray(np.divide(rested, soc, out=np.ones(len(soc)), where=soc > rested))


def _mixer(inflow_kw: Floats, arrivals: list[Arrival]) -> Callable[[Floats], Floats]:
    """From the renewable power that enters each bus, links aside, to the buses' mixes."""
    inflow_kw = inflow_kw + _NOTHING_KW
    if not arrivals:
        return lambda renewable_kw: renewable_kw / inflow_kw
    from scipy.sparse import coo_array, identity
    from scipy.sparse.linalg import splu

    index = np.arange(inflow_kw.size).reshape(inflow_kw.shape)
    entries = [(kw / inflow_kw[here], index[here], index[far]) for here, far, kw in arrivals]
    shares, rows, columns = map(np.concatenate, zip(*entries))
    passed_on = coo_array((shares, (rows, columns)), shape=(index.size, index.size))
    # A little more than 1, so that power that only circles a ring has a mix too.
    solve = splu(((1 + 1e-14) * identity(index.size) - passed_on).tocsc()).solve
    return lambda renewable_kw: solve((renewable_kw / inflow_kw).ravel()).reshape(index.shape)


def _recurrence(start: float, factors: Floats, terms: Floats) -> Floats:
    """x[0] = start and x[t+1] = factors[t] · x[t] + terms[t], by doubling the span that each entry sums up."""
    factors, terms, span = np.append(0.0, factors), np.append(start, terms), 1
    while span < len(terms) and factors.max() > _SETTLED:
        terms[span:] += factors[span:] * terms[:-span]
        factors[span:] *= factors[:-span]
        span *= 2
    return terms
