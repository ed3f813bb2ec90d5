"""Operating reserve, with answers worked out by hand or published."""

from pathlib import Path

import gymnasium
import pytest

import mgsim
from mgsim.scenario.schema import RULES
from tests.sites import PLANNERS, Asks, column, run_by, site

ISLAND = """
time = { duration = "1h", step = "1h" }
load.village.demand_kw = 90
generator.large = { rated_kw = 100, cost_per_kwh = 0.2 }
"""
SMALL = {"rated_kw": 50, "min_kw": 10, "cost_per_kwh": 0.3, "cost_per_hour": 1}


@pytest.mark.parametrize("how", [*RULES, *PLANNERS])
@pytest.mark.parametrize(("kw", "cost"), [(10, 18), (11, 16 + 3 + 1)])
def test_a_unit_starts_only_if_the_reserve_needs_it(how, kw, cost):
    summary = run_by(site(ISLAND, generator__small=SMALL, reserve__main__kw=kw), how).summary
    assert (summary["operating_cost"], summary["reserve_shortfall_kwh"]) == pytest.approx((cost, 0))


@pytest.mark.parametrize("how", PLANNERS)
def test_a_plan_weighs_a_cheap_shortfall_against_a_start(how):
    reserve = {"kw": 11, "shortfall_cost_per_kwh": 1.5}
    assert run_by(site(ISLAND, generator__small=SMALL, reserve__main=reserve), how).summary[
        "objective"
    ] == pytest.approx(19.5)


def test_under_one_s_own_strategy_it_is_only_measured_and_the_reward_counts_it():
    scenario = site(ISLAND, generator__small=SMALL, reserve__main__load_share=0.2)
    summary = run_by(scenario, Asks()).summary
    assert (summary["reserve_shortfall_kwh"], summary["reserve_cost"], summary["objective"]) == pytest.approx(
        (8, 800, 818)
    )
    env = gymnasium.make("mgsim.interop.gym:mgsim/Microgrid-v0", scenario=scenario)
    env.reset()
    assert env.step({"large": 90})[1] == pytest.approx(-818)


def test_the_need_counts_what_is_available_on_its_own_bus():
    keys = {
        "pv__roof__available_kw": 200,
        "wind__mast__available_kw": 30,
        "pv__barn": {"bus": "far", "available_kw": 7},
    }
    reserve = {"kw": 1, "load_share": 0.1, "pv_share": 0.25, "wind_share": 0.5}
    assert column(run_by(site(ISLAND, reserve__main=reserve, **keys), Asks()), "main", "reserve_needed_kw") == [75]


@pytest.mark.parametrize("how", [*RULES, *PLANNERS])
def test_a_battery_holds_what_it_can_keep_up_and_shedding_does_not_help(how):
    """The genset spares 10 kW, and the battery has 5 kWh, of which 4 arrive."""
    store = {"capacity_kwh": 50, "soc_initial": 0.1, "discharge_efficiency": 0.8, "soc_final": "free"}
    keys = {"battery__store": store, "reserve__main__kw": 18, "load__village__unserved_cost_per_kwh": 50}
    summary = run_by(site(ISLAND, **keys), how).summary
    assert (summary["reserve_shortfall_kwh"], summary["unserved_kwh"]) == pytest.approx((4, 0))


@pytest.mark.parametrize(("bus", "kw"), [("main", 100), ("dc", 94)])
def test_cycle_charging_gives_up_no_reserve_to_charge_a_battery_on_another_bus(bus, kw):
    store = {"bus": bus, "capacity_kwh": 500, "soc_initial": 0}
    link = {"from": "main", "to": "dc", "rated_kw": 100}
    run = run_by(site(ISLAND, battery__store=store, link__inverter=link, reserve__main__kw=6), "cycle_charging")
    assert column(run, "large") == [kw] and run.summary["reserve_shortfall_kwh"] == 0


def test_size_buys_enough_to_hold_the_reserve():
    """90 kW of load and 18 of reserve need 108. Without the reserve, 90 would do."""
    keys = {"reserve__main__load_share": 0.2, "generator__large__capital__cost_per_kw": 500}
    scenario = site(ISLAND, economics={"years": 10, "discount_rate": 0}, ems__strategy="load_following", **keys)
    table = mgsim.size(scenario, {"generator.large.rated_kw": {90, 100, 110, 120}}, workers=1)
    assert table.loc[table["feasible"], "generator.large.rated_kw"].tolist() == [110, 120]


def test_a_need_that_was_wrongly_forecast_is_held_all_the_same():
    scenario = site(
        ISLAND, time__duration="2h", generator__small=SMALL, reserve__main__kw={"values": [20, 20], "forecast": 0}
    )
    assert mgsim.simulate(scenario).summary["reserve_shortfall_kwh"] == 0


def test_a_reserve_names_a_bus():
    with pytest.raises(mgsim.MgsimError, match=r"reserve.mian names no bus.*main"):
        site(ISLAND, reserve__mian__kw=1)


@pytest.mark.parametrize(("scheduler", "gap"), [("milp", 1e-4), ("dp", 1e-3), ("jaya", 5e-3)])
def test_the_ten_units_of_kazarlis_with_their_reserve(scheduler, gap):
    """The optimum with every start hot, as `textbook.optimum` finds it."""
    scenario = mgsim.load_scenario(
        Path(__file__).parents[1] / "fixtures" / "ten_units.toml", {"reserve.main.load_share": 0.1}
    )
    found = mgsim.schedule(scenario.with_values({"scheduler.jaya": {"population": 40, "iterations": 50}}), scheduler)
    assert -1e-8 < found.summary["objective"] / 562_837.687 - 1 < gap
