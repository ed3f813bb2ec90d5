"""Finds a user's class from text such as `my_ems.py:PeakShaver` or `package.module:Class`."""

import hashlib
import importlib
import inspect
import sys
import traceback
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from mgsim.errors import InputError, suggest
from mgsim.user_code.reloading import fresh_helpers


def load_class(reference: str, folder: Path) -> type:
    """Import the class. A file is looked for in `folder`, then in the working directory."""
    where, _, name = reference.rpartition(":")
    try:
        module = _run_file(where, folder) if where.endswith(".py") else importlib.import_module(where)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{reference} cannot be imported: {describe(error)}") from error
    found = getattr(module, name, None)
    if not isinstance(found, type):
        own = [k for k, v in vars(module).items() if isinstance(v, type) and v.__module__ == module.__name__]
        raise InputError(f"{where} has no class {name}. {suggest(name, own, 'classes')}")
    return found


def instantiate(cls: type, options: Mapping[str, Any], key: str, *methods: str) -> Any:
    """Call `cls(**options)`, where `key` names the scenario table that the options came from."""
    for method in (method for method in methods if not callable(getattr(cls, method, None))):
        raise InputError(f"{cls.__name__} has no method {method}(). Add one.")
    try:
        inspect.signature(cls).bind(**options)
    except TypeError as error:
        takes = ", ".join(inspect.signature(cls).parameters) or "no options"
        raise InputError(f"{key} does not fit {cls.__name__}: {error}. It takes {takes}.") from None
    try:
        return cls(**options)
    except InputError as error:
        raise InputError(f"{key.removesuffix('.options')}: {error}") from None
    except Exception as error:
        raise InputError(f"{cls.__name__} could not be created: {describe(error)}") from error


def require(module: str, extra: str) -> Any:
    """Imports a package that comes with one of mgsim's extras."""
    try:
        return importlib.import_module(module)
    except ImportError:
        remedy = f'In your clone of mgsim, run: pip install ".[{extra}]"'
        raise InputError(f"this needs {module.partition('.')[0]}, which is not installed. {remedy}") from None


def describe(error: BaseException) -> str:
    """An exception in one line, with the last place in the user's own code that it passed."""
    ours = (str(Path(__file__).parent), "<frozen", str(Path(importlib.__file__).parent))
    frames = [f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith(ours)]
    frames = [f for f in frames if "site-packages" not in f.filename] or frames
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


def find_code(name: str, folder: Path) -> Path:
    path = next((p.resolve() for p in (folder / name, Path(name)) if p.is_file()), None)
    if path is None:
        raise InputError(f"{name} was not found in {folder.resolve()} or in the working directory.")
    return path


def _run_file(name: str, folder: Path) -> ModuleType:
    path = find_code(name, folder)
    module = ModuleType(f"mgsim_user_{hashlib.sha256(str(path).encode()).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses look their module up there
    with fresh_helpers(path):
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module
