"""Memory for packed chunks. Clearing it and faulting in its pages takes longer than the fast codecs do."""

import ctypes
import io
import mmap
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

# Two huge pages. glibc maps a fresh block after each one that shrank, and below this a copy costs less.
_LARGE = 4 << 20
_TUNED = sys.implementation.name == "cpython" and hasattr(mmap, "MADV_HUGEPAGE")


def filled_bytes(size: int, fill: Callable[[Any], int]) -> bytes:
    """What `fill` writes to a buffer of `size` bytes. It returns how many those are."""
    if size < _LARGE:
        scratch = np.empty(size, np.uint8)
        return scratch[: fill(scratch)].tobytes()
    # BytesIO lends its bytes out for writing, and shrinks them, without a copy.
    block = io.BytesIO(_uncleared()(None, size) if _TUNED else bytes(size))
    with block.getbuffer() as view:
        if _TUNED:
            start = ctypes.addressof(ctypes.c_char.from_buffer(view))
            skip = -start % mmap.PAGESIZE
            _madvise()(start + skip, size - skip, mmap.MADV_HUGEPAGE)
        length = fill(view)
    block.truncate(length)
    return block.getvalue()


@cache
def _uncleared() -> Any:
    prototype = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_char_p, ctypes.c_ssize_t)
    return prototype(("PyBytes_FromStringAndSize", ctypes.pythonapi))


@cache
def _madvise() -> Any:
    prototype = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int)
    return prototype(("madvise", ctypes.CDLL(None)))
