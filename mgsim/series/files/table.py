"""The plain table that every layout of a data file becomes: named columns of cells, with what the file says of them."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mgsim.arrays import Floats, Ints
from mgsim.series.files.cells import Cells, joined_cells, spread, texts
from mgsim.series.files.dates import date_kind
from mgsim.series.files.numbers import MISSING, is_number, may_be_a_date, small_numbers

Picked: TypeAlias = Ints | slice
TIME_KINDS = ("stamp", "date", "time")
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,30}(?:[.,][0-9]{1,30})?")


@lru_cache(maxsize=1 << 14)
def kind_of(cell: object) -> str:
    """ "number", "text", "empty" or one of `TIME_KINDS`."""
    if not isinstance(cell, str):
        return "number"
    cell = cell.strip()
    if _PLAIN_NUMBER.fullmatch(cell):
        return "number"
    if cell.casefold() in MISSING:
        return "empty"
    return "number" if is_number(cell) and not may_be_a_date(cell) else date_kind(cell) or "text"


def usual_kind(kinds: Iterable[str]) -> str:
    seen = Counter(kind for kind in kinds if kind != "empty")
    if seen["stamp"]:
        seen["stamp"] += seen.pop("date", 0)  # spreadsheets write midnight as a bare date
    return max(seen, key=lambda kind: (seen[kind], kind != "text")) if seen else "empty"


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    kind: str
    """That of most of its cells."""
    size: int
    read: Callable[[Picked], Cells]
    """Cells are read only when they are needed, since a run uses few of a file's columns."""
    unit: str = ""
    aliases: tuple[str, ...] = ()
    """Its other names, such as those from the upper rows of a header."""
    whole: "Column | None" = None
    """The column that these cells were picked from."""

    @classmethod
    def of(cls, name: str, cells: Cells, unit: str = "", kind: str = "") -> "Column":
        sample = texts(cells[spread(len(cells))])
        kind = kind or ("number" if cells.dtype.kind == "f" else usual_kind(map(kind_of, sample)))
        return cls(name, kind, len(cells), cells.__getitem__, unit)

    @classmethod
    def constant(cls, name: str, label: str, size: int) -> "Column":
        return cls.of(name, np.broadcast_to(np.array(label.encode(errors="replace")), size), kind="text")

    @cached_property
    def cells(self) -> Cells:
        return self.read(slice(None))

    @cached_property
    def sample(self) -> list[str]:
        return texts(self.read(spread(self.size)))

    @cached_property
    def numbers(self) -> Floats:
        """For a part of a date or a time."""
        return small_numbers(self.cells)

    def text_at(self, row: int) -> str:
        return texts(self.read(np.array([row])))[0]

    def take(self, rows: Ints) -> "Column":
        def read(which: Picked) -> Cells:
            return self.cells[rows[which]] if len(rows) > self.size else self.read(rows[which])

        return replace(self, size=len(rows), read=read, whole=self.whole or self)


class Stamps(NamedTuple):
    """When each row of a table applies."""

    wall: Floats
    """NaN for a row without a stamp."""
    offsets: Floats | None = None
    zone: tzinfo | None = None
    """The clock that the file says it keeps."""
    at_end: bool = False
    typical: bool = False
    columns: tuple[int, ...] = ()
    are_starts: bool = False
    """The format leaves no doubt that each stamp begins its interval."""
    lengths: Floats | None = None
    """The seconds that each row lasts, where the format gives them."""
    midnights: Floats | None = None
    """Given for numbered periods, whose `wall` counts on from these whatever the clocks do."""
    may_name_the_site: bool = False
    """What gives its clock may rather be the name of the site's zone, as "EST" in a column of zones may."""
    keeps_standard_time: bool = False

    def take(self, rows: Picked) -> "Stamps":
        of_rows = (self.offsets, self.lengths, self.midnights)
        offsets, lengths, midnights = (None if own is None else own[rows] for own in of_rows)
        return self._replace(wall=self.wall[rows], offsets=offsets, lengths=lengths, midnights=midnights)


class Pyranometer(NamedTuple):
    """When and on which plane a weather file's irradiance applies."""

    is_instant: bool = False
    """Each value is that of one instant, and not the mean over its row."""
    delay_s: float | None = None
    """From the start of a row to that instant, if the file says."""
    plane_deg: tuple[float, float] | None = None
    """The tilt and the azimuth, clockwise from north, of a fixed plane."""


@dataclass(frozen=True, eq=False)
class Table:
    form: str
    """What kind of file it is from, in words."""
    columns: Sequence[Column]
    lines: Ints
    """Where in the file each row is, counted from 1 in what `line_word` says."""
    line_word: str = "line"
    heading: str = ""
    """What tells it from the file's other tables."""
    notes: Sequence[str] = ()
    """The lines of text above and below it."""
    facts: Mapping[str, str] = field(default_factory=dict)
    """What the file states of the whole table, by keys in small letters."""
    separator: str = ""
    stamps: Stamps | None = None
    """Given where the format fixes them."""
    place: tuple[float, float] | None = None
    """Latitude and longitude."""
    pyranometer: Pyranometer = Pyranometer()  # noqa: RUF009  (a named tuple cannot change)
    site_offsets_s: tuple[int, int] | None = None
    """From UTC in winter and in summer, where the stamps are in UTC and the file says what its site's clock is."""
    sheet: str = ""
    uncalculated_line: int = 0
    """The first of its sheet with a formula that was never calculated, if there is one."""
    file: str = ""
    """The file or the member of an archive that it is from, where there are several."""
    block: int = 1
    """Its number among the tables of its file."""
    parts: Sequence["Table"] = ()
    part_of: Ints | None = None
    """For a table that was joined from `parts`, the one that each row is from."""
    found: dict[Any, Any] = field(default_factory=dict, init=False)
    """What has been worked out about it, so that reading a second column is quick."""

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @cached_property
    def kinds(self) -> list[str]:
        return [column.kind for column in self.columns]

    def label(self, column: int) -> str:
        return self.names[column] or str(column + 1)

    def line(self, row: int) -> str:
        """Where a row is, in words."""
        part = self if self.part_of is None else self.parts[self.part_of[row]]
        within = part.file or (part.sheet and self.parts and f"sheet {part.sheet}")
        return f"{self.line_word} {self.lines[row]}" + (f" of {within}" if within else "")

    def take(self, rows: Ints) -> "Table":
        return replace(
            self,
            columns=[column.take(rows) for column in self.columns],
            lines=self.lines[rows],
            stamps=self.stamps and self.stamps.take(rows),
            part_of=None if self.part_of is None else self.part_of[rows],
        )


def joined(tables: Sequence[Table]) -> Table:
    """One under the other, with the columns of the widest. Columns go by their names, unless these are all alike."""
    if len(tables) == 1:
        return tables[0]
    widest = max(tables, key=lambda table: len(table.columns))
    stamps = [table.stamps for table in tables if table.stamps]
    parts: list[Table] = []
    part_of = []
    for table in tables:
        part_of.append(len(parts) + (np.zeros(len(table), np.int64) if table.part_of is None else table.part_of))
        parts += table.parts or [table]
    return replace(
        widest,
        columns=[_joined_column(tables, widest, index) for index in range(len(widest.columns))],
        lines=np.concatenate([table.lines for table in tables]),
        stamps=_joined_stamps(stamps) if len(stamps) == len(tables) else None,
        parts=parts,
        part_of=np.concatenate(part_of),
    )


def _joined_stamps(stamps: Sequence[Stamps]) -> Stamps:
    def if_all_have(parts: Iterable[Floats | None]) -> Floats | None:
        given = [part for part in parts if part is not None]
        return np.concatenate(given) if len(given) == len(stamps) else None

    offsets, lengths = if_all_have(own.offsets for own in stamps), if_all_have(own.lengths for own in stamps)
    return stamps[0]._replace(wall=np.concatenate([own.wall for own in stamps]), offsets=offsets, lengths=lengths)


def _joined_column(tables: Sequence[Table], widest: Table, index: int) -> Column:
    def own(table: Table) -> Column:
        if table.names == widest.names:
            return table.columns[index]
        name = widest.names[index]
        return table.columns[table.names.index(name)] if name in table.names else Column.constant(name, "", len(table))

    columns, edges = [own(table) for table in tables], np.cumsum([0, *map(len, tables)])

    def read(rows: Picked) -> Cells:
        if isinstance(rows, slice):
            return joined_cells([column.read(slice(None)) for column in columns])[rows]
        order = np.argsort(rows, kind="stable")
        pieces = np.split(rows[order], np.searchsorted(rows[order], edges[1:-1]))
        cells = [column.read(piece - edge) for column, piece, edge in zip(columns, pieces, edges) if len(piece)]
        return joined_cells(cells or [np.zeros(0, "S1")])[np.argsort(order, kind="stable")]

    kind = usual_kind(table.columns[index].kind for table in tables if table.names == widest.names)
    return replace(widest.columns[index], kind=kind, size=int(edges[-1]), read=read)
