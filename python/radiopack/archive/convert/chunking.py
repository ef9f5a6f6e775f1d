"""The choice of a chunk shape, from what each axis means."""

import math

import numpy as np

from ..hdf5.boxes import Shape, cell_counts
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
_SHORT_AXIS = 4


def choose(data: Stored, axes: tuple[Axis, ...], period: int = 1) -> Shape:
    """A chunk shape, in the dataset's own axis order. The first axis repeats itself every `period` rows."""
    # Wide temporary arrays, made for rounding, limit the number of elements too.
    size = max(2, data.raw.itemsize)
    shape = data.shape
    wanted = [min(length, _WANTED[axis]) for length, axis in zip(shape, axes, strict=True)]
    if set(axes) == {Axis.OTHER}:
        wanted[0] = min(shape[0], _WANTED[Axis.TIME])
    limits = _written_grid(data)
    room = [min(limit or length, length) for limit, length in zip(limits, shape, strict=True)]
    lengths = [1] * len(shape)

    def stretch(axis: int, length: int, budget: int) -> bool:
        others = math.prod(lengths) // lengths[axis]
        before = lengths[axis]
        lengths[axis] = max(before, min(length, room[axis], budget // (others * size)))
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
        if limits[axis]:
            lengths[axis] = _divisor(limits[axis], lengths[axis])
        else:
            lengths[axis] = unit * _even(shape[axis] // unit, lengths[axis] // unit, most // unit)
    return tuple(lengths)


def _even(total: int, near: int, most: int) -> int:
    """A length `near` the given one, and at most `most`, that leaves the last chunk little padding."""
    usual = -(-total // near)
    counts = range(max(usual - min(usual // 4, 64), -(-total // most)), usual + min(usual // 2, 64) + 1)
    lengths = [-(-total // count) for count in counts]
    # Padding of under 1% is as good as none.
    return min(lengths, key=lambda length: (-total % length * 100 // total, abs(length - near)))


def _divisor(total: int, most: int) -> int:
    return next(length for length in range(most, 0, -1) if total % length == 0)


def _written_grid(data: Stored) -> Shape:
    """For each axis, a number that chunk lengths must divide, or 0, for unwritten chunks to stay so."""
    if data.chunks is None or data.written is None or not len(data.written):
        return (0,) * len(data.shape)
    places, grid = data.written // data.chunks, []
    for axis, count in enumerate(cell_counts(data.shape, data.chunks)):
        others = np.delete(places, axis, axis=1)
        order = np.lexsort((places[:, axis], *others.T))
        along, others = places[order, axis], others[order]
        joined = (np.diff(along) == 1) & (others[1:] == others[:-1]).all(axis=1)
        edges = np.concatenate([along[np.append(True, ~joined)], along[np.append(~joined, True)] + 1])
        grid.append(int(np.gcd.reduce(edges[edges < count])) * data.chunks[axis])
    return tuple(grid)
