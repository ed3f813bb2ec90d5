"""Works out which columns of a table tell the time, and by which clock."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import tzinfo

import numpy as np

from mgsim.arrays import Floats, Texts
from mgsim.errors import InputError
from mgsim.series.clock import DAY_S, HOUR_S, fixed_zone, parse_zone
from mgsim.series.files.dates import ABBREVIATIONS_H, NO_YEAR, parse_stamps
from mgsim.series.files.numbers import parse_numbers
from mgsim.series.files.table import Stamps, Table

Reading = tuple[tuple[int, ...], Callable[[Sequence[Texts]], Stamps]]

_PARTS = {
    "year": "year|yr|yyyy|yy|jahr|ann[ée]e|a[nñ]o|anno|jaar",
    "month": "month|mo|mon|monat|mois|mes|mese|maand",
    "day": "day|dy|dd|tag|jour|d[ií]a|giorno|dag",
    "doy": "doy|day of year",
    "hour": "hours?|hr|hh|he|h|stunde|heure|hora|ora|uur|hour (?:ending|beginning|of day)",
    "minute": "minute|min|mn|mi|minuto",
    "second": "second|sec|ss",
}
_TIME_NAME = re.compile(r"time|date|stamp|epoch|unix|zeit|datum|fecha|^ts?$|^dt$|utc", re.IGNORECASE)
_END_NAME = re.compile(r"(?<![a-z])(?:end|ending|ende|bis|to|until|fin|fim|he)(?![a-z])|End(?![a-z])")
_WITH_SUMMER_TIME = {
    "CET/CEST|MEZ/MESZ": "Europe/Berlin",
    "EET/EEST": "Europe/Helsinki",
    "WET/WEST": "Europe/Lisbon",
    "GMT/BST": "Europe/London",
    "EST/EDT": "America/New_York",
    "CST/CDT": "America/Chicago",
    "MST/MDT": "America/Denver",
    "PST/PDT": "America/Los_Angeles",
}
_SPREADSHEET_DAY_OF_1970 = 25_569


def find_stamps(table: Table, date_format: str | None, is_sparse: bool = False) -> Reading | None:
    """The columns that tell the time and a function that reads their cells, or None without any.

    A table that `is_sparse` need not have a row for each day.
    """
    if table.stamps is not None:
        fixed = table.stamps
        return (), lambda _: fixed
    found = _spelled(table, date_format, is_sparse) or _split_over_columns(table) or _counted(table, date_format)
    if found is None and "time" in table.layout.kinds:
        column = table.layout.kinds.index("time")
        raise InputError(
            f"column {table.layout.names[column] or column + 1} has times of day, but no column has dates. "
            "Add the dates, or remove that column and set step (and repeat = true for a daily profile)."
        )
    if found is None:
        return None
    columns, read = found

    def read_with_clock(cells: Sequence[Texts]) -> Stamps:
        stamps = read(cells)
        at_end = stamps.at_end or any(_names_an_end(table.layout.names[column]) for column in columns)
        return stamps._replace(zone=stamps.zone or stated_zone(table, columns), at_end=at_end, columns=columns)

    return columns, read_with_clock


def wall_from_parts(year: Floats, month: Floats, day: Floats) -> Floats:
    """The midnight that begins each date, or NaN."""
    real = (year >= 1800) & (year <= 2200) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 366)
    months = np.where(real, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("datetime64[M]")
    return np.where(real, months.astype("datetime64[s]").astype(float) + (day - 1) * DAY_S, np.nan)


def _names_an_end(name: str) -> bool:
    return bool(_END_NAME.search(name) or _END_NAME.search(name.lower())) and not re.search(
        "(?i)start|from|von|begin", name
    )


def _texts(cells: Texts) -> Texts:
    """Workbooks hold some stamps as numbers."""
    if cells.dtype != object or set(map(type, cells)) == {str}:
        return cells
    return np.array([cell if isinstance(cell, str) else f"{cell:.0f}" for cell in cells], dtype=object)


def _named_parts(table: Table) -> dict[str, int]:
    found: dict[str, int] = {}
    for column, (name, kind) in enumerate(zip(table.layout.names, table.layout.kinds)):
        plain = re.sub(r"\s*[\[(].*", "", name).replace("_", " ")
        for part, pattern in _PARTS.items():
            if kind == "number" and re.fullmatch(pattern, plain, re.IGNORECASE):
                found.setdefault(part, column)
    return found


def _add_clock_parts(midnights: Floats, parts: dict[str, Floats], typical: bool) -> Stamps:
    """Hours that count from 1 to 24 end at their stamp."""
    hour = parts.get("hour", np.zeros_like(midnights))
    known = hour[~np.isnan(hour)]
    if known.max(initial=0) > 25:
        if np.isin(known % 100, range(0, 60, 5)).all() and known.max() <= 2400:  # 1330 for 13:30
            hour = hour // 100 + hour % 100 / 60
            known = hour[~np.isnan(hour)]
        else:
            raise InputError(f"its hours go up to {known.max():g}. Give each row a date and a time of day.")
    minute_s = parts.get("minute", 0) * 60 + parts.get("second", 0)
    from_one = bool(known.min(initial=24) > 0 and known.max(initial=0) >= 24)
    if from_one and "minute" in parts and np.nanmax(parts["minute"][hour == 24], initial=0) > 0:
        return Stamps(midnights + (hour - 1) * HOUR_S + minute_s, None, None, bool(np.any(minute_s == HOUR_S)), typical)
    if from_one and known.min() == 1 and not np.any(minute_s):
        # The 25th hour of an autumn day stays on that day, where the clock change accounts for it.
        return Stamps(midnights + _clock_hours(midnights, hour - 1) * HOUR_S, typical=typical)
    return Stamps(midnights + hour * HOUR_S + minute_s, at_end=from_one, typical=typical)


def _clock_hours(midnights: Floats, elapsed_h: Floats) -> Floats:
    """Markets number the hours of a day from 1 to 23 or 25 when the clocks change, at 02:00."""
    days, rows, counts = np.unique(np.nan_to_num(midnights), return_inverse=True, return_counts=True)
    last = np.full(len(days), -1.0)
    np.fmax.at(last, rows, elapsed_h)
    inner = (np.arange(len(days)) > 0) & (np.arange(len(days)) < len(days) - 1)
    short, long = (inner & (counts == 23) & (last == 22))[rows], ((counts == 25) & (last == 24))[rows]
    return np.asarray(elapsed_h + (short & (elapsed_h >= 2)) - (long & (elapsed_h >= 3)))


def _spelled(table: Table, date_format: str | None, is_sparse: bool) -> Reading | None:
    names, kinds = table.layout.names, table.layout.kinds

    def best(*wanted: str) -> int | None:
        """The start rather than the end, a time rather than a bare date, and UTC rather than local time."""
        options = [column for column, kind in enumerate(kinds) if kind in wanted]
        ranks = {c: (_names_an_end(names[c]), kinds[c] == "date", "utc" not in names[c].lower()) for c in options}
        return min(options, key=ranks.__getitem__, default=None)

    day, clock, parts = best("stamp", "date"), best("time"), _named_parts(table)
    if day is None:
        compact = [c for c in range(len(kinds)) if _fits(table, c, r"(?:19|20)\d\d[01]\d[0-3]\d(?:\d\d){0,3}")]
        named = [c for c in compact if _TIME_NAME.search(names[c]) or c == 0]
        day = named[0] if named else None
    if day is None and date_format and "text" in kinds:
        texts = [column for column, kind in enumerate(kinds) if kind == "text"]
        day = next((column for column in texts if _TIME_NAME.search(names[column])), texts[0])
    if day is None:
        return None
    has_clock = kinds[day] == "stamp" and not _fits(table, day, r".*[ T]0?0:00(?::00)?")
    clock_parts = {part: parts[part] for part in ("hour", "minute", "second") if part in parts}
    if has_clock or clock is not None or "hour" not in parts:
        clock_parts = {}
    columns = (day, *([] if has_clock or clock is None else [clock]), *clock_parts.values())

    def read(cells: Sequence[Texts]) -> Stamps:
        times = _texts(cells[1]) if len(cells) > 1 and not clock_parts else None
        wall, offsets, has_year = parse_stamps(_texts(cells[0]), times, date_format, is_sparse)
        if clock_parts:
            numbers: dict[str, Floats] = {
                part: parse_numbers(column, ".") for part, column in zip(clock_parts, cells[1:])
            }
            return _add_clock_parts(wall, numbers, not has_year)
        if _fits(table, day, r"\d{8}:\d{4}"):  # PVGIS: always UTC, and HH:10 stands for that hour
            return Stamps(wall // HOUR_S * HOUR_S, zone=fixed_zone(0))
        late = any(re.search(r"(?<![\d:+-])24:00", str(cell)) for cell in cells[-1][wall % DAY_S == 0][:50])
        interval = _fits(table, columns[-1], r".*\d:\d\d.*[-–/].*\d:\d\d.*") and offsets is None
        return Stamps(wall, offsets, at_end=late and not interval, typical=not has_year)

    return columns, read


def _fits(table: Table, column: int, pattern: str) -> bool:
    """Whether nearly all sampled cells of the column that hold digits have this form."""
    cells = [row[column] for row in table.sample if column < len(row)]
    texts = [cell.strip() if isinstance(cell, str) else repr(cell).removesuffix(".0") for cell in cells]
    texts = [text for text in texts if text[:1].isdigit()]
    return bool(texts) and 10 * sum(bool(re.fullmatch(pattern, text)) for text in texts) >= 9 * len(texts)


def _split_over_columns(table: Table) -> Reading | None:
    parts = _named_parts(table)
    if not ({"month", "day"} <= parts.keys() or "doy" in parts):
        return None
    kinds = table.layout.kinds
    clock = [kinds.index("time")] if "time" in kinds and "hour" not in parts else []

    def read(cells: Sequence[Texts]) -> Stamps:
        numbers = {part: parse_numbers(column, ".") for part, column in zip(parts, cells)}
        ones = np.ones(len(cells[0]))
        by_month = "month" in numbers and "day" in numbers
        year = numbers.get("year", ones * (NO_YEAR if by_month or np.nanmax(numbers["doy"]) > 365 else 2001))
        year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
        month, day = (numbers["month"], numbers["day"]) if by_month else (ones, numbers["doy"])
        midnights = wall_from_parts(year, month, day)
        if clock:
            midnights += parse_stamps(np.full(len(ones), "1970-01-01", dtype=object), _texts(cells[-1]), None).wall
        return _add_clock_parts(midnights, numbers, "year" not in parts)

    return (*parts.values(), *clock), read


def _counted(table: Table, date_format: str | None) -> Reading | None:
    """Seconds or their fractions since 1970, or a spreadsheet's days since 1900."""
    names = table.layout.names
    for column in (c for c, kind in enumerate(table.layout.kinds) if kind == "number"):
        named = bool(_TIME_NAME.search(names[column]))
        if (named or column == 0) and _fits(table, column, r"(?:\d{9}|[1-3]\d{9}(?:\d{3}){0,3})(?:[.,]\d*)?"):
            if named or table.layout.kinds.count("number") > 1:
                return (column,), _since_1970
        elif named and _fits(table, column, r"[2-7]\d{4}(?:[.,]\d*)?") and date_format is None:
            return (column,), _since_1900
    return None


def _either_mark(cells: Texts) -> Floats:
    return parse_numbers(cells, "," if "," in str(cells[len(cells) // 2]) + str(cells[min(1, len(cells) - 1)]) else ".")


def _since_1970(cells: Sequence[Texts]) -> Stamps:
    counts = _either_mark(cells[0])
    seconds = (counts / 1000 ** max(0, round(np.log10(np.nanmedian(counts) / 1e9) / 3))).round()
    return Stamps(np.where((seconds > 1e8) & (seconds < 7e9), seconds, np.nan), zone=fixed_zone(0))


def _since_1900(cells: Sequence[Texts]) -> Stamps:
    seconds = (_either_mark(cells[0]) - _SPREADSHEET_DAY_OF_1970) * DAY_S
    minutes = (seconds / 60).round() * 60
    # Days written with four or five decimals miss the minute by up to a few seconds.
    seconds = minutes if np.nanmax(np.abs(minutes - seconds)) < 5 else seconds.round()
    return Stamps(np.where(np.abs(seconds) < 7e9, seconds, np.nan))


def stated_zone(table: Table, columns: Sequence[int]) -> tzinfo | None:
    """The clock that the time column's name gives, or else the text above the table."""
    layout = table.layout
    for column in columns:
        if zone := zone_in(f"{layout.names[column]} {layout.units[column]}"):
            return zone
    for keys, values in zip(layout.above, layout.above[1:]):  # metadata as a row of keys over a row of values
        stated = dict(zip((key.casefold() for key in keys), values))
        with suppress(KeyError, ValueError):
            return fixed_zone(float(stated["utc_offset_seconds"]))
        with suppress(KeyError, ValueError):
            return fixed_zone(float(stated["time zone"]) * HOUR_S)
    notes = "\n".join(table.notes)
    if re.search(r"\bin LST\b", notes) and (longitude := re.search(r"Longitude\s+(-?[\d.]+\d)", notes)):
        return fixed_zone(round(float(longitude[1]) / 15) * HOUR_S)  # NASA POWER's local solar time
    name = re.escape(layout.names[columns[0]] or "time")
    leads = (rf"(?<!\w){name} in ", r"time ?_?zone\W+?|zeitzone\W+?", r"(?:times?|stamps?|dates?)\b.* in ")
    for lead in leads:
        found = re.search(rf"(?:{lead})([\w/]+(?: ?[+-][\d:]+)?)", notes, re.IGNORECASE)
        if found and (zone := zone_in(found[1])):
            return zone
    return None


def zone_in(text: str) -> tzinfo | None:
    for pattern, name in _WITH_SUMMER_TIME.items():
        if re.search(pattern, text, re.IGNORECASE):
            return parse_zone(name)
    for candidate in re.findall(r"(?i)(?:UTC|GMT)\s?[+-]\d\d?(?::?\d\d)?|[a-z]{4,}/[a-z_]+(?:/[a-z_]+)?", text):
        with suppress(ValueError):
            return parse_zone(candidate)
    words = re.findall(r"[A-Z]{3,4}(?![a-z])|(?i:utc|gmt)", text)
    word = next((word.lower() for word in words if word.lower() in ABBREVIATIONS_H), None)
    if word in ("cet", "eet", "wet", "mez"):  # these name the zone as often as its winter time
        return parse_zone(next(name for pattern, name in _WITH_SUMMER_TIME.items() if word.upper() in pattern))
    return fixed_zone(ABBREVIATIONS_H[word] * HOUR_S) if word else None
