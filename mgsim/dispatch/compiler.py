"""The decorators that compile kernels.

Some of what they ask of numba is not in its manual. tests/dispatch/test_compiler.py has a test for each such thing.
"""

import gc
import inspect
import logging
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.typing.templates import infer_global

from mgsim.billing import bill, meter  # noqa: F401  (importing these lists their laws)
from mgsim.dispatch.kernel_cache import keep_on_disk
from mgsim.errors import MgsimError
from mgsim.physics import ageing, battery, commitment, costs, link  # noqa: F401
from mgsim.physics.compilable import LAWS

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

# Kernels allocate nothing, so they need no reference counts, which would cost more than their work. Leaving out
# numba's rewrites shortens the compiling. With both off, a kernel cannot `raise`, so it reports by what it returns.
_OPTIONS = {"_nrt": False, "no_rewrites": True, "error_model": "numpy"}
_njit: Any = numba.njit
_ENTRIES: dict[Hashable, Callable[..., Any]] = {}

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise MgsimError("NUMBA_DISABLE_JIT is set, but mgsim's kernels run only when they are compiled. Unset it.")


def kernel(function: Function, forceinline: bool = False) -> Function:
    """A function that Python calls. Compiled code may call it too."""
    compiled = _njit(nogil=True, no_cfunc_wrapper=True, forceinline=forceinline, **_OPTIONS)(function)
    keep_on_disk(compiled)
    return cast(Function, compiled)


def inlined_kernel(function: Function) -> Function:
    """A kernel that compiled code calls in an innermost loop."""
    return kernel(function, forceinline=True)


def optional(function: Function) -> Function:
    """A helper that returns at once if one of its arguments is None. The rest is then not even compiled."""
    options = _OPTIONS | {"no_rewrites": False}  # one of the rewrites is the pruning of dead branches
    return cast(Function, _njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)(function))


def helper(function: Function) -> Function:
    """A function that only kernels call."""
    return cast(Function, _njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A helper in an innermost loop, where passing its named tuples would cost more than its work."""
    return cast(Function, _njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function))


def merged(function: Function) -> Function:
    """A helper with few callers, whose code becomes part of theirs. That spares compiling it on its own."""
    return cast(Function, _njit(inline="always", **_OPTIONS)(function))


def bound(compiled: Callable[..., Result], *leading: Any) -> Callable[..., Result]:
    """A kernel with its first arguments filled in, for calls in every step.

    An ordinary call spends microseconds on working out the types of its arguments, and this spends none. The
    arguments that are left must be declared as `int` or `float`.
    """
    key = (compiled, _shape_of(leading))
    if key not in _ENTRIES:
        dispatcher: Any = compiled
        declared = [*inspect.signature(dispatcher.py_func).parameters.values()][len(leading) :]
        samples = [*leading, *(parameter.annotation() for parameter in declared)]
        _ENTRIES[key] = dispatcher.compile(tuple(map(numba.typeof, samples)))
    return partial(_ENTRIES[key], *leading)


def _shape_of(value: Any) -> Any:
    """All that numba's type of an argument depends on."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.c_contiguous, value.flags.writeable
    return (type(value), *map(_shape_of, value)) if isinstance(value, tuple) else type(value)


class _Listener(event.Listener):
    """Says when compiling begins, and holds garbage collection back meanwhile, which saves a fifth of the time."""

    def __init__(self) -> None:
        self.depth, self.has_announced, self.collects = 0, False, True

    def on_start(self, started: Any) -> None:
        if self.depth or started.data["dispatcher"].py_func.__module__.startswith("mgsim."):
            if not self.has_announced:
                logging.getLogger("mgsim").info("Compiling. This happens once, and takes some seconds.")
            self.collects = self.collects if self.depth else gc.isenabled()
            self.depth, self.has_announced = self.depth + 1, True
            gc.disable()

    def on_end(self, ended: Any) -> None:
        if self.depth == 1 and self.collects:
            gc.enable()
        self.depth = max(self.depth - 1, 0)


event.register("numba:compile", _Listener())
# Unlike `register_jitable`, this compiles a law once, whatever options its callers have.
_COMPILED_LAWS = {law: helper(law) for law in LAWS}
for _law, _compiled in _COMPILED_LAWS.items():
    infer_global(_law, numba.typeof(_compiled))
