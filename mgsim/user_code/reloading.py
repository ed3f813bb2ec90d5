"""Has a user's file import its helper modules as they are now, and from its own folder."""

import importlib.util
import struct
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from mgsim.errors import warn
from mgsim.user_code import finding

_HELPERS: dict[str, tuple[Path, str]] = {}
"""By name, the file and the checksum that each helper of any user's file had when it was last met."""
_WATCHED_SINCE_S = time.time()
_BYTECODE_HEADER = struct.Struct("<4sIII")


@contextmanager
def fresh_helpers(path: Path) -> Iterator[None]:
    """Around running the file. Its helpers are those that its source names, and those that running it imports."""
    _put_first_among_ours(str(path.parent))
    named = finding.imported_by(path)
    beside = {name: file for name, file in named.items() if finding.is_beside(path, name, file)}
    for name in (name for name in named.keys() - beside.keys() if (path.parent / f"{name}.py").is_file()):
        warn(f"{path.name} imports {name} from {named[name]}, and not from the file beside it. Rename one of the two.")
    if _is_any_outdated(beside):
        _forget({*_HELPERS, *beside})  # all, since they hold on to one another
    before = set(sys.modules)
    try:
        yield
    finally:
        imported = finding.loaded_files(finding.reimportable(sys.modules.keys() - before))
        for name, file in (beside | imported).items():
            with suppress(OSError):
                _HELPERS[name] = file, finding.checksum(file)
    for name in beside.keys() - sys.modules.keys():
        if sum(Path(folder, f"{name}.py").is_file() for folder in finding.FOLDERS & set(sys.path)) > 1:
            warn(
                f"{path.name} imports {name} only once it runs, and another of your folders has a {name}.py too. "
                "Import it at the top of the file, so that it gets its own."
            )


def _put_first_among_ours(folder: str) -> None:
    """A folder that the program has put on the path itself stays where it is."""
    if folder in sys.path and folder not in finding.FOLDERS:
        return
    finding.FOLDERS.add(folder)
    first = next((place for place, entry in enumerate(sys.path) if entry in finding.FOLDERS), len(sys.path))
    sys.path[first:] = [folder, *(entry for entry in sys.path[first:] if entry != folder)]


def _is_any_outdated(beside: Mapping[str, Path]) -> bool:
    loaded = finding.loaded_files({*_HELPERS, *beside})
    for name, file in loaded.items():
        if file != beside.get(name, file):
            return True
        with suppress(OSError):  # a file that has gone has no newer version
            known_file, known_checksum = _HELPERS.get(name, (None, ""))
            if finding.checksum(file) != known_checksum if file == known_file else _may_have_changed(file):
                return True
    return False


def _may_have_changed(file: Path) -> bool:
    """Since the program imported it. Its bytecode has the time and the size that it had then (PEP 552)."""
    now = file.stat()
    try:
        _, is_by_hash, time_s, size = _BYTECODE_HEADER.unpack_from(_bytecode_of(file).read_bytes())
    except (OSError, struct.error):
        return now.st_mtime > _WATCHED_SINCE_S
    return not is_by_hash and (time_s, size) != (int(now.st_mtime), now.st_size)


def _forget(names: Iterable[str]) -> None:
    for name, file in finding.loaded_files(names).items():
        for part in finding.with_packages(name):
            sys.modules.pop(part, None)
        with suppress(OSError):  # bytecode misses an edit within the same second
            _bytecode_of(file).unlink()
    _HELPERS.clear()


def _bytecode_of(file: Path) -> Path:
    return Path(importlib.util.cache_from_source(str(file)))
