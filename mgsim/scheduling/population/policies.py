"""Gathers what the decoders need to know of a site's stores and generators."""

from collections.abc import Sequence

import numpy as np

from mgsim.arrays import Floats
from mgsim.scheduling.dp.grouping import is_stoppable
from mgsim.scheduling.kernels.dispatch import Dispatch, Records
from mgsim.scheduling.kernels.policy import FENCE, LEVERS, UNIT, Policy
from mgsim.scheduling.market import NO_STORE, Exchange
from mgsim.scheduling.population.encoding import Encoding
from mgsim.scheduling.population.fences import fences_of
from mgsim.scheduling.population.ladders import RUNGS, value_ladders


def policy_for(exchanges: Sequence[Exchange], running: Dispatch, blends: Floats, encoding: Encoding) -> Policy:
    """There is an exchange for each objective, and `blends` are the weights of the last that a lever can choose."""
    stores = exchanges[0].site.batteries
    levers = [
        (place * encoding.per_store, encoding.take(1) if store.cyclic else -1) for place, store in enumerate(stores)
    ]
    return Policy(
        stores=np.array([exchange.stores for exchange in exchanges]),
        cost_weights=np.array([exchange.site.cost_weight for exchange in exchanges]),
        levers=np.array(levers, LEVERS),
        fences=fences_of(exchanges[0], running),
        ladders=value_ladders(exchanges, blends),
        lever_of_step=encoding.lever_of_step,
        by_power=encoding.by_power,
        units=_units(exchanges[0], encoding),
    )


def with_a_store(policy: Policy) -> Policy:
    """The same policy, with a store of no size if it has none. Any lever will do for that."""
    if len(policy.levers):
        return policy
    return policy._replace(
        stores=NO_STORE[None].copy(),
        levers=np.array([(0, -1)], LEVERS),
        fences=np.zeros((1, len(policy.lever_of_step)), FENCE),
        ladders=np.zeros((1, 1, RUNGS)),
        lever_of_step=np.zeros_like(policy.lever_of_step),
    )


def _units(exchange: Exchange, encoding: Encoding) -> Records:
    state, weight, units = exchange.state, exchange.site.cost_weight, []
    for unit in exchange.site.generators:
        trader, table = exchange.trader[unit.name], unit.table
        idling = np.abs(exchange.market.knots["cost"][:, exchange.market.traders["first_knot"][trader]]).mean()
        bound_steps = unit.duty.min_up_steps + unit.duty.min_down_steps - 2
        stake = weight * (table.start_cost + table.stop_cost) + min(bound_steps, 2) * float(idling)
        lever = encoding.take(2) if is_stoppable(unit) and stake > 0 else -1
        past = (state.on[unit.name], state.held_steps[unit.name])
        units.append((trader, lever, *unit.duty, *past, table.start_cost, table.stop_cost, stake, 0.0, False, False))
    return np.array(units, UNIT)
