"""A scenario packed with its data and its users' code, for a worker that shares no disk."""

import hashlib
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

from mgsim.errors import InputError
from mgsim.plugins import find_code, load_class
from mgsim.scenario.loading import PATH_KEYS, Scenario, checked
from mgsim.series.files.documents import find_files, is_pattern
from mgsim.series.files.text import locate


@dataclass(frozen=True)
class JobBundle:
    data: dict[str, Any]
    path: Path | None
    places: dict[str, str]
    """Where in the bundle each file is, by the name that the scenario gives it."""
    contents: dict[str, bytes]

    def unpack(self, within: str | None) -> "Unpacked":
        folder = tempfile.TemporaryDirectory(prefix="mgsim-", dir=within)
        for place, content in self.contents.items():
            (path := Path(folder.name, place)).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        unpacked = Unpacked(folder, {name: str(Path(folder.name, place)) for name, place in self.places.items()})
        scenario = checked(unpacked.localised(self.data), {}, self.path, Path(folder.name))
        return replace(unpacked, scenario=scenario)


@dataclass(frozen=True)
class Unpacked:
    """The files last as long as this does."""

    folder: "tempfile.TemporaryDirectory[str]"
    paths: dict[str, str]
    scenario: Any = None

    def localised(self, value: Any) -> Any:
        """With the names of packed files replaced by where they are now."""
        if isinstance(value, str):
            file, colon, name = value.rpartition(":") if ".py:" in value else (value, "", "")
            return self.paths.get(file, file) + colon + name
        if type(value) is dict:
            return {key: self.localised(item) for key, item in value.items()}
        return type(value)(map(self.localised, value)) if type(value) in (list, tuple) else value


def pack(scenario: Scenario, extra: object = None) -> JobBundle:
    """`extra` may name more files, in overrides or as classes."""
    places, contents = {}, {}
    for name in sorted(set(_file_names([scenario.data, extra], ""))):
        file, is_code = name.rpartition(":")[0] if ".py:" in name else name, ".py:" in name
        with suppress(InputError, OSError):  # the job that needs it will say what is wrong
            if not is_code and is_pattern(file, scenario.folder):
                room = PurePosixPath(hashlib.sha256(file.encode()).hexdigest()[:12])
                paths = enumerate(find_files(file, scenario.folder))
                contents.update({str(room / f"{number:04} {path.name}"): path.read_bytes() for number, path in paths})
                places[file] = str(room / "*")
                continue
            path = (find_code if is_code else locate)(file, scenario.folder).resolve()
            room = PurePosixPath(hashlib.sha256(str(path.parent).encode()).hexdigest()[:12])
            contents[str(room / path.name)] = path.read_bytes()
            places[file] = str(room / path.name)
            if is_code:
                load_class(name, scenario.folder)
                contents.update({str(room / inner): content for inner, content in _imported_beside(path)})
    return JobBundle(scenario.data, scenario.path, places, contents)


def _file_names(value: Any, key: str) -> Iterator[str]:
    if isinstance(value, str) and not value.startswith("pkg:") and (key in PATH_KEYS or ".py:" in value):
        yield value
    elif isinstance(value, Mapping):
        for inner, item in value.items():
            yield from _file_names(item, str(inner).rpartition(".")[2])
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _file_names(item, key)


def _imported_beside(path: Path) -> Iterator[tuple[str, bytes]]:
    for name, module in list(sys.modules.items()):
        source = Path(vars(module).get("__file__") or "") if hasattr(module, "__dict__") else Path()
        if source.suffix == ".py" and source.is_relative_to(path.parent) and name.partition(".")[0] != "mgsim":
            inner = source.relative_to(path.parent)
            if inner.parts[0].removesuffix(".py") == name.partition(".")[0]:
                yield inner.as_posix(), source.read_bytes()
