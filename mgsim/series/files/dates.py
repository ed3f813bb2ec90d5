"""Dates and times as people spell them, read as wall time in seconds with any stated offset from UTC."""

import re
import unicodedata
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from mgsim.arrays import Floats, Texts
from mgsim.errors import InputError
from mgsim.series.clock import DAY_S, EPOCH, HOUR_S

NO_YEAR = 2000
"""Stands in for a year that is not written. It is a leap year, so that every day exists."""

ABBREVIATIONS_H = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2},
    **{"eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8},
    **{
        "pdt": -7,
        "akst": -9,
        "akdt": -8,
        "hst": -10,
        "aest": 10,
        "aedt": 11,
        "nzst": 12,
        "nzdt": 13,
        "jst": 9,
    },
}
_FEW_DAYS = 5
_MONTHS = [  # beginnings in English, German, French, Spanish, Italian, Portuguese and Dutch
    *("jan|ene|gen", "feb|fev", "mar|mrz|maer|mrt", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic"),
]
_CLOCK = r"(?:\d{1,2}[:h]\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s*[AaPp]\.?\s?[Mm]\.?)?|\d{1,2}\s*[AaPp][Mm]\b)"
_TIME_STARTS = re.compile(
    rf"(?<![\d:.]){_CLOCK}|(?<=\d{{8}}[T:_ ])\d{{4}}|(?<=\d )\d\d?\.\d\d(?:\.\d\d)?$|(?<=-\d\d[T ])\d\d(?=Z?$)"
)
_TIME = re.compile(
    r"(\d{1,2}?)(?:[:h.]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)?(?!\d)\s*(?:([ap])\.?\s?m\b\.?|uhr|h\b)?\s*(.*)"
)
_ZONE = re.compile(r"\(?([a-z]*)\)?\s*(?:([+-])(\d\d?):?(\d\d)?)?\s*(?:\[.*\]|\(.*\)|utc|[a-z]+t)?\s*(\d{4})?")
_INTERVAL = re.compile(
    r"\s+(?:[-–]|to|bis)\s+(?=\d)(?<![a-z]{3} - )|(?<=[\dZ])/(?=\d{4}-)|(?<=^\d\d:\d\d)[-–]|(?<=^\d:\d\d)[-–]"
    r"|(?<= \d\d:\d\d)–|(?<= \d\d:\d\d)-(?=(?:1[3-9]|2\d):\d\d$)"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d)?")


class Spelled(NamedTuple):
    wall: Floats
    """NaN where a cell is no date."""
    offsets: Floats | None
    has_year: bool = True


def cell_kind(cell: str) -> str | None:
    """ "stamp" for a date with a time, "date", "time", or None."""
    if len(cell) > 80 or not any(letter.isdigit() for letter in cell):
        return None
    day, time = _split(cell)
    if time and np.isnan(_time_of_day(time)[0]):
        return None
    if not day:
        return "time" if time else None
    readings = _day_numbers(day)
    return None if not readings or (not time and not _year_written(day)) else "stamp" if time else "date"


def parse_stamps(cells: Texts, times: Texts | None, date_format: str | None, is_sparse: bool = False) -> Spelled:
    """Reads a column of dates. The time of day is in the same cell, or in `times`."""
    if cells.dtype != object:  # the file's parser has read them already
        return Spelled(_seconds(pd.DatetimeIndex(cells)), None)
    if times is None and date_format is None and (plain := _parse_iso(cells)) is not None:
        return Spelled(plain, None)
    if date_format and re.search("%[HI]", date_format):
        return _parse_by_format(cells if times is None else cells + " " + times, date_format)
    if times is None:
        cells, times = (np.array(part, dtype=object) for part in zip(*map(_split, cells)))
    else:
        codes, spellings = pd.factorize(cells)
        cells = np.array([_split(cell)[0] for cell in spellings], dtype=object)[codes]
    time_codes, spellings = pd.factorize(times)
    seconds, offsets = np.array([_time_of_day(_first_end(text)) for text in spellings]).T
    day_codes, spellings = pd.factorize(cells)
    if date_format:
        midnights = _parse_by_format(spellings, date_format).wall
    else:
        midnights = _midnights(list(spellings), len(seconds) > 1, is_sparse)
    has_year = "%y" in date_format.lower() if date_format else any(map(_year_written, spellings[:50]))
    zoned = not np.isnan(offsets).all()
    return Spelled(midnights[day_codes] + seconds[time_codes], offsets[time_codes] if zoned else None, has_year)


def _seconds(moments: pd.DatetimeIndex) -> Floats:
    return np.asarray((moments - pd.Timestamp(EPOCH)) / pd.Timedelta(seconds=1), dtype=float).round()


def _parse_iso(cells: Texts) -> Floats | None:
    """The fast way, for the usual spelling. It leaves anything odd to the general one."""
    if not (sample := _ISO.fullmatch(middle := cells[len(cells) // 2])):
        return None
    form = f"%Y-%m-%d{middle[10]}%H:%M" + (":%S" if sample.end() > 16 else "")
    wall = _seconds(pd.to_datetime(pd.Index(cells, dtype=object), format=form, errors="coerce"))
    return None if any(cell_kind(cell) for cell in cells[np.isnan(wall)]) else wall


def _parse_by_format(cells: Texts, date_format: str) -> Spelled:
    texts = pd.Series([_first_end(cell) for cell in cells], dtype=object)
    late = texts.str.contains(r"(?<![\d:])24:00", regex=True).to_numpy(dtype=bool)
    texts[late] = texts[late].str.replace("24:00", "00:00")
    has_year = "%y" in date_format.lower()
    if not has_year:
        texts, date_format = f"{NO_YEAR} " + texts, f"%Y {date_format}"
    try:
        utc = pd.DatetimeIndex(pd.to_datetime(texts, format=date_format, errors="coerce", utc=True))
    except (ValueError, re.error) as error:
        raise InputError(f'date_format cannot be used: {error}. Write it like "%d/%m/%Y %H:%M".') from None
    if utc.isna().all():
        raise InputError(
            f'date_format "{date_format}" does not fit "{cells[0]}". Write it like "%d/%m/%Y %H:%M" or "%m/%d/%y".'
        )
    wall = _seconds(utc.tz_localize(None)) + late * DAY_S
    if "%z" not in date_format.lower():
        return Spelled(wall, None, has_year)
    offsets = np.nan_to_num([_time_of_day(_split(text)[1])[1] for text in texts])
    return Spelled(wall + offsets, offsets, has_year)


def _first_end(cell: str) -> str:
    """Of an interval, its start."""
    cell = cell.replace("\xa0", " ").replace("\u202f", " ").strip().lstrip("'")
    parts = _INTERVAL.split(cell, maxsplit=1)
    return parts[0] if len(parts) == 1 or ":" in parts[0] or ":" not in parts[1] else " ".join(parts)


def _split(cell: str) -> tuple[str, str]:
    """The date and the time of day in a cell."""
    cell = _first_end(cell)
    if cell[-12:-11] == "T" and cell[-6] == "-":  # in ISO 8601, 08:00-05:00 has an offset and is no interval
        cell = f"{cell[:-6]}:00{cell[-6:]}"
    found = _TIME_STARTS.search(cell)
    if found is None:
        return (cell[:8], cell[8:]) if len(cell) in (10, 12, 14) and cell.isdecimal() else (cell, "")
    if found.start() == 0:  # the time first
        rest = cell[found.end() :].strip(" ,")
        return (rest, found[0]) if _day_numbers(rest) and rest[0] not in "+-" else ("", cell)
    day, time = cell[: found.start()].rstrip("T:_ ,"), cell[found.start() :]
    if time[-5:-4] == " " and time[-4:].isdecimal():  # the year last
        return f"{day} {time[-4:]}", time[:-5]
    return day, time


def _time_of_day(text: str) -> tuple[float, float]:
    """Seconds since midnight and the offset from UTC, each NaN where there is none to read."""
    if not text:
        return 0.0, np.nan
    found = _TIME.fullmatch(text.lower())
    zone = _ZONE.fullmatch(found[5]) if found else None
    if not (found and zone) or (zone[1] and zone[1] not in ABBREVIATIONS_H and not zone[2]):
        return np.nan, np.nan
    hour, minute, second = int(found[1]), int(found[2] or 0), float((found[3] or "0").replace(",", "."))
    if found[4] and hour <= 12:
        hour = hour % 12 + (12 if found[4] == "p" else 0)
    seconds = round(hour * HOUR_S + minute * 60 + second)
    if minute > 59 or second >= 61 or seconds > DAY_S:
        return np.nan, np.nan
    if zone[2]:
        return seconds, (int(zone[3]) * HOUR_S + int(zone[4] or 0) * 60) * (-1 if zone[2] == "-" else 1)
    return seconds, ABBREVIATIONS_H.get(zone[1], np.nan) * HOUR_S


def _year_written(day: str) -> bool:
    numbers = re.findall(r"\d+", day)
    return len(numbers) == 3 or any(len(n) >= 4 for n in numbers) or (len(numbers) == 2 and _month(day) > 0)


def _month(day: str) -> int:
    plain = unicodedata.normalize("NFKD", day.lower()).encode("ascii", "ignore").decode()
    words = re.findall("[a-z]{3,}", plain)
    return next((n for w in reversed(words) for n, form in enumerate(_MONTHS, 1) if re.match(form, w)), 0)


def _day_numbers(day: str) -> dict[str, int]:
    """Days since 1970 under each order of day, month and year that makes a real date."""
    numbers = re.findall(r"\d+", day)
    if len(re.findall(r"[^\W\d]+", day)) > 4 or any(len(n) > 8 for n in numbers):
        return {}
    if month := _month(day):
        orders = ["yd"] if numbers and len(numbers[0]) == 4 else ["dy", "d"]
    elif len(numbers) == 1 and len(numbers[0]) == 8:
        numbers, orders = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]], ["ymd"]
    elif not re.fullmatch(r"(?:[^\W\d]+\.?,? )?\d+(?:[-/. 年月] ?\d+){1,2}[.日]?(?: [^\W\d]+)?", day):
        return {}
    elif len(numbers[0]) == 4:
        orders = ["ymd"]
    else:  # with dots the day comes first everywhere
        orders = ["dmy", "dm"] if "." in day else ["dmy", "mdy", "ymd", "dm", "md"]
    readings = {}
    for order in (o for o in orders if len(o) == len(numbers)):
        parts = dict(zip(order, numbers))
        year = int(parts.get("y", NO_YEAR))
        if len(parts.get("y", "00")) == 2 and year < 100:
            year += 2000 if year < 70 else 1900
        try:
            if 1800 <= year <= 2200:
                readings[order] = (date(year, int(parts.get("m", month)), int(parts["d"])) - EPOCH.date()).days
        except ValueError:
            continue
    return readings


def _midnights(days: list[str], sub_daily: bool, is_sparse: bool) -> Floats:
    """Reads all dates in the one order of day, month and year that fits the whole column.

    Of several, it is that in which most days follow one another. If `is_sparse`, a few of those prove nothing.
    """
    readings = [_day_numbers(day) for day in days]
    doubtful = [r for r in readings if len(r) > 1]
    options = []
    for order in ("dmy", "mdy", "ymd", "dm", "md"):
        if any(order in r for r in doubtful):
            # A date that can be read one way only is taken that way, unless that contradicts the order.
            rival = {"dmy": "mdy", "mdy": "dmy", "dm": "md", "md": "dm"}.get(order)
            sole = [next(iter(r.values())) if len(r) == 1 and rival not in r else np.nan for r in readings]
            options.append(np.array([r.get(order, other) for r, other in zip(readings, sole)]))
    if not options:
        return np.array([next(iter(r.values()), np.nan) * DAY_S for r in readings])
    fewest = min(np.isnan(option).sum() for option in options)
    options = [option for option in options if np.isnan(option).sum() == fewest]
    runs = [int((np.diff(np.unique(option)) == 1).sum()) for option in options]
    if (sub_daily or len(days) > 12) and max(runs) > _FEW_DAYS * is_sparse:
        options = [option for option, run in zip(options, runs) if run == max(runs)]
    if not all(np.array_equal(option, options[0], equal_nan=True) for option in options):
        example = next(day for day, r in zip(days, readings) if len(set(r.values())) > 1)
        mark = next((letter for letter in example if letter in "-/ "), "/")
        year = mark + ("%Y" if re.search(r"\d{4}", example) else "%y") if _year_written(example) else ""
        raise InputError(
            f'"{example}" could have the day or the month first, and no other row settles it. '
            f'Set date_format = "%d{mark}%m{year}" or date_format = "%m{mark}%d{year}".'
        )
    return np.asarray(options[0] * DAY_S)
