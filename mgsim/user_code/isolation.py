"""Keeps the user's modules of each study apart, in a worker that several studies use."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType

from mgsim.user_code import finding


class StudyImports:
    def __init__(self, packed: Iterable[str]) -> None:
        """The `packed` modules came with the study, and count before any that the worker has of the same names."""
        self._packed = set(map(finding.top_of, packed))
        self._path, self._modules = list(sys.path), dict[str, ModuleType]()

    @contextmanager
    def in_place(self, named: Iterable[str] = ()) -> Iterator[None]:
        """What the worker has imported of the packed modules, and of its own that are `named`, is set aside."""
        displaced = _imported_under(self._packed) | finding.reimportable(_imported_under(named))
        aside = {name: sys.modules.pop(name) for name in displaced}
        before, path = set(sys.modules), list(sys.path)
        sys.modules.update({name: module for name, module in self._modules.items() if name not in before})
        sys.path[:] = self._path
        finding.PREFERRED.update(self._packed)
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            finding.PREFERRED.clear()
            self._path, sys.path[:] = list(sys.path), path
            self._modules = {name: sys.modules.pop(name) for name in finding.reimportable(set(sys.modules) - before)}
            sys.modules.update(aside)

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        """As a finder on `sys.meta_path`."""
        return PathFinder.find_spec(name, finding.search_path(name)) if name in self._packed else None


def _imported_under(names: Iterable[str]) -> set[str]:
    tops = set(map(finding.top_of, names))
    return {name for name in list(sys.modules) if finding.top_of(name) in tops}
