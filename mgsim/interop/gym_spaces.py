"""What an agent may do on a site and what it sees of it, each as a vector of numbers from -1 to 1."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mgsim.arrays import highest
from mgsim.dispatch.primitives import Deferrable, Flow
from mgsim.ems.observation import Observation
from mgsim.errors import InputError, listing
from mgsim.scenario.site import Site

Vector = NDArray[np.float32]


class Actions:
    def __init__(self, site: Site) -> None:
        self._ratings_kw = {
            **{store.name: (store.pack.charge_kw, store.pack.discharge_kw) for store in site.batteries},
            **{unit.name: (0.0, unit.running.rated_kw) for unit in site.units},
            **{link.name: (link.reverse_kw, link.rated_kw) for link in site.links},
            **{load.name: (_most_kw(load), 0.0) for load in site.deferrables},
        }
        self.names = list(self._ratings_kw)
        self.size = max(len(self.names), 1)
        """A space cannot be empty."""

    def setpoints_kw(self, action: Any) -> dict[str, float]:
        try:
            shares = np.asarray(action, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"the action {action!r:.60} is no array of numbers. Give one, or a dict of kW.") from None
        if shares.shape not in ((self.size,), (len(self.names),)):
            raise InputError(
                f"the action has the shape {shares.shape}, but the space has {(self.size,)}. "
                f"Give one value for each of: {listing(self.names) or 'nothing, as this site has no controls'}."
            )
        pairs = zip(self._ratings_kw.items(), np.clip(shares, -1, 1).tolist())
        return {name: share * kw[share > 0] for (name, kw), share in pairs}


class Observations:
    def __init__(self, site: Site) -> None:
        grids = [flow for flow in site.flows if flow.is_controlled]
        self._steps = site.axis.steps
        self._scales = {
            **{(bus, "net_load_kw"): np.abs(site.net_load_kw([bus])).max() for bus in site.buses},
            **{(store.name, "soc"): 1 for store in site.batteries},
            **{(unit.name, key): 1 for unit in site.units for key in ("on", "may_stop")},
            **{(own.name, "max_kw"): highest(own.high_kw) for own in grids},
            **{(own.name, key): highest(np.abs(price)) for own in grids for key, price in own.series().items()},
            **{(own.name, "max_kw"): own.pack.discharge_kw for own in site.batteries if own.bounds},
            **{(own.name, "max_kw"): own.rated_kw for own in site.links if np.ndim(own.available)},
            **{(own.name, "min_kw"): highest(-own.low_kw) for own in grids if _is_export_limited(site, own)},
            **{(own.name, key): _most_kw(own) for own in site.deferrables for key in ("min_kw", "max_kw")},
            **{(own.name, "remaining_kwh"): _most_kwh(own) for own in site.deferrables},
        }
        self.names = ["day.sin", "day.cos", "progress", *map(".".join, self._scales)]

    def of(self, now: Observation) -> Vector:
        angle = 2 * np.pi * (now.time.hour + now.time.minute / 60) / 24
        own = (getattr(now[name], key) / (scale or 1) for (name, key), scale in self._scales.items())
        return np.asarray(np.clip([np.sin(angle), np.cos(angle), now.step / self._steps, *own], -1, 1), np.float32)

    def at_the_end(self, last: Vector) -> Vector:
        """There is nothing new to see but that it is over."""
        return np.array([*last[:2], 1, *last[3:]], np.float32)


def _is_export_limited(site: Site, grid: Flow) -> bool:
    """By more than its outages, which `max_kw` shows."""
    owner = site.owner(grid)
    return "max_export_kw" in owner.table.logged(owner.profiles)


def _most_kw(load: Deferrable) -> float:
    """That all the jobs of one step could take."""
    _, step, hours, _ = load.jobs.stays()
    return min(load.max_kw * max(np.bincount(step, hours).max(initial=0.0) / load.pack.step_h, 1.0), load.total_kw)


def _most_kwh(load: Deferrable) -> float:
    job, step, _, _ = load.jobs.stays()
    return float(np.bincount(step, load.jobs.kwh[job]).max(initial=0.0))
