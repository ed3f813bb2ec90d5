import json
import sys
import time

import numpy as np
import pymgrid
from pymgrid import modules
from pymgrid.algos import RuleBasedControl

task = json.load(sys.stdin)
kwh, began = task["capacity_kwh"], time.perf_counter()
demand, *sources = (np.array(kw) / 6 for kw in (task["demand_kw"], *task["sources_kw"]))  # it counts energy per step
microgrid = pymgrid.Microgrid(
    [
        modules.LoadModule(demand, forecast_horizon=0),
        *(modules.RenewableModule(source, forecast_horizon=0) for source in sources),
        modules.BatteryModule(0, kwh, kwh / 6, kwh / 6, efficiency=1, init_soc=0.5),
        modules.GridModule(
            task["grid_kw"] / 6, task["grid_kw"] / 6, np.tile([0.2, 0, 0], (len(demand), 1)), forecast_horizon=0
        ),
    ]
)
log = RuleBasedControl(microgrid).run()
seconds = time.perf_counter() - began
print(
    json.dumps(
        {
            "runs": 1,
            "seconds": seconds,
            "import_kwh": log["grid", 0, "grid_import"].sum(),
            "version": pymgrid.__version__,
        }
    )
)
