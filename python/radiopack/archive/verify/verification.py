"""`verify`: decoding every chunk of a file, or comparing it with its original."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass

import h5py
from h5py import h5a, h5d

from ..errors import ArchiveError, Problem, StrPath, Unreadable, as_text, blame
from ..hdf5 import files, library
from ..hdf5.boxes import Box, cells
from ..hdf5.resources import Progress, Resources, check_threads
from ..hdf5.stored import Stored, datasets
from .comparison import Comparison


@dataclass(frozen=True)
class Verification:
    """`rounded` and `moved` name the datasets that differ from the original's, as they may."""

    problems: list[Problem]
    rounded: list[str]
    moved: list[str]

    @property
    def ok(self) -> bool:
        return not self.problems


def verify(
    file: StrPath,
    against: StrPath | None = None,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Verification:
    """Decode every chunk of `file`, and if an original is given, compare the two files whole.

    Damage and differences are in the result. A file that cannot be opened raises ArchiveError.
    """
    check_threads(threads)
    resources = Resources(threads, progress)
    with files.opened(file) as opened, blame(file):
        resources.begin("verifying", sum(data.nbytes for data in datasets(opened) if not data.elsewhere))
        if against is None:
            return Verification(list(damage(opened, resources)), [], [])
        with files.opened(against) as original:
            comparison = Comparison(opened, original, resources)
            return Verification(list(comparison.differences()), list(comparison.rounded), comparison.moved)


def damage(file: h5py.File, resources: Resources) -> Generator[Problem, None, None]:
    """Everything in the file that cannot be read."""
    for path, item in files.objects(file):
        try:
            with blame(file.filename):
                for name in files.attribute_names(item):
                    with library.attribute_values(h5a.open(item, name)):
                        pass
                if isinstance(item, h5d.DatasetID):
                    yield from _bad_chunks(Stored(item, path, file.filename), resources)
        except ArchiveError as error:
            yield Problem(as_text(path), None, error.cause.removeprefix(f"{as_text(path)} "))


def _bad_chunks(data: Stored, resources: Resources) -> Iterator[Problem]:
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
