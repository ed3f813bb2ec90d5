"""Finds where a partial log left off, and makes sure that the run to come is the same one."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mgsim.errors import InputError, listing
from mgsim.log.reader import open_log, read_progress
from mgsim.log.record import Header, Log
from mgsim.log.writer import Claim
from mgsim.scenario.loading import Scenario


def left_off(claim: Claim, scenario: Scenario, run: dict[str, Any]) -> tuple[dict[str, Any], Header]:
    """The partial log's progress and header."""
    header = _of_the_same_run(claim, scenario, run).header
    return read_progress(claim.partial), header


def finished_if_whole(path: Path, scenario: Scenario, run: dict[str, Any]) -> Log | None:
    """A run that was stopped after its last step needs no state to go on from."""
    claim = Claim(path)
    try:
        partial = _of_the_same_run(claim, scenario, run)
        if partial.steps < partial.header.axis.steps:
            return None
        claim.finish(partial.header)
        return open_log(path)
    finally:
        claim.release()


def _of_the_same_run(claim: Claim, scenario: Scenario, run: dict[str, Any]) -> Log:
    if not claim.partial.is_file():
        done = f"{claim.path} is finished, and " if claim.path.is_file() else ""
        raise InputError(f"{done}there is no {claim.partial} to resume. Leave out --resume to start a run.")
    partial = open_log(claim.partial)
    header = partial.header
    old, new = json.loads(header.scenario_json), json.loads(scenario.resolved_json())
    changed = list(_differences("", old, new, given=json.loads(scenario.resolved_json(defaults=False))))
    changed += [f"the {key}" for key in ("strategy", "scheduler", "forecaster") if header.run.get(key) != run.get(key)]
    if changed:
        raise InputError(
            f"{claim.partial} cannot be resumed, since the scenario or its data changed: {listing(changed, 6)}. "
            "Put that back, or leave out --resume to start again."
        )
    return partial


def _differences(path: str, old: Any, new: Any, given: Any) -> Iterator[str]:
    """A key that the log's release did not have is no difference, unless the scenario now has it as `given`."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        if old != new:
            yield path.replace(".data_sha256.", ".the file ")[1:]
        return
    for key in sorted({*old, *(given or ())}):
        yield from _differences(f"{path}.{key}", old.get(key), new.get(key), (given or {}).get(key))
