from pathlib import Path

import pytest

import mgsim
from tests.sites import EQUIPPED_HOME, site


def test_the_plot_draws_what_the_log_has_of_each_kind_of_equipment():
    figure = mgsim.simulate(site(EQUIPPED_HOME), "battery_first").plot()
    drawn = {}
    for axes in figure.axes:
        title, legend = axes.get_title("left"), [text.get_text() for text in axes.get_legend().get_texts()]
        drawn[title] = (legend, [pytest.approx(list(line.get_ydata())[:-1]) for line in axes.lines])
    for title, label, values in [
        ("Bus main", "demand that cannot wait", [2, 2, 2]),
        ("State of charge", "store, reserve", [50, 50, 80]),
        ("Energy that jobs still need", "car", [2, 0, 0]),
        ("Operating reserve", "needed on main", [4, 4, 40]),
        ("Import, export and their limits", "utility, export limit", [-5, 0, -5]),
        ("Losses of links, with standby", "inverter", [0.1, 0.1, 0]),
        ("Links available", "inverter", [100, 100, 0]),
    ]:
        assert label in drawn[title][0] and values in drawn[title][1]


def test_studies_and_check_take_a_site_with_all_of_it(cli):
    Path("home.toml").write_text(EQUIPPED_HOME)
    series = cli("check", "home.toml", "--json")["series"]
    assert (series["reserve.main.kw"]["max"], series["deferrable.car"]["mean"]) == pytest.approx((40, 5 / 3))
    assert mgsim.compare("home.toml", ["dp", "battery_first"], workers=1)["unserved_kwh"].tolist() == [0, 0]
    table = mgsim.sweep("home.toml", {"deferrable.car.daily.kwh": [0, 4]}, workers=1)
    assert table["demand_kwh"].tolist() == pytest.approx([6, 10])
