"""A formula counts by its stored result, and is refused where it has none."""

from datetime import datetime

import openpyxl
import pytest
import xlsxwriter

import mgsim

STAMPS = [f"2025-01-01 {hour:02}:00" for hour in range(24)]


def by_xlsxwriter(rows, results=None, mode="auto"):
    with xlsxwriter.Workbook("load.xlsx", {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        book.set_calc_mode(mode)
        book.add_worksheet("Notes").write(0, 0, "Made up")
        sheet = book.add_worksheet("Data & more")
        for row, cells in enumerate(rows):
            sheet.write_row(row, 0, cells)
        for row, result in enumerate(results or (), 1):
            sheet.write_formula(row, 2, rows[row][2], None, result)


def by_openpyxl(rows):
    book = openpyxl.Workbook()
    for cells in rows:
        book.active.append(cells)
    book.save("load.xlsx")


def demand_kw(**keys):
    series = {"file": "load.xlsx", **keys}
    scenario = mgsim.load_scenario({"time": {"step": "1h"}, "load": {"site": {"demand_kw": series}}})
    return scenario.site.net_load_kw().tolist()


DOUBLED = [["time", "half", "load_kw"], *([at, hour, f"=2*B{hour + 2}"] for hour, at in enumerate(STAMPS))]
writers = pytest.mark.parametrize("write", [by_xlsxwriter, by_openpyxl])


@writers
def test_only_the_column_that_has_them_is_refused(write):
    write([*DOUBLED, [None, "=SUM(B2:B25)", None]])
    with pytest.raises(mgsim.MgsimError, match=r"load.xlsx: column load_kw has formulas .* on line 2\. Open"):
        demand_kw(column="load_kw", fill=0)
    assert demand_kw(column="half") == list(range(24))


def test_in_a_workbook_that_is_calculated_by_hand():
    by_xlsxwriter(DOUBLED, mode="manual")
    with pytest.raises(mgsim.MgsimError, match="never calculated"):
        demand_kw(column="load_kw")


def test_results_that_the_writer_gave_count():
    by_xlsxwriter(DOUBLED, range(0, 48, 2))
    assert demand_kw(column="load_kw") == list(range(0, 48, 2))


@writers
def test_times_that_were_never_calculated_are_named(write):
    write([["time", "kW"], [datetime(2025, 1, 1), 1], *([f"=A{row}+1/24", row] for row in range(2, 25))])
    with pytest.raises(mgsim.MgsimError, match="never calculated, the first on line 3"):
        demand_kw(column="kW")


@writers
def test_in_a_row_for_each_day(write):
    write([["date", *(at[-5:] for at in STAMPS)], *([f"2025-01-0{day}", *[2] * 23, "=1+1"] for day in (1, 2, 3))])
    with pytest.raises(mgsim.MgsimError, match="never calculated"):
        demand_kw()


@writers
def test_in_a_file_of_sessions(write):
    write([["arrival", "departure", "kWh"], *([STAMPS[hour], STAMPS[hour + 2], "=2*3"] for hour in (1, 5, 9))])
    sessions = {"file": "load.xlsx", "arrival": "arrival", "departure": "departure", "kwh": "kWh"}
    with pytest.raises(mgsim.MgsimError, match="never calculated"):
        mgsim.load_scenario({"deferrable": {"car": {"max_kw": 7, "sessions": sessions}}})


@writers
@pytest.mark.parametrize("count", [1, 20])
def test_those_below_the_last_value_of_a_sheet(write, count):
    write([["kW"], *[[5]] * (24 - count), *[["=SUM(Other!A1:A3)"]] * count])
    with pytest.raises(mgsim.MgsimError, match="never calculated"):
        demand_kw(step="1h", repeat=True)


@writers
@pytest.mark.parametrize(("above", "below"), [([["=SUM(A3:A26)"]], []), ([], [["=SUM(A2:A25)"], ["=MAX($A$2:$A$25)"]])])
def test_a_total_above_or_below_a_plain_column_is_left_out(write, above, below):
    write([*above, ["kW"], *([hour] for hour in range(24)), *below])
    with pytest.warns(mgsim.MgsimWarning, match="column kW: the sheet has formulas that were never calculated"):
        assert demand_kw(step="1h") == list(range(24))
