"""Small parts of an array of the original, on which to try the ways of storing it."""

import math
import os
from functools import lru_cache
from typing import BinaryIO

import numpy as np

from ..errors import Refusal
from ..hdf5.boxes import grown
from ..hdf5.library import Raw
from .samples import Bytes
from .structure import Array

# Rows up to this wide are read whole, since one read serves all their columns.
_NARROW_BYTES = 16 << 10
_ROWS_BYTES = 4 << 20


def read_exactly(stream: BinaryIO, start: int, count: int) -> Bytes:
    found = os.pread(stream.fileno(), count, start)
    if len(found) != count:
        raise Refusal("it became shorter while it was being read")
    return np.frombuffer(found, np.uint8)


class Excerpts:
    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self._block = lru_cache(1)(
            lambda number: os.pread(stream.fileno(), 2 * _ROWS_BYTES, number * _ROWS_BYTES)
        )

    def of(self, array: Array, most_bytes: int) -> Raw:
        """A box from the array's middle, since images often have blank edges."""
        if array.rows > 1 and array.stride <= _NARROW_BYTES:
            rows = max(1, min(array.rows, most_bytes // array.width, _ROWS_BYTES // array.stride))
            number, offset = divmod(array.start + (array.rows - rows) // 2 * array.stride, _ROWS_BYTES)
            cells = np.ndarray((rows, array.width), np.uint8, self._block(number), offset, (array.stride, 1))
            return cells.copy().view(array.dtype).reshape(rows, *array.shape[1:])
        box = grown((1,) * len(array.shape), array.shape, most_bytes // array.dtype.itemsize)
        count = math.prod(box) * array.dtype.itemsize
        # The box must not straddle two steps of the axis before its first.
        split = max((axis for axis, n in enumerate(box) if n < array.shape[axis]), default=0)
        middle = [*(n // 2 for n in array.shape[:split]), (array.shape[split] - box[split]) // 2]
        first = sum(n * math.prod(array.shape[axis + 1 :]) for axis, n in enumerate(middle))
        row, offset = divmod(first * array.dtype.itemsize, array.width)
        starts = (array.start + (row + n) * array.stride + offset for n in range(-(-count // array.width)))
        parts = [read_exactly(self._stream, start, min(count, array.width)) for start in starts]
        return np.concatenate(parts).view(array.dtype).reshape(box)
