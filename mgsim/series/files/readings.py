"""A column of a file as values over intervals, with what is wrong in which of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Literal, NamedTuple

from mgsim.arrays import Floats, Ints
from mgsim.series.clock import DAY_S
from mgsim.series.files.options import Choice
from mgsim.series.resample import Profile
from mgsim.series.units import Unit


class Flaws(NamedTuple):
    """One kind of fault, at some times of the profile. It matters only to a run that covers one of them."""

    at: Ints
    text: Callable[[int], str]
    """Describes the fault at one of those times, by its index."""
    fillable: bool
    choices: Sequence[Choice] = ()
    """Where several series are mixed, the keys that pick each."""


@dataclass
class Readings:
    """`read_column` fills it in: first what the stamps tell, then the flaws, and last the profile."""

    name: str
    profile: Profile
    anchor: Literal["dated", "typical", "undated"]
    """Whether the profile's seconds are instants, count from a new year, or count from the run's start."""
    zone: tzinfo | None
    """None for a typical year means standard time."""
    unit: Unit | None
    row_s: int
    is_unit_plain: bool = True
    flaws: list[Flaws] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    year_s: int = 365 * DAY_S
    """Of a typical year, which may have a 29 February."""
    sign_of_ends: str = ""
    """Why its stamps look as if they end their intervals, where they were taken to begin them."""
    stated_factor: str = ""
    """What the file says of a factor beside the unit, which was not applied."""
    skips_no_hour: bool = False
    """It has values for an hour that the clocks skip."""
    is_uneven: bool = False
    stamps_in_words: str = "none"


class Rows(NamedTuple):
    at: Ints
    values: Floats
    in_table: Ints

    def take(self, which: Ints | slice) -> "Rows":
        return Rows(self.at[which], self.values[which], self.in_table[which])
