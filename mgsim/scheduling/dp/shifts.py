"""A store's course as a part of another group's status, as in discrete differential dynamic programming.

In each step the store takes a few *cells* of energy more or less than it does now, and its status is how many it is
ahead (Heidari et al. 1971). The dispatch traces the step's curves once for each such move, so the store may be on any
bus and under any limit. The ordinary recursion then does the rest.
"""

from typing import NamedTuple

import numpy as np

from mgsim.arrays import Bools, Floats, Ints
from mgsim.dispatch.primitives import Bounds, Store
from mgsim.physics.battery import power_for
from mgsim.scheduling.curves import Curves
from mgsim.scheduling.dp.lattice import Statuses

_ROUNDING = 1e-9
_MOST_MOVE = 2  # in cells
_MOST_STATUS_STEPS = 300_000


class Reach(NamedTuple):
    cells: int
    """In one step at full power."""
    lead_h: float
    """How far it may get ahead or behind, in hours at full power."""

    def cell_kwh(self, store: Store) -> float:
        return min(store.peak_kw(store.pack.step_h), store.pack.charge_kw) * store.pack.step_h / self.cells


def can_shift(store: Store) -> bool:
    """Only if its energy follows its power alone."""
    pack = store.pack
    return pack.capacity_ah == 0 and pack.capacity_kwh * pack.charge_kw > 0


class Shifts(NamedTuple):
    moves: Ints
    """In cells. The first is none."""
    power_kw: Floats
    may_move: Bools
    """These two by move and step."""
    may_lead: Bools
    """By step and lead, from the most that it may be behind to the most that it may be ahead."""

    @staticmethod
    def within(reach: Reach, store: Store, power_kw: Floats, path: Floats, unit_statuses: int) -> "Shifts | None":
        """The lead is cut to what one recursion can afford. None if that leaves no room for a move.

        A cyclic store keeps the level at its ends.
        """
        pack, moves = store.pack, np.array(sorted(range(-_MOST_MOVE, _MOST_MOVE + 1), key=abs))
        affordable = (_MOST_STATUS_STEPS // (len(power_kw) * unit_statuses * len(moves)) - 1) // 2
        most_lead = min(max(round(reach.lead_h / pack.step_h * reach.cells), 2 * _MOST_MOVE), affordable)
        if most_lead < _MOST_MOVE:
            return None
        bounds = store.bounds or Bounds(pack.soc_reserve, pack.soc_max, pack.charge_kw, soc_floor=pack.soc_min)
        # A cell shrinks by self-discharge as the charge does, so a lead stays a whole number of cells.
        cell = reach.cell_kwh(store) / pack.capacity_kwh * pack.retention ** np.arange(len(power_kw))
        out_kw, in_kw = power_for(pack, 0.0, 1.0), -power_for(pack, 0.0, -1.0)
        drops = power_kw / np.where(power_kw > 0, out_kw, in_kw) - moves[:, None] * cell
        moved_kw = drops * np.where(drops > 0, out_kw, in_kw)
        held_kw = moved_kw.clip(-bounds.charge_kw, pack.discharge_kw)
        may_move = np.abs(held_kw - moved_kw) <= _ROUNDING
        lowest = np.maximum(np.maximum(bounds.soc_floor, bounds.soc_reserve), np.full(len(cell), pack.soc_min))
        levels = path[1:] + np.arange(-most_lead, most_lead + 1)[:, None] * cell
        may_lead = (levels >= lowest - _ROUNDING) & (levels <= bounds.soc_max + _ROUNDING)
        may_lead &= path[1:] >= lowest - _ROUNDING  # below its reserve, a battery could not give back what it gained
        may_lead[:, -1] &= levels[:, -1] >= min(store.soc_final or -np.inf, path[-1]) - _ROUNDING
        may_lead[:, -1] &= not store.cyclic
        may_move[0] = may_lead[most_lead] = True
        power_kw = np.where(may_move & (moves != 0)[:, None], held_kw, power_kw)
        return Shifts(moves, power_kw, may_move, may_lead.T)

    def statuses(self, units: Statuses) -> Statuses:
        """By the last move, the units' status and the lead. A pattern is a move and a pattern of the units."""
        moves, leads, own, patterns = len(self.moves), self.may_lead.shape[1], *units.switch_cost.shape
        kinds, regime = np.unique(
            np.column_stack([units.regime, self.may_move.T, self.may_lead]), axis=0, return_inverse=True
        )
        may_move, may_lead = kinds[:, 1 : 1 + moves] > 0, kinds[:, 1 + moves :] > 0
        lead = np.arange(leads)[:, None] + self.moves
        is_open = may_lead[:, lead.clip(0, leads - 1)] & (lead >= 0) & (lead < leads) & may_move[:, None]
        # The axes are the regime, the units' status and the lead, and then the move and the units' pattern.
        after = units.following[kinds[:, 0]][:, :, None, None, :]
        following = (np.arange(moves)[:, None] * own + after) * leads + lead[:, :, None]
        following = np.where((after >= 0) & is_open[:, None, :, :, None], following, -1)
        pattern = (np.arange(moves)[:, None] * patterns + units.pattern).repeat(leads)
        settings = units.first_setting[-1]
        return Statuses(
            start=units.start * leads + leads // 2,
            pattern=pattern,
            first_status=np.searchsorted(pattern, np.arange(moves * patterns + 1)),
            first_setting=np.append(np.arange(moves)[:, None] * settings + units.first_setting[:-1], moves * settings),
            regime=regime.ravel(),
            following=np.tile(following.reshape(len(kinds), own * leads, moves * patterns), (1, moves, 1)),
            switch_cost=np.tile(units.switch_cost.repeat(leads, axis=0), (moves, moves)),
        )

    def curves(self, by_move: Curves) -> Curves:
        """From those by move, step and setting to those by step, move and setting."""
        moves, steps = self.may_move.shape
        order = np.arange(len(by_move.first) - 1).reshape(moves, steps, -1).swapaxes(0, 1)
        counts = np.diff(by_move.first)[order.ravel()]
        first = np.append(0, counts.cumsum())
        points = np.arange(first[-1]) + (by_move.first[order.ravel()] - first[:-1]).repeat(counts)
        return Curves(first, *(column[points] if len(column) else column for column in by_move[1:]))
