import numpy as np
import pytest

import mgsim
from benchmarks.sites import meshed_site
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


class DieselFirst:
    def decide(self, now):
        return {"diesel": max(now.net_load_kw, 0)}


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
        runs = (mgsim.simulate(data(first, 50, socs[first]), rule) for rule in ("battery_first", DieselFirst))
        lasted.append(max(np.append(own.frame()["site", "unserved_kw"] > 1e-6, True).argmax() for own in runs))
    assert mgsim.outages(run, max_hours=50)["hours"].tolist() == lasted


def test_the_longer_of_batteries_first_and_generators_first_counts():
    small = {**DIESEL, "rated_kw": 8}  # with it, the battery gives 2 kW and not 10
    run = mgsim.simulate(site(BACKUP, generator__diesel=small))
    assert set(mgsim.outages(run)["hours"]) == {25}
    assert set(mgsim.outages(run, fuel_l=3.4)["hours"].round(6)) == {5.666667}  # an hour of it, then 48 kWh at 10 kW


@pytest.mark.parametrize("seed", range(12))
def test_it_burns_what_the_plant_burns_on_rings_with_several_units(seed):
    data = {**meshed_site(seed, buses=3, hours=8), "grid": {}, "battery": {}}
    data["load"] = {
        name: {**load, "demand_kw": {**load["demand_kw"], "scale": 0.3}} for name, load in data["load"].items()
    }
    run = mgsim.simulate(data, "battery_first")
    frame = run.frame()
    served = int(np.append((frame.filter(regex="reduced|unserved").sum(axis=1) > 1e-6), True).argmax())
    litres = frame.filter(regex="'fuel_l").iloc[:served].to_numpy().sum()
    assert mgsim.outages(run, fuel_l=litres, max_hours=8)["hours"].iloc[0] == served
    needed = frame.filter(regex="'fuel_l").iloc[:served].sum(axis=1).to_numpy().nonzero()[0]
    if len(needed) and not any(unit["must_run"] for unit in data["generator"].values()):
        assert mgsim.outages(run, fuel_l=litres - 1e-3, max_hours=8)["hours"].iloc[0] == needed[-1]


def test_a_battery_keeps_its_capacity_where_the_run_kept_it():
    ageing = {"a": 20, "b": -1.5, "calendar_years": 0.0005}
    run = mgsim.schedule(site(BACKUP, battery__store__ageing=ageing))
    assert run.summary["components"]["store"]["health_final"] < 0.9
    assert mgsim.outages(run)["hours"].tolist() == pytest.approx([5] * 18)


def test_a_series_of_fuel_prices_decides_which_unit_starts():
    thirsty = {"rated_kw": 20, "fuel_curve": [[0, 0], [20, 20]], "fuel_price_per_l": [0.1, 0.1]}
    frugal = {"rated_kw": 20, "fuel_curve": [[0, 0], [20, 2]], "fuel_price_per_l": [9.0, 9.0]}
    run = mgsim.simulate(site(BACKUP, battery={}, generator={"thirsty": thirsty, "frugal": frugal}))
    assert set(mgsim.outages(run, fuel_l=20)["hours"]) == {2}


@pytest.mark.parametrize(
    ("units", "words"),
    [
        ({"diesel": {"rated_kw": 20}}, "generator.diesel.*fuel_curve"),
        ({"diesel": {**DIESEL, "fuel_curve": [[0, 0], [20, 0]]}}, "generator.diesel"),
        ({}, "no generator"),
    ],
)
def test_a_limit_on_fuel_that_no_generator_can_feel_warns(units, words):
    run = mgsim.simulate(site(BACKUP, generator=units))
    with pytest.warns(mgsim.MgsimWarning, match=words):
        mgsim.outages(run, fuel_l=10)


def test_the_command_gives_the_distribution_by_month_and_hour(cli):
    mgsim.simulate(site(BACKUP, generator__diesel=DIESEL), output="run.h5")
    assert "at least 336" in cli("outages", "run.h5")
    found = cli("outages", "run.h5", "--fuel-l", 0, "--json")
    assert (found["hours"]["median"], found["by_month"]["2025-01"]["min"], len(found["by_hour"])) == (5, 5, 3)
    assert "share" in cli("outages", "run.h5", "--critical", 50, status=2)
