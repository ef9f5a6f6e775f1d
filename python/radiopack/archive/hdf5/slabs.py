"""Reading a dataset in tiles of any shape, in bounded memory and in time that grows like the data.

A slab is a block of whole tiles that is read at once. It is shaped so that few of the dataset's own chunks
are decoded more than once. If no slab that fits in memory can do that, as when each chunk holds one time
and each tile hundreds, the dataset is first unpacked into a scratch file.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from h5py import h5d
from numpy.typing import NDArray

from . import library
from .boxes import Box, Shape, box_at, cells, extent, grown, replaced, whole, within
from .library import Raw
from .resources import Resources
from .stored import Stored

SLAB_BYTES = 64 << 20
# Below this, a read costs more in calls than in copying.
_RUN_BYTES = 16 << 10
_MOST_DECODES = 2.5
_PARALLEL_CHUNK_BYTES = range(32 << 10, 16 << 20)


def _decodes(data: Stored, slab: Shape) -> float:
    """How often each chunk is touched, on average, when the dataset is read slab by slab."""
    axes = zip(slab, data.chunks or slab, data.shape, strict=True)
    return math.prod(min((s + c - math.gcd(s, c)) / s, -(-n // s)) for s, c, n in axes)


def _slab_shape(data: Stored, tile: Shape, elements: int) -> Shape:
    slab = tuple(map(min, tile, data.shape))
    # Small chunks cost by their number, and filtered ones by their size.
    by_chunk = data.chunks and (data.filters or data.chunk_bytes <= SLAB_BYTES // 256)
    while data.chunks and by_chunk and (decodes := _decodes(data, slab)) > 1.1:
        choices = [
            replaced(slab, axis, min(length, data.shape[axis]))
            for axis, (t, c) in enumerate(zip(tile, data.chunks, strict=True))
            for length in (2 * slab[axis], -(-c // t) * t, math.lcm(c, t))
            if min(length, data.shape[axis]) > slab[axis]
        ]
        choices = [s for s in choices if math.prod(s) <= elements and _decodes(data, s) < decodes]
        if not choices:
            break
        size = math.prod(slab)
        slab = max(choices, key=lambda s: math.log(decodes / _decodes(data, s), math.prod(s) / size))
    if data.filters:
        return slab
    run = grown((1,) * len(slab), data.chunks or data.shape, _RUN_BYTES // data.raw.itemsize)
    for axis in reversed(range(len(slab))):
        factor = min(-(-run[axis] // slab[axis]), max(1, elements // math.prod(slab)))
        slab = replaced(slab, axis, min(slab[axis] * factor, data.shape[axis]))
    return slab


def read(data: Stored, box: Box, resources: Resources) -> Raw:
    if not (data.chunks and data.decodes_in_parallel and data.chunk_bytes in _PARALLEL_CHUNK_BYTES):
        return data.read(box)
    out = np.empty(extent(box), data.raw)

    def place(part: Box) -> None:
        out[within(part, box)] = data.read_chunk(part)

    for _ in resources.map(place, cells(box, data.chunks), data.chunk_bytes):
        pass
    return out


def unpacked(data: Stored, resources: Resources) -> Stored:
    settings = data.settings.copy()
    settings.remove_filter(0)
    settings.set_alloc_time(h5d.ALLOC_TIME_INCR)
    scratch = resources.scratch()
    copy = h5d.create(scratch.id, b"data", data.type.copy(), data.id.get_space(), settings)
    for box in data.written_cells(data.block):
        library.write(copy, data.type, box, read(data, box, resources))
    return Stored(copy, data.path, data.filename)


def written_places(data: Stored, tile: Shape) -> NDArray[np.int64]:
    """The grid positions of the tiles that hold anything written, of a dataset that lacks some chunks."""
    assert data.written is not None
    places = data.written.copy()
    for axis, length in enumerate(data.chunks or ()):
        first = places[:, axis] // tile[axis]
        counts = (np.minimum(places[:, axis] + length, data.shape[axis]) - 1) // tile[axis] - first + 1
        places = places.repeat(counts, axis=0)
        places[:, axis] = np.arange(len(places)) + (first - counts.cumsum() + counts).repeat(counts)
    places = places[np.lexsort(places.T)] if len(places) else places
    return places[np.diff(places, axis=0, prepend=-1).any(axis=1)]


def written_tiles(data: Stored, tile: Shape) -> set[Shape] | None:
    """Like `written_places`, but None stands for all of them."""
    return None if data.written is None else set(map(tuple, written_places(data, tile).tolist()))


def boxes_of(places: Iterable[Shape], tile: Shape, shape: Shape) -> list[Box]:
    return [
        box_at([p * t for p, t in zip(place, tile, strict=True)], tile, shape) for place in sorted(places)
    ]


def _groups(shape: Shape, tile: Shape, slab: Shape, wanted: set[Shape] | None) -> Iterator[list[Box]]:
    if wanted is None:
        yield from (list(cells(box, tile)) for box in cells(whole(shape), slab))
        return

    def home(place: Shape) -> Shape:
        return tuple(p * t // s for p, t, s in zip(place, tile, slab, strict=True))

    for _, places in itertools.groupby(sorted(wanted, key=home), home):
        yield boxes_of(places, tile, shape)


def tiles(
    sources: Sequence[Stored],
    tile: Shape,
    wanted: set[Shape] | None,
    resources: Resources,
    *,
    through_hdf5: bool = False,
) -> Iterator[tuple[Box, list[Raw]]]:
    """Each `wanted` tile, with its values in each of `sources`, which have one shape."""
    elements = SLAB_BYTES // sum(data.raw.itemsize for data in sources)
    slab = _slab_shape(sources[0], tile, min(elements, math.prod(tile) << 12))
    sources = [
        unpacked(data, resources) if data.filters and _decodes(data, slab) > _MOST_DECODES else data
        for data in sources
    ]
    for group in _groups(sources[0].shape, tile, slab, wanted):
        hull = tuple(
            slice(min(p.start for p in parts), max(p.stop for p in parts))
            for parts in zip(*group, strict=True)
        )
        blocks = [data.read(hull) if through_hdf5 else read(data, hull, resources) for data in sources]
        for box in group:
            yield box, [block[within(box, hull)] for block in blocks]
        del blocks
