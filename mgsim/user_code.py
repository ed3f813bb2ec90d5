"""The modules that a user's own code imports.

Python imports a module once, by its name. In a process that lives long, such as a notebook's or a cluster's, a
`limits.py` that was edited, or that lies beside another strategy, would so go on running as it first was.
"""

import ast
import hashlib
import importlib.machinery
import importlib.util
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from itertools import accumulate
from pathlib import Path
from types import ModuleType

_LIBRARIES = tuple(Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "platstdlib"))
_FOLDERS: set[str] = set()
"""Those that mgsim has put on `sys.path`."""
_IMPORTED: dict[str, tuple[Path, str]] = {}
"""By name, the file and the checksum of each module beside a user's file, as they last were."""


def checksum(path: Path) -> str:
    """The same for a copy with the line ends of Windows."""
    return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def put_within_reach(path: Path) -> None:
    """Lets this file import the modules beside it, as they are now."""
    if (folder := str(path.parent)) in _FOLDERS or folder not in sys.path:
        _FOLDERS.add(folder)
        place = next((place for place, entry in enumerate(sys.path) if entry in _FOLDERS), len(sys.path))
        sys.path[place:] = [folder, *(entry for entry in sys.path[place:] if entry != folder)]
    beside = {name: (file, checksum(file)) for name, file in imported_by(path).items() if is_beside(path, name, file)}
    if any(_IMPORTED.get(name, now) != now for name, now in beside.items()):
        for name, (file, _) in beside.items():  # all, since they hold on to one another
            for part in _with_packages(name):
                sys.modules.pop(part, None)
            with suppress(OSError):  # bytecode misses an edit within the same second
                Path(importlib.util.cache_from_source(str(file))).unlink()
    _IMPORTED.update(beside)


def is_beside(path: Path, name: str, file: Path) -> bool:
    """Whether the module is found by its name in the folder of `path`."""
    inner = file.relative_to(path.parent).parts if file.is_relative_to(path.parent) else ("",)
    return inner[0].removesuffix(".py") == name.partition(".")[0]


def imported_by(path: Path) -> dict[str, Path]:
    return own_modules(_imports_in(path.read_bytes(), ""))


def own_modules(names: Iterable[str]) -> dict[str, Path]:
    """The files of those that are not installed, and of all such that they import, also within a function."""
    found: dict[str, Path | None] = {}
    waiting = [part for name in names for part in _with_packages(name)]
    while waiting:
        if (name := waiting.pop()) not in found:
            file = found[name] = _own_file(name, _origin(name))
            if file:
                package = name if file.name == "__init__.py" else name.rpartition(".")[0]
                waiting += [part for own in _imports_in(file.read_bytes(), package) for part in _with_packages(own)]
    return {name: file for name, file in found.items() if file}


def find_source(name: str) -> Path | None:
    """Where an import would find it now, installed or not. Its packages are imported for that."""
    with suppress(ImportError, ValueError):
        spec = importlib.util.find_spec(name)
        return Path(spec.origin) if spec and spec.origin and spec.has_location else None
    return None


def _origin(name: str) -> str | None:
    """Its file on `sys.path`. Nothing is run."""
    if (top := name.partition(".")[0]) in sys.stdlib_module_names or top in ("", "mgsim", "__main__"):
        return None
    places, origin = sys.path, None
    for part in name.split("."):
        if (spec := importlib.machinery.PathFinder.find_spec(part, places)) is None:
            return None
        places, origin = list(spec.submodule_search_locations or ()), spec.origin
    return origin


def loaded_file(name: str, module: object) -> Path | None:
    """That of a module in `sys.modules`, unless it is installed."""
    return _own_file(name, vars(module).get("__file__") if isinstance(module, ModuleType) else None)


def _own_file(name: str, origin: str | None) -> Path | None:
    if not origin or not origin.endswith(".py") or name.partition(".")[0] == "mgsim":
        return None
    if {"site-packages", "dist-packages"} & set(Path(origin).parts):
        return None
    path = Path(origin).parent.resolve() / Path(origin).name
    return None if any(map(path.is_relative_to, _LIBRARIES)) else path


def _with_packages(name: str) -> Iterator[str]:
    return accumulate(name.split("."), "{}.{}".format)


@lru_cache(maxsize=256)
def _imports_in(source: bytes, package: str) -> tuple[str, ...]:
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


class PrivateImports:
    """The user's modules of one study, in a process that other studies use too."""

    def __init__(self, folders: Iterable[Path]) -> None:
        """The `folders` come before whatever the process has of the same names."""
        first = [str(folder.resolve()) for folder in folders]
        _FOLDERS.update(first)
        self._path, self._modules = [*first, *sys.path], dict[str, ModuleType]()

    @contextmanager
    def in_place(self, names: Iterable[str]) -> Iterator[None]:
        """Modules of these `names` that the process has imported for itself are set aside meanwhile."""
        tops, path = {name.partition(".")[0] for name in names}, list(sys.path)
        aside = {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in tops}
        before = set(sys.modules)
        sys.modules.update({name: module for name, module in self._modules.items() if name not in before})
        sys.path[:] = self._path
        try:
            yield
        finally:
            self._path, sys.path[:] = list(sys.path), path
            new = {name: module for name, module in sys.modules.copy().items() if name not in before}
            self._modules = {name: sys.modules.pop(name) for name in _of_own_packages(new)}
            sys.modules.update(aside)


def _of_own_packages(modules: dict[str, ModuleType]) -> list[str]:
    """A package with compiled parts cannot be imported twice, so it counts as installed."""
    files = {name: vars(module).get("__file__") for name, module in modules.items() if isinstance(module, ModuleType)}
    is_own = {name: bool(_own_file(name, file)) for name, file in files.items() if file}
    tops = [{name.partition(".")[0] for name in is_own if is_own[name] == own} for own in (True, False)]
    return [name for name in modules if name.partition(".")[0] in tops[0] - tops[1]]
