"""Opening HDF5 files for reading, and finding what is in them."""

import errno
import fcntl
import os
import stat
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

import h5py
from h5py import h5, h5a, h5f, h5l, h5o, h5p

from ..errors import ArchiveError, Refusal, StrPath, blame, cause_of
from . import library
from .library import Id

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_LOCKED = "it is locked: another program has it open for writing"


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
            # The header of a tar archive would pass for the user block of its first member.
            return offset == 0 or os.pread(stream.fileno(), 5, 257) != b"ustar"
        offset = max(512, 2 * offset)
    return False


def try_lock(stream: BinaryIO, kind: int) -> bool:
    """Take an flock. A file system that has no locks grants every one."""
    try:
        fcntl.flock(stream, kind | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


@contextmanager
def held(path: StrPath) -> Iterator[BinaryIO]:
    """Open a file, and keep HDF5 writers out of it."""
    with blame(path):
        stream = open_regular(path)
    with stream:
        if not try_lock(stream, fcntl.LOCK_SH):
            raise ArchiveError(path, _LOCKED)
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
            file = _open(path, access_settings())
        with file:
            yield file


def opened_unlocked(path: StrPath) -> h5py.File:
    """Open one of our temporary files, which we have locked ourselves."""
    settings = access_settings()
    settings.set_file_locking(False, True)
    return _open(path, settings)


def _open(path: StrPath, settings: Id) -> h5py.File:
    try:
        return h5py.File(h5f.open(os.fsencode(path), h5f.ACC_RDONLY, settings))
    except (OSError, RuntimeError) as error:
        raise ArchiveError(path, _why_closed(error)) from error


def _why_closed(error: Exception) -> str:
    if "truncated file" in str(error):
        return "it is cut off: the file is shorter than its header says"
    if "already open for write" in str(error):
        return f"{_LOCKED}, or was killed while it had (see h5clear)"
    return f"it is damaged or cut off: {cause_of(error)}"


def margins(file: h5py.File) -> tuple[range, range]:
    """Where the user block is, and any bytes that follow HDF5's own."""
    return range(file.userblock_size), range(library.end_of_data(file.id), os.path.getsize(file.filename))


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


def objects(file: h5py.File) -> Iterator[tuple[bytes, Id]]:
    """Each object once, under its shortest path. Soft and external links are not followed."""
    waiting, seen = deque([b"/"]), {address(h5o.open(file.id, b"/"))}
    while waiting:
        path = waiting.popleft()
        item = h5o.open(file.id, path)
        yield path, item
        for name in link_names(item) if isinstance(item, h5py.h5g.GroupID) else ():
            link = item.links.get_info(name)
            if link.type == h5l.TYPE_HARD and link.u not in seen:
                seen.add(link.u)
                waiting.append(child(path, name))
