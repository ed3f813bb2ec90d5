"""The unit that a file states for a column, wherever it does so."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.errors import InputError, listing
from mgsim.series.files import words
from mgsim.series.files.cells import distinct
from mgsim.series.files.columns import reference
from mgsim.series.files.numbers import Numbers, is_number
from mgsim.series.files.options import Choice, SeveralSeries, spell_keys
from mgsim.series.files.table import Column, Table
from mgsim.series.units import Unit, is_money, parse_unit, unit_in_name, unit_in_words

_UNIT_COLUMN = re.compile(r"units?|uom|unit.of.measure\w*|einheit|unit[ée]|unidade?", re.IGNORECASE)
_OF_A_UNIT = words.Words("unit einheit eenheid enhe[dt] yksik jednot unidad", "uom")
_MOST_LABELS = 50
_NEAR_COLUMNS = 100
_OF_ALL = words.Words("values werte valeurs valores", "all alle")
_MULTIPLIER = words.Words("multiplier wandlerfaktor ct.ratio meter.constant")
_WITH_A_FACTOR = re.compile(
    r"[\[(](?:[x×*] ?)?(?:1000+|0[.,]0*1|100?(?= ?k?Wh)) ?[kM]?Wh?(?=\W*$)|[万千][kM]?Wh?\b|\b[kM]?Wh? ?[x×*] ?\d+"
    r"|(?i:watt.?(?:min|sec)\w*)|(?<=[\[(])mWh?\b"
)
_OF_A_FIGURE = re.compile(
    r"[Ww]h?[\])]?[\s:=,;]+-?(?!\d+\.\d+\.\d\d(?:\d\d)?\b)\d[\d.]*(?:\W*$|\s*[,;\t])|\d ?[kKM]?[Ww][Hhp]?\b"
)
_WATTS = r"(?:[kMG]?Wh?|(?:kilo|m[eé]ga|giga)?[ -]?watts?)\b"
_PUT_AS_A_UNIT = re.compile(
    rf"(?-i:kW)|[kMG]W[·. -]?h|watt[ -]?(?:h|stund|or[ae]|uur|uren|tim)|^\W*{_WATTS}\W*$|[\[(][^\])]*{_WATTS}[\])]"
    rf"|(?:\b(?:in|en|em|i)|unit\w*|einheit|power|load|demand|energy|usage|values?|leistung)[\W_]+{_WATTS}"
    r"(?-i:(?!\s+[A-Z]))",
    re.IGNORECASE,
)


class Stated(NamedTuple):
    unit: Unit | None = None
    is_plain: bool = True
    """A symbol in the column's own header or cells. The first release read these alone."""
    factors: Floats | None = None
    """What turns each row into that unit, if they are not all in it."""


def stated_unit(table: Table, column: int, numbers: Numbers, dimension: str | None) -> Stated:
    """The nearer to the numbers, the sooner it counts. One that is not plain must be of the `dimension`."""
    own = table.columns[column]
    unit = parse_unit(own.unit) or unit_in_name(own.name)
    if unit and len(own.name) <= 1 and own.name not in "W%" and not own.unit:
        return Stated()
    if unit and not _only_looks_like_a_price(own, unit, dimension):
        return Stated(unit)
    named = [index for index, name in enumerate(table.names) if _UNIT_COLUMN.fullmatch(name)]
    nearest = min(named, key=lambda index: abs(index - column - 0.5), default=None)
    if found := _in_cells(numbers, len(table)):
        return found
    if nearest is not None and (found := _in_a_column(table, nearest, parse_unit)):
        return found
    if (found := _part_by_part(table, lambda part: _in_a_legend(part, own.name))).unit:
        return found
    for found in _further_away(table, column, dimension):
        if found.unit and (dimension is None or found.unit.dimension == dimension):
            return found._replace(is_plain=False)
    return Stated()


def stated_factor(table: Table, column: int) -> str:
    """Such as "1000 kWh" in a header, or a meter's multiplier. Whether that is applied already, no file tells."""
    own = table.columns[column]
    if found := _WITH_A_FACTOR.search(f"{own.name} ({own.unit})"):
        return found[0].lstrip("[(")
    facts = ((key, value) for key, value in table.facts.items() if _MULTIPLIER(key) and is_number(value))
    return next((f"{key} {value}" for key, value in facts if not re.fullmatch(r"0*[01](?:[.,]0*)?", value)), "")


def _only_looks_like_a_price(column: Column, unit: Unit, dimension: str | None) -> bool:
    """The name load_kwh has the form of eur_kwh."""
    is_meant = dimension == "price" or is_money(unit.name) or "/" in column.name or column.unit
    return unit.dimension == "price" and not is_meant and unit_in_words(column.name, "power") is not None


def _further_away(table: Table, column: int, dimension: str | None) -> Iterator[Stated]:
    own = table.columns[column]

    def in_words(text: str) -> Unit | None:
        unit = parse_unit(text)
        return unit if unit and len(text) > 1 else _in_prose(text, dimension)

    for text in (own.unit, own.name, *own.aliases):
        yield Stated(unit_in_words(text, dimension) or (unit_in_name(text) if text in own.aliases[1:] else None))
    if words.OTHER_MEASURE(own.name) and not words.ENERGY(own.name) and dimension != "price":
        return
    for index in _labels_of(table, column):
        if found := _in_a_column(table, index, in_words):
            yield found
    yield _part_by_part(table, lambda part: _in_the_facts(part, dimension))
    others = [other for other in table.columns if other.kind == "number" and other is not own]
    taken = {unit.dimension for other in others if (unit := parse_unit(other.unit) or unit_in_name(other.name))}
    yield _part_by_part(table, lambda part: _in_a_title(part, dimension, taken))


def _labels_of(table: Table, column: int) -> list[int]:
    """The columns of text that may give the unit of this column: by name, or since no other numbers are nearer."""
    name = table.names[column].casefold()
    near = list(enumerate(table.columns))[max(column - _NEAR_COLUMNS, 0) : column + _NEAR_COLUMNS]
    varying = [index for index, own in near if own.kind == "number" and len(set(own.sample)) > 1]

    def is_its_own(index: int) -> bool:
        label = table.names[index].casefold()
        if owners := [own for own in varying if table.names[own] and label.startswith(table.names[own].casefold())]:
            return max(owners, key=lambda own: len(table.names[own])) == column
        return _nearest(index, [*varying, column]) == column

    labels = [index for index, own in near if own.kind == "text" and _may_hold_units(own)]
    return sorted(filter(is_its_own, labels), key=lambda index: not table.names[index].casefold().startswith(name))


def _nearest(index: int, columns: Sequence[int]) -> int:
    return min(columns, key=lambda column: abs(index - column - 0.5) + 1e-3 * column)


def _may_hold_units(column: Column) -> bool:
    cells = [cell for cell in column.sample if cell]
    with_units = sum(bool(_in_prose(cell, None) or (_OF_A_UNIT(column.name) and parse_unit(cell))) for cell in cells)
    return 2 * with_units >= len(cells) > 0 and not (set(cells) & {"W"} and not _OF_A_UNIT(column.name))


def _in_cells(numbers: Numbers, size: int) -> Stated | None:
    spelled = numbers.units()
    units = [unit for _, spelling in spelled if (unit := parse_unit(spelling))]
    if not _are_alike(units):
        raise InputError(f"its rows are in different units: {listing(sorted({unit.name for unit in units}))}. Use one.")
    return _row_by_row(units, [rows for rows, _ in spelled], size) if units else None


def _in_a_column(table: Table, index: int, parse: Callable[[str], Unit | None]) -> Stated | None:
    codes, labels = distinct(table.columns[index].cells)
    units = {code: unit for code, label in enumerate(labels[:_MOST_LABELS]) if (unit := parse(label))}
    if not _are_alike(list(units.values())):
        choices = [Choice({"where": {str(reference(table, index)): labels[code]}}, labels[code]) for code in units]
        listed = listing((spell_keys(choice.keys) for choice in choices), 12)
        raise SeveralSeries(f"its rows are in different units. Set one of: {listed}.", choices)
    rows = [np.flatnonzero(codes == code) for code in units]
    return _row_by_row(list(units.values()), rows, len(codes)) if units else None


def _are_alike(units: Sequence[Unit]) -> bool:
    return len({(unit.dimension, unit.offset, unit.per_row) for unit in units}) <= 1


def _row_by_row(units: Sequence[Unit], rows: Sequence[Ints | slice], size: int) -> Stated:
    if len({unit.factor for unit in units}) == 1:
        return Stated(units[0])
    factors = np.full(size, np.nan)  # a row that names no unit could be in either
    for unit, own in zip(units, rows):
        factors[own] = unit.factor / units[0].factor
    return Stated(units[0], factors=factors)


def _part_by_part(table: Table, find: Callable[[Table], Unit | None]) -> Stated:
    """Of a joined table, each file or block may state its own."""
    known: dict[str, Unit | None] = {}
    parts: dict[Unit, list[int]] = {}
    for index, part in enumerate(table.parts or [table]):
        if (words_around := re.sub(r"\d", "", str((part.notes, part.facts)))) not in known:
            known[words_around] = find(part)
        if unit := known[words_around]:
            parts.setdefault(unit, []).append(index)
    if not _are_alike(list(parts)):
        names = listing(sorted(unit.name for unit in parts))
        raise InputError(f"its parts are in different units: {names}. Set block, or narrow the pattern.")
    if len(parts) < 2 or table.part_of is None:
        return Stated(next(iter(parts), None))
    return _row_by_row(list(parts), [np.flatnonzero(np.isin(table.part_of, own)) for own in parts.values()], len(table))


def _in_a_legend(table: Table, name: str) -> Unit | None:
    escaped, notes = re.escape(name), "\n".join(note[:500] for note in table.notes)
    legend = rf"(?m)^[#\s\"]*{escaped}[:\s].*[\[(]([^\])]+)[\])]\W*$|(?<!\w){escaped} in ([^\s,;]+)"
    for found in re.finditer(legend, notes) if name and name in notes else ():
        if unit := parse_unit(found[1] or found[2]):
            return unit
    line = re.search(r"(?im)^\W*(?:units?|einheit)\W+([^\s,;\"]+)\W*$", notes)
    return parse_unit(line[1]) if line else None


def _in_the_facts(table: Table, dimension: str | None) -> Unit | None:
    stated = [value for key, value in table.facts.items() if _OF_A_UNIT(key) and len(key) < 25]
    units = {unit for value in stated if (unit := parse_unit(value) or unit_in_words(value))}
    units = {unit for unit in units if dimension in (None, unit.dimension)}
    return units.pop() if len(units) == 1 else None


def _in_a_title(table: Table, dimension: str | None, taken: set[str]) -> Unit | None:
    """The last line that names one. In "Total (kWh): 512" the unit is that of the figure, and not of the table.

    Where other columns have `taken` that dimension, it may be about them, unless it speaks of all values.
    """
    for note in reversed(table.notes):
        if not _OF_A_FIGURE.search(note[:500]) and (unit := _in_prose(note, dimension)):
            return unit if unit.dimension not in taken or _OF_ALL(note) else None
    return None


def _in_prose(text: str, dimension: str | None) -> Unit | None:
    """Away from a header, such as "Watts" or "MW" is as likely a name, unless it is put as a unit."""
    unit = unit_in_words(text, dimension if is_money(text) else None)
    return unit if unit and (unit.dimension == "price" or _PUT_AS_A_UNIT.search(text[:300])) else None
