"""Writing under a temporary name, so that a final name never holds half a file."""

import errno
import fcntl
import functools
import hashlib
import os
import re
import secrets
import shutil
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..errors import ArchiveError, Refusal, cause_of
from ..hdf5 import files
from ..hdf5.folders import TEMPORARY

EXISTS = "it exists already; --overwrite replaces it"
# A file of another host counts as abandoned when it has not changed for this long.
_ABANDONED_SECONDS = 24 * 3600
_in_use: set[str] = set()


def _digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:12]


def _prefix(target: Path) -> str:
    # A hash, since the name itself may be as long as names can be.
    return f".radiopack-{_digest(target.name)}-"


@functools.cache
def _host() -> str:
    """Equal for processes that see each other's numbers, which a container's and its host's do not."""
    try:
        return _digest(Path("/proc/sys/kernel/random/boot_id").read_text() + os.readlink("/proc/self/ns/pid"))
    except OSError:
        return _digest(os.uname().nodename)


def temporary_name(target: Path, run: str = "") -> Path:
    """It names its owner. A lock would not do: many file systems have none, or none across hosts."""
    return target.parent / f"{_prefix(target)}{_host()}-{os.getpid()}-{run}-{secrets.token_hex(6)}.tmp"


@contextmanager
def reserved(target: Path, run: str = "") -> Iterator[Path]:
    """A name beside `target`, which other runs leave alone. Whatever has it after the block is deleted."""
    path = temporary_name(target, run)
    _in_use.add(path.name)
    try:
        yield path
    finally:
        with suppress(OSError):
            path.unlink()
        _in_use.discard(path.name)


@contextmanager
def temporary(target: Path, run: str = "") -> Iterator[tuple[Path, BinaryIO]]:
    """A private file beside `target`, gone after the block."""
    with reserved(target, run) as path:
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o600)
        except OSError as error:
            raise ArchiveError(target, f"cannot write in its folder: {cause_of(error)}") from error
        with open(descriptor, "r+b", buffering=0) as stream:
            yield path, stream


def clear_leftovers(folder: Path, target: Path | None = None, ended_run: str | None = None) -> None:
    """Delete the temporary files of killed runs: those for `target`, or all of them."""
    prefix = _prefix(target) if target else ""
    with suppress(OSError):
        for name in os.listdir(folder):
            with suppress(OSError, Refusal):
                parts = TEMPORARY.fullmatch(name) if name.startswith(prefix) else None
                if parts and ((ended_run and parts["run"] == ended_run) or _is_abandoned(folder, parts)):
                    (folder / name).unlink()


def _is_abandoned(folder: Path, parts: re.Match[str]) -> bool:
    path = folder / parts.string
    if parts["host"] == _host():
        process = int(parts["process"])
        return path.name not in _in_use if process == os.getpid() else not _is_running(process)
    if parts["host"] is None and not path.is_symlink():
        # Release 0.1 named no owner, and held a lock.
        with files.open_regular(path) as stream:
            if (unlocked := files.try_lock(stream, fcntl.LOCK_SH)) is not None:
                return unlocked
    return time.time() - path.lstat().st_ctime > _ABANDONED_SECONDS


def _is_running(process: int) -> bool:
    try:
        os.kill(process, 0)
    except OSError as error:
        return error.errno != errno.ESRCH
    return True


def make_folder(folder: Path, mode: int = 0o777) -> None:
    try:
        missing = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(mode, parents=True, exist_ok=True)
        # A synced file is still lost with a folder that is not.
        for path in missing:
            _sync_folder(path.parent)
    except OSError as error:
        raise ArchiveError(folder, f"cannot make this folder: {cause_of(error)}") from error


def take_permissions(source: Path, path: Path, *, owner: bool) -> None:
    """Give `path` the mode, times and extended attributes of `source`, and its `owner` where we may."""
    status = source.stat()
    if owner:
        for user, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):
                os.chown(path, user, group)
    try:
        shutil.copystat(source, path)
    except OSError as error:
        # Some file systems have no permissions to set.
        if error.errno not in (errno.EPERM, errno.ENOTSUP, errno.ENOSYS):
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
    _sync_folder(target.parent)


def _sync_folder(path: Path) -> None:
    try:
        folder = os.open(path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
    except OSError as error:
        # Not every folder can be opened or synced.
        if error.errno not in (errno.EACCES, errno.EINVAL, errno.ENOTSUP):
            raise
