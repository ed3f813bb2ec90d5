"""The year that the benchmarks run: Ouessant's where its data is at hand, and else the bundled island's."""

import os
from pathlib import Path

import mgsim


def ouessant(data: Path) -> mgsim.Scenario:
    """2016 on the island, from the file that Microgrids.py publishes. The equipment is made up."""
    file = str(data / "sites" / "Ouessant_data_2016.csv")
    turbine = {"model": "ramp", "rated_kw": 900, "cut_in_m_s": 3, "rated_m_s": 13, "cut_out_m_s": 25}
    storage = {"capacity_kwh": 5000, "charge_kw": 2000, "discharge_kw": 2000, "soc_min": 0.1, "soc_final": "free"}
    storage |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.95, "discharge_cost_per_kwh": 0.03}
    diesel = {"rated_kw": 1800, "min_kw": 540, "fuel_curve": [[540, 190], [1350, 370], [1800, 490]], "min_up": "1h"}
    diesel |= {"fuel_price_per_l": 1, "cost_per_hour": 36, "start_cost": 40, "emissions_kg_per_mwh": 750}
    return mgsim.load_scenario(
        {
            "name": "Ouessant",
            "time": {"start": "2016-01-01", "duration": "365d"},
            "load": {"island": {"demand_kw": {"file": file, "column": "Load"}}},
            "pv": {"farm": {"rated_kw": 3000, "capacity_factor": {"file": file, "column": "Ppv1k", "scale": 0.001}}},
            "wind": {"turbine": {**turbine, "wind_speed_m_s": {"file": file, "column": "Wind"}}},
            "battery": {"storage": storage},
            "generator": {"diesel": diesel},
        }
    )


def island() -> mgsim.Scenario:
    data = os.environ.get("MGSIM_TEST_DATA")
    return ouessant(Path(data)) if data else mgsim.load_scenario("island_year")
