"""Numbers as people spell them: decimal commas, thousands marks, currency signs and codes for missing."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from mgsim.arrays import Floats, Texts
from mgsim.errors import InputError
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
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:\{mark}\d{{2,3}})*\{mark}\d{{3}}") for mark in ".,"}


def _parts(cell: str) -> re.Match[str] | None:
    found = _SPELLED.fullmatch(cell.translate(_PLAIN).strip().removeprefix("'").removeprefix("=").strip('"'))
    return found if found and (not found["unit"] or parse_unit(found["unit"])) else None


def is_number(cell: str) -> bool:
    return _parts(cell) is not None


def unit_in_cell(cell: object) -> str:
    found = _parts(cell) if isinstance(cell, str) else None
    return found["unit"] or "" if found else ""


def proven_decimal_mark(cells: Iterable[object]) -> str | None:
    """The decimal mark, if some number could not be read with the other."""
    for cell in cells:
        found = _parts(cell) if isinstance(cell, str) and ("," in cell or "." in cell) else None
        marks = re.findall("[.,]", found["digits"]) if found else []
        if not (found and marks):
            continue
        if len(set(marks)) == 2:
            return str(marks[-1])
        if not _GROUPED[marks[0]].fullmatch(found["digits"]) or found["exponent"]:
            if len(marks) == 1:
                return str(marks[0])
        elif len(marks) > 1:
            return "," if marks[0] == "." else "."
    return None


def decimal_mark(cells: Texts, neighbours: Iterable[object], separator: str) -> str:
    """Decides by the column itself, then by its neighbours, then by what the separator leaves possible."""
    if mark := proven_decimal_mark(cells):
        return mark
    texts = [found["digits"] for cell in cells if isinstance(cell, str) and (found := _parts(cell))]
    marked = [text for text in texts if "," in text or "." in text]
    if not marked:
        return "."
    if mark := proven_decimal_mark(neighbours):
        return mark
    mark, other = (",", ".") if "," in marked[0] else (".", ",")
    bare = [float(text) for text in texts if text.isdecimal() and float(text) > 0]
    if bare and 100 <= np.median(bare) < 1000 and (mark, separator) != (".", ","):
        return other  # 987 beside 1,234
    if (mark == "." and separator != ";") or (mark == "," and separator == ";"):
        return mark
    raise InputError(
        f'"{marked[0]}" could be about {marked[0].partition(mark)[0]} or a thousand times that. '
        f'Set decimal = "{mark}" if "{mark}" marks decimals, or decimal = "{other}" if it marks thousands.'
    )


def parse_numbers(cells: Texts, decimal: str) -> Floats:
    """NaN where a cell holds no finite number."""
    values = _plain_numbers(cells) if decimal == "." else None
    if values is None:
        codes, spellings = pd.factorize(cells)
        values = np.array([*(_number(cell, decimal) for cell in spellings), np.nan])[codes]
    return np.where(np.isfinite(values), values, np.nan)


def without_codes(values: Floats, counter: bool) -> Floats:
    """Blanks the numbers that stand for missing. 9999 is one only where it towers over the real values."""
    values = np.where(np.isin(values, _CODES), np.nan, values)
    suspect = np.isin(values, _CODES_IF_OUTLYING)
    others = np.abs(values[~suspect & ~np.isnan(values)])
    if counter or not others.any():
        return values
    return np.where(suspect & (np.abs(values) > 3 * others.max()), np.nan, values)


def _plain_numbers(cells: Texts) -> Floats | None:
    try:
        return (np.where(cells == "", "nan", cells) if cells.dtype == object else cells).astype(float)
    except ValueError:
        return None


def _number(cell: object, decimal: str) -> float:
    if isinstance(cell, float):
        return cell
    if (found := _parts(str(cell))) is None:
        return np.nan
    thousands = "," if decimal == "." else "."
    whole, _, fraction = re.sub("[ '’]", "", found["digits"]).partition(decimal)
    if (thousands in whole and not _GROUPED[thousands].fullmatch(whole)) or not (fraction or "0").isdecimal():
        return np.nan
    value = float(f"{whole.replace(thousands, '') or 0}.{fraction or 0}{found['exponent'] or ''}")
    return -value if found["sign"] in ("-", "(") or found["inner"] or found["after"] else value
