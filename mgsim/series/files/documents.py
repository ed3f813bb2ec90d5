"""From a name in a scenario to the contents of its files: patterns, gzip and zip. Nothing is unpacked to disk."""

import glob
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path, PurePosixPath

from mgsim.errors import InputError
from mgsim.limits import MAX_ARCHIVE_NESTING, MAX_FILE_BYTES, MAX_FILES
from mgsim.series.files.text import as_utf8, locate

_ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"
_OF_A_WORKBOOK = {"[Content_Types].xml", "xl/workbook.xml", "content.xml"}
_DAMAGED = (zipfile.BadZipFile, OSError, EOFError, zlib.error, RuntimeError, ValueError, OverflowError)
_CHUNK = 1 << 24
_KEPT_CHUNKS = 8


@dataclass(frozen=True)
class Document:
    """The content of a file, or of a member of an archive."""

    raw: bytes
    member: str = ""
    sheet: str | int | None = None
    """The sheet that is asked for."""

    @property
    def is_workbook(self) -> bool:
        return self.raw.startswith((_ZIP, b"\xd0\xcf\x11\xe0"))

    @property
    def text(self) -> bytes:
        """In UTF-8, with plain line ends."""
        return self._decoded[0]

    @property
    def encoding(self) -> str:
        return self._decoded[1]

    @cached_property
    def head(self) -> str:
        """Enough of the text to tell its format."""
        return self.text[:5000].decode(errors="replace")

    @cached_property
    def _decoded(self) -> tuple[bytes, str]:
        return as_utf8(self.raw)


def find_files(name: str, folder: Path) -> list[Path]:
    """The one path that the name stands for, or those that it matches as a pattern, in order."""
    path = locate(name, folder)
    if not is_pattern(name, folder):
        return [path]
    pattern = str(path) if name.startswith("pkg:") else str(Path(name.replace("\\", "/")).expanduser())
    for spelling in dict.fromkeys([pattern, pattern.replace("[", "[[]")]):  # a bracket may be part of a name
        matches = list(islice(glob.iglob(spelling, root_dir=folder), MAX_FILES + 1))  # noqa: PTH207
        if len(matches) > MAX_FILES:
            raise InputError(f"{name} matches more than the limit of {MAX_FILES:,} files. Narrow it, or join them.")
        # Office leaves a file beside each workbook that is open.
        if paths := sorted(own for match in matches if (own := folder / match).is_file() and own.name[:2] != "~$"):
            return paths
    raise InputError(f"{path} does not exist, and no file matches it as a pattern. Check the path.")


def is_pattern(name: str, folder: Path) -> bool:
    return bool(re.search(r"[*?]|\[.+\]", name)) and not locate(name, folder).exists()


class Unpacker:
    """Opens archives. All that one unpacks counts against the same limits."""

    def __init__(self) -> None:
        self.bytes_left, self.files_left = MAX_FILE_BYTES, MAX_FILES

    def documents(self, raw: bytes, member: str = "", depth: int = 0) -> Iterator[Document]:
        if not raw.startswith((_ZIP, _GZIP)):
            self.bytes_left -= 0 if depth else len(raw)
            yield Document(raw, member)
            return
        if depth > MAX_ARCHIVE_NESTING:
            raise InputError(f"its archives go beyond the nesting limit of {MAX_ARCHIVE_NESTING}. Unpack it.")
        try:
            members = [(member, self._inflated(raw))] if raw.startswith(_GZIP) else self._members(raw)
        except _DAMAGED as error:
            raise InputError(
                f"it cannot be opened as an archive or a workbook: {error}. Fetch it again, or unpack it yourself."
            ) from None
        if members is None:
            yield Document(raw, member)
        for name, content in members or ():
            yield from self.documents(content, name, depth + 1)

    def _spend(self, size: int) -> None:
        self.bytes_left -= size
        if self.bytes_left < 0:
            raise InputError(
                f"it unpacks to more than the size limit of {MAX_FILE_BYTES / 1e6:,.0f} MB. "
                "Keep only what the run needs in it."
            )

    def _inflated(self, raw: bytes) -> bytes:
        """The size that gzip states cannot be trusted, so a large file is first measured, and only then kept."""
        chunks: list[bytes] = []
        with gzip.open(io.BytesIO(raw)) as stream:
            while chunk := stream.read(_CHUNK):
                self._spend(len(chunk))
                chunks.append(chunk if len(chunks) < _KEPT_CHUNKS else b"")
        return b"".join(chunks) if all(chunks) else gzip.decompress(raw)

    def _members(self, raw: bytes) -> list[tuple[str, bytes]] | None:
        """None for a workbook. zipfile reads no more than the size that a member states."""
        if raw.count(b"PK\x01\x02") > 2 * MAX_FILES:  # before zipfile makes an object of each
            self.files_left = -1
        else:
            archive = zipfile.ZipFile(io.BytesIO(raw))
            entries = sorted(archive.infolist(), key=lambda entry: entry.filename)
            self._spend(sum(entry.file_size for entry in entries))
            if _OF_A_WORKBOOK & set(archive.namelist()):
                return None
            entries = [entry for entry in entries if not (entry.is_dir() or _is_hidden(entry.filename))]
            self.files_left -= len(entries)
        if self.files_left < 0:
            raise InputError(f"it holds more than the limit of {MAX_FILES:,} files. Keep only those that are needed.")
        if any(entry.flag_bits & 1 for entry in entries):
            raise InputError("it is an archive with a password. Unpack it yourself.")
        return [(entry.filename, _read(archive, entry)) for entry in entries]


def _read(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # zipfile sets the others no bound
        raise InputError(f"{entry.filename} is packed by an unusual method. Unpack it yourself.")
    with archive.open(entry) as stream:
        return stream.read(entry.file_size + 1)


def _is_hidden(name: str) -> bool:
    return any(part.startswith(("._", ".DS_", "__MACOSX")) for part in PurePosixPath(name).parts)
