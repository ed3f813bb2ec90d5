"""What mgsim asks of numba beyond its manual. If one of these fails after an upgrade, mend the place that it names."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core.compiler import CompileResult

from mgsim.dispatch import compiler, kernel_cache
from mgsim.physics.commitment import held_after


def doubled(values, place: int):
    return 2 * values[place]


@pytest.fixture
def call(monkeypatch, tmp_path):
    """Calls a new kernel of `doubled`, as a new process would, and says whether it came from the cache."""
    monkeypatch.setattr(kernel_cache, "_FOLDER", tmp_path / "kernels")

    def run(values):
        kernel = compiler.kernel(doubled)
        return kernel(values, 0), bool(kernel.stats.cache_hits)

    return run


def test_the_private_names_that_the_kernel_cache_uses_are_there():
    names = [(numba.njit(doubled), "_cache"), (CompileResult, "_reduce"), (CompileResult, "_rebuild")]
    assert [name for owner, name in names if not hasattr(owner, name)] == [], "mend dispatch/kernel_cache.py"


def test_a_kernel_is_compiled_once_for_each_type(call):
    found = [call(np.array([value])) for value in (1.5, 3, 2.5, 4)]
    assert found == [(3, False), (6, False), (5, True), (8, True)], "mend dispatch/kernel_cache.py"


@pytest.mark.parametrize(
    "spoil",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content.replace(b"ELF", b"EFL"),  # in the machine code, which would still unpickle
        lambda content: content[:-9] + bytes(9),
    ],
)
def test_a_damaged_entry_is_compiled_again_and_mended(call, spoil, tmp_path):
    call(np.ones(1))
    [entry] = (tmp_path / "kernels").iterdir()
    entry.write_bytes(spoil(entry.read_bytes()))
    assert [call(np.ones(1)), call(np.ones(1))] == [(2, False), (2, True)]


def test_a_cache_that_cannot_be_written_stops_nothing(call, tmp_path):
    (tmp_path / "kernels").write_text("in the way")
    assert call(np.ones(1)) == (2, False)


def test_kernels_count_no_references(call):
    kernel = compiler.kernel(doubled)
    kernel(np.ones(1), 0)
    assert "NRT_incref" not in kernel.inspect_llvm(kernel.signatures[0]), "mend _nrt in dispatch/compiler.py"


def test_a_bound_kernel_is_called_without_its_dispatcher(call):
    entry = compiler.bound(compiler.kernel(doubled), np.array([1.0, 4.0]))
    assert entry(1) == 8, "Dispatcher.compile no longer returns the entry point: mend `bound`"


@compiler.optional
def first_of(values):
    if values is None:
        return 0.0
    return values[0]


def test_an_optional_helper_compiles_for_none():
    assert numba.njit(lambda values: first_of(values))(None) == 0, "numba no longer prunes the branch: mend `optional`"


def test_compiled_code_calls_a_plain_law():
    assert numba.njit(lambda: held_after(True, 3, True))() == 4, "mend infer_global in dispatch/compiler.py"


def test_numba_s_switch_for_plain_python_is_refused_by_name():
    command = [sys.executable, "-c", "import mgsim.dispatch.compiler"]
    done = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True)
    assert "MgsimError: NUMBA_DISABLE_JIT is set" in done.stderr
