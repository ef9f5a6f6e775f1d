"""Opening HDF5 files for reading, and finding what is in them."""

import errno
import fcntl
import os
import re
import stat
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import BinaryIO

import h5py
from h5py import h5, h5a, h5f, h5l, h5o, h5p

from ..errors import ArchiveError, Refusal, StrPath, blame, cause_of
from . import library
from .library import Id

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_PATH_END = 500
LOCKED = "it is locked: another program has it open for writing"


def open_regular(path: StrPath) -> BinaryIO:
    """Open a file, without waiting on a pipe or a device."""
    mode = os.stat(path).st_mode
    if not stat.S_ISREG(mode):
        raise Refusal("it is a folder, not a file" if stat.S_ISDIR(mode) else "it is not a regular file")
    return open(path, "rb")


def is_hdf5(stream: BinaryIO) -> bool:
    size, offset = os.fstat(stream.fileno()).st_size, 0
    while offset < size:
        if os.pread(stream.fileno(), len(_SIGNATURE), offset) == _SIGNATURE:
            return offset == 0 or not _is_member(stream, offset, size)
        offset = max(512, 2 * offset)
    return False


def _extent(stream: BinaryIO, offset: int) -> range:
    """Where the superblock at `offset` says that its data start and end, in the file as it was written."""
    head = os.pread(stream.fileno(), 96, offset).ljust(96, b"\0")
    width, start = (head[9], 12) if head[8] >= 2 else (head[13], 24 + 4 * head[8])
    base, _, end = (int.from_bytes(head[start + n * width :][:width], "little") for n in range(3))
    return range(base, end)


def _is_member(stream: BinaryIO, offset: int, size: int) -> bool:
    """Whether the HDF5 at `offset` lies inside another format, whose header would pass for a user block."""
    own = _extent(stream, offset)
    # It was written to stand alone, and more follows it.
    return (own.start == 0 and offset + own.stop < size) or os.pread(stream.fileno(), 5, 257) == b"ustar"


def try_lock(stream: BinaryIO, kind: int) -> bool | None:
    """Take an flock. None if the file system has no locks."""
    try:
        fcntl.flock(stream, kind | fcntl.LOCK_NB)
    except OSError as error:
        return False if error.errno in (errno.EAGAIN, errno.EACCES) else None
    return True


@contextmanager
def held(path: StrPath) -> Iterator[BinaryIO]:
    """Open a file, and keep HDF5 writers out of it."""
    with blame(path):
        stream = open_regular(path)
    with stream:
        if try_lock(stream, fcntl.LOCK_SH) is False:
            raise ArchiveError(path, LOCKED)
        yield stream


def access_settings() -> Id:
    """We move whole chunks and slabs, so HDF5's caches would only add copies."""
    settings = h5p.create(h5p.FILE_ACCESS)
    settings.set_cache(0, 1, 0, 1.0)
    settings.set_sieve_buf_size(0)
    return settings


@contextmanager
def opened(path: StrPath) -> Iterator[h5py.File]:
    """Open an HDF5 file for reading."""
    with held(path) as stream:
        with blame(path):
            if not is_hdf5(stream):
                raise Refusal("it is not an HDF5 file")
            file = _open(path)
        with file:
            yield file


def _open(path: StrPath) -> h5py.File:
    settings = access_settings()

    def attempt() -> Id:
        return h5f.open(os.fsencode(path), h5f.ACC_RDONLY, settings)

    try:
        # If this process has the file open already, HDF5 insists on the same kind of locking.
        for locking in (True, True), (True, False), (False, False):
            settings.set_file_locking(*locking)
            with _unless_about_locks():
                return h5py.File(attempt())
        return without_locks(path, "rb", settings, attempt)
    except (OSError, RuntimeError) as error:
        raise ArchiveError(path, _why_closed(error)) from error


def without_locks(path: StrPath, mode: str, settings: Id, attempt: Callable[[], Id]) -> h5py.File:
    """The file that `attempt` opens or creates with these `settings`, also where there are no locks."""
    settings.set_file_locking(False, True)
    with _unless_about_locks():
        return h5py.File(attempt())
    # HDF5_USE_FILE_LOCKING overrules that setting, but this slower driver never locks.
    settings.set_fileobj_driver(h5py.h5fd.fileobj_driver, open(path, mode))  # noqa: SIM115
    return h5py.File(attempt())


@contextmanager
def _unless_about_locks() -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:
        if isinstance(error, BlockingIOError) or not re.search(r"unable to lock|file locking", str(error)):
            raise


def _why_closed(error: Exception) -> str:
    if "truncated file" in str(error):
        return "it is cut off: the file is shorter than its header says"
    if "already open for write" in str(error):
        return f"{LOCKED}, or was killed while it had (see h5clear)"
    if isinstance(error, BlockingIOError):
        return LOCKED
    if getattr(error, "errno", None):
        return f"it cannot be opened: {cause_of(error)}"
    if re.search("(family|multi) driver", str(error)):
        return "it is one part of a file that HDF5's family or multi driver wrote"
    return f"it is damaged or cut off: {cause_of(error)}"


def margins(file: h5py.File) -> tuple[range, range]:
    """Where the user block is, and any bytes that follow HDF5's own."""
    with open(file.filename, "rb") as stream:
        start = file.userblock_size
        return range(start), range(start + len(_extent(stream, start)), stream.seek(0, os.SEEK_END))


def read_range(stream: BinaryIO, span: range) -> Iterator[bytes]:
    for start in span[:: 1 << 20]:
        yield os.pread(stream.fileno(), min(1 << 20, span.stop - start), start)


def address(item: Id) -> int:
    """What tells an object from the others in its file, whatever its names."""
    return int(h5o.get_info(item).addr)


def link_names(group: Id) -> list[bytes]:
    """In creation order, if the group tracks it."""
    tracked = group.get_create_plist().get_link_creation_order()
    names: list[bytes] = []
    group.links.iterate(names.append, idx_type=h5.INDEX_CRT_ORDER if tracked else h5.INDEX_NAME)
    return names


def attribute_names(item: Id) -> list[bytes]:
    """In creation order, if the object tracks it."""
    names: list[bytes] = []
    if h5a.get_num_attrs(item):
        tracked = item.get_create_plist().get_attr_creation_order()
        h5a.iterate(item, names.append, index_type=h5.INDEX_CRT_ORDER if tracked else h5.INDEX_NAME)
    return names


def child(path: bytes, name: bytes) -> bytes:
    return path.rstrip(b"/") + b"/" + name


def shortened(path: bytes) -> bytes:
    """A path to keep for messages. Whole paths take memory that grows as the square of their depth."""
    return path if len(path) <= 2 * _PATH_END else path[:_PATH_END] + b"..." + path[-_PATH_END:]


def hard_links(file: h5py.File) -> Iterator[tuple[bytes, int]]:
    """The path and the address of the root and of each hard link, shortest paths first."""
    root = address(h5o.open(file.id, b"/"))
    yield b"/", root
    waiting, seen = deque([(b"/", root)]), {root}
    while waiting:
        path, place = waiting.popleft()
        group = library.open_at(file.id, place)
        for name in link_names(group):
            link = group.links.get_info(name)
            if link.type == h5l.TYPE_HARD:
                yield child(path, name), link.u
                if link.u not in seen and library.is_group(file.id, link.u):
                    waiting.append((child(path, name), link.u))
                seen.add(link.u)


def objects(file: h5py.File) -> Iterator[tuple[bytes, Id]]:
    """Each object once, under its shortest path. Soft and external links are not followed."""
    seen = set()
    for path, place in hard_links(file):
        if place not in seen:
            seen.add(place)
            yield path, library.open_at(file.id, place)
