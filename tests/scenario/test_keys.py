"""Every scenario key can change a result."""

import copy
import tomllib
from pathlib import Path

import pytest
import xlsxwriter

import mgsim
from benchmarks.sites import random_site
from mgsim import fields
from mgsim.scenario.messages import tables_in
from mgsim.scenario.schema import spec_class

Spec = spec_class()

BASE = tomllib.loads("""
time = { start = 2025-06-02, step = "1h", duration = "1d", timezone = "UTC" }
economics = { years = 10, discount_rate = 0.05 }
objective.emission_price_per_kg.co2 = 0.02
ems = { horizon = "12h", replan = "6h" }
series = { market = [0.05, 0.6, 0.1, 0.9, 0.1, 0.5], town = [30, 60, 20, 150] }
uncertainty = { relative_sd = { town = 0.1, market = 0.1 }, block = "12h" }
load.town = { demand_kw = { series = "town" }, response.offers = [{ up_to_kw = 20, price_per_kwh = 0.45 }] }
load.farm = { bus = "far", demand_kw = { values = [1, 2, 3], step = "8h", repeat = true } }
link.line = { from = "main", to = "far", rated_kw = 9 }
pv.roof = { rated_kw = 120, capacity_factor = [0, 0.1, 1, 0], capital.cost_per_kw = 900 }
wind.mast = { available_kw = [1, 0, 9, 2] }
battery.store = { capacity_kwh = 80, capital.cost_per_kwh = 300 }
generator.diesel = { rated_kw = 50, fuel_curve = [[0, 1], [50, 14]], fuel_price_per_l = 1, capital.cost_per_kw = 500 }
[grid.utility]
import_kw = 60
export_kw = 20
import_price_per_kwh = "market"
export_price_per_kwh = { default = 0.04, periods = [{ value = 0.45, hours = "04:00-08:00" }] }
emissions_kg_per_mwh = 500
""")
FILES = {
    "a.csv": "time,a,b\n" + "".join(f"2025-06-0{2 + h // 24} {h % 24:02}:00,{h},{2 * h}\n" for h in range(48)),
    "b.csv": "time,a\n2025-06-02 00:00,3\n2025-06-02 12:00,4\n2025-06-02 12:00,5\n2025-06-03 00:00,\n2025-06-03 12:00,1\n",
    "c.csv": "time;a\n01/06/2025;3.500\n02/06/2025;1.250\n03/06/2025;2.500\n",
    "g.csv": "time,meter,kW\n"
    + "".join(f"2025-06-0{day},{name},{kw}\n" for day in (2, 3) for name, kw in ("x1", "y2")),
    "h.csv": "\n".join(
        f"{name}\ntime,kW\n2025-06-02,{kw}\n2025-06-03,{kw}\n" for name, kw in (("Hall", 1), ("Barn", 2))
    ),
    "i.csv": "\n".join(
        f"Car park {kwh}\nin,out,kWh{' used' * (kwh > 5)},car\n2025-06-02 02:00,2025-06-02 12:00,{kwh},x\n2025-06-02 03:00,2025-06-02 12:00,9,y\n"
        for kwh in (5, 8)
    ),
    **{f"{name}.json": f'{{"energyratestructure": [[{{"rate": {rate}}}]]}}' for name, rate in (("a", 0.1), ("b", 0.2))},
    **{
        f"{name}.csv": f"in,out,a,b,c\n2025-06-02 02:00,2025-06-02 12:00,{kwh},9,2025-06-02 09:30\n"
        for name, kwh in (("e", 60), ("f", 5))
    },
    "own.py": """
class Model:
    def __init__(self, kw=1): self.kw = kw
    def offer(self, now): return self.kw + sum(now.inputs.values())
    def deliver(self, kw): pass
class Other(Model):
    def offer(self, now): return 7
class Guess:
    def __init__(self, kw=1): self.kw = kw
    def forecast(self, name, past, times): return self.kw
""",
}
SPEEDS = {"wind_speed_m_s": [4, 7, 12, 20], "rated_kw": 30, "cut_in_m_s": 3, "rated_m_s": 13, "cut_out_m_s": 25}
LIGHT = {"irradiance_w_m2": [0, 100, 900, 0]}
MODULE = {"modules": 99, "voc_v": 20, "isc_a": 5, "vmp_v": 16, "imp_a": 4, "kv_v_per_c": 0.1, "ki_a_per_c": 0.01}
CELL = {"nominal_v": 3.3, "capacity_ah": 2.3, "r_ohm": 0.01}
PACK = {"model": "tremblay", "capacity_ah": 300, "nominal_v": 250}
TIER = {"above_kwh": 9, "price_per_kwh": 0.01}
CAR = {"max_kw": 7, "daily": {"kwh": 20, "hours": "2-12"}}
STAY = {"arrival": "2025-06-02T02:00", "departure": "2025-06-02T12:00", "kwh": 20}
TMY = "pkg:pvlib/data/703165TY.csv"
SOURCE = {"bus": "far", "emissions_kg_per_mwh": 90, "capital": {"cost_per_kw": 1}}
OUTPUT = {**SOURCE, "cost_per_kwh": 0.01, "curtailable": False}

# Where a table lies, what it holds if that is not as in the base, and another value for some of its keys.
CASES = [
    ("", None, {"name": "x", "currency": "EUR"}),
    ("time", None, {"start": "2025-06-02T03:00", "step": "30min", "duration": "2d", "timezone": "Asia/Tokyo"}),
    ("economics", None, {"years": 20, "discount_rate": 0}),
    ("objective", None, {"minimize": "emissions", "cost_weight": 2, "emission_weight": 2, "emission_price_per_kg": {}}),
    ("ems", None, {"strategy": "battery_first", "scheduler": "random", "horizon": "6h", "replan": "12h"}),
    ("ems", {"strategy": "cycle_charging"}, {"options": {"soc_stop": 0.1}}),
    ("forecast", {"method": "noisy"}, {"method": "adaptive", "relative_sd": 0.3, "autocorrelation": 0}),
    ("forecast", {"method": "persistence"}, {"history": "2d"}),
    ("forecast", {"method": "own.py:Guess"}, {"options": {"kw": 50}}),
    ("uncertainty", None, {"relative_sd": {"town": 0.2}, "block": "1d", "correlation": [["town", "market", 0.9]], "autocorrelation": 0.5}),
    ("load.town", None, {"bus": "far", "demand_kw": 5, "unserved_cost_per_kwh": 0.3}),
    ("load.town.response", None, {"max_share": 0.05}),
    ("load.town.response.offers.0", None, {"up_to_kw": 5, "price_per_kwh": 0.4}),
    ("load.town.demand_kw", None, {"series": "market", "scale": 0.5, "offset": 1, "forecast": 0}),
    ("load.farm.demand_kw", {"values": [1, 2], "step": "6h", "repeat": True}, {"values": [2], "step": "1h", "repeat": False, "scale": 2, "offset": 1, "forecast": 0}),
    ("grid.utility.export_price_per_kwh", None, {"default": 0.01, "scale": 0.5, "offset": 0.01, "forecast": 0}),
    ("grid.utility.export_price_per_kwh.periods.0", None, {"value": 0.4, "months": [1], "days": "weekends", "hours": "04:00-05:00"}),
    ("load.farm.demand_kw", {"file": "a.csv", "column": "a"}, {"column": "b", "unit": "W", "cumulative": True, "stamp": "end", "timezone": "UTC+2", "scale": 2, "offset": 1, "forecast": 0}),
    ("load.farm.demand_kw", {"file": "b.csv", "column": "a", "duplicates": "first", "fill": 0, "step": "6h"}, {"file": "a.csv", "duplicates": "last", "fill": 9, "step": "12h"}),
    ("load.farm.demand_kw", {"file": "c.csv", "date_format": "%d/%m/%Y", "decimal": ".", "repeat": True}, {"date_format": "%m/%d/%Y", "decimal": ","}),
    ("load.farm.demand_kw", {"file": "g.csv", "where": {"meter": "x"}}, {"where": {"meter": "y"}}),
    ("load.farm.demand_kw", {"file": "h.csv", "block": 1}, {"block": 2}),
    ("load.farm.demand_kw", {"file": "d.xlsx", "sheet": 1, "step": "1h", "repeat": True}, {"sheet": 2, "repeat": False}),
    ("link.line", None, {"from": "other", "to": "other", "rated_kw": 2, "efficiency": 0.9, "capital": {"cost_per_kw": 1}}),
    ("pv.roof", None, {**OUTPUT, "rated_kw": 9, "capacity_factor": 0.1}),
    ("pv.roof", {"available_kw": 5}, {"available_kw": 6}),
    ("pv.roof", {"model": "linear", "rated_kw": 9, **LIGHT}, {"model": "knee", "irradiance_w_m2": 5, "cell_temperature_c": 50}),
    ("pv.roof", {"model": "linear", "rated_kw": 9, "air_temperature_c": 9, **LIGHT}, {"air_temperature_c": 30, "noct_c": 50, "temperature_coefficient": 0}),
    ("pv.roof", {"model": "knee", "rated_kw": 9, **LIGHT}, {"knee_w_m2": 200}),
    ("pv.roof", {"model": "fill_factor", "air_temperature_c": 9, **LIGHT, **MODULE}, {key: value * 11 // 10 if key == "modules" else value * 1.1 for key, value in MODULE.items()}),
    ("pv.roof", {"model": "pvwatts", "rated_kw": 9, "weather": TMY, "tilt_deg": 30, "latitude_deg": 55, "longitude_deg": -160}, {"weather": "pkg:pvlib/data/723170TYA.CSV", "tilt_deg": 9, "azimuth_deg": 90, "losses": 0, "albedo": 0.9, "inverter_kw": 0.1, "inverter_efficiency": 0.9, "latitude_deg": 40, "longitude_deg": -150}),
    ("pv.roof.capital", None, {"cost_per_kw": 1, "upkeep_per_kw_year": 9, "life_years": 4, "fixed_cost": 9, "grant_share": 0.5}),
    ("wind.mast", {"rated_kw": 200, "capacity_factor": [0, 1]}, {**OUTPUT, "rated_kw": 9, "capacity_factor": 0.1}),
    ("wind.mast", None, {"available_kw": 3}),
    ("wind.mast", {"model": "ramp", **SPEEDS, "measured_height_m": 10, "hub_height_m": 12}, {"model": "table", "wind_speed_m_s": 5, "cut_in_m_s": 2, "rated_m_s": 11, "cut_out_m_s": 15, "measured_height_m": 5, "hub_height_m": 30, "shear": 0.3}),
    ("wind.mast", {"model": "six_segment", **SPEEDS, "cube_from_m_s": 5, "cube_to_m_s": 10, "cube_to_kw": 20}, {"cube_from_m_s": 6, "cube_to_m_s": 11, "cube_to_kw": 25}),
    ("wind.mast", {"model": "table", "wind_speed_m_s": 5, "power_curve": [[0, 0], [9, 9]]}, {"power_curve": [[0, 0], [9, 5]]}),
    ("external.own", {"model": "own.py:Model", "rated_kw": 1, "capital": {"cost_per_kw": 5}}, {**SOURCE, "model": "own.py:Other", "options": {"kw": 2}, "inputs": {"x": 1}, "forecast_kw": 30, "rated_kw": 2}),
    ("battery.store", None, {**SOURCE, "model": "tremblay", "capacity_kwh": 9, "charge_kw": 5, "discharge_kw": 5, "charge_efficiency": 0.9, "discharge_efficiency": 0.9, "soc_min": 0.3, "soc_max": 0.7, "soc_initial": 0.2, "soc_final": "free", "self_discharge_per_h": 0.01, "charge_cost_per_kwh": 0.01, "discharge_cost_per_kwh": 0.01, "cost_per_kw2h": 0.001}),
    ("battery.store", PACK, {"capacity_ah": 200, "nominal_v": 200}),
    ("battery.store.capital", None, {"cost_per_kwh": 1, "upkeep_per_kwh_year": 9, "life_cycles": 500}),
    ("battery.store.wear", {"investment_per_kwh": 99, "a": 999, "b": -2}, {"model": "cycle_life", "investment_per_kwh": 50, "a": 500, "b": -1.5}),
    ("battery.store.ageing", {"a": 999, "b": -2}, {"a": 500, "b": -1.5, "calendar_years": 5}),
    ("battery.store.cell", {**CELL, "e0_v": 3.4, "k_ohm": 0.007, "a_v": 0.3, "b_per_ah": 26}, {"nominal_v": 3.2, "capacity_ah": 2, "r_ohm": 0.02, "e0_v": 3.3, "k_ohm": 0.005, "a_v": 0.2, "b_per_ah": 9}),
    ("battery.store.cell", {**CELL, "current_a": 1, "points": [[0, 3.6], [0.2, 3.35], [2, 3.1]]}, {"current_a": 2, "points": [[0, 3.6], [0.2, 3.35], [2, 3]]}),
    ("generator.diesel", None, {**SOURCE, "rated_kw": 40, "min_kw": 45, "fuel_curve": [[0, 1], [50, 12]], "fuel_price_per_l": 1.1, "emissions_kg_per_l": 2.7, "available": 0.5, "cost_per_kwh": 0.01, "cost_per_hour": 1, "cost_per_kw2h": 0.001, "start_cost": 1, "stop_cost": 1, "min_up": "9h", "min_down": "11h", "must_run": True, "may_export": False}),
    ("generator.diesel", {"rated_kw": 50, "start_cost": 1}, {"initially_on": True}),
    ("generator.diesel.capital", None, {"life_hours": 9000}),
    ("grid.utility", None, {**SOURCE, "import_kw": 30, "export_kw": 5, "import_price_per_kwh": 0.2, "export_price_per_kwh": 0, "available": 0.5}),
    ("grid.utility.demand_charge", {"price_per_kw": 0.5, "window": "1h"}, {"price_per_kw": 1, "window": "12h", "period": "run"}),
    ("grid.utility", None, {"import_tiers": [TIER], "fixed_per_month": 5, "fixed_per_day": 5, "minimum_per_month": 9999, "net_metering": True}),
    ("grid.utility", {"import_kw": 60, "tariff": "a.json"}, {"tariff": "b.json"}),
    ("grid.utility.import_tiers.0", TIER, {"above_kwh": 900, "price_per_kwh": 0.02}),
    ("grid.utility.demand_charge", {"price_per_kw": 0.5}, {"months": [7], "days": "weekends", "hours": "04:00-05:00"}),
    ("grid.utility.demand_charge.tiers.0", {"above_kw": 9, "price_per_kw": 0.1}, {"above_kw": 20, "price_per_kw": 0.2}),
    ("grid.utility.demand_charge.ratchet", {"share": 0.9, "months": 1}, {"share": 0.5, "months": 2}),
    ("economics", None, {"baseline_without": ["roof"]}),
    ("economics.escalation", {}, {"grid": 0.1, "fuel": 0.1, "upkeep": 0.1}),
    ("battery.store", None, {"c_rate": 0.1}),
    ("generator.diesel", {"rated_kw": 50, "cost_per_hour": 1}, {"reference_kw": 25}),
    ("battery.store", None, {"soc_reserve": 0.4, "charge_from": "renewables"}),
    ("battery.store", {"capacity_kwh": 900, "soc_final": "free"}, {"discharge_to": "loads"}),
    ("grid.utility", None, {"min_export_price_per_kwh": 0.5}),
    ("link.line", None, {"loss_curve": [[0, 0], [9, 1]], "standby_kw": 0.1, "available": 0.1}),
    ("link.line", {"from": "far", "to": "main", "rated_kw": 9}, {"reverse_kw": 1}),
    ("reserve.main", {"kw": 200}, {"kw": 210, "load_share": 0.1, "pv_share": 0.1, "wind_share": 0.1, "shortfall_cost_per_kwh": 1}),
    ("deferrable.car", CAR, {"bus": "far", "max_kw": 3, "total_kw": 3, "unserved_cost_per_kwh": 0.01}),
    ("deferrable.car.daily", CAR["daily"], {"kwh": 5, "hours": "12-20", "days": "weekends", "months": [1]}),
    ("deferrable.car.sessions.0", STAY, {"arrival": "2025-06-02T06:00", "departure": "2025-06-02T06:00", "kwh": 2}),
    ("deferrable.car.sessions", {"file": "e.csv", "arrival": 1, "departure": 2, "kwh": 3}, {"arrival": 5, "departure": 5, "kwh": 4, "file": "f.csv"}),
    ("deferrable.car.sessions", {"file": "i.csv", "arrival": 1, "departure": 2, "kwh": 3, "block": 1}, {"block": 2, "where": {"car": "x"}}),
    ("scheduler.dp", {}, {"states": 5}),
    ("scheduler.milp", {}, {"time_limit": 1e-6, "gap": 0.9}),
    ("scheduler.jaya", {"population": 5, "iterations": 1}, {"population": 30, "iterations": 20, "encoding": "power"}),
    ("", {"forecast": {"method": "noisy"}}, {"seed": 1}),
]  # fmt: skip
# These groups are the keys of files and of an FMU, whose own tests show them at work.
TESTED_ELSEWHERE = {
    ("ExternalTable", key) for key in ("fmu", "power", "power_scale", "power_at", "delivered", "outputs")
}
TESTED_ELSEWHERE |= {("WeatherFile", key) for key in fields.FileOptions.model_fields}
TESTED_ELSEWHERE |= {
    ("SessionsFile", key) for key in ("timezone", "date_format", "decimal", "sheet", "unit", "scale", "fill")
}


def built(path, content):
    data = table = copy.deepcopy(BASE)
    grid = data["grid"]["utility"]
    grid["import_tiers"] = [{}] * ("import_tiers" in path)
    if "demand_charge." in path:
        grid["demand_charge"] = {"price_per_kw": 0.5, "tiers": [{}] * ("tiers" in path)}
    if path.endswith("ratchet"):  # only the first of three months has a high peak
        data.update(time={"start": "2025-05-31", "duration": "32d", "step": "1h"}, ems={"strategy": "battery_first"})
        data["load"]["town"]["demand_kw"] = {"default": 1, "periods": [{"months": [5], "value": 150}]}
    if path.startswith("deferrable.car."):
        data["deferrable"] = {"car": {"max_kw": 7, **({"sessions": [{}]} if path.endswith(".0") else {})}}
    if path.endswith("escalation"):
        data["pv"]["roof"]["capital"]["upkeep_per_kw_year"] = 9
    for part in filter(None, path.split(".")):
        table = table[int(part)] if isinstance(table, list) else table.setdefault(part, {})
    if content is not None and path:
        table.clear()
    table.update(copy.deepcopy(content or {}))
    if path.endswith(".cell"):
        data["battery"]["store"] = {**PACK, "cell": table}
    if path.endswith("demand_charge"):
        data["time"].update(start="2025-06-30", duration="2d")
    if path.startswith("scheduler."):
        data["ems"] = {"scheduler": path.partition(".")[2]}
        data["generator"] = random_site(0, generators=6)["generator"]
        data["link"]["more"] = {"from": "bus0", "to": "main", "rated_kw": 99}
        data["battery"]["store"]["cost_per_kw2h"] = 0.003
    return data, table


def result(data, path):
    if path == "uncertainty":
        return mgsim.uncertainty(data, "rut", workers=1)[["mean", "sd"]].to_json()
    run = (mgsim.schedule if path.startswith("scheduler.") else mgsim.simulate)(data)
    labels = [axes.get_ylabel() + axes.figure.get_suptitle() for axes in run.plot().axes] if not path else []
    return repr([{**run.summary, "seconds": 0, "solve_seconds": 0}, labels]) + run.frame().to_csv()


@pytest.mark.parametrize(
    ("path", "content", "changes"), CASES, ids=[f"{case[0]}: {next(iter(case[2]))}" for case in CASES]
)
def test_each_key_changes_the_result(path, content, changes):
    for name, text in FILES.items():
        Path(name).write_text(text)
    with xlsxwriter.Workbook("d.xlsx") as book:
        for kw in (1, 2):
            book.add_worksheet().write_column(0, 0, ["kW", kw, kw + 1])
    usual, idle = result(built(path, content)[0], path), []
    for key, value in changes.items():
        data, table = built(path, content)
        table[key] = value
        if (key, value) in (("repeat", False), ("model", "tremblay"), ("model", "table")):
            with pytest.raises(mgsim.MgsimError):  # too little data, or a model without the keys that it needs
                result(data, path)
        elif result(data, path) == usual:
            idle.append(key)
    assert idle == []


def test_no_key_is_left_out():
    def leaves(table, seen):
        seen.add(table)
        for name, field in table.model_fields.items():
            inner = (
                []
                if name in fields.series_keys(table) or (name == "forecast" and table is not Spec)
                else list(tables_in(field.annotation))
            )
            if not inner:
                yield table.__name__, field.alias or name
            for other in (other for other in inner if other not in seen):
                yield from leaves(other, seen)

    def kind_at(path, content):
        found = Spec.model_validate(built(path, content)[0])
        for part in filter(None, path.split(".")):
            found = (
                found[int(part)]
                if isinstance(found, list)
                else found[part]
                if isinstance(found, dict)
                else getattr(found, part)
            )
        return type(found).__name__

    tested = {(kind_at(path, content), key) for path, content, changes in CASES for key in changes}
    assert set(leaves(Spec, set())) - tested - TESTED_ELSEWHERE == set()
