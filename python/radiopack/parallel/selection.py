"""The usual selections of h5py, cut along a dataset's chunks."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Shape = tuple[int, ...]
# What is selected along one axis, in rising order.
Indices = range | NDArray[np.int64]
Index = slice | NDArray[np.int64]


class Piece(NamedTuple):
    """The part of a selection that lies in the chunk at `origin`, as an index into three arrays."""

    origin: Shape
    in_dataset: tuple[Index, ...]
    in_chunk: tuple[Index, ...]
    in_values: tuple[slice, ...]


@dataclass(frozen=True)
class Selection:
    """`shape` is that of h5py's result, which leaves out the axes that an integer selects."""

    axes: tuple[Indices, ...]
    shape: Shape

    @classmethod
    def parse(cls, selection: Any, shape: Shape) -> "Selection | None":
        """Integers, slices, an ellipsis and one list or mask. None for all else, wrong selections too."""
        parts = list(selection) if isinstance(selection, tuple) else [selection]
        gaps = [place for place, part in enumerate(parts) if part is Ellipsis]
        missing, place = len(shape) - len(parts) + len(gaps), gaps[0] if gaps else len(parts)
        # h5py refuses a mask beside an ellipsis if the dataset has one axis.
        if len(gaps) > 1 or missing < 0 or (len(shape) == 1 and len(parts) > 1):
            return None
        parts[place : place + 1] = [slice(None)] * missing
        found = [_indices(part, length) for part, length in zip(parts, shape, strict=True)]
        axes = tuple(axis for axis in found if axis is not None and len(axis))
        if len(axes) < len(shape) or sum(not isinstance(axis, range) for axis in axes) > 1:
            return None
        return cls(axes, tuple(len(a) for a, part in zip(axes, parts, strict=True) if not _is_integer(part)))

    @property
    def has_list(self) -> bool:
        return not all(isinstance(axis, range) for axis in self.axes)

    def with_every_axis(self, values: NDArray[Any]) -> NDArray[Any]:
        """A view of an array of this `shape`: adding axes of length 1 never takes a copy."""
        return values.reshape([len(axis) for axis in self.axes])

    def count_pieces(self, chunks: Shape) -> int:
        """At most this many."""
        spans = ((a, a[-1] // n - a[0] // n + 1) for a, n in zip(self.axes, chunks, strict=True))
        return math.prod(int(min(len(axis), span)) for axis, span in spans)

    def pieces(self, chunks: Shape) -> Iterator[Piece]:
        for cuts in _combined(self.axes, chunks):
            yield Piece(*zip(*cuts, strict=True))


def _is_integer(part: Any) -> bool:
    return isinstance(part, int | np.integer) and not isinstance(part, bool)


def _indices(part: Any, length: int) -> Indices | None:
    if _is_integer(part):
        return range(int(part) % length, int(part) % length + 1) if -length <= part < length else None
    if isinstance(part, slice):
        if not all(end is None or _is_integer(end) for end in (part.start, part.stop, part.step)):
            return None
        return range(*part.indices(length)) if part.step is None or 0 < part.step < 2**62 else None
    if isinstance(part, list) and all(map(_is_integer, part)):
        part = np.array(part)
    if not isinstance(part, np.ndarray) or part.ndim != 1 or not part.size:
        return None
    if part.dtype.kind == "b":
        return np.flatnonzero(part).astype(np.int64) if part.size == length else None
    if part.dtype.kind in "iu" and 0 <= part[0] <= part[-1] < length and (part[1:] > part[:-1]).all():
        return part.astype(np.int64)
    return None


def _combined(axes: Sequence[Indices], chunks: Shape) -> Iterator[tuple[Any, ...]]:
    # itertools.product would hold each axis in memory, and an axis may be very long.
    for cut in _cuts(axes[0], chunks[0]):
        for others in _combined(axes[1:], chunks[1:]) if chunks[1:] else [()]:
            yield (cut, *others)


def _cuts(axis: Indices, chunk: int) -> Iterator[tuple[int, Index, Index, slice]]:
    """One axis of each piece."""
    done = 0
    while done < len(axis):
        origin = int(axis[done]) // chunk * chunk
        if isinstance(axis, range):
            part = range(axis[done], min(axis.stop, origin + chunk), axis.step)
            count, inside = len(part), slice(part.start - origin, part.stop - origin, part.step)
            yield origin, slice(part.start, part.stop, part.step), inside, slice(done, done + count)
        else:
            count = int(np.searchsorted(axis, origin + chunk)) - done
            listed = axis[done : done + count]
            yield origin, listed, listed - origin, slice(done, done + count)
        done += count
