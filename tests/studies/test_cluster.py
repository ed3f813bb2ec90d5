"""Studies on a Dask cluster on loopback, whose workers have a folder of their own."""

import copyreg
import importlib
import os
import pathlib
import shutil
import signal
import subprocess
import sys
import warnings
from contextlib import ExitStack
from pathlib import Path

import distributed
import pytest

import mgsim
from tests.sites import SOLAR_ISLAND, site

HOUSE = """
time = { duration = "3h", step = "1h" }
load.house.demand_kw = 10
battery.store = { capacity_kwh = 40, soc_initial = 0.9 }
grid.utility = { import_kw = 50, import_price_per_kwh = 0.2 }
"""
FIXED = """
import limits

class Fixed:
    def decide(self, now):
        import margins
        return {"store": limits.KW + margins.KW}
"""


class Cluster(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder

    def __enter__(self):
        self.scheduler = self.launch("scheduler", "--port", "0")
        file = str(self.folder / "scheduler.json")
        self.client = self.enter_context(distributed.Client(scheduler_file=file, timeout=120, set_as_default=False))
        self.address = self.client.scheduler.address
        return self

    def launch(self, *arguments, **variables):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", self.folder / "scheduler.json"]
        process = subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL, env=os.environ | variables)
        self.enter_context(process)
        self.callback(process.kill)
        return process

    def add_worker(self):
        count, worker = len(self.client.nthreads()), self.launch("worker", "--nthreads", "1", "--no-nanny")
        self.client.wait_for_workers(count + 1, timeout=120)
        return worker


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("workers")) as running:
        running.add_worker()
        yield running


@pytest.fixture(autouse=True)
def own_path_and_little_patience(monkeypatch):
    monkeypatch.setattr("mgsim.studies.cluster._LOOK_EVERY_S", 0.3)
    monkeypatch.setattr(sys, "path", list(sys.path))


def given_kw(address, strategy):
    table = mgsim.sweep(site(HOUSE), {"load.house.demand_kw": [10]}, strategy=strategy, cluster=address)
    return table["components.store.energy_out_kwh"].item() / 3


def test_each_study_runs_the_modules_that_the_client_has_now(cluster):
    (cluster.folder / "limits.py").write_text("KW = 9")  # on the worker's own path
    Path("ems.py").write_text(FIXED)
    for limit_kw, margin_kw in ((1, 0.5), (2, 0.5), (2, 0.25)):
        Path("limits.py").write_text(f"KW = {limit_kw}")
        Path("margins.py").write_text(f"KW = {margin_kw}")
        assert given_kw(cluster.address, "ems.py:Fixed") == pytest.approx(limit_kw + margin_kw)


def test_a_file_runs_on_a_worker_as_it_does_here(cluster, tmp_path, monkeypatch):
    """It has the name of a standard module, extends the path, and has an import that never runs."""
    for folder in ("site", "lib"):
        Path(folder).mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    Path("plots.py").write_text("")
    Path("site", "beside.py").write_text("KW = 1")
    Path("lib", "on_a_shared_disk.py").write_text("KW = 4")
    Path("site", "statistics.py").write_text(f"""
import sys, beside
from statistics import mean
sys.path.append({str(tmp_path / "lib")!r})
import on_a_shared_disk

class Fixed:
    def decide(self, now):
        return {{"store": mean([beside.KW, on_a_shared_disk.KW])}}

if __name__ == "__main__":
    import plots
""")
    assert given_kw(cluster.address, "site/statistics.py:Fixed") == pytest.approx(2.5)


def test_a_module_that_does_not_travel_must_be_the_same_on_the_worker(cluster, monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.delitem(sys.modules, "by_name", raising=False)
    source = "class Fixed:\n    def decide(self, now):\n        return {'store': %s}"
    Path("by_name.py").write_text(source % 1.0)
    strategy = importlib.import_module("by_name").Fixed()
    with pytest.raises(mgsim.MgsimError, match=r"lacks some of your code.*by_name"):
        given_kw(cluster.address, strategy)
    shutil.copy("by_name.py", cluster.folder)
    assert given_kw(cluster.address, strategy) == pytest.approx(1)
    Path("by_name.py").write_text(source % 2.25)
    with pytest.raises(mgsim.MgsimError, match="a worker has another version of module by_name"):
        given_kw(cluster.address, "by_name:Fixed")
    shutil.copy("by_name.py", cluster.folder)
    assert given_kw(cluster.address, "by_name:Fixed") == pytest.approx(2.25)


def test_a_cluster_of_threads_shares_the_program_s_modules(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    Path("in_memory.py").write_text("KW = 3\nclass Fixed:\n    def decide(self, now):\n        return {'store': KW}")
    module = importlib.import_module("in_memory")
    module.KW = 4
    quiet = {
        "host": "127.0.0.1",
        "protocol": "tcp",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **quiet) as threads:
        assert given_kw(threads.scheduler_address, module.Fixed()) == pytest.approx(4)


def test_a_strategy_that_exits_ends_its_run_and_not_the_worker(cluster):
    Path("ems.py").write_text("class Quits:\n    def decide(self, now):\n        raise SystemExit(3)")
    with pytest.raises(mgsim.MgsimError, match="SystemExit: 3"):
        given_kw(cluster.address, "ems.py:Quits")


def test_paths_of_another_system_reach_a_worker(cluster, monkeypatch):
    own, other = type(Path()), pathlib.PosixPath if os.name == "nt" else pathlib.WindowsPath
    monkeypatch.setitem(copyreg.dispatch_table, own, lambda path: (other, (str(path),)))
    Path("site.toml").write_text(HOUSE.replace("demand_kw = 10", 'demand_kw = { file = "4.csv", step = "3h" }'))
    for kw in (4, 7):
        Path(f"{kw}.csv").write_text(f"kW\n{kw}\n{kw}\n")
    vary = {"load.house.demand_kw.file": [Path("4.csv"), Path("7.csv")]}
    table = mgsim.sweep("site.toml", vary, strategy="battery_first", cluster=cluster.address)
    assert table["demand_kwh"].tolist() == [12, 21]


def test_a_cluster_that_loses_a_worker_gives_the_table_of_a_local_run(cluster):
    Path("load.csv").write_text("kW\n4\n16\n")
    Path("slow.py").write_text(
        "import time\nclass Slow:\n    def decide(self, now):\n        time.sleep(0.004)\n        return {}"
    )
    scenario = site(
        SOLAR_ISLAND, load__site__demand_kw={"file": "load.csv", "step": "12h"}, ems__strategy="slow.py:Slow"
    )
    vary, doomed = {"pv.roof.rated_kw": range(0, 60, 3)}, cluster.add_worker()
    local = mgsim.sweep(scenario, vary, workers=1)

    def sabotage(done, total):
        if done == 1:  # the workers cannot have leant on this disk
            Path("load.csv").unlink()
            Path("slow.py").unlink()
        if done == 5:
            doomed.kill()

    remote = mgsim.sweep(scenario, vary, cluster=cluster.address, progress=sabotage)
    assert doomed.wait() == -signal.SIGKILL
    assert remote.drop(columns="seconds").equals(local.drop(columns="seconds"))


def test_a_cluster_with_no_worker_and_then_with_the_wrong_ones(tmp_path_factory):
    """The first worker has a mgsim with nothing in it, and the second has ours with one more line."""
    with Cluster(tmp_path_factory.mktemp("others")) as cluster, warnings.catch_warnings():
        (copy := cluster.folder / "mgsim").mkdir()
        (copy / "__init__.py").write_text("")
        said, workers = [], []

        def start_a_worker(message, *_):
            said.append(str(message))
            if "has no worker" in said[-1]:
                workers.append(cluster.launch("worker", "--nthreads", "1", "--no-nanny"))

        warnings.simplefilter("always", mgsim.MgsimWarning)
        warnings.showwarning = start_a_worker
        with pytest.raises(mgsim.MgsimError, match="a worker has no mgsim or an older one"):
            given_kw(cluster.address, "battery_first")
        assert len(workers) == 1
        workers[0].kill()
        shutil.copytree(Path(mgsim.__file__).parent, copy, dirs_exist_ok=True)
        (copy / "limits.py").write_text((copy / "limits.py").read_text("utf-8") + "\n# changed\n", "utf-8")
        with pytest.raises(mgsim.MgsimError, match=r"the worker on .* has mgsim .*, but this is mgsim"):
            given_kw(cluster.address, "battery_first")
        workers[1].kill()
        warnings.showwarning = lambda *_: cluster.scheduler.kill()
        with pytest.raises(mgsim.MgsimError, match=r"scheduler at .* has gone"):
            given_kw(cluster.address, "battery_first")
