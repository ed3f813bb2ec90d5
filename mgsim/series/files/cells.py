"""The cells of a column, and two ways to work on millions of them at the cost of a few.

Cells are a NumPy array: of UTF-8 bytes for text, of floats where the file stores numbers, and of objects where it mixes
the two. A long column has few distinct cells, or at least few *shapes*, which are what is left when all digits are made
alike. So a regular expression looks at one cell of each, and NumPy does the rest.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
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
WORD = 8
"""Bytes that are copied or compared at a time."""
_BATCH = 1 << 15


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
        total: NDArray[np.signedinteger] = np.zeros(len(self.letters), np.int32 if len(places) < 9 else np.int64)
        for place in places:
            total *= 10
            total += self.letters[:, place]
        return np.asarray(total - ZERO * (10 ** len(places) // 9), float)


def is_digit(letters: Letters) -> NDArray[np.bool_]:
    return (letters - np.uint8(ZERO)) < 10


def batches(count: int) -> list[slice]:
    """Work on a batch of rows stays in the processor's cache, so ten times the rows take ten times as long."""
    return [slice(start, min(start + _BATCH, count)) for start in range(0, count, _BATCH)]


def spread(count: int, most: int = _SAMPLE_ROWS) -> Ints:
    """Some rows from all over a table."""
    return np.arange(count) if count <= most else np.arange(most) * (count - 1) // (most - 1)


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
    if isinstance(cell, float):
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
    if cells.dtype.kind != "S":
        codes, values = pd.factorize(cells, use_na_sentinel=False)
        return codes, texts(np.asarray(values))
    codes, known = np.empty(len(cells), np.int64), dict[bytes, int]()
    for rows in batches(len(cells)):
        heads, own, firsts = _runs(_in_words(cells[rows]))
        indices = np.array([known.setdefault(cell, len(known)) for cell in cells[rows][heads[firsts]].tolist()])
        codes[rows] = np.repeat(indices[own], np.diff(heads, append=rows.stop - rows.start))
    return codes, [text(cell) for cell in known]


def shapes(cells: Cells, keeps_zero: bool = False) -> Iterator[Shape]:
    """Batch by batch, in the order in which they first come. If it `keeps_zero`, a first digit of 0 counts."""
    cells = as_bytes(cells)
    for rows in batches(len(cells)):
        words = _in_words(cells[rows])
        letters = words.view(np.uint8)
        digits = is_digit(letters)
        masked = letters | digits.view(np.uint8) * np.uint8(0xCF)  # 0xFF, which UTF-8 does not use
        if keeps_zero:
            masked[:, 0] = np.where(letters[:, 0] == ZERO, ZERO, masked[:, 0])
            signed = np.flatnonzero(~digits[:, 0])
            first = (signed, digits[signed].argmax(axis=1))
            masked[first] = np.where(letters[first] == ZERO, ZERO, masked[first])
        heads, own, firsts = _runs(masked.view(np.uint64))
        if len(firsts) == 1:
            yield Shape(rows, letters, text(cells[rows.start]))
            continue
        codes = np.repeat(own.astype(np.uint16), np.diff(heads, append=len(words)))
        order = np.argsort(codes, kind="stable")
        letters, order = words.take(order, axis=0).view(np.uint8), order + rows.start
        for start, stop in pairwise([0, *np.cumsum(np.bincount(codes)).tolist()]):
            yield Shape(order[start:stop], letters[start:stop], text(cells[order[start]]))


def _in_words(cells: Cells) -> NDArray[np.uint64]:
    padded = np.ascontiguousarray(cells, f"S{-(-cells.itemsize // WORD) * WORD}")
    return padded.view(np.uint64).reshape(len(cells), -1)


def _runs(words: NDArray[np.uint64]) -> tuple[Ints, Ints, Ints]:
    """Where each run of equal rows begins, a code that equal runs share, and the first run with each code."""
    is_new, differs = np.zeros(len(words), bool), words[1:] != words[:-1]
    is_new[0] = True
    for place in range(words.shape[1]):
        is_new[1:] |= differs[:, place]
    heads = np.flatnonzero(is_new)
    codes = np.zeros(1, np.int64) if len(heads) == 1 else pd.factorize(words[heads, 0])[0]
    for place in range(1, words.shape[1] if len(heads) > 1 else 0):
        codes = pd.factorize(codes * len(heads) + pd.factorize(words[heads, place])[0])[0]
    return heads, codes, np.searchsorted(np.maximum.accumulate(codes), np.arange(codes.max() + 1))
