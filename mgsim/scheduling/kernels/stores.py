"""A store as the kernels see it: one record with its physics, its prices and its goal."""

from typing import Any

from mgsim.physics.battery import Pack
from mgsim.physics.costs import Rates, battery_cost
from mgsim.scheduling.kernels.compiler import helper
from mgsim.scheduling.kernels.dispatch import record

Store = Any

STORE_RECORD = record(
    **dict.fromkeys(Pack._fields, float),
    **dict.fromkeys(Rates._fields, float),  # already weighted as the objective says
    trader=int,
    soc_start=float,
    goal_low=float,
    goal_high=float,
    miss_price=float,  # of ending a whole capacity outside the goal
    holding=float,  # a tie-break for each step with a full store, so that it fills early and empties late
)


@helper
def step_cost(store: Store, kw: float, rested_soc: float, soc: float) -> float:
    return float(battery_cost(store, kw, rested_soc, soc, store.step_h) - store.holding * soc)


@helper
def miss_cost(store: Store, soc: float) -> float:
    return float(store.miss_price * max(store.goal_low - soc - 1e-12, soc - store.goal_high - 1e-12, 0.0))
