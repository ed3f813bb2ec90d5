"""Saves and restores what a strategy or an external model remembers, so that a run can be resumed."""

import json
from typing import Any

import numpy as np

from mgsim.errors import InputError, MgsimError
from mgsim.plugins import describe

_MOST_PLAIN_VALUES = 100_000


def why_not_resumable(model: Any) -> str:
    """A model whose state can never be saved says so in an attribute of this name."""
    return str(getattr(type(model), "why_not_resumable", ""))


def save_memory(strategy: Any) -> dict[str, Any]:
    """What `save_state()` returns, or else the attributes if JSON keeps them as they are."""
    if why := why_not_resumable(strategy):
        return {"why_unsaved": why}
    if hasattr(strategy, "save_state"):
        try:
            return {"state": json.loads(json.dumps(strategy.save_state(), default=_listed))}
        except Exception as error:
            raise MgsimError(
                f"{type(strategy).__name__}.save_state() must return what JSON can hold: {describe(error)}"
            ) from error
    slots = (name for cls in type(strategy).__mro__ for name in getattr(cls, "__slots__", ()))
    attributes = {name: getattr(strategy, name) for name in slots if name[:2] != "__" and hasattr(strategy, name)}
    attributes.update(getattr(strategy, "__dict__", {}))
    for name, value in attributes.items():
        if _plain_size(value) > _MOST_PLAIN_VALUES:
            return {"unsaved": name}
    return {"attributes": json.loads(json.dumps(attributes, default=_listed))}


def load_memory(strategy: Any, saved: dict[str, Any]) -> None:
    name = type(strategy).__name__
    if "why_unsaved" in saved:
        raise InputError(f"the run cannot be resumed, since {saved['why_unsaved']}. Run it from the start.")
    if "unsaved" in saved or ("state" in saved and not hasattr(strategy, "load_state")):
        lost = f"its attribute {saved['unsaved']} could not be saved" if "unsaved" in saved else "it has no load_state"
        raise InputError(
            f"a run of {name} cannot be resumed, since {lost}. "
            "Give it the methods save_state() and load_state(state), and run it from the start."
        )
    if "state" in saved:
        try:
            strategy.load_state(saved["state"])
        except Exception as error:
            raise MgsimError(f"{name}.load_state() failed: {describe(error)}") from error
    for key, value in saved.get("attributes", {}).items():
        object.__setattr__(strategy, key, value)


def _listed(value: Any) -> Any:
    if not isinstance(value, np.generic | np.ndarray):
        raise TypeError(f"it holds a {type(value).__name__}")
    return value.tolist()


def _plain_size(value: Any, depth: int = 0) -> int:
    """How many values it holds, or more than the limit if JSON would not give it back unchanged."""
    if value is None or type(value) in (bool, int, float, str, np.float64, np.int64, np.bool_):
        return 1
    is_plain = type(value) is list or (type(value) is dict and all(type(key) is str for key in value))
    if not is_plain or depth > 20 or len(value) > _MOST_PLAIN_VALUES:
        return _MOST_PLAIN_VALUES + 1
    return sum(_plain_size(item, depth + 1) for item in (value.values() if type(value) is dict else value))
