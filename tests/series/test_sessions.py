"""Files of charging sessions, as chargers and spreadsheets write them."""

from datetime import datetime
from pathlib import Path

import pytest
import xlsxwriter

import mgsim

# The minutes of arrival and departure since the run's start, and the kWh.
TRUTH = [(8 * 60, 12 * 60 + 30, 10.5), (22 * 60, 30 * 60, 20)]


def jobs_in(text, zone=None, start="2025-01-13", **keys):
    if text is not None:
        Path("sessions.csv").write_text(text, "utf-8")
    sessions = {"file": "sessions.csv", "arrival": "in", "departure": "out", "kwh": "energy", **keys}
    time = {"start": start, "duration": "2d", "step": "1h", "timezone": zone}
    scenario = mgsim.load_scenario({"time": time, "deferrable": {"cars": {"max_kw": 50, "sessions": sessions}}})
    jobs = scenario.site.deferrables[0].jobs
    return list(zip(jobs.arrival_s / 60, jobs.departure_s / 60, jobs.kwh.round(9)))


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("in,out,energy\n2025-01-13 08:00,2025-01-13 12:30,10.5\n2025-01-13 22:00,2025-01-14 06:00,20\n", {}),
        ("Charger 7\n\nID;In;Out;Energy [Wh]\nb;13.01.2025 22:00;14.01.2025 06:00;20000\na;13.01.2025 08:00;13.01.2025 12:30;10500\nTotal;;;30500\n", {}),
        ("in;out;energy\n13/01/2025 8:00;13/01/2025 12:30;10,5\n13/01/2025 22:00;14/01/2025 6:00;20\n", {}),
        ("in,out,energy\n1/13/2025 8:00 AM,1/13/2025 12:30 PM,10.5 kWh\n1/13/2025 10:00 PM,1/14/2025 6:00 AM,20 kWh\n", {}),
        ("day,in,out,energy\n2025-01-13,08:00,12:30,10.5\n2025-01-13,22:00,06:00,20\n", {}),
        ("in date,in time,out date,out time,energy\n2025-01-13,08:00,2025-01-13,12:30,10.5\n2025-01-13,22:00,2025-01-14,06:00,20\n", {"arrival": "in date", "departure": "out date"}),
        ("in,out,energy\n1736755200,1736771400,10.5\n1736805600,1736834400,20\n", {}),
        ("in,out,energy\n2025-01-13T07:00Z,2025-01-13T11:30Z,10.5\n2025-01-13T21:00Z,2025-01-14T05:00Z,20\n", {"zone": "Europe/Oslo"}),
        ("in,out,energy\n2025-01-13 07:00,2025-01-13 11:30,10.5\n2025-01-13 21:00,2025-01-14 05:00,20\n", {"zone": "Europe/Oslo", "timezone": "UTC"}),
        ("2025-01-13 08:00,2025-01-13 12:30,0.021\n2025-01-13 22:00,2025-01-14 06:00,\n", {"arrival": 1, "departure": 2, "kwh": 3, "unit": "MWh", "scale": 0.5, "fill": 20}),
        ("in,out,energy\n2024-03-01 08:00,,n/a\n2025-01-13 08:00,2025-01-13 12:30,10.5\n2025-01-13 22:00,2025-01-14 06:00,20\n", {}),
        ("in;out;energy\n25-13-01 08:00;25-13-01 12:30;10.500\n25-13-01 22:00;25-14-01 06:00;20.000\n", {"date_format": "%y-%d-%m %H:%M", "decimal": "."}),
        ("in,out,energy\n2025-01-13T03:00-05:00,2025-01-13T07:30-05:00,10.5\n2025-01-13T17:00-05:00,2025-01-14T01:00-05:00,20\n", {"zone": "UTC"}),
        ("Startdatum;Enddatum;Startzeit;Endzeit;energy\n13.01.2025;13.01.2025;08:00;12:30;10,5\n13.01.2025;14.01.2025;22:00;06:00;20\n", {"arrival": "Startzeit", "departure": "Endzeit"}),
        ("Start Time,Start Date,End Time,End Date,Duration,energy\n08:00,2025-01-13,12:30,2025-01-13,04:30:00,10.5\n22:00,2025-01-13,06:00,2025-01-14,08:00:00,20\n", {"arrival": "Start Date", "departure": "End Date"}),
        ("2025-01-13,08:00,2025-01-13,12:30,10.5\n2025-01-13,22:00,2025-01-14,06:00,20\n", {"arrival": 2, "departure": 4, "kwh": 5}),
        ("in,out date,out,energy\n08:00,2025-01-13,12:30,10.5\n22:00,2025-01-14,06:00,20\n", {}),
        ("in,in time zone,out,out time zone,energy\n1/13/2025 16:00,UTC,1/13/2025 12:30,PST,10.5\n1/13/2025 22:00,PST,1/14/2025 14:00,UTC,20\n", {"zone": "America/Los_Angeles"}),
        ("in,out,energy,Timezone\n2025-01-13 07:00,2025-01-13 11:30,10.5,UTC\n2025-01-13 22:00,2025-01-14 06:00,20,Europe/Berlin\n", {"zone": "Europe/Oslo"}),
        ("in (UTC),out (local),energy\n2025-01-13 07:00,2025-01-13 12:30,10.5\n2025-01-13 21:00,2025-01-14 06:00,20\n", {"zone": "Europe/Oslo"}),
        ("in,out,Total kWh\n2025-01-13 08:00,2025-01-13 12:30,10.5\n2025-01-13 22:00,2025-01-14 06:00,20\n,,30.5\n", {"kwh": 3}),
        ("in,out,WhDelivered\n2025-01-13 08:00,2025-01-13 12:30,10500\n2025-01-13 22:00,2025-01-14 06:00,20000\n", {"kwh": 3}),
        ("in,out,energy (watt-hours)\n2025-01-13 08:00,2025-01-13 12:30,10500\n2025-01-13 22:00,2025-01-14 06:00,20000\n", {}),
    ],
)  # fmt: skip
def test_any_layout_gives_the_same_jobs(text, keys):
    assert jobs_in(text, **keys) == TRUTH


def test_a_workbook():
    with xlsxwriter.Workbook("sessions.xlsx", {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        book.add_worksheet().write(0, 0, "notes")
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["in", "out", "energy"])
        sheet.write_row(1, 0, [datetime(2025, 1, 13, 8), datetime(2025, 1, 13, 12, 30), 10.5])
        sheet.write_row(2, 0, [datetime(2025, 1, 13, 22), datetime(2025, 1, 14, 6), 20])
    assert jobs_in(None, file="sessions.xlsx", sheet=2) == TRUTH


def test_a_stay_in_the_hour_that_the_clocks_repeat():
    text = "in,out,energy\n2025-10-26 02:40,2025-10-26 02:10,5\n2025-10-26 01:00,2025-10-26 04:00,6\n"
    assert jobs_in(text, "Europe/Oslo", "2025-10-26") == [(60, 300, 6), (160, 190, 5)]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2025-01-13 15:00,2025-01-13 14:00,5", 'line 3 has its departure, "2025-01-13 14:00", before its arrival'),
        ("2021-01-13 15:00,2021-01-13 14:00,5", "line 3 has its departure"),
        ("2025-01-13 15:00,,5", "line 3 has nothing for its departure, in column out"),
        ("2025-01-13 15:00,2025-01-13 16:00,", "line 3 has nothing for its energy.*fill"),
        ("2025-01-13 15:00,2025-01-13 16:00,-5", "line 3 .*0 kWh or more"),
    ],
)
def test_a_faulty_row_is_named(row, message):
    good = "2025-01-13 08:00,2025-01-13 12:30,10.5\n"
    with pytest.raises(mgsim.MgsimError, match=f"sessions.csv: {message}"):
        jobs_in(f"in,out,energy\n{good}{row}\n{good}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("in,out,energy\n01/02/2025 08:00,01/02/2025 12:30,1\n03/02/2025 08:00,03/02/2025 09:00,1\n", "date_format"),
        ("in,out,energy (kW)\n2025-01-13 08:00,2025-01-13 12:30,10.5\n", "no energy"),
        (
            "in,out,energy\n2025-01-13 08:00,2025-01-13 12:30,1\n2025-01-12 23:00,,4\n2025-01-13 09:00,2025-01-13 12:30,1\n",
            "line 3 has nothing for its departure",
        ),
        (
            "in,out,energy\n" + "2025-01-13 08:00,2025-01-13 12:30,1\n" * 9 + "2025-31-31 08:00,2025-31-31 09:00,4\n",
            "line 11",
        ),
        ("in,out,energy\n01/03/2025 08:00,01/03/2025 12:30,1\n01/04/2025 08:00,01/04/2025 09:00,1\n", "date_format"),
        ("in,out,energy (MJ)\n2025-01-13 08:00,2025-01-13 12:30,10.5\n", 'may be no energy, since its name has "MJ"'),
        ("day,in,out duration,energy\n2025-01-13,08:00,03:00:00,10.5\n", "is a duration"),
        ("a,b,in,out,energy\n2025-01-13,2025-01-14,08:00,09:00,10.5\n", "not clear if column in goes with a"),
        ("in,out,energy\n" + "2025-01-13 08:00,2025-01-13 12:30,1\n" * 9 + "unknown,unknown,4\n", "line 11"),
        ("in,out,energy,tz\n2025-01-13 08:00,2025-01-13 12:30,1,Mars\n", 'line 2 has the time zone "Mars"'),
        ("in,out,energy\n2025-01-13T08:00Z,2025-01-13T12:30-05:00,1\n", "different time zones"),
        ("in,leave,energy\n2025-01-13 08:00,2025-01-13 12:30,10.5\n", 'departure: it has no column "out"'),
    ],
)
def test_what_is_in_doubt_is_refused(text, message):
    with pytest.raises(mgsim.MgsimError, match=message):
        jobs_in(text)


def test_a_file_that_covers_little_of_the_run_is_warned_of():
    Path("few.csv").write_text("in,out,energy\n2025-01-13 08:00,2025-01-13 12:00,5\n")
    cars = {"max_kw": 7, "sessions": {"file": "few.csv", "arrival": 1, "departure": 2, "kwh": 3}}
    time = {"start": "2025-01-13", "duration": "60d", "step": "1h"}
    warnings = mgsim.load_scenario({"time": time, "deferrable": {"cars": cars}}).warnings
    assert [text for text in warnings if "no session between 2025-01-13 12:00 and 2025-03-14" in text]
