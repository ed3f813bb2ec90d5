"""A new kind of component is one file and one line, and then works everywhere."""

import pickle
from functools import partial
from pathlib import Path

import pytest

import mgsim
from mgsim.components.kind import Source
from mgsim.components.registry import KINDS
from mgsim.dispatch.primitives import Block, Flow, Role, Store
from mgsim.physics.battery import Pack
from mgsim.scenario.schema import SCHEDULERS, STRATEGIES
from tests.components.flywheel import Flywheel
from tests.sites import site

# In the first hour 20 kW of spare sun bring it from 10 kWh, less a drag of 1, to 9 + 16 = 25 kWh. In the second it
# keeps 22.5 of them, and gives (22.5 - 10) * 0.8 = 10 kW. The grid covers the rest of the load and of its 2 kW.
WORKSHOP = """
time = { duration = "2h", step = "1h" }
load.site.demand_kw = { values = [8, 30] }
pv.roof.available_kw = { values = [30, 0] }
grid.utility = { import_kw = 50, import_price_per_kwh = { values = [0.9, 0.5] } }
[flywheel.rotor]
capacity_kwh = 40
rated_kw = 25
efficiency = 0.8
least_speed = 0.5
drag_per_h = 0.1
standing_kw = 2
"""


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(KINDS, "flywheel", Flywheel)


def test_it_takes_one_short_file():
    assert len(Path(__file__).with_name("flywheel.py").read_text().splitlines()) < 80


@pytest.mark.parametrize("name", [*STRATEGIES, *SCHEDULERS])
def test_it_runs_under_every_strategy_and_scheduler(name):
    run = (mgsim.simulate if name in STRATEGIES else mgsim.schedule)(site(WORKSHOP), name)
    rotor = run.frame()["rotor"]
    assert rotor["power_kw"].tolist() == pytest.approx([-22, 8]) and rotor["soc"].tolist() == pytest.approx(
        [0.625, 0.25]
    )
    assert run.summary["objective"] == pytest.approx(22 * 0.5)


def test_it_is_logged_summed_up_and_drawn():
    mgsim.simulate(site(WORKSHOP), "battery_first", "run.h5")
    run = mgsim.read_log("run.h5")
    figures = run.summary["components"]["rotor"]
    assert [figures[key] for key in ("energy_in_kwh", "energy_out_kwh", "soc_final")] == pytest.approx([22, 8, 0.25])
    assert run.summary["renewable_share"] == pytest.approx((8 + 8 * 16 / 25) / 38)
    supply, charge, _ = ([text.get_text() for text in axes.get_legend().get_texts()] for axes in run.plot().axes)
    assert "rotor" in supply and charge == ["rotor"]
    mgsim.report(run, "run.html")
    assert "flywheel.rotor" in Path("run.html").read_text("utf-8")


def test_a_strategy_sees_it_and_sets_it():
    simulation = mgsim.Simulation(site(WORKSHOP))
    now = simulation.now
    assert (now.names("flywheel"), now["rotor"].soc, now["rotor"].min_kw, now.net_load_kw) == (
        ["rotor"],
        0.25,
        -25,
        -20,
    )
    assert simulation.step({"rotor": -5, "roof": 15})["rotor"].soc == pytest.approx((9 + 4) / 40)


def test_it_counts_in_an_outage_and_in_a_sweep():
    run = mgsim.simulate(site(WORKSHOP), "battery_first")
    assert mgsim.outages(run, critical=0.25, max_hours=2)["hours"].tolist() == [2, 2]
    assert mgsim.outages(run, critical=0.3, max_hours=2)["hours"].tolist() == [2, 0]  # 9 + 2 kW are more than 10
    table = mgsim.sweep(site(WORKSHOP), {"flywheel.rotor.capacity_kwh": [0, 40]}, workers=1)
    assert table["objective"].tolist() == pytest.approx([16, 11])


def test_its_keys_are_checked_and_its_scenario_can_be_pickled():
    with pytest.raises(mgsim.MgsimError, match=r"flywheel.rotor.standng_kw .*Did you mean standing_kw"):
        site(WORKSHOP, flywheel__rotor__standng_kw=1)
    assert mgsim.simulate(pickle.loads(pickle.dumps(site(WORKSHOP)))).summary["objective"] == pytest.approx(11)


def test_its_log_opens_where_it_is_not_registered(monkeypatch):
    mgsim.simulate(site(WORKSHOP), "battery_first", "run.h5")
    monkeypatch.delitem(KINDS, "flywheel")
    run = mgsim.read_log("run.h5")
    assert run.summary["components"]["rotor"]["energy_out_kwh"] == pytest.approx(8) and run.plot().axes
    with pytest.raises(mgsim.MgsimError, match="rotor is a flywheel"):
        mgsim.outages(run)


def register(monkeypatch, *primitives, **traits):
    """A kind whose primitives are given as functions of their name and bus."""

    class Novel(Source):
        def primitives(self, name, profiles, context):
            return [make(name=name + f".{n}" * (n > 0), bus=self.bus) for n, make in enumerate(primitives)]

    for trait, value in traits.items():
        setattr(Novel, trait, value)
    monkeypatch.setitem(KINDS, "novel", Novel)
    return site('time = { duration = "2h", step = "1h" }\nload.site.demand_kw = 10\nnovel.one = {}')


@pytest.mark.parametrize(
    ("block", "key", "kwh"),
    [
        (Block(Role.OUTPUT, 0.0, 33.0), "curtailed_kwh", 46),
        (Block(Role.SHED, -5.0, 0.0, 100.0), "demand_kwh", 30),
        (Block(Role.IMPORT, 0.0, 50.0, 0.1), "import_kwh", 20),
    ],
)
def test_the_summary_counts_a_new_flow_by_its_role(monkeypatch, block, key, kwh):
    scenario = register(monkeypatch, partial(Flow, blocks=(block,)))
    assert mgsim.simulate(scenario, "battery_first").summary[key] == pytest.approx(kwh)


def test_its_renewable_share_needs_only_the_log(monkeypatch):
    scenario = register(monkeypatch, partial(Flow, blocks=(Block(Role.OUTPUT, 0.0, 33.0),)), IS_RENEWABLE=True)
    mgsim.simulate(scenario, "battery_first", "novel.h5")
    monkeypatch.delitem(KINDS, "novel")
    assert mgsim.read_log("novel.h5").summary["renewable_share"] == 1


def test_a_second_store_is_refused(monkeypatch):
    store = partial(Store, pack=Pack(1, 10, 5, 5), soc_initial=0.7)
    with pytest.raises(mgsim.MgsimError, match=r"novel\.one: only the first primitive"):
        register(monkeypatch, store, store)
