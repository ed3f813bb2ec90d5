"""The keys that decide how a file is read, and the doubts that only a key can settle."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from typing import Any, Literal

from mgsim.errors import InputError

Keys = dict[str, Any]
"""Some keys of a file series, as a scenario has them."""


@dataclass(frozen=True)
class Options:
    column: str | int | None = None
    where: Mapping[str, str | int] = field(default_factory=dict)
    block: int | None = None
    stamp: Literal["start", "end"] | None = None
    zone: tzinfo | None = None
    date_format: str | None = None
    decimal: str | None = None
    step_s: int | None = None
    cumulative: bool | None = None
    """None if the scenario does not say."""
    duplicates: Literal["first", "last", "mean", "sum"] | None = None
    dimension: str | None = None
    """Of the key that the series is for, if that is known."""


@dataclass(frozen=True)
class Choice:
    keys: Keys
    words: str
    """What the file calls it."""


class SeveralSeries(InputError):
    """A file holds more than one series where one is wanted. Each choice has the keys that pick one of them."""

    def __init__(self, fault: str, choices: Sequence[Choice] = ()) -> None:
        super().__init__(fault)
        self.choices = choices


def as_toml(value: Any) -> str:
    """On one line."""
    if isinstance(value, Mapping):
        pairs = (
            f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else as_toml(key)} = {as_toml(value[key])}" for key in value
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, datetime):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def spell_keys(keys: Keys) -> str:
    return as_toml(keys)[2:-2]
