"""The scales that levers move along. Their rungs are the prices at which some decision changes."""

from collections.abc import Sequence

import numpy as np

from mgsim.arrays import Floats
from mgsim.scheduling.kernels import dispatch as d
from mgsim.scheduling.market import Exchange

RUNGS = 65
_MOST_COMPARED = 48


def value_ladders(exchanges: Sequence[Exchange], blends: Floats) -> Floats:
    """By blend and store, the values of a full store at which charging or discharging begins to pay."""
    first, last = exchanges[0], exchanges[-1]
    prices = [_prices(first), _prices(last)]
    ladders = np.zeros((len(blends), len(first.stores), RUNGS))
    for row, blend in zip(ladders, blends):
        price = (1 - blend) * prices[0] + blend * prices[1]
        price = np.unique(np.append(price[np.abs(price) < _usual_limit(first, last)], 0))
        for ladder, one, other in zip(row, first.stores, last.stores):
            store = {key: (1 - blend) * one[key] + blend * other[key] for key in one.dtype.names}
            charging = (price + store["charge_per_kwh"]) / store["charge_efficiency"]
            discharging = (price - store["discharge_per_kwh"]) * store["discharge_efficiency"]
            values = np.concatenate([charging, discharging])
            scale = max(float(np.abs(values).max()), 1e-30)
            values = np.unique((values / scale).round(4)) * scale
            beyond = 0.02 * scale + 2 * store["per_kw2h"] * max(store["charge_kw"], store["discharge_kw"])
            ladder[:] = (
                _spread(np.concatenate([[values[0] - beyond], values, [values[-1] + beyond]])) * store["capacity_kwh"]
            )
    return ladders


def blend_ladder(first: Exchange, last: Exchange) -> Floats:
    """The weights of the second objective at which two sources change places, from 0 to 1."""
    one, other = (np.column_stack([_prices(exchange), np.zeros(exchange.steps)]) for exchange in (first, last))
    usual = np.abs(one) < _usual_limit(first, last)
    pairs = np.unique(np.column_stack([one[usual], other[usual]]).round(9), axis=0)
    pairs = pairs[np.linspace(0, len(pairs) - 1, min(len(pairs), _MOST_COMPARED)).astype(int)]
    cheaper, dirtier = (pairs[:, None, column] - pairs[None, :, column] for column in (0, 1))
    conflict = (cheaper < 0) & (dirtier > 0)
    crossings = cheaper[conflict] / (cheaper[conflict] - dirtier[conflict])
    return _spread(np.unique(np.concatenate([[0.0, 1.0], crossings.round(4)])))


def _spread(rising: Floats) -> Floats:
    return np.asarray(np.interp(np.linspace(0, len(rising) - 1, RUNGS), np.arange(len(rising)), rising))


def _usual_limit(*exchanges: Exchange) -> float:
    """Prices beyond this are those of lost load."""
    return 10 * max(
        max(
            [
                exchange.kwh_price,
                *exchange.price_at_top.values(),
                exchange.site.cost_weight * exchange.site.dearest_per_kwh,
            ]
        )
        for exchange in exchanges
    )


def _prices(exchange: Exchange) -> Floats:
    """By step, what a kWh counts from each source: at the margin, and for a generator on average. NaN for none."""
    knots, traders = exchange.market.knots, exchange.market.traders
    found = [np.zeros((exchange.steps, 1))]
    for kind, first, last in traders[traders["kind"] < d.STORE][["kind", "first_knot", "last_knot"]].tolist():
        kw = knots["kw"][:, first : last + 1]
        found.append(np.where(np.diff(kw) > 1e-7, knots["slope"][:, first:last], np.nan))
        if kind == d.GENERATOR:
            found.append(knots["cost"][:, first + 1 : last + 1] / np.where(kw[:, 1:] > 0, kw[:, 1:], np.nan))
    return np.hstack(found) / exchange.site.axis.step_h
