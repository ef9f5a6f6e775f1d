"""The bytes of the original, from datasets that may since have been given any chunks and filters."""

import hashlib
import math
import os
from collections.abc import Generator, Iterator
from contextlib import closing
from typing import BinaryIO

import h5py
import numpy as np

from ..errors import Refusal
from ..hdf5 import slabs
from ..hdf5.boxes import cells, grown, whole
from ..hdf5.resources import Resources
from ..hdf5.stored import Stored
from ..layouts.base import dataset
from . import bands, record
from .samples import Bytes

# Well above the map of the most arrays that a file may have.
_MOST_MAP_BYTES = 128 << 20


class _Source:
    """A dataset, which gives its bytes in order."""

    def __init__(
        self, file: h5py.File, path: str, resources: Resources, limit: int = bands.MOST_BYTES
    ) -> None:
        if (found := dataset(file, path)) is None or not found.shape:
            raise Refusal(f"the dataset {path} is missing")
        self.data, self._unpacked = Stored.of(found), record.unpacked_samples(found)
        if self.data.elsewhere or not self.data.flat:
            raise Refusal(f"{path} is not an ordinary dataset")
        self.data.check_filters()
        self._growth = self._unpacked.per_byte if self._unpacked else 1
        # In the original's bytes.
        self.left = self.data.nbytes // self._growth
        self._bands, self._band = self._read(limit, resources), np.empty(0, np.uint8)

    def _read(self, limit: int, resources: Resources) -> Iterator[Bytes]:
        data, ones = self.data, (1,) * len(self.data.shape)
        elements = max(1, limit // data.raw.itemsize)
        least = bands.around(data.chunks, data.shape) if data.chunks and data.filters else ones
        if math.prod(least) > 2 * elements:
            # In order, each of these chunks would be decoded many times over.
            data, least = slabs.unpacked(data, resources), ones
        for box in cells(whole(data.shape), grown(least, data.shape, elements)):
            yield slabs.read(data, box, resources).reshape(-1).view(np.uint8)

    def take(self, count: int) -> Bytes:
        self.left -= count
        parts, count = [], count * self._growth
        while count:
            if not self._band.size:
                self._band = next(self._bands)
            parts.append(self._band[:count])
            self._band, count = self._band[count:], count - parts[-1].size
        taken = np.concatenate(parts) if len(parts) > 1 else parts[0]
        return self._unpacked.pack(taken) if self._unpacked else taken


def regions_of(file: h5py.File, resources: Resources) -> list[record.Region]:
    """Use it inside a job of `resources`."""
    size, text = record.original_of(file).bytes, _Source(file, record.MAP, resources)
    regions = record.parse_map(text.take(text.left).tobytes()) if 0 < text.left <= _MOST_MAP_BYTES else []
    if not regions or sum(record.shares(regions).values()) != size:
        raise Refusal(f"{record.MAP} is damaged: it does not add up to the original's {size} bytes")
    return regions


def pieces(file: h5py.File, resources: Resources) -> Generator[Bytes, None, None]:
    """The original, piece by piece. After the last it raises Refusal, if their digest is wrong."""
    original, digest = record.original_of(file), hashlib.sha256()
    with resources.job():
        regions = regions_of(file, resources)
        shares, limits, sources = record.shares(regions), bands.limits(regions), dict[str, _Source]()

        def take(path: str, count: int) -> Bytes:
            if path not in sources:
                sources[path] = _Source(file, path, resources, limits[path])
                if sources[path].left != shares[path]:
                    raise Refusal(
                        f"{path} holds {sources[path].left} bytes of the original, not {shares[path]}"
                    )
            taken = sources[path].take(count)
            if not sources[path].left:
                del sources[path]
            return taken

        for region in regions:
            for rows, parts in bands.batches(region):
                owns = {path: take(path, rows * bands.width_of(spans)) for path, spans in parts.items()}
                piece = _interleaved(owns, rows, parts)
                digest.update(piece.data)
                resources.advance(piece.size)
                yield piece
    if digest.hexdigest() != original.sha256:
        raise Refusal("its contents were changed: they do not have the SHA-256 digest of the original")


def _interleaved(owns: dict[str, Bytes], rows: int, parts: dict[str, list[slice]]) -> Bytes:
    if len(owns) == 1:
        return next(iter(owns.values()))
    block = np.empty((rows, bands.width_of(*parts.values())), np.uint8)
    for path, spans in parts.items():
        own = owns[path].reshape(rows, -1)
        for span in spans:
            block[:, span], own = own[:, : span.stop - span.start], own[:, span.stop - span.start :]
    return block.reshape(-1)


def mismatch(file: h5py.File, original: BinaryIO, resources: Resources) -> str | None:
    """How what `file` restores differs from `original`, if it does."""
    size, recorded, place = os.fstat(original.fileno()).st_size, record.original_of(file).bytes, 0
    if size != recorded:
        return f"it restores {recorded} bytes, and the original has {size}"
    with closing(pieces(file, resources)) as restored:
        for piece in restored:
            theirs = np.frombuffer(os.pread(original.fileno(), piece.size, place), np.uint8)
            if not np.array_equal(piece, theirs):
                first = np.append(piece[: theirs.size] != theirs, True).argmax()
                return f"what it restores differs from the original at byte {place + first}"
            place += piece.size
    return None
