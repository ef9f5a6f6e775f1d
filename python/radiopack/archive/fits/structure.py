"""Where the arrays of a FITS or filterbank file lie. The parsers promise only that they do not overlap."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..hdf5.boxes import Shape
from .samples import Samples

# HDF5 has 32, and rows or a stack take one.
_MOST_AXES = 31


@dataclass(frozen=True, eq=False)
class Array:
    """`rows` equal runs of bytes, `stride` apart, that together are an array of this shape and type."""

    name: bytes
    dtype: np.dtype[Any]
    shape: Shape
    start: int
    rows: int = 1
    stride: int = 0
    samples: Samples | None = None

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def width(self) -> int:
        return self.nbytes // self.rows


@dataclass(eq=False)
class Unit:
    """A header, and the image or the table that follows it. No array is empty."""

    name: bytes
    # Where its cards are in the file.
    header: range
    # Where the first row of its table starts.
    rows_start: int = 0
    image: Array | None = None
    columns: list[Array] = field(default_factory=list)
    heap: Array | None = None
    attributes: dict[str, Any] = field(default_factory=dict)


def storable(shape: Shape) -> Shape:
    """`shape`, with fewer axes if it has too many."""
    if len(shape) > _MOST_AXES:
        shape = tuple(length for length in shape if length > 1)
    return shape if 0 < len(shape) <= _MOST_AXES else (math.prod(shape),)


def cut(shape: Shape, elements: int) -> Shape:
    """The largest whole part of `shape` that lies within its first `elements`, of which there are some."""
    lengths = [1] * len(shape)
    for axis in reversed(range(len(shape))):
        lengths[axis] = min(shape[axis], elements)
        elements //= shape[axis]
        if not elements:
            break
    return tuple(lengths)
