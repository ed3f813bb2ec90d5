"""The order in which a bus closes its gap, and what a setpoint means."""

import pytest

import mgsim
from tests.sites import site

FULL = """
time = { duration = "1h", step = "1h" }
load.site = { demand_kw = 100, response.offers = [{ up_to_kw = 5, price_per_kwh = 0.2 }] }
pv.roof.available_kw = 10
grid.utility = { import_kw = 30, export_kw = 20, import_price_per_kwh = 0.2 }
battery.store = { capacity_kwh = 100, charge_kw = 25, discharge_kw = 25 }
generator.cheap = { rated_kw = 20, cost_per_kwh = 0.3 }
generator.costly = { rated_kw = 40, min_kw = 30, cost_per_kwh = 0.5 }
"""
NAMES = ("site", "roof", "utility", "store", "cheap", "costly")


def one_step(text, setpoints, **overrides):
    simulation = mgsim.Simulation(site(text, **overrides))
    assert simulation.step(setpoints) is None
    return simulation.finish().frame().iloc[0]


@pytest.mark.parametrize(
    ("demand_kw", "setpoints", "powers"),
    [
        (50, {}, (-50, 10, 30, 10, 0, 0)),
        (80, {}, (-80, 10, 30, 25, 15, 0)),
        (100, {}, (-100, 10, 30, 25, 5, 30)),  # the start overshoots, so a running unit backs off
        (140, {}, (-125, 10, 30, 25, 20, 40)),
        (50, {"utility": 0}, (-50, 10, 0, 25, 15, 0)),
        (50, {"store": 999, "costly": mgsim.ON}, (-50, 10, -15, 25, 0, 30)),
        (50, {"roof": 4, "site": -40}, (-40, 4, 30, 6, 0, 0)),
        (50, dict.fromkeys(NAMES[1:], 0), (-50, 10, 30, 10, 0, 0)),  # curtailment is undone first
    ],
)
def test_the_gap_is_closed_in_order(demand_kw, setpoints, powers):
    row = one_step(FULL, setpoints, load__site__demand_kw=demand_kw)
    assert [row[name, "power_kw"] for name in NAMES] == pytest.approx(powers)


def test_a_cut_goes_to_the_offers_first_and_both_request_and_outcome_are_logged():
    row = one_step(FULL, {"site": -92, "store": 999})
    assert (row["site", "reduced_kw"], row["site", "unserved_kw"], row["site", "cost"]) == pytest.approx((5, 3, 1))
    assert (row["store", "setpoint_kw"], row["store", "power_kw"]) == (999, 25)


def test_a_generator_that_may_not_export_stops_the_grid_from_exporting():
    row = one_step(
        FULL, {"costly": 40, "utility": -20, "store": 0}, load__site__demand_kw=45, generator__costly__may_export=False
    )
    assert (row["utility", "power_kw"], row["costly", "power_kw"]) == pytest.approx((0, 35))


def test_links_pass_a_deficit_on_with_their_losses_and_the_cheapest_load_is_shed_wherever_it_is():
    text = """
    time = { duration = "1h", step = "1h" }
    load.near = { bus = "a", demand_kw = 81 }
    load.far = { bus = "c", demand_kw = 50, unserved_cost_per_kwh = 1 }
    grid.utility = { bus = "c", import_kw = 130, import_price_per_kwh = 0.1 }
    link.ab = { from = "a", to = "b", rated_kw = 500, efficiency = 0.9 }
    link.cb = { from = "c", to = "b", rated_kw = 500, efficiency = 0.9 }
    """
    row = one_step(text, {})
    assert (row["near", "power_kw"], row["far", "power_kw"]) == pytest.approx((-81, -(130 - 81 / 0.81)))


def test_a_unit_s_own_draw_is_shed_after_the_load():
    text = """
    time = { duration = "1h", step = "1h" }
    load.site.demand_kw = 10
    wind.turbine = { available_kw = -2, cost_per_kwh = 5 }
    grid.utility = { import_kw = 3, import_price_per_kwh = 0 }
    """
    row = one_step(text, {})
    assert (row["site", "unserved_kw"], row["turbine", "power_kw"], row["turbine", "cost"]) == (9, -2, 0)
