"""Plans in which no load is shed for `soc_final`, whatever its price.

The goal outweighs every cost, so a scheduler would shed a load with a true value to meet it. Where a plan does shed
such a load, the site is planned without its goals. What is lost there would be lost anyway. The rest of the load must
then be served, in a third plan with the goals.
"""

from dataclasses import replace

import numpy as np

from mgsim.arrays import Floats
from mgsim.dispatch.objective import MUST_SERVE_PER_KWH
from mgsim.dispatch.primitives import LOST, NOTICED_KW, Block, Deferrable, Flow, Primitive
from mgsim.scheduling.problem import Problem, Scheduler
from mgsim.scheduling.registry import solve
from mgsim.scheduling.schedule import Schedule, repriced, unserved_kw


def solve_load_first(scheduler: Scheduler, problem: Problem) -> tuple[Schedule, float]:
    """The plan, and the seconds that it took."""
    site, state, (plan, seconds) = problem.site, problem.state, solve(scheduler, problem)
    with_goals = [store for store in site.stores if (store.soc_final or 0.0) > 0]
    loads: list[Flow | Deferrable] = [*site.flows, *site.deferrables]
    valued = [load for load in loads if min(load.lost_load_prices, default=np.inf) < MUST_SERVE_PER_KWH]
    if not (with_goals and valued) or max(unserved_kw(site, plan)[flow.name].max() for flow in valued) <= NOTICED_KW:
        return plan, seconds
    freed: list[Primitive] = [replace(store, soc_final=None) for store in with_goals]
    free, free_s = solve(scheduler, Problem(site.with_primitives(freed), state, problem.seed))
    lost_kw, free_lost_kw = unserved_kw(site, plan), unserved_kw(site, free)
    if all(lost_kw[flow.name].sum() <= free_lost_kw[flow.name].sum() + NOTICED_KW for flow in valued):
        return plan, seconds + free_s
    served = [_served_but_for(flow, free_lost_kw[flow.name]) for flow in valued]
    plan, served_s = solve(scheduler, Problem(site.with_primitives(served), state, problem.seed))
    true = repriced(site, state, plan)
    return replace(plan, objective=true.objective, bound=None), seconds + free_s + served_s


def _has_true_value(block: Block) -> bool:
    return block.role in LOST and bool(np.max(block.price_per_kwh) < MUST_SERVE_PER_KWH)


def _served_but_for(flow: Flow | Deferrable, lost_kw: Floats) -> Primitive:
    """A job's energy belongs to no one step, so it is served as far as can be."""
    if isinstance(flow, Deferrable):
        return replace(flow, unserved_cost_per_kwh=MUST_SERVE_PER_KWH + flow.unserved_cost_per_kwh)
    blocks = []
    for block in flow.blocks:
        if _has_true_value(block):
            edge_kw = np.minimum(block.low_kw + lost_kw, block.high_kw)
            blocks.append(block._replace(high_kw=edge_kw))
            block = block._replace(low_kw=edge_kw, price_per_kwh=MUST_SERVE_PER_KWH + block.price_per_kwh)
        blocks.append(block)
    return replace(flow, blocks=tuple(blocks))
