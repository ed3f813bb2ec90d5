"""A log's contents as pandas tables."""

import numpy as np
import pandas as pd

from mgsim.log.record import Log
from mgsim.series.clock import time_index

_LEADING = ("power_kw", "from_kw", "to_kw", "setpoint_kw")


def frame_of(log: Log, first: int, stop: int) -> pd.DataFrame:
    found = log.by_name(first, stop)
    columns = {
        (name, key): found[name][key]
        for name in (*log.header.components, *log.header.buses)
        for key in sorted(found[name], key=lambda key: ((*_LEADING, key).index(key), key))
    }
    return pd.DataFrame(columns, index=log.header.axis.window(first, stop).index())


def plans_of(log: Log) -> pd.DataFrame:
    plans = log.header.plans
    made_at = time_index(np.array([plan.made_at for plan in plans], dtype=np.int64), log.header.axis.zone)
    columns = {key: [getattr(plan, key) for plan in plans] for key in ("objective", "solve_s", "convergence")}
    return pd.DataFrame(columns, index=made_at.rename("made_at"))
