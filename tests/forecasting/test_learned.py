from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mgsim
from mgsim.forecasting.chain import CHANCES, SCORES, transitions
from tests.sites import site

HOURS = pd.date_range("2025-01-06", periods=24 * 63, freq="h")  # from a Monday
FRIDAY = 24 * 53
OFFICE_KW = 10.0 + 30 * ((HOURS.hour >= 8) & (HOURS.hour < 17) & (HOURS.day_of_week < 5))


def expected(kind, kw, now, method="learned", history="50d", steps=48):
    key = "demand_kw" if kind == "load" else "available_kw"
    tables = {"load": {"base": {"demand_kw": 1}}, kind: {"own": {key: pd.Series(kw, HOURS)}}}
    time = {"start": str(HOURS[now]), "step": "1h", "duration": "3d"}
    scenario = mgsim.load_scenario({**tables, "time": time, "forecast": {"method": method, "history": history}})
    return mgsim.Simulation(scenario).now.forecast("own", steps)


def test_it_sees_through_noise_that_an_office_is_closed_on_saturdays():
    kw = OFFICE_KW + np.random.default_rng(0).normal(0, 2, len(HOURS))
    assert np.abs(expected("load", kw, FRIDAY)[1:] - OFFICE_KW[FRIDAY + 1 : FRIDAY + 48]).mean() < 1.5


@pytest.mark.parametrize("hour", [-1, 0, 6])
def test_the_noise_of_a_single_saturday_is_not_taken_for_its_pattern(hour):
    kw = 20 + np.random.default_rng(0).normal(0, 4, len(HOURS))
    assert (expected("load", kw, FRIDAY + 24 + hour, history="7d")[1:] - 20).std() < 1.5


def test_a_dull_morning_foretells_a_dull_afternoon_and_the_night_stays_dark():
    bright_kw = np.maximum(-10 * np.cos(np.pi * HOURS.hour.to_numpy() / 12), 0).round(6)
    clearness = np.random.default_rng(0).choice([0.2, 1.0], 63)
    for today in (0.2, 1.0):
        clearness[53] = today
        kw = expected("pv", bright_kw * clearness.repeat(24), FRIDAY + 10)
        assert kw[2] == pytest.approx(10 * today, abs=1.5) and not kw[9:20].any()


def test_a_glitch_in_the_history_teaches_nothing():
    kw = np.array(OFFICE_KW)
    kw[FRIDAY - 70] = 1e5
    assert expected("load", kw, FRIDAY) == pytest.approx(OFFICE_KW[FRIDAY : FRIDAY + 48], abs=7)


def test_every_method_has_the_history():
    assert (
        expected("load", OFFICE_KW, FRIDAY, "persistence", "1d", 24).tolist()
        == OFFICE_KW[FRIDAY - 24 : FRIDAY].tolist()
    )


def test_a_short_history_is_used_with_a_warning():
    rows = "".join(f"{time},{kw}\n" for time, kw in zip(HOURS[:96], OFFICE_KW))
    Path("load.csv").write_text("time,kw\n" + rows)
    text = """
    time = { start = 2025-01-08T00:00:00, duration = "1d", step = "1h" }
    forecast = { method = "persistence", history = "35d" }
    load.site.demand_kw = { file = "load.csv" }
    """
    with pytest.warns(UserWarning, match="load.site has only 2d of usable data"):
        assert mgsim.Simulation(site(text)).now.forecast("site", 24).tolist() == OFFICE_KW[24:48].tolist()


@pytest.mark.parametrize("kept", [0.0, 0.6, 0.999])
def test_the_chain_keeps_the_variance_and_the_correlation_of_a_normal_variable(kept):
    chances = transitions(np.array([kept]), 0.0)[0, :-1, :-1]
    assert CHANCES @ chances == pytest.approx(CHANCES) and pytest.approx(1) == CHANCES @ SCORES**2
    assert chances @ SCORES == pytest.approx(kept * SCORES, abs=1e-9)
