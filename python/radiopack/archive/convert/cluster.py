"""Running files on a Dask cluster, whose workers may die at any point."""

import os
import pickle
import secrets
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..errors import ArchiveError, cause_of
from . import staging
from .dispatch import attempt
from .options import FileResult
from .task import Task

Outcome = FileResult | ArchiveError


def run(tasks: list[Task], address: str) -> Generator[tuple[Task, Outcome], None, None]:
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
    name = secrets.token_hex(4)
    portable = [_portable(task, name) for task in tasks]

    def outcomes(numbers: list[int]) -> Iterator[tuple[int, Outcome | None]]:
        """None stands for a task that Dask gave up, because too many workers died while they had it."""
        owners = {client.submit(_attempt_once, portable[n], n, pure=False): n for n in numbers}
        for future in dask.as_completed(owners, loop=client.loop):
            number, outcome = owners.pop(future), None
            try:
                outcome = future.result()
            except dask.KilledWorker:
                pass
            # Whatever a worker raised comes back here, such as an ImportError if it lacks radiopack.
            except Exception as error:
                outcome = ArchiveError(tasks[number].source, f"failed on the cluster: {cause_of(error)}")
            # Dask would compute a result that is still wanted again, if its worker died.
            future.release()
            yield number, outcome

    try:
        with client:
            suspects = []
            for number, outcome in outcomes(list(range(len(tasks)))):
                if outcome is None:
                    suspects.append(number)
                else:
                    yield tasks[number], outcome
            # Dask blames every task that a dead worker had. Alone, only the one at fault fails.
            for suspect in suspects:
                ((_, outcome),) = outcomes([suspect])
                task = tasks[suspect]
                yield task, outcome or ArchiveError(task.source, "every worker that took this file died")
            with suppress(OSError, RuntimeError, AttributeError):  # The scheduler may be gone.
                client.set_metadata(["radiopack", name], None)
    finally:
        # A worker that was killed has left its temporary file.
        writing = [task for task in tasks if not task.options.dry_run]
        for folder in {(t.target or (t.source if t.in_tree else t.source.resolve())).parent for t in writing}:
            staging.clear_leftovers(folder, ended_run=name)


def _attempt_once(task: Task, number: int) -> Outcome:
    """The scheduler keeps each outcome, since a worker can die between finishing and being asked for it."""
    import distributed

    client: Any = distributed.get_client()
    key = ["radiopack", task.run, str(number)]
    if earlier := client.get_metadata(key, None):
        outcome: Outcome = pickle.loads(earlier)
    else:
        outcome = attempt(task)
        client.set_metadata(key, pickle.dumps(outcome))
    return outcome


def _portable(task: Task, run: str) -> Task:
    """Workers have other working folders, and Dask gives each task one core."""
    return replace(
        task,
        source=task.source.absolute(),
        target=task.target and task.target.absolute(),
        options=replace(task.options, threads=task.options.threads or 1),
        run=run,
        target_was_free=task.target is not None and not os.path.lexists(task.target),
    )
