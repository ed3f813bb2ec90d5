"""Values like stores on one bus as one large store.

With a table each, none of them would count on the others for a peak that they can only shave together. So a *pool* has
one table, of its first store scaled up to the energy of all. Each member then reads that table at its own degree of
filling, weighted by its share of the energy. That is exact while all are equally full, and its convexity keeps them so.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from mgsim.dispatch.primitives import Store
from mgsim.physics.battery import Pack
from mgsim.scenario.site import Site
from mgsim.scheduling.pooling import Pool, pools_of
from mgsim.scheduling.value.tables import CostToGo

_LIKE_EFFICIENCY = 0.12
_LIKE_FACTOR = 2.0
"""For the hours that a store takes to fill or empty, and for the cost of its use."""


def like_pools(site: Site, has_goals: bool) -> list[Pool]:
    return pools_of(site, partial(_are_alike, has_goals=has_goals))


def shared_out(ahead: CostToGo, site: Site, pools: Sequence[Pool]) -> CostToGo:
    """The cost-to-go of the pooled site, as the true one reads it: with a group for each member."""
    places, groups = {store.name: place for place, store in enumerate(site.stores)}, [ahead.groups]
    for first, *others in pools:
        number = int(np.flatnonzero(ahead.groups["store"] == places[first.name])[0])
        total_kwh = sum(store.pack.usable_kwh for store in (first, *others))
        for store in others:
            own, stretch = ahead.groups[[number]], _range(store.pack) / _range(first.pack)
            own["store"], own["port"], own["share"] = places[store.name], -1, store.pack.usable_kwh / total_kwh
            own["lowest_soc"] = store.pack.soc_min + (own["lowest_soc"] - first.pack.soc_min) * stretch
            own["cell"] *= stretch
            groups.append(own)
        ahead.groups["share"][number] = first.pack.usable_kwh / total_kwh
    return ahead._replace(groups=np.concatenate(groups, dtype=ahead.groups.dtype))


def _range(pack: Pack) -> float:
    return pack.soc_max - pack.soc_min


def _are_alike(one: Store, other: Store, has_goals: bool) -> bool:
    def traits(store: Store) -> list[float]:
        pack, rates = store.pack, store.rates
        per_h = [min(kw / pack.usable_kwh, 1.0) for kw in (pack.charge_kw, pack.discharge_kw)]
        per_kwh = rates.charge_per_kwh + rates.discharge_per_kwh + rates.wear_scale / pack.capacity_kwh
        return [*per_h, abs(per_kwh), rates.per_kw2h * pack.usable_kwh, max(1 - pack.retention, 1e-3 * pack.step_h)]

    def goal(store: Store) -> float:
        return max((store.soc_final or 0.0) - store.pack.soc_min, 0.0) / _range(store.pack) * has_goals

    return (
        abs(one.round_trip_efficiency - other.round_trip_efficiency) <= _LIKE_EFFICIENCY
        and all(max(pair) <= _LIKE_FACTOR * min(pair) for pair in zip(traits(one), traits(other)))
        and (one.charges_from_renewables, one.discharges_to_loads)
        == (other.charges_from_renewables, other.discharges_to_loads)
        and abs(goal(one) - goal(other)) < 1e-9
    )
