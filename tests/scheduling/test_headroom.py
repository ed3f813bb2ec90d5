"""The true curve of a store that holds a reserve. It runs as plain Python here, so that every index is checked."""

import numpy as np

from mgsim.scheduling import headroom
from mgsim.scheduling.curves import Curves


def test_there_is_room_for_a_need_that_passes_the_top_again_and_again(monkeypatch):
    for name in ("rise_along", "next_stretch"):
        monkeypatch.setattr(headroom, name, getattr(headroom, name).py_func)
    kw = np.arange(6.0)
    curves = Curves(np.array([0, 6]), kw, 10 * kw**2, need_kw=2 * (kw % 2))
    found = headroom.room_for(curves, 1)
    headroom.curves_at_top.py_func(curves, 0, 1, 1.0, 1.0, found)
    assert found.kw[: found.first[1]].tolist() == [0, 0.5, 1, 2, 2.5, 3, 4, 4.5, 5]
