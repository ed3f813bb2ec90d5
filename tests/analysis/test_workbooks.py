from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import mgsim
from mgsim.analysis.export import write_table
from tests.sites import SOLAR_ISLAND, site


def cells(path):
    return list(openpyxl.load_workbook(path).worksheets[0].values)


def test_an_infinite_setpoint_is_text():
    simulation = mgsim.Simulation("dc_microgrid")
    for kw in (float("inf"), -float("inf"), 3.0):
        simulation.step({"li_ion": kw})
    simulation.finish().export("run.xlsx")
    assert {own[0]: own[1:] for own in zip(*cells("run.xlsx"))}["li_ion.setpoint_kw"] == ("inf", "-inf", 3)


def test_a_sweep_over_lists_and_markup_is_written_as_text():
    vary = {"load.site.demand_kw": [[1, 2]], "name": ["<r><t>x</t></r>", "<r> & </r>"]}
    mgsim.sweep(site(SOLAR_ISLAND), vary, "sweep.xlsx")
    assert [row[:2] for row in cells("sweep.xlsx")[1:]] == [("[1, 2]", name) for name in vary["name"]]


def test_what_does_not_fit_a_worksheet_is_not_cut_off():
    with pytest.raises(mgsim.MgsimError, match=r"row 2 .* does not fit"):
        write_table(Path("long.xlsx"), {"results": [pd.DataFrame({"text": ["x" * 40_000], "kw": [1]})]})
    assert not Path("long.xlsx").exists()
