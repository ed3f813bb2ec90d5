"""Small sites on which a scheduler has to find one particular way. The optima are worked out by hand."""

from itertools import pairwise

import pytest

import mgsim
from tests.sites import site

SHAVING = """
time = { duration = "1h", step = "10min" }
battery.store = { capacity_kwh = 20, charge_kw = 30, discharge_kw = 30 }
grid.utility = { import_kw = 200, import_price_per_kwh = 0.1, demand_charge = { price_per_kw = 10, window = "15min" } }
"""


def cost(scenario, scheduler):
    return mgsim.schedule(scenario, scheduler).summary["objective"]


@pytest.mark.parametrize("scheduler", ["dp", "milp", "jaya", "woa"])
@pytest.mark.parametrize(
    ("demand_kw", "peak_kw"),
    [
        pytest.param([0, 60, 0, 0, 0, 0], 10, id="the spike lies in two windows, and is halved"),
        pytest.param([10, 10, 10, 60, 10, 10], 20, id="the spike is halved, and the step after it imports nothing"),
    ],
)
def test_a_spike_is_shaved_where_steps_and_windows_do_not_fit(demand_kw, peak_kw, scheduler):
    optimum = 0.1 * sum(demand_kw) / 6 + 10 * peak_kw
    assert cost(site(SHAVING, load__site__demand_kw={"values": demand_kw}), scheduler) == pytest.approx(optimum, 1e-3)


def test_dp_charges_in_a_step_between_two_windows_though_it_must_then_discharge_beside_it():
    """The peak is the mean load, of 40 kW, only if every window is full. The battery takes at most 15 kW.

    So the first step imports 45 at most, the second needs 30, and the third may have only 45 of its 70.
    """
    scenario = site(SHAVING, load__site__demand_kw={"values": [30, 20, 70, 40, 40, 40]}, battery__store__charge_kw=15)
    assert cost(scenario, "dp") == pytest.approx(0.1 * 40 + 10 * 40, rel=1e-3)


@pytest.mark.parametrize("buses", [9, 13, 30])
@pytest.mark.parametrize("far", ["a_far", "z_far"])
def test_dp_leaves_an_outage_to_the_battery_beside_the_load_whichever_is_planned_first(far, buses):
    """Its 10 kWh cost 0.2 each. From the far end of the chain they would cost over twice as much."""
    ends = pairwise(f"bus{number}" for number in range(buses))
    data = {
        "time": {"duration": "2h", "step": "1h"},
        "load": {"site": {"bus": "bus0", "demand_kw": {"values": [0, 10]}}},
        "grid": {"utility": {"bus": "bus0", "import_kw": 500, "import_price_per_kwh": 0.2}},
        "link": {f"to_{to}": {"from": bus, "to": to, "rated_kw": 500, "efficiency": 0.95} for bus, to in ends},
        "battery": {
            "near": {"bus": "bus0", "capacity_kwh": 10, "soc_initial": 0},
            far: {"bus": f"bus{buses - 1}", "capacity_kwh": 20, "soc_initial": 0},
        },
    }
    scenario = mgsim.load_scenario(data, {"grid.utility.available": {"values": [1, 0]}})
    assert cost(scenario, "dp") == pytest.approx(2, rel=1e-4)


@pytest.mark.parametrize("scheduler", ["jaya", "woa", "random"])
@pytest.mark.parametrize(
    ("demand_kw", "keys"),
    [
        pytest.param([0, 10], {}, id="the large battery lacks the power"),
        pytest.param([0, 10], {"fast.capacity_kwh": 5, "fast.charge_kw": 20}, id="the small one lacks the energy"),
        pytest.param([0, 5, 15], {}, id="the fast one must be kept for last"),
    ],
)
def test_a_search_serves_an_outage_that_two_unlike_batteries_can_carry(demand_kw, keys, scheduler):
    text = f"""
    time = {{ duration = "{len(demand_kw)}h", step = "1h" }}
    load.site.demand_kw.values = {demand_kw}
    battery.fast = {{ capacity_kwh = 10, discharge_kw = 10, soc_initial = 0 }}
    battery.slow = {{ capacity_kwh = 40, discharge_kw = 5, soc_initial = 0 }}
    grid.utility = {{ import_kw = 30, import_price_per_kwh = 0.2, available.values = {[1, 0, 0][: len(demand_kw)]} }}
    """
    scenario = site(text).with_values({f"battery.{key}": value for key, value in keys.items()})
    assert cost(scenario, scheduler) == pytest.approx(0.2 * sum(demand_kw), rel=1e-6)
