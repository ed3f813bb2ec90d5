"""The one way in which studies run many jobs: here, on several processes, or on a Dask cluster.

A job is a function of the scenario and one item, and of nothing else, so no result depends on where it ran.
"""

import tempfile
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import ExitStack
from time import perf_counter
from typing import Any, Self, TypeVar

from mgsim.errors import InputError, MgsimError, warn
from mgsim.scenario.loading import Scenario
from mgsim.simulation.recorder import Progress
from mgsim.studies.bundle import pack
from mgsim.studies.jobs import Entry, Job, Outcome, attempt, run_in_process, start_process

Item = TypeVar("Item")
Result = TypeVar("Result")

_WORTH_PROCESSES_S = 4.0
_MOST_WARNINGS = 5
_ONE_THREAD = dict.fromkeys(["NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")


class WorkerPool:
    """Without a number of `workers`, jobs run here until they prove long enough to pay for starting processes."""

    def __init__(
        self,
        scenario: Scenario,
        workers: int | None = None,
        cluster: str | None = None,
        progress: Progress | None = None,
        extra: object = None,
    ) -> None:
        """`extra` holds whatever names further files that jobs will need."""
        if workers is not None and (isinstance(workers, bool) or not isinstance(workers, int) or workers < 1):
            raise InputError(f"workers is {workers!r}, but it is a whole number from 1.")
        self.scenario, self.workers, self.cluster, self.progress, self.extra = (
            scenario,
            workers,
            cluster,
            progress,
            extra,
        )
        self.expected = self._done = 0
        """How many jobs all calls together will bring, if the study knows."""
        self._stack, self._study_id, self._spent_s = ExitStack(), uuid.uuid4().hex, 0.0
        self._executor: Any = None
        self._warned = set(scenario.warnings)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self._stack.close()

    def map(self, job: Callable[[Scenario, Item], Result], items: Sequence[Item]) -> list[Result]:
        """The results in order. The first failure stops the rest."""
        results: list[Any] = [None] * len(items)
        for outcome in self.outcomes(job, items):
            if outcome.error:
                raise outcome.error
            results[outcome.place] = outcome.result
        return results

    def outcomes(self, job: Job, items: Sequence[Any]) -> Iterator[Outcome]:
        """As they come, failures too."""
        total = max(self.expected, self._done + len(items))
        for outcome in self._run(job, list(enumerate(items))):
            for message in outcome.warnings:
                if message not in self._warned and len(self._warned) < len(self.scenario.warnings) + _MOST_WARNINGS:
                    self._warned.add(message)
                    warn(message)
            self._done += 1
            if self.progress:
                self.progress(self._done, total)
            yield outcome

    def _run(self, job: Job, waiting: list[Entry]) -> Iterator[Outcome]:
        taken = 0
        while taken < len(waiting) and self._stays_here(max(len(waiting) - taken, self.expected - self._done)):
            began = perf_counter()
            outcome = attempt(job, self.scenario, *waiting[taken])
            self._spent_s += (perf_counter() - began) * (self._done > 0)  # the first also loads the kernels
            taken += 1
            yield outcome
        if waiting := waiting[taken:]:
            yield from self._on_cluster(job, waiting) if self.cluster else self._on_processes(job, waiting)

    def _stays_here(self, left: int) -> bool:
        if self.cluster or self._executor or self.workers:
            return self.workers == 1 and not self.cluster
        return left < 2 or self._spent_s / max(self._done - 1, 1) * left < _WORTH_PROCESSES_S

    def _on_processes(self, job: Job, waiting: list[Entry]) -> Iterator[Outcome]:
        import loky

        count = self.workers or loky.cpu_count()
        if self._executor is None:
            folder = self._stack.enter_context(tempfile.TemporaryDirectory(prefix="mgsim-"))
            bundle = (self._study_id, pack(self.scenario, self.extra), folder)
            self._executor = loky.ProcessPoolExecutor(
                count, initializer=start_process, initargs=bundle, env=_ONE_THREAD
            )
            self._stack.callback(self._executor.shutdown, kill_workers=True)
        size = 1 + len(waiting) // (128 * count)
        chunks = (waiting[first : first + size] for first in range(0, len(waiting), size))
        try:
            futures = [self._executor.submit(run_in_process, self._study_id, job, chunk) for chunk in chunks]
            for future in as_completed(futures):
                yield from future.result()
        except BrokenExecutor:
            raise MgsimError("a worker process died, perhaps for lack of memory. Try fewer --workers.") from None

    def _on_cluster(self, job: Job, waiting: list[Entry]) -> Iterator[Outcome]:
        from mgsim.studies.cluster import Cluster

        if self._executor is None:
            self._executor = Cluster(str(self.cluster), self._study_id, pack(self.scenario, self.extra), self._stack)
        yield from self._executor.run(job, waiting)
