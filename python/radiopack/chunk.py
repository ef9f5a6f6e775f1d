"""One array to one chunk and back, without HDF5."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._binding import (
    c_array,
    c_bytes,
    c_layout,
    c_text,
    c_threads,
    check,
    dtype_of,
    ffi,
    from_c_text,
    lib,
    whole_number,
)
from ._output import filled_bytes
from .errors import TooLargeError

Bytes = bytes | bytearray | memoryview | NDArray[np.uint8]


@dataclass(frozen=True)
class Description:
    """What a chunk's header says."""

    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    codec: str

    @property
    def nbytes(self) -> int:
        """The size of the decoded array."""
        return math.prod(self.shape) * self.dtype.itemsize


def encode(
    array: ArrayLike,
    preset: str = "default",
    codec: str = "auto",
    predictor: str | None = None,
    *,
    threads: int | None = None,
) -> bytes:
    """Pack `array`, of less than 4 GiB, into one chunk as the filter stores it. Every bit is kept.

    `threads` defaults to RADIOPACK_THREADS, and does not change the result.
    """
    array = np.asarray(array)
    if array.dtype.hasobject:
        raise TypeError(f"array must hold plain data, not {array.dtype}")
    layout = c_layout(array.dtype, array.shape)
    bound = lib.radiopack_bound(layout)
    if not bound:
        raise ValueError(f"array: {from_c_text(lib.radiopack_last_error())}")
    names = (c_text("preset", preset), c_text("codec", codec), c_text("predictor", predictor))
    options, data = ffi.new("radiopack_options *", names), c_array(np.asarray(array, order="C"))
    return written_bytes(bound, lib.radiopack_encode, data, len(data), layout, options, c_threads(threads))


def written_bytes(bound: int, function: Callable[..., int], *arguments: Any) -> bytes:
    """What a C function writes, whose last arguments are `out`, `capacity` and `written`."""

    def fill(buffer: Any) -> int:
        written = ffi.new("size_t *")
        with ffi.from_buffer(buffer) as out:
            check(function(*arguments, out, bound, written))
        return int(written[0])

    return filled_bytes(bound, fill)


def describe(packed: Bytes) -> Description:
    """Read a chunk's header, without checking its contents."""
    source, found = c_bytes("packed", packed), ffi.new("radiopack_description *")
    check(lib.radiopack_describe(source, len(source), found))
    return description_of(found.layout, str(from_c_text(found.codec)))


def description_of(layout: Any, codec: str) -> Description:
    """The description of a chunk with this `radiopack_layout`."""
    try:
        dtype = dtype_of(layout.type_code, layout.opaque_size)
    except (TypeError, ValueError):
        raise TooLargeError(f"this chunk's elements of {layout.opaque_size} bytes exceed NumPy's") from None
    return Description(dtype, tuple(layout.shape[0 : layout.rank]), codec)


def decode(packed: Bytes, *, max_bytes: int | None = None, threads: int | None = None) -> NDArray[Any]:
    """Unpack a chunk into a new array of its type and shape. An opaque type comes back as V<size>.

    Raises CorruptError for a chunk that is damaged, too new, or would decode to more than `max_bytes`.
    """
    array = empty_array(describe(packed), max_bytes)
    source, out, written = c_bytes("packed", packed), c_array(array), ffi.new("size_t *")
    check(lib.radiopack_decode(source, len(source), c_threads(threads), out, len(out), written))
    return array


def empty_array(found: Description, max_bytes: int | None) -> NDArray[Any]:
    """An array to decode into, unless it would be too large."""
    size = found.nbytes
    if max_bytes is not None and size > whole_number("max_bytes", max_bytes):
        raise TooLargeError(f"this chunk decodes to {size} bytes, over max_bytes={max_bytes}")
    try:
        return np.empty(found.shape, found.dtype)
    except (MemoryError, ValueError) as error:
        raise TooLargeError(f"this chunk decodes to an array that cannot be made: {error}") from None


def codecs() -> dict[str, tuple[str, ...]]:
    """The name of every codec, with the names of its predictors."""
    names = _names(lib.radiopack_codec_name)
    return {name: _names(partial(lib.radiopack_predictor_name, index)) for index, name in enumerate(names)}


def _names(name_at: Callable[[int], Any]) -> tuple[str, ...]:
    pointers = itertools.takewhile(bool, map(name_at, itertools.count()))
    return tuple(str(from_c_text(pointer)) for pointer in pointers)
