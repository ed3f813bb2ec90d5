import time
from pathlib import Path

import gymnasium
import mosaik
import mosaik_api_v3
import numpy as np
import pytest

import mgsim
from mgsim.interop.mosaik import MicrogridSimulator
from tests.laws import assert_lawful
from tests.sites import site, wild_site

ENVIRONMENT = "mgsim.interop.gym:mgsim/Microgrid-v0"
HOUSE = """
time = { duration = "3h", step = "1h" }
battery.store = { capacity_kwh = 50, soc_initial = 0, soc_final = "free" }
grid.utility = { import_kw = 50, import_price_per_kwh = { values = [0.1, 0.5, 0.5] } }
"""
HEATER = """
class Heater:
    variables = {"heat_kwh": "kWh"}

    def __init__(self, cop):
        self.cop, self.heat_kwh = cop, 0.0

    def offer(self, now):
        self.hours = now.step_h
        if now.inputs["outside_c"] < -50:
            raise ValueError("too cold")
        return now.inputs["outside_c"] - 20, 0

    def deliver(self, power_kw):
        self.heat_kwh -= power_kw * self.cop * self.hours
"""
GIVEN = {"options": {"cop": 3}, "inputs": {"outside_c": {"values": [18, 10, 15]}}}


@pytest.fixture
def python_heater():
    Path("heater.py").write_text(HEATER)
    return {"model": "heater.py:Heater", **GIVEN}


def test_an_external_model_is_planned_around_and_logged(python_heater):
    scenario = site(HOUSE, external__heater=python_heater)
    for run in (mgsim.simulate(scenario, output="run.h5"), mgsim.schedule(scenario, "milp")):
        assert_lawful(scenario, run)
        assert run.summary["operating_cost"] == pytest.approx(1.7)
        assert run.frame()["heater", "heat_kwh"].tolist() == pytest.approx([6, 36, 51])


def test_an_external_model_takes_a_setpoint_and_is_told_when_it_gets_less(python_heater):
    simulation = mgsim.Simulation(site(HOUSE, external__heater=python_heater, grid__utility__import_kw=4))
    for setpoints in ({"heater": -1}, {}, {"heater": 99}):
        simulation.step(setpoints)
    frame = simulation.finish().frame()["heater"]
    assert (frame["heat_kwh"].tolist(), frame["unserved_kw"].tolist()) == ([3, 15, 15], [0, 6, 0])


def test_faults_of_external_models_are_named(python_heater):
    cold = {**python_heater, "inputs": {"outside_c": {"values": [0, 0, -60]}}}
    with pytest.raises(mgsim.MgsimError, match=r"external.heater failed at step 2 .*too cold"):
        mgsim.simulate(site(HOUSE, external__heater=cold), "battery_first")


class Script(mosaik_api_v3.Simulator):
    """Sends each step's setpoints, and adds up the objective that comes back."""

    def __init__(self):
        super().__init__(
            {"type": "time-based", "models": {"Line": {"public": True, "params": ["kws"], "attrs": ["kw"]}}}
        )

    def init(self, sid, time_resolution, step_s, received):
        self.step_s, self.received, self.lines = step_s, received, []
        return self.meta

    def create(self, num, model, kws):
        self.lines.append(kws)
        return [{"eid": str(len(self.lines) - 1), "type": model}]

    def step(self, time, inputs, max_advance):
        self.now = time // self.step_s
        self.received += [kw for own in inputs.values() for kw in own["kw"].values()]
        return time + self.step_s

    def get_data(self, outputs):
        return {eid: {"kw": self.lines[int(eid)][self.now]} for eid in outputs}


@pytest.mark.parametrize("seed", [1, 5, 8])
def test_the_same_setpoints_give_the_same_totals_everywhere(seed):
    scenario = mgsim.load_scenario(wild_site(seed))
    axis, env = scenario.site.axis, gymnasium.make(ENVIRONMENT, scenario=scenario)
    actions = np.random.default_rng(seed).uniform(-1, 1, (axis.steps, *env.action_space.shape))
    env.reset()
    returned = sum(reward + info["goal_cost"] for _, reward, _, _, info in map(env.step, actions))
    by_gym = env.unwrapped.finish()
    setpoints = by_gym.frame().xs("setpoint_kw", axis=1, level=1).dropna(axis=1)

    class Scripted:
        def decide(self, now):
            return setpoints.iloc[now.step].to_dict()

    direct, received = mgsim.simulate(scenario, Scripted()), []
    config = {
        "Grid": {"python": "mgsim.interop.mosaik:MicrogridSimulator"},
        "Script": {"python": "tests.interop.test_adapters:Script"},
    }
    with mosaik.World(config, skip_greetings=True) as world:
        microgrid = world.start("Grid", scenario=scenario, output="mosaik.h5").Microgrid()
        sender, listener = (world.start("Script", step_s=axis.step_s, received=received) for _ in range(2))
        for part in (part for part in microgrid.children if part.eid in setpoints):
            world.connect(sender.Line(kws=setpoints[part.eid].tolist()), part, ("kw", "setpoint_kw"))
        world.connect(microgrid, listener.Line(kws=[]), ("objective", "kw"))
        world.run(until=axis.steps * axis.step_s, print_progress=False)
    assert [-returned, sum(received)] == pytest.approx([direct.summary["objective"]] * 2, rel=1e-12)
    assert direct.frame().equals(by_gym.frame()) and direct.frame().equals(mgsim.read_log("mosaik.h5").frame())


def test_mosaik_is_told_of_what_is_sent_to_an_output_and_may_finalize_a_failed_start():
    simulator = MicrogridSimulator()
    simulator.finalize()
    simulator.init("grid", scenario=site(HOUSE))
    with pytest.warns(mgsim.MgsimWarning, match="store is sent power_kw, which is an output"):
        simulator.step(0, {"store": {"power_kw": {"script.0": 3.0}}}, 7200)


def test_realtime_waits_for_each_step_to_be_due(monkeypatch):
    clock, seen = [0.0], []
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    monkeypatch.setattr(time, "sleep", lambda seconds: clock.append(clock.pop() + seconds))

    class Thinking:
        def decide(self, now):
            seen.append(clock[0])
            time.sleep(7)
            return {}

    mgsim.simulate(site(HOUSE), Thinking(), realtime=60)
    assert (seen, clock) == ([0, 60, 120], [180])
