"""Finds the files of a user's own modules, which are all that are not installed, without running them."""

import ast
import hashlib
import importlib.machinery
import importlib.util
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import accumulate
from pathlib import Path
from types import ModuleType

FOLDERS: set[str] = set()
"""Those of users' files, which mgsim has put at the end of `sys.path`."""
PREFERRED: set[str] = set()
"""The names that are looked for in those folders first. A worker has them from its client."""

_LIBRARIES = tuple(Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "platstdlib"))


def checksum(path: Path) -> str:
    """The same for a copy with the line ends of Windows."""
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def imported_by(path: Path) -> dict[str, Path]:
    return own_modules(imports_in(path.read_bytes(), ""))


def own_modules(names: Iterable[str]) -> dict[str, Path]:
    """The files of those that are the user's own, and of all such that they import, also within a function."""
    found: dict[str, Path | None] = {}
    waiting = [part for name in names for part in with_packages(name)]
    while waiting:
        if (name := waiting.pop()) not in found:
            file = found[name] = _own_file(name, _origin(name))
            if file:
                package = name if file.name == "__init__.py" else name.rpartition(".")[0]
                waiting += [part for own in imports_in(file.read_bytes(), package) for part in with_packages(own)]
    return {name: file for name, file in found.items() if file}


def loaded_files(names: Iterable[str]) -> dict[str, Path]:
    """Of those among these modules that are imported, and are the user's own."""
    return {name: file for name in names if (file := _own_file(name, file_of(sys.modules.get(name))))}


def file_of(module: object) -> str | None:
    return vars(module).get("__file__") if isinstance(module, ModuleType) else None


def is_beside(path: Path, name: str, file: Path) -> bool:
    """Whether the module is found by its name in the folder of `path`."""
    inner = file.relative_to(path.parent).parts if file.is_relative_to(path.parent) else ("",)
    return inner[0].removesuffix(".py") == top_of(name)


def top_of(name: str) -> str:
    return name.partition(".")[0]


def with_packages(name: str) -> Iterator[str]:
    return accumulate(name.split("."), "{}.{}".format)


def search_path(top: str) -> list[str]:
    return sorted(sys.path, key=lambda entry: entry not in FOLDERS) if top in PREFERRED else sys.path


def _origin(name: str) -> str | None:
    """The file that an import would find now."""
    if (top := top_of(name)) in sys.stdlib_module_names or top in ("", "mgsim", "__main__"):
        return None
    places, origin = search_path(top), None
    for part in name.split("."):
        if (spec := importlib.machinery.PathFinder.find_spec(part, places)) is None:
            return None
        places, origin = list(spec.submodule_search_locations or ()), spec.origin
    return origin


def _own_file(name: str, origin: str | None) -> Path | None:
    if not origin or not origin.endswith(".py") or top_of(name) == "mgsim":
        return None
    if {"site-packages", "dist-packages"} & set(Path(origin).parts):
        return None
    path = Path(origin).parent.resolve() / Path(origin).name
    return None if any(map(path.is_relative_to, _LIBRARIES)) else path


@lru_cache(maxsize=256)
def imports_in(source: bytes, package: str) -> tuple[str, ...]:
    """What is imported from a module may be a module too."""
    names: list[str] = []
    with suppress(SyntaxError, ValueError):  # running it will say so
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                with suppress(ImportError):
                    module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                    names += [f"{module}.{alias.name}" for alias in node.names]
    return tuple(names)


def reimportable(names: Iterable[str]) -> set[str]:
    """Those of these imported modules that are in the user's own packages. One with compiled parts is left alone."""
    names = set(names)
    own = loaded_files(names)
    with_other_files = {top_of(name) for name in names - set(own) if file_of(sys.modules.get(name))}
    packages = set(map(top_of, own)) - with_other_files
    return {name for name in names if top_of(name) in packages}
