"""Reading the raw files of an externally stored dataset. HDF5 would give zeros past the end of one."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from typing import BinaryIO

from ..errors import ArchiveError, Problem, blame
from ..hdf5 import files
from ..hdf5.stored import Stored


def external_problems(data: Stored, original: Stored | None) -> Iterator[Problem]:
    """What is missing from the raw files of `data`, or differs from those of its `original`."""
    for name, span in _segments(data):
        try:
            with ExitStack() as stack:
                sides = [data] if original is None else [data, original]
                streams = [stack.enter_context(_open(_locate(side, name), span)) for side in sides]
                with blame(streams[0].name):
                    pieces = zip(*(files.read_range(stream, span) for stream in streams), strict=True)
                    same = all(piece[0] == piece[-1] for piece in pieces)
            if not same:
                yield Problem(data.name, None, f"external file {streams[0].name}: the values differ")
        except ArchiveError as error:
            yield Problem(data.name, None, f"external file {error}")


def _segments(data: Stored) -> Iterator[tuple[str, range]]:
    left = data.nbytes
    for index in range(data.settings.get_external_count()):
        name, offset, room = data.settings.get_external(index)
        if used := min(room, left):
            yield os.fsdecode(name), range(offset, offset + used)
        left -= used


def _locate(data: Stored, name: str) -> str:
    """HDF5 looks in the working folder, where readers then go; a tree's raw files lie beside their file."""
    home = os.path.dirname(data.filename)
    if prefix := os.environ.get("HDF5_EXTFILE_PREFIX"):
        return os.path.join(prefix.replace("${ORIGIN}", home or "."), name)
    beside = os.path.join(home, name)
    return name if os.path.exists(name) and not os.path.exists(beside) else beside


def _open(path: str, span: range) -> BinaryIO:
    with blame(path):
        if os.path.isfile(path) and (size := os.path.getsize(path)) < span.stop:
            raise ArchiveError(path, f"it is cut off, at {size} of {span.stop} bytes")
        return files.open_regular(path)
