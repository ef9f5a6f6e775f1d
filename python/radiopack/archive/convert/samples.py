"""Packing small parts of a dataset, to learn what the whole would come to."""

import math
import random
from typing import Any

import numpy as np

from ...chunk import encode
from ..hdf5 import slabs
from ..hdf5.boxes import (
    Box,
    Shape,
    box_at,
    cell_counts,
    cells,
    corner,
    extent,
    grown,
    replaced,
    whole,
    within,
)
from ..hdf5.library import Raw
from ..hdf5.stored import Stored

_MOST_CHUNKS, _BULK_CHUNKS = 12, 4
# Trials take about this share of a dataset, so that they add little to the time of its conversion.
_TRIAL_SHARE = 1 / 32
_TRIAL_BYTES = 128 << 10, 1 << 20
# A smaller dataset is read quickly however it is cut.
_LEAST_TUNED_BYTES = 8 << 20
# What shallower chunks may cost in size. The loss doubles with each halving, so it is twice this at most
# against chunks of any depth.
_SHALLOW_COST = 1.015
_LEAST_CHUNK_BYTES = 128 << 10
WORTH_SAYING = 0.1


def spread(data: Stored, chunks: Shape, most: int = _MOST_CHUNKS) -> tuple[list[Box], float]:
    """A few written chunks from all over the dataset, the same on every run, and their share of it."""
    counts = cell_counts(data.shape, chunks)
    written = None if data.written is None else slabs.written_places(data, chunks)
    total = math.prod(counts) if written is None else len(written)
    count, chance, boxes = min(most, total), random.Random(0), []
    for part in range(count):
        index = chance.randrange(part * total // count, (part + 1) * total // count)
        place: Any = np.unravel_index(index, counts) if written is None else written[index]
        boxes.append(
            box_at([int(n) * step for n, step in zip(place, chunks, strict=True)], chunks, data.shape)
        )
    if written is None:
        return boxes, sum(math.prod(extent(box)) for box in boxes) / data.size
    return boxes, count / total if total else 1


def _trial_bytes(data: Stored) -> int:
    return min(max(int(data.nbytes * _TRIAL_SHARE), _TRIAL_BYTES[0]), _TRIAL_BYTES[1])


def _packed(values: Raw, depth: int, data: Stored, preset: str) -> int:
    """The size of `values` in chunks of so many rows."""
    parts = (values[box] for box in cells(whole(values.shape), (depth, *values.shape[1:])))
    return sum(len(encode(np.ascontiguousarray(part).view(data.dtype), preset, threads=1)) for part in parts)


def shallowest(data: Stored, chunks: Shape, preset: str) -> Shape:
    """`chunks`, with fewer rows if that costs next to nothing: one row is then that much quicker to read."""
    row_bytes = math.prod(chunks[1:]) * data.raw.itemsize
    if (
        data.written is not None
        or data.nbytes < _LEAST_TUNED_BYTES
        or chunks[0] * row_bytes < 2 * _LEAST_CHUNK_BYTES
    ):
        return chunks
    # Two places, and about four depths.
    strip = grown((chunks[0], *(1 for _ in chunks[1:])), chunks, _trial_bytes(data) // 4 // data.raw.itemsize)
    strips = [data.read(box_at(corner(box), strip, data.shape)) for box in spread(data, chunks, 2)[0]]
    depth = chunks[0]
    allowed = _SHALLOW_COST * sum(_packed(values, depth, data, preset) for values in strips)
    while depth > 1 and (half := -(-depth // 2)) * row_bytes >= _LEAST_CHUNK_BYTES:
        if sum(_packed(values, half, data, preset) for values in strips) > allowed:
            break
        depth = half
    return replaced(chunks, 0, depth)


class BulkSample:
    """A few `bulk` chunks, collected from the tiles as they pass, since to read one may be to read all."""

    def __init__(self, data: Stored, bulk: Shape | None, chunks: Shape, order: Shape, preset: str) -> None:
        self._data, self._order, self._preset, self._depth = data, order, preset, chunks[order[0]]
        self._parts: list[tuple[Box, Raw]] = []
        if bulk and len(bulk) > 1 and data.written is None and bulk[order[0]] > 2 * self._depth:
            self._parts = [
                (box, np.zeros(extent(box), data.raw)) for box in spread(data, bulk, _BULK_CHUNKS)[0]
            ]

    def collect(self, box: Box, values: Raw) -> None:
        for own, kept in self._parts:
            shared = tuple(
                slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(own, box, strict=True)
            )
            if min(extent(shared)) > 0:
                kept[within(shared, own)] = values[within(shared, box)]

    def saving(self, packed_bytes: int) -> float:
        """The share of `packed_bytes`, the dataset's size in its own chunks, that `bulk` would save."""
        parts = [values.transpose(self._order) for _, values in self._parts]
        if not (parts and packed_bytes and self._gains_from_depth(max(parts, key=np.size))):
            return 0
        deep = sum(_packed(part, len(part), self._data, self._preset) for part in parts)
        return 1 - deep / sum(part.nbytes for part in parts) * self._data.nbytes / packed_bytes

    def _gains_from_depth(self, part: Raw) -> bool:
        """A quick test, which errs towards yes, and spares observed data the packing of the whole sample."""
        while part.nbytes > _trial_bytes(self._data) and max(part.shape[1:]) > 1:
            widest = 1 + int(np.argmax(part.shape[1:]))
            part = np.array_split(part, 2, widest)[1]
        layers = [part[at : at + self._depth] for at in range(0, len(part) - self._depth + 1, self._depth)]
        # Side by side, a few layers make a chunk that is shallow and wide, like the real ones.
        wide = np.concatenate(layers[:: max(1, part.nbytes // _TRIAL_BYTES[0])] or [part], axis=1)
        deep, shallow = (_packed(a, len(a), self._data, self._preset) / a.size for a in (part, wide))
        return deep < (1 - WORTH_SAYING / 2) * shallow
