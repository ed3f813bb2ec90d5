"""Runs a study's jobs on a Dask cluster.

Its workers outlive a study, and may have another system, another mgsim and other files than the client. So Dask is
given only bytes. A worker opens them once it has shown that it runs the same code, with the study's modules in place.
"""

import io
import pickle
import queue
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from time import monotonic
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from mgsim import user_code
from mgsim.errors import InputError, MgsimError, warn
from mgsim.plugins import describe, require
from mgsim.studies.bundle import JobBundle
from mgsim.studies.jobs import Entry, Job, Outcome, attempt, unpacked
from mgsim.studies.release import release

_ANSWER_S = 10
_LOOK_EVERY_S = 3.0
_ONE_JOB = threading.Lock()
"""Modules, warnings and the working folder belong to the whole process, so its threads take turns."""


class Cluster:
    def __init__(self, address: str, study_id: str, bundle: JobBundle, closing: ExitStack) -> None:
        distributed = require("distributed", "cluster")
        try:
            self._client = closing.enter_context(distributed.Client(address, timeout=_ANSWER_S, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address} ({error}). Check the address.") from None
        self._address, self._study_id, self._named_modules = address, study_id, bundle.named_modules
        self._checked: set[str] = set()
        self._said: set[str] = set()
        self._check_workers()
        with _large_graphs():  # as a task, and not as scattered data, it outlives the worker that first held it
            self._bundle = self._client.submit(bytes, _pickled(bundle), key=f"bundle-{study_id}")

    def run(self, job: Job, entries: Sequence[Entry]) -> Iterator[Outcome]:
        named, finished = set(self._named_modules), queue.SimpleQueue[Any]()
        jobs = [_pickled((job, *entry), named) for entry in entries]
        modules = user_code.own_modules(named)
        terms = (release(), self._study_id, {name: user_code.checksum(file) for name, file in modules.items()})
        with _large_graphs():
            futures = self._client.map(_run_on_worker, jobs, terms=pickle.dumps(terms), bundle=self._bundle, pure=False)
        places = {future.key: place for future, (place, _) in zip(futures, entries)}
        for future in futures:
            future.add_done_callback(finished.put)
        look_at = monotonic() + _LOOK_EVERY_S
        while places:
            if monotonic() >= look_at:
                if not self._check_workers():
                    self._say(
                        f"the cluster at {self._address} has no worker, so the jobs wait. `dask worker` starts one."
                    )
                look_at = monotonic() + _LOOK_EVERY_S
            try:
                future = finished.get(timeout=_LOOK_EVERY_S)
            except queue.Empty:
                continue
            yield self._outcome(future, places.pop(future.key))

    def _outcome(self, future: Any, place: int) -> Outcome:
        if future.cancelled():
            raise self._lost()
        try:
            outcome: Outcome = pickle.loads(future.result())
        except MgsimError:
            raise
        except Exception as error:
            if "deserialization of the task graph" in str(error):
                raise _other_release(f"the scheduler at {self._address}", None) from None
            return Outcome(place, None, MgsimError(f"the cluster lost a job: {describe(error)}"), [])
        return outcome

    def _check_workers(self) -> int:
        """Returns how many there are. They may come and go at any time."""
        try:
            threads = self._client.nthreads()
            new = [worker for worker in threads if worker not in self._checked]
            releases = self._client.run(release, workers=new, on_error="return") if new else {}
        except Exception:
            raise self._lost() from None
        for worker, theirs in releases.items():
            if isinstance(theirs, ImportError) or (isinstance(theirs, str) and theirs != release()):
                raise _other_release(f"the worker at {worker}", theirs if isinstance(theirs, str) else None)
            self._checked.add(worker)
        if max(threads.values(), default=1) > 1:
            self._say(
                "a worker runs one job at a time, whatever its threads. Start them with --nworkers N --nthreads 1."
            )
        return len(threads)

    def _lost(self) -> MgsimError:
        return MgsimError(f"the Dask scheduler at {self._address} has gone, or has cancelled the jobs. Try again.")

    def _say(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            warn(message)


def _run_on_worker(job: bytes, terms: bytes, bundle: bytes) -> bytes:
    """A job's own failure is part of its outcome. What is raised here ends the study."""
    wanted, study_id, checksums = pickle.loads(terms)
    if wanted != release():
        raise _other_release("a worker", release(), wanted)
    with _ONE_JOB:
        here = unpacked(study_id, lambda: pickle.loads(bundle))
        with here.imports.in_place([*here.packed_modules, *checksums]):
            _check_modules(checksums)
            function, place, item = pickle.loads(job)
            return _pickled(attempt(function, here.scenario, place, here.localised(item)))


def _check_modules(checksums: Mapping[str, str]) -> None:
    """Those that the worker has to find for itself. It may have installed what the client has not."""
    for name, wanted in checksums.items():
        file = user_code.find_source(name)
        if file is None or user_code.checksum(file) != wanted:
            raise MgsimError(
                f"a worker has {'another version of' if file else 'no'} module {name}. Copy yours to every machine, "
                'or name your class by its file, such as "ems.py:Class", which then travels with the modules beside it.'
            )


def _other_release(who: str, theirs: str | None, ours: str | None = None) -> MgsimError:
    return MgsimError(
        f"{who} has {f'mgsim {theirs}' if theirs else 'no mgsim or an older one'}, but this is mgsim "
        f"{ours or release()}, so results could differ. Install the same on every machine, and start them again."
    )


@contextmanager
def _large_graphs() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield


def _pickled(value: object, modules: set[str] | None = None) -> bytes:
    """For a machine of any system. The modules that the pickle names are added to `modules`."""
    stream = io.BytesIO()
    pickler = _Pickler(stream)
    pickler.modules = set() if modules is None else modules
    pickler.dump(value)
    return stream.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    modules: set[str]

    def reducer_override(self, part: object) -> Any:
        if isinstance(part, Path):  # a WindowsPath cannot be made elsewhere, nor a PosixPath on Windows
            return Path, (part.as_posix(),)
        if isinstance(part, ModuleType | type | FunctionType):
            self.modules.add(part.__name__ if isinstance(part, ModuleType) else part.__module__ or "")
        return super().reducer_override(part)
