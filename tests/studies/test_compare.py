from pathlib import Path

import pytest

import mgsim
from mgsim.analysis.study_plots import draw_convergence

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


def test_a_strategy_is_set_between_the_best_rule_and_perfect_foresight(cli):
    """A rule buys 20 kWh at 0.5, and a plan at 0.1. This strategy buys a quarter of them early."""
    Path("mine.py").write_text("class Mine:\n    def decide(self, now): return {'store': 5 if now.step else -5}")
    Path("site.toml").write_text("""
        time = { duration = "2h", step = "1h" }
        load.site.demand_kw.values = [0, 20]
        battery.store = { capacity_kwh = 20, soc_initial = 0 }
        grid.utility = { import_kw = 50, import_price_per_kwh.values = [0.1, 0.5] }
        """)
    row = mgsim.compare("site.toml", ["mine.py:Mine"], seeds=1, bound=False).iloc[0]
    assert row[["best_rule_objective", "perfect_foresight", "share_won"]].tolist() == pytest.approx([10, 2, 0.25])
    (axes,) = draw_convergence(row.to_frame().T.assign(bound=float("nan")), "").axes
    assert [line.get_ydata()[0] for line in axes.lines] == pytest.approx([8, 10, 2]) and not axes.xaxis.get_visible()
    printed = " ".join(cli("compare", "site.toml", "--with", "mine.py:Mine", "--seeds", 1).split())
    assert "best rule (battery_first) 10.00 0 % Mine 8.00 25 % perfect foresight 2.00 100 %" in printed
