"""FMUs that PythonFMU builds, and that note each call that they get."""

import re
import tempfile
import uuid
import zipfile
from pathlib import Path

import h5py
import pytest
import pythonfmu
import pythonfmu3
from fmpy.fmi1 import FMICallException

import mgsim
from mgsim.simulation import recorder
from tests.laws import assert_lawful
from tests.sites import site

HOUSE = """
time = { duration = "3h", step = "1h" }
battery.store = { capacity_kwh = 50, soc_initial = 0, soc_final = "free" }
grid.utility = { import_kw = 50, import_price_per_kwh = { values = [0.1, 0.5, 0.5] } }
external.heater.fmu = "heater.fmu"
external.heater.power = "draw_w"
external.heater.power_scale = -0.001
external.heater.delivered = "got_w"
external.heater.outputs = { heat_kwh = "heat" }
external.heater.options = { cop = 3 }
external.heater.inputs.outside_c.values = [18, 10, 15]
"""
HEATER = """
from pythonfmu{suffix} import Fmi{v}Causality as Causality, Fmi{v}Slave
from pythonfmu{suffix} import Fmi{v}Variability as Variability, {real} as Real

class Heater{name}(Fmi{v}Slave):
    def __init__(self, **keys):
        super().__init__(**keys)
        self.time = self.outside_c = self.got_w = self.heat = self.cop = 0.0
        if {v} == 3:
            self.register_variable(Real("time", causality=Causality.independent))
        for name in ("outside_c", "got_w"):
            self.register_variable(Real(name, causality=Causality.input, setter=self.setter(name)))
        self.register_variable(Real("cop", causality=Causality.parameter, variability=Variability.tunable))
        self.register_variable(Real("heat", causality=Causality.output))
        self.register_variable(Real("draw_w", causality=Causality.output, getter=self.draw))

    def note(self, word):
        with open({calls!r}, "a") as file:
            print(word, end=" ", file=file)

    def setter(self, name):
        return lambda value: (self.note("set"), setattr(self, name, value))

    def draw(self):
        self.note("get")
        return 1000 * (20 - self.outside_c)

    def setup_experiment(self, start, stop=None, tolerance=None):
        self.note(f"until={{stop}}")

    def exit_initialization_mode(self):
        self.note("initialised")

    def terminate(self):
        self.note("terminate")

    def do_step(self, time, step):
        self.note("step")
        self.heat += self.got_w * self.cop * step / 3.6e6
        {ending}
"""
DISCARD, ERROR, FATAL = 2, 3, 4
versions = pytest.mark.parametrize("version", [2, 3])


def build(version, ending="return True"):
    tool, suffix, real = {2: (pythonfmu, "", "Real"), 3: (pythonfmu3, "3", "Float64")}[version]
    name, calls = uuid.uuid4().hex, str(Path("calls").resolve())  # all units share this process's modules
    source = HEATER.format(v=version, suffix=suffix, real=real, name=name, calls=calls, ending=ending)
    Path(f"unit_{name}.py").write_text(source)
    Path(tool.FmuBuilder.build_FMU(Path(f"unit_{name}.py").resolve(), dest=".")).rename("heater.fmu")
    Path("calls").write_text("")


def rewrite(change):
    """`change(name, content)` gives each member of the FMU anew."""
    with zipfile.ZipFile("heater.fmu") as fmu:
        members = [change(name, fmu.read(name)) for name in fmu.namelist()]
    with zipfile.ZipFile("heater.fmu", "w") as fmu:
        for member in members:
            fmu.writestr(*member)


def describe(*replacements):
    def change(name, content):
        for old, new in replacements if name == "modelDescription.xml" else ():
            content, count = re.subn(old.encode(), new.encode(), content, count=1, flags=re.DOTALL)
            assert count
        return name, content

    rewrite(change)


def simulate(**keys):
    keys = {f"external__heater__{key}": value for key, value in keys.items()}
    return mgsim.simulate(site(HOUSE, **keys), "battery_first", "run.h5")


def calls():
    return Path("calls").read_text()


@versions
@pytest.mark.parametrize(
    ("power_at", "drawn_kw", "heat_kwh"), [("start", [2, 2, 10], [6, 12, 42]), ("end", [2, 10, 5], [0, 6, 36])]
)
def test_it_is_planned_around_and_never_read_between_a_set_and_a_step(version, power_at, drawn_kw, heat_kwh):
    """FMI 2.0.5, section 4.2.4. So either the inputs reach the power a step late, or what was delivered the unit."""
    build(version)
    scenario = site(HOUSE, external__heater__power_at=power_at)
    for run in (mgsim.simulate(scenario, output="run.h5"), mgsim.schedule(scenario, "milp")):
        assert_lawful(scenario, run)
        assert run.summary["operating_cost"] == pytest.approx(0.1 * sum(drawn_kw), rel=1e-3)
        assert (-run.frame()["heater", "power_kw"]).tolist() == pytest.approx(drawn_kw)
        assert run.frame()["heater", "heat_kwh"].tolist() == pytest.approx(heat_kwh)
    assert "set get" not in calls() and calls().count("step") == 3 * calls().count("terminate") > 0


def test_it_is_told_when_the_run_ends():
    build(2)
    simulate()
    assert calls().startswith("until=10800.0 set initialised")


def test_a_unit_that_asks_to_end_is_stepped_no_further():
    build(3, "from pythonfmu3 import Fmi3StepResult; return Fmi3StepResult(terminateSimulation=time > 0)")
    with pytest.raises(mgsim.MgsimError, match=r"heater failed at step 1 .*asked to end the simulation") as caught:
        simulate()
    assert calls().count("step") == 2 and calls().endswith("terminate ")
    assert caught.value.__notes__ == ["The steps so far are in run.partial.h5."]


def test_a_unit_that_has_failed_is_not_terminated():
    """FMI 2.0.5, section 2.1.3."""
    build(2, "raise ValueError('diverged')")
    with pytest.raises(mgsim.MgsimError, match=r"heater failed at step 0 .*fmi2DoStep failed"):
        simulate()
    assert calls().endswith("step ")


def test_a_run_with_one_says_that_it_cannot_be_resumed(monkeypatch):
    monkeypatch.setattr(recorder, "_FLUSH_EVERY_S", 0)  # so that the log has a step to go on from

    class Failing:
        def decide(self, now):
            return {"store": 1 / (1 - now.step)}

    build(2)
    with pytest.raises(mgsim.MgsimError, match="ZeroDivisionError"):
        mgsim.simulate(site(HOUSE), Failing, "run.h5")
    with pytest.raises(mgsim.MgsimError, match="cannot be resumed, since an FMU"):
        mgsim.simulate(site(HOUSE), Failing, "run.h5", resume=True)


def test_a_declared_type_gives_the_unit():
    build(2)
    types = '<SimpleType name="Heat"><Real unit="kWh"/></SimpleType>'
    types += '<SimpleType name="Draw"><Real unit="W"/></SimpleType>'
    units = '<UnitDefinitions><Unit name="kWh"/><Unit name="W"/></UnitDefinitions>'
    describe(
        ("<LogCategories", f"{units}<TypeDefinitions>{types}</TypeDefinitions><LogCategories"),
        ('(name="heat".*?<Real)', r'\1 declaredType="Heat"'),
        ('(name="draw_w".*?<Real)', r'\1 declaredType="Draw"'),
    )
    with pytest.warns(mgsim.MgsimWarning, match="gives draw_w in W, but it is taken as kW"):
        simulate(power_scale=None, power_at="start")
    with h5py.File("run.h5") as log:
        assert log["components/heater/heat_kwh"].attrs["units"] == "kWh"


def test_a_power_that_may_lag_its_inputs_is_warned_of(recwarn):
    build(2)
    with pytest.warns(mgsim.MgsimWarning, match="straight from outside_c, and it then follows one step late"):
        simulate()
    describe(('(<Outputs>.*?<Unknown index="5")', r'\1 dependencies=""'))
    simulate()
    assert [str(own.message) for own in recwarn if "late" in str(own.message)] == []


@pytest.mark.parametrize(
    ("keys", "words"),
    [({"power": "draw"}, "Did you mean draw_w"), ({"options": {"cop": "high"}}, r"options.cop is 'high'.*a number")],
)
def test_faulty_keys_are_named(keys, words):
    build(2)
    with pytest.raises(mgsim.MgsimError, match=words):
        simulate(**keys)


def test_values_that_a_variable_does_not_take():
    build(2)
    describe(('(name="outside_c".*?<Real)', r'\1 max="16"'))
    with pytest.warns(mgsim.MgsimWarning, match="outside_c is set to 18, but heater.fmu allows -inf to 16"):
        simulate(power_at="start")
    describe(('(name="cop".*?<)Real start="[^"]*"', r'\1Integer start="0"'))
    with pytest.raises(mgsim.MgsimError, match=r"cop is set to 5e\+09, which its type Integer cannot hold"):
        simulate(options={"cop": 5e9})


def test_an_array_is_refused_before_the_unit_writes_past_one_value():
    build(3)
    describe(('(<Float64 name="heat"[^>]*?) ?/>', r'\1><Dimension start="3"/></Float64>'))
    with pytest.raises(mgsim.MgsimError, match="heat as an array"):
        simulate()


def test_a_library_that_does_not_load_leaves_no_trace(tmp_path, monkeypatch):
    build(2)
    rewrite(lambda name, content: (name, b"no library" if name.startswith("binaries") else content))
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    with pytest.raises(mgsim.MgsimError, match=r"heater\.fmu does not start"):
        simulate()
    assert Path.cwd() == tmp_path.resolve() and list(scratch.iterdir()) == []


class Instance:
    """Stands for FMPy's, to give statuses that PythonFMU cannot. Its last step ends with `status`."""

    component = None

    def __init__(self, version, status=0, ended_s=None):
        self.version, self.status, self.ended_s, self.calls = version, status, ended_s, []

    def __getattr__(self, name):
        def call(*arguments, **keys):
            self.calls.append((name, *keys.values()) if keys else name)
            if name == "doStep" and arguments[0] == 7200 and self.status:
                raise FMICallException(f"fmi{self.version}DoStep", self.status)
            answers = {"getBooleanStatus": self.ended_s is not None, "getRealStatus": self.ended_s}
            return answers.get(name, (False, False, False, 0.0) if name == "doStep" else [0.0])

        return call


def stand_in(monkeypatch, version, *ending):
    build(version)
    instance = Instance(version, *ending)
    monkeypatch.setattr("fmpy.simulation.instantiate_fmu", lambda *_: instance)
    return instance


@versions
@pytest.mark.parametrize(
    ("status", "last_calls"),
    [(DISCARD, ["terminate", "freeInstance"]), (ERROR, ["doStep", "freeInstance"]), (FATAL, ["doStep"])],
)
def test_what_may_be_called_after_each_status(version, status, last_calls, monkeypatch):
    """FMI 2.0.5, section 2.1.3, and FMI 3.0.2, section 2.2.4."""
    instance = stand_in(monkeypatch, version, status)
    with pytest.raises(mgsim.MgsimError, match=f"at step 2 .*DoStep failed with status {status}"):
        simulate()
    assert instance.calls[-len(last_calls) :] == last_calls


def test_an_fmi_2_unit_may_end_with_the_run_but_not_before(monkeypatch):
    stand_in(monkeypatch, 2, DISCARD, 10_800.0)
    assert simulate().summary["complete"]
    stand_in(monkeypatch, 2, DISCARD, 9000.0)
    with pytest.raises(mgsim.MgsimError, match="asked to end the simulation, 9000 s after"):
        simulate()


def test_fmi_3_gets_structural_parameters_in_their_own_mode_and_its_stop_time(monkeypatch):
    instance = stand_in(monkeypatch, 3)
    describe(('causality="parameter"', 'causality="structuralParameter"'))
    simulate()
    configuring = ["fmi3EnterConfigurationMode", "setFloat64", "fmi3ExitConfigurationMode"]
    assert instance.calls[:4] == [*configuring, ("enterInitializationMode", 0, 10_800)]
