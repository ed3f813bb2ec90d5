"""Reads one column of a table as a series: its numbers, its unit, and the time that each row holds for."""

from collections.abc import Sequence
from datetime import tzinfo

import numpy as np

from mgsim.arrays import Floats
from mgsim.errors import InputError, listing
from mgsim.series.clock import DAY_S, spell_duration
from mgsim.series.files import counter, formulas, words
from mgsim.series.files.columns import find_column, value_columns
from mgsim.series.files.dated import are_even, dated_rows, row_lengths, usual_step
from mgsim.series.files.numbers import Numbers, without_codes
from mgsim.series.files.options import Options
from mgsim.series.files.readings import Flaws, Readings, Rows
from mgsim.series.files.stamps import read_stamps
from mgsim.series.files.stated_units import Stated, stated_factor, stated_unit
from mgsim.series.files.table import Stamps, Table
from mgsim.series.files.undated import undated_rows
from mgsim.series.resample import Profile


class NoNumbers(InputError):
    """A column is empty, or has nothing but text and codes for missing values."""


def read_column(table: Table, options: Options, run_zone: tzinfo | None) -> Readings:
    with formulas.blaming_formulas(table):
        return _read_column(table, options, run_zone)


def _read_column(table: Table, options: Options, run_zone: tzinfo | None) -> Readings:
    stamps = read_stamps(table, options.date_format, options.step_s)
    column = find_column(table, options.column, stamps.columns if stamps else ())
    values, stated = read_numbers(table, column, stamps.columns if stamps else (), options)
    nothing = Profile(np.zeros(1, dtype=np.int64), np.zeros(0))
    readings = Readings(table.label(column), nothing, "dated", options.zone, stated.unit, 0, stated.is_plain)
    readings.stated_factor = stated_factor(table, column)
    if stamps and options.cumulative and (ends := _ends_beside(table, stamps, options)):
        stamps = ends if options.stamp == "end" else stamps
        readings.sign_of_ends = "" if options.stamp else "its rows have an end too, at which a counter is mostly read"
    if stamps is None:
        rows = undated_rows(table, column, values, options, readings)
    else:
        rows = dated_rows(table, column, stamps, values, options, run_zone, readings)
    formulas.refuse_uncalculated(table, column, rows.in_table)
    if table.uncalculated_line and (stamps is None or readings.flaws):
        readings.remarks.append(formulas.doubt_about(table))
    _note_blanks(table, column, rows, readings)
    readings.profile = (
        _counted(table, rows, readings) if options.cumulative else _intervals(table, rows, stamps, options, readings)
    )
    if readings.anchor == "typical":
        readings.profile = readings.profile.cut(0, readings.year_s)
    return readings


def read_numbers(table: Table, column: int, time_columns: Sequence[int], options: Options) -> tuple[Floats, Stated]:
    """NaN where a cell holds no number, or a code for a missing one."""
    numbers = Numbers(table.columns[column].cells)
    others = (table.columns[other] for other in value_columns(table, time_columns))
    neighbours = (cell for other in others for cell in (other.whole or other).sample)
    values = numbers.values(options.decimal or numbers.decimal_mark(neighbours, table.separator))
    values = without_codes(values, bool(options.cumulative))
    if np.isnan(values).all():
        raise NoNumbers(f"column {table.label(column)} holds no numbers. Name another column.")
    stated = stated_unit(table, column, numbers, options.dimension)
    return values if stated.factors is None else values * stated.factors, stated


def _ends_beside(table: Table, stamps: Stamps, options: Options) -> Stamps | None:
    """Of a table whose rows have a column for their start and one for their end."""
    if not any(words.START(table.names[column]) for column in stamps.columns):
        return None
    ends = read_stamps(table, options.date_format, options.step_s, prefers_ends=True)
    return ends if ends and ends.at_end and ends.columns != stamps.columns else None


def _note_blanks(table: Table, column: int, rows: Rows, readings: Readings) -> None:
    blank = np.flatnonzero(np.isnan(rows.values))
    firsts = rows.take(blank[np.diff(blank, prepend=-2) > 1])

    def text(index: int) -> str:
        cell = table.columns[column].text_at(int(firsts.in_table[index]))
        return f"{table.line(firsts.in_table[index])} " + (f'holds "{cell}"' if cell else "has no value")

    readings.flaws += [Flaws(firsts.at, text, True)] if len(blank) else []


def _intervals(table: Table, rows: Rows, stamps: Stamps | None, options: Options, readings: Readings) -> Profile:
    given = None if stamps is None or stamps.lengths is None else stamps.lengths[rows.in_table].astype(np.int64)
    if (given is None or (given == readings.row_s).all()) and are_even(rows.at, readings.row_s):
        return Profile(np.append(rows.at, rows.at[-1] + readings.row_s), rows.values)
    if given is not None or options.step_s:
        until_the_next = np.diff(rows.at, append=np.iinfo(np.int64).max // 2)
        lengths = np.minimum(until_the_next, readings.row_s if given is None else given)
    else:
        is_uneven = usual_step(rows.at)[1] < 0.5 and readings.row_s < DAY_S
        lengths = row_lengths(rows.at, readings.row_s, is_uneven)
        if is_uneven:
            readings.remarks.append(
                f"its rows come at uneven times, so each value is held until the next, once for "
                f"{spell_duration(int(lengths.max()))}. Set step to hold none for longer than that."
            )
    ends = rows.at + lengths
    gaps = np.flatnonzero(ends[:-1] < rows.at[1:])
    if len(gaps) == 0:
        return Profile(np.append(rows.at, ends[-1]), rows.values)

    def text(index: int) -> str:
        return "rows are missing between {} and {}".format(*map(table.line, rows.in_table[gaps[index] :][:2]))

    readings.flaws.append(Flaws(ends[gaps], text, True))
    edges = np.append(np.insert(rows.at, gaps + 1, ends[gaps]), ends[-1])
    return Profile(edges, np.insert(rows.values, gaps + 1, np.nan))


def _counted(table: Table, rows: Rows, readings: Readings) -> Profile:
    rows = rows.take(np.flatnonzero(~np.isnan(rows.values)))
    keep = counter.true_readings(rows.values)
    if keep.sum() < 2:
        raise InputError("a counter needs at least two readings. Remove cumulative if it is none.")
    if not keep.all():
        lines = listing(dict.fromkeys(map(table.line, rows.in_table[~keep][:1000])), 5)
        readings.remarks.append(f"{(~keep).sum()} false readings of the counter were dropped, on {lines}.")
    rows = rows.take(np.flatnonzero(keep))
    amounts = counter.amounts(rows.values)
    leaps = counter.leaps(amounts, np.diff(rows.at))

    def text(index: int) -> str:
        line, leap = table.line(rows.in_table[leaps[index] + 1]), np.diff(rows.values[leaps[index] :][:2])[0]
        return f"the counter leaps by {leap:,.0f} on {line}, as when a meter is changed"

    readings.flaws += [Flaws(rows.at[leaps], text, True)] if len(leaps) else []
    amounts[leaps] = np.nan
    return Profile(rows.at, amounts)
