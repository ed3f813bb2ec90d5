"""A log is finished whoever watches it, and whenever the run is stopped."""

import errno
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import pytest

import mgsim
from mgsim.log import layout

SITE = """
time = { duration = "3h", step = "1h" }
load.house.demand_kw = 10
battery.store = { capacity_kwh = 5, soc_final = "free" }
generator.spare = { rated_kw = 5, cost_per_kwh = 1 }
grid.utility = { import_kw = 50, import_price_per_kwh = 0.2 }
"""
KILLED = """
import os, sys, mgsim
class Opaque:
    def __init__(self): self.seen = set()
    def decide(self, now): return {"store": 0.0}
if sys.argv[1] == "kill":
    sys.addaudithook(lambda event, args: event == "os.rename" and str(args[1]) == "run.h5" and os._exit(9))
mgsim.simulate("site.toml", Opaque(), "run.h5", resume=sys.argv[1] == "resume")
"""


@pytest.fixture(autouse=True)
def site(in_an_empty_folder):
    Path("site.toml").write_text(SITE)


def test_a_kill_while_it_is_finished_is_resumed_even_where_the_strategy_cannot_be():
    assert [subprocess.run([sys.executable, "-c", KILLED, way]).returncode for way in ("kill", "resume")] == [9, 0]
    summary = mgsim.read_log("run.h5").summary
    assert (summary["complete"], summary["operating_cost"]) == (True, pytest.approx(3 * 10 * 0.2))
    assert sorted(path.name for path in Path().iterdir()) == ["run.h5", "site.toml"]


def test_a_disk_that_fills_up_while_it_is_finished_loses_no_plan(monkeypatch):
    def fill_up(path, header):
        path.write_bytes(b"half")
        raise OSError(errno.ENOSPC, "full")

    with monkeypatch.context() as full, pytest.raises(mgsim.MgsimError, match=r"No space left.*--resume"):
        full.setattr(layout, "complete", fill_up)
        mgsim.simulate("site.toml", "day_ahead", "run.h5")
    run = mgsim.simulate("site.toml", "day_ahead", "run.h5", resume=True)
    assert (run.summary["complete"], len(run.plans())) == (True, 1)


def test_a_log_that_the_first_release_had_finished_but_for_its_name():
    fixtures = Path(__file__).parents[1] / "fixtures"
    shutil.copy(fixtures / "format_1.h5", "run.partial.h5")
    run = mgsim.simulate(fixtures / "format_1.toml", output="run.h5", resume=True)
    assert run.frame().equals(mgsim.read_log(fixtures / "format_1.h5").frame()) and run.path == Path("run.h5")


def test_it_grows_and_is_finished_while_a_reader_has_it_open():
    class Hoarding:
        """Its state outgrows the room that the log has for it."""

        def decide(self, now):
            if now.step == 0:
                watchers.append(h5py.File("run.partial.h5", "r"))
            self.notes = "x" * 20_000
            return {}

    watchers = []
    run = mgsim.simulate("site.toml", Hoarding(), "run.h5", realtime=3600 / 0.3)
    with watchers[0] as watched:
        assert run.summary["complete"] and watched["components/house/demand_kw"][:].tolist() == [10] * 3


def test_no_attribute_has_a_type_that_netcdf_lacks():
    """Its library leaves out h5py's booleans, which are enums."""
    mgsim.simulate("site.toml", output="run.h5")
    with h5py.File("run.h5") as log:
        parts = [log]
        log.visititems(lambda name, part: parts.append(part))
        types = {key: part.attrs.get_id(key).get_type().get_class() for part in parts for key in part.attrs}
        assert log.attrs["complete"] == 1
    assert "initially_on" in types and [key for key, kind in types.items() if kind == h5py.h5t.ENUM] == []
