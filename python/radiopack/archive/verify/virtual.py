"""Finding the sources of a virtual dataset. HDF5 would give fill values for one that it cannot open."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import h5py
from h5py import h5d, h5o, h5s

from ..errors import ArchiveError, blame
from ..hdf5 import files
from ..hdf5.boxes import Shape
from ..hdf5.library import Id
from ..hdf5.stored import Stored

_PLACEHOLDER = re.compile("%[%b]")


@dataclass
class Source:
    """A dataset that a virtual one shows, and how large the mappings take it to be."""

    file: str
    dataset: str
    elements: int = 0
    ends: set[Shape] = field(default_factory=set)

    @contextmanager
    def opened(self, virtual: Stored) -> Iterator[tuple[h5py.File, Stored]]:
        """Raises ArchiveError if the source is not there, or too small."""
        path = _locate(self.file, virtual.filename)
        with files.opened(path) as file, blame(path):
            name = b"/" + os.fsencode(self.dataset).lstrip(b"/")
            try:
                found = h5o.open(file.id, name)
            except KeyError:
                found = None
            if not isinstance(found, h5d.DatasetID):
                raise ArchiveError(path, f"it has no dataset {self.dataset}")
            data = Stored(found, name, path)
            if data.size < self.elements or not all(_holds(data.shape, end) for end in self.ends):
                raise data.error("is smaller than its mapping")
            yield file, data


def _holds(shape: Shape, end: Shape) -> bool:
    return len(shape) == len(end) and all(last < length for last, length in zip(end, shape, strict=True))


def sources(data: Stored) -> list[Source]:
    found: dict[tuple[str, str], Source] = {}
    for index in range(data.settings.get_virtual_count()):
        place = data.settings.get_virtual_vspace(index)
        if place.get_select_type() == h5s.SEL_NONE:
            continue
        names = data.settings.get_virtual_filename(index), data.settings.get_virtual_dsetname(index)
        part, axis = data.settings.get_virtual_srcspace(index), _unlimited_axis(place)
        numbered = any("%b" in _PLACEHOLDER.findall(name) for name in names)
        for block in range(_blocks(place, axis, data.shape) if numbered and axis is not None else 1):
            file, dataset = (_filled_in(name, block) for name in names)
            source = found.setdefault((file, dataset), Source(file, dataset))
            if axis is None:
                source.elements = max(source.elements, place.get_select_npoints())
            if part.get_select_type() == h5s.SEL_HYPERSLABS and _unlimited_axis(part) is None:
                source.ends.add(part.get_select_bounds()[1])
    return list(found.values())


def _unlimited_axis(space: Id) -> int | None:
    if space.get_select_type() != h5s.SEL_HYPERSLABS or not space.is_regular_hyperslab():
        return None
    _, _, counts, blocks = space.get_regular_hyperslab()
    return next((n for n, pair in enumerate(zip(counts, blocks, strict=True)) if h5s.UNLIMITED in pair), None)


def _blocks(place: Id, axis: int, shape: Shape) -> int:
    """How many numbered sources the dataset's present shape takes in. With none, it shows nothing."""
    starts, strides, _, _ = place.get_regular_hyperslab()
    return max(1, math.ceil((shape[axis] - starts[axis]) / strides[axis]))


def _filled_in(name: str, block: int) -> str:
    return _PLACEHOLDER.sub(lambda found: "%" if found[0] == "%%" else str(block), name)


def _locate(name: str, owner: str) -> str:
    """In the order of the reference manual's page on H5Pset_virtual."""
    if name == ".":
        return owner
    home, short = os.path.dirname(owner), os.path.basename(name) if os.path.isabs(name) else name
    prefixes = os.environ.get("HDF5_VDS_PREFIX", "").replace("${ORIGIN}", home or ".").split(os.pathsep)
    folders = [*filter(None, prefixes), home, "", os.path.dirname(os.path.realpath(owner))]
    usual = os.path.join(home, name)
    tried = [usual] * os.path.isabs(name) + [os.path.join(folder, short) for folder in folders]
    return next(filter(os.path.exists, tried), usual)
