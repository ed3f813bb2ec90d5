"""How batteries that draw on the same sources share the load that those sources cannot serve.

A share by size can ask one of them for more than its power or its charge. So the horizon is run with the batteries
charging whenever they can. In a deficit, the one that would last longest at full power gives first, which sheds the
least (Evans, Tindemans and Angeli 2019). In a surplus, the one that would last shortest takes first.
"""

from collections.abc import Sequence

import numpy as np

from mgsim.arrays import Floats
from mgsim.dispatch.primitives import Store
from mgsim.physics.battery import power_for


def shared_out(batteries: Sequence[Store], soc: Sequence[float], lack_kw: Floats) -> Floats:
    """By battery and step, its part of what the sources lack. Where they have power to spare, both are negative.

    A cyclic battery begins full. The charge is counted in kW for one step, as the battery would give it.
    """
    packs = [own.pack for own in batteries]
    out_kw, in_kw = (np.array([power_for(pack, 0.5, drop) / drop for pack in packs]) for drop in (1e-6, -1e-6))
    charge_kw, discharge_kw, low, high, retention = np.transpose(
        [(own.charge_kw, own.discharge_kw, own.soc_min, own.soc_max, own.retention) for own in packs]
    )
    level, kept = np.where([own.cyclic for own in batteries], high, soc), out_kw / in_kw
    parts_kw = np.zeros((len(lack_kw), len(packs)))
    for part_kw, kw in zip(parts_kw, lack_kw.tolist()):
        level = level * retention
        steps = (level - low).clip(0) * out_kw / discharge_kw
        if kw > 0:
            given_kw = _levelled(steps, np.minimum(steps, 1), discharge_kw, kw)
            part_kw[:], level = given_kw, level - given_kw / out_kw
        else:
            room_kw, per_step_kw = np.minimum((high - level).clip(0) * in_kw, charge_kw), discharge_kw / kept
            taken_kw = _levelled(-steps, room_kw / per_step_kw, per_step_kw, -kw)
            part_kw[:], level = -taken_kw, level + taken_kw / in_kw
    left_kw = lack_kw - parts_kw.sum(axis=1)
    return np.asarray(parts_kw + np.outer(left_kw, charge_kw / charge_kw.sum())).T


def _levelled(heights: Floats, most: Floats, weights: Floats, total: float) -> Floats:
    """Takes the total off the highest, down to one level, and at most so much off each. Each counts by its weight."""
    levels = np.sort(np.append(heights, heights - most))[::-1]
    taken = (heights - levels[:, None]).clip(0, most) @ weights
    return np.asarray((heights - np.interp(total, taken, levels)).clip(0, most) * weights)
