import json
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

import mgsim
from mgsim.log.record import FORMAT_VERSION
from tests.sites import wild_site

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def log():
    mgsim.simulate("dc_microgrid", "battery_first", "day.h5")
    return Path("day.h5")


@pytest.mark.parametrize("seed", range(4))
def test_a_run_is_the_same_fresh_in_memory_and_read_back(seed):
    fresh, _ = mgsim.schedule(wild_site(seed), "jaya"), mgsim.schedule(wild_site(seed), "jaya", "run.h5")
    read = mgsim.read_log("run.h5")
    timeless = {"seconds": 0, "solve_seconds": 0}
    assert fresh.frame().equals(read.frame()) and fresh.summary | timeless == read.summary | timeless
    assert np.array_equal(*(run.plans()["convergence"].iloc[0] for run in (fresh, read)))


def test_plain_h5py_and_xarray_read_it(log):
    with h5py.File(log) as file:
        names = []
        file.visit(names.append)
        assert all("units" in file[name].attrs for name in names if isinstance(file[name], h5py.Dataset))
        assert file["components/li_ion/voltage_v"].dims[0][0] == file["time"]
        assert (file["time"][0], file.attrs["complete"], file.attrs["step_s"]) == (1735689600, True, 600)
        assert len(json.loads(file["scenario"][()])["data_sha256"]["dc_day.csv"]) == 64
    with xarray.open_dataset(log, group="components/li_ion", engine="h5netcdf") as battery:
        assert battery["soc"].dims == ("time",)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_released_format_opens_whole_and_its_scenario_still_runs(version):
    run = mgsim.read_log(FIXTURES / f"format_{version}.h5")
    expected = tomllib.loads(
        (FIXTURES / f"format_{version}.toml").read_text().partition("# Totals:")[2].replace("# ", "")
    )
    again = mgsim.simulate(FIXTURES / f"format_{version}.toml")
    for summary in (run.summary, again.summary):
        assert {key: summary[key] for key in expected} == pytest.approx(expected)
    assert set(run.frame().columns) <= set(again.frame().columns) and run.plot().axes


def newer(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda path: path.write_text("time,kW"), "not an mgsim log"),
        (lambda path: h5py.File(path, "w").close(), "not an mgsim log"),
        (lambda path: path.write_bytes(path.read_bytes()[:30_000]), "cut short"),
        (newer, "newer.*Upgrade"),
        (Path.unlink, "does not exist"),
    ],
)
def test_what_is_no_readable_log_gets_a_clear_message(log, spoil, words):
    spoil(log)
    with pytest.raises(mgsim.MgsimError, match=f"day.h5.*{words}"):
        mgsim.read_log(log)


def test_a_second_writer_is_refused_and_only_a_finished_log_replaces_one(log):
    before = log.read_bytes()
    with mgsim.Simulation("dc_microgrid", log) as first:
        first.step()
        with pytest.raises(mgsim.MgsimError, match="being written"):
            mgsim.simulate("dc_microgrid", "battery_first", log)
    assert log.read_bytes() == before and mgsim.read_log("day.partial.h5").summary["steps"] == 1
