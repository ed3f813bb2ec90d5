"""Writes a log so that it opens whenever the run is stopped, and replaces another only when finished.

HDF5 lays the file out once. The steps then go straight to their place in it as plain writes, so a kill
or a full disk never meets the library in the middle of a change. For the same reason a log is finished in a
copy. The partial log stays as it is until that has taken its place, also for a program that has it open.
"""

import io
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock
import h5py
import numpy as np

from mgsim.arrays import Floats
from mgsim.errors import InputError, MgsimError, warn
from mgsim.log import layout, progress
from mgsim.log.reader import open_log, partial_path
from mgsim.log.record import Header, Log


@contextmanager
def sole_lock(path: Path) -> Iterator[None]:
    """The sole right to write one file. The system takes it back if the process dies."""
    lock = filelock.FileLock(path.with_name(f".{path.name}.lock"), thread_local=False)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise InputError(f"{path} is being written by another run. Wait for it, or name another file.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Name another place.") from None
    try:
        yield
    finally:
        with suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()


class Claim:
    """The right to write a log and its partial form, until it is released."""

    def __init__(self, path: Path) -> None:
        if path.is_dir() or path.stem.endswith(".partial"):
            raise InputError(f"{path} cannot be the log. Name a file such as outputs/run.h5.")
        if path.is_file() and path.stat().st_size and not h5py.is_hdf5(path) and path.suffix not in (".h5", ".hdf5"):
            raise InputError(f"{path} exists and is no log, so it is not replaced. Name a file that ends in .h5.")
        self.path, self.partial, held = path, partial_path(path), ExitStack()
        held.enter_context(sole_lock(path))
        self.release = held.close

    @contextmanager
    def draft_of(self, path: Path) -> Iterator[Path]:
        """A file that takes the place of `path` once it is written."""
        draft = self.partial.with_name(f".{self.partial.name}.new")
        try:
            yield draft
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def finish(self, header: Header) -> None:
        """Makes the log from a partial one that has all its steps."""
        comfort = f" The run is whole in {self.partial}, and --resume then finishes it."
        with _reporting(self.path, comfort), self.draft_of(self.path) as draft:
            shutil.copyfile(self.partial, draft)
            layout.complete(draft, header)
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
        try:
            self.partial.unlink(missing_ok=True)
        except OSError:  # Windows keeps a file that is open
            warn(f"{self.path} is finished, but {self.partial} is in use and was left. You may delete it.")


class FileWriter:
    def __init__(self, claim: Claim, header: Header, resumed: dict[str, Any] | None = None) -> None:
        """`resumed` is the progress of the partial log to go on with."""
        self.claim, self.header = claim, header
        self.progress: dict[str, Any] = {"serial": 0, "checkpoint": None} if resumed is None else dict(resumed)
        self.progress.update(steps=(self.progress["checkpoint"] or {"step": 0})["step"], plan_bytes=0)
        self._plans_written = 0
        with _reporting(claim.partial):
            if resumed is None:
                with claim.draft_of(claim.partial) as draft:
                    layout.create(draft, header)
            self._open()

    def write(self, first: int, rows: dict[str, Floats], checkpoint: dict[str, Any] | None) -> None:
        """Adds steps, and then says so. Without a checkpoint, a resumed run starts from the last one."""
        stop = first + len(next(iter(rows.values())))
        plans = progress.pack_plans(self.header.plans[self._plans_written :])
        now = {**self.progress, "steps": stop, "run": self.header.run, "serial": self.progress["serial"] + 1}
        now.update(checkpoint=checkpoint or now["checkpoint"], plan_bytes=now["plan_bytes"] + len(plans))
        slot = progress.pack_slot(now)
        with _reporting(self.claim.partial):
            self._make_room("resume/plans", now["plan_bytes"])
            self._make_room("resume/slots", len(slot))
            self._put("time", 8 * first, self.header.axis.window(first, stop).edges()[:-1].astype("<i8").tobytes())
            for path in self.header.paths:  # a log that an earlier release began may have fewer than `rows`
                self._put(path, 8 * first, np.asarray(rows[path], dtype="<f8").tobytes())
            self._put("resume/plans", self.progress["plan_bytes"], plans)
            self._put("resume/slots", now["serial"] % 2 * self._room["resume/slots"], slot)
        self.progress, self._plans_written = now, len(self.header.plans)

    def close(self) -> Log:
        """Finishes the log if it has all its steps, and otherwise leaves it partial."""
        try:
            with _reporting(self.claim.partial):
                self._file.close()
            if self.progress["steps"] < self.header.axis.steps:
                return open_log(self.claim.partial)
            self.claim.finish(self.header)
            return open_log(self.claim.path)
        finally:
            self.claim.release()

    def _open(self) -> None:
        with layout.reopened(self.claim.partial, "r") as file:
            resume = ["resume/slots", "resume/plans"]
            self._offsets = {path: file[path].id.get_offset() for path in ["time", *resume, *self.header.paths]}
            self._room = {path: file[path].shape[-1] for path in resume}
        self._file = io.FileIO(self.claim.partial, "r+")

    def _put(self, path: str, offset: int, data: bytes) -> None:
        self._file.seek(self._offsets[path] + offset)
        view = memoryview(data)
        while view:
            view = view[self._file.write(view) :]

    def _make_room(self, path: str, size: int) -> None:
        if size <= self._room[path]:
            return
        self._file.close()
        with layout.reopened(self.claim.partial, "r+") as file:
            old = file[path][...]
            larger = layout.reserve(file, None, (*old.shape[:-1], 8 * size), "u1", "bytes")
            larger[..., : old.shape[-1]] = old
            file.flush()
            del file[path]
            file[path] = larger
        self._open()


@contextmanager
def _reporting(path: Path, comfort: str = "") -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:  # h5py raises both
        number = getattr(error, "errno", None)
        is_barred = isinstance(error, PermissionError)
        remedy = "Close the program that has it open, or check its permissions" if is_barred else "Free some disk space"
        raise MgsimError(
            f"{path} cannot be written: {os.strerror(number) if number else error}. "
            f"{remedy}{'' if comfort else ', or name another place'}.{comfort}"
        ) from error


def write_whole(log: Log, path: Path) -> None:
    if not log.complete:
        raise InputError(f"{path} is not written, since the run is incomplete. Give a run an output file as it starts.")
    claim = Claim(path)
    try:
        writer = FileWriter(claim, log.header)
        for first, stop in log.blocks():
            writer.write(first, log.read(first, stop), None)
        writer.close()
    finally:
        claim.release()
