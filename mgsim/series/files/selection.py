"""From all the tables of a source to the one that the keys ask for.

Tables with the same columns are joined, since they are mostly the months or days of one series. If they then give one
time two values, `mixing` says so. Of tables with different columns the keys must leave one.
"""

import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

import numpy as np

from mgsim.errors import InputError, listing
from mgsim.series.clock import DAY_S
from mgsim.series.files import words
from mgsim.series.files.cells import distinct
from mgsim.series.files.columns import columns_named, find_column, reference, value_columns
from mgsim.series.files.layouts.registry import with_a_row_per_time
from mgsim.series.files.options import Choice, Options, SeveralSeries, as_toml, spell_keys
from mgsim.series.files.source import Source
from mgsim.series.files.stamps import may_tell_the_date, read_stamps
from mgsim.series.files.table import TIME_KINDS, Table, joined

_DATES = re.compile(
    r"(?<!\d)(?:\d\d?|(?:19|20)\d\d(?:\d\d){0,4})(?!\d)|\b(?:jan|feb|m[aä]r|apr|ma[yi]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])\w*"
)


def select(source: Source, options: Options) -> Table:
    is_lone = len(source.files) == len(source.files[0]) == 1 and len(source.files[0][0].columns) <= 24
    key = repr((None if is_lone else options.column, options.where, options.block, options.date_format))
    if key not in source.selections:
        source.selections[key] = _select(source, options)
    return source.selections[key]


def _select(source: Source, options: Options) -> Table:
    tables = [table for file in source.files for table in (_block(file, options) if options.block else file)]
    groups = [_rearranged(joined(group), options.column) for group in _alike(tables)]
    if len(groups) > 1 and isinstance(options.column, str):
        having = [table for table in groups if columns_named(table, options.column)]
        if not having:
            there = listing(dict.fromkeys(own.label(column) for own in groups for column in value_columns(own, ())))
            raise InputError(f'it has no column "{options.column}". Its columns are: {there}.')
        _require_every_file(source, having, options.column)
        groups = having
    if options.where:
        groups = _matching(groups, options.where)
    groups = [table for table in groups if _is_dated(table)] or groups
    largest = max(groups, key=len)
    is_one_text = len({(table.sheet, table.file) for table in groups}) == 1
    if len(groups) == 1 or (
        is_one_text and (options.column or largest.separator) and len(largest) > 0.9 * sum(map(len, groups))
    ):
        return largest
    if len(source.files) > 1 and len({_files(table) for table in groups}) > 1:
        files = listing((_files(table)[0] for table in groups), 5)
        raise InputError(
            f"its files differ in their columns, units or separators, such as {files}. Narrow the pattern."
        )
    firsts = [chain[0] for table in groups for chain in chains(table, options)]
    raise several_tables(sorted({own.block: own for own in firsts}.values(), key=lambda own: own.block), options)


def several_tables(tables: Sequence[Table], options: Options) -> SeveralSeries:
    values = [[table.names[column] for column in value_columns(table, ())] for table in tables]
    if options.column is None and all(len(own) == 1 for own in values) and len({*map(tuple, values)}) == len(values):
        choices = [Choice({"column": own[0]}, own[0]) for own in values]
        return SeveralSeries(
            f"set column to one of its columns of numbers: {listing(own[0] for own in values)}.", choices
        )
    by_sheet = all(table.sheet for table in tables) and len({table.sheet for table in tables}) == len(tables)
    choices = [Choice({"sheet": own.sheet} if by_sheet else {"block": own.block}, _words(own)) for own in tables]
    titles = ("" if by_sheet else f" ({_title(table)})" for table in tables)
    listed = listing((spell_keys(choice.keys) + title for choice, title in zip(choices, titles)), 12)
    what = "several sheets hold a table" if by_sheet else f"it holds {len(tables)} tables"
    return SeveralSeries(f"{what}. Set one of: {listed}.", choices)


def chains(table: Table, options: Options) -> list[list[Table]]:
    """The parts of a joined table, with each behind an earlier one of the same title that it continues in time."""
    stamps = read_stamps(table, options.date_format, options.step_s)
    if stamps is None or table.part_of is None:
        return [[part] for part in table.parts or [table]]
    begins, ends = np.full(len(table.parts), np.inf), np.full(len(table.parts), -np.inf)
    np.fmin.at(begins, table.part_of, stamps.wall)
    np.fmax.at(ends, table.part_of, stamps.wall)
    titles = [(_DATES.sub("", part.heading.casefold()), words.direction(part.heading)) for part in table.parts]
    found: list[list[int]] = []

    def continues(part: int, chain: list[int]) -> bool:
        is_apart = begins[part] >= ends[chain].max() or ends[part] <= begins[chain].min()
        is_near = begins[part] - ends[chain].max() < 40 * DAY_S and begins[chain].min() - ends[part] < 40 * DAY_S
        return bool(is_apart and is_near and titles[part] == titles[chain[-1]])

    for part in np.flatnonzero(begins <= ends).tolist():
        if chain := next((chain for chain in found[:100] if continues(part, chain)), None):
            chain.append(part)
        else:
            found.append([part])
    return [[table.parts[part] for part in chain] for chain in found]


def _block(tables: list[Table], options: Options) -> list[Table]:
    assert options.block
    if options.block > len(tables):
        raise InputError(f"it has no block {options.block}, only {len(tables)}. They count from 1.")
    chosen = tables[options.block - 1]
    group = next(group for group in _alike(tables) if chosen in group)
    whole = _rearranged(joined(group), options.column)
    return next((chain for chain in chains(whole, options) if chosen in chain), [chosen]) if len(group) > 1 else group


def _alike(tables: Sequence[Table]) -> list[list[Table]]:
    """Those with dates whose columns have the same names and units. A file may have more columns than another."""
    groups: dict[object, list[Table]] = {}
    for table in tables:
        columns = [(column.name, column.unit) for column in table.columns]
        header = frozenset(columns) if len({*table.names}) == len(columns) else tuple(columns)
        is_joined = (header, table.separator) in groups or _is_dated(table) or _is_dated(with_a_row_per_time(table))
        groups.setdefault((header, table.separator) if is_joined else table, []).append(table)
    named = {key: key[0] for key in groups if isinstance(key, tuple) and isinstance(key[0], frozenset)}
    for key in sorted(named, key=lambda key: len(named[key]))[:50]:
        files = {table.file for table in groups[key]}
        for other in (other for other in named if other in groups and named[key] < named[other] and key[1] == other[1]):
            if files.isdisjoint(table.file for table in groups[other]):
                groups[other] = [table for table in tables if table in groups[key] or table in groups[other]]
                del groups[key]
                break
    return list(groups.values())


def _is_dated(table: Table) -> bool:
    is_counted = len(table.columns) > 1 and not any(table.names) and table.columns[0].text_at(0)[:4].isdigit()
    return table.stamps is not None or is_counted or any(map(may_tell_the_date, table.columns))


def _rearranged(table: Table, column: str | int | None) -> Table:
    """A column that is named as the file has it is read as the file has it."""
    plain = with_a_row_per_time(table)
    is_its_own = isinstance(column, int) or (
        column and columns_named(table, column) and not columns_named(plain, column)
    )
    return table if plain is table or (is_its_own and _is_dated(table)) else plain


def _files(table: Table) -> tuple[str, ...]:
    return tuple(dict.fromkeys(part.file for part in table.parts or [table]))


def _require_every_file(source: Source, having: Sequence[Table], column: str) -> None:
    found = {file for table in having for file in _files(table)}
    for tables in (tables for tables in source.files if found.isdisjoint(table.file for table in tables)):
        raise InputError(
            f'{tables[0].file} has no column "{column}", as other files of the pattern do. Narrow the pattern.'
        )


def _matching(tables: Sequence[Table], where: Mapping[str, str | int]) -> list[Table]:
    kept, faults = [], []
    for table in tables:
        try:
            kept.append(_where(table, where))
        except InputError as error:
            faults.append(error)
    if not kept:
        raise InputError(f"where: {faults[-1]}")
    return kept


def _where(table: Table, where: Mapping[str, str | int]) -> Table:
    for name, wanted in where.items():
        column = find_column(table, name if name in table.names or not name.isdecimal() else int(name), (), True)
        codes, labels = distinct(table.columns[column].cells)
        rows = np.flatnonzero(np.array([matches(label, str(wanted)) for label in labels])[codes])
        if len(rows) == 0:
            there = listing(map(as_toml, labels), 20)
            raise InputError(f'no row has "{wanted}" in column {reference(table, column)}. Its texts are: {there}.')
        table = table.take(rows) if len(rows) < len(table) else table
    return table


def matches(label: str, pattern: str) -> bool:
    """Only `*` is special. Spreadsheets put an apostrophe or a formula around a long number."""
    label, pattern = (" ".join(own.replace('""', '"').strip("'=\" ").casefold().split()) for own in (label, pattern))
    return fnmatchcase(label, re.sub(r"[\[?]", r"[\g<0>]", pattern))


def _words(table: Table) -> str:
    return " ".join([table.heading, *(column.name for column in table.columns if column.kind in TIME_KINDS)])


def _title(table: Table) -> str:
    names = [name for name, kind in zip(table.names, table.kinds) if name and kind != "empty"][:2]
    return "; ".join(filter(None, [table.heading[:70] or ", ".join(names), f"from {table.line(0)}" * (not table.file)]))
