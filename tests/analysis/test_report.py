import os
import shutil
from pathlib import Path

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

import mgsim
from benchmarks.sites import random_site
from tests.sites import EQUIPPED_HOME, site

MARKUP = "<img src=x onerror=alert(1)><b>%{x}"


@pytest.fixture(scope="module")
def browser():
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("chromium and chromedriver are not on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--disable-component-update"]
    for flag in [*flags, "--window-size=1300,1200", *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)]:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


def opened(browser, runs):
    mgsim.report(runs, "report.html")
    browser.get(Path("report.html").resolve().as_uri())
    charts = browser.find_elements(By.CLASS_NAME, "chart")
    assert charts and all(chart.find_elements(By.CSS_SELECTOR, ".trace path") for chart in charts)
    return browser


def shown(browser):
    return browser.execute_script("return document.querySelector('.dispatch').data.find(t => t.name == 'demand')")


def errors(browser):
    return [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"]


def test_a_year_draws_and_zooms_to_an_hour(browser):
    run = mgsim.simulate("island_year", "battery_first")
    assert len(shown(opened(browser, run))["x"]) == 366 and Path("report.html").stat().st_size < 15e6
    area = browser.find_element(By.CSS_SELECTOR, ".dispatch .nsewdrag")
    webdriver.ActionChains(browser).click_and_hold(area).move_by_offset(20, 0).move_by_offset(20, 0).release().perform()
    assert "means over 1 h" in browser.find_element(By.CLASS_NAME, "resolution").text
    browser.find_element(By.XPATH, "//button[.='Hour']").click()
    hour, frame = shown(browser), run.frame()
    demand_kw = (frame["village", "demand_kw"] + frame["heating", "demand_kw"]).tz_localize(None)
    assert len(hour["x"]) <= 8 and hour["y"][:-1] == pytest.approx(demand_kw[hour["x"][:-1]].tolist(), rel=1e-6)
    assert not errors(browser)


def test_several_runs_are_compared_and_markup_in_a_name_stays_text(browser):
    data = {**random_site(2, buses=2), "name": f"</script></title>{MARKUP}", "currency": MARKUP}
    data["battery"][MARKUP] = {**data["battery"].pop("battery0"), "ageing": {"a": 100, "b": -2}}
    data["grid"]["utility"] = {"bus": "bus0", "import_kw": 50, "import_price_per_kwh": 0.2}
    runs = [mgsim.simulate(data, forecaster="noisy"), mgsim.simulate(data, "load_following")]
    opened(browser, runs)
    assert browser.find_element(By.TAG_NAME, "h1").text == data["name"]
    assert MARKUP in [label.text for label in browser.find_elements(By.CSS_SELECTOR, ".battery .legendtext")]
    assert not browser.find_elements(By.TAG_NAME, "img") and not errors(browser)
    assert "load_following" in browser.find_element(By.TAG_NAME, "table").text


def test_equipment_has_charts_and_a_job_without_a_plan_leaves_no_hole(browser):
    opened(browser, mgsim.simulate(site(EQUIPPED_HOME), "stochastic"))
    lines = dict(
        browser.execute_script(
            "return [...document.querySelectorAll('.chart')].flatMap(c => c.data.map(t => [t.name, t.y]))"
        )
    )
    assert lines["needed on main"] == [4, 4, 40, 40] and lines["store, reserve"] == [50, 50, 80, 80]
    assert None not in lines["net load, forecast"] and not errors(browser)
    assert "reserve.main" in browser.find_element(By.CLASS_NAME, "scenario").text
