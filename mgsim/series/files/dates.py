"""Dates and times as people spell them, read as wall time in seconds with any stated offset from UTC."""

import re
import unicodedata
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mgsim.arrays import Floats, Ints
from mgsim.errors import InputError
from mgsim.series.clock import DAY_S, EPOCH, HOUR_S
from mgsim.series.files.cells import (
    ZERO,
    Cells,
    Letters,
    Shape,
    as_bytes,
    as_letters,
    batches,
    distinct,
    from_letters,
    shapes,
    spread,
    texts,
)

NO_YEAR = 2000
"""Stands in for a year that is not written. It is a leap year, so that every day exists."""

ABBREVIATIONS_H = {
    **{"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2},
    **{"eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8},
    **{"pdt": -7, "akst": -9, "akdt": -8, "hst": -10, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "jst": 9},
}
_FEW_DAYS = 5
_WESTERN_MARKS = str.maketrans("\xa0\u202f～〜", "  ~~")
_MONTHS = [  # beginnings in English, German, French, Spanish, Italian, Portuguese and Dutch
    *("jan|ene|gen", "feb|fev", "mar|mrz|maer|mrt", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|dic"),
]
_CLOCK = r"(?:\d{1,2}[:h]\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s*[AaPp]\.?\s?[Mm]\.?)?|\d{1,2}\s*[AaPp][Mm]\b)"
_TIME_STARTS = re.compile(
    rf"(?<![\d:.]){_CLOCK}|(?<=\d{{8}}[T:_ ])\d{{4}}|(?<=\d )\d\d?\.\d\d(?:\.\d\d)?$"
    r"|(?<=-\d\d[T ])\d\d(?=Z?$)|(?<=[-/.]\d{4} )\d\d?$"
)
_TIME = re.compile(
    r"(\d{1,2}?)(?:[:h.]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)?(?!\d)\s*(?:([ap])\.?\s?m\b\.?|uhr|h\b)?\s*(.*)"
)
_ZONE = re.compile(r"\(?([a-z]*)\)?\s*(?:([+-])(\d\d?):?(\d\d)?)?\s*(?:\[.*\]|\(.*\)|utc|[a-z]+t)?\s*(\d{4})?")
_INTERVAL = re.compile(
    r"\s(?:[-–~]|to|bis)\s+(?=\d)(?<![a-z]{3} - )|(?<=[\dZ])/(?=\d{4}-)|(?<=^\d\d:\d\d)[-–]|(?<=^\d:\d\d)[-–]"
    r"|(?<=^\d\d:\d\d:\d\d)-(?=\d\d:\d\d:)|(?<=\d)~|(?<=[AP]M)-(?=\d\d?:\d\d ?[AP]M)"
    r"|(?<= \d\d:\d\d)–|(?<= \d\d:\d\d)-(?=(?:1[3-9]|2\d):\d\d$)"
)
_FIRSTS_OF_MONTHS = np.arange("1800-01", "2201-02", dtype="datetime64[M]").astype("datetime64[s]").astype(float)
_KEPT_HOURS = np.array([0, *[1] * 11, 12, *[13] * 11, *range(24, 100)], dtype=np.uint8)


class Spelled(NamedTuple):
    wall: Floats
    """NaN where a cell is no date."""
    offsets: Floats | None
    has_year: bool
    has_24: bool
    """Whether some day ends at 24:00."""


def date_kind(cell: str) -> str | None:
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


def parse_stamps(cells: Cells, times: Cells | None, date_format: str | None, is_sparse: bool = False) -> Spelled:
    """Reads a column of dates. The time of day is in the same cell, or in `times`."""
    if date_format and re.search("%[HI]", date_format):
        whole = as_bytes(cells) if times is None else as_bytes(cells) + b" " + as_bytes(times)
        return _parse_by_format(whole, date_format)
    codes, spellings, rest_s = _by_the_hour(cells)
    days, clocks = zip(*map(_split, spellings))
    clock_codes, clock_texts, rest_s = (codes, list(clocks), rest_s) if times is None else _by_the_hour(times)
    clock_texts = [_first_end(text) for text in clock_texts]
    seconds, offsets = np.array([_time_of_day(text) for text in clock_texts], dtype=float).T
    if times is not None and any(clock_texts):  # in a column of its own, no time is not midnight
        seconds[[not text for text in clock_texts]] = np.nan
    day_codes, day_texts = distinct(np.array(days, dtype=object))
    if date_format:
        midnights = _parse_by_format(np.array(day_texts, dtype=object), date_format).wall
    else:
        midnights = _midnights(day_texts, len(set(clock_texts)) > 1 or bool(rest_s.any()), is_sparse)
    has_year = "%y" in date_format.lower() if date_format else any(map(_year_written, day_texts[:50]))
    wall, midnights = rest_s, midnights[day_codes]
    for rows in batches(len(wall)):
        of_day = wall[rows] + seconds.take(clock_codes[rows])
        wall[rows] = np.where(of_day > DAY_S, np.nan, of_day) + midnights.take(codes[rows])
    own_offsets = None if np.isnan(offsets).all() else offsets[clock_codes]
    return Spelled(wall, own_offsets, has_year, bool((seconds == DAY_S).any()))


def _by_the_hour(cells: Cells) -> tuple[NDArray[np.signedinteger], list[str], Floats]:
    """Sets each cell's clock back to one of a few full hours, so that few distinct texts are left to parse.

    Returns the index of each cell's text, those texts, and the seconds that were taken off.
    """
    codes, rest_s = np.zeros(len(cells), dtype=np.int32), np.zeros(len(cells))
    spellings: list[str] = []
    for shape in shapes(_without_ends(cells)):
        letters = shape.letters.copy()
        if len(letters) > 1:
            rest_s[shape.rows] = _set_back(shape, letters)
        own, coarse = distinct(from_letters(letters)) if len(letters) > 1 else (np.zeros(1, np.int64), [shape.example])
        codes[shape.rows] = own + len(spellings)
        spellings += coarse
    return codes, spellings, rest_s


def _without_ends(cells: Cells) -> Cells:
    """In "2025-01-14 08:00-09:00" the last part is an interval's end if it varies, and otherwise an offset from UTC."""
    sample = texts(cells[np.union1d(spread(len(cells)), np.arange(min(len(cells), 4)))])
    ends = {found[1] for cell in sample if (found := re.search(r"[ _]\d\d?:\d\d-(\d\d?:\d\d)$", cell))}
    if len(ends) < 3:
        return cells
    letters = as_letters(cells := as_bytes(cells)).copy()
    letters[np.arange(letters.shape[1]) >= np.strings.rfind(cells, b"-")[:, None]] = 0
    return from_letters(letters)


def _set_back(shape: Shape, letters: Letters) -> Floats | float:
    """Changes `letters`. The hours 0, 12 and 24 stay, since AM, PM and the end of a day give them a meaning."""
    text, places = _first_end(shape.example), shape.digit_places
    found = _TIME_STARTS.search(text)
    start = found.start() if found else 8 if text.isdecimal() and len(text) in (10, 12, 14) else len(text)
    clock = _TIME.match(text[start:].lower())
    if clock is None or re.search(r"[^\D0-9]", text):
        return 0.0

    def digits(group: int) -> Ints:
        first = len(re.findall(r"\d", text[: start + clock.start(group)]))
        return places[first : first + len(re.findall(r"\d", clock[group] or ""))]

    hour, minute = shape.number_at(digits(1)), shape.number_at(digits(2))
    second = shape.number_at(digits(3)[:5]) / 10.0 ** max(len(digits(3)[:5]) - 2, 0)
    kept = _KEPT_HOURS[hour.astype(np.int64)]
    letters[:, digits(1)[0]] = kept // 10 + ZERO
    letters[:, digits(1)[-1]] = kept - kept // 10 * 10 + ZERO
    for place in (*digits(2), *digits(3), *places[len(re.findall(r"\d", text)) :]):  # the last are an interval's end
        letters[:, place] = ZERO
    return np.where((minute > 59) | (second >= 61), np.nan, (hour - kept) * HOUR_S + minute * 60 + second.round())


def _parse_by_format(cells: Cells, date_format: str) -> Spelled:
    has_clock = re.match(r"[^:]*%[HI]:%M", date_format)
    codes, spellings, rest_s = _by_the_hour(cells) if has_clock else (*distinct(cells), np.zeros(len(cells)))
    starts = pd.Series([_first_end(cell) for cell in spellings], dtype=object)
    late = starts.str.contains(r"(?<![\d:])24:00", regex=True).to_numpy(dtype=bool)
    starts[late] = starts[late].str.replace("24:00", "00:00")
    has_year, form = "%y" in date_format.lower(), date_format
    if not has_year:
        starts, form = f"{NO_YEAR} " + starts, f"%Y {form}"
    try:
        utc = pd.DatetimeIndex(pd.to_datetime(starts, format=form, errors="coerce", utc=True))
    except (ValueError, re.error) as error:
        raise InputError(f'date_format cannot be used: {error}. Write it like "%d/%m/%Y %H:%M".') from None
    if utc.isna().all():
        raise InputError(
            f'date_format "{date_format}" does not fit "{texts(cells[:1])[0]}". '
            'Write it like "%d/%m/%Y %H:%M" or "%m/%d/%y".'
        )
    wall = np.asarray((utc.tz_localize(None) - pd.Timestamp(EPOCH)) / pd.Timedelta(seconds=1), dtype=float).round()
    wall = (wall + late * DAY_S)[codes] + rest_s
    if "%z" not in date_format.lower():
        return Spelled(wall, None, has_year, bool(late.any()))
    offsets = np.nan_to_num([_time_of_day(_split(text)[1])[1] for text in starts])[codes]
    return Spelled(wall + offsets, offsets, has_year, bool(late.any()))


def wall_from_parts(year: Floats, month: Floats, day: Floats) -> Floats:
    """The midnight that begins each date, or NaN."""
    real = (year >= 1800) & (year <= 2200) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 366)
    months = np.where(real, (year - 1800) * 12 + month - 1, 0).astype(np.int64)
    return np.where(real, _FIRSTS_OF_MONTHS[months] + (day - 1) * DAY_S, np.nan)


def clock_s(text: str) -> float:
    """The seconds since midnight of a time of day, or of the start of an interval. NaN if it is neither."""
    return _time_of_day(_first_end(text))[0] if text else np.nan


def is_a_day_without_year(text: str) -> bool:
    """Such as "Feb 28" or "28.02.". It could as well be a label, so it counts only beside a time of day."""
    return len(text) < 20 and not _year_written(text) and not _split(text)[1] and bool(_day_numbers(text))


@lru_cache(maxsize=1 << 16)
def _first_end(cell: str) -> str:
    """Of an interval, its start."""
    cell = cell.translate(_WESTERN_MARKS).strip().lstrip("'=").strip('"')
    parts = [part.strip() for part in _INTERVAL.split(cell, maxsplit=1)]
    return parts[0] if len(parts) == 1 or ":" in parts[0] or ":" not in parts[1] else " ".join(parts)


def _in_western_form(cell: str) -> str:
    if cell.isascii():
        return cell
    cell = re.sub(
        r"(?:(上午|午前|오전)|下午|午後|오후)\s*([\d:]+)", lambda own: f"{own[2]} {'AM' if own[1] else 'PM'}", cell
    )
    return re.sub(r"(\d)[時时](\d\d)分", r"\1:\2", cell)


def _split(cell: str) -> tuple[str, str]:
    """The date and the time of day in a cell."""
    cell = _in_western_form(_first_end(cell))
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


@lru_cache(maxsize=1 << 16)
def _time_of_day(text: str) -> tuple[float, float]:
    """Seconds since midnight and the offset from UTC, each NaN where there is none to read."""
    if not text:
        return 0.0, np.nan
    found = _TIME.fullmatch(_in_western_form(text).lower().removesuffix(" dst"))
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


@lru_cache(maxsize=1 << 16)
def _year_written(day: str) -> bool:
    numbers = re.findall(r"\d+", day)
    return len(numbers) == 3 or any(len(n) >= 4 for n in numbers) or (len(numbers) == 2 and month_in(day) > 0)


def month_in(day: str) -> int:
    """From 1 to 12 if the text names a month, and otherwise 0."""
    plain = unicodedata.normalize("NFKD", day.lower()).encode("ascii", "ignore").decode()
    words = re.findall("[a-z]{3,}", plain)
    return next((n for w in reversed(words) for n, form in enumerate(_MONTHS, 1) if re.match(form, w)), 0)


@lru_cache(maxsize=1 << 16)
def _day_numbers(day: str) -> dict[str, int]:
    """Days since 1970 under each order of day, month and year that makes a real date."""
    numbers = re.findall(r"\d+", day)
    if len(re.findall(r"[^\W\d]+", day)) > 4 or any(len(n) > 8 for n in numbers):
        return {}
    if month := month_in(day):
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
