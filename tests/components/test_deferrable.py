"""Jobs, with answers worked out by hand."""

from datetime import datetime, timedelta

import gymnasium
import pytest

import mgsim
from mgsim.scenario.schema import RULES
from tests.sites import PLANNERS, Asks, column, run_by, site

pytestmark = pytest.mark.filterwarnings("ignore:.*milp makes the plans")

GARAGE = """
time = { start = 2025-01-06, duration = "4h", step = "1h" }
grid.utility = { import_kw = 50, import_price_per_kwh.values = [0.4, 0.1, 0.3, 0.2] }
"""


def garage(*stays, max_kw=10, total_kw=None, **keys):
    """Each stay is the hours of an arrival and a departure, and the kWh."""
    at = lambda hours: datetime(2025, 1, 6) + timedelta(hours=hours)  # noqa: E731
    sessions = [{"arrival": at(arrival), "departure": at(departure), "kwh": kwh} for arrival, departure, kwh in stays]
    return site(GARAGE, deferrable__cars={"max_kw": max_kw, "total_kw": total_kw, "sessions": sessions}, **keys)


@pytest.mark.parametrize("how", [*RULES, Asks()])
def test_a_job_is_served_at_once_for_the_part_of_a_step_that_it_is_there(how):
    run = run_by(garage((0.5, 4, 18)), how)
    assert column(run, "cars") == [-5, -10, -3, 0] and column(run, "cars", "remaining_kwh") == [13, 3, 0, 0]
    assert run.summary["demand_kwh"] == pytest.approx(18)


@pytest.mark.parametrize("setpoint_kw", [0, 99])
def test_a_job_gets_what_it_is_due_whatever_the_setpoint(setpoint_kw):
    assert column(run_by(garage((0, 3.5, 18)), Asks(cars=setpoint_kw)), "cars") == [0, -3, -10, -5]


def test_a_setpoint_goes_to_the_job_with_the_least_slack():
    """Had the long stay got the first two hours' power, the short one would be due 10 kWh beside the setpoint."""
    run = run_by(garage((0, 4, 10), (0, 2, 10)), Asks(cars=-5))
    assert column(run, "cars") == [-5, -5, -5, -5]


@pytest.mark.parametrize("how", PLANNERS)
def test_a_plan_takes_the_cheap_hours(how):
    assert run_by(garage((0, 3.5, 18)), how).summary["operating_cost"] == pytest.approx(1 + 0.9 + 1, rel=1e-3)


def test_overlapping_sessions_go_to_milp_and_each_keeps_its_own_stay():
    """Pooled, the 20 kWh would all be taken at 0.1. But the second car comes after that hour."""
    with pytest.warns(mgsim.MgsimWarning, match="deferrable.cars, which overlap"):
        summary = mgsim.simulate(garage((0, 4, 15), (2, 3, 5))).summary
    assert (summary["planned_by"], summary["operating_cost"]) == ("milp", pytest.approx(1 + 1.5 + 1))


@pytest.mark.parametrize("how", [*RULES, *PLANNERS])
def test_what_total_kw_cannot_give_in_time_is_unserved(how):
    summary = run_by(garage((0, 2, 20), (0, 2, 20), total_kw=15), how).summary
    assert (summary["demand_kwh"], summary["unserved_kwh"]) == pytest.approx((40, 10))


@pytest.mark.parametrize("how", RULES)
def test_a_job_waits_before_load_is_shed(how):
    run = run_by(garage((0, 4, 12), load__house__demand_kw=46), how)
    assert column(run, "cars") == [-4, -4, -4, 0] and run.summary["unserved_kwh"] == 0


@pytest.mark.parametrize("how", RULES)
@pytest.mark.parametrize("name", ["a", "z"])
def test_of_two_loads_the_one_with_more_slack_waits_whatever_its_name(how, name):
    pump = {"max_kw": 10, "daily": {"kwh": 10, "hours": "0-4"}}
    run = run_by(garage((0, 2, 10), grid__utility__import_kw=5, **{f"deferrable__{name}": pump}), how)
    assert column(run, "cars") == [-5, -5, 0, 0] and column(run, name) == [0, 0, -5, -5]


@pytest.mark.parametrize("how", ["dp", "milp"])
def test_a_plan_serves_a_job_early_from_a_backup_rather_than_lose_its_energy(how):
    """The grid is back for the last hour, which gives 4 of the 7 kWh. The battery gives 2 kW at most."""
    store = {"capacity_kwh": 10, "discharge_kw": 2, "soc_initial": 0.5, "soc_final": "free", "soc_reserve": 0.5}
    outage = {"values": [0, 0, 1, 1]}
    run = run_by(garage((0, 3, 7), max_kw=4, battery__store=store, grid__utility__available=outage), how)
    assert run.summary["unserved_kwh"] < 1e-6 and column(run, "store", "soc")[1] == pytest.approx(0.2)


@pytest.mark.parametrize("how", ["dp", "milp", "jaya"])
def test_a_plan_that_drops_a_cheap_job_to_save_charge_is_followed(how):
    """In an outage, 5 kWh serve the house in the last hour and not the job that is due in the first."""
    keys = {"battery__store": {"capacity_kwh": 5, "soc_initial": 1, "soc_final": "free"}, "grid__utility__import_kw": 0}
    scenario = garage((0, 1, 5), load__house__demand_kw={"values": [0, 0, 0, 5]}, **keys)
    run = mgsim.schedule(scenario.with_values({"deferrable.cars.unserved_cost_per_kwh": 1}), how)
    assert run.summary["objective"] == pytest.approx(5, abs=1e-3)


def test_size_says_when_its_winner_drops_demand():
    scenario = garage((0, 4, 20), economics={"years": 10, "discount_rate": 0}, ems__strategy="battery_first")
    with pytest.warns(mgsim.MgsimWarning, match="in the best design, .*16 kWh in all, is dropped"):
        mgsim.size(scenario, {"deferrable.cars.max_kw": {1, 5, 10}}, workers=1)


def test_the_run_s_ends_cut_a_job_and_energy_beyond_its_stay_is_dropped():
    scenario = garage((-3, 1, 8), (1, 2, 25), (2, 2, 1), (3, 5, 12))
    assert run_by(scenario, "battery_first").summary["demand_kwh"] == pytest.approx(2 + 10 + 0 + 6)
    assert [text for text in scenario.warnings if "2 jobs" in text and "16 kWh" in text]


@pytest.mark.parametrize(
    ("start", "days", "kwh"),
    [
        ("2025-01-10T12:00", "weekdays", 12),
        ("2025-01-10T12:00", "weekends", 24),
        ("2025-01-11T00:00", "weekdays", 6 + 6),
    ],
)
def test_a_daily_job_goes_by_the_day_of_its_arrival(start, days, kwh):
    """The 10th is a Friday, and the run lasts three days."""
    daily = {"max_kw": 7, "daily": {"kwh": 12, "hours": "18:00-06:00", "days": days}}
    time = {"start": start, "duration": "3d", "step": "1h"}
    scenario = site(GARAGE, time=time, deferrable__car=daily, grid__utility__import_price_per_kwh=0.1)
    assert run_by(scenario, "battery_first").summary["demand_kwh"] == pytest.approx(kwh)


@pytest.mark.parametrize("strategy", ["day_ahead", "stochastic"])
def test_on_a_forecast_a_session_is_unknown_until_it_arrives(strategy):
    """Knowing of the car at 2:00, a plan would fill the battery for it at 0.1."""
    keys = {"battery__store": {"capacity_kwh": 10, "soc_initial": 0}, "forecast__method": "persistence"}
    assert column(run_by(garage((2, 3, 10), **keys), strategy), "utility") == [0, 0, 10, 0]
    keys["forecast__method"] = "perfect"
    assert column(run_by(garage((2, 3, 10), **keys), "day_ahead"), "utility") == [0, 10, 0, 0]


def test_jobs_that_share_a_limit_start_in_time_whatever_the_setpoint():
    run = run_by(garage(*[(0, 4, 8)] * 3, total_kw=10), Asks(cars=0))
    assert column(run, "cars") == [0, -4, -10, -10] and run.summary["unserved_kwh"] < 1e-9


@pytest.mark.parametrize("how", PLANNERS)
def test_jobs_that_share_a_limit_do_not_wait_too_long_for_a_better_price(how):
    """Two leave at 2:00, and the second hour has room for 10 of their 16 kWh. The third takes its 8 at 0.2."""
    summary = run_by(garage((0, 2, 8), (0, 2, 8), (0, 4, 8), total_kw=10), how).summary
    assert summary["unserved_kwh"] < 1e-6 and summary["operating_cost"] == pytest.approx(2.4 + 1 + 1.6, rel=0.01)


@pytest.mark.parametrize("how", PLANNERS)
def test_a_plan_looks_as_far_as_the_jobs_that_it_serves(how):
    """Within one hour's horizon it seems that the job can wait, but the grid never gives more than 5 kW."""
    scenario = garage((0, 4, 18), grid__utility__import_kw=5, ems={"horizon": "1h", "replan": "1h"})
    summary = run_by(scenario, how).summary
    precision = 0.02 if how == "stochastic" else 1e-3  # it knows the value of energy on a grid only
    assert summary["unserved_kwh"] < 1e-9
    assert summary["operating_cost"] == pytest.approx(3 * 0.4 + 5 * (0.1 + 0.3 + 0.2), rel=precision)


def test_jobs_in_turn_that_compete_for_a_step_are_planned_at_their_true_cost():
    """The first takes 2.5 kWh of the second hour's 6, which leaves 3.5 + 6 + 6 for the other."""
    summary = mgsim.schedule(garage((0.75, 1.25, 5), (1.25, 4, 16), total_kw=6)).summary
    assert summary["unserved_kwh"] == pytest.approx(0.5) and summary["objective"] == pytest.approx(
        summary["plan_objective"]
    )


def test_one_s_own_scheduler_is_warned_of_jobs_that_overlap():
    idle = type("Idle", (), {"solve": lambda self, problem: problem.decode(0 * problem.upper)})
    with pytest.warns(mgsim.MgsimWarning, match="as one pool"):
        mgsim.schedule(garage((0, 4, 15), (2, 3, 5)), idle)


def test_a_strategy_sees_what_its_jobs_can_take_must_take_and_need():
    with mgsim.Simulation(garage((0, 1.5, 12), (0, 4, 3))) as simulation:
        cars = simulation.now["cars"]
        assert (cars.min_kw, cars.max_kw, cars.demand_kw, cars.remaining_kwh) == pytest.approx((-13, -7, 13, 15))


def test_the_forecast_of_a_job_that_has_waited_has_what_it_still_needs():
    with mgsim.Simulation(garage((0, 4, 15), load__house__demand_kw=1)) as simulation:
        simulation.step({"cars": -2})
        assert simulation.now.forecast("cars").tolist() == [10, 3, 0]
        assert simulation.now.forecast("net_load_kw").tolist() == [11, 4, 1]


def test_a_front_of_jobs_that_overlap_is_the_exact_one():
    with pytest.warns(mgsim.MgsimWarning, match="so the front is the exact one"):
        front = mgsim.pareto(garage((0, 4, 15), (2, 3, 5)), "mojaya", workers=1)
    assert front["objective"].iloc[0] == pytest.approx(1 + 1.5 + 1)


def test_an_agent_can_make_a_job_wait():
    env = gymnasium.make("mgsim.interop.gym:mgsim/Microgrid-v0", scenario=garage((0, 4, 15)))
    observation, _ = env.reset()
    assert observation[env.unwrapped.observation_names.index("cars.remaining_kwh")] == 1
    assert [env.step([share])[1] for share in (0, -1, 0, 0)] == pytest.approx([0, -1, 0, -1])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"max_kw": 7}, "daily or sessions"),
        (
            {"max_kw": 7, "sessions": [{"arrival": "2025-01-06T02:00", "departure": "2025-01-06T01:00", "kwh": 1}]},
            r"sessions\[1\].departure",
        ),
    ],
)
def test_faults_are_named(table, message):
    with pytest.raises(mgsim.MgsimError, match=message):
        site(GARAGE, deferrable__cars=table)


@pytest.mark.parametrize(
    ("name", "start", "days", "max_kw", "at_once_kw", "least_kw"),
    [("workplace", "2015-09-01", 30, 6.6, 60.72, 24.649524), ("norway", "2020-01-01", 31, 7.2, 113.463038, 39.062857)],
)
def test_the_peak_of_measured_sessions(data, name, start, days, max_kw, at_once_kw, least_kw):
    """The least peaks are those of a linear programme that was solved without mgsim."""
    sessions = {"file": data / "sites" / f"ev_sessions_{name}.csv", "arrival": 1, "departure": 2, "kwh": 3}
    grid = {"import_kw": 500, "import_price_per_kwh": 0, "demand_charge": {"price_per_kw": 1, "window": "15min"}}
    time = {"start": start, "duration": f"{days}d", "step": "15min"}
    scenario = site("", time=time, deferrable__cars={"max_kw": max_kw, "sessions": sessions}, grid__utility=grid)
    assert mgsim.simulate(scenario, "battery_first").summary["operating_cost"] == pytest.approx(at_once_kw)
    assert mgsim.schedule(scenario).summary["objective"] == pytest.approx(least_kw, rel=1e-3)
