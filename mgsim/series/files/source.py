"""Opens the files that a name stands for, and finds all their tables."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from mgsim.errors import InputError
from mgsim.limits import MAX_FILE_BYTES
from mgsim.series.files.documents import Document, Unpacker, find_files
from mgsim.series.files.layouts import registry
from mgsim.series.files.layouts.titled_day import with_its_date
from mgsim.series.files.table import Table
from mgsim.series.files.text import read_bytes


class Source(NamedTuple):
    files: list[list[Table]]
    """The tables of each file. Those of an archive's members count as its own."""
    sha256: str
    selections: dict[str, Table]
    """The tables that keys have picked from them so far."""


def open_source(name: str, folder: Path, sheet: str | int | None = None) -> Source:
    paths, unpacker = find_files(name, folder), Unpacker()
    if len(paths) > 1 and sum(path.stat().st_size for path in paths) > MAX_FILE_BYTES:
        raise InputError(
            f"{name} matches files above the size limit of {MAX_FILE_BYTES / 1e6:,.0f} MB in all. Narrow it."
        )
    files, digests = [], []
    for path in paths:
        raw = read_bytes(path, MAX_FILE_BYTES)
        digests.append(hashlib.sha256(raw).hexdigest())
        try:
            tables = list(_tables(list(unpacker.documents(raw)), sheet, path.name, len(paths) == 1))
        except InputError as error:
            raise InputError(f"{path.name}: {error}") from None
        files.append([replace(table, block=number) for number, table in enumerate(tables, 1)])
    return Source(files, digests[0] if len(paths) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest(), {})


def _tables(documents: list[Document], sheet: str | int | None, file: str, is_lone: bool) -> Iterator[Table]:
    """An archive may hold a notice or a picture beside its data, but a member that is named like data must be read."""
    faults = []
    for document in documents:
        try:
            tables = registry.tables_in(replace(document, sheet=sheet))
        except InputError as error:
            faults.append(InputError(f"{document.member}: {error}") if document.member else error)
            if document.member.lower().endswith((".csv", ".xlsx", ".json")) and "no rows" not in str(error):
                raise faults[-1] from None
            continue
        member = document.member * (len(documents) > 1)
        for table in (with_its_date(table, document.member or file) for table in tables):
            yield replace(table, file=member or file * (not is_lone), heading=f"{member} {table.heading}".strip())
    if len(faults) == len(documents):
        raise faults[0] if faults else InputError("it is an empty archive. Fetch it again.")
