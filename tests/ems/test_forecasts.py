import numpy as np
import pytest

import mgsim
from tests.laws import assert_lawful
from tests.sites import site, wild_site

SHOP = """
time = { duration = "3h", step = "1h" }
battery.store = { capacity_kwh = 100, soc_initial = 0, soc_final = "free", charge_kw = 40 }
"""
NOISY = """
load.site.demand_kw = 100
time = { duration = "300d", step = "1h" }
forecast = { method = "noisy", relative_sd = 0.2 }
"""


def demand(values, forecast):
    return {"site": {"demand_kw": {"values": values, "forecast": {"values": forecast}}}}


@pytest.mark.parametrize("method", ["persistence", "adaptive"])
@pytest.mark.parametrize("seed", range(6))
def test_no_decision_depends_on_what_comes_later(method, seed):
    rng = np.random.default_rng(seed)
    load, sun, up, k = rng.uniform(10, 60, 60), rng.uniform(0, 40, 60), rng.random(60) < 0.9, int(rng.integers(1, 55))

    def frame(later):
        def series(values):
            return {"values": np.append(values[: k + 1], later * values[k + 1 :])}

        grid = {"import_kw": 45, "import_price_per_kwh": [0.1, 0.3], "available": series(up * 1.0)}
        scenario = site(
            SHOP + "generator.diesel = { rated_kw = 50, min_kw = 15, cost_per_kwh = 0.4, start_cost = 2 }",
            time__duration="60h",
            ems={"replan": "5h", "horizon": "30h"},
            forecast__method=method,
            load__site__demand_kw=series(load),
            pv__roof__available_kw=series(sun),
            grid__utility={**grid, "demand_charge": {"price_per_kw": 1, "window": "2h"}},
        )
        return mgsim.simulate(scenario).frame()

    one, other = frame(1), frame(0)
    assert one.iloc[: k + 1].equals(other.iloc[: k + 1]) and not one.equals(other)


@pytest.mark.parametrize("seed", range(40, 70))
def test_wrong_forecasts_and_ageing_break_no_law(seed):
    data = wild_site(seed)
    for store in data["battery"].values():
        store["ageing"] = {"a": 20, "b": -1.5, "calendar_years": 0.1}
    scenario = mgsim.load_scenario(data, {"forecast": {"method": "noisy", "relative_sd": 0.5}})
    assert_lawful(scenario, mgsim.simulate(scenario))


def test_persistence_repeats_yesterday_or_else_the_present():
    text = 'time = { duration = "60h", step = "1h" }\nforecast.method = "persistence"'
    simulation = mgsim.Simulation(site(text, load__site__demand_kw={"values": list(range(1, 61))}))
    for _ in range(2):
        simulation.step()
    assert simulation.now.forecast("site", 26).tolist() == [3] * 22 + [1, 2, 3, 3]
    for _ in range(27):
        simulation.step()
    assert simulation.now.forecast("site", 3).tolist() == [30, 7, 8]


def test_noise_has_its_deviation_and_its_memory_and_follows_the_seed():
    errors, again, other = (
        mgsim.Simulation(site(NOISY, seed=n)).now.forecast("site", "300d") / 100 - 1 for n in (0, 0, 1)
    )
    assert (errors.std(), np.corrcoef(errors[1:], errors[:-1])[0, 1]) == pytest.approx((0.2, 0.9), rel=0.06)
    assert np.array_equal(errors, again) and not np.array_equal(errors, other)


def test_a_user_s_forecaster_sees_only_the_past_and_the_log_keeps_what_it_said():
    class Doubling:
        def forecast(self, name, past, times):
            assert past.index[-1] == times[0]
            return 2 * past.iloc[-1]

    scenario = site(SHOP, load__site__demand_kw={"values": [1, 5, 9]}, ems__replan="2h")
    assert mgsim.simulate(scenario, forecaster=Doubling()).frame()["site", "forecast_kw"].tolist() == [2, 2, 18]


def test_a_price_with_a_forecast_of_its_own_misleads_the_plan_and_compare_prices_that():
    price = {"values": [0.1, 0.1, 0.5], "forecast": 0.05}
    scenario = site(
        SHOP,
        load__site__demand_kw={"values": [0, 0, 10]},
        grid__utility={"import_kw": 99, "import_price_per_kwh": price},
    )
    assert mgsim.compare(scenario, ["day_ahead"])["forecast_cost"].iloc[0] == pytest.approx(5 - 1)


def test_it_charges_less_rather_than_set_a_new_peak():
    grid = {"import_kw": 200, "import_price_per_kwh": 0.1, "demand_charge": {"price_per_kw": 10, "window": "1h"}}
    frame = mgsim.simulate(site(SHOP, load=demand([10, 25, 70], [10, 10, 70]), grid__utility=grid)).frame()
    assert frame["utility", "power_kw"].iloc[:2].tolist() == pytest.approx([30, 30], abs=0.05)


def test_it_starts_no_diesel_merely_to_charge():
    diesel = {"rated_kw": 50, "min_kw": 50, "cost_per_hour": 10}
    grid = {"import_kw": 30, "import_price_per_kwh": {"values": [9, 0.01, 9]}}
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
