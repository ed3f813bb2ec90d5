"""Marks the laws that compiled kernels call too, without importing the compiler here."""

from collections.abc import Callable
from typing import Any, TypeVar

Law = TypeVar("Law", bound=Callable[..., Any])

LAWS: list[Callable[..., Any]] = []


def compilable(law: Law) -> Law:
    LAWS.append(law)
    return law
