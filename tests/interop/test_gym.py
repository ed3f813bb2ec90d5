import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import mgsim
from tests.sites import site, wild_equipped_site

ENVIRONMENT = "mgsim.interop.gym:mgsim/Microgrid-v0"
HOUSE = """
time = { duration = "3h", step = "1h" }
load.house.demand_kw = 10
battery.big = { capacity_kwh = 40, soc_initial = 0.75, soc_min = 0 }
battery.small.capacity_kwh = 5
grid.utility = { import_kw = 50, import_price_per_kwh = 0.2 }
"""
MISS_PER_KWH = 5000


def started(scenario, **keys):
    env = gymnasium.make(ENVIRONMENT, scenario=scenario, **keys)
    env.reset(seed=0)
    return env


def rewards(env, *powers_kw):
    return [env.step({"big": float(kw), "small": 0.0})[1] for kw in powers_kw]


@pytest.mark.parametrize("scenario", ["dc_microgrid", "four_microgrids", {"load": {"site": {"demand_kw": 1}}}])
def test_the_environment_passes_gymnasium_s_own_check(scenario):
    check_env(gymnasium.make(ENVIRONMENT, scenario=scenario).unwrapped)


def test_the_last_reward_pays_for_a_missed_soc_final():
    assert rewards(started(site(HOUSE)), 10, 10, 10) == pytest.approx([0, 0, -30 * MISS_PER_KWH])
    assert rewards(started(site(HOUSE)), 10, 0, -10) == pytest.approx([0, -2, -4])
    assert rewards(started(site(HOUSE, battery__big__soc_final="free")), 10, 10, 10) == pytest.approx([0, 0, 0])


def test_each_step_pays_for_a_backup_that_could_have_been_reached():
    scenario = site(HOUSE, battery__big__soc_reserve={"values": [0, 1, 0]})
    assert rewards(started(scenario), 0, 0, 0) == pytest.approx([-2, -2 - 10 * MISS_PER_KWH, -2])
    assert rewards(started(scenario), -10, 0, 10) == pytest.approx([-4, -2, 0])


def test_an_outage_is_no_way_round_the_backup():
    """A plan charges 10 kWh before the outage, and so pays for all 30 kWh. So must an agent."""
    keys = {"battery__big": {"capacity_kwh": 20, "soc_initial": 0.5, "soc_reserve": 0.5, "soc_final": "free"}}
    scenario = site(HOUSE, **keys, battery__small__capacity_kwh=0, grid__utility__available={"values": [1, 0, 1]})
    assert rewards(started(scenario), -10, 10, 0) == pytest.approx([-4, 0, -2])
    assert rewards(started(scenario), 0, 0, -10) == pytest.approx([-2, -10 * MISS_PER_KWH, -4])


def test_a_plan_that_sheds_load_is_matched_with_a_setpoint_for_the_load():
    env = started(site(HOUSE, load__house__unserved_cost_per_kwh=1, grid__utility__import_kw=0))
    assert sum(env.step({"big": 0, "small": 0, "house": 0})[1] for _ in range(3)) == pytest.approx(-30)


@pytest.mark.parametrize("seed", range(6))
def test_an_agent_that_empties_every_store_does_not_beat_the_bound(seed):
    scenario = mgsim.load_scenario(wild_equipped_site(seed, tremblay=False))
    env, flat_out = started(scenario), {store.name: np.inf for store in scenario.site.batteries}
    cost = -sum(env.step(flat_out)[1] for _ in range(scenario.site.axis.steps))
    assert cost >= mgsim.schedule(scenario, "milp").summary["bound"] - 1e-6


@pytest.mark.parametrize("action", [np.zeros(1), np.zeros(3), np.zeros((2, 1)), 0.5, "up", [0, np.nan]])
def test_a_faulty_action_is_refused_and_takes_no_step(action):
    env = started(site(HOUSE)).unwrapped
    with pytest.raises(mgsim.MgsimError, match=r"action|NaN"):
        env.step(action)
    assert [env.step(np.zeros(2))[2] for _ in range(3)] == [False, False, True]
    with pytest.raises(mgsim.MgsimError, match=r"Call reset\(\)"):
        env.step(np.zeros(2))


@pytest.mark.parametrize("twin_of", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_from_where_the_episode_is(twin_of):
    env = started(site(HOUSE))
    rewards(env, 10)
    twin = twin_of(env)
    assert rewards(env, 0, -10) == pytest.approx([-2, -4])
    assert rewards(twin, -4, -5) == pytest.approx([-2.8, -3 - MISS_PER_KWH], rel=1e-6)
    assert twin_of(twin).unwrapped.finish().frame()["big", "power_kw"].tolist() == pytest.approx([10, -4, -5])


def test_a_shallow_copy_has_an_episode_of_its_own():
    env = started(site(HOUSE)).unwrapped
    twin = copy.copy(env)
    assert rewards(env, 10, 0, -10) == rewards(twin, 10, 0, -10)


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_several_episodes_at_once(mode):
    envs = gymnasium.make_vec(ENVIRONMENT, 2, mode, scenario=site(HOUSE))
    envs.reset(seed=0)
    returns = sum(envs.step(np.array([[0, 0], [-0.05, 0]], np.float32))[1] for _ in range(3))
    envs.close()
    assert returns == pytest.approx([-6, -7.2])


def test_it_renders_what_the_agent_sees():
    assert started(site(HOUSE), render_mode=None).render() is None
    assert "  0.75  big.soc\n" in started(site(HOUSE), render_mode="ansi").render()
    env = started(site(HOUSE), render_mode="rgb_array_list")
    rewards(env, 10)
    before, after = env.render()
    assert before.shape == after.shape and before.shape[2] == 3 and (before != after).any()
