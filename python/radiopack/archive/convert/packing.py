"""Making a dataset's new chunks on every thread, and writing them directly."""

import itertools
import math
import zlib
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from h5py import h5d, h5s, h5z

from ...chunk import encode
from ...filter import FILTER_ID, Filter
from ..hdf5 import library, slabs
from ..hdf5.boxes import Box, Shape, corner, extent, permuted, whole
from ..hdf5.library import Id, Raw
from ..hdf5.resources import Resources
from ..hdf5.stored import BITSHUFFLE_ID, Stored
from . import samples
from .options import Options
from .plan import Step

# A chunk as it is stored, or values for HDF5 to put through the filter.
Piece = tuple[Box, bytes | Raw]
Tile = tuple[Box, list[Raw]]

# Automatic block size, and LZ4.
_BITSHUFFLE_VALUES = (0, 2)
# As h5py's.
_GZIP_LEVEL = 4
# This much of a dataset is packed in memory before it is created, so that a small one is known not to grow.
_HELD_BYTES = 16 << 20


class Overgrown(Exception):
    """A dataset turned out larger than its source when part of it had been written."""


def space_of(data: Stored, order: Shape | None) -> Id:
    if order:
        return h5s.create_simple(permuted(data.shape, order), permuted(data.maxshape, order))
    return data.id.get_space()


def add_filter(settings: Id, options: Options) -> None:
    if options.new_filter == "radiopack":
        settings.set_filter(FILTER_ID, h5z.FLAG_OPTIONAL, Filter(options.preset).filter_options)
    elif options.new_filter == "gzip":
        settings.set_shuffle()
        settings.set_deflate(_GZIP_LEVEL)
    elif options.new_filter == "bitshuffle":
        import hdf5plugin  # noqa: F401  # Registers the filter.

        settings.set_filter(BITSHUFFLE_ID, h5z.FLAG_OPTIONAL, _BITSHUFFLE_VALUES)


class Packer:
    """Carries out the step of a dataset that gets new chunks. Use it inside a job of its `resources`."""

    def __init__(self, data: Stored, step: Step, options: Options, resources: Resources) -> None:
        assert step.chunks is not None
        self._data, self._step, self._options, self._resources = data, step, options, resources
        self._chunks, self._order = step.chunks, step.order or tuple(range(len(data.shape)))
        self._filter, self._fill = options.new_filter, data.fill
        self._chunk_bytes = math.prod(self._chunks) * data.raw.itemsize
        self._sources = step.rounder.sources if step.rounder else [data]
        self._bulk = samples.BulkSample(data, step.bulk, self._chunks, self._order, options.preset)
        self.limit = math.inf if step.insisted else data.id.get_storage_size()
        if step.rounder:
            step.rounder.prepare(resources)

    def settings(self) -> Id:
        """The dataset's own creation settings, with new chunks and the chosen filter."""
        new = self._data.settings.copy()
        if self._data.filters:
            new.remove_filter(h5z.FILTER_ALL)
        new.set_chunk(permuted(self._chunks, self._order))
        new.set_alloc_time(h5d.ALLOC_TIME_INCR)
        add_filter(new, self._options)
        return new

    def pack(self, create: Callable[[Id], Id]) -> Id | None:
        """Fill the dataset that `create` makes from settings. None, and nothing is made, if it would grow."""
        wanted = slabs.written_tiles(self._data, self._chunks)
        pieces = self._pieces(slabs.tiles(self._sources, self._chunks, wanted, self._resources))
        held: list[Piece] = []
        size = unpacked = 0
        for box, chunk in pieces if self.limit < math.inf else ():
            held.append((box, chunk))
            size, unpacked = size + len(chunk), unpacked + math.prod(extent(box)) * self._data.raw.itemsize
            if size > self.limit:
                return None
            if size > _HELD_BYTES:
                if size * self._data.written_bytes > self.limit * unpacked and self.estimate() > self.limit:
                    return None
                break
        copy = create(self.settings())
        self._write(copy, itertools.chain((held.pop(0) for _ in range(len(held))), pieces), self.limit)
        if self._step.rounder:
            self._step.rounder.report()
        return copy

    def estimate(self) -> int:
        """The packed size, from a few chunks that are spread over the dataset."""
        data = self._data
        boxes, share = samples.spread(data, self._chunks)
        tiles = ((box, [source.read(box) for source in self._sources]) for box in boxes)
        pieces = self._resources.map(self._piece, tiles, self._chunk_bytes)
        if self._filter != "bitshuffle":
            return round(sum(len(chunk) for _, chunk in pieces) / share)
        space = space_of(data, self._step.order)
        trial = h5d.create(self._resources.scratch().id, b"trial", data.type.copy(), space, self.settings())
        self._write(trial, pieces, math.inf)
        return round(int(trial.get_storage_size()) / share)

    def bulk_saving(self, packed_bytes: int) -> float:
        """The share that `bulk` chunks would save, as far as a sample shows. Call it after packing."""
        return self._bulk.saving(packed_bytes)

    def _pieces(self, tiles: Iterable[Tile]) -> Iterator[Piece]:
        for piece in self._resources.map(self._piece, tiles, self._chunk_bytes):
            self._resources.advance(self._chunk_bytes)
            yield piece

    def _piece(self, tile: Tile) -> Piece:
        box, (values, *companion) = tile
        # Gathered first, the values are in the cache by the time they are transposed.
        values = np.ascontiguousarray(values)
        if self._step.rounder:
            values = self._step.rounder.round(box, values, *companion)
        self._bulk.collect(box, values)
        if values.shape != self._chunks and self._filter != "bitshuffle":
            # The padding shows if the dataset is ever extended.
            padded = np.full(self._chunks, self._fill)
            padded[whole(values.shape)] = values
            values = padded
        return permuted(box, self._order), self._filtered(np.ascontiguousarray(values.transpose(self._order)))

    def _filtered(self, values: Raw) -> bytes | Raw:
        if self._filter == "radiopack":
            return encode(values.view(self._data.dtype), self._options.preset, threads=1)
        if self._filter == "gzip":
            shuffled = values.reshape(-1).view(np.uint8).reshape(values.size, -1).T
            return zlib.compress(shuffled.tobytes(), _GZIP_LEVEL)
        return values.reshape(-1).view(np.uint8) if self._filter == "none" else values

    def _write(self, copy: Id, pieces: Iterable[Piece], limit: float) -> None:
        size = 0
        for box, chunk in pieces:
            if (size := size + len(chunk)) > limit:
                raise Overgrown
            if self._filter == "bitshuffle" and not isinstance(chunk, bytes):
                library.write(copy, self._data.type, box, chunk)
            else:
                copy.write_direct_chunk(corner(box), chunk)
