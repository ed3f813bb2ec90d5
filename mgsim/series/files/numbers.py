"""Numbers as people spell them: decimal commas, thousands marks, currency signs and codes for missing."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.errors import InputError
from mgsim.series.files.cells import Cells, Shape, distinct, from_letters, is_digit, shapes, spread
from mgsim.series.units import parse_unit

MISSING = {
    *("", "-", "--", "---", "–", "—", "?", ".", "na", "n/a", "n.a.", "n/e", "nan", "null", "none", "nil"),
    *("#n/a", "#nv", "#value!", "#div/0!", "#ref!", "missing", "unavailable", "unknown", "k.a.", "m"),
}
_CODES = [-999, -999.9, -999.99, -9900, -9999, -9999.9, -99999, -999999]
_CODES_IF_OUTLYING = [-99, -99.9, -99.99, 999, 999.9, 9999, 9999.9, 99999, 999999, 65535, -32768]

_SPELLED = re.compile(
    r"(?P<sign>[-+(]?)\s*[$€£¥]?\s*(?P<inner>-?)(?P<digits>\d(?:[\d.,]|[ '’](?=\d{3}(?!\d)))*|[.,]\d+)"
    r"(?P<exponent>[eE][-+]?\d+)?(?P<after>-?)\)?\s*[$€£¥]?\s*(?P<unit>[^\d\s.,][^\s]{0,9})?"
)
_PLAIN = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " "})
_BARE = str.maketrans("", "", " '’")
_EXACT_DIGITS = 15
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d{{2,3}})*\{mark}\d{{3}}") for mark in ".,"}


def _parts(cell: str) -> re.Match[str] | None:
    plain = " ".join(cell.translate(_PLAIN).split()).removeprefix("'").removeprefix("=").strip('"')
    found = _SPELLED.fullmatch(plain) if len(plain) < 100 else None
    return found if found and (not found["unit"] or parse_unit(found["unit"])) else None


def is_number(cell: str) -> bool:
    """A code such as 1.8.0 is none."""
    parts = _parts(cell)
    return parts is not None and any(_split(parts, decimal) for decimal in ".,")


def may_be_a_date(cell: str) -> bool:
    """Whether the dots of what could be a number rather stand between day, month and year."""
    return bool(re.fullmatch(r"\d{1,2}\.\d{1,2}\.(?:\d\d|\d{4})\.?|\d{4}\.\d\d\.\d\d\.?", cell))


class Numbers:
    """The cells of a column, sorted by how they spell a number."""

    def __init__(self, cells: Cells) -> None:
        self.stored: Floats = np.broadcast_to(np.nan, len(cells))
        """The numbers that the file stores as such, which need no decimal mark."""
        if cells.dtype.kind == "f":
            self.stored, cells = cells, cells[:0]
        elif cells.dtype == object:
            is_text = np.array([isinstance(cell, str) for cell in cells], dtype=bool)
            self.stored, cells = np.where(is_text, np.nan, cells).astype(float), np.where(is_text, cells, "")
        found = ((shape, _parts(shape.example)) for shape in shapes(cells, keeps_zero=True)) if len(cells) else ()
        self.spelled = [
            (shape, parts) for shape, parts in found if parts and parts["digits"].translate(_BARE).isascii()
        ]

    def values(self, decimal: str | None) -> Floats:
        """NaN where a cell holds no finite number. With no `decimal`, either mark is one."""
        values = self.stored.copy()
        for shape, parts in self.spelled:
            values[shape.rows] = _values(shape, parts, decimal or ("," if "," in parts["digits"] else "."))
        values[np.isinf(values)] = np.nan
        return values

    def units(self) -> list[tuple[Ints | slice, str]]:
        """The rows that have a unit after their number, with that unit."""
        return [(shape.rows, parts["unit"]) for shape, parts in self.spelled if parts["unit"]]

    def decimal_mark(self, neighbours: Iterable[str], separator: str) -> str:
        """Decides by the column itself, then by its neighbours, then by what the separator leaves possible."""
        votes: Counter[str] = Counter()
        for shape, parts in self.spelled:
            if mark := _proven_mark(parts):
                votes[mark] += len(shape.letters)
        if votes:
            return votes.most_common(1)[0][0]
        marked = next((parts["digits"] for _, parts in self.spelled if re.search("[.,]", parts["digits"])), None)
        if marked is None:
            return "."
        if mark := next((mark for cell in neighbours if (own := _parts(cell)) and (mark := _proven_mark(own))), None):
            return mark
        mark, other = (",", ".") if "," in marked else (".", ",")
        whole = [_values(shape, parts, ".") for shape, parts in self.spelled if parts["digits"].isdecimal()]
        bare = np.abs(np.concatenate([[], *whole]))
        if bare.any() and 100 <= np.median(bare[bare > 0]) < 1000 and (mark, separator) != (".", ","):
            return other  # 987 beside 1,234
        if (mark == "." and separator != ";") or (mark == "," and separator == ";"):
            return mark
        raise InputError(
            f'"{marked}" could be about {marked.partition(mark)[0]} or a thousand times that. '
            f'Set decimal = "{mark}" if "{mark}" marks decimals, or decimal = "{other}" if it marks thousands.'
        )


def small_numbers(cells: Cells) -> Floats:
    """For numbers that have no mark for thousands, such as hours and days."""
    if len(cells) > 10_000 and cells.dtype.kind == "S" and np.strings.str_len(cells[spread(len(cells))]).max() <= 4:
        codes, spellings = distinct(cells)
        return small_numbers(np.array(spellings, dtype=object))[codes]
    return Numbers(cells).values(None)


def without_codes(values: Floats, counter: bool) -> Floats:
    """Blanks the numbers that stand for missing. 9999 is one only where it towers over the real values."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if low <= max(_CODES):
        values = np.where(np.isin(values, _CODES), np.nan, values)
        low = np.fmin.reduce(values)
    if counter or not {low, high} & {*_CODES_IF_OUTLYING}:
        return values
    suspect = np.isin(values, _CODES_IF_OUTLYING)
    others = np.abs(values[~suspect & ~np.isnan(values)])
    return np.where(suspect & (np.abs(values) > 3 * others.max()), np.nan, values) if others.any() else values


def _proven_mark(parts: re.Match[str]) -> str | None:
    """The decimal mark, if the number could not be read with the other."""
    marks: list[str] = re.findall("[.,]", parts["digits"])
    if len(set(marks)) != 1:
        return marks[-1] if marks else None
    if not _GROUPED[marks[0]].fullmatch(parts["digits"]) or parts["exponent"]:
        return marks[0] if len(marks) == 1 else None
    return {".": ",", ",": "."}[marks[0]] if len(marks) > 1 else None


def _split(parts: re.Match[str], decimal: str) -> tuple[str, str] | None:
    """The digits before the decimal mark and after it, if the marks stand where they may."""
    thousands = "," if decimal == "." else "."
    whole, _, fraction = parts["digits"].translate(_BARE).partition(decimal)
    is_grouped = thousands not in whole or _GROUPED[thousands].fullmatch(whole)
    return (whole.replace(thousands, ""), fraction) if is_grouped and (fraction or "0").isdecimal() else None


def _values(shape: Shape, parts: re.Match[str], decimal: str) -> Floats:
    exponent = parts["exponent"] or ""
    if not ((digits := _split(parts, decimal)) and exponent.isascii()):
        return np.full(len(shape.letters), np.nan)
    whole, fraction = digits
    plain = f"{whole}.{fraction}{exponent}"
    places = shape.digit_places[: sum(map(str.isdigit, plain))]
    if len(places) <= _EXACT_DIGITS and not exponent:
        values = shape.number_at(places) / 10.0 ** len(fraction)
    else:
        letters = np.tile(np.frombuffer(plain.encode(), np.uint8), (len(shape.letters), 1))
        letters[:, is_digit(letters[0])] = shape.letters[:, places]
        with np.errstate(over="ignore"):
            values = from_letters(letters).astype(float)
    return -values if parts["sign"] in ("-", "(") or parts["inner"] or parts["after"] else values
