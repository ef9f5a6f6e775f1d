"""Finding a program that has a file open for writing, whether or not it holds a lock.

Linux shows those on this host. Nothing shows those on another.
"""

import errno
import fcntl
import os
import signal
import stat
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO

# These refuse a lease that the server has not delegated, writer or no writer.
_NETWORK_FILE_SYSTEMS = ("nfs", "cifs", "smb")


def find(stream: BinaryIO) -> str | None:
    """Who is writing to the file that we read as `stream`, if anyone can be seen to."""
    refused = _lease_is_refused(stream)
    if refused is False:
        return None
    status = os.fstat(stream.fileno())
    for process in _processes_writing(status):
        return f"process {process}"
    return "another program" if refused and not _is_on_network(status) else None


def _lease_is_refused(stream: BinaryIO) -> bool | None:
    """The kernel grants a read lease only while nobody can write. None if we may not ask for one."""
    if not hasattr(fcntl, "F_SETLEASE"):
        return None
    try:
        # A writer who came while we held the lease would send SIGIO, which kills. SIGURG does nothing.
        fcntl.fcntl(stream, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(stream, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except OSError as error:
        return True if error.errno == errno.EAGAIN else None
    fcntl.fcntl(stream, fcntl.F_SETLEASE, fcntl.F_UNLCK)
    return False


def _processes_writing(status: os.stat_result) -> Iterator[str]:
    for process in filter(str.isdigit, _listing("/proc")):
        for descriptor in _listing(f"/proc/{process}/fd"):
            link = f"/proc/{process}/fd/{descriptor}"
            with suppress(OSError):
                # The link's own mode says how the file was opened.
                if os.lstat(link).st_mode & stat.S_IWUSR and os.path.samestat(os.stat(link), status):
                    yield process


def _listing(folder: str) -> list[str]:
    try:
        return os.listdir(folder)
    except OSError:
        return []


def _is_on_network(status: os.stat_result) -> bool:
    device = f"{os.major(status.st_dev)}:{os.minor(status.st_dev)}"
    with suppress(OSError), open("/proc/self/mountinfo", errors="replace") as mounts:
        kinds = (line.partition(" - ")[2] for line in mounts if line.split()[2] == device)
        return any(kind.startswith(_NETWORK_FILE_SYSTEMS) for kind in kinds)
    return False
