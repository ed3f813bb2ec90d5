"""What `reproduce` says of a paper follows from the figures of its run."""

import pytest

import mgsim
from mgsim.studies.papers import battery_wear, dc_microgrid
from mgsim.studies.papers.bench import Bench, Results, front, iterations_for


@pytest.mark.parametrize(("own", "verdict"), [(-2, "holds"), (2, "is reversed"), (-0.1, "does not show")])
def test_an_effect_holds_only_if_it_has_the_paper_s_sign(own, verdict):
    results = Results()
    results.effect("wear changes the cost", -5, {"At the optimum": own}, "{:+g}", tie=0.5)
    assert results.findings[0].endswith(f"by -5. At the optimum, that direction {verdict}: {own:+g}.")


@pytest.mark.parametrize(("other", "verdict"), [(12, "that holds"), (8, "that does not hold"), (10.1, "that is a tie")])
def test_a_ranking_holds_only_if_its_winner_leads(other, verdict):
    results = Results()
    results.rank("Here", ["woa", "ga"], {"woa": 10, "ga": other}, "{:g}", tie=0.5)
    assert verdict in results.findings[0]


def test_a_lead_that_comes_from_more_evaluations_is_told_apart():
    results = Results()
    results.rank_fronts("Here", {"emojaya": 0.99, "mopso": 0.9}, {"mopso": 0.991}, 50_100)
    assert "Here with equal iterations, that holds: emojaya 99.0%, mopso 90.0%" in results.findings[0]
    assert "Here with 50,100 evaluations each, that is a tie" in results.findings[1]


@pytest.mark.parametrize("method", ["mojaya", "mogwo", "mopso"])
def test_a_rival_spends_just_the_evaluations_that_it_is_given(method):
    options = {f"scheduler.{method}": {"population": 10, "iterations": iterations_for(70, 10)}}
    assert front("lv_full_battery", method, options)().evaluations == 70


@pytest.mark.parametrize(("own", "verdict"), [(99.96, "That is met only by the hour:"), (99.9, "That is not met:")])
def test_a_printed_figure_is_met_only_to_its_last_digit(own, verdict):
    results = Results()
    results.agree("the cost", 100, {"by the hour": own, "by the day": 80}, tie=0.05)
    assert verdict in results.findings[0]


@pytest.mark.parametrize(("kg", "verdict"), [(30, "holds: -40.0%"), (60, "is reversed: +20.0%")])
def test_a_study_s_verdict_turns_with_its_runs(kg, verdict):
    run = mgsim.simulate("dc_cost_first", "battery_first")

    class Canned(Bench):
        def run(self, jobs):
            summary = {**run.summary, "frame": run.frame()}
            return {key: {**summary, "emissions_kg": 50 if key[0] == "dc_cost_first" else kg} for key in jobs}

    assert f"At the optimum, that direction {verdict}" in dc_microgrid.rerun(Canned(None, None, None)).findings[0]


@pytest.mark.parametrize(("percent", "charge"), [(93, 20), (97, 60)])
def test_the_worn_battery_ends_where_it_began_and_pays_the_paper_s_bid_on_its_signed_power(percent, charge):
    scenario = mgsim.load_scenario("battery_wear", battery_wear._battery(percent, charge))
    own = mgsim.schedule(scenario, "milp").summary["components"]["li_ion"]
    assert own["soc_final"] == pytest.approx(charge / 100, abs=1e-5) and own["energy_out_kwh"] > 100
    paid = 0.38 * (own["energy_out_kwh"] - own["energy_in_kwh"])
    assert own["cost"] == pytest.approx(paid + own["wear_cost"], abs=0.01)
