"""The cells of a column, and two ways to work on millions of them at the cost of a few.

Cells are a NumPy array: of UTF-8 bytes for text, of floats where the file stores numbers, and of objects where it mixes
the two. A long column has few distinct cells, or at least few *shapes*, which are what is left when all digits are made
alike. So a regular expression looks at one cell of each, and NumPy does the rest.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mgsim.arrays import Floats, Ints, Texts

Cells: TypeAlias = NDArray[Any]
Letters: TypeAlias = NDArray[np.uint8]

WIDEST = 200
"""Bytes. The rest of a longer cell is cut off, since it is no number and no date."""
ZERO = ord("0")
_SAMPLE_ROWS = 60
_WORD = 8


class Shape(NamedTuple):
    """Cells that differ only in their digits."""

    rows: Ints | slice
    letters: Letters
    """Their bytes, a row for each cell."""
    example: str

    @property
    def digit_places(self) -> Ints:
        return np.flatnonzero(is_digit(self.letters[0]))

    def number_at(self, places: Sequence[int] | Ints) -> Floats:
        """What the digits in these places spell in each cell. It is exact up to 15 of them."""
        total = np.zeros(len(self.letters))
        for place in places:
            total *= 10
            total += self.letters[:, place] - ZERO
        return total


def is_digit(letters: Letters) -> NDArray[np.bool_]:
    return (letters - np.uint8(ZERO)) < 10


def spread(count: int) -> Ints:
    """Some rows from all over a table."""
    return np.unique(np.linspace(0, count - 1, min(count, _SAMPLE_ROWS)).astype(np.int64))


def cells_of(values: Sequence[str | float | None]) -> Cells:
    types = set(map(type, values)) - {type(None)}
    if str not in types:
        return np.array(values, dtype=float)
    if len(types) > 1:
        return np.array(["" if value is None else value for value in values], dtype=object)
    return np.array([str(value or "").strip().encode(errors="replace")[:WIDEST] for value in values], dtype="S")


def joined_cells(parts: Sequence[Cells]) -> Cells:
    if len({part.dtype.kind for part in parts}) > 1:
        parts = [as_texts(part) if part.dtype.kind == "S" else part.astype(object) for part in parts]
    return np.concatenate(parts)


def text(cell: object) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if isinstance(cell, float | int):
        return "" if cell != cell else repr(float(cell)).removesuffix(".0")
    return str(cell)


def texts(cells: Cells) -> list[str]:
    return [text(cell) for cell in cells.tolist()]


def as_texts(cells: Cells) -> Texts:
    return np.array(texts(cells), dtype=object)


def as_bytes(cells: Cells) -> Cells:
    if cells.dtype.kind == "S":
        return cells
    codes, spellings = distinct(cells)
    return np.array([spelling.encode(errors="replace")[:WIDEST] for spelling in spellings], dtype="S")[codes]


def as_letters(cells: Cells) -> Letters:
    return np.ascontiguousarray(cells).view(np.uint8).reshape(len(cells), cells.itemsize)


def from_letters(letters: Letters) -> Cells:
    return np.ascontiguousarray(letters).view(f"S{letters.shape[1]}")[:, 0]


def distinct(cells: Cells) -> tuple[Ints, list[str]]:
    """The texts in the order in which they first come, and for each cell the index of its own."""
    codes = _codes(as_letters(cells)) if cells.dtype.kind == "S" else pd.factorize(cells, use_na_sentinel=False)[0]
    return codes, texts(cells[_firsts(codes)])


def shapes(cells: Cells, keeps_zero: bool = False) -> Iterator[Shape]:
    """In the order in which they first come. If it `keeps_zero`, a first digit of 0 makes a shape of its own."""
    letters = as_letters(as_bytes(cells))
    digits = is_digit(letters)
    masked = letters - digits * (letters - np.uint8(ZERO + 1))
    if keeps_zero and len(letters):
        masked[:, 0] = np.where(letters[:, 0] == ZERO, ZERO, masked[:, 0])
        signed = np.flatnonzero(~digits[:, 0])
        first = (signed, digits[signed].argmax(axis=1))
        masked[first] = np.where(letters[first] == ZERO, ZERO, masked[first])
    codes, whole = _codes(masked), from_letters(letters)
    counts = np.bincount(codes)
    if len(counts) == 1:
        yield Shape(slice(None), letters, text(whole[0]))
        return
    order = np.argsort(codes.astype(np.min_scalar_type(len(counts))), kind="stable")
    for start, stop in zip(np.cumsum(counts) - counts, np.cumsum(counts)):
        own = whole[order[start:stop]]
        yield Shape(order[start:stop], as_letters(own), text(own[0]))


def _firsts(codes: Ints) -> Ints:
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def _codes(letters: Letters) -> Ints:
    """Eight bytes are compared at a time. Of a run of equal cells only the first is looked up."""
    count, width = letters.shape
    if width < _WORD:
        letters = np.pad(letters, ((0, 0), (0, _WORD - width)))
    places = {min(place, letters.shape[1] - _WORD) for place in range(0, width, _WORD)}
    words = [letters[:, place : place + _WORD].view(np.uint64)[:, 0] for place in places]
    is_new = np.arange(count) == 0
    for word in words:
        is_new[1:] |= word[1:] != word[:-1]
    heads = np.flatnonzero(is_new)
    codes = pd.factorize(words[0][heads])[0]
    for word in words[1:]:
        codes = pd.factorize(codes * len(heads) + pd.factorize(word[heads])[0])[0]
    return np.repeat(codes, np.diff(heads, append=count))
