"""A battery's backup reserve, and its rules for charging and discharging, with answers worked out by hand."""

import pytest

import mgsim
from mgsim.scenario.schema import RULES
from tests.sites import PLANNERS, Asks, column, run_by, site

HOME = """
time = { duration = "4h", step = "1h" }
load.house.demand_kw = 3
battery.store = { capacity_kwh = 10, soc_initial = 1, soc_reserve = 0.5, soc_final = "free" }
grid.utility = { import_kw = 10, import_price_per_kwh = 0.2 }
"""


def hourly(*values):
    return {"values": list(values)}


@pytest.mark.parametrize("how", [*RULES, "dp", "milp", "jaya", Asks(store=99)])
def test_only_an_outage_uses_the_backup(how):
    grid = {"import_kw": 10, "import_price_per_kwh": hourly(0.4, 0.3, 0.2, 0.2), "available": hourly(1, 1, 1, 0)}
    run = run_by(site(HOME, grid__utility=grid, forecast__method="persistence"), how)
    assert column(run, "store", "soc")[2:] == pytest.approx([0.5, 0.2], abs=1e-4) and run.summary["unserved_kwh"] == 0
    assert run.summary["components"]["store"]["hours_below_reserve"] == 1


@pytest.mark.parametrize("how", [*RULES, *PLANNERS, Asks(store=99)])
def test_a_battery_that_ages_keeps_its_backup(how):
    run = run_by(site(HOME, battery__store__ageing={"a": 100, "b": -1.5}), how)
    assert column(run, "store", "soc")[-1] == pytest.approx(0.5, abs=1e-3)
    assert run.summary["components"]["store"]["hours_below_reserve"] == 0


@pytest.mark.parametrize("how", RULES)
def test_rules_refill_it_from_a_surplus_only(how):
    run = run_by(site(HOME, battery__store__soc_initial=0.1, pv__roof__available_kw=hourly(0, 5, 0, 0)), how)
    assert column(run, "store", "soc") == [0.1, 0.3, 0.3, 0.3]


@pytest.mark.parametrize("how", RULES)
def test_a_surplus_refills_every_backup_before_it_goes_to_any_other_battery(how):
    """Of 3 kWh to spare, 2 take `store` to its reserve, and only the last is left for `other`."""
    keys = {"battery__other": {"capacity_kwh": 10, "soc_initial": 0}, "pv__roof__available_kw": 6}
    run = run_by(site(HOME, battery__store__soc_initial=0.3, **keys), how)
    assert (column(run, "store")[0], column(run, "other")[0]) == (-2, -1)


@pytest.mark.parametrize("how", PLANNERS)
def test_a_plan_charges_for_a_storm_in_the_cheap_hour(how):
    store = {"capacity_kwh": 10, "soc_initial": 0, "soc_final": "free", "soc_reserve": hourly(0, 0, 0, 0.8)}
    prices = hourly(0.3, 0.1, 0.5, 0.6)
    run = run_by(
        site(HOME, battery__store=store, load__house__demand_kw=0, grid__utility__import_price_per_kwh=prices), how
    )
    assert column(run, "utility") == pytest.approx([0, 8, 0, 0], abs=0.1)


@pytest.mark.parametrize("how", PLANNERS)
def test_a_plan_charges_for_a_rise_just_beyond_its_horizon(how):
    store = {"capacity_kwh": 10, "charge_kw": 3, "soc_initial": 0, "soc_reserve": hourly(0, 0, 0.8, 0.8)}
    run = run_by(site(HOME, battery__store=store, ems={"horizon": "2h", "replan": "2h"}), how)
    assert column(run, "store", "soc")[2] == pytest.approx(0.8, abs=1e-3)


@pytest.mark.parametrize("how", PLANNERS)
def test_no_plan_sheds_for_a_backup_that_is_out_of_reach(how):
    keys = {"battery__store__soc_initial": 0, "grid__utility__import_kw": 4, "load__house__unserved_cost_per_kwh": 1}
    run = run_by(site(HOME, **keys), how)
    assert column(run, "store", "soc") == pytest.approx([0.1, 0.2, 0.3, 0.4]) and run.summary["unserved_kwh"] < 1e-6


@pytest.mark.parametrize("how", [*RULES, *PLANNERS, Asks(store=-5)])
def test_a_battery_that_starts_above_its_upper_limit_takes_nothing(how):
    keys = {"battery__store__soc_max": 0.8, "pv__roof__available_kw": 9, "load__house__demand_kw": 0}
    assert column(run_by(site(HOME, **keys), how), "store", "soc") == [1] * 4


def test_outages_use_the_backup_and_count_jobs_and_converters():
    """10 kWh feed 3 kW of load, 1 kW of a job and 1 kW of standby."""
    job = {"max_kw": 1, "daily": {"kwh": 24, "hours": "0-24"}}
    link = {"from": "main", "to": "shed", "rated_kw": 5, "standby_kw": 1}
    scenario = site(HOME, battery__store__soc_reserve=1, deferrable__pump=job, link__inverter=link)
    assert mgsim.outages(mgsim.simulate(scenario, "battery_first"))["hours"].tolist() == [2] * 4


def test_outages_keep_a_battery_from_charging_on_a_genset():
    """The genset's minimum is 4 kW above the first hour's load. Stored, that would cover the second hour's peak."""
    keys = {
        "battery__store__soc_initial": 0,
        "battery__store__soc_reserve": 0,
        "load__house__demand_kw": hourly(1, 8, 99, 99),
    }
    keys["generator__genset"] = {"rated_kw": 5, "min_kw": 5, "cost_per_kwh": 9}
    runs = (
        mgsim.simulate(site(HOME, **keys, battery__store__charge_from=source), "battery_first")
        for source in ("any", "renewables")
    )
    assert [mgsim.outages(run)["hours"].iloc[0] for run in runs] == [2, 1]


def test_the_standby_of_a_rectifier_on_a_dead_bus_ends_no_outage():
    link = {"from": "town", "to": "main", "rated_kw": 9, "reverse_kw": 0, "standby_kw": 0.1}
    scenario = site(HOME, battery__store__soc_reserve=1, grid__utility__bus="town", link__rectifier=link)
    assert mgsim.outages(mgsim.simulate(scenario, "battery_first"))["hours"].tolist() == [3] * 4


def test_cycle_charging_runs_no_genset_for_a_battery_that_it_may_not_charge():
    store = {"capacity_kwh": 40, "discharge_kw": 4, "soc_initial": 0.5, "charge_from": "renewables"}
    keys = {"generator__genset": {"rated_kw": 10, "min_kw": 3, "cost_per_kwh": 1}, "grid__utility__import_kw": 0}
    run = run_by(site(HOME, battery__store=store, load__house__demand_kw=hourly(8, 1, 1, 1), **keys), "cycle_charging")
    assert column(run, "genset", "on") == [1, 0, 0, 0]


@pytest.mark.parametrize("how", [*RULES, *PLANNERS, Asks(store=9)])
def test_a_battery_for_loads_only_does_not_feed_a_converter_s_standby(how):
    link = {"from": "main", "to": "shed", "rated_kw": 5, "standby_kw": 0.5}
    keys = {"battery__store__discharge_to": "loads", "grid__utility__import_kw": 0, "load__house__demand_kw": 0}
    run = run_by(site(HOME, link__inverter=link, **keys), how)
    assert column(run, "store") == [0] * 4 and column(run, "inverter", "unserved_kw") == [0.5] * 4


RULED = """
time = { duration = "2h", step = "1h" }
load.house.demand_kw.values = [2, 10]
pv.roof.available_kw.values = [4, 0]
battery.a = { capacity_kwh = 20, soc_initial = 0, soc_final = "free", charge_from = "renewables" }
battery.b = { capacity_kwh = 20, soc_initial = 0, soc_final = "free", charge_from = "renewables" }
grid.utility = { import_kw = 30, export_kw = 30, import_price_per_kwh.values = [0.1, 0.5] }
"""


@pytest.mark.parametrize("how", ["dp", "milp", "jaya", Asks(a=-9, b=-9)])
def test_batteries_together_take_at_most_what_the_sun_gives(how):
    frame = run_by(site(RULED), how).frame()
    assert frame["a", "power_kw"].iloc[0] + frame["b", "power_kw"].iloc[0] == pytest.approx(-4)
    assert frame["utility", "power_kw"].iloc[0] == pytest.approx(2)


@pytest.mark.parametrize("how", [*PLANNERS, Asks(a=9, b=9)])
def test_batteries_together_give_at_most_what_the_loads_take(how):
    store = {"capacity_kwh": 20, "soc_initial": 1, "soc_final": "free", "discharge_to": "loads"}
    keys = {"grid__utility__import_price_per_kwh": 0.5, "grid__utility__export_price_per_kwh": 0.4}
    assert column(run_by(site(RULED, battery__a=store, battery__b=store, **keys), how), "utility") == [-4, 0]
