"""Among equal optima `milp` gives a calm plan, and pays nothing for that. The optima are worked out by hand."""

import numpy as np
import pytest

import mgsim
from tests.sites import site

ISLAND = """
time = { duration = "1d", step = "30min" }
load.site.demand_kw = 25
battery.store = { capacity_kwh = 300, charge_kw = 100, discharge_kw = 100 }
generator.genset = { rated_kw = 100, min_kw = 30, cost_per_kwh = 0.25, cost_per_hour = 8 }
"""
ON_GRID = """
time = { duration = "1d", step = "30min" }
load.site.demand_kw = [31, 38, 33, 39, 30, 36, 32, 37, 34, 35, 31, 39, 30, 38, 33, 36, 32, 37, 34, 35, 31, 39, 30, 38]
battery.store = { capacity_kwh = 140, charge_kw = 100, discharge_kw = 100, soc_initial = 0, charge_efficiency = 0.8 }
grid.utility = { import_kw = 200, import_price_per_kwh = 0.3 }
"""
DAY_KWH = 828
NIGHT_KWH = 239  # until 7:00


def planned(text, **overrides):
    run = mgsim.schedule(site(text, **overrides), "milp")
    return run.summary["objective"], run.frame().xs("power_kw", axis=1, level=1)


def runs(kw):
    return np.count_nonzero(np.diff(kw > 1e-6, prepend=False, append=False)) // 2


def test_a_genset_that_starts_for_free_runs_as_few_times_as_the_battery_allows():
    """600 kWh take six hours at full load, which would put 450 kWh into the battery. So two runs are the fewest."""
    cost, kw = planned(ISLAND)
    assert cost == pytest.approx(600 * 0.25 + 6 * 8, rel=1e-9)
    assert runs(kw["genset"]) == 2


def test_a_genset_runs_once_if_the_battery_can_take_it_all():
    cost, kw = planned(ISLAND, battery__store__capacity_kwh=1000)
    assert (cost, runs(kw["genset"])) == (pytest.approx(198, rel=1e-9), 1)


@pytest.mark.parametrize("battery", [{}, {"store": {"capacity_kwh": 1}}])
def test_like_gensets_do_not_take_turns(battery):
    """One is always needed, and a second one from 8:00 to 16:00."""
    genset = {"rated_kw": 100, "min_kw": 30, "cost_per_kwh": 0.25, "cost_per_hour": 8}
    demand = {"default": 70, "periods": [{"hours": "8-16", "value": 150}]}
    cost, kw = planned(ISLAND, battery=battery, generator=dict.fromkeys("abc", genset), load__site__demand_kw=demand)
    assert cost == pytest.approx((16 * 70 + 8 * 150) * 0.25 + 32 * 8, rel=1e-9)
    assert sum(runs(kw[name]) for name in "abc") == 2


def test_a_battery_charges_and_discharges_evenly_while_the_price_is_flat():
    """175 kWh at night fill it, and its 140 kWh go over the other 17 hours."""
    prices = {"default": 0.3, "periods": [{"hours": "0-7", "value": 0.1}]}
    cost, kw = planned(ON_GRID, grid__utility__import_price_per_kwh=prices)
    assert cost == pytest.approx((NIGHT_KWH + 175) * 0.1 + (DAY_KWH - NIGHT_KWH - 140) * 0.3, rel=1e-9)
    assert kw["store"].to_numpy() == pytest.approx([-25] * 14 + [140 / 17] * 34)


def test_a_battery_rests_where_it_has_nothing_to_gain():
    cost, kw = planned(ON_GRID, battery__store__charge_efficiency=1, battery__store__soc_initial=0.5)
    assert cost == pytest.approx(DAY_KWH * 0.3, rel=1e-9) and not kw["store"].any()


def test_a_battery_that_is_paid_to_waste_energy_turns_round_seldom():
    """Half of what it takes is lost. Eight hours of charging at 100 kW and two of discharging leave its 200 kWh full.
    It has room for four hours of charging, so two runs of that are the fewest."""
    text = """
    time = { duration = "10h", step = "1h" }
    battery.store = { capacity_kwh = 200, charge_kw = 100, discharge_kw = 100, charge_efficiency = 0.5 }
    grid.utility = { import_kw = 100, export_kw = 100, import_price_per_kwh = -0.1, export_price_per_kwh = -0.1 }
    """
    cost, kw = planned(text, battery__store__soc_initial=0)
    assert cost == pytest.approx(-0.1 * (800 - 200), rel=1e-9) and runs(-kw["store"]) == 2


def test_free_sun_is_stored_when_it_comes():
    """An even charge over the day would be calmer, but would count on sun that may not come."""
    _, kw = planned(ISLAND, generator={}, pv__roof__available_kw=75, battery__store__soc_final="free")
    assert kw["store"].iloc[:6].tolist() == pytest.approx([-50] * 6)


def test_a_genset_that_can_follow_the_load_leaves_the_battery_at_rest():
    cost, kw = planned(ISLAND, load__site__demand_kw=35, generator__genset__cost_per_hour=0)
    assert cost == pytest.approx(24 * 35 * 0.25, rel=1e-9)
    assert np.allclose(kw["genset"], 35) and np.allclose(kw["store"], 0, atol=1e-6)


def test_short_runs_gather_on_one_of_two_like_gensets():
    """Each hour at 40 kW serves four, and the battery holds too little for two in a row."""
    genset = {"rated_kw": 40, "min_kw": 25, "cost_per_kwh": 0.3, "cost_per_hour": 2}
    keys = {"time": {"duration": "2d", "step": "1h"}, "battery__store": {"capacity_kwh": 50}}
    cost, kw = planned(ISLAND, load__site__demand_kw=10, generator=dict.fromkeys("ab", genset), **keys)
    assert cost == pytest.approx(480 * 0.3 + 12 * 2, rel=1e-9)
    assert sorted(runs(kw[name]) for name in "ab") == [0, 12]
