"""Running files on a Dask cluster. Dask runs a lost worker's file again, which is safe at any point."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ..errors import ArchiveError, cause_of
from .options import FileResult
from .task import Task, attempt


def run(tasks: list[Task], address: str) -> Iterator[tuple[Task, FileResult | ArchiveError]]:
    """Each task with its outcome, as they finish."""
    try:
        import distributed
    except ImportError:
        raise ArchiveError(address, "a scheduler needs Dask: pip install 'radiopack[cluster]'") from None
    dask: Any = distributed
    try:
        client = dask.Client(address, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ArchiveError(address, f"cannot reach the scheduler: {cause_of(error)}") from error
    with client:
        futures = client.map(attempt, [_portable(task) for task in tasks], pure=False)
        owners = dict(zip(futures, tasks, strict=True))
        for future in dask.as_completed(futures, loop=client.loop):
            task = owners[future]
            try:
                outcome = future.result()
            except dask.KilledWorker:
                outcome = ArchiveError(task.source, "every worker that took this file died")
            # Whatever a worker raised comes back here, such as an ImportError if it lacks radiopack.
            except Exception as error:
                outcome = ArchiveError(task.source, f"failed on the cluster: {cause_of(error)}")
            yield task, outcome


def _portable(task: Task) -> Task:
    """Workers have other working folders, and Dask gives each task one core."""
    options = replace(task.options, threads=task.options.threads or 1)
    return replace(
        task, source=task.source.absolute(), target=task.target and task.target.absolute(), options=options
    )
