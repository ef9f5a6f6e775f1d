"""Running one task: the content of its source says whether it is repacked, taken in, restored or copied."""

import os
import time

from ..errors import ArchiveError, blame
from ..fits.recognition import format_of
from ..hdf5 import files
from ..hdf5.resources import Progress
from . import originals, staging
from .options import FileResult
from .repack import repack
from .task import Job, Task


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
        elif originals.was_moved(task):
            result.status = "skipped"
        else:
            with files.held(task.source) as source:
                _run(Job(task, source, result, progress))
    result.seconds = time.monotonic() - started
    return result


def _run(job: Job) -> None:
    kind, alone = format_of(job.source), not job.task.in_tree
    if job.options.restore:
        originals.restore(job)
    elif kind and (alone or job.options.fits):
        originals.take_in(job, kind)
    elif alone or (files.is_hdf5(job.source) and not kind):
        repack(job)
    else:
        job.copy_once()


def _copy_link(task: Task, result: FileResult) -> None:
    target, text = task.target, os.readlink(task.source)
    result.status = "skipped"
    if target is None or (target.is_symlink() and os.readlink(target) == text):
        return
    if os.path.lexists(target) and not task.options.overwrite:
        raise ArchiveError(target, staging.EXISTS)
    if not task.options.dry_run:
        with blame(target), staging.reserved(target, task.run) as link:
            link.symlink_to(text)
            staging.publish(link, target, replace=True)
    result.status = "copied"
