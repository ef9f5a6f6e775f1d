"""Comparing the values of a dataset with its original's."""

import math
from collections.abc import Iterator

import numpy as np

from ..errors import Problem, Unreadable
from ..hdf5 import library, slabs
from ..hdf5.boxes import Box, Shape, cells, corner, extent, permuted, whole
from ..hdf5.library import Raw
from ..hdf5.resources import Resources
from ..hdf5.stored import Stored
from ..layouts.noise import Mask
from ..rounding.bound import Bound
from . import canonical

_SMALL_CHUNK_BYTES = 16 << 10


def differing_values(
    new: Stored,
    old: Stored,
    order: Shape,
    bound: Bound | None,
    readers: tuple[canonical.Reader, canonical.Reader],
    resources: Resources,
) -> Iterator[Problem]:
    """`new` has the axes of `old` in this `order`. Without a `bound`, every bit must match."""
    if not old.size:
        return
    new.check_filters()
    old.check_filters()
    back = tuple(np.argsort(order).tolist())
    dense = new.written is None and old.written is None
    by_chunk = not dense or (new.flat and new.chunk_bytes >= _SMALL_CHUNK_BYTES)
    own_tile = new.chunks if new.chunks and by_chunk else new.block
    tile = permuted(own_tile, back)
    here, there = slabs.written_tiles(new, own_tile), slabs.written_tiles(old, tile)
    wanted = None if here is None or there is None else there | {permuted(place, back) for place in here}
    if not old.flat or not old.shape:
        boxes = cells(whole(old.shape), tile) if wanted is None else slabs.boxes_of(wanted, tile, old.shape)
        # Only what was written: HDF5 cannot give a variable-length fill value from a read-only file.
        for part in (part for box in boxes for part in cells(box, old.block)):
            yield from _compare_meanings(new, old, part, order, readers)
        return
    read = new.read_chunk if own_tile == new.chunks else new.read

    def compare(item: tuple[Box, list[Raw]]) -> tuple[Box, Problem | None]:
        box, (expected, *companion) = item
        try:
            found = np.ascontiguousarray(read(permuted(box, order)).transpose(back))
        except Unreadable as error:
            return box, error.problem
        if bound:
            wrong = bound.exceeded(box, found, expected, companion)
            return box, _problem(old, box, order, wrong, "beyond the bound of its rounding")
        if np.array_equal(_words(found), _words(expected)):
            return box, None
        return box, _problem(old, box, order, found != expected, "different")

    compared, last = 0, None
    with resources.job():
        if bound:
            bound.prepare(resources)
        # The original is read by HDF5 alone, where a conversion may have decoded it for itself.
        tiles = slabs.tiles(bound.sources if bound else [old], tile, wanted, resources, through_hdf5=True)
        for box, problem in resources.map(compare, tiles, math.prod(tile) * old.raw.itemsize):
            compared += math.prod(extent(box))
            resources.advance(math.prod(extent(box)) * old.raw.itemsize)
            last = last if problem else permuted(box, order)
            if problem:
                yield problem
    if wanted is None and compared != old.size:
        yield Problem(old.name, None, f"only {compared} of its {old.size} values were compared")
    # Chunks were decoded outside HDF5, so make sure that a reader who goes through it sees the same.
    if last and new.decodes_in_parallel and new.read(last).tobytes() != read(last).tobytes():
        yield Problem(old.name, corner(last), "HDF5 reads this chunk differently")


def _words(values: Raw) -> Raw:
    """A view that NumPy compares quickly."""
    if values.dtype.kind != "V":
        return values
    return values[..., None].view(f"u{math.gcd(8, values.itemsize)}")


def _problem(data: Stored, box: Box, order: Shape, wrong: Mask, how: str) -> Problem | None:
    count = np.count_nonzero(wrong)
    if not count:
        return None
    first = np.unravel_index(np.argmax(wrong), wrong.shape)
    position = [start + int(offset) for start, offset in zip(corner(box), first, strict=True)]
    cause = f"the value is {how}" if count == 1 else f"this and {count - 1} more values nearby are {how}"
    return Problem(data.name, permuted(position, order), cause)


def _compare_meanings(
    new: Stored, old: Stored, box: Box, order: Shape, readers: tuple[canonical.Reader, canonical.Reader]
) -> Iterator[Problem]:
    with (
        library.reclaiming(new.read(permuted(box, order)), new.type) as a,
        library.reclaiming(old.read(box), old.type) as b,
    ):
        found = readers[0].elements(new.type, np.asarray(a.transpose(np.argsort(order)), order="C"))
        expected = readers[1].elements(old.type, b)
    if found != expected:
        wrong = np.array([x != y for x, y in zip(found, expected, strict=True)]).reshape(b.shape)
        if problem := _problem(old, box, order, wrong, "different"):
            yield problem
