"""JSON, as the portals of inverters and the interfaces of markets give it.

There is no standard, so the tree is searched for whatever has the form of a series: a list of records, a list of rows,
lists of equal length side by side, or an object whose keys are times. The plain values on the way down to a series,
such as its unit or the name of its meter, become columns of it, so that `where` can pick by them.
"""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from mgsim.errors import InputError
from mgsim.limits import MAX_CELLS, MAX_COLUMNS, MAX_TABLES, MAX_TREE_BYTES, MAX_TREE_NESTING
from mgsim.series.clock import HOUR_S
from mgsim.series.files import words
from mgsim.series.files.cells import cells_of, text
from mgsim.series.files.dates import parse_stamps
from mgsim.series.files.documents import Document
from mgsim.series.files.stamps import may_tell_the_date
from mgsim.series.files.table import Column, Stamps, Table, kind_of

_NAMES_OF_COLUMNS = ("columns", "fields", "headers", "header", "labels")
_MOST_LABELS = 30
_OF_AN_AMOUNT = words.Words("value size capacit limit total sum amount peak max power rated energy")


class _Place(NamedTuple):
    """What is known on the way down the tree."""

    path: tuple[str, ...]
    facts: Mapping[str, Any]
    """Plain values by their keys. The nearest wins."""
    units: Mapping[str, Any]
    names: Sequence[str]
    times: Column | None
    """A list of times that lists of the same length further down go with."""


def json_series(document: Document) -> list[Table] | None:
    if not re.match(r'\s*(?:\{\s*["}]|\[\s*[\[{\]"]|\[[-\d\s.,]*(?:\]|\Z))', document.head):
        return None
    tables = list(islice(_series(_parsed(document.text), _Place((), {}, {}, (), None)), MAX_TABLES + 1))
    if len(tables) > MAX_TABLES:
        raise InputError(f"it has more than the limit of {MAX_TABLES:,} series. Keep only those that are needed.")
    tables = [table for table in tables if "number" in table.kinds]
    if not tables:
        raise InputError("it is JSON, but holds no list of times and numbers. Check that it is the right answer.")
    return [table for table in tables if table.stamps or any(map(may_tell_the_date, table.columns))] or tables


def _parsed(raw: bytes) -> Any:
    """Several documents, as in JSON Lines, are a list."""
    if len(raw) > MAX_TREE_BYTES:
        raise InputError(f"it is JSON above the size limit of {MAX_TREE_BYTES / 1e6:,.0f} MB. Export a shorter time.")
    if _depth(raw) > MAX_TREE_NESTING:
        raise InputError(f"it goes beyond the nesting limit of {MAX_TREE_NESTING}. Use the file as published.")
    source = raw.decode(errors="replace").strip()
    first, _, rest = source.partition("\n")
    if first.startswith("{") and first.rstrip().endswith("}") and rest.lstrip().startswith("{"):
        source = "[" + ",\n".join(line for line in source.split("\n") if line.strip()) + "]"
    try:
        return json.loads(source)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it begins like JSON, but is not well formed: {error}. Save the data again.") from None


def _depth(raw: bytes) -> int:
    marks = raw.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, bytes(set(range(256)) - set(b'"[]{}')))
    letters = np.frombuffer(marks.replace(b'""', b""), np.uint8)
    brackets = letters[(np.cumsum(letters == ord('"'), dtype=np.uint8) % 2 == 0) & (letters != ord('"'))]
    return int(
        np.cumsum(np.where(brackets % 32 == ord("[") % 32, np.int8(1), np.int8(-1)), dtype=np.int32).max(initial=0)
    )


def _series(node: Any, place: _Place) -> Iterator[Table]:
    if isinstance(node, dict):
        yield from _in_object(node, place)
    elif isinstance(node, list) and node:
        types = set(map(type, node)) - {type(None)}
        if types == {dict}:
            yield from _in_records([item or {} for item in node], place)
        elif types == {list} and (rows := _rows([item for item in node if item], place)):
            yield rows
        else:
            for item in (item for item in node if isinstance(item, dict | list)):
                yield from _series(item, place)


def _in_object(node: dict[str, Any], place: _Place) -> Iterator[Table]:
    if len(node) > 1 and _are_times(list(islice(node, 3))):
        yield from _by_time(node, place)
        return
    lists = {key: item for key, item in node.items() if _is_plain_list(item)}
    names = next((lists.pop(key) for key in _NAMES_OF_COLUMNS if key in lists and not _are_times(lists[key][:3])), ())
    columns = [_column(key, item) for key, item in lists.items()]
    inner = {key: item for key, item in node.items() if isinstance(item, dict | list) and key not in lists}
    units = {name: unit for key in inner if "unit" in key.lower() for name, unit in _flat(inner[key]).items()}
    beside = (_flat(item) for key, item in inner.items() if _is_metadata(key, item))
    metadata = {name: value for item in beside for name, value in item.items() if _is_a_fact(name)}
    place = place._replace(
        facts={**place.facts, **metadata, **_flat(node.get("timeInterval")), **_flat(node)},
        units={**place.units, **units},
        names=list(map(str, names)) or place.names,
        times=next(filter(may_tell_the_date, columns), place.times),
    )
    for size in dict.fromkeys(column.size for column in columns):
        alike = [column for column in columns if column.size == size]
        if place.times and place.times.size == size and place.times not in alike:
            alike.insert(0, place.times)
        if alike != [place.times]:
            yield _table(alike, place)
    for key, item in inner.items():
        yield from _series(item, place._replace(path=(*place.path, key)))


def _by_time(node: dict[str, Any], place: _Place) -> Iterator[Table]:
    times, items = _column("time", list(node)), list(node.values())
    if all(isinstance(item, dict) and not _holds_a_series(item) for item in items):
        yield _table([times, *_record_columns(items)], place)
    elif _is_plain_list(items):
        yield _table([times, _value_column(items, place)], place)
    else:
        for key, item in node.items():
            yield from _series(item, place._replace(facts={**place.facts, "date": key}))


def _in_records(records: list[dict[str, Any]], place: _Place) -> Iterator[Table]:
    columns = _record_columns(records)
    is_dated = any(map(may_tell_the_date, columns))
    nested = [] if is_dated and len(records) > MAX_TABLES else list(filter(_holds_a_series, records))
    if not nested or (is_dated and len(records) > 1):
        yield _table(columns, place)
    for record in nested:
        yield from _in_object(record, place)


def _rows(rows: list[list[Any]], place: _Place) -> Table | None:
    if len(set(map(len, rows))) != 1 or len(rows[0]) > MAX_COLUMNS or not _is_plain_list(list(chain(*rows)) * 2):
        return None
    names, width = list(place.names), len(rows[0])
    if len(rows) > 1 and all(kind_of(cell) == "text" for cell in rows[0]) and width != len(names):
        names, rows = list(map(str, rows[0])), rows[1:]
    values = [list(column) for column in zip(*rows)]
    if width == len(names):
        columns = [_column(name, own) for name, own in zip(names, values)]
    elif width == 2:
        columns = [_column("time", values[0]), _value_column(values[1], place)]
    else:
        columns = [_column("" if index else "time", own) for index, own in enumerate(values)]
    is_indexed = place.times and place.times.size == len(rows) and not any(map(may_tell_the_date, columns))
    return _table([place.times, *columns] if place.times and is_indexed else columns, place)


def _record_columns(records: list[dict[str, Any]], prefix: str = "") -> list[Column]:
    """An object within a record gives columns with dotted names."""
    keys = dict.fromkeys(chain.from_iterable(records))
    if len(keys) > MAX_COLUMNS or len(keys) * len(records) > min(MAX_CELLS, 100 * sum(map(len, records)) + 10_000):
        raise InputError("its records have too many different keys to be a table. Check that it is the right file.")
    columns = []
    for key in keys:
        values = [record.get(key) for record in records]
        types = set(map(type, values))
        if dict in types and not _are_times(list(islice(next(v for v in values if isinstance(v, dict)), 3))):
            columns += _record_columns([own if isinstance(own, dict) else {} for own in values], f"{prefix}{key}.")
        elif not types & {dict, list}:
            columns.append(replace(_column(prefix + key, values), aliases=(key,)))
    return columns


def _column(name: str, values: list[Any]) -> Column:
    if bool in set(map(type, values)):
        values = [str(value).lower() if isinstance(value, bool) else value for value in values]
    try:
        return Column.of(name, cells_of(values))
    except OverflowError:
        raise InputError(f"{name} holds a number of hundreds of digits. Check that it is the right file.") from None


def _value_column(values: list[Any], place: _Place) -> Column:
    return replace(_column(place.path[-1] if place.path else "value", values), aliases=("value",))


def _table(columns: list[Column], place: _Place) -> Table:
    size, own = columns[0].size if columns else 0, {column.name for column in columns}
    facts = {key: text(value) for key, value in place.facts.items() if value is not None}
    is_dated = any(map(may_tell_the_date, columns))
    labels = [
        replace(
            Column.constant(key, label[:100], size),
            kind="date" if kind_of(label) == "date" and not is_dated else "text",
        )
        for key, label in list(facts.items())[-_MOST_LABELS:]
        if key not in own
    ]
    columns = [replace(column, unit=str(place.units.get(column.name) or "")) for column in columns]
    return Table(
        "JSON",
        [*columns, *labels],
        np.arange(1, size + 1),
        line_word="record",
        heading=".".join(place.path),
        facts={key.casefold(): value for key, value in facts.items()},
        stamps=None if is_dated else _by_position(columns, facts),
    )


def _by_position(columns: list[Column], facts: Mapping[str, str]) -> Stamps | None:
    """Europe's market documents give a period's start and resolution, and number its points from 1."""
    step = re.fullmatch("PT([1-9][0-9]?)([HM])", facts.get("resolution", ""))
    index = next((index for index, column in enumerate(columns) if column.name == "position"), None)
    if step is None or index is None or kind_of(facts.get("start", "")) != "stamp":
        return None
    start, positions = parse_stamps(cells_of([facts["start"]]), None, None), columns[index].numbers
    lengths = np.full(len(positions), float(step[1]) * (HOUR_S if step[2] == "H" else 60))
    wall = start.wall + np.where((positions >= 1) & (positions < 1e6), positions - 1, np.nan) * lengths
    offsets = None if start.offsets is None else start.offsets.repeat(len(wall))
    return Stamps(wall, offsets, columns=(index,), are_starts=True, lengths=lengths)


def _flat(node: Any) -> dict[str, Any]:
    items = node.items() if isinstance(node, dict) else ()
    return {key: item for key, item in items if not isinstance(item, dict | list | bool)}


def _is_metadata(key: str, node: Any) -> bool:
    """The unit in an object such as {"size": 5, "unit": "MW"} is that of its own number."""
    has_a_number = any(isinstance(item, int | float) and _OF_AN_AMOUNT(name) for name, item in _flat(node).items())
    return bool(re.search("(?i)meta|header|type|query|param", key)) or not (has_a_number or _holds_a_series(node))


def _is_a_fact(key: str) -> bool:
    """Of an object of metadata beside the series."""
    return key.casefold() in ("unit", "units", "uom", "timezone", "time_zone", "unit_of_measurement")


def _is_plain_list(node: Any) -> bool:
    return isinstance(node, list) and len(node) > 1 and not set(map(type, node)) & {dict, list}


def _holds_a_series(node: Any) -> bool:
    if isinstance(node, dict):
        return (len(node) > 1 and _are_times(list(islice(node, 3)))) or any(map(_holds_a_series, node.values()))
    return isinstance(node, list) and (len(node) > 1 or any(isinstance(item, dict | list) for item in node))


def _are_times(keys: list[Any]) -> bool:
    return bool(keys) and all(isinstance(key, str) and _is_a_time(key) for key in keys)


def _is_a_time(key: str) -> bool:
    return key[:1].isdigit() and (
        kind_of(key) in ("stamp", "date") or (key.isdecimal() and len(key) in (8, 10, 12, 13))
    )
