"""Converting or copying one file, so that no failure loses anything."""

import os
import shutil
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import h5py

from ..errors import ArchiveError, Refusal, blame
from ..hdf5 import files
from ..hdf5.resources import Progress, Resources
from ..verify.comparison import Comparison
from ..verify.verification import damage
from . import copying, staging
from .options import FileResult, Options, Rounded
from .plan import Plan, View

_WRONG_TARGET = "it exists already, and {}; --overwrite replaces it"


@dataclass(frozen=True)
class Task:
    """With no `target`, the source is replaced. `in_tree`, other files are copied and done ones skipped."""

    source: Path
    target: Path | None
    options: Options
    in_tree: bool = False
    views: tuple[View, ...] = ()

    def result(self, error: ArchiveError | None = None) -> FileResult:
        target = str(self.target or self.source)
        return FileResult(str(self.source), target, "failed", None if error is None else str(error))


def attempt(task: Task, progress: Progress | None = None) -> FileResult | ArchiveError:
    """Like `run_task`, but it returns its error."""
    try:
        return run_task(task, progress)
    except ArchiveError as error:
        # A fresh one, whose traceback does not keep the file's buffers alive.
        return ArchiveError(error.path, error.cause)


def run_task(task: Task, progress: Progress | None = None) -> FileResult:
    started, result = time.monotonic(), task.result()
    with blame(task.source, writing=task.target or task.source):
        if task.in_tree and task.source.is_symlink():
            _copy_link(task, result)
        else:
            with files.held(task.source) as source:
                _File(task, source, result, progress).run()
    result.seconds = time.monotonic() - started
    return result


def _copy_link(task: Task, result: FileResult) -> None:
    target, text = task.target, os.readlink(task.source)
    result.status = "skipped"
    if target is None or (target.is_symlink() and os.readlink(target) == text):
        return
    if os.path.lexists(target) and not task.options.overwrite:
        raise ArchiveError(target, staging.EXISTS)
    with blame(target):
        link = staging.temporary_name(target)
        try:
            link.symlink_to(text)
            staging.publish(link, target, replace=True)
        finally:
            link.unlink(missing_ok=True)
    result.status = "copied"


def _identity(status: os.stat_result) -> tuple[int, ...]:
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns


def _same_bytes(a: BinaryIO, b: BinaryIO) -> bool:
    sizes = [os.fstat(stream.fileno()).st_size for stream in (a, b)]
    pieces = zip(files.read_range(a, range(sizes[0])), files.read_range(b, range(sizes[0])), strict=True)
    return sizes[0] == sizes[1] and all(x == y for x, y in pieces)


class _File:
    def __init__(self, task: Task, source: BinaryIO, result: FileResult, progress: Progress | None) -> None:
        self.task, self.options, self.source, self.result = task, task.options, source, result
        # In place, a symbolic link stays one, and the file that it leads to is replaced.
        self.target = task.target or task.source.resolve()
        self.status = os.fstat(source.fileno())
        self.resources = Resources(self.options.threads, progress, self.target.parent)
        result.source_bytes = self.status.st_size

    def run(self) -> None:
        task = self.task
        exists = task.target is not None and os.path.lexists(self.target)
        if exists and self.target.exists() and self.target.samefile(task.source):
            raise ArchiveError(self.target, "it is the source itself; use --in-place to replace it")
        if exists and self.target.is_dir():
            raise ArchiveError(self.target, "it is a folder; give the name of the new file")
        if exists and not (self.target.is_file() or self.target.is_symlink()):
            raise ArchiveError(self.target, "it is not a regular file")
        if exists and not (task.in_tree or self.options.overwrite):
            raise ArchiveError(self.target, staging.EXISTS)
        if task.in_tree and not files.is_hdf5(self.source):
            self._copy(exists)
        else:
            with files.opened(task.source) as file:
                self._convert(Plan(file, self.options, task.views), exists)
        self.result.target_bytes = self.target.stat().st_size

    def _keeps_target(self, fault: Callable[[], str | None]) -> bool:
        """Whether an earlier run has done this file. A target with a `fault` needs --overwrite."""
        try:
            with blame(self.target):
                found = fault()
        except ArchiveError as error:
            if error.path == str(self.task.source):
                raise
            found = f"cannot be verified ({error.cause})"
        if found and not self.options.overwrite:
            raise ArchiveError(self.target, _WRONG_TARGET.format(found))
        if not found:
            self.result.status = "skipped"
        return not found

    def _copy(self, exists: bool) -> None:
        def fault() -> str | None:
            with files.open_regular(self.target) as target:
                return None if _same_bytes(target, self.source) else "differs from its source"

        if self.task.target is None:
            self.result.status = "skipped"
        elif not (exists and self._keeps_target(fault)):
            with staging.temporary(self.target) as (path, out):
                shutil.copyfile(self.task.source, path)
                if not _same_bytes(out, self.source):
                    raise Refusal("the copy differs from it, and was discarded")
                self._finish(path, out, keep_time=True)
            self.result.status = "copied"

    def _convert(self, plan: Plan, exists: bool) -> None:
        result = self.result
        result.layout = plan.layout.name
        if self.task.in_tree and self.task.target is None and self._is_done(plan):
            result.status = "skipped"
            return
        if self.task.in_tree and exists and self._keeps_target(lambda: self._fault(plan)):
            return
        if self.options.in_place and not self.options.force and not self._is_writable():
            raise Refusal("it is read-only; --force replaces it all the same")
        with staging.temporary(self.target) as (path, out):
            self.resources.begin("converting", plan.bytes)
            copying.write(plan, self.source, path, out, self.resources)
            self._read_back(plan, path)
            self._finish(path, out, keep_time=False)
        result.status, result.notes = "converted", plan.notes
        if rounder := plan.rounder:
            name, record = rounder.noise.data.name, rounder.record
            result.rounded = Rounded(
                name, record.fraction, record.noise, rounder.unrounded_share(), rounder.scatter
            )
            if not rounder.scatter:
                result.notes.append(
                    f"{name} has too few times and channels to check its noise by its scatter"
                )
        if self.task.target is None and self.status.st_nlink > 1:
            result.notes.append("its other hard links still lead to the old file")

    def _is_writable(self) -> bool:
        # The mode counts too, since root may write to anything.
        return bool(self.status.st_mode & 0o222) and os.access(self.target, os.W_OK)

    def _is_done(self, plan: Plan) -> bool:
        if not plan.has_filter or plan.moves or plan.rounder:
            return False
        self.resources.begin("verifying", plan.bytes)
        with closing(damage(plan.file, self.resources)) as problems:
            if problem := next(problems, None):
                raise Refusal(str(problem))
        return True

    def _mismatch(self, plan: Plan, file: h5py.File) -> str | None:
        """How `file` fails to hold the source, rounded and transposed just as was asked."""
        self.resources.begin("verifying", plan.bytes)
        comparison = Comparison(file, plan.file, self.resources)
        with closing(comparison.differences()) as differences:
            if problem := next(differences, None):
                return f"differs from its source ({problem})"
        if list(comparison.rounded.values()) != ([plan.rounder.record] if plan.rounder else []):
            return "is not rounded as asked"
        if len(comparison.moved) != sum(1 for step in plan.steps.values() if step.order):
            return "has its axes in another order than asked"
        return None

    def _fault(self, plan: Plan) -> str | None:
        with files.opened(self.target) as file:
            if self.options.overwrite and not Plan(file, replace(self.options, time_minor=False)).has_filter:
                return "has another filter"
            return self._mismatch(plan, file)

    def _read_back(self, plan: Plan, path: Path) -> None:
        try:
            with files.opened_unlocked(path) as file:
                mismatch = self._mismatch(plan, file)
        except ArchiveError as error:
            if error.path != str(path):
                raise
            mismatch = f"cannot be read back ({error.cause})"
        if mismatch:
            raise Refusal(f"the result {mismatch}, and was discarded")

    def _finish(self, path: Path, out: BinaryIO, *, keep_time: bool) -> None:
        in_place = self.task.target is None
        staging.take_permissions(self.task.source, path, owner=in_place)
        if not keep_time:
            os.utime(path)
        self.resources.begin("syncing", 1)
        self.resources.advance(0)
        started = time.monotonic()
        with blame(self.target):
            os.fsync(out.fileno())
        if _identity(self.task.source.stat()) != _identity(self.status):
            raise Refusal("it changed while it was being read, so the result was discarded")
        with blame(self.target):
            staging.publish(path, self.target, replace=in_place or self.options.overwrite)
        self.result.sync_seconds = time.monotonic() - started
