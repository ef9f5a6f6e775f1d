"""Folder trees: a task for each file, and the running of them, here or on a cluster."""

import os
import stat
from collections.abc import Generator
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from ..errors import ArchiveError, blame
from ..hdf5 import files
from ..hdf5.folders import is_temporary
from ..hdf5.resources import Progress
from . import cluster, originals, staging
from .dispatch import attempt
from .options import FileResult
from .task import Task
from .views import View, views


def convert_tree(
    root: Task, scheduler: str | None, progress: Progress | None
) -> Generator[FileResult, None, None]:
    """Each file's result, as it finishes."""
    if root.target is not None:
        source, target = Path(os.path.realpath(root.source)), Path(os.path.realpath(root.target))
        if source == target or (target.exists() and target.samefile(source)):
            raise ArchiveError(root.target, "it is the source itself; use --in-place to replace it")
        if source in target.parents or target in source.parents:
            raise ArchiveError(root.target, "the source and the target folder lie one inside the other")
    tasks, failures = _walk(root)
    tasks, unnamed = originals.all_renamed(tasks)
    yield from failures + unnamed
    if root.options.time_minor:
        shown = _views_in(tasks)
        tasks = [replace(task, views=tuple(v for v in shown if v.shows(str(task.source)))) for task in tasks]
    sizes = {task.source: _size(task.source) for task in tasks}
    done, total = 0, sum(sizes.values())

    def here() -> Generator[tuple[Task, FileResult | ArchiveError], None, None]:
        for task in tasks:

            def within_file(activity: str, part: float, whole: float, source: Path = task.source) -> None:
                half = part / max(whole, 1) + {"converting": 0, "verifying": 1}.get(activity, 2)
                if progress:
                    progress(f"{activity} {source.name}", done + sizes[source] * min(half / 2, 1), total)

            yield task, attempt(task, within_file)

    with closing(here() if scheduler is None else cluster.run(tasks, scheduler)) as outcomes:
        for task, outcome in outcomes:
            result = task.result(outcome) if isinstance(outcome, ArchiveError) else outcome
            yield result
            done += sizes[task.source]
            if progress:
                progress(f"{result.status} {task.source.name}", done, total)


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
            elif not is_temporary(entry.name):
                tasks.append(task)
    return sorted(tasks, key=lambda task: task.source), failures


def _enter(folder: Task, *, is_root: bool) -> list[os.DirEntry[str]]:
    with blame(folder.source), os.scandir(folder.source) as listing:
        entries, mode = list(listing), stat.S_IMODE(folder.source.stat().st_mode)
    if folder.target is not None and folder.target.is_symlink() and not is_root:
        raise ArchiveError(folder.target, "it is a symbolic link, where the source has a folder")
    if folder.options.dry_run:
        return entries
    if folder.target is not None:
        staging.make_folder(folder.target, mode | stat.S_IRWXU)
    staging.clear_leftovers(folder.target or folder.source)
    return entries


def _views_in(tasks: list[Task]) -> list[View]:
    found: list[View] = []
    for task in tasks:
        # A file that cannot be read is reported when its turn comes.
        with suppress(ArchiveError), blame(task.source), files.opened(task.source) as file:
            found += views(file)
    return found
