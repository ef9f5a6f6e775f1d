"""Writing under a temporary name, so that a final name never holds half a file."""

import errno
import fcntl
import hashlib
import os
import re
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..errors import ArchiveError, Refusal, cause_of
from ..hdf5 import files

EXISTS = "it exists already; --overwrite replaces it"
_TEMPORARY = re.compile(r"\.radiopack-[0-9a-f]{12}-[0-9a-f]{12}\.tmp")


def is_temporary(name: str) -> bool:
    return _TEMPORARY.fullmatch(name) is not None


def _prefix(target: Path) -> str:
    # A hash, since the name itself may be as long as names can be.
    return f".radiopack-{hashlib.sha256(os.fsencode(target.name)).hexdigest()[:12]}-"


def temporary_name(target: Path) -> Path:
    return target.parent / f"{_prefix(target)}{secrets.token_hex(6)}.tmp"


@contextmanager
def temporary(target: Path) -> Iterator[tuple[Path, BinaryIO]]:
    """A private file beside `target`, gone after the block. Its lock tells other runs that it is in use."""
    path = temporary_name(target)
    try:
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o600)
        except OSError as error:
            raise ArchiveError(target, f"cannot write in its folder: {cause_of(error)}") from error
        with open(descriptor, "r+b", buffering=0) as stream:
            files.try_lock(stream, fcntl.LOCK_EX)
            yield path, stream
    finally:
        with suppress(OSError):
            path.unlink()


def clear_leftovers(folder: Path, target: Path | None = None) -> None:
    """Delete the temporary files of killed runs: those for `target`, or all of them."""
    prefix = _prefix(target) if target else ""
    with suppress(OSError):
        for name in os.listdir(folder):
            if is_temporary(name) and name.startswith(prefix):
                with suppress(OSError, Refusal):
                    _delete_unless_locked(folder / name)


def _delete_unless_locked(path: Path) -> None:
    if path.is_symlink():
        path.unlink()
        return
    with files.open_regular(path) as stream:
        if files.try_lock(stream, fcntl.LOCK_SH):
            path.unlink()


def take_permissions(source: Path, path: Path, *, owner: bool) -> None:
    """Give `path` the mode and extended attributes of `source`, and its `owner` where we may."""
    status = source.stat()
    if owner:
        for user, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(PermissionError):
                os.chown(path, user, group)
    try:
        shutil.copystat(source, path)
    except OSError as error:
        # Some file systems have no permissions to set.
        if error.errno not in (errno.EPERM, errno.ENOTSUP):
            raise
    if not owner and status.st_mode & (stat.S_ISUID | stat.S_ISGID):
        path.chmod(stat.S_IMODE(status.st_mode) & 0o777)


def publish(path: Path, target: Path, *, replace: bool) -> None:
    """Give a synced temporary file its final name, and sync that."""
    if replace:
        path.replace(target)
    else:
        try:
            # Unlike a rename, this cannot replace a file that appeared while we worked.
            os.link(path, target)
            path.unlink()
        except OSError:
            if os.path.lexists(target):
                raise ArchiveError(target, EXISTS) from None
            path.rename(target)
    try:
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    except OSError as error:
        # Not every folder can be opened or synced.
        if error.errno not in (errno.EACCES, errno.EINVAL, errno.ENOTSUP):
            raise
