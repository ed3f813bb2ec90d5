"""Steps that do not go by the plan. Each expected value is the optimum, worked out by hand."""

import pytest

import mgsim
from tests.sites import site

SHOP = """
time = { duration = "3h", step = "1h" }
battery.store = { capacity_kwh = 100, soc_initial = 0, soc_final = "free", charge_kw = 40 }
"""
MONTH = 'time = { start = 2025-04-01T00:00:00, duration = "30d", step = "1h" }\n'
EVERY_WAY = pytest.mark.parametrize(
    "keys",
    [{}, {"ems__scheduler": "milp"}, {"forecast__method": "persistence"}, {"ems__strategy": "stochastic"}],
    ids=str,
)


def told(values, forecast):
    return {"values": values, "forecast": {"values": forecast}}


def demand(values, forecast):
    return {"site": {"demand_kw": told(values, forecast)}}


@pytest.mark.parametrize("scheduler", ["dp", "milp", "jaya"])
@pytest.mark.parametrize(("prices", "store_kw"), [([0.1, 0.6, 0.3], [0, 20, 0]), ([0.1, 0.3, 0.6], [0, 0, 20])])
def test_a_surprise_takes_the_charge_only_if_it_is_worth_less_later(scheduler, prices, store_kw):
    grid = {"import_kw": 50, "import_price_per_kwh": {"values": prices}}
    full = {"capacity_kwh": 20, "soc_initial": 1, "soc_final": "free"}
    scenario = site(SHOP, load=demand([0, 20, 20], [0, 0, 20]), grid__utility=grid, battery__store=full)
    frame = mgsim.simulate(scenario, scheduler=scheduler).frame()
    assert frame["store", "power_kw"].tolist() == pytest.approx(store_kw, abs=0.05)


def test_sun_that_a_plan_would_curtail_serves_a_load_that_it_did_not_expect():
    grid = {"import_kw": 50, "import_price_per_kwh": 0.2}
    scenario = site(SHOP, battery={}, load=demand([5, 25, 5], [5, 5, 5]), pv__roof__available_kw=30, grid__utility=grid)
    summary = mgsim.simulate(scenario).summary
    assert (summary["import_kwh"], summary["curtailed_kwh"]) == pytest.approx((0, 90 - 35))


def test_sun_that_no_plan_expected_is_not_exported_at_a_loss():
    grid = {"import_kw": 50, "export_kw": 50, "import_price_per_kwh": 0.2, "export_price_per_kwh": -0.1}
    sun = told([5, 45, 5], [5, 0, 5])
    scenario = site(SHOP, battery={}, load__site__demand_kw=5, pv__roof__available_kw=sun, grid__utility=grid)
    assert mgsim.simulate(scenario).summary["objective"] == pytest.approx(0)


def test_it_charges_less_rather_than_set_a_new_peak():
    grid = {"import_kw": 200, "import_price_per_kwh": 0.1, "demand_charge": {"price_per_kw": 10, "window": "1h"}}
    frame = mgsim.simulate(site(SHOP, load=demand([10, 25, 70], [10, 10, 70]), grid__utility=grid)).frame()
    assert frame["utility", "power_kw"].iloc[:2].tolist() == pytest.approx([30, 30], abs=0.05)


def test_a_planned_start_is_dropped_when_it_no_longer_pays():
    """In the first site, the diesel would cost 10 to make up a charge that saves 6. In the second, no load comes."""
    diesel = {"rated_kw": 50, "min_kw": 50, "cost_per_hour": 10}
    grid = {"import_kw": 30, "import_price_per_kwh": {"values": [9, 0.01, 0.3]}}
    short = site(SHOP, load=demand([0, 25, 0], [0, 5, 25]), generator__diesel=diesel, grid__utility=grid)
    needless = site(SHOP, load=demand([0, 0, 0], [0, 10, 40]), generator__diesel=diesel)
    for scenario in (short, needless):
        run = mgsim.simulate(scenario)
        assert run.frame()["store", "planned_kw"].iloc[1] < -20 and run.summary["components"]["diesel"]["starts"] == 0


def test_it_plans_again_when_the_grid_goes_and_returns_and_counts_the_lost_load():
    text = """
    time = { duration = "8h", step = "1h" }
    forecast.method = "persistence"
    load.clinic.demand_kw = 10
    load.laundry = { demand_kw = 10, unserved_cost_per_kwh = 5 }
    generator.diesel = { rated_kw = 12, cost_per_kwh = 0.4 }
    grid.utility = { import_kw = 50, import_price_per_kwh = 0.1, available.values = [1, 0, 0, 1, 1, 0, 1, 1] }
    """
    run = mgsim.simulate(site(text))
    assert list(run.plans().index.hour) == [0, 1, 3, 5, 6] and run.frame()["clinic", "unserved_kw"].sum() == 0
    assert [run.summary[f"unserved_{key}"] for key in ("kwh", "hours", "events")] == pytest.approx([24, 3, 2])


@EVERY_WAY
@pytest.mark.parametrize("price", [3, 10_000])
def test_no_load_is_shed_for_soc_final(keys, price):
    text = SHOP + f"load.site = {{ demand_kw = 10, unserved_cost_per_kwh = {price} }}"
    scenario = site(text, battery__store={"capacity_kwh": 40, "soc_initial": 1}, **keys)
    summary = mgsim.simulate(scenario).summary
    assert (summary["unserved_kwh"], summary["components"]["store"]["soc_final"]) == pytest.approx((0, 0.25), abs=1e-6)


@pytest.mark.parametrize("keys", [{"forecast__method": "persistence"}, {"ems__strategy": "stochastic"}], ids=str)
def test_an_outage_of_unknown_length_is_served_for_as_long_as_the_charge_lasts(keys):
    text = """
    time = { duration = "2d", step = "1h" }
    load.site.demand_kw = 3
    battery.store = { capacity_kwh = 18, soc_initial = 1, discharge_cost_per_kwh = 0.02 }
    [grid.utility]
    import_kw = 10
    import_price_per_kwh = 0.1
    available = { values = [1, 0, 1, 1, 1, 1], step = "8h" }
    """
    unserved_kw = mgsim.simulate(site(text, **keys)).frame()["site", "unserved_kw"]
    assert unserved_kw.tolist() == pytest.approx([0] * 14 + [3, 3] + [0] * 32, abs=1e-6)


@EVERY_WAY
def test_a_peak_that_no_single_day_pays_for_is_bought_for_the_month(keys):
    """A kW costs 15. It saves 0.1 × 24 = 2.4 in a day, and 72 in the month."""
    text = """
    load.site.demand_kw = 50
    generator.gas = { rated_kw = 50, cost_per_kwh = 0.2 }
    grid.utility = { import_kw = 90, import_price_per_kwh = 0.1, demand_charge = { price_per_kw = 15, window = "1h" } }
    """
    objective = mgsim.simulate(site(MONTH + text, **keys)).summary["objective"]
    assert objective == pytest.approx(50 * 15 + 50 * 720 * 0.1, rel=0.01)


@EVERY_WAY
@pytest.mark.parametrize(
    "supply",
    [
        "generator.diesel = { rated_kw = 50, cost_per_kwh = 0.25, start_cost = 60 }",
        "grid.utility = { import_kw = 50, import_price_per_kwh = 0.25 }",
    ],
)
def test_soc_final_outweighs_every_cost_beside_a_load_of_little_value(keys, supply):
    load = {"demand_kw": {"values": [1, 3, 2]}, "unserved_cost_per_kwh": 0.3}
    store = {"capacity_kwh": 40, "soc_initial": 0.6, "soc_final": 0.9}
    with pytest.warns(UserWarning, match="less than ten times"):
        summary = mgsim.simulate(site(SHOP + supply, load__site=load, battery__store=store, **keys)).summary
    assert (summary["unserved_kwh"], summary["components"]["store"]["soc_final"]) == pytest.approx((0, 0.9), abs=1e-3)


def test_the_peak_that_an_outage_would_need_is_not_bought_once_the_unit_is_back():
    """The unit is cheaper than the demand charge over three days, so the night's 10 kW stay the peak."""
    text = """
    time = { duration = "3d", step = "1h" }
    forecast = { method = "persistence", history = "1d" }
    load.site.demand_kw = [10, 50, 50, 10]
    generator.gas = { rated_kw = 50, cost_per_kwh = 0.2 }
    grid.utility = { import_kw = 90, import_price_per_kwh = 0.1, demand_charge = { price_per_kw = 20, window = "1h" } }
    """
    run = mgsim.simulate(site(text, generator__gas__available={"values": [0] + [1] * 71}))
    assert run.frame()["utility", "power_kw"].max() == pytest.approx(10, abs=0.1)
