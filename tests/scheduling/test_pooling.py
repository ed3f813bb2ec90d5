import pytest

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
