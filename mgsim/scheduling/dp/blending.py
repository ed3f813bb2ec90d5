"""Mixes plans from both sides of a kink of the bill, so that the mix lands on it.

A weighted mean of two plans balances every bus. It is a plan too, unless the two need different units, or run a link
on different stretches of its loss curve.
"""

from collections.abc import Sequence

import numpy as np

from mgsim.arrays import Floats
from mgsim.dispatch.bills import totals
from mgsim.dispatch.primitives import Link, Trajectory
from mgsim.scheduling.problem import Problem
from mgsim.scheduling.schedule import Schedule, priced, weighed

_ROUNDS = 4
_SHARES = np.linspace(0, 1, 17)
_ROUNDING = 1e-9


def best_blend(problem: Problem, plans: Sequence[Schedule]) -> Schedule:
    """The best of the plans, mixed with one other after another for as long as that lowers its true cost."""
    site, state = problem.site, problem.state
    costs = [float(weighed(site, state, plan).sum()) for plan in plans]
    cost, best = min(zip(costs, plans), key=lambda own: own[0])
    if site.has_tremblay or any(store.cyclic for store in site.stores):
        return best
    others = list({round(own, 9): (own, plan) for own, plan in zip(costs, plans)}.values())
    for _ in range(_ROUNDS if len(others) > 1 else 0):
        mixes = [
            (*_best_share(problem, (cost, best), other), other[1])
            for other in others
            if _can_mix(problem, best, other[1])
        ]
        for estimate, share, other in sorted(mixes, key=lambda mix: mix[0]):
            if estimate >= cost - _ROUNDING * abs(cost):
                return best
            mixed = _mixed(problem, best, other, share)
            if mixed and (mixed_cost := float(weighed(site, state, mixed).sum())) < cost:
                cost, best = mixed_cost, mixed
                break
    return best


def _can_mix(problem: Problem, one: Schedule, other: Schedule) -> bool:
    """Units that may run at any power, and at any time, need not agree."""
    site = problem.site
    bound = (u for u in site.units if u.running.min_kw > 0 or max(u.duty[:2]) > 1 or not u.may_export)
    return all(np.array_equal(one.on[unit.name], other.on[unit.name]) for unit in bound) and not any(
        _is_bent_between(link, one.power_kw[link.name], other.power_kw[link.name]) for link in site.links
    )


def _is_bent_between(link: Link, one_kw: Floats, other_kw: Floats) -> bool:
    """Whether in some step its loss is not linear from one power to the other."""
    edges_kw = [0.0] * link.is_lossy + [way * bend.low_kw for bend in link.bends for way in (1, -1)]
    return any(((one_kw - kw) * (other_kw - kw) < 0).any() for kw in edges_kw)


def _best_share(problem: Problem, one: tuple[float, Schedule], other: tuple[float, Schedule]) -> tuple[float, float]:
    """The cost of the best mix of two plans with their costs, and the share of the second in it.

    The bills are worked out, on a grid of shares and then on a finer one. All other costs are taken to mix evenly.
    """
    site = problem.site

    def bills(shares: Floats) -> Floats:
        found = np.zeros(len(shares))
        for flow in site.billed:
            kw = np.outer(1 - shares, one[1].power_kw[flow.name]) + np.outer(shares, other[1].power_kw[flow.name])
            traded = np.sum(flow.account(Trajectory(kw), site.axis.step_h).cost, axis=1)
            found += site.cost_weight * (traded + totals(flow, problem.state.readings[flow.name], kw))
        return found

    rough = bills(_SHARES)
    rest = np.array([one[0], other[0]]) - rough[[0, -1]]
    nearest = _SHARES[(rough + np.interp(_SHARES, [0, 1], rest)).argmin()]
    shares = (nearest + (2 * _SHARES - 1) * _SHARES[1]).clip(0, 1)
    costs = bills(shares) + np.interp(shares, [0, 1], rest)
    return float(costs.min()), float(shares[costs.argmin()])


def _mixed(problem: Problem, one: Schedule, other: Schedule, share: float) -> Schedule | None:
    """Where one plan charges and the other discharges, the mix loses less, and a store may fill up early.

    A billed flow on its bus then takes what the store cannot. None if there is no such flow with room for that.
    """
    site, state = problem.site, problem.state
    power_kw = {name: kw + share * (other.power_kw[name] - kw) for name, kw in one.power_kw.items()}
    for store in site.stores:
        wanted_kw, flow = power_kw[store.name], next((own for own in site.billed if own.bus == store.bus), None)
        power_kw[store.name] = store.within_range(state.soc[store.name], wanted_kw)[0]
        if (left_kw := power_kw[store.name] - wanted_kw).max() > site.resolution_kw:
            if flow is None or site.limits or not all(unit.may_export for unit in site.units):
                return None
            power_kw[flow.name] = power_kw[flow.name] - left_kw
            if (power_kw[flow.name] < flow.low_kw).any():
                return None
    return priced(site, state, power_kw, {name: on | other.on[name] for name, on in one.on.items()}, {})
