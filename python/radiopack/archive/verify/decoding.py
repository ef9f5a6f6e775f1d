"""Decoding every chunk of a file."""

from collections.abc import Generator, Iterator

import h5py
from h5py import h5a, h5d

from ..errors import ArchiveError, Problem, Unreadable, as_text, blame
from ..hdf5 import files, library
from ..hdf5.boxes import Box, cells
from ..hdf5.resources import Resources
from ..hdf5.stored import Stored


def damage(file: h5py.File, resources: Resources) -> Generator[Problem, None, None]:
    """Everything in the file that cannot be read."""
    for path, item in files.objects(file):
        try:
            with blame(file.filename):
                for name in files.attribute_names(item):
                    with library.attribute_values(h5a.open(item, name)):
                        pass
                if isinstance(item, h5d.DatasetID):
                    yield from bad_chunks(Stored(item, path, file.filename), resources)
        except ArchiveError as error:
            yield Problem(as_text(path), None, error.cause.removeprefix(f"{as_text(path)} "))


def bad_chunks(data: Stored, resources: Resources) -> Iterator[Problem]:
    """What cannot be read of the values that the dataset itself holds."""
    if data.elsewhere:
        return
    data.check_filters()
    # Worked out here, before the threads share them.
    grid, block, _ = data.chunks or data.block, data.block, data.written

    def check(box: Box) -> tuple[int, Problem | None]:
        try:
            size = 0
            for part in [box] if data.flat else cells(box, block):
                with library.reclaiming(data.read_chunk(part), data.type) as values:
                    size += values.nbytes
        except Unreadable as error:
            return 0, error.problem
        return size, None

    with resources.job():
        for size, problem in resources.map(check, data.written_cells(grid), data.chunk_bytes):
            resources.advance(size)
            if problem:
                yield problem
