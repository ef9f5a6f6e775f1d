"""`verify`: decoding every chunk of a file, or comparing it with its original."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass

import h5py
from h5py import h5a, h5d

from . import files, native
from .boxes import Box, cells
from .comparison import Comparison
from .errors import ArchiveError, Problem, StrPath, Unreadable, as_text, blame
from .options import check_threads
from .stored import Stored, datasets
from .workshop import Progress, Workshop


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
    workshop = Workshop(threads, progress)
    with files.opened(file) as opened, blame(file):
        workshop.begin("verifying", sum(data.nbytes for data in datasets(opened) if not data.elsewhere))
        if against is None:
            return Verification(list(damage(opened, workshop)), [], [])
        with files.opened(against) as original:
            comparison = Comparison(opened, original, workshop)
            return Verification(list(comparison.differences()), list(comparison.rounded), comparison.moved)


def damage(file: h5py.File, workshop: Workshop) -> Generator[Problem, None, None]:
    """Everything in the file that cannot be read."""
    for path, item in files.objects(file):
        try:
            with blame(file.filename):
                for name in files.attribute_names(item):
                    with native.attribute_values(h5a.open(item, name)):
                        pass
                if isinstance(item, h5d.DatasetID):
                    yield from _bad_chunks(Stored(item, path, file.filename), workshop)
        except ArchiveError as error:
            yield Problem(as_text(path), None, error.cause.removeprefix(f"{as_text(path)} "))


def _bad_chunks(data: Stored, workshop: Workshop) -> Iterator[Problem]:
    if data.elsewhere:
        return
    data.check_filters()
    # Worked out here, before the threads share them.
    grid, block, _ = data.chunks or data.block, data.block, data.written

    def check(box: Box) -> tuple[int, Problem | None]:
        try:
            size = 0
            for part in [box] if data.flat else cells(box, block):
                with native.reclaiming(data.read_chunk(part), data.type) as values:
                    size += values.nbytes
        except Unreadable as error:
            return 0, error.problem
        return size, None

    with workshop.job():
        for size, problem in workshop.map(check, data.written_cells(grid), data.chunk_bytes):
            workshop.advance(size)
            if problem:
                yield problem
