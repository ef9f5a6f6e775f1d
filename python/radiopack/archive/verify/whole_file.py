"""Verifying one file: what it holds, what it shows of other files, and what it says of its own rounding."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Literal

import h5py
from h5py import h5d, h5g, h5l, h5o

from ..errors import ArchiveError, Problem, as_text, blame
from ..hdf5 import files
from ..hdf5.resources import Resources
from ..hdf5.stored import LATER_RELEASE, Stored
from ..rounding.record import Record, recorded
from . import virtual
from .comparison import Comparison
from .decoding import bad_chunks, damage
from .external import external_problems


@dataclass
class FileVerification:
    """What was found in one file.

    Attributes:
        kind: "hdf5" if it was read as HDF5; "other" if it was only compared with its original.
        error: Why it could not be checked at all.
        rounded, moved: The datasets that differ from the original's, as they may.
        lossy: The record of each dataset that was ever rounded.
        unchecked: What the file leads to, but was not read.
    """

    file: str
    against: str | None = None
    kind: Literal["hdf5", "other"] = "hdf5"
    error: str | None = None
    problems: list[Problem] = field(default_factory=list)
    rounded: list[str] = field(default_factory=list)
    moved: list[str] = field(default_factory=list)
    lossy: dict[str, Record] = field(default_factory=dict)
    unchecked: list[Problem] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return self.error is None and not self.problems


def verify_file(path: str, against: str | None, exact: bool, resources: Resources) -> FileVerification:
    """Raises ArchiveError if either file cannot be opened, or its objects cannot be listed."""
    result = FileVerification(path, against)
    with ExitStack() as stack:
        file = stack.enter_context(files.opened(path))
        original = None if against is None else stack.enter_context(files.opened(against))
        stack.enter_context(blame(path))
        size, elsewhere = _survey(file, result)
        resources.begin("verifying", size)
        if original is None:
            result.problems += damage(file, resources)
        else:
            comparison = Comparison(file, original, resources)
            result.problems += comparison.differences()
            result.rounded, result.moved = list(comparison.rounded), comparison.moved
        outside, differing = _Outside(result, resources), {problem.path for problem in result.problems}
        for name in elsewhere:
            data = Stored(h5o.open(file.id, name), name, path)
            twin = None if original is None or data.name in differing else _twin(data, original)
            result.problems += outside.problems(data, twin, ())
    if exact:
        for rounded in result.lossy if against is None else result.rounded:
            result.problems.append(Problem(rounded, None, f"it is not exact: {result.lossy[rounded]}"))
    result.problems = list(_without_repeats(result.problems))
    return result


def _survey(file: h5py.File, result: FileVerification) -> tuple[int, list[bytes]]:
    """Notes the records and external links. Gives the bytes to decode, and the datasets stored elsewhere."""
    size, elsewhere = 0, []
    for path, item in files.objects(file):
        for name in files.link_names(item) if isinstance(item, h5g.GroupID) else ():
            if item.links.get_info(name).type == h5l.TYPE_EXTERNAL:
                cause = f"the link to {as_text(item.links.get_val(name)[0])} was not followed"
                result.unchecked.append(Problem(as_text(files.child(path, name)), None, cause))
        if isinstance(item, h5d.DatasetID):
            data = Stored(item, path, file.filename)
            if data.elsewhere:
                elsewhere.append(path)
            else:
                size += data.nbytes
            try:
                if record := recorded(data):
                    result.lossy[data.name] = record
            except ArchiveError as error:
                result.problems.append(Problem(data.name, None, error.cause.removeprefix(f"{data.name} ")))
    return size, elsewhere


def _twin(data: Stored, original: h5py.File) -> Stored | None:
    """None if the original has no such dataset, which the comparison has reported."""
    try:
        found = h5o.open(original.id, data.path)
    except KeyError:
        return None
    return Stored(found, data.path, original.filename) if isinstance(found, h5d.DatasetID) else None


class _Outside:
    """Checks the values that a file's datasets take from other files."""

    def __init__(self, result: FileVerification, resources: Resources) -> None:
        self._result, self._resources = result, resources
        # Many virtual datasets may show one source.
        self._known: dict[tuple[str, int], tuple[list[Problem], bool]] = {}

    def problems(self, data: Stored, twin: Stored | None, trail: tuple[object, ...]) -> Iterator[Problem]:
        """`trail` holds the virtual datasets through which we came to `data`."""
        if data.layout != h5d.VIRTUAL:
            yield from external_problems(data, twin)
            return
        for source in virtual.sources(data):
            try:
                with source.opened(data) as (file, shown):
                    found, rounded = self._of_source(source, file, shown, twin, (*trail, _identity(data)))
                    if not trail and (record := recorded(shown)):
                        self._result.lossy.setdefault(data.name, record)
                        if rounded and data.name not in self._result.rounded:
                            self._result.rounded.append(data.name)
                yield from (Problem(data.name, None, f"source {shown.filename}: {p}") for p in found)
            except ArchiveError as error:
                yield Problem(data.name, None, f"source {error}")

    def _of_source(
        self,
        source: virtual.Source,
        file: h5py.File,
        shown: Stored,
        twin: Stored | None,
        trail: tuple[object, ...],
    ) -> tuple[list[Problem], bool]:
        """Its problems, and whether it was rounded since its original."""
        key = _identity(shown)
        if key in trail:
            raise shown.error("is its own source")
        if key not in self._known:
            found: list[Problem] = []
            rounded, own = False, os.path.samefile(shown.filename, self._result.file)
            with ExitStack() as stack:
                original, old = stack.enter_context(source.opened(twin)) if twin else (None, None)
                if own:
                    rounded = shown.name in self._result.rounded
                elif old is None or _identity(old) == key:
                    found += bad_chunks(shown, self._resources)
                else:
                    comparison = Comparison(file, original, self._resources)
                    found += comparison.compare_dataset(shown, old)
                    rounded = bool(comparison.rounded)
                if shown.elsewhere:
                    found += self.problems(shown, old, trail)
            self._known[key] = list(_without_repeats(found)), rounded
        return self._known[key]


def _identity(data: Stored) -> tuple[str, int]:
    return os.path.realpath(data.filename), files.address(data.id)


def _without_repeats(problems: list[Problem]) -> Iterator[Problem]:
    """A later release's chunks are told once for each dataset, since there is nothing to find in them."""
    said = set()
    for problem in problems:
        if LATER_RELEASE in problem.cause:
            problem = replace(problem, position=None)
        if problem not in said:
            said.add(problem)
            yield problem
