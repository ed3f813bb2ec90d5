"""The bytes under /resume, which say how far a partial log has come.

`slots` has two rows that are written in turn, each a checksum, a length and JSON. So one of them is
whole whenever the writer is killed. `plans` is the plans so far, as float64 one after another.
"""

import json
import struct
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from mgsim.log.record import PlanRecord

_PREFIX = struct.Struct("<II")


def pack_slot(progress: dict[str, Any]) -> bytes:
    text = json.dumps(progress).encode()
    return _PREFIX.pack(zlib.crc32(text), len(text)) + text


def newest_slot(slots: Sequence[bytes]) -> dict[str, Any] | None:
    whole = []
    for slot in slots:
        checksum, length = _PREFIX.unpack_from(slot)
        text = slot[_PREFIX.size : _PREFIX.size + length]
        if length and zlib.crc32(text) == checksum:
            whole.append(json.loads(text))
    return max(whole, key=lambda progress: progress["serial"], default=None)


def pack_plans(plans: Sequence[PlanRecord]) -> bytes:
    rows = [[plan.made_at, plan.objective, plan.solve_s, len(plan.convergence), *plan.convergence] for plan in plans]
    return np.array([number for row in rows for number in row], dtype="<f8").tobytes()


def unpack_plans(packed: bytes) -> list[PlanRecord]:
    numbers, plans = np.frombuffer(packed, dtype="<f8"), []
    while len(numbers):
        made_at, objective, solve_s, length = numbers[:4].tolist()
        plans.append(PlanRecord(int(made_at), objective, solve_s, numbers[4 : 4 + int(length)].copy()))
        numbers = numbers[4 + int(length) :]
    return plans
