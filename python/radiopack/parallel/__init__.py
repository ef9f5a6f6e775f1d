"""Reading and writing datasets on every core. HDF5 runs filters on one, so whole chunks go around it.

Only the caller's thread uses h5py, whose lock the caller may hold, as it does in `visititems`.
"""

from collections.abc import Iterator
from contextlib import closing
from typing import Any

import h5py
import numpy as np

from .._binding import whole_number
from .chunks import Array, Chunks
from .selection import Piece, Selection
from .threads import usable_cores


def read(
    dataset: h5py.Dataset, selection: Any = (), *, out: Array | None = None, threads: int | None = None
) -> Any:
    """What `dataset[selection]` gives, decoded on every core, or on `threads` of them.

    `out` is an array of the result's shape, to fill and return. HDF5 converts to its type, if that differs.
    """
    threads = _check(dataset, threads)
    chosen = Selection.parse(selection, dataset.shape) if dataset.shape else None
    if out is not None and not (isinstance(out, np.ndarray) and out.flags.writeable):
        raise TypeError("out must be a writable NumPy array")
    chunks = Chunks.of(dataset, chosen, threads)
    # HDF5's cache may hold values that the filter has yet to round.
    if chunks is None or chosen is None or (chunks.lossy and chunks.writable):
        return _read_by_h5py(dataset, selection, chosen, out)
    if out is None:
        out = np.empty(chosen.shape, dataset.dtype)
    elif out.dtype != dataset.dtype or out.shape != chosen.shape:
        return _read_by_h5py(dataset, selection, chosen, out)
    values = chosen.with_every_axis(np.asarray(out)).view(chunks.raw)

    def place(job: tuple[Piece, bytes | None]) -> Piece | None:
        piece, packed = job
        target = values[piece.in_values]
        direct = target.shape == chunks.shape and target.flags.c_contiguous and target.flags.aligned
        chunk = target if direct else chunks.scratch()
        if not chunks.decode(packed, chunk):
            return piece
        if not direct:
            target[...] = chunk[piece.in_chunk]
        return None

    jobs = ((piece, chunks.stored(piece)) for piece in chosen.pieces(chunks.shape))
    with closing(chunks.map(place, jobs)) as left_over:
        for piece in filter(None, left_over):
            values[piece.in_values] = dataset[piece.in_dataset].view(chunks.raw)
    return out


def write(dataset: h5py.Dataset, data: Any, selection: Any = (), *, threads: int | None = None) -> None:
    """Store what `dataset[selection] = data` stores, encoded on every core, or on `threads` of them."""
    threads = _check(dataset, threads)
    chosen = Selection.parse(selection, dataset.shape) if dataset.shape else None
    chunks = Chunks.of(dataset, chosen, threads)
    values = chunks.values_to_write(data, chosen) if chunks and chosen and chunks.writable else None
    if chunks is None or chosen is None or values is None:
        dataset[selection] = data
        return
    fill, shape = chunks.fill(), dataset.shape

    def jobs() -> Iterator[tuple[Piece, Array, bytes | None]]:
        for piece in chosen.pieces(chunks.shape):
            part = values[piece.in_values]
            ends = zip(piece.origin, chunks.shape, shape, strict=True)
            covered = part.shape == tuple(min(length, end - start) for start, length, end in ends)
            # Rounding the rest of a chunk again depends on what HDF5 has in its cache.
            before = None if covered or chunks.lossy else chunks.stored(piece)
            if covered or before is not None:
                yield piece, chunks.converted(part), before
            else:
                dataset[piece.in_dataset] = part

    def pack(job: tuple[Piece, Array, bytes | None]) -> tuple[Piece, Array | None]:
        piece, part, before = job
        if part.shape == chunks.shape and part.flags.c_contiguous:
            return piece, chunks.encode(part)
        chunk = chunks.scratch()
        if before is None and part.shape != chunks.shape:
            chunk[...] = fill
        if before is not None and not chunks.decode(before, chunk):
            return piece, None
        chunk[piece.in_chunk] = part
        return piece, chunks.encode(chunk)

    with closing(chunks.map(pack, jobs())) as results:
        for piece, packed in results:
            if packed is None:
                dataset[piece.in_dataset] = values[piece.in_values]
            else:
                chunks.store(piece, packed)


def _check(dataset: h5py.Dataset, threads: int | None) -> int:
    if not isinstance(dataset, h5py.Dataset):
        raise TypeError(f"dataset must be an h5py.Dataset, not {type(dataset).__name__}")
    return usable_cores() if threads is None else whole_number("threads", threads, least=1)


def _read_by_h5py(dataset: h5py.Dataset, selection: Any, chosen: Selection | None, out: Array | None) -> Any:
    if out is None:
        return dataset[selection]
    plain = not (dataset.dtype.hasobject or dataset.dtype.subdtype or out.dtype.hasobject)
    if chosen and plain and out.shape and out.shape == chosen.shape and out.flags.c_contiguous:
        # HDF5 leaves unwritten parts untouched if the fill time is "never".
        out[...] = np.zeros((), out.dtype)
        dataset.read_direct(out, selection)
        return out
    found = dataset[selection]
    if plain and getattr(found, "dtype", out.dtype) != out.dtype and found.dtype == dataset.dtype:
        found = dataset.astype(out.dtype)[selection]
    if np.shape(found) != out.shape:
        raise ValueError(f"out must have the shape {np.shape(found)}, not {out.shape}")
    out[...] = found
    return out
