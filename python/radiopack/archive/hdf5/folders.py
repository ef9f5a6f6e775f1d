"""Finding the HDF5 files among several paths and in folder trees."""

import os
import re
from collections.abc import Iterable, Iterator

from ..errors import ArchiveError, StrPath, blame
from . import files

Paths = StrPath | Iterable[StrPath]

# The target, the host, the process, the run on a cluster, and a random part.
TEMPORARY = re.compile(
    r"\.radiopack-[0-9a-f]{12}-(?:(?P<host>[0-9a-f]{12})-(?P<process>\d{1,9})-(?P<run>[0-9a-f]*)-)?"
    r"[0-9a-f]{12}\.tmp"
)
# A file of such a name that is not HDF5 has lost its header, and must not be passed over.
_SUFFIXES = (".h5", ".hdf5", ".uvh5")


def is_temporary(name: str) -> bool:
    """Whether this names a result that a conversion has not finished."""
    return TEMPORARY.fullmatch(name) is not None


def listed(paths: Paths) -> list[str]:
    found = [os.fsdecode(p) for p in ([paths] if isinstance(paths, str | bytes | os.PathLike) else paths)]
    if not found:
        raise ValueError("file must name at least one file or folder")
    return found


def is_one_file(paths: Paths) -> bool:
    return isinstance(paths, str | bytes | os.PathLike) and not os.path.isdir(paths)


def is_folder(path: str) -> bool:
    """Links to folders do not count, since they may lead in a circle."""
    return os.path.isdir(path) and not os.path.islink(path)


def names_in(folder: str) -> list[str]:
    with blame(folder):
        return sorted(name for name in os.listdir(folder) if not is_temporary(name))


def holds_hdf5(path: str) -> bool:
    """Whether this is a regular file with HDF5's signature."""
    if not os.path.isfile(path):
        return False
    with blame(path), files.open_regular(path) as stream:
        return files.is_hdf5(stream)


def size_of(path: str) -> int:
    return os.path.getsize(path) if os.path.isfile(path) else 0


def hdf5_files(paths: Iterable[str]) -> Iterator[str | ArchiveError]:
    """Each named file, and the HDF5 files under each named folder. What cannot be searched is an error."""
    for path in paths:
        found = list(_under(path)) if os.path.isdir(path) else [path]
        yield from found or [ArchiveError(path, "it holds no HDF5 files")]


def _under(root: str) -> Iterator[str | ArchiveError]:
    waiting = [root]
    while waiting:
        path = waiting.pop()
        try:
            if path == root or is_folder(path):
                waiting += (os.path.join(path, name) for name in reversed(names_in(path)))
            elif (path.lower().endswith(_SUFFIXES) and not os.path.isdir(path)) or _is_hdf5(path):
                yield path
        except ArchiveError as error:
            yield error


def _is_hdf5(path: str) -> bool:
    # A folder may be listable, and yet hide what its entries are.
    with blame(path):
        os.lstat(path)
    return holds_hdf5(path)
