import json
import sys
import time

import pandas as pd
import pypsa

pypsa.options.general.allow_network_requests = False
task = json.load(sys.stdin)
diesel, store = task["diesel"], task["store"]


def plan() -> tuple[float, float]:
    began = time.perf_counter()
    network = pypsa.Network()
    network.set_snapshots(range(len(task["demand_kw"])))
    network.snapshot_weightings = network.snapshot_weightings / 6
    network.add("Bus", "main")
    network.add("Load", "net", bus="main", p_set=pd.Series(task["demand_kw"]) - pd.DataFrame(task["sources_kw"]).sum())
    network.add("Generator", "import", bus="main", p_nom=task["import_kw"], marginal_cost=pd.Series(task["prices"]))
    network.add(
        "Generator",
        "export",
        bus="main",
        p_nom=task["export_kw"],
        p_min_pu=-1,
        p_max_pu=0,
        marginal_cost=task["export_price"],
    )
    network.add(
        "Generator",
        "diesel",
        bus="main",
        committable=True,
        up_time_before=0,
        p_nom=diesel["rated_kw"],
        p_min_pu=diesel["min_kw"] / diesel["rated_kw"],
        marginal_cost=diesel["cost_per_kwh"],
        stand_by_cost=diesel["cost_per_hour"],
        start_up_cost=diesel["start_cost"],
    )
    network.add(
        "StorageUnit",
        "store",
        bus="main",
        p_nom=store["discharge_kw"],
        max_hours=store["capacity_kwh"] / store["discharge_kw"],
        efficiency_store=store["charge_efficiency"],
        efficiency_dispatch=store["discharge_efficiency"],
        state_of_charge_initial=store["capacity_kwh"] / 2,
        marginal_cost=store["discharge_cost_per_kwh"],
    )
    network.optimize(solver_name="highs", log_to_console=False)
    return time.perf_counter() - began, network.objective


seconds, cost = min(plan() for _ in range(3))
print(json.dumps({"runs": 3, "seconds": seconds, "cost": cost, "version": pypsa.__version__}))
