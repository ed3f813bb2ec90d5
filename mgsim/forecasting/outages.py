"""Outages of a grid as one more class of the spread. They begin and end as often as they have in the run so far."""

from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, each_step
from mgsim.forecasting.chain import CHANCES, CLASSES, RANKS
from mgsim.forecasting.forecast import Forecast
from mgsim.forecasting.spread import Spread
from mgsim.forecasting.track import MEMORY_S


class Outages(NamedTuple):
    grid: str
    key: str
    availability: float
    """That profile of the grid, as it was when the grid was last up."""
    begin_chance: float
    end_chance: float
    """These two are per step."""
    is_down: bool


def outages_of(forecast: Forecast, step: int) -> Outages | None:
    """Of the grid that has been down longest. There is nothing to learn from until an outage has ended."""
    axis, found, longest = forecast.truth.axis, None, 0
    past = slice(max(step + 1 - MEMORY_S // axis.step_s, 0), step + 1)
    grids = {forecast.truth.owner(flow).name for flow in forecast.truth.flows if flow.is_controlled}
    for own in forecast.truth.components:
        key = own.table.AVAILABILITY
        if own.name not in grids or not key or "available" in forecast.foretold.get(own.name, ()):
            continue
        shares = each_step(own.availability, axis.steps)[past]
        is_up = shares > 0
        ended, down_steps = int((is_up[1:] & ~is_up[:-1]).sum()), int((~is_up).sum())
        if ended and down_steps > longest:
            chances = (ended + (not is_up[-1])) / (int(is_up.sum()) + 1), ended / down_steps
            found = Outages(own.name, key, float(shares[is_up][-1]), *chances, not is_up[-1])
            longest = down_steps
    return found


def with_outages(spread: Spread, outages: Outages | None) -> Spread:
    """In the new class the grid is gone, and demand and output are at their means."""
    if outages is None or not spread.powers:
        return spread

    def widened(kw: Floats) -> Floats:
        return np.column_stack([kw, kw[:, :RANKS] @ CHANCES])

    steps, is_up = len(spread.chances), np.arange(CLASSES + 1) < CLASSES
    chances = np.full((steps, CLASSES + 1, CLASSES + 1), outages.begin_chance)
    chances[:, :-1, :-1] = (1 - outages.begin_chance) * spread.chances
    chances[:, -1] = [*(outages.end_chance * CHANCES), 0.0, 1 - outages.end_chance]
    chances = chances.clip(1e-30)  # every class has a mean state, however unlikely it is
    powers = {name: {key: widened(kw) for key, kw in own.items()} for name, own in spread.powers.items()}
    powers[outages.grid] = {outages.key: np.tile(outages.availability * is_up, (steps, 1))}
    if outages.is_down:
        return Spread(powers, chances, np.full_like(spread.ranks, CLASSES), np.where(is_up, 1e-9, 1.0))
    return Spread(powers, chances, spread.ranks, np.append(spread.first_chances, 1e-9))
