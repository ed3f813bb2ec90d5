"""Improves one group at a time until none gains. A site with one group is solved in one go."""

import copy
from collections import defaultdict, deque
from collections.abc import Sequence

import numpy as np

from mgsim.arrays import Floats
from mgsim.scenario.components import Generator
from mgsim.scheduling.dp.grouping import Group, block_of, curves_of, is_stoppable
from mgsim.scheduling.dp.passes import Passes
from mgsim.scheduling.dp.statuses import joint_statuses
from mgsim.scheduling.goals import lawful
from mgsim.scheduling.kernels.afresh import dispatch_afresh
from mgsim.scheduling.kernels.blocks import adopt
from mgsim.scheduling.kernels.dispatch import OFF, Dispatch
from mgsim.scheduling.kernels.lattice import NEVER
from mgsim.scheduling.market import NO_STORE, Exchange
from mgsim.scheduling.problem import Problem, Schedule

_MOST_VISITS = 5
_TRADING_BUSES = 10  # a group trades with so many, which keeps the work linear in a large network
_WORTH_ANOTHER_LOOK = 1e-4  # as a share of what a bus costs


class Descent:
    def __init__(self, problem: Problem, exchange: Exchange, plan: Dispatch, levels: int) -> None:
        self.problem, self.exchange, self.plan, self.levels = problem, exchange, plan, levels
        self.stores = exchange.stores.copy()
        # What a store costs is known once it has been planned, so its first course is always taken.
        self.store_cost = np.where(self.stores["capacity_kwh"] > 0, np.inf, 0.0)
        self.paths: dict[str, Floats] = {}
        self.visits = self.work = 0

    def run(self, groups: Sequence[Group]) -> None:
        """Visits each group, and again those near any that gained."""
        waiting, queued, visits = deque(range(len(groups))), set(range(len(groups))), [0] * len(groups)
        on_bus: dict[str, list[int]] = defaultdict(list)
        for number, group in enumerate(groups):
            on_bus[group.buses[0]].append(number)
        while waiting:
            queued.discard(number := waiting.popleft())
            visits[number] += 1
            if self.improve(groups[number]):
                near = {other for bus in groups[number].buses for other in on_bus[bus]} - queued - {number}
                waiting.extend(again := sorted(other for other in near if visits[other] < _MOST_VISITS))
                queued.update(again)
        if len(self.exchange.site.buses) > _TRADING_BUSES:
            dispatch_afresh(self.exchange.market, self.exchange.scratch(), self.plan)

    def improve(self, group: Group) -> bool:
        """Returns whether the gain is worth another look at the neighbours."""
        exchange, site, place = self.exchange, self.exchange.site, group.store
        units = [unit for unit in group.switches if isinstance(unit, Generator) and is_stoppable(unit)]
        block, first_setting = block_of(exchange, group)
        statuses = joint_statuses(units, exchange.state, site.cost_weight, first_setting, exchange.steps)
        within = {*site.reach(group.buses[0], _TRADING_BUSES), *(() if place is None else [site.batteries[place].bus])}
        self.visits += 1
        self.work += exchange.steps * (len(statuses.pattern) + len(block.settings))
        store = NO_STORE if place is None else self.stores[place : place + 1]
        passes = Passes(store, curves_of(exchange, self.plan, block, within), statuses, self.levels, exchange.kwh_price)
        outcome = passes.best_cycle() if place is not None and site.batteries[place].cyclic else passes.best()
        before = 0.0 if place is None else self.store_cost[place]
        if before < np.inf:
            before += self.step_costs() + self.switch_costs(units)
        if outcome.cost >= min(before, NEVER / 10):
            return False
        adopt(exchange.market, exchange.scratch(within), self.plan, block, outcome.course.setting, outcome.course.kw)
        if place is not None:
            self.stores[place], self.store_cost[place] = outcome.store[0], outcome.store_cost
            self.paths[site.batteries[place].name] = np.append(outcome.store["soc_start"], outcome.course.soc)
        return bool(
            before - outcome.cost > _WORTH_ANOTHER_LOOK * np.abs(self.plan.tally["cost"]).sum() / len(site.buses)
        )

    def shaken(self, place: int) -> "Descent":
        """A copy with one store at rest and the generators on its bus on, from where others can take its work."""
        exchange, other, store = self.exchange, copy.copy(self), self.exchange.site.batteries[place]
        other.plan = Dispatch(*(table.copy() for table in self.plan))
        other.stores, other.store_cost = self.stores.copy(), self.store_cost.copy()
        other.paths = {name: path for name, path in self.paths.items() if name != store.name}
        other.visits = other.work = 0
        other.plan.at["kw"][:, exchange.trader[store.name]], other.store_cost[place] = 0.0, np.inf
        for unit in (unit for unit in exchange.site.generators if unit.bus == store.bus):
            on = lawful(unit, exchange.state, np.full(exchange.steps, True))
            other.plan.at["mode"][:, exchange.trader[unit.name]] = np.where(on, exchange.last_piece(unit.name), OFF)
        dispatch_afresh(exchange.market, exchange.scratch(), other.plan)
        return other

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
        unbalanced = self.plan.tally["slack_kw"].max() > 8 * self.exchange.market.tiny_kw
        return shed or self.problem.goal_penalty(plan) > 0 or bool(unbalanced)

    def total(self) -> float:
        return self.step_costs() + self.switch_costs(self.exchange.site.generators) + float(self.store_cost.sum())

    def schedule(self) -> Schedule:
        return self.problem.priced(*self.exchange.read(self.plan), self.paths)
