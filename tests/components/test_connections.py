"""Grids whose limits vary, and converters, with answers worked out by hand."""

import pytest

import mgsim
from mgsim.scenario.schema import RULES
from tests.sites import PLANNERS, Asks, column, run_by, site

ROOF = """
time = { duration = "3h", step = "1h" }
load.house.demand_kw = 1
pv.roof = { available_kw = 6 }

[grid.utility]
import_kw = 10
export_kw.values = [10, 2, 10]
import_price_per_kwh = 0.3
export_price_per_kwh.values = [0.1, 0.1, 0.04]
min_export_price_per_kwh = 0.05
"""
RACKS = """
time = { duration = "2h", step = "1h" }
load.racks = { bus = "dc", demand_kw.values = [24.5, 71.5] }
grid.utility = { import_kw = 200, import_price_per_kwh = 0.1 }

[link.converter]
from = "main"
to = "dc"
rated_kw = 100
loss_curve = [[0, 0], [50, 1], [100, 6]]
standby_kw = 0.5
"""


@pytest.mark.parametrize("how", [*RULES, *PLANNERS, Asks(utility=-99)])
def test_exports_keep_to_their_limit_and_their_least_price(how):
    run = run_by(site(ROOF), how)
    assert column(run, "utility") == [-5, -2, 0] and column(run, "utility", "max_export_kw") == [10, 2, 0]


@pytest.mark.parametrize("how", PLANNERS)
def test_a_plan_knows_an_import_limit_ahead_even_on_a_forecast(how):
    keys = {
        "pv__roof__available_kw": 0,
        "grid__utility__import_kw": {"values": [9, 0, 0]},
        "forecast__method": "persistence",
    }
    store = {"capacity_kwh": 5, "soc_initial": 0, "charge_efficiency": 0.5}
    assert run_by(site(ROOF, battery__store=store, **keys), how).summary["unserved_kwh"] < 1e-6


@pytest.mark.parametrize("how", [*RULES, *PLANNERS])
@pytest.mark.parametrize("price", [0.1, -0.1])
def test_a_converter_loses_what_its_curve_says_at_any_price(how, price):
    run = run_by(site(RACKS, grid__utility__import_price_per_kwh=price), how)
    assert column(run, "utility") == [25.5, 75.5]
    assert run.summary["components"]["converter"]["loss_kwh"] == pytest.approx(0.5 + 3.5 + 1)


@pytest.mark.parametrize("how", [*RULES, *PLANNERS, Asks(converter=-999)])
def test_a_converter_has_its_reverse_rating_times_what_is_available(how):
    """20 kW are sent back and 0.4 lost, and then it is out and draws nothing."""
    link = {"link__converter__reverse_kw": 40, "link__converter__available": {"values": [0.5, 0]}}
    loads = {"load__racks": {"demand_kw": 30}, "pv__roof": {"bus": "dc", "available_kw": 50}}
    assert column(run_by(site(RACKS, **link, **loads), how), "utility") == pytest.approx([30 + 0.5 - 19.6, 30])


@pytest.mark.parametrize("how", [*RULES, *PLANNERS])
def test_standby_is_shed_last(how):
    run = run_by(site(RACKS, grid__utility__import_kw=10.5), how)
    assert column(run, "racks") == [-9.8, -9.8] and column(run, "converter", "unserved_kw") == [0, 0]


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        ([[0, 1], [100, 6]], "standby_kw"),
        ([[0, 0], [50, 4], [100, 6]], "convex, but above 50 kW"),
        ([[0, 0], [50, 1]], "ends at 50 kW"),
        ([[0, 0], [50, 1], [50, 2], [100, 6]], "must rise"),
        ([[0, 0], [100, 100]], "loses all"),
        ([[0, 0], [100, -1]], "loss_curve"),
    ],
)
def test_a_curve_that_no_converter_has_is_refused(curve, message):
    with pytest.raises(mgsim.MgsimError, match=message):
        site(RACKS, link__converter__loss_curve=curve)
