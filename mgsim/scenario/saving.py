"""Writes a scenario with all its overrides as a file that runs from where it lies. Comments and order are kept."""

import os
from collections.abc import Mapping, MutableMapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from mgsim.errors import InputError
from mgsim.plugins import find_code
from mgsim.scenario.loading import PATH_KEYS, Scenario, read_text
from mgsim.series.files.documents import find_files
from mgsim.series.files.text import locate


def as_toml(scenario: Scenario, folder: Path, heading: str) -> str:
    """For a file in `folder`, under a line of comment."""
    import tomlkit

    document = tomlkit.document()
    with suppress(InputError, tomlkit.exceptions.TOMLKitError):  # without the original, only its comments are lost
        document = tomlkit.parse(read_text(scenario.path)) if scenario.path else document
    data = _moved({"name": scenario.name, **scenario.data}, "", scenario.folder, folder.resolve())
    try:
        _update(document, data)
        text = tomlkit.dumps(document)
        is_faithful = tomlkit.parse(text).unwrap() == data
    except (tomlkit.exceptions.TOMLKitError, TypeError, ValueError):
        is_faithful = False
    try:
        text = text if is_faithful else tomlkit.dumps(data)
    except (tomlkit.exceptions.TOMLKitError, TypeError, ValueError):
        raise InputError("the scenario holds pandas series or other objects, which TOML cannot. Name files.") from None
    return f"# {heading}\n" + text.removeprefix(f"# {heading}\n")


def _moved(value: Any, key: str, old: Path, new: Path) -> Any:
    """With the paths of its files as they are from the new folder."""
    if isinstance(value, Mapping):
        return {inner: item if key == "where" else _moved(item, inner, old, new) for inner, item in value.items()}
    if isinstance(value, list):
        return [_moved(item, key, old, new) for item in value]
    if not isinstance(value, str) or value.startswith("pkg:") or not (key in PATH_KEYS or ".py:" in value):
        return value
    if ".py:" not in value:
        return path_from(new, value, old)
    file, _, name = value.rpartition(":")
    with suppress(InputError, OSError, ValueError):
        return value if Path(file).expanduser().is_absolute() else f"{_spelled(find_code(file, old), new)}:{name}"
    return value


def path_from(new: Path, file: str, old: Path) -> str:
    """The name of a data file, or a pattern, for a scenario in the folder `new`."""
    with suppress(InputError, OSError, ValueError):
        is_fixed = file.startswith("pkg:") or Path(file).expanduser().is_absolute()
        if not is_fixed and find_files(file, old)[0].is_file():
            return _spelled(locate(file, old), new)
    return file


def _spelled(path: Path, folder: Path) -> str:
    path = path.resolve()
    is_near = len(Path(os.path.commonpath([path, folder])).parts) > 1 if path.anchor == folder.anchor else False
    return Path(os.path.relpath(path, folder) if is_near else path).as_posix()


def _update(table: MutableMapping[str, Any], data: Mapping[str, Any]) -> None:
    """Touches only what differs."""
    for key in [key for key in table if key not in data]:
        del table[key]
    for key, value in data.items():
        if isinstance(value, Mapping) and isinstance(table.get(key), MutableMapping):
            _update(table[key], value)
        elif key not in table or table[key] != value:
            table[key] = value
