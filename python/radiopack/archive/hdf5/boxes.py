"""Rectangular parts of arrays."""

import math
from collections.abc import Iterator, Sequence
from typing import TypeVar

Shape = tuple[int, ...]
Box = tuple[slice, ...]
T = TypeVar("T")


def whole(shape: Shape) -> Box:
    return tuple(slice(0, length) for length in shape)


def extent(box: Box) -> Shape:
    return tuple(part.stop - part.start for part in box)


def corner(box: Box) -> Shape:
    return tuple(part.start for part in box)


def box_at(origin: Sequence[int], lengths: Shape, shape: Shape) -> Box:
    """The box of these `lengths` at `origin`, cut to `shape`."""
    return tuple(slice(o, min(o + n, end)) for o, n, end in zip(origin, lengths, shape, strict=True))


def within(box: Box, outer: Box) -> Box:
    """`box`, counted from the corner of `outer`."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True))


def replaced(values: tuple[T, ...], axis: int, value: T) -> tuple[T, ...]:
    return (*values[:axis], value, *values[axis + 1 :])


def permuted(values: Sequence[T], order: Sequence[int]) -> tuple[T, ...]:
    return tuple(values[axis] for axis in order)


def cells(box: Box, grid: Shape) -> Iterator[Box]:
    """`box`, cut along a grid of this spacing that starts at the array's origin."""
    if not all(extent(box)):
        return
    if not box:
        yield ()
        return
    # itertools.product would hold each axis in memory, and an axis may be very long.
    part, step = box[0], grid[0]
    for start in range(part.start - part.start % step, part.stop, step):
        cut = slice(max(start, part.start), min(start + step, part.stop))
        for others in cells(box[1:], grid[1:]):
            yield (cut, *others)


def cell_counts(shape: Shape, grid: Shape) -> Shape:
    return tuple(-(-length // step) for length, step in zip(shape, grid, strict=True))


def grown(unit: Shape, shape: Shape, elements: int) -> Shape:
    """A multiple of `unit`, last axes first, of at most this many `elements` if `unit` itself fits."""
    lengths = [max(1, min(step, length)) for step, length in zip(unit, shape, strict=True)]
    for axis in reversed(range(len(shape))):
        factor = max(1, elements // math.prod(lengths))
        lengths[axis] = max(1, min(lengths[axis] * factor, shape[axis]))
    return tuple(lengths)
