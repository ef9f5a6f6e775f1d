"""One file's task, and the steps that keep it safe whatever the file's format."""

import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from ..errors import ArchiveError, Refusal, blame
from ..hdf5 import files
from ..hdf5.resources import Progress, Resources
from . import staging, writers
from .options import FileResult, Options
from .views import View


@dataclass(frozen=True)
class Task:
    """With no `target`, the source is replaced. `in_tree`, other files are copied and done ones skipped."""

    source: Path
    target: Path | None
    options: Options
    in_tree: bool = False
    views: tuple[View, ...] = ()
    # On a cluster: the run's name, and whether a target that exists can only be from an earlier try.
    run: str = ""
    target_was_free: bool = False
    # In place, where the result has another name than its source.
    removes_source: bool = False

    def result(self, error: ArchiveError | None = None) -> FileResult:
        target = str(self.target or self.source)
        return FileResult(str(self.source), target, "failed", None if error is None else str(error))


def same_bytes(a: BinaryIO, b: BinaryIO) -> bool:
    sizes = [os.fstat(stream.fileno()).st_size for stream in (a, b)]
    pieces = zip(files.read_range(a, range(sizes[0])), files.read_range(b, range(sizes[0])), strict=True)
    return sizes[0] == sizes[1] and all(x == y for x, y in pieces)


def _has_changed(before: os.stat_result, now: os.stat_result) -> bool:
    fields = ["st_dev", "st_ino", "st_size", "st_mtime_ns"]
    # This shows a writer that set the time back, but it also moves when another hard link is replaced.
    fields += ["st_ctime_ns"] * (before.st_nlink == now.st_nlink)
    return any(getattr(before, name) != getattr(now, name) for name in fields)


class Job:
    """A task under way. A format's converter calls `keeps_target`, `check_source`, `staged` and `publish`."""

    def __init__(self, task: Task, source: BinaryIO, result: FileResult, progress: Progress | None) -> None:
        self.task, self.options, self.source, self.result = task, task.options, source, result
        self.in_place = task.target is None or task.removes_source
        # In place, a symbolic link stays one, and the file that it leads to is replaced.
        self.target = task.target or task.source.resolve()
        self.status = os.fstat(source.fileno())
        scratch = None if self.options.dry_run else self.target.parent
        self.resources = Resources(self.options.threads, progress, scratch)
        result.source_bytes = result.target_bytes = self.status.st_size
        self._exists = task.target is not None and os.path.lexists(self.target)
        # Whether there is a target that an earlier run may have made.
        self.resumes = self._exists and (task.in_tree or task.target_was_free or task.removes_source)
        if self._exists:
            self._check_target()

    def _check_target(self) -> None:
        if self.target.exists() and self.target.samefile(self.task.source):
            raise ArchiveError(self.target, "it is the source itself; use --in-place to replace it")
        if self.target.is_dir():
            raise ArchiveError(self.target, "it is a folder; give the name of the new file, or end with a /")
        if not (self.target.is_file() or self.target.is_symlink()):
            raise ArchiveError(self.target, "it is not a regular file")
        if not (self.resumes or self.options.overwrite):
            raise ArchiveError(self.target, staging.EXISTS)

    def check_source(self) -> None:
        """Refuse a source that is being written, or that is to be replaced and should not be."""
        self.check_writers()
        # The mode counts too, since root may write to anything.
        writable = self.status.st_mode & 0o222 and os.access(self.task.source, os.W_OK)
        if self.in_place and not (writable or self.options.force):
            raise Refusal("it is read-only; --force replaces it all the same")

    def check_writers(self) -> None:
        if (self.in_place or not self.options.force) and (writer := writers.find(self.source)):
            advice = "" if self.in_place else "; --force reads it all the same"
            raise Refusal(f"{writer} has it open for writing{advice}")

    def target_fault(self, fault: Callable[[], str | None]) -> str | None:
        """What `fault` finds wrong with the existing target, or why it could not look."""
        try:
            with blame(self.target):
                return fault()
        except ArchiveError as error:
            if error.path == str(self.task.source):
                raise
            return f"cannot be verified ({error.cause})"

    def keeps_target(self, fault: str | None) -> bool:
        """Whether the existing target stands. One with a `fault` needs --overwrite."""
        if fault and not self.options.overwrite:
            raise ArchiveError(self.target, f"it exists already, and {fault}; --overwrite replaces it")
        if not fault:
            self.result.status, self.result.target_bytes = "skipped", self.target.stat().st_size
        return not fault

    @contextmanager
    def staged(self) -> Iterator[tuple[Path, BinaryIO]]:
        """A temporary file to write the result in, and to `publish`."""
        with staging.temporary(self.target, self.task.run) as staged:
            yield staged

    def publish(self, path: Path, out: BinaryIO) -> None:
        """Give a checked result its name, if the source is still what was read."""
        staging.take_permissions(self.task.source, path, owner=self.in_place)
        self.resources.begin("syncing", 1)
        self.resources.advance(0)
        started = time.monotonic()
        with blame(self.target):
            os.fsync(out.fileno())
            made = os.fstat(out.fileno())
        if self.in_place:
            self.check_writers()
        if self._exists and self.target.is_file():
            self._check_target_writers()
        if self._source_has_changed():
            raise Refusal("it changed while it was being read, so the result was discarded")
        replace = not self.task.removes_source and (self.in_place or self.options.overwrite)
        with blame(self.target):
            staging.publish(path, self.target, replace=replace)
        if self.task.removes_source:
            self.remove_source()
        self.result.sync_seconds, self.result.target_bytes = time.monotonic() - started, made.st_size
        if self.in_place and self.status.st_nlink > 1:
            self.result.notes.append("its other hard links still lead to the old file")
        if self.in_place and (made.st_uid, made.st_gid) != (self.status.st_uid, self.status.st_gid):
            self.result.notes.append("its owner or group could not be kept")

    def _source_has_changed(self) -> bool:
        # Opened again, since only then must NFS ask its server.
        with files.open_regular(self.task.source) as again:
            return _has_changed(self.status, os.fstat(again.fileno()))

    def remove_source(self) -> None:
        """Call it only when the target is known to hold all of the source."""
        self.check_writers()
        if self._source_has_changed():
            raise Refusal(f"it changed after it was read, so it stays beside {self.target.name}")
        self.task.source.unlink()

    def _check_target_writers(self) -> None:
        with suppress(OSError), files.open_regular(self.target) as old:
            if writer := writers.find(old):
                raise ArchiveError(self.target, f"{writer} has it open for writing")

    def differs_from_source(self) -> str | None:
        with files.open_regular(self.target) as target:
            return None if same_bytes(target, self.source) else "differs from its source"

    def copy_once(self) -> None:
        if not (self.resumes and self.keeps_target(self.target_fault(self.differs_from_source))):
            self.copy()

    def copy(self) -> None:
        """Copy the source byte for byte, or in place, leave it."""
        if not (self.in_place or self.options.dry_run):
            with self.staged() as (path, out):
                shutil.copyfile(self.task.source, path)
                if not same_bytes(out, self.source):
                    raise Refusal("the copy differs from it, and was discarded")
                self.publish(path, out)
        self.result.status = "skipped" if self.in_place else "copied"
