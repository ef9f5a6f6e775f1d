"""What `verify` does beyond decoding, where a FITS or filterbank file or its result is concerned."""

import os
from collections import deque
from collections.abc import Iterator

from ..errors import ArchiveError, Problem, Unreadable, blame
from ..hdf5 import files
from ..hdf5.resources import Resources
from ..hdf5.stored import datasets
from ..verify.whole_file import FileVerification, verify_file
from . import reading, record
from .recognition import is_original


def verify(path: str, against: str | None, exact: bool, resources: Resources) -> FileVerification:
    """Like `verify_file`, but either file may be the original of the other."""
    if against is not None and is_original(against):
        return FileVerification(path, against, problems=list(_faults(path, against, resources)))
    if against is not None and is_original(path):
        return FileVerification(path, against, "other", problems=list(_faults(against, path, resources)))
    if against is not None:
        return verify_file(path, against, exact, resources)
    with files.opened(path) as file, blame(path):
        taken_in = record.is_taken_in(file)
    faults = list(_faults(path, None, resources)) if taken_in else []
    if taken_in and not faults and _holds_nothing_else(path, resources):
        return FileVerification(path)
    # This goes on after a bad chunk, and so names them all.
    result = verify_file(path, None, exact, resources)
    result.problems = result.problems or faults
    return result


def _faults(packed: str, original: str | None, resources: Resources) -> Iterator[Problem]:
    with files.opened(packed) as file:
        try:
            with blame(packed):
                resources.begin("verifying", record.original_of(file).bytes)
                if original is None:
                    deque(reading.pieces(file, resources), 0)
                    return
                with files.open_regular(original) as stream:
                    if found := reading.mismatch(file, stream, resources):
                        yield Problem("/", None, found)
        except ArchiveError as error:
            yield error.problem if isinstance(error, Unreadable) else Problem("/", None, error.cause)


def _holds_nothing_else(path: str, resources: Resources) -> bool:
    with files.opened(path) as file, blame(path), resources.job():
        restored = {record.MAP, *record.shares(reading.regions_of(file, resources))}
        return all(data.name.removeprefix("/") in restored for data in datasets(file))


def partners(new: str, here: set[str], old: str, there: set[str]) -> dict[str, str]:
    """For the names in the folder `new`, the other names that they have in `old`."""
    only_here, only_there, suffix = here - there, there - here, record.SUFFIX
    taken = {
        n + suffix: n for n in only_there if n + suffix in only_here and is_original(os.path.join(old, n))
    }
    given = {
        n: n + suffix for n in only_here if n + suffix in only_there and is_original(os.path.join(new, n))
    }
    return taken | given
