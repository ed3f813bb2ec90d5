"""Several batteries on one bus as one large battery, for a plan that cannot see them all at once."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from mgsim.dispatch.network import State
from mgsim.dispatch.primitives import Store
from mgsim.physics.battery import Pack, scaled
from mgsim.scenario.site import Site

Pool = list[Store]


def pools_of(site: Site, may_join: Callable[[Store, Store], bool]) -> list[Pool]:
    """Each has two batteries or more, the largest first. The others are those that may join that one.

    A battery with a `soc_reserve` or other bounds of its own joins no pool.
    """
    on_bus: dict[str, list[Pool]] = {bus: [] for bus in site.buses}
    usable = [store for store in site.batteries if store.pack.usable_kwh > 0 and not store.bounds]
    for store in sorted(usable, key=lambda store: -store.pack.usable_kwh):
        if pool := next((pool for pool in on_bus[store.bus] if may_join(pool[0], store)), None):
            pool.append(store)
        else:
            on_bus[store.bus].append([store])
    return [pool for pools in on_bus.values() for pool in pools if len(pool) > 1]


def pooled(site: Site, state: State, pools: Sequence[Pool]) -> tuple[Site, State]:
    """The first store of each pool stands for all, with their energy, power and goals, but with its own model, losses
    and rules. The others keep their places, with no capacity."""
    stand_ins, soc = list[Store](), dict(state.soc)
    for pool in pools:
        (first, *others), rates = pool, pool[0].rates
        factor = sum(store.pack.usable_kwh for store in pool) / first.pack.usable_kwh
        powers = {key: sum(getattr(store.pack, key) for store in pool) for key in ("charge_kw", "discharge_kw")}
        pack = scaled(first.pack, factor)._replace(**powers)
        rates = rates._replace(per_kw2h=rates.per_kw2h / factor, wear_scale=rates.wear_scale * factor)
        held, goal = (_joint_soc(pack, pool, socs) for socs in zip(*(_ends(store, state) for store in pool)))
        is_cyclic = all(store.cyclic for store in pool)
        goal_if_any = goal if goal > pack.soc_min and not is_cyclic else None
        stand_ins.append(replace(first, pack=pack, rates=rates, soc_final=goal_if_any, cyclic=is_cyclic))
        empty = Pack(pack.step_h, 0.0, 0.0, 0.0)
        stand_ins += [replace(store, pack=empty, soc_final=None, cyclic=False) for store in others]
        soc[first.name] = max(held, min(pack.soc_min, state.soc[first.name]))
    return (site.with_primitives(stand_ins), state._replace(soc=soc)) if pools else (site, state)


def _ends(store: Store, state: State) -> tuple[float, float]:
    """Its charge at the start, and the least at the end. A store that picks its own start begins and ends full."""
    if store.cyclic:
        return store.pack.soc_max, store.pack.soc_max
    return state.soc[store.name], max(store.soc_final or 0.0, store.pack.soc_min)


def _joint_soc(pack: Pack, pool: Pool, socs: Sequence[float]) -> float:
    """At which the pool's pack has as much energy above its minimum as its members have at these."""
    kwh = sum((soc - store.pack.soc_min) * store.pack.capacity_kwh for soc, store in zip(socs, pool))
    return min(pack.soc_min + kwh / pack.capacity_kwh, pack.soc_max)
