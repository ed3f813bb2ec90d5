from pathlib import Path

import numpy as np
import pytest

import mgsim
from tests.sites import site

ISLAND = """
time = { duration = "4h", step = "1h" }
load.site.demand_kw = 20
battery.store = { capacity_kwh = 100, soc_initial = 0.1, soc_final = "free", charge_kw = 30 }
generator.diesel = { rated_kw = 60, cost_per_kwh = 0.3 }
"""


def powers(run, name):
    return run.frame()[name, "power_kw"].tolist()


@pytest.mark.parametrize(
    ("strategy", "diesel_kw"),
    [("battery_first", [10, 20, 20, 20]), ("load_following", [10, 20, 20, 20]), ("cycle_charging", [50, 50, 50, 0])],
)
def test_rules_on_an_island(strategy, diesel_kw):
    assert powers(mgsim.simulate(site(ISLAND), strategy), "diesel") == pytest.approx(diesel_kw)


def test_cycle_charging_stops_at_soc_stop():
    run = mgsim.simulate(site(ISLAND, ems={"strategy": "cycle_charging", "options": {"soc_stop": 0.4}}))
    assert powers(run, "diesel") == pytest.approx([50, 0, 0, 50])


def test_load_following_takes_the_cheaper_grid_where_battery_first_takes_the_battery():
    grid = {"import_kw": 50, "import_price_per_kwh": 0.05}
    scenario = site(ISLAND, grid__utility=grid, battery__store__discharge_cost_per_kwh=0.1)
    assert powers(mgsim.simulate(scenario, "load_following"), "store") == [0] * 4
    assert powers(mgsim.simulate(scenario, "battery_first"), "store")[0] == 10


def test_day_ahead_replans_by_calendar_days_and_sets_no_load_that_it_does_not_cut():
    time = {"start": "2024-03-30", "duration": "3d", "step": "1h", "timezone": "Europe/Berlin"}
    run = mgsim.simulate(site(ISLAND, time=time))
    assert [moment.hour for moment in run.plans().index] == [0, 0, 0]
    assert run.frame()["site", "setpoint_kw"].isna().all()


@pytest.mark.filterwarnings("error::mgsim.errors.MgsimWarning")
def test_a_goal_that_is_missed_by_a_trace_gets_no_warning():
    """The charger can add 49.999 of the 50 kWh that are asked for."""
    text = """
    time = { duration = "1h", step = "1h" }
    battery.store = { capacity_kwh = 100, charge_kw = 49.999, soc_initial = 0.5, soc_final = 1 }
    grid.utility = { import_kw = 100, import_price_per_kwh = 0.1 }
    """
    assert mgsim.schedule(site(text)).summary["components"]["store"]["soc_final"] == pytest.approx(0.99999, abs=1e-9)


def test_a_cyclic_battery_that_cannot_make_up_for_its_losses_is_named_as_such():
    text = """
    time = { duration = "2h", step = "1h" }
    load.site.demand_kw = 10
    grid.utility = { import_kw = 100, import_price_per_kwh = 0.1 }
    battery.b = { capacity_kwh = 100, charge_kw = 0, soc_min = 0.5, self_discharge_per_h = 0.1, soc_final = "cyclic" }
    """
    with pytest.warns(mgsim.MgsimWarning, match='soc_final of "cyclic" is out of reach .* ends at 0.405'):
        mgsim.schedule(site(text))


def test_a_goal_out_of_reach_is_approached_with_a_warning():
    scenario = site(ISLAND, battery__store__soc_final=1, battery__store__charge_kw=10)
    with pytest.warns(mgsim.MgsimWarning, match="out of reach"):
        summary = mgsim.simulate(scenario).summary
    assert (summary["components"]["store"]["soc_final"], summary["unserved_kwh"]) == pytest.approx((0.5, 0))


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda: 1 / 0, "ZeroDivisionError"),
        (lambda: {"stor": 1}, "Did you mean store"),
        (lambda: {"store": np.nan}, "store is NaN"),
        (lambda: None, "dict of kW"),
    ],
)
def test_a_faulty_strategy_is_reported_with_its_step_and_cause(answer, words):
    class Faulty:
        def decide(self, now):
            return answer() if now.step == 2 else {}

    with pytest.raises(mgsim.MgsimError, match=f"Faulty failed at step 2 .*02:00.*{words}"):
        mgsim.simulate(site(ISLAND), Faulty)


def test_a_class_in_a_file_gets_the_scenario_s_options():
    Path("mine.py").write_text(
        "class Fixed:\n    def __init__(self, kw): self.kw = kw\n    def decide(self, now): return {'store': self.kw}"
    )
    run = mgsim.simulate(site(ISLAND, ems={"strategy": "mine.py:Fixed", "options": {"kw": -7}}))
    assert powers(run, "store") == [-7] * 4


def test_an_observation_shows_the_present_and_cannot_change_the_plant():
    simulation = mgsim.Simulation(site(ISLAND))
    now = simulation.now
    assert (now.net_load_kw, now["store"].max_kw, now["diesel"].on, now.time.hour) == (20, 10, False, 0)
    now.forecast("site", 2)[:] = 0
    with pytest.raises(AttributeError):
        now["store"].soc = 1
    assert simulation.step().net_load_kw == 20
