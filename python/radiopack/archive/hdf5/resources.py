"""What a job on one file works with: threads, scratch space and a progress report."""

import numbers
import os
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

import h5py
from h5py import h5f

from ...parallel.threads import usable_cores
from . import files
from .library import Id

T = TypeVar("T")
R = TypeVar("R")

# Called with what is going on, how much of it is done, and how much there is.
Progress = Callable[[str, float, float], None]

_BYTES_IN_FLIGHT = 48 << 20
# Handing less than this to a thread takes longer than the work.
_SMALLEST_TASK_BYTES = 32 << 10


def check_threads(threads: int | None) -> None:
    if threads is not None and not (isinstance(threads, numbers.Integral) and threads >= 1):
        raise ValueError(f"threads must be a whole number of at least 1, not {threads!r}")


@contextmanager
def created(path: Path, access: Id, creation: Id | None = None) -> Iterator[h5py.File]:
    """A new HDF5 file in place of one of our temporary files."""
    name = os.fsencode(path)
    file = files.without_locks(path, "r+b", access, lambda: h5f.create(name, h5f.ACC_TRUNC, creation, access))
    try:
        yield file
        file.close()
    finally:
        # After a failed write the first close fails too, and only the second lets go of the file.
        for _ in range(2):
            with suppress(OSError, RuntimeError, ValueError):
                file.close()


class Resources:
    """Scratch files go into `folder`, or else into the system's temporary folder."""

    def __init__(self, threads: int | None, progress: Progress | None, folder: Path | None = None) -> None:
        self.threads = threads or usable_cores()
        self._progress = progress
        self._folder = folder
        self._cleanup = ExitStack()
        self.begin("", 0)

    @contextmanager
    def job(self) -> Iterator[None]:
        """Scratch files and threads last until the end of this block, and no longer."""
        with self._cleanup:
            self._pool = ThreadPoolExecutor(self.threads)
            try:
                yield
            finally:
                self._pool.shutdown(cancel_futures=True)

    def begin(self, activity: str, total: int) -> None:
        self._activity, self._done, self._total = activity, 0, total

    def advance(self, amount: int) -> None:
        self._done += amount
        if self._progress:
            self._progress(self._activity, min(self._done, self._total), self._total)

    def map(self, function: Callable[[T], R], items: Iterable[T], item_bytes: int) -> Iterator[R]:
        """Like `map`, on our threads. It runs only a bounded way ahead of its consumer."""
        if item_bytes < _SMALLEST_TASK_BYTES:
            yield from map(function, items)
            return
        fitting = _BYTES_IN_FLIGHT // item_bytes
        ahead = min(256, fitting) if fitting < 4 else max(min(256, fitting), 2 * self.threads)
        tasks: deque[Future[R]] = deque()
        for item in items:
            tasks.append(self._pool.submit(function, item))
            while tasks and (len(tasks) > ahead or tasks[0].done()):
                yield tasks.popleft().result()
        while tasks:
            yield tasks.popleft().result()

    def scratch(self) -> h5py.File:
        """An HDF5 file that has no name, so it is gone however we end."""
        access = files.access_settings()
        access.set_sieve_buf_size(16 << 10)
        # This format's index of chunks grows with those written, and not with the shape.
        access.set_libver_bounds(h5f.LIBVER_V18, h5f.LIBVER_LATEST)
        with tempfile.NamedTemporaryFile(prefix=".radiopack-scratch-", dir=self._folder) as named:
            return self._cleanup.enter_context(created(Path(named.name), access))
