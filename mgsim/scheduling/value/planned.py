"""The cost-to-go along a plan: one backward pass over the plan's forecast, whichever scheduler made it."""

import numpy as np

from mgsim.arrays import Bools, Floats
from mgsim.dispatch.network import State
from mgsim.scenario.schema import DpOptions
from mgsim.scenario.site import Site
from mgsim.scheduling.bounding import bounded
from mgsim.scheduling.dp.solver import DynamicProgramming
from mgsim.scheduling.margins import at_margins, price_shifts
from mgsim.scheduling.problem import Problem
from mgsim.scheduling.schedule import Schedule
from mgsim.scheduling.steps import STORE_BID
from mgsim.scheduling.value.course import Course
from mgsim.scheduling.value.solver import Valuation
from mgsim.scheduling.value.tables import CostToGo

_LEVELS = 61


def cost_to_go_of_plan(site: Site, state: State, plan: Schedule, first: int = 0) -> CostToGo:
    """`site` and `state` begin at the plan's step `first`. The peaks that the plan reaches count as paid for.

    To each group the other stores hold the plan's power, though they give way before any load is shed.
    """
    steps, power_kw = site.axis.steps, {flow.name: plan.power_kw[flow.name][first:] for flow in site.billed}
    site = bounded(site, state)
    margins = DynamicProgramming(DpOptions()).best_margins(Problem(site, state, seed=0), power_kw)
    shifts, site = price_shifts(site, margins), at_margins(site, margins)
    valuation = Valuation(site, site, state, np.ones((steps, 1, 1)))
    peaks_kw = {
        number: np.array([[max(own.peaks_kw(power_kw[own.name])[0], own.free_kw[0]) for own in group.charges]])
        for number, group in enumerate(valuation.groups)
    }
    ahead = valuation.lay_out(valuation.levels_within_memory(_LEVELS, peaks=1), peaks_kw)
    store_kw: Floats = np.array([plan.power_kw[store.name][first:] for store in site.stores], float)
    on: Bools = np.array([plan.on[unit.name][first:] for unit in site.units], bool)
    bids, store_kw = np.zeros((steps, len(site.stores)), STORE_BID), store_kw.reshape(-1, steps).T
    bids["least_kw"], bids["most_kw"] = store_kw.clip(max=0), store_kw.clip(0)
    bids["charge_price"], bids["discharge_price"] = valuation.yield_price, -valuation.yield_price
    for own, store in zip(bids.T, site.stores if site.reserves else ()):
        own["top_kw"] = store.top_kw(plan.soc[store.name][first:])
    course = Course(bids, on.reshape(-1, steps).T, np.zeros((steps, len(site.meters))))
    valuation.solve(ahead, range(len(valuation.groups)), course)
    return ahead._replace(price_shifts=shifts)
