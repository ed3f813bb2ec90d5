"""Runs every combination of some scenario keys."""

import copy
import hashlib
import json
import logging
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import pandas as pd

from mgsim.analysis.export import write_table
from mgsim.analysis.summary import flatten
from mgsim.ems.registry import options_taken, own_options
from mgsim.errors import InputError, MgsimError, warn
from mgsim.log.writer import sole_lock
from mgsim.scenario.loading import Scenario, Source, as_scenario
from mgsim.simulation.recorder import Progress
from mgsim.simulation.runs import name_of, simulate_for_study
from mgsim.studies.bundle import pack
from mgsim.studies.workers import WorkerPool

MOST_RUNS = 1_000_000


def sweep(
    scenario: Scenario | Source,
    vary: Mapping[str, Iterable[object]],
    output: str | os.PathLike[str] | None = None,
    *,
    strategy: object = None,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """A row for each combination, with the last key changing fastest: its values, its `error` and its summary.

    With an `output` (.csv or .xlsx), each finished run is also noted beside it, and the same sweep goes on
    from those notes if it was interrupted.
    """
    (scenario, strategy), choices = (
        run_by(as_scenario(scenario), strategy),
        {key: list(values) for key, values in vary.items()},
    )
    if not choices or not 0 < prod(map(len, choices.values())) <= MOST_RUNS:
        raise InputError(f"a sweep has 1 to {MOST_RUNS:,} runs. Give each key that varies some values, or fewer.")
    combinations = [dict(zip(choices, values)) for values in product(*choices.values())]
    swept = [name for name in choices.get("ems.strategy", ()) if isinstance(name, str)]
    contenders = [*swept, scenario.spec.ems.strategy] if swept else []
    shared = {key for name in contenders for key in _options_of(scenario, name)}
    job = partial(run_variant, strategy, shared_options=shared)
    errors: dict[int, Exception] = {}
    with ExitStack() as closing:
        notes = _Notes(Path(output), _fingerprint(scenario, choices, strategy), closing) if output else None
        summaries = notes.done if notes else {}
        waiting = [place for place in range(len(combinations)) if place not in summaries]
        pool = closing.enter_context(WorkerPool(scenario, workers, cluster, progress, choices))
        for outcome in pool.outcomes(job, [combinations[place] for place in waiting]):
            if outcome.error:
                errors[waiting[outcome.place]] = outcome.error
            else:
                summaries[waiting[outcome.place]] = outcome.result
                if notes:
                    notes.add([waiting[outcome.place], outcome.result])
        if not summaries:
            raise errors[0]
        failures = [str(errors.get(place, "")) for place in range(len(combinations))]
        table = tidy(combinations, failures, [summaries.get(place, {}) for place in range(len(combinations))])
        if notes:
            write_table(notes.table, {"results": [table]})
            closing.callback(notes.discard)
    if errors:
        warn(f"{len(errors):,} of {len(table):,} runs failed. The column `error` says why.")
    return table


def run_by(scenario: Scenario, strategy: object) -> tuple[Scenario, object]:
    """A strategy that is named goes into the scenario, so that its file travels with that."""
    if not isinstance(strategy, str):
        return scenario, strategy
    chosen = scenario.run_by(strategy, None, None)
    if strategy != scenario.spec.ems.strategy and chosen.spec.ems.options:
        own = own_options(chosen, name_of(strategy), options_taken(chosen, strategy), swapped=True)
        chosen = chosen.with_values({"ems.options": own})
    return chosen, None


def run_variant(
    strategy: object, scenario: Scenario, values: Mapping[str, object], shared_options: Collection[str] = ()
) -> dict[str, Any]:
    """The `shared_options` are meant for one of several strategies, and the others are not given them."""
    variant = scenario.with_values(values)
    if shared_options and variant.spec.ems.options:
        own = options_taken(variant, variant.spec.ems.strategy)
        variant = variant.with_values({f"ems.options.{key}": None for key in shared_options if key not in own})
    return simulate_for_study(variant, copy.deepcopy(strategy)).summary


def _options_of(scenario: Scenario, strategy: str) -> Collection[str]:
    """A strategy that cannot be loaded has none. Its own runs say why."""
    try:
        return options_taken(scenario, strategy)
    except InputError:
        return ()


def tidy(
    values: Sequence[Mapping[str, object]], errors: Sequence[str], summaries: Sequence[Mapping[str, Any]]
) -> pd.DataFrame:
    return pd.DataFrame(
        [{**own, "error": error, **flatten(summary)} for own, error, summary in zip(values, errors, summaries)]
    )


def _fingerprint(scenario: Scenario, choices: Mapping[str, object], strategy: object) -> str:
    files = sorted(hashlib.sha256(content).hexdigest() for content in pack(scenario, choices).contents.values())
    own = strategy and (name_of(strategy), repr(getattr(strategy, "__dict__", "")) * (not isinstance(strategy, type)))
    return hashlib.sha256(repr((scenario.resolved_json(), choices, files, own)).encode()).hexdigest()


class _Notes:
    """One line of JSON for each finished run, under a line that says which sweep it is."""

    def __init__(self, table: Path, fingerprint: str, closing: ExitStack) -> None:
        if table.suffix.lower() not in (".csv", ".xlsx"):
            raise InputError(f"{table} is no table that mgsim writes. Name a file that ends in .csv or .xlsx.")
        self.table, self.path = table, table.with_name(f"{table.stem}.partial.jsonl")
        closing.enter_context(sole_lock(table))
        lines = self.path.read_text("utf-8").split("\n")[:-1] if self.path.is_file() else []  # the last may be cut
        if len(lines) > 1 and lines[0] != json.dumps(fingerprint):
            raise InputError(
                f"{self.path} is from an unfinished sweep of another scenario, other data or other values. "
                "Finish that one, delete the file, or name another output."
            )
        self.done: dict[int, dict[str, Any]] = dict(map(json.loads, lines[1:]))
        if self.done:
            logging.getLogger("mgsim").info("Going on from the %d runs in %s.", len(self.done), self.path)
        self._file = closing.enter_context(self.path.open("ab", buffering=0))
        self._file.truncate(sum(len(line) + 1 for line in lines) if self.done else 0)
        if not self.done:
            self.add(fingerprint)

    def add(self, entry: object) -> None:
        try:
            self._file.write(json.dumps(entry).encode() + b"\n")
        except OSError as error:
            raise MgsimError(
                f"{self.path} cannot be written: {error.strerror}. Free some space, and sweep again."
            ) from None

    def discard(self) -> None:
        self._file.close()
        self.path.unlink()
