import json
import sys
import time
from importlib.metadata import version

import numpy as np
import pandas as pd
import vessim

task = json.load(sys.stdin)
steps = len(task["demand_kw"])


def watts(kw: list[float]) -> vessim.Trace:
    return vessim.Trace(pd.Series(1000 * np.array([*kw, 0]), 600 * np.arange(steps + 1)))


def year() -> tuple[float, pd.DataFrame]:
    began = time.perf_counter()
    actors = [vessim.Producer(f"source{number}", watts(kw)) for number, kw in enumerate(task["sources_kw"])]
    actors.append(vessim.Consumer("load", watts(task["demand_kw"])))
    environment, recorder = vessim.Environment("2016-01-01", step_size=600), vessim.Recorder(metrics=False)
    battery = vessim.SimpleBattery("storage", 1000 * task["capacity_kwh"], initial_soc=0.5, c_rate=1)
    environment.add_microgrid(actors, [battery, vessim.GridConnection("grid")], name="site")
    environment.add_controller(recorder)
    environment.run(until=600 * steps)
    log = recorder.to_df()
    return time.perf_counter() - began, log


seconds, log = min((year() for _ in range(2)), key=lambda result: result[0])
grid_w = log[next(column for column in log if "grid" in column and column.endswith("power"))]
print(
    json.dumps(
        {"runs": 2, "seconds": seconds, "import_kwh": -grid_w.clip(upper=0).sum() / 6000, "version": version("vessim")}
    )
)
