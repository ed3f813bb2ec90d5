"""Keeps compiled kernels on disk, in place of numba's own cache.

That one watches only the file of a cached function, trusts what it reads, and numbers a function's entries in an index
that two processes can write at once. It also loads all that compiling would need, which takes a third of a second.
Here each entry is one file, named after all that it depends on, and it begins with its checksum. An entry that is
missing or damaged is compiled again.

numba has no public way to do this. Should one of the private names below go, kernels are compiled in every process,
and tests/dispatch/test_compiler.py says which it is.
"""

import hashlib
import inspect
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import caching, compiler, serialize

_PACKAGE = Path(__file__).parents[1]
_COMPILED = ("physics", "billing", "dispatch", "plant", "scheduling", "ems", "simulation", "studies/outages")
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _folder() -> Path:
    """It is named after all the source that a kernel may depend on."""
    paths = [_PACKAGE / "arrays.py", *(path for name in _COMPILED for path in sorted((_PACKAGE / name).rglob("*.py")))]
    digest = hashlib.sha256(b"".join(map(Path.read_bytes, paths))).hexdigest()[:16]
    return Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("mgsim")).absolute() / digest


_FOLDER = _folder()


def keep_on_disk(dispatcher: Any) -> None:
    dispatcher._cache = _KernelCache(dispatcher.py_func)


class _KernelCache(caching.NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self.name = f"{function.__module__}.{function.__name__}"
        self.source = _checksum_outside(inspect.getfile(function))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            content = self._path(sig, target_context.codegen()).read_bytes()
            checksum, entry = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if hashlib.sha256(entry).digest() != checksum:
                return None
            stored_sig, parts = pickle.loads(entry)
            return _rebuilt(target_context, parts) if stored_sig == sig else None
        except Exception:
            return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        """A run does not fail for a cache that cannot be written."""
        draft = _FOLDER / f".{uuid.uuid4().hex}"
        with suppress(Exception):
            if cres.library.has_dynamic_globals:  # addresses, which hold in this process only
                return
            entry = serialize.dumps((sig, cres._reduce()))
            _FOLDER.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_bytes(hashlib.sha256(entry).digest() + entry)
                draft.replace(self._path(sig, cres.codegen))
            finally:
                draft.unlink(missing_ok=True)

    def _path(self, sig: Any, codegen: Any) -> Path:
        checks_bounds = numba.config.BOUNDSCHECK  # type: ignore[attr-defined]
        tools = (numba.__version__, sys.implementation.cache_tag, codegen.magic_tuple(), checks_bounds)
        key = hashlib.sha256(f"{self.source} {[str(own) for own in sig]} {tools}".encode()).hexdigest()[:24]
        return _FOLDER / f"{self.name}-{key}"


def _rebuilt(target_context: Any, parts: tuple[Any, ...]) -> Any:
    rebuild: Any = compiler.CompileResult._rebuild
    with suppress(Exception):
        return rebuild(target_context, *parts)
    target_context.refresh()  # the slow part, which few entries need
    return rebuild(target_context, *parts)


@cache
def _checksum_outside(file: str) -> str:
    """Of a source file that the folder's name does not cover, such as a benchmark's."""
    return "" if Path(file).is_relative_to(_PACKAGE) else hashlib.sha256(Path(file).read_bytes()).hexdigest()
