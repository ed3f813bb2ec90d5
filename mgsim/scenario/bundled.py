"""The example scenarios that ship with mgsim."""

import re
import tomllib
from pathlib import Path

from mgsim.errors import InputError, suggest

_PACKAGE = Path(__file__).resolve().parent.parent
FOLDER = _PACKAGE / "scenarios" if (_PACKAGE / "scenarios").is_dir() else _PACKAGE.parent / "scenarios"


def bundled() -> dict[str, Path]:
    return {path.stem: path for path in sorted(FOLDER.glob("*.toml"))}


def titles() -> dict[str, str]:
    return {name: tomllib.loads(path.read_text("utf-8"))["name"] for name, path in bundled().items()}


def copy_example(name: str, target: Path) -> list[Path]:
    """Copies a scenario to a file or into a folder, with its data files beside it. Nothing is overwritten."""
    if name not in bundled():
        raise InputError(f"{name} is no bundled scenario. {suggest(name, bundled(), 'bundled ones')}")
    source = bundled()[name]
    path = target / source.name if target.is_dir() or not target.suffix else target
    data = sorted(set(re.findall(r'file = "([^":]+)"', source.read_text("utf-8"))))
    copies = {
        path: source.read_bytes(),
        **{path.parent / file: (FOLDER / file).read_bytes() for file in data},
    }
    try:
        for copy, content in copies.items():
            if copy.exists() and (copy == path or copy.read_bytes() != content):
                raise InputError(f"{copy} exists already, and is left as it is. Name another place with -o.")
        path.parent.mkdir(parents=True, exist_ok=True)
        for copy, content in copies.items():
            copy.write_bytes(content)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Name another place with -o.") from None
    return list(copies)
