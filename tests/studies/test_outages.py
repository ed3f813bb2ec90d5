import numpy as np
import pytest

import mgsim
from tests.sites import site

BACKUP = """
time.duration = "3h"
ems.strategy = "load_following"
load.site.demand_kw = 10
battery.store = { capacity_kwh = 50, soc_initial = 1, discharge_cost_per_kwh = 1 }
grid.utility = { import_kw = 50, import_price_per_kwh = 0.1 }
"""
DIESEL = {"rated_kw": 20, "fuel_curve": [[0, 1], [20, 7]], "fuel_price_per_l": 9}


@pytest.mark.parametrize(
    ("keys", "limits", "hours", "at_least"),
    [
        ({}, {}, 5, False),
        ({}, {"critical": 0.25}, 20, False),
        ({}, {"max_hours": 2}, 2, True),
        ({"generator__diesel": DIESEL}, {}, 336, True),
        ({"generator__diesel": DIESEL}, {"fuel_l": 12}, 8, False),
        (
            {"load__site__bus": "far", "link__line": {"from": "far", "to": "main", "rated_kw": 30, "efficiency": 0.8}},
            {},
            4,
            False,
        ),
    ],
)
def test_survival_by_hand_from_any_start(keys, limits, hours, at_least):
    survival = mgsim.outages(mgsim.simulate(site(BACKUP, **keys)), **limits)
    assert survival["hours"].tolist() == pytest.approx([hours] * 18) and (survival["at_least"] == at_least).all()


@pytest.mark.parametrize("seed", range(6))
def test_it_agrees_with_running_the_plant_as_an_island_from_each_start(seed):
    rng = np.random.default_rng(seed)
    load, sun = rng.uniform(5, 30, 24), rng.uniform(0, 45, 24) * (np.arange(24) % 12 < 6)
    store = {
        "capacity_kwh": 60,
        "charge_efficiency": 0.9,
        "soc_min": 0.1,
        "discharge_kw": 25,
        "self_discharge_per_h": 0.01,
    }

    def data(first, hours, soc):
        return {
            "time": {"step": "1h", "duration": f"{hours}h"},
            "load": {"site": {"demand_kw": {"values": np.roll(load, -first), "repeat": True}}},
            "pv": {"roof": {"available_kw": {"values": np.roll(sun, -first), "repeat": True}}},
            "battery": {"store": {**store, "soc_initial": soc, "soc_final": "free"}},
            "generator": {"diesel": {**DIESEL, "rated_kw": 14 + seed, "min_kw": 8, "min_up": "2h"}},
        }

    run = mgsim.simulate(
        {**data(0, 24, 0.5), "grid": {"utility": {"import_kw": 99, "import_price_per_kwh": [0.1, 0.3]}}}
    )
    socs, lasted = [0.5, *run.frame()["store", "soc"]], []
    for first in range(24):
        short = mgsim.simulate(data(first, 50, socs[first]), "battery_first").frame()["site", "unserved_kw"] > 1e-6
        lasted.append(np.append(short, True).argmax())
    assert mgsim.outages(run, max_hours=50)["hours"].tolist() == lasted


def test_the_command_gives_the_distribution_by_month_and_hour(cli):
    mgsim.simulate(site(BACKUP, generator__diesel=DIESEL), output="run.h5")
    assert "at least 336" in cli("outages", "run.h5")
    found = cli("outages", "run.h5", "--fuel-l", 0, "--json")
    assert (found["hours"]["median"], found["by_month"]["2025-01"]["min"], len(found["by_hour"])) == (5, 5, 3)
    assert "share" in cli("outages", "run.h5", "--critical", 50, status=2)
