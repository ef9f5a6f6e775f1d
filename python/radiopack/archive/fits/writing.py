"""Filling the new file, in one pass over the original."""

import hashlib
import math
from collections.abc import Callable, Iterator
from ctypes import c_uint64
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np
from h5py import h5d, h5f, h5g, h5p, h5s, h5t

from ...chunk import encode
from ..hdf5 import files, library
from ..hdf5.boxes import Box, cells, corner, extent, whole, within
from ..hdf5.library import Id, Raw
from ..hdf5.resources import Resources, created
from ..hdf5.stored import Stored
from ..rounding.record import filter_of
from . import bands, record
from .excerpts import read_exactly
from .forms import Dataset
from .plan import Plan
from .samples import Bytes

# Gives the chunks and filters of the dataset at a path, whose band may have at most so many elements.
Storage = Callable[[str, Dataset, int], Id]

# Past its own limit of 8, HDF5 spends 2 kB on an index of links or attributes. This long a list is quick.
_LISTED_ENTRIES = 256


def write(
    plan: Plan, source: BinaryIO, path: Path, storage: Storage, resources: Resources, *, for_1_8: bool = False
) -> None:
    """The format of HDF5 1.10 spares each dataset the 2 kB of a chunk index, unless it must be `for_1_8`."""
    access = files.access_settings()
    access.set_libver_bounds(h5f.LIBVER_V18 if for_1_8 else h5f.LIBVER_V110, h5f.LIBVER_V110)
    # HDF5 would claim space 2 kB at a time, and leave what it does not use.
    for setter in ("H5Pset_meta_block_size", "H5Pset_small_data_block_size"):
        library.call(setter, access, c_uint64(0))
    with created(path, access, _group_settings(h5p.FILE_CREATE)) as file, resources.job():
        for name, attributes in plan.groups.items():
            group = h5g.create(file.id, name.encode(), gcpl=_group_settings(h5p.GROUP_CREATE))
            _set_attributes(h5py.Group(group), attributes)
        filling = _Filling(plan, file, storage)
        for sink, box, chunk in resources.map(_packed, filling.tiles(source, resources), bands.PIECE_BYTES):
            if isinstance(chunk, bytes):
                sink.data.id.write_direct_chunk(corner(box), chunk)
            else:
                library.write(sink.data.id, sink.data.type, box, chunk)
        record.Original(plan.format, plan.name, plan.bytes, filling.digest.hexdigest()).write(file)


def _group_settings(kind: Id) -> Id:
    settings = h5p.create(kind)
    settings.set_obj_track_times(False)
    library.call("H5Pset_link_phase_change", settings, _LISTED_ENTRIES, _LISTED_ENTRIES)
    return settings


def _set_attributes(owner: Any, attributes: dict[str, Any]) -> None:
    for key, value in attributes.items():
        owner.attrs[key] = value


class _Sink:
    """A new dataset, which takes its bytes in order."""

    def __init__(self, file: h5py.File, path: str, dataset: Dataset, settings: Id) -> None:
        settings.set_obj_track_times(False)
        settings.set_attr_phase_change(_LISTED_ENTRIES, _LISTED_ENTRIES)
        library.call("H5Pset_dset_no_attrs_hint", settings, 1)
        space = h5s.create_simple(dataset.shape)
        made = h5d.create(file.id, path.encode(), h5t.py_create(dataset.dtype), space, settings)
        _set_attributes(h5py.Dataset(made), dataset.attributes)
        self.data, self._unpacked = Stored(made, path.encode(), file.filename), dataset.unpacked
        self.chunks, self.dtype = settings.get_chunk(), self.data.dtype
        self.filter = filter_of(self.data)
        self._bands = cells(whole(dataset.shape), bands.around(self.chunks, dataset.shape))
        self._box: Box = ()
        self._band, self._filled, self.missing = np.empty(0, np.uint8), 0, dataset.nbytes

    def add(self, piece: Bytes) -> Iterator[tuple["_Sink", Box, Raw]]:
        """Gives the chunks that `piece` completes."""
        piece = self._unpacked.unpack(piece) if self._unpacked else piece
        self.missing -= piece.size
        while piece.size:
            if not self._filled:
                self._box = next(self._bands)
                self._band = np.empty(math.prod(extent(self._box)) * self.dtype.itemsize, np.uint8)
            count = min(piece.size, self._band.size - self._filled)
            self._band[self._filled : self._filled + count] = piece[:count]
            piece, self._filled = piece[count:], (self._filled + count) % self._band.size
            if not self._filled:
                values = self._band.view(self.data.raw).reshape(extent(self._box))
                yield from (
                    (self, box, values[within(box, self._box)]) for box in cells(self._box, self.chunks)
                )


def _packed(tile: tuple[_Sink, Box, Raw]) -> tuple[_Sink, Box, bytes | Raw]:
    sink, box, values = tile
    if sink.filter is None:
        return tile
    if values.shape != sink.chunks:
        padded = np.zeros(sink.chunks, values.dtype)
        padded[whole(values.shape)] = values
        values = padded
    return (
        sink,
        box,
        encode(
            np.ascontiguousarray(values).view(sink.dtype), sink.filter.preset, sink.filter.codec, threads=1
        ),
    )


class _Filling:
    """A dataset is made when its first byte comes, and let go after its last: there may be very many."""

    def __init__(self, plan: Plan, file: h5py.File, storage: Storage) -> None:
        self._plan, self._file, self._storage = plan, file, storage
        self._limits = bands.limits(plan.regions)
        self._sinks: dict[str, _Sink] = {}
        self.digest = hashlib.sha256()

    def _add(self, path: str, piece: Bytes) -> Iterator[tuple[_Sink, Box, Raw]]:
        if path not in self._sinks:
            dataset = self._plan.datasets[path]
            elements = max(1, self._limits.get(path, bands.MOST_BYTES) // dataset.dtype.itemsize)
            self._sinks[path] = _Sink(self._file, path, dataset, self._storage(path, dataset, elements))
        yield from self._sinks[path].add(piece)
        if not self._sinks[path].missing:
            del self._sinks[path]

    def tiles(self, source: BinaryIO, resources: Resources) -> Iterator[tuple[_Sink, Box, Raw]]:
        yield from self._add(record.MAP, np.frombuffer(self._plan.map, np.uint8))
        place = 0
        for region in self._plan.regions:
            for rows, parts in bands.batches(region):
                block = read_exactly(source, place, rows * bands.width_of(*parts.values())).reshape(rows, -1)
                place += block.size
                self.digest.update(block.data)
                for path, spans in parts.items():
                    own = np.hstack([block[:, span] for span in spans]) if len(parts) > 1 else block
                    yield from self._add(path, own.reshape(-1))
                resources.advance(block.size)
