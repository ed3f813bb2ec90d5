"""The cheapest way to meet a deficit at one step's costs, with no thought for later steps."""

from collections.abc import Sequence
from itertools import pairwise, product
from math import inf, prod
from typing import NamedTuple

import numpy as np

from mgsim.ems.draft import Area, Draft, Slot
from mgsim.physics import battery, costs
from mgsim.scenario.components import Account
from mgsim.scenario.site import Site
from mgsim.scheduling.curves import convex_pieces

_NEAREST_BUSES = 8
_TRIED_IN_FULL = 64
_CURVED_BLOCKS = 8

Block = tuple[float, float, Slot]
"""The price of a kW for one step, how many kW, and from whom."""


class Mode(NamedTuple):
    """One way to run a generator: off, or on a convex piece of its cost, which starts at `base_kw`."""

    cost: float
    base_kw: float
    blocks: list[Block]
    slot: Slot | None


class Cheapest:
    def __init__(self, site: Site, draft: Draft) -> None:
        self.site, self.weight = site, site.cost_weight
        one_kw = np.ones(1)
        self.grid_prices = {grid.name: site.weigh(grid.account(one_kw)) for grid in site.grids}
        self.emission_prices = {
            store.name: site.weigh(Account(np.zeros(1), store.emitted_kg(one_kw))).item() for store in site.batteries
        }
        self.sources = {area: _nearest(area) for area in draft.areas}
        self._pieces: dict[Slot, tuple[tuple[float, float], list[Mode]]] = {}

    def choose(self, area: Area, step: int) -> tuple[list[Mode], list[tuple[Slot, float]]]:
        """The generators to start, and the further kW to bring into the area from each slot."""
        blocks: list[Block] = []
        options: list[list[Mode]] = []
        for near, gain, most_kw in self.sources[area]:
            own = [block for slot in near.batteries for block in self._battery_blocks(slot)]
            for slot in near.grids:
                own.append((self.grid_prices[slot.name].item(step), slot.high_kw - slot.power_kw, slot))
            modes = [self._modes(slot, step) for slot in near.generators if slot.status.max_kw > 0]
            if near is not area:
                own = _seen_through(own, gain, most_kw)
                modes = [[_mode_seen_through(mode, gain, most_kw) for mode in unit] for unit in modes]
            blocks += own
            options += modes
        chosen = _best_modes(-area.net_kw, blocks, options, area.resolution_kw)
        return [mode for mode in chosen if mode.slot], _merit_order(-area.net_kw, blocks, chosen)[2]

    def _battery_blocks(self, slot: Slot) -> list[Block]:
        pack, rates = slot.component.pack, slot.component.rates
        emissions, room_kw = self.emission_prices[slot.name], slot.high_kw - slot.power_kw
        if room_kw <= 0:
            return []
        if not (rates.per_kw2h or rates.wear_scale):
            return [
                (
                    self.weight * costs.throughput_cost_per_h(rates, 1.0) * pack.step_h + emissions,
                    room_kw,
                    slot,
                )
            ]
        soc, width_kw = battery.rested(pack, slot.status.soc), room_kw / _CURVED_BLOCKS
        powers = [slot.power_kw + width_kw * index for index in range(_CURVED_BLOCKS + 1)]
        totals = [costs.battery_cost(rates, kw, soc, battery.soc_after(pack, soc, kw), pack.step_h) for kw in powers]
        return [(self.weight * (b - a) / width_kw + emissions, width_kw, slot) for a, b in pairwise(totals)]

    def _modes(self, slot: Slot, step: int) -> list[Mode]:
        status, table = slot.status, slot.component.table
        key = (status.fuel_price_per_l, status.max_kw)
        if slot not in self._pieces or self._pieces[slot][0] != key:
            self._pieces[slot] = (key, self._running_modes(slot, step))
        modes = self._pieces[slot][1]
        if slot.on:
            return [rest for mode in modes if (rest := _beyond(mode, slot.power_kw))]
        # Starting costs the start, and running on saves the stop.
        return [
            Mode(self.weight * (table.stop_cost if status.on else -table.start_cost), 0.0, [], None),
            *modes,
        ]

    def _running_modes(self, slot: Slot, step: int) -> list[Mode]:
        knots = np.minimum(slot.component.knots_kw, slot.status.max_kw)[:, None]
        values = self.site.weigh(slot.component.window(step, step + 1).running(knots))
        slopes, pieces = convex_pieces(knots, values)
        widths = np.diff(knots[:, 0]).tolist()
        return [
            Mode(
                values.item(first),
                knots.item(first),
                [(slopes.item(k), widths[k], slot) for k in range(first, last)],
                slot,
            )
            for first, last in pieces
        ]


def _nearest(area: Area) -> list[tuple[Area, float, float]]:
    """Each near bus, with the share of its power that arrives and the most that can."""
    found = [(area, 1.0, inf)]
    for near, gain, most_kw in found:
        for end in near.ends:
            if len(found) < _NEAREST_BUSES and end.wire.rated_kw > 0 and all(end.far is not a for a, _, _ in found):
                far_gain = gain * end.wire.efficiency
                found.append((end.far, far_gain, min(most_kw, end.wire.rated_kw * far_gain)))
    return found


def _seen_through(blocks: list[Block], gain: float, most_kw: float) -> list[Block]:
    seen = []
    for price, kw, slot in sorted(blocks, key=_price):
        seen.append((price / gain, min(kw * gain, most_kw), slot))
        most_kw -= seen[-1][1]
    return seen


def _mode_seen_through(mode: Mode, gain: float, most_kw: float) -> Mode:
    base_kw = min(mode.base_kw * gain, most_kw)
    return Mode(mode.cost, base_kw, _seen_through(mode.blocks, gain, most_kw - base_kw), mode.slot)


def _beyond(mode: Mode, running_kw: float) -> Mode | None:
    """What a mode adds to a generator that already gives `running_kw`."""
    cost, behind_kw, blocks = mode.cost, running_kw - mode.base_kw, []
    if behind_kw <= 0:
        return Mode(cost, -behind_kw, mode.blocks, mode.slot)
    for price, kw, slot in mode.blocks:
        used_kw = min(kw, behind_kw)
        cost, behind_kw = cost + price * used_kw, behind_kw - used_kw
        blocks.append((price, kw - used_kw, slot))
    return Mode(cost, 0.0, blocks, mode.slot) if behind_kw <= 1e-9 * running_kw else None


def _price(block: Block) -> float:
    return block[0]


def _merit_order(
    need_kw: float, blocks: list[Block], modes: Sequence[Mode]
) -> tuple[float, float, list[tuple[Slot, float]]]:
    """What is left unmet, the cost, and who gives how much."""
    cost, taken = 0.0, []
    for mode in modes:
        cost, need_kw, blocks = cost + mode.cost, need_kw - mode.base_kw, blocks + mode.blocks
    if need_kw > 0:
        for price, kw, slot in sorted(blocks, key=_price):
            taken.append((slot, kw if kw < need_kw else need_kw))
            cost += price * taken[-1][1]
            need_kw -= kw
            if need_kw <= 0:
                break
    return max(need_kw, 0.0), cost, taken


def _best_modes(need_kw: float, blocks: list[Block], options: list[list[Mode]], tiny_kw: float) -> Sequence[Mode]:
    def rank(modes: Sequence[Mode]) -> tuple[int, float]:
        unmet_kw, cost, _ = _merit_order(need_kw, blocks, modes)
        return int(unmet_kw / (1000 * tiny_kw)), cost

    if prod(map(len, options)) <= _TRIED_IN_FULL:
        return min(product(*options), key=rank)
    # Too many to try: change one generator at a time, then swap two, while that helps.
    best = [modes[0] for modes in options]
    while True:
        singles = [[*best[:i], mode, *best[i + 1 :]] for i, modes in enumerate(options) for mode in modes]
        better = min(singles, key=rank)
        if rank(better) >= rank(best):
            running = [i for i, mode in enumerate(best) if mode is not options[i][0]]
            swaps = ([*single[:i], options[i][0], *single[i + 1 :]] for single in singles for i in running)
            better = min(swaps, key=rank, default=best)
        if rank(better) >= rank(best):
            return best
        best = better
