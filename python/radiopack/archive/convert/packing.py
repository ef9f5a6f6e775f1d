"""Filling a dataset with new chunks, which are encoded on every thread and written directly."""

import math

import numpy as np
from h5py import h5d, h5z

from ...chunk import encode
from ...filter import FILTER_ID, Filter
from ..hdf5 import library, slabs
from ..hdf5.boxes import Box, Shape, corner, permuted, whole
from ..hdf5.library import Id, Raw
from ..hdf5.resources import Resources
from ..hdf5.stored import BITSHUFFLE_ID, Stored
from .options import Options
from .plan import Step

# Automatic block size, and LZ4.
_BITSHUFFLE_VALUES = (0, 2)


def settings(data: Stored, chunks: Shape, options: Options) -> Id:
    """The dataset's own creation settings, with new chunks and the chosen filter."""
    new = data.settings.copy()
    if data.filters:
        new.remove_filter(h5z.FILTER_ALL)
    new.set_chunk(chunks)
    new.set_alloc_time(h5d.ALLOC_TIME_INCR)
    if options.filter == "radiopack":
        new.set_filter(FILTER_ID, h5z.FLAG_OPTIONAL, Filter(options.preset).filter_options)
    elif options.filter == "bitshuffle":
        import hdf5plugin  # noqa: F401  # Registers the filter.

        new.set_filter(BITSHUFFLE_ID, h5z.FLAG_OPTIONAL, _BITSHUFFLE_VALUES)
    return new


def pack(data: Stored, copy: Id, step: Step, options: Options, resources: Resources) -> None:
    assert step.chunks is not None
    chunks, order = step.chunks, step.order or tuple(range(len(data.shape)))
    rounder, fill, dtype = step.rounder, data.fill, data.dtype

    def make(tile: tuple[Box, list[Raw]]) -> tuple[Box, bytes | Raw]:
        box, (values, *companion) = tile
        # Gathered first, the values are in the cache by the time they are transposed.
        values = np.ascontiguousarray(values)
        if rounder:
            values = rounder.round(box, values, *companion)
        if values.shape != chunks and options.filter != "bitshuffle":
            # The padding shows if the dataset is ever extended.
            padded = np.full(chunks, fill)
            padded[whole(values.shape)] = values
            values = padded
        values = np.ascontiguousarray(values.transpose(order))
        if options.filter == "radiopack":
            return permuted(box, order), encode(values.view(dtype), options.preset, threads=1)
        return permuted(box, order), values

    with resources.job():
        if rounder:
            rounder.prepare(resources)
        sources = rounder.noise.sources if rounder else [data]
        tiles = slabs.tiles(sources, chunks, slabs.written_tiles(data, chunks), resources)
        chunk_bytes = math.prod(chunks) * data.raw.itemsize
        for box, chunk in resources.map(make, tiles, chunk_bytes):
            if isinstance(chunk, bytes):
                copy.write_direct_chunk(corner(box), chunk)
            elif options.filter == "none":
                copy.write_direct_chunk(corner(box), chunk.reshape(-1).view(np.uint8))
            else:
                library.write(copy, data.type, box, chunk)
            resources.advance(chunk_bytes)
    if rounder:
        rounder.unrounded_share()
