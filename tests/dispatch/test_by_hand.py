"""Steps whose answers are worked out by hand."""

import pytest

import mgsim
from tests.sites import site

HOUR = 'time = { duration = "1h", step = "1h" }\n'
RULES = ["battery_first", "load_following", "cycle_charging"]


def powers(text, strategy, *names, **overrides):
    row = mgsim.simulate(site(HOUR + text, **overrides), strategy).frame().iloc[0]
    return [row[name, "power_kw"] for name in names]


def chain(count, **keys):
    return {f"l{n}": {"from": f"b{n}", "to": f"b{n + 1}", "rated_kw": 50, **keys} for n in range(count)}


def test_an_overshoot_backs_off_the_most_expensive_running_unit():
    text = """
    load.site.demand_kw = 70
    generator.a = { rated_kw = 60, cost_per_kwh = 0.1 }
    generator.b = { rated_kw = 5, cost_per_kwh = 0.2 }
    generator.c = { rated_kw = 40, min_kw = 20, cost_per_kwh = 0.3 }
    """
    assert powers(text, "battery_first", *"abc") == pytest.approx([50, 0, 20])


@pytest.mark.parametrize("strategy", [*RULES, "day_ahead"])
@pytest.mark.parametrize("buses", ["ab", "ba"])
def test_the_cheaper_load_is_shed_whatever_the_buses_are_called(strategy, buses):
    text = f"""
    generator.diesel = {{ bus = "hub", rated_kw = 10, cost_per_kwh = 0.3 }}
    load.workshop = {{ bus = "{buses[0]}", demand_kw = 10, unserved_cost_per_kwh = 5 }}
    load.clinic = {{ bus = "{buses[1]}", demand_kw = 10, unserved_cost_per_kwh = 100 }}
    link.to_a = {{ from = "hub", to = "a", rated_kw = 50 }}
    link.to_b = {{ from = "hub", to = "b", rated_kw = 50 }}
    """
    assert powers(text, strategy, "workshop", "clinic") == pytest.approx([0, -10])


@pytest.mark.parametrize(("efficiency", "kw"), [(1, [0, 10]), (0.98, [0, 10 / 0.98**40]), (0.95, [10, 0])])
def test_the_cheapest_source_is_found_forty_links_away_unless_the_losses_eat_its_lead(efficiency, kw):
    text = """
    load.site = { bus = "b0", demand_kw = 10 }
    generator.diesel = { bus = "b0", rated_kw = 20, cost_per_kwh = 0.5 }
    grid.utility = { bus = "b40", import_kw = 50, import_price_per_kwh = 0.1 }
    """
    assert powers(text, "load_following", "diesel", "utility", link=chain(40, efficiency=efficiency)) == pytest.approx(
        kw
    )


@pytest.mark.parametrize("efficiency", [1, 0.5])
def test_across_links_the_plant_takes_the_nearest_bus_and_battery_first_the_nearest_battery(efficiency):
    text = """
    load.site = { bus = "b0", demand_kw = 10 }
    generator.cold = { bus = "b0", rated_kw = 20 }
    grid.near = { bus = "b1", import_kw = 50, import_price_per_kwh = 0.9 }
    battery.far = { bus = "b2", capacity_kwh = 100 }
    battery.farther = { bus = "b3", capacity_kwh = 100 }
    """
    names, links = ("cold", "near", "far", "farther"), chain(3, efficiency=efficiency)
    assert powers(text, "battery_first", *names, link=links) == pytest.approx([0, 0, 10 / efficiency**2, 0])
    simulation = mgsim.Simulation(site(HOUR + text, link=links))
    simulation.step()
    assert [simulation.last()[f"{name}.power_kw"] for name in names] == pytest.approx([0, 10 / efficiency, 0, 0])


def test_a_unit_that_starts_for_one_bus_serves_the_next_before_another_starts():
    text = """
    load.one = { bus = "b0", demand_kw = 12 }
    load.other = { bus = "b1", demand_kw = 10 }
    generator.first = { bus = "b0", rated_kw = 50, min_kw = 20, cost_per_kwh = 0.3 }
    generator.second = { bus = "b1", rated_kw = 50, min_kw = 20, cost_per_kwh = 0.3 }
    """
    assert powers(text, "battery_first", "first", "second", link=chain(1)) == pytest.approx([22, 0])


@pytest.mark.parametrize("strategy", RULES)
def test_a_ring_is_used_both_ways_and_the_better_way_before_load_is_shed(strategy):
    text = """
    load.site = { bus = "b2", demand_kw = 100 }
    grid.utility = { bus = "b0", import_kw = 70, import_price_per_kwh = 0.1 }
    """
    links = {**chain(2), "direct": {"from": "b0", "to": "b2", "rated_kw": 100, "efficiency": 0.5}}
    assert powers(text, strategy, "site", link=links) == pytest.approx([-(50 + 20 * 0.5)])


def test_power_that_a_link_was_told_to_send_for_nothing_is_curtailed_where_it_is_made():
    text = 'pv.field = { bus = "b0", available_kw = 30 }\nload.site = { bus = "b1", demand_kw = 9 }'
    simulation = mgsim.Simulation(site(HOUR + text, link=chain(1, efficiency=0.9)))
    simulation.step({"l0": 30})
    assert (simulation.last()["field.power_kw"], simulation.last()["b1.dumped_kw"]) == pytest.approx((10, 0))


def test_a_negative_price_makes_no_rule_buy_more_than_the_load():
    text = """
    load.site.demand_kw = 10
    battery.store.capacity_kwh = 100
    grid.utility = { import_kw = 50, import_price_per_kwh = -0.1 }
    """
    assert powers(text, "load_following", "utility", "store") == pytest.approx([10, 0])


def test_cycle_charging_keeps_the_cheapest_split_where_no_battery_takes_more():
    text = """
    load.site.demand_kw = 100
    generator.flat = { rated_kw = 80, cost_per_kwh = 0.2, cost_per_hour = 20 }
    generator.steep = { rated_kw = 80, cost_per_kwh = 0.3 }
    """
    assert powers(text, "cycle_charging", "flat", "steep") == pytest.approx([80, 20])


def test_an_overshoot_backs_off_the_most_expensive_unit_behind_a_link_too():
    text = """
    load.site = { bus = "b0", demand_kw = 100 }
    generator.a = { bus = "b0", rated_kw = 60, cost_per_kwh = 0.1 }
    generator.b = { bus = "b1", rated_kw = 30, cost_per_kwh = 0.3, initially_on = true }
    generator.c = { bus = "b0", rated_kw = 80, min_kw = 40, cost_per_kwh = 0.5 }
    """
    assert powers(text, "battery_first", *"abc", link=chain(1)) == pytest.approx([60, 0, 40])


@pytest.mark.parametrize("strategy", RULES)
@pytest.mark.parametrize("names", ["ab", "ba"])
def test_of_two_grids_at_one_price_the_one_without_a_demand_charge_goes_first(strategy, names):
    text = f"""
    load.site.demand_kw = 10
    grid.{names[0]} = {{ import_kw = 50, import_price_per_kwh = 0.1 }}
    grid.{names[1]} = {{ import_kw = 50, import_price_per_kwh = 0.1, demand_charge.price_per_kw = 20 }}
    """
    assert powers(text, strategy, *names) == pytest.approx([10, 0])


def second_hour(text, *names):
    row = mgsim.simulate(site('time = { duration = "2h", step = "1h" }\n' + text)).frame().iloc[1]
    return [row[name, "power_kw"] for name in names]


def test_a_plan_s_cuts_go_to_the_cheapest_load_when_its_forecast_is_wrong():
    text = """
    load.clinic = { unserved_cost_per_kwh = 1000, demand_kw = { values = [10, 20], forecast.values = [10, 40] } }
    load.pumps = { unserved_cost_per_kwh = 10, demand_kw = { values = [10, 50], forecast.values = [10, 30] } }
    grid.utility = { import_kw = 20, import_price_per_kwh = 0.2 }
    """
    assert second_hour(text, "clinic", "pumps") == pytest.approx([-20, 0])


def test_a_plan_s_cut_shrinks_while_a_link_and_a_grid_have_room():
    text = """
    load.site = { bus = "b", demand_kw = { values = [20, 30], forecast.values = [20, 40] } }
    pv.roof = { bus = "a", available_kw = { values = [0, 0], forecast.values = [0, 15] } }
    grid.utility = { bus = "a", import_kw = 100, import_price_per_kwh = 0.2 }
    link.line = { from = "a", to = "b", rated_kw = 20 }
    """
    assert second_hour(text, "site", "utility") == pytest.approx([-20, 20])
