"""The scales that decision variables move along. Their levels are the prices at which some decision changes.

Between two neighbouring prices of the horizon, the value of stored energy changes no step's dispatch. So the levels are
spread evenly over the distinct prices, and not over their range, and every part of a gene's range matters alike.
"""

from collections.abc import Sequence
from math import expm1

import numpy as np

from mgsim.arrays import Floats, Ints, Record
from mgsim.dispatch import records as r
from mgsim.dispatch.ties import TIES
from mgsim.scheduling.horizon import Horizon
from mgsim.scheduling.population.residual import Residual

LEVELS = 65
LOOKS_AHEAD = (0.5, 2.0)
"""In the time that a store takes to empty."""

_MOST_COMPARED = 48
_RATES = ("charge_per_kwh", "discharge_per_kwh", "per_kw2h", "charge_efficiency", "discharge_efficiency")


def value_levels(horizons: Sequence[Horizon], blends: Floats, curves: Sequence[Residual]) -> Floats:
    """By blend and store, the values of a full store at which charging or discharging begins to pay."""
    first, last = horizons[0], horizons[-1]
    (prices, bus), limit = _prices(first), _usual_limit(first, last)
    second = prices if last is first else _prices(last)[0]
    levels = np.zeros((len(blends), len(first.stores), LEVELS))
    for place, (curve, one, other) in enumerate(zip(curves, first.stores, last.stores)):
        is_near = np.isin(bus, [-1, *(first.layout.bus[near] for near in curve.buses)])
        for row, blend in zip(levels, blends):
            price = (1 - blend) * prices[:, is_near] + blend * second[:, is_near]
            store = {key: (1 - blend) * one[key] + blend * other[key] for key in _RATES}
            values = np.concatenate(_break_even(store, np.unique(price[np.abs(price) < limit])))
            scale = max(float(np.abs(values).max()), 1e-30)
            values = np.unique((values / scale).round(4)) * scale
            beyond = 0.02 * scale + 2 * store["per_kw2h"] * max(one["charge_kw"], one["discharge_kw"])
            row[place] = _spread(np.concatenate([[values[0] - beyond], values, [values[-1] + beyond]]))
    return np.asarray(levels * first.stores["capacity_kwh"][:, None])


def prices_ahead(store: Record, levels: Floats, curve: Residual) -> Floats:
    """By look ahead and step, where the prices after that step stand among a store's levels, from -0.5 to 0.5.

    It is a mean in which later steps count less. How far it looks goes by the time that the store takes to empty.
    """
    values, shares = levels / max(store["capacity_kwh"], 1e-30), np.linspace(-0.5, 0.5, LEVELS)
    ranks = curve.mean(*(np.interp(own, values, shares) for own in _break_even(store, curve.price))).tolist()
    usual_kw = max(np.abs(curve.kw[curve.first if store["is_deferrable"] else curve.last]).mean(), 1e-9)
    steps = (store["soc_max"] - store["soc_min"]) * store["capacity_kwh"] / usual_kw / store["step_h"]
    at_end = 0.0 if store["goal_low"] > 0 else float(np.interp(0, values, shares))
    means = np.empty((len(LOOKS_AHEAD), len(ranks)))
    for own, look in zip(means, LOOKS_AHEAD):
        weight, mean = -expm1(-1 / max(look * steps, 1e-3)), at_end
        own[::-1] = [mean, *(mean := mean + weight * (rank - mean) for rank in ranks[:0:-1])]
    return means


def _break_even(store: Record, price: Floats) -> tuple[Floats, Floats]:
    """The values of a stored kWh at which it just pays to charge at these prices, and to discharge."""
    charging = (price + store["charge_per_kwh"]) / store["charge_efficiency"]
    return charging, (price - store["discharge_per_kwh"]) * store["discharge_efficiency"]


def blend_levels(first: Horizon, last: Horizon) -> Floats:
    """The weights of the second objective at which two sources change places, from 0 to 1."""
    one, other = (_prices(horizon)[0] for horizon in (first, last))
    usual = np.abs(one) < _usual_limit(first, last)
    pairs = np.unique(np.column_stack([one[usual], other[usual]]).round(9), axis=0)
    pairs = pairs[np.linspace(0, len(pairs) - 1, min(len(pairs), _MOST_COMPARED)).astype(int)]
    cheaper, dirtier = (pairs[:, None, column] - pairs[None, :, column] for column in (0, 1))
    conflict = (cheaper < 0) & (dirtier > 0)
    crossings = cheaper[conflict] / (cheaper[conflict] - dirtier[conflict])
    return _spread(np.unique(np.concatenate([[0.0, 1.0], crossings.round(4)])))


def _spread(rising: Floats) -> Floats:
    return np.asarray(np.interp(np.linspace(0, len(rising) - 1, LEVELS), np.arange(len(rising)), rising))


def _usual_limit(*horizons: Horizon) -> float:
    """Prices beyond this are those of lost load."""
    at_top = (own.price_at_top[port] for own in horizons for port in own.pieces.sources)
    highest = (max(own.kwh_price, own.site.cost_weight * own.site.highest_price_per_kwh) for own in horizons)
    return 10 * max([*at_top, *highest])


def _prices(horizon: Horizon) -> tuple[Floats, Ints]:
    """By step, what a kWh counts from each block: at the margin, and for a unit on average. NaN for none.

    With them comes the bus of each column. The first column is the price 0, which counts everywhere.
    """
    step, high_kw = horizon.layout.step, horizon.by_step("high_kw")
    widths, margins = (
        high_kw - horizon.by_step("low_kw"),
        horizon.by_step("cost") + TIES[step.blocks["role"]] * horizon.tie,
    )
    fixed_cost, found = horizon.by_step("fixed_cost"), [(np.zeros((horizon.steps, 1)), -1)]
    for primitive, bus, first, stop in step.ports[["primitive", "bus", "first_block", "stop_block"]].tolist():
        blocks = slice(first + (primitive == r.UNIT), stop)
        if primitive in (r.FLOW, r.UNIT):
            found.append((np.where(widths[:, blocks] > 1e-7, margins[:, blocks], np.nan), bus))
        if primitive == r.UNIT:
            costs = fixed_cost[:, first, None] + np.cumsum(margins[:, blocks] * widths[:, blocks], axis=1)
            found.append((costs / np.where(high_kw[:, blocks] > 0, high_kw[:, blocks], np.nan), bus))
    for allowance, flow in zip(horizon.work.allowances.T, horizon.site.billed):
        beyond = margins[:, step.ports["stop_block"][horizon.layout.port[flow.name]] - 1] + allowance["excess_price"]
        found.append((beyond[:, None], horizon.layout.bus[flow.bus]))
    buses = np.repeat([bus for _, bus in found], [prices.shape[1] for prices, _ in found])
    return np.hstack([prices for prices, _ in found]) / horizon.site.axis.step_h, buses
