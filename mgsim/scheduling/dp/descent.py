"""Improves one group at a time until none gains. A site with one group is solved in one go."""

from collections import deque

import numpy as np

from mgsim.scenario.components import Generator
from mgsim.scheduling.dp.grouping import Group, block_of, curves_of, is_stoppable
from mgsim.scheduling.dp.passes import Passes
from mgsim.scheduling.dp.statuses import joint_statuses
from mgsim.scheduling.kernels.blocks import adopt
from mgsim.scheduling.kernels.dispatch import OFF, Dispatch
from mgsim.scheduling.market import NO_STORE, Exchange
from mgsim.scheduling.problem import Problem, Schedule

_MOST_VISITS = 8


class Descent:
    def __init__(self, problem: Problem, exchange: Exchange, plan: Dispatch, levels: int) -> None:
        self.problem, self.exchange, self.plan, self.levels = problem, exchange, plan, levels
        self.stores = self.exchange.stores.copy()
        # What a store costs is known once it has been planned, so its first course is always taken.
        self.store_cost = np.where(self.stores["capacity_kwh"] > 0, np.inf, 0.0)
        self.visits = 0

    def run(self, groups: list[Group]) -> None:
        waiting, visits = deque(range(len(groups))), [0] * len(groups)
        on_bus: dict[str, list[int]] = {}
        for number, group in enumerate(groups):
            for bus in group.buses:
                on_bus.setdefault(bus, []).append(number)
        queued = set(waiting)
        while waiting:
            number = waiting.popleft()
            queued.discard(number)
            visits[number] += 1
            if self.improve(groups[number]):
                touched = sorted({other for bus in groups[number].buses for other in on_bus[bus]} - queued - {number})
                waiting.extend(other for other in touched if visits[other] < _MOST_VISITS)
                queued = set(waiting)

    def improve(self, group: Group) -> bool:
        """Returns whether the gain is worth another look at the neighbours."""
        exchange, site, place = self.exchange, self.exchange.site, group.store
        self.visits += 1
        units = [unit for unit in group.switches if isinstance(unit, Generator) and is_stoppable(unit)]
        block, first_setting = block_of(exchange, group)
        statuses = joint_statuses(units, exchange.state, site.cost_weight, first_setting, exchange.steps)
        store = NO_STORE if place is None else self.stores[place : place + 1]
        passes = Passes(store, curves_of(exchange, self.plan, block), statuses, self.levels)
        outcome = passes.best(cyclic=place is not None and site.batteries[place].cyclic)
        before = self.step_costs() + self.switch_costs(units) + (0.0 if place is None else self.store_cost[place])
        if outcome.cost >= min(before, 1e29):
            return False
        adopt(exchange.market, exchange.scratch(), self.plan, block, outcome.course.setting, outcome.course.kw)
        if place is not None:
            self.stores[place], self.store_cost[place] = outcome.store[0], outcome.store_cost
        return bool(before - outcome.cost > 2e-5 * np.abs(self.plan.tally["cost"]).sum() / len(site.buses))

    def step_costs(self) -> float:
        slack_kw = self.plan.tally["slack_kw"]
        unbalanced_kw = slack_kw[slack_kw > 8 * self.exchange.market.tiny_kw].sum()
        return float(self.plan.tally["cost"].sum() + unbalanced_kw * self.exchange.market.slack_price)

    def switch_costs(self, units: list[Generator]) -> float:
        total = 0.0
        for unit in units:
            on = self.plan.at["mode"][:, self.exchange.trader[unit.name]] != OFF
            total += unit.switching_cost(self.exchange.state.on[unit.name], on).sum()
        return float(total * self.exchange.site.cost_weight)

    def is_strained(self) -> bool:
        """Whether a bus does not balance, load is shed or a goal is missed."""
        plan, site = self.schedule(), self.exchange.site
        shed = any((load.account(plan.power_kw[load.name]).details["unserved_kw"] > 1e-6).any() for load in site.loads)
        return shed or self.problem.goal_penalty(plan) > 0 or bool(self.plan.tally["slack_kw"].max() > 0)

    def total(self) -> float:
        return self.step_costs() + self.switch_costs(self.exchange.site.generators) + float(self.store_cost.sum())

    def schedule(self) -> Schedule:
        soc_start = {
            store.name: float(soc) for store, soc in zip(self.exchange.site.batteries, self.stores["soc_start"])
        }
        return self.problem.priced(*self.exchange.read(self.plan), soc_start)
