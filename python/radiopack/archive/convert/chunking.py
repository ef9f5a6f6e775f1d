"""The choice of a chunk shape, from what each axis means and how the dataset will be read."""

import functools
import math

from ..hdf5 import slabs
from ..hdf5.boxes import Shape, cell_counts, permuted, replaced
from ..hdf5.stored import Stored
from ..layouts import Axis

_USUAL_BYTES = 2 << 20
_MOST_BYTES = 4 << 20
# The lengths that give a predictor enough to work with.
_WANTED = {
    Axis.TIME: 256,
    Axis.FREQUENCY: 32,
    Axis.PRODUCT: 16,
    Axis.BASELINE_TIME: 8192,
    Axis.OTHER: 32,
}
# An axis this short, such as that of polarisations, is never split.
_SHORT_AXIS = 4

# The default chunk cache of HDF5 1.x.
_CACHE_BYTES, _CACHE_SLOTS = 1 << 20, 521
# Eight rows cost visibilities about 3% in size against hundreds.
MOST_WALK_COST = 8
# Their usual readers take one dump, spectrum or row at a time.
ROW_AXES = (Axis.TIME, Axis.BASELINE_TIME)

# A short axis that can grow is taken to be this long, within limits on the padding that is then encoded.
_GROWN_LENGTH, _MOST_GROWTH, _MOST_GROWTH_BYTES = 16, 8, 1 << 20
# New chunks may take in unwritten parts, up to this multiple of the written ones.
_MOST_FILLING = 1.25
# Any chunk costs about as much time and space as this many bytes of fill values.
_CHUNK_OVERHEAD_BYTES = 4 << 10


def walk_cost(shape: Shape, chunks: Shape | None, item_bytes: int) -> float:
    """Bytes decoded for each byte read, when the first axis is read one index at a time."""
    if chunks is None or not math.prod(shape):
        return 1
    count = math.prod(cell_counts(shape[1:], chunks[1:]))
    padding = count * math.prod(chunks[1:]) / math.prod(shape[1:])
    cached = count * math.prod(chunks) * item_bytes <= _CACHE_BYTES and count <= _CACHE_SLOTS
    return padding * (1 if cached else min(chunks[0], shape[0]))


def choose(
    data: Stored, axes: tuple[Axis, ...], period: int = 1, *, order: Shape | None = None, bulk: bool = False
) -> Shape:
    """A chunk shape for a dataset that will have its axes in `order`, given in its present order.

    The first axis repeats itself every `period` rows. `bulk` is for size alone.
    """
    size, new = data.raw.itemsize, order or tuple(range(len(axes)))
    if bulk:
        return _around_gaps(data, _bulk(data.shape, size, axes, period))
    shape, allowed = permuted(_with_room(data), new), float(MOST_WALK_COST)
    # Whoever packed deep chunks, or wrote scattered ones, does not read by rows.
    if not order and (data.written is not None or (data.filters and axes[0] not in ROW_AXES)):
        allowed = max(allowed, walk_cost(data.shape, data.chunks, size))
    chunks = for_shape(shape, size, permuted(axes, new), period if new[0] == 0 else 1, allowed)
    chunks = permuted(_around_gaps(data, tuple(chunks[new.index(axis)] for axis in range(len(new)))), new)
    chunks = _walkable(permuted(data.shape, new), chunks, size, allowed)
    return tuple(chunks[new.index(axis)] for axis in range(len(new)))


def for_shape(
    shape: Shape, item_bytes: int, axes: tuple[Axis, ...], period: int = 1, allowed: float = MOST_WALK_COST
) -> Shape:
    """The chunks that pack best, of those whose `walk_cost` is `allowed`."""
    chunks = _bulk(shape, item_bytes, axes, period)
    if walk_cost(shape, chunks, item_bytes) <= allowed:
        return chunks
    cached_rows = min(shape[0], _CACHE_BYTES // (math.prod(shape[1:]) * item_bytes))
    if cached_rows >= allowed:
        return (_depth(shape[0], cached_rows, period), *shape[1:])
    depth = _depth(shape[0], min(chunks[0], int(allowed)), period)
    chunks = _bulk((depth, *shape[1:]), item_bytes, axes, 1)
    if walk_cost(shape, chunks, item_bytes) > allowed:
        # Padding is decoded too.
        chunks = (chunks[0], *map(_part_of, shape[1:], chunks[1:]))
    return _walkable(shape, chunks, item_bytes, allowed)


def _walkable(shape: Shape, chunks: Shape, item_bytes: int, allowed: float) -> Shape:
    while chunks[0] > 1 and (cost := walk_cost(shape, chunks, item_bytes)) > allowed:
        chunks = replaced(chunks, 0, max(1, int(min(chunks[0], shape[0]) * allowed / cost)))
    return chunks


def _depth(rows: int, most: int, period: int) -> int:
    """At most `most` rows, in whole periods if one fits, and evened out over the chunks."""
    unit = period if period <= most and rows % period == 0 else 1
    count = -(-rows // (most - most % unit))
    return unit * -(-rows // unit // count)


def _with_room(data: Stored) -> Shape:
    """The shape to choose chunks for, so that they still suit the dataset when it has grown."""
    shape = data.shape
    growing = [axis for axis, limit in enumerate(data.maxshape) if limit > shape[axis]]
    for axis in growing if data.chunks else ():
        length, wanted = shape[axis], (data.chunks or shape)[axis]
        if len(growing) == 1:
            affordable = length * min(_MOST_GROWTH, 1 + _MOST_GROWTH_BYTES // data.nbytes)
            wanted = max(wanted, min(_GROWN_LENGTH, affordable))
        shape = replaced(shape, axis, min(max(length, wanted), data.maxshape[axis]))
    return shape


@functools.lru_cache(256)
def _bulk(shape: Shape, item_bytes: int, axes: tuple[Axis, ...], period: int) -> Shape:
    # Wide temporary arrays, made for rounding, limit the number of elements too.
    size = max(2, item_bytes)
    wanted = [min(length, _WANTED[axis]) for length, axis in zip(shape, axes, strict=True)]
    if set(axes) == {Axis.OTHER}:
        wanted[0] = min(shape[0], _WANTED[Axis.TIME])
    lengths = [1] * len(shape)

    def stretch(axis: int, length: int, budget: int) -> bool:
        others = math.prod(lengths) // lengths[axis]
        before = lengths[axis]
        lengths[axis] = max(before, min(length, budget // (others * size)))
        return lengths[axis] > before

    backwards = range(len(shape) - 1, -1, -1)
    for axis in backwards:
        if shape[axis] <= _SHORT_AXIS:
            stretch(axis, shape[axis], _MOST_BYTES)
    while sum(stretch(axis, min(2 * lengths[axis], wanted[axis]), _MOST_BYTES) for axis in backwards):
        pass
    for axis in backwards:
        if math.prod(lengths) * size * 3 < _USUAL_BYTES * 2 or lengths[axis] * 2 > shape[axis]:
            stretch(axis, shape[axis], _USUAL_BYTES)
    for axis in backwards:
        unit = period if axis == 0 and shape[0] % period == 0 and period <= lengths[0] else 1
        most = max(lengths[axis], _MOST_BYTES // size // (math.prod(lengths) // lengths[axis]))
        lengths[axis] = unit * _even(shape[axis] // unit, lengths[axis] // unit, most // unit)
    return tuple(lengths)


def _even(total: int, near: int, most: int) -> int:
    """A length `near` the given one, and at most `most`, that leaves the last chunk little padding."""
    usual = -(-total // near)
    counts = range(max(usual - min(usual // 4, 64), -(-total // most)), usual + min(usual // 2, 64) + 1)
    lengths = [-(-total // count) for count in counts]
    # Padding of under 1% is as good as none.
    return min(lengths, key=lambda length: (-total % length * 100 // total, abs(length - near)))


def _around_gaps(data: Stored, ideal: Shape) -> Shape:
    """`ideal`, or smaller chunks if those would be filled largely with what was never written."""
    if data.chunks is None or data.written is None or not len(data.written):
        return ideal
    budget = len(data.written) * max(_MOST_FILLING * data.chunk_bytes, _CHUNK_OVERHEAD_BYTES)

    def fits(chunks: Shape) -> bool:
        return len(slabs.written_places(data, chunks)) * math.prod(chunks) * data.raw.itemsize <= budget

    if fits(ideal):
        return ideal
    chunks = tuple(map(_part_of, data.chunks, ideal))
    growing = list(reversed(range(len(chunks))))
    while growing:
        axis = growing.pop(0)
        if 2 * chunks[axis] <= ideal[axis] and fits(larger := replaced(chunks, axis, 2 * chunks[axis])):
            chunks = larger
            growing.append(axis)
    return chunks


def _part_of(total: int, most: int) -> int:
    """A length of at most `most` that divides `total`, if any but a short one does."""
    most = min(most, total)
    return next((length for length in range(most, most // 3, -1) if total % length == 0), most)
