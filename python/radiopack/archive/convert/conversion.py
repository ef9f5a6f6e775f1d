"""`convert`: one file or a folder tree, here or on a cluster."""

import os
import stat
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..errors import ArchiveError, StrPath, blame, cause_of
from ..hdf5 import files
from ..hdf5.resources import Progress
from . import staging
from .options import Conversion, FileResult, Options
from .plan import View, views
from .task import Task, attempt, run_task


def convert(
    source: StrPath,
    target: StrPath | None = None,
    *,
    in_place: bool = False,
    preset: str = "default",
    fraction: float = 0.0,
    samples: float | None = None,
    time_minor: bool = False,
    filter: str = "radiopack",
    threads: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    force: bool = False,
) -> Conversion:
    """Convert an HDF5 file or a folder tree, and compare each result with its source before it is named.

    A single file that fails raises ArchiveError. In a tree the others go on, so look at the result's `ok`.

    Args:
        source: A file or a folder.
        target: The new file or folder. Give either this or `in_place`.
        in_place: Replace the source.
        preset: "fast", "default" or "max".
        fraction: Above 0, round the visibilities or spectra, adding at most this share of the noise variance.
        samples: Bandwidth times integration time, instead of the file's own figures.
        time_minor: Move the time axis last.
        filter: "radiopack", "bitshuffle" or "none".
        threads: For each file. The default is every core, or 1 on a cluster.
        scheduler: The address of a Dask scheduler, whose workers see the same paths.
        overwrite: Replace an existing target.
        progress: Called with a description, the work done and the work in all.
        force: Go ahead where only caution forbids it, as with a read-only file in place.
    """
    if (target is None) != bool(in_place):
        raise ValueError("give either a target or in_place, and not both")
    options = Options(preset, fraction, samples, time_minor, filter, threads, overwrite, in_place, force)
    task = Task(Path(source), None if target is None else Path(target), options)
    started = time.monotonic()
    with blame(source):
        is_tree = stat.S_ISDIR(os.stat(source).st_mode)
    if is_tree:
        results = _convert_tree(task, scheduler, progress)
    else:
        results = [_convert_file(task, scheduler, progress)]
    return Conversion(results, time.monotonic() - started)


def _convert_file(task: Task, scheduler: str | None, progress: Progress | None) -> FileResult:
    target = task.target or task.source.resolve()
    staging.clear_leftovers(target.parent, target)
    if scheduler is None:
        return run_task(task, progress)
    from . import cluster

    (outcome,) = (outcome for _, outcome in cluster.run([task], scheduler))
    staging.clear_leftovers(target.parent, target)
    if isinstance(outcome, ArchiveError):
        raise outcome
    return outcome


def _convert_tree(root: Task, scheduler: str | None, progress: Progress | None) -> list[FileResult]:
    if root.target is not None:
        source, target = Path(os.path.realpath(root.source)), Path(os.path.realpath(root.target))
        if source == target:
            raise ArchiveError(root.target, "it is the source itself; use --in-place to replace it")
        if source in target.parents or target in source.parents:
            raise ArchiveError(root.target, "the source and the target folder lie one inside the other")
    tasks, results = _walk(root)
    if root.options.time_minor:
        shown = _views_in(tasks)
        tasks = [replace(task, views=tuple(v for v in shown if v.shows(str(task.source)))) for task in tasks]
    sizes = {task.source: _size(task.source) for task in tasks}
    done, total = 0, sum(sizes.values())

    def here() -> Iterator[tuple[Task, FileResult | ArchiveError]]:
        for task in tasks:

            def within_file(activity: str, part: float, whole: float, source: Path = task.source) -> None:
                half = part / max(whole, 1) + {"converting": 0, "verifying": 1}.get(activity, 2)
                if progress:
                    progress(f"{activity} {source.name}", done + sizes[source] * min(half / 2, 1), total)

            yield task, attempt(task, within_file)

    if scheduler is None:
        outcomes = here()
    else:
        from . import cluster

        outcomes = cluster.run(tasks, scheduler)
    for task, outcome in outcomes:
        results.append(task.result(outcome) if isinstance(outcome, ArchiveError) else outcome)
        done += sizes[task.source]
        if progress:
            progress(f"{results[-1].status} {task.source.name}", done, total)
    # A worker that was killed has left its temporary file.
    for folder in {(task.target or task.source).parent for task in tasks} if scheduler else ():
        staging.clear_leftovers(folder)
    return sorted(results, key=lambda result: result.source)


def _size(path: Path) -> int:
    try:
        return path.lstat().st_size
    except OSError:
        return 0


def _walk(root: Task) -> tuple[list[Task], list[FileResult]]:
    """Make the target's folders. Gives a task for all that is not a folder, and the folders that failed."""
    tasks, failures, waiting = [], [], [root]
    while waiting:
        folder = waiting.pop()
        try:
            entries = _enter(folder, is_root=folder is root)
        except ArchiveError as error:
            if folder is root:
                raise
            failures.append(folder.result(error))
            continue
        for entry in entries:
            task = Task(
                Path(entry.path), folder.target and folder.target / entry.name, root.options, in_tree=True
            )
            if entry.is_dir(follow_symlinks=False):
                waiting.append(task)
            elif not staging.is_temporary(entry.name):
                tasks.append(task)
    return sorted(tasks, key=lambda task: task.source), failures


def _enter(folder: Task, *, is_root: bool) -> list[os.DirEntry[str]]:
    with blame(folder.source), os.scandir(folder.source) as listing:
        entries, mode = list(listing), stat.S_IMODE(folder.source.stat().st_mode)
    if folder.target is not None:
        if folder.target.is_symlink() and not is_root:
            raise ArchiveError(folder.target, "it is a symbolic link, where the source has a folder")
        try:
            folder.target.mkdir(mode | stat.S_IRWXU, parents=True, exist_ok=True)
        except OSError as error:
            raise ArchiveError(folder.target, f"cannot make this folder: {cause_of(error)}") from error
    staging.clear_leftovers(folder.target or folder.source)
    return entries


def _views_in(tasks: list[Task]) -> list[View]:
    found: list[View] = []
    for task in tasks:
        # A file that cannot be read is reported when its turn comes.
        with suppress(ArchiveError), blame(task.source), files.opened(task.source) as file:
            found += views(file)
    return found
