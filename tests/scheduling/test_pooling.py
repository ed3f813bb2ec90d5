import pytest

import mgsim
from mgsim.scheduling.pooling import pooled, pools_of
from tests.sites import site

BATTERIES = """
time = { duration = "2h", step = "1h" }
load.site.demand_kw = 10
grid.utility = { import_kw = 100, import_price_per_kwh = 0.1 }
battery.small = { capacity_kwh = 50, charge_kw = 10, soc_min = 0.2, soc_initial = 0.6, soc_final = "free" }
battery.large = { capacity_kwh = 160, charge_kw = 30, soc_initial = 0.25, soc_final = 0.5 }
battery.backup = { capacity_kwh = 20, soc_reserve = 0.5 }
"""


def test_a_pool_has_the_energy_the_power_and_the_goal_of_its_members():
    """They can hold 160 + 40 kWh, have 40 + 20 at the start, and must have 80 + 0 at the end."""
    own = site(BATTERIES).site
    rough, state = pooled(own, own.initial_state(), pools_of(own, lambda *_: True))
    stores = {store.name: store for store in rough.stores}
    pool = stores["large"]
    assert (pool.pack.capacity_kwh, pool.pack.charge_kw) == pytest.approx((200, 40))
    assert (state.soc["large"], pool.soc_final) == pytest.approx((60 / 200, 80 / 200))
    assert (stores["small"].pack.capacity_kwh, stores["backup"].pack.capacity_kwh) == (0, 20)


def test_two_slow_batteries_together_keep_a_genset_off_under_a_demand_charge():
    """Together they give 20 kW, so a peak of 17 kW serves the 37. Alone, neither would do. They have 100 kWh for the
    62 beyond that peak, and all the rest saves imports. So 164 - 100 kWh are bought at 0.1, and 17 kW at 0.5."""
    text = """
    time = { duration = "6h", step = "1h" }
    load.site.demand_kw.values = [30, 37, 25, 20, 27, 25]
    generator.genset = { rated_kw = 60, min_kw = 32, cost_per_kwh = 0.35, cost_per_hour = 1, start_cost = 9 }
    battery.one = { capacity_kwh = 60, c_rate = 0.2, soc_initial = 1, soc_final = "free" }
    battery.other = { capacity_kwh = 40, c_rate = 0.2, soc_initial = 1, soc_final = "free" }
    grid.grid = { import_kw = 17.5, import_price_per_kwh = 0.1, demand_charge = { price_per_kw = 0.5, window = "1h" } }
    """
    assert mgsim.schedule(site(text), "dp").summary["objective"] == pytest.approx(6.4 + 8.5, rel=2e-3)
