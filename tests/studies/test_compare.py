from pathlib import Path

import pytest

import mgsim

QUICK = {
    "scheduler.jaya": {"population": 8, "iterations": 4},
    "battery.storage.soc_initial": 0.9,
    "battery.storage.soc_final": "initial",
}


def test_a_rule_that_empties_the_battery_is_shown_to_end_short():
    table = mgsim.compare(mgsim.load_scenario("standalone", QUICK), ["dp", "jaya", "battery_first"], seeds=3)
    assert table["runs"].tolist() == [1, 3, 1] and (table.loc[["dp", "jaya"], "best"] >= table["bound"].iloc[0]).all()
    assert table["short_kwh"].tolist() == pytest.approx([0, 0, 0.8 * 180 * 0.94], abs=1e-5)
    assert table.loc["jaya", "convergence"].shape == (3, 5)


def test_results_do_not_depend_on_the_number_of_workers():
    Path("mine.py").write_text("from helper import KW\nclass Mine:\n    def decide(self, now): return {'storage': KW}")
    Path("helper.py").write_text("KW = 3.0")
    scenario = mgsim.load_scenario("standalone", QUICK)
    one, two = (mgsim.compare(scenario, ["jaya", "mine.py:Mine"], 3, bound=False, workers=n) for n in (1, 2))
    assert one.drop(columns=["seconds", "convergence"]).equals(two.drop(columns=["seconds", "convergence"]))


def test_the_command_writes_the_table_and_the_curves(cli):
    assert "gap" in cli("compare", "lv_commitment", "--with", "dp,woa", "--seeds", 2)
    assert {path.name for path in Path("outputs").iterdir()} == {
        "lv_commitment-compare.csv",
        "lv_commitment-compare.png",
    }
