"""Names for the array types that cross module borders."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Texts: TypeAlias = NDArray[np.object_]

Profile: TypeAlias = float | Floats
"""A value for each step, or one number that holds in all of them."""

Records: TypeAlias = NDArray[Any]
"""A structured array. Compiled code reads the fields of its rows as attributes."""
Record: TypeAlias = Any


def record(**fields: type) -> "np.dtype[np.void]":
    return np.dtype([(name, np.dtype(kind)) for name, kind in fields.items()], align=True)


def copied(records: Records) -> Records:
    """Byte by byte, since NumPy copies records field by field, which takes ten times as long."""
    return np.frombuffer(bytearray(records.tobytes()), records.dtype).reshape(records.shape)


def as_bytes(records: Records) -> Records:
    """A view without fields, in which rows are picked and put as quickly as `copied` copies them."""
    return records.view(np.dtype((np.void, records.itemsize)))


def each_step(profile: Profile, steps: int) -> Floats:
    """A constant stays one number in memory."""
    return (
        profile
        if isinstance(profile, np.ndarray)
        else np.ndarray(steps, float, np.float64(profile).tobytes(), strides=(0,))
    )


def compact(values: Floats) -> Profile:
    """One number, if they are all the same."""
    return float(values[0]) if (values == values[0]).all() else values


def at_step(profile: Profile, step: int) -> float:
    return profile.item(step) if isinstance(profile, np.ndarray) else float(profile)


def highest(profile: Profile) -> float:
    return float(profile.max() if isinstance(profile, np.ndarray) else profile)
