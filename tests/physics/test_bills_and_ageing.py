import numpy as np
import pytest
import rainflow
from hypothesis import given
from hypothesis import strategies as st

import mgsim
from mgsim.physics.ageing import REVERSAL, Life, count_cycles, health_at
from tests.sites import site

GRID = "grid.utility = { import_kw = 999, import_price_per_kwh = 0.1, demand_charge.price_per_kw = 10 }"


@pytest.mark.parametrize(("window", "peak_kw"), [("5min", 90), ("15min", 70), ("30min", 40), ("1h", 25)])
def test_a_demand_charge_bills_the_mean_of_windows_that_need_not_fit_the_steps(window, peak_kw):
    keys = {"time__duration": "40min", "grid__utility__demand_charge__window": window}
    run = mgsim.simulate(site(GRID, load__site__demand_kw={"values": [0, 30, 90, 30]}, **keys), "battery_first")
    assert run.summary["bill_by_month"]["2025-01"]["demand_charge"] == pytest.approx(10 * peak_kw)


@pytest.mark.parametrize(("period", "charges"), [("month", [500, 300]), ("run", [500, 0])])
def test_the_bill_by_local_month(period, charges):
    time = {"start": "2025-01-31", "duration": "2d", "timezone": "Asia/Kathmandu", "step": "15min"}
    demand = {"values": [50, 30], "step": "24h"}
    summary = mgsim.simulate(
        site(GRID, time=time, load__site__demand_kw=demand, grid__utility__demand_charge__period=period)
    ).summary
    bills = list(summary["bill_by_month"].values())
    assert [bill["demand_charge"] for bill in bills] == pytest.approx(charges)
    assert [bill["energy_cost"] for bill in bills] == pytest.approx([120, 72])
    assert sum(bill["total"] for bill in bills) == pytest.approx(summary["operating_cost"])


def test_the_peak_so_far_is_free_for_later_plans():
    text = (
        GRID + '\nbattery.store = { capacity_kwh = 99, soc_initial = 0, soc_final = "free", charge_efficiency = 0.5 }'
    )
    keys = {"time": {"duration": "4h", "step": "1h"}, "ems": {"horizon": "2h", "replan": "2h"}}
    run = mgsim.simulate(site(text, load__site__demand_kw={"values": [60, 0, 0, 50]}, **keys))
    assert run.summary["components"]["store"]["energy_in_kwh"] == 0


@given(st.lists(st.integers(0, 20), min_size=4, max_size=40).filter(lambda levels: len(set(levels)) > 2))
def test_rainflow_agrees_with_another_implementation_at_every_step(levels):
    socs = [level / 20 for level in levels]
    reversals, count, closed = np.zeros(len(socs) + 1, REVERSAL).view(np.recarray), 1, 0.0
    reversals[0].soc = socs[0]
    for stop in range(2, len(socs) + 1):
        count, more = count_cycles(Life(1000, -1.8, 0), reversals, count, socs[stop - 1])
        closed += more
        damage = sum(count * depth**1.8 / 1000 for depth, count in rainflow.count_cycles([socs[0], *socs[:stop]]))
        assert health_at(closed + reversals[count - 1].damage) == pytest.approx(1 - 0.2 * damage, abs=1e-12)


def test_swings_that_never_close_are_counted_beyond_the_room_for_them():
    socs = [0.5 + (-1) ** swing * swing / 100 for swing in range(40)]
    reversals, count = np.zeros(5, REVERSAL).view(np.recarray), 1
    reversals[0].soc = socs[0]
    for soc in socs[1:]:
        count, _ = count_cycles(Life(1000, -2, 0), reversals, count, soc)
    assert reversals[count - 1].damage == pytest.approx((np.diff(socs) ** 2).sum() / 2000)


def test_later_plans_see_the_smaller_battery():
    text = """
    time = { duration = "365d", step = "1h" }
    load.site.demand_kw = [0, 50]
    grid.utility = { import_kw = 99, import_price_per_kwh = [0.1, 0.5] }
    battery.store = { capacity_kwh = 100, soc_initial = 0, ageing = { a = 730, b = -2, calendar_years = 2 } }
    """
    frame = mgsim.simulate(site(text)).frame()["store"]
    assert frame["health"].iloc[-1] == pytest.approx(0.8, abs=1e-3)
    assert np.maximum(frame["planned_kw"].iloc[-24:], 0).sum() == pytest.approx(80, abs=0.2)
