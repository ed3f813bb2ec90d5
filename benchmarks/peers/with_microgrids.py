import json
import sys
import time
from importlib.metadata import version

import microgrids
import numpy as np

task = json.load(sys.stdin)
demand_kw = np.array(task["demand_kw"])
sources = {"all": microgrids.WindPower(1, np.sum(task["sources_kw"], axis=0), 0, 0, 25)}
diesel = microgrids.DispatchableGenerator(1800, 60 / 1800, 0.24, 1, 0, 0, 15_000)


def fuel_l(kwh: float) -> float:
    battery = microgrids.Battery(kwh, 0, 0, 15, 3000, 2000 / kwh, 2000 / kwh, 0.05, SoC_min=0.1, SoC_ini=0.5)
    site = microgrids.Microgrid(microgrids.Project(), demand_kw, diesel, battery, sources)
    return microgrids.sim_operation(site).gen_fuel


def sweep() -> tuple[float, list[float]]:
    began = time.perf_counter()
    litres = [fuel_l(kwh) for kwh in task["capacities_kwh"]]
    return time.perf_counter() - began, litres


seconds, litres = min(sweep() for _ in range(3))
print(json.dumps({"runs": 3, "seconds": seconds, "fuel_l": litres, "version": version("microgrids")}))
