"""Has a user's file import its helper modules as they are now, and from its own folder."""

import importlib.util
import struct
import sys
import time
from collections.abc import Iterator, Mapping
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
    loaded = finding.loaded_files({*_HELPERS, *beside})
    if outdated := {name for name, file in loaded.items() if _is_outdated(name, file, beside.get(name, file))}:
        _forget(outdated, loaded)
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


def _is_outdated(name: str, file: Path, wanted: Path) -> bool:
    """Whether the module that was imported from `file` is another than the `wanted` one, or was edited since."""
    known_file, known_checksum = _HELPERS.get(name, (None, ""))
    if file != wanted:
        return True
    if not file.is_file():
        return False
    return finding.checksum(file) != known_checksum if file == known_file else _may_have_changed(file)


def _may_have_changed(file: Path) -> bool:
    """Since the program imported it. Its bytecode has the time and the size that it had then (PEP 552)."""
    now = file.stat()
    try:
        _, is_by_hash, time_s, size = _BYTECODE_HEADER.unpack_from(_bytecode_of(file).read_bytes())
    except (OSError, struct.error):
        return now.st_mtime > _WATCHED_SINCE_S
    return not is_by_hash and (time_s, size) != (int(now.st_mtime), now.st_size)


def _forget(outdated: set[str], loaded: Mapping[str, Path]) -> None:
    """With all that import them, which hold on to what they took. A package goes as a whole."""
    for name in outdated:
        with suppress(OSError):  # or else its bytecode would hide an edit within the same second
            _bytecode_of(loaded[name]).unlink()
    tops = set(map(finding.top_of, outdated))
    while more := {top for name in loaded if (top := finding.top_of(name)) not in tops and _imports(name, tops)}:
        tops |= more
    for name in [name for name in sys.modules if finding.top_of(name) in tops]:
        del sys.modules[name]
        _HELPERS.pop(name, None)


def _imports(name: str, tops: set[str]) -> bool:
    """One that imports by a computed name may import anything."""
    with suppress(OSError):
        source = Path(finding.file_of(sys.modules[name]) or "").read_bytes()
        return b"import_module" in source or not tops.isdisjoint(map(finding.top_of, finding.imports_in(source, "")))
    return False


def _bytecode_of(file: Path) -> Path:
    return Path(importlib.util.cache_from_source(str(file)))
