"""Compiles kernels, and keeps them on disk for as long as no source that they depend on changes."""

import hashlib
import logging
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import caching, event
from numba.extending import register_jitable

from mgsim.physics import battery, commitment, costs, metering  # noqa: F401  (importing them lists their laws)
from mgsim.physics.compilable import LAWS

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they need no reference counts, which would cost more than their work.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_njit: Any = numba.njit
_FunctionCache: Any = caching.FunctionCache
_PACKAGE = Path(__file__).parents[2]


def _cache_folder() -> str:
    """numba watches only the file of a cached function, so the folder is named after all the sources."""
    sources = sorted([*_PACKAGE.glob("physics/*.py"), *_PACKAGE.glob("scheduling/kernels/*.py")])
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
    return str(Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("mgsim")) / digest)


_CACHE = _cache_folder()


class _QuickCache(_FunctionCache):  # type: ignore[misc]
    """Before it looks in a cache, numba loads all that it would need to compile, which takes a third of a second."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            return self._load_overload(sig, target_context)
        return super().load_overload(sig, target_context)


def kernel(function: Function) -> Function:
    """A function that Python calls."""
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE  # type: ignore[attr-defined]
    try:
        compiled = _njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
        compiled._cache = _QuickCache(function)
        return cast(Function, compiled)
    except RuntimeError:  # there is nowhere to write
        return cast(Function, _njit(nogil=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = theirs  # type: ignore[attr-defined]


def helper(function: Function) -> Function:
    """A function that only kernels call."""
    return cast(Function, _njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A helper in an innermost loop, where passing its named tuples would cost more than its work."""
    return cast(Function, _njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function))


class _Announcer(event.Listener):
    announced = False

    def on_start(self, started: Any) -> None:
        if not self.announced and started.data["dispatcher"].py_func.__module__.startswith("mgsim."):
            self.announced = True
            logging.getLogger("mgsim").info("Compiling. This happens once, and takes some seconds.")

    def on_end(self, ended: Any) -> None:
        """Has nothing to add."""


event.register("numba:compile", _Announcer())
for _law in LAWS:
    register_jitable(**_OPTIONS)(_law)
