"""Spreading work over threads, in bounded memory."""

import itertools
import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

# Waking a thread costs as much as a small chunk, so each gets about this much at a time.
_BATCH_BYTES = 1 << 20


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def mapped(
    function: Callable[[T], R], items: Iterable[T], count: int, item_bytes: int, threads: int
) -> Generator[R, None, None]:
    """Like `map`, for about `count` items. They are drawn on this thread, only a little ahead of the work."""
    if threads == 1:
        yield from map(function, items)
        return
    # Enough batches that the threads finish together.
    size, source = max(1, min(_BATCH_BYTES // item_bytes, count // (4 * threads))), iter(items)
    pool, tasks = ThreadPoolExecutor(threads), deque[Future[list[R]]]()
    try:
        while batch := list(itertools.islice(source, size)):
            tasks.append(pool.submit(list, map(function, batch)))
            while tasks and (len(tasks) > 2 * threads or tasks[0].done()):
                yield from tasks.popleft().result()
        while tasks:
            yield from tasks.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
