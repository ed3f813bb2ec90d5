import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mgsim
from mgsim.physics import battery, tremblay
from tests.sites import site

TREMBLAY = 'battery.b = { model = "tremblay", capacity_ah = 500, nominal_v = 250 }\ntime.duration = "1h"'


def cell_volts(cell_keys, used_ah):
    """One cell at 1 A for a second, through the plant."""
    store = {"model": "tremblay", "capacity_ah": 2.3, "nominal_v": 3.3, "soc_initial": 1 - used_ah / 2.3, **cell_keys}
    scenario = mgsim.load_scenario({"time": {"step": "1s", "duration": "1s"}, "battery": {"b": store}})
    return battery.current_and_voltage(scenario.site.stores[0].pack, store["soc_initial"], 1 / 3600 / 2.3)[1]


@pytest.mark.parametrize(("used_ah", "volts"), [(0.113, 3.360), (2.08, 3.111)])
def test_the_default_cell_has_the_voltages_of_its_source(used_ah, volts):
    assert cell_volts({}, used_ah) == pytest.approx(volts, abs=1e-3)


def test_a_cell_fitted_to_a_datasheet_passes_through_its_points():
    points = [[0.001, 3.6], [0.2, 3.35], [2.0, 3.1]]
    cell = {"nominal_v": 3.3, "capacity_ah": 2.3, "r_ohm": 0.01, "current_a": 1, "points": points}
    assert [cell_volts({"cell": cell}, q) for q, _ in points] == pytest.approx([v for _, v in points], abs=3e-3)


def test_a_pack_scales_like_cells_in_series_and_in_parallel():
    pack = tremblay.scale_to_pack(tremblay.LI_ION, 33, 23)
    assert (pack.e0_v, pack.r_ohm, pack.b_per_ah) == pytest.approx((33.66, 0.01, 2.65487))


@given(
    st.sampled_from(["1s", "10min", "1h"]),
    st.lists(st.floats(0.05, 1), min_size=2, max_size=6),
    st.sampled_from([TREMBLAY, "battery.b = { capacity_kwh = 100, charge_efficiency = 0.9 }"]),
)
def test_no_closed_cycle_gains_energy(step, levels, text):
    pack = site(text, time__step=step, time__duration=step).site.stores[0].pack
    legs = zip(levels, np.roll(levels, -1))
    assert sum(battery.power_for(pack, start, start - end) for start, end in legs) * pack.step_h <= 1e-9


@given(st.floats(0.05, 1), st.floats(0, 1))
def test_power_is_voltage_times_current_anywhere_in_the_range(soc, share):
    pack = site(TREMBLAY, battery__b__discharge_kw=5000).site.stores[0].pack
    low_kw, high_kw = battery.power_range_kw(pack, soc)
    kw = low_kw + share * (high_kw - low_kw)
    amperes, volts = battery.current_and_voltage(pack, soc, soc - battery.soc_after(pack, soc, kw))
    assert amperes * volts / 1000 == pytest.approx(kw, abs=1e-6)


@pytest.mark.parametrize("step", ["1min", "1h"])
@pytest.mark.parametrize(("model", "exponent"), [("depth", 2.825), ("cycle_life", 1.825)])
def test_wear_depends_on_the_depth_and_not_on_the_step(step, model, exponent):
    wear = {"model": model, "investment_per_kwh": 400, "a": 1331, "b": -1.825}
    text = "load.site.demand_kw = 30\nbattery.b = { capacity_kwh = 100, soc_initial = 1 }"
    run = mgsim.simulate(site(text, time={"step": step, "duration": "2h"}, battery__b__wear=wear), "battery_first")
    assert run.summary["operating_cost"] == pytest.approx(400 * 100 * 0.6**exponent / 1331)
