"""The chunks of a dataset, where handling them ourselves gives just what HDF5 would."""

import ctypes
import math
import threading
from collections.abc import Callable, Generator, Iterable
from typing import Any, cast

import h5py
import numpy as np
from h5py import h5d, h5t, h5z
from numpy.typing import NDArray

from .._binding import c_array, ffi, lib
from ..filter import FILTER_ID, Filter
from .selection import Piece, Selection
from .threads import R, T, mapped

Array = NDArray[Any]

# Python takes longer over a smaller chunk than the codecs do.
SMALLEST_CHUNK_BYTES = 32 << 10
# The most that a chunk grows when it is packed.
_HEADER_BYTES = 64
# Symbols are looked up through an h5py module, so they come from the very library that h5py uses.
_hdf5 = ctypes.PyDLL(h5py.h5p.__file__)


class Chunks:
    """`scratch`, `decode` and `encode` suit any thread. `raw` moves elements without reading them."""

    def __init__(self, dataset: h5py.Dataset, values: tuple[int, ...], lossy: bool, count: int, threads: int):
        self._dataset, self._values, self._count = dataset, values, count
        self._threads = min(threads, count)
        self._threads_for_each = threads // self._threads
        self.shape: tuple[int, ...] = dataset.chunks
        size = dataset.dtype.itemsize
        self.raw = np.dtype(f"u{size}" if size in (1, 2, 4, 8) else f"V{size}")
        self._bytes = math.prod(self.shape) * size
        # Memory is used again, since faulting in its pages takes as long as the fast codecs do.
        self._scratch, self._spare = threading.local(), list[Array]()
        self.lossy, self.writable = lossy, dataset.file.mode != "r"

    @classmethod
    def of(cls, dataset: h5py.Dataset, selection: Selection | None, threads: int) -> "Chunks | None":
        """None if the selection is better left to h5py, or must be."""
        if selection is None or not selection.shape or dataset.chunks is None or not _is_plain(dataset):
            return None
        settings = dataset.id.get_create_plist()
        if settings.get_nfilters() != 1 or _has_unfiltered_edges(settings):
            return None
        number, flags, values, _ = settings.get_filter(0)
        size, count = dataset.dtype.itemsize, selection.count_pieces(dataset.chunks)
        chunk_bytes = math.prod(dataset.chunks) * size
        if number != FILTER_ID or chunk_bytes < SMALLEST_CHUNK_BYTES:
            return None
        # Someone who takes a little from each chunk is likely to come back for more.
        cache_bytes = dataset.id.get_access_plist().get_chunk_cache()[1]
        if 2 * math.prod(selection.shape) * size <= count * chunk_bytes <= cache_bytes:
            return None
        try:
            asked = Filter.from_values(values)
        except ValueError:
            return None
        lossy = bool(asked.fraction or asked.tolerance)
        # An optional filter never rounds, whatever its values say.
        return None if lossy and flags & h5z.FLAG_OPTIONAL else cls(dataset, values, lossy, count, threads)

    def map(self, function: Callable[[T], R], items: Iterable[T]) -> Generator[R, None, None]:
        return mapped(function, items, self._count, self._bytes, self._threads)

    def scratch(self) -> Array:
        """Room for one chunk, which belongs to this thread."""
        if not hasattr(self._scratch, "chunk"):
            self._scratch.chunk = np.empty(self.shape, self.raw)
        return cast(Array, self._scratch.chunk)

    def stored(self, piece: Piece) -> bytes | None:
        """The piece's chunk, after HDF5 has flushed it. None if it is unwritten, unfiltered or unreadable."""
        size = np.zeros(1, np.uint64)
        try:
            # h5py would allocate by an unset size, if the dataset has no chunks at all.
            _call("H5Dget_chunk_storage_size", self._dataset.id, np.array(piece.origin, np.uint64), size)
            if not size[0]:
                return None
            skipped, packed = self._dataset.id.read_direct_chunk(piece.origin)
        except (OSError, RuntimeError, ValueError, MemoryError):
            return None
        return None if skipped else packed

    def decode(self, packed: bytes | None, out: Array) -> bool:
        """Whether it worked. If not, h5py gets the chunk, and has the last word."""
        if packed is None:
            return False
        target, written = c_array(out), ffi.new("size_t *")
        status = lib.radiopack_decode(
            packed, len(packed), self._threads_for_each, target, len(target), written
        )
        return bool(status == 0 and written[0] == self._bytes)

    def encode(self, chunk: Array) -> Array | None:
        """What the filter would store, rounding included. None if it would refuse."""
        try:
            out = self._spare.pop()
        except IndexError:
            out = np.empty(self._bytes + _HEADER_BYTES, np.uint8)
        written = ffi.new("size_t *")
        given = self._values, len(self._values), c_array(chunk), self._bytes, self._threads_for_each
        failed = lib.radiopack_filter_encode(*given, c_array(out), out.size, written)
        return None if failed else out[: written[0]]

    def store(self, piece: Piece, packed: Array) -> None:
        """Write what `encode` gave, and take its memory back."""
        self._dataset.id.write_direct_chunk(piece.origin, packed)
        self._spare.append(cast(Array, packed.base))

    def fill(self) -> Array:
        """The element with which HDF5 pads a new chunk."""
        settings, value = self._dataset.id.get_create_plist(), np.zeros(1, self.raw)
        defined = settings.fill_value_defined() == h5d.FILL_VALUE_USER_DEFINED
        if defined and settings.get_fill_time() != h5d.FILL_TIME_NEVER:
            _call("H5Pget_fill_value", settings, self._dataset.id.get_type(), value)
        return value

    def values_to_write(self, data: Any, selection: Selection) -> Array | None:
        """`data` with the selection's axes, or None if it takes h5py to make sense of it."""
        if not isinstance(data, np.ndarray):
            return None
        kinds = {data.dtype.kind, self._dataset.dtype.kind}
        if not (self._has_stored_type(data) or kinds <= set("iuf") or kinds == {"c"}):
            return None
        # h5py broadcasts by writing again and again, and each write may round.
        if data.shape != selection.shape and (selection.has_list or self.lossy):
            return None
        try:
            return selection.with_every_axis(np.broadcast_to(np.asarray(data), selection.shape))
        except ValueError:
            return None

    def _has_stored_type(self, values: Array) -> bool:
        same = values.dtype == self._dataset.dtype
        return bool(same and values.dtype.metadata == self._dataset.dtype.metadata)

    def converted(self, values: Array) -> Array:
        """As raw elements of the dataset's type. HDF5 converts, since it clips where NumPy would wrap."""
        if self._has_stored_type(values):
            return values.view(self.raw)
        room = np.empty(values.size * max(values.itemsize, self.raw.itemsize), np.uint8)
        room[: values.nbytes].view(values.dtype).reshape(values.shape)[...] = values
        types = h5t.py_create(values.dtype), self._dataset.id.get_type()
        h5t.convert(*types, values.size, room, np.zeros_like(room) if values.dtype.kind == "c" else None)
        return room[: values.size * self.raw.itemsize].view(self.raw).reshape(values.shape)


def _is_plain(dataset: h5py.Dataset) -> bool:
    """Whether h5py would hand over the stored bytes as they are."""
    kind, dtype = type(dataset), dataset.dtype
    overridden = kind.__getitem__ != h5py.Dataset.__getitem__ or kind.__setitem__ != h5py.Dataset.__setitem__
    if overridden or dtype.hasobject or dtype.subdtype or dataset.file.driver == "mpio":
        return False
    return bool(h5t.py_create(dtype).equal(dataset.id.get_type()))


def _has_unfiltered_edges(settings: Any) -> bool:
    options = np.zeros(1, np.uintc)
    _call("H5Pget_chunk_opts", settings, options)
    return bool(options[0])


def _call(name: str, *given: Any) -> None:
    """One of HDF5's getters that h5py hides, or whose result it would convert."""
    arguments = [
        ctypes.c_void_p(x.ctypes.data) if isinstance(x, np.ndarray) else ctypes.c_int64(x.id) for x in given
    ]
    with h5py.h5.phil:
        if getattr(_hdf5, name)(*arguments) < 0:
            raise RuntimeError(f"HDF5 failed in {name}")
