import time
from pathlib import Path

import gymnasium
import mosaik
import mosaik_api_v3
import numpy as np
import pytest
import pythonfmu
import pythonfmu3
from gymnasium.utils.env_checker import check_env

import mgsim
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
HEATER_FMU = """
from pythonfmu import Fmi2Causality, Fmi2Slave, Fmi2Variability, Real

class HeaterUnit(Fmi2Slave):
    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        self.outside_c = self.got_w = self.heat = self.cop = 0.0
        for name in ("outside_c", "got_w"):
            self.register_variable(Real(name, causality=Fmi2Causality.input))
        self.register_variable(Real("cop", causality=Fmi2Causality.parameter, variability=Fmi2Variability.tunable))
        self.register_variable(Real("heat", causality=Fmi2Causality.output))
        self.register_variable(Real("draw_w", causality=Fmi2Causality.output, getter=self.draw))

    def draw(self):
        return 1000 * (20 - self.outside_c)

    def do_step(self, time, step):
        self.heat += self.got_w * self.cop * step / 3.6e6
        return True
"""
GIVEN = {"options": {"cop": 3}, "inputs": {"outside_c": {"values": [18, 10, 15]}}}


@pytest.fixture
def python_heater():
    Path("heater.py").write_text(HEATER)
    return {"model": "heater.py:Heater", **GIVEN}


@pytest.fixture
def fmu_heater():
    Path("heater_unit.py").write_text(HEATER_FMU)
    return on_the_bus(pythonfmu.FmuBuilder.build_FMU("heater_unit.py", dest="."))


@pytest.fixture
def fmi_3_heater():
    source = HEATER_FMU.replace("pythonfmu", "pythonfmu3").replace("Fmi2", "Fmi3").replace("Real", "Float64")
    clock = "        self.time = 0.0\n"
    clock += '        self.register_variable(Float64("time", causality=Fmi3Causality.independent))\n'
    Path("heater_unit_3.py").write_text(
        source.replace("Unit", "Unit3").replace("        for name", f"{clock}        for name")
    )
    return on_the_bus(pythonfmu3.FmuBuilder.build_FMU("heater_unit_3.py", dest="."))


def on_the_bus(fmu):
    return {
        "fmu": str(fmu),
        "power": "draw_w",
        "power_scale": -0.001,
        "delivered": "got_w",
        "outputs": {"heat_kwh": "heat"},
        **GIVEN,
    }


@pytest.mark.parametrize("kind", ["python_heater", "fmu_heater", "fmi_3_heater"])
def test_an_external_model_is_planned_around_and_logged(kind, request):
    scenario = site(HOUSE, external__heater=request.getfixturevalue(kind))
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


def test_faults_of_external_models_are_named(python_heater, fmu_heater):
    cold = {**python_heater, "inputs": {"outside_c": {"values": [0, 0, -60]}}}
    with pytest.raises(mgsim.MgsimError, match=r"external.heater failed at step 2 .*too cold"):
        mgsim.simulate(site(HOUSE, external__heater=cold), "battery_first")
    with pytest.raises(mgsim.MgsimError, match="Did you mean draw_w"):
        mgsim.simulate(site(HOUSE, external__heater={**fmu_heater, "power": "draw"}))


@pytest.mark.parametrize("scenario", ["dc_microgrid", "four_microgrids", {"load": {"site": {"demand_kw": 1}}}])
def test_the_environment_passes_gymnasium_s_own_check(scenario):
    check_env(gymnasium.make(ENVIRONMENT, scenario=scenario).unwrapped, skip_render_check=True)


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
    returned = sum(env.step(action)[1] for action in actions)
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
