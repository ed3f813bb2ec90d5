"""The renewable share, traced by hand."""

import numpy as np
import pytest

import mgsim
from mgsim.analysis.run import log_of
from mgsim.analysis.tracing import RenewableTrace
from tests.sites import Reckless, site, wild_site

GRID = "grid.utility = { import_kw = 99, import_price_per_kwh = 0.1 }\n"


@pytest.mark.parametrize(
    ("text", "share"),
    [
        ("load.site.demand_kw = 10\nbattery.store = { capacity_kwh = 100, soc_initial = 1 }\n" + GRID, 0),
        # What the diesel dumps at night takes nothing from the day.
        ("load.site.demand_kw = 10\npv.roof.available_kw = [0, 10]\ngenerator.d = { rated_kw = 99, min_kw = 30 }", 0.5),
        # 120 kWh of sun join a first charge of 40, and the evening takes 120 of that mix.
        ("load.site.demand_kw = [0, 10]\npv.r.available_kw = [10, 0]\n"
         "battery.b = { capacity_kwh = 200, soc_initial = 0.2 }", 0.75),
        # Half of the far sun arrives, and the grid gives the other 15 kW.
        (
            'load.site.demand_kw = 20\npv.r = { bus = "far", available_kw = 10 }\n'
            'link.l = { from = "main", to = "far", rated_kw = 50, efficiency = 0.5 }\n' + GRID,
            0.25,
        ),
        # Exports are no load.
        ("load.site.demand_kw = 10\npv.r.available_kw = [90, 0]\n" + GRID.replace("99,", "99, export_kw = 99,"), 0.5),
    ],
)  # fmt: skip
def test_by_hand(text, share):
    assert mgsim.simulate(site(text), "battery_first").summary["renewable_share"] == pytest.approx(share)


def step_by_step(scenario, frame):
    """The same law, with one linear system for each step."""
    buses, step_h = list(scenario.site.buses), scenario.site.axis.step_h
    stores = {name: [table.soc_initial, 0.0] for name, table in scenario.spec.battery.items()}
    green = served = 0.0
    for _, row in frame.iterrows():
        matrix, right = 1e-200 * np.eye(len(buses)), np.zeros(len(buses))
        for kind, name, table in scenario.spec.tables:
            ends = [(0, 1, "from_kw"), (1, 0, "to_kw")] if kind == "link" else [(0, None, "power_kw")]
            for near, far, key in ends:
                bus, kw = buses.index(table.buses[near]), max(row[name, key], 0)
                matrix[bus, bus] += kw
                right[bus] += kw * (stores[name][1] if kind == "battery" else kind == "pv")
                if far is not None:
                    matrix[bus, buses.index(table.buses[far])] -= kw
        mix = dict(zip(buses, np.linalg.lstsq(matrix, right)[0]))
        for name, table in scenario.spec.load.items():
            green, served = green - row[name, "power_kw"] * mix[table.bus], served - row[name, "power_kw"]
        for name, table in scenario.spec.battery.items():
            old, new = stores[name][0] * (1 - table.self_discharge_per_h) ** step_h, row[name, "soc"]
            held = (old * stores[name][1] + (new - old) * mix[table.bus]) / new if new > old else stores[name][1]
            stores[name] = [new, held]
    return green / served if served else 0


@pytest.mark.parametrize("seed", range(30))
def test_it_equals_tracing_one_step_at_a_time_however_the_log_is_cut(seed):
    scenario = mgsim.load_scenario(wild_site(seed))
    run = mgsim.simulate(scenario, Reckless(seed))
    log = log_of(run)
    in_parts = RenewableTrace(log.header)
    for first, stop in ((0, 3), (3, log.steps)):
        in_parts.add(log.by_name(first, stop))
    assert [run.summary["renewable_share"], in_parts.share] == pytest.approx([step_by_step(scenario, run.frame())] * 2)


@pytest.mark.parametrize(("load_kw", "share"), [(0.001, 0.25), (0, 0)])
def test_power_that_circles_a_ring_keeps_the_mix_of_what_feeds_it(load_kw, share):
    class Circling:
        def decide(self, now):
            return {"there": 100, "back": 100}

    text = f"""
    time = {{ duration = "4h" }}
    load.site = {{ bus = "a", demand_kw = {load_kw} }}
    pv.roof = {{ bus = "a", available_kw = {load_kw / 4} }}
    grid.utility = {{ bus = "a", import_kw = 1, import_price_per_kwh = 1 }}
    link.there = {{ from = "a", to = "b", rated_kw = 100 }}
    link.back = {{ from = "b", to = "a", rated_kw = 100 }}
    """
    assert mgsim.simulate(site(text), Circling()).summary["renewable_share"] == pytest.approx(share)
