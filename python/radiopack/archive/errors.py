"""The one error of the archive tools, and how other errors become it."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

StrPath = str | os.PathLike[str]

_WRITE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)


@dataclass(frozen=True)
class Problem:
    """`position` is the origin of a bad chunk, or the first element of a chunk that differs."""

    path: str
    position: tuple[int, ...] | None
    cause: str

    def __str__(self) -> str:
        place = f" at {self.position}" if self.position else ""
        return plain(f"{self.path}{place}: {self.cause}")


class ArchiveError(Exception):
    """A file could not be read, converted or written. The text is one printable line."""

    def __init__(self, path: StrPath, cause: str) -> None:
        self.path, self.cause = os.fspath(path), cause
        super().__init__(self.path, cause)

    def __str__(self) -> str:
        return plain(f"{self.path}: {self.cause}")


class Unreadable(ArchiveError):
    """Part of a dataset cannot be read."""

    def __init__(self, path: StrPath, problem: Problem) -> None:
        super().__init__(path, str(problem))
        self.problem = problem
        self.args = (self.path, problem)


class OptionError(ValueError):
    """An option that cannot be used. The text starts with its name."""


class Refusal(Exception):
    """A cause that `blame` has yet to tie to its file."""


def plain(text: str) -> str:
    """`text` with everything that a terminal could act on written as an escape."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def as_text(name: bytes) -> str:
    """A name from a file, which need not be UTF-8."""
    return name.decode(errors="backslashreplace")


def _error_number(error: Exception) -> int | None:
    # h5py sets `errno` on only some of its errors, but HDF5's text has it.
    found = re.search(r", errno = (\d+), error message", str(error))
    return int(found[1]) if found else getattr(error, "errno", None)


def cause_of(error: Exception) -> str:
    """The short reason for an error from the system or from HDF5."""
    if number := _error_number(error):
        return os.strerror(number).lower()
    if isinstance(error, MemoryError):
        return "out of memory"
    text = error.args[0] if len(error.args) == 1 else error
    return " ".join(str(text).split()) or type(error).__name__


@contextmanager
def blame(path: StrPath, *, writing: StrPath | None = None) -> Iterator[None]:
    """Tie errors to `path`, or to the file that we are `writing` if only a write can cause them."""
    try:
        yield
    except Refusal as error:
        raise ArchiveError(path, str(error)) from None
    # h5py reports a damaged file as any of these.
    except (OSError, RuntimeError, LookupError, ValueError, TypeError, MemoryError, OverflowError) as error:
        if writing is not None and _error_number(error) in _WRITE_ERRORS:
            raise ArchiveError(writing, f"cannot be written: {cause_of(error)}") from error
        raise ArchiveError(path, cause_of(error)) from error
