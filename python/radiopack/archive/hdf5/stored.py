"""One dataset as it is stored: its type, filters and chunks, and the reading of its bits."""

import array
import math
import zlib
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Literal, NamedTuple

import h5py
import numpy as np
from h5py import h5d, h5s, h5t, h5z
from numpy.typing import NDArray

from ...chunk import decode
from ...errors import CorruptError, TooNewError
from ...filter import FILTER_ID
from ..errors import ArchiveError, Problem, Unreadable, as_text, cause_of
from . import files, library
from .boxes import Box, Shape, box_at, cell_counts, cells, corner, extent, grown, whole, within
from .library import Id, Raw

BITSHUFFLE_ID = 32008
BLOCK_BYTES = 4 << 20
LATER_RELEASE = "it is from a later release"
# HDF5 needs some kB for every chunk that one read touches.
_CHUNKS_PER_READ = 2048
_DIRECT_PIPELINES = ([FILTER_ID], [h5z.FILTER_DEFLATE], [h5z.FILTER_SHUFFLE, h5z.FILTER_DEFLATE])


class Stage(NamedTuple):
    """One filter of a pipeline."""

    id: int
    flags: int
    values: tuple[int, ...]
    name: bytes


class Numbers(NamedTuple):
    """An element that is one number, or the two parts of a complex one."""

    dtype: np.dtype[Any]
    parts: int


def numbers_in(datatype: Id) -> Numbers | None:
    kind = datatype.get_class()
    if kind in (h5t.INTEGER, h5t.FLOAT):
        code = "f" if kind == h5t.FLOAT else "i" if datatype.get_sign() == h5t.SGN_2 else "u"
        if datatype.get_size() not in ((2, 4, 8) if kind == h5t.FLOAT else (1, 2, 4, 8)):
            return None
        dtype = np.dtype(f"{'>' if datatype.get_order() == h5t.ORDER_BE else '<'}{code}{datatype.get_size()}")
        return Numbers(dtype, 1) if dtype.itemsize == 1 or h5t.py_create(dtype).equal(datatype) else None
    if kind == getattr(h5t, "COMPLEX", None):
        members = [(0, base := datatype.get_super()), (base.get_size(), base)]
    elif kind == h5t.COMPOUND and datatype.get_nmembers() == 2:
        members = library.parts(datatype)
    else:
        return None
    (first, real), (second, imaginary) = members
    part = numbers_in(real)
    packed = (first, second, datatype.get_size()) == (0, real.get_size(), 2 * real.get_size())
    return Numbers(part.dtype, 2) if part and part.parts == 1 and packed and real.equal(imaginary) else None


class Stored:
    """A dataset of an open file."""

    def __init__(self, dataset: Id, path: bytes, filename: str) -> None:
        self.id, self.path, self.filename = dataset, path, filename
        self.name = as_text(path)
        self.type = dataset.get_type()
        self.raw = library.raw_dtype(self.type)
        self.settings = dataset.get_create_plist()
        self.layout = self.settings.get_layout()
        self.chunks: Shape | None = self.settings.get_chunk() if self.layout == h5d.CHUNKED else None
        self.filters = [Stage(*self.settings.get_filter(n)) for n in range(self.settings.get_nfilters())]
        self.filter_ids = [stage.id for stage in self.filters]
        self.elsewhere = self.layout == h5d.VIRTUAL or self.settings.get_external_count() > 0
        space = dataset.get_space()
        self.null = space.get_simple_extent_type() == h5s.NULL
        self.shape: Shape = (0,) if self.null else space.shape
        self.maxshape: Shape = self.shape if self.null else space.get_simple_extent_dims(True)
        self.size = math.prod(self.shape)
        self.nbytes = self.size * self.raw.itemsize

    @classmethod
    def of(cls, dataset: h5py.Dataset) -> "Stored":
        return cls(dataset.id, h5py.h5i.get_name(dataset.id), dataset.file.filename)

    def error(self, cause: str) -> ArchiveError:
        return ArchiveError(self.filename, f"{self.name} {cause}")

    def _unreadable(self, origin: Shape, cause: str) -> Unreadable:
        return Unreadable(self.filename, Problem(self.name, origin, f"cannot be read: {cause}"))

    @cached_property
    def flat(self) -> bool:
        """Whether an element's bytes are all there is to it."""
        return not library.has_pointers(self.type) and not library.has_references(self.type)

    @cached_property
    def numbers(self) -> Numbers | None:
        return numbers_in(self.type.get_super() if self.type.get_class() == h5t.ENUM else self.type)

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """The type that tells a codec most about the elements."""
        if self.numbers is None:
            return np.dtype(f"V{self.raw.itemsize}")
        part = self.numbers.dtype
        return part if self.numbers.parts == 1 else np.dtype([("r", part), ("i", part)])

    @cached_property
    def fill(self) -> Raw:
        """The fill value of a flat type, as one element."""
        with library.fill_value(self.settings, self.type) as value:
            return value

    @cached_property
    def chunk_bytes(self) -> int:
        return math.prod(self.chunks) * self.raw.itemsize if self.chunks else 0

    @cached_property
    def block(self) -> Shape:
        """A size to read at a time, in whole chunks."""
        if self.flat:
            return grown(self.chunks or (1,) * len(self.shape), self.shape, BLOCK_BYTES // self.raw.itemsize)
        # What an element points to may be large, but on average it is no more than its share of the file.
        share = 1 + self.raw.itemsize + h5py.h5i.get_file_id(self.id).get_filesize() // max(1, self.size)
        return grown((1,) * len(self.shape), self.shape, min(1 << 16, 4 * BLOCK_BYTES // share))

    @cached_property
    def written(self) -> NDArray[np.int64] | None:
        """The origin of each chunk that exists, one to a row, or None if nothing is missing."""
        nothing = np.empty((0, len(self.shape)), np.int64)
        if self.chunks is None:
            return None if self.id.get_storage_size() else nothing
        count = self.id.get_num_chunks()
        if count == 0:
            return nothing
        if count == math.prod(cell_counts(self.shape, self.chunks)):
            return None
        listed = array.array("Q")
        if hasattr(self.id, "chunk_iter"):
            self.id.chunk_iter(lambda chunk: listed.extend(chunk.chunk_offset))
        as_listed = np.array(listed).astype(np.int64).reshape(-1, len(self.shape))
        for origins in (as_listed, self._unscrambled(as_listed)):
            origins = np.unique(origins[((origins >= 0) & (origins < self.shape)).all(axis=1)], axis=0)
            if len(origins) == count and all(library.has_chunk(self.id, tuple(o.tolist())) for o in origins):
                return origins
        # Slow, since it asks for every chunk that there could be.
        every = map(corner, cells(whole(self.shape), self.chunks))
        found = array.array("q", (n for start in every if library.has_chunk(self.id, start) for n in start))
        if len(found) != count * len(self.shape):
            raise self.error("has a damaged index of chunks")
        return np.array(found, np.int64).reshape(count, -1)

    def _unscrambled(self, listed: NDArray[np.int64]) -> NDArray[np.int64]:
        """HDF5 numbers chunks with the one unlimited axis first, but lists them as if it were in place."""
        if self.chunks is None or self.maxshape.count(h5s.UNLIMITED) != 1:
            return listed
        unlimited, counts = self.maxshape.index(h5s.UNLIMITED), cell_counts(self.maxshape, self.chunks)
        places = listed // self.chunks
        number = places[:, unlimited].copy()
        for axis in range(unlimited + 1, len(counts)):
            number = number * counts[axis] + places[:, axis]
        for axis in reversed(range(len(counts))):
            if axis != unlimited:
                number, places[:, axis] = np.divmod(number, counts[axis])
        places[:, unlimited] = number
        return places * self.chunks

    @cached_property
    def written_bytes(self) -> int:
        """The unpacked size of what was written."""
        return self.nbytes if self.written is None else min(self.nbytes, len(self.written) * self.chunk_bytes)

    def written_cells(self, grid: Shape) -> Iterator[Box]:
        """The written part, cut along a grid. If chunks are missing, it is cut between chunks too."""
        if self.written is None:
            yield from cells(whole(self.shape), grid)
        elif self.chunks:
            for origin in self.written:
                yield from cells(box_at(origin.tolist(), self.chunks, self.shape), grid)

    def check_filters(self) -> None:
        """Load the filters that reading needs, or say which is missing."""
        for place, stage in enumerate(self.filters):
            if h5z.filter_avail(stage.id):
                continue
            import hdf5plugin  # noqa: F401  # Slow to load, and most files do not need it.

            if not h5z.filter_avail(stage.id) and not all(mask >> place & 1 for mask in self._masks()):
                label = f" ({as_text(stage.name)})" if stage.name else ""
                raise self.error(f"needs filter {stage.id}{label}, which is not installed")

    def _masks(self) -> Iterator[int]:
        for box in self.written_cells(self.chunks or self.shape):
            yield self.id.read_direct_chunk(corner(box))[0]

    def read(self, box: Box) -> Raw:
        """Read through HDF5. If the type has pointers, the caller must reclaim them."""
        # HDF5 leaves unwritten parts untouched if the fill time is "never".
        out = (np.empty if self.written is None and self.flat else np.zeros)(extent(box), self.raw)
        grid = self.shape
        if self.chunks:
            grid = grown(self.chunks, self.shape, math.prod(self.chunks) * _CHUNKS_PER_READ)
        few = not self.chunks or math.prod(cell_counts(extent(box), self.chunks)) <= _CHUNKS_PER_READ
        for piece in [box] if few else cells(box, grid):
            try:
                library.read(self.id, self.type, piece, out, within(piece, box))
            except (OSError, RuntimeError) as error:
                cause = cause_of(error) if isinstance(error, OSError) else "the data are damaged"
                raise self._too_new(piece) or self._unreadable(corner(piece), cause) from error
        return out

    def _too_new(self, box: Box) -> Unreadable | None:
        """HDF5 says only that a filter failed, so ask the chunks whether a later release wrote them."""
        if self.chunks is None or FILTER_ID not in self.filter_ids:
            return None
        for part in cells(box, self.chunks):
            origin = tuple(p.start - p.start % n for p, n in zip(part, self.chunks, strict=True))
            try:
                packed = self.own_chunk(origin)
                if isinstance(packed, bytes):
                    decode(packed, max_bytes=self._largest_chunk, threads=1)
            except TooNewError as error:
                return self._unreadable(origin, f"{LATER_RELEASE}: {error}")
            except (OSError, RuntimeError, ValueError):
                continue
        return None

    @property
    def _largest_chunk(self) -> int:
        """More than any filter makes of a chunk, even one of references to variable-length data."""
        return 2 * self.chunk_bytes + 4096

    def own_chunk(self, origin: Shape) -> bytes | Literal["unfiltered", "hidden by a later filter"]:
        """A chunk as our filter wrote it, or else why that cannot be had."""
        skipped, packed = self.id.read_direct_chunk(origin)
        place = self.filter_ids.index(FILTER_ID)
        if skipped >> place & 1:
            return "unfiltered"
        for later in reversed(range(place + 1, len(self.filters))):
            if skipped >> later & 1:
                continue
            if self.filter_ids[later] == h5z.FILTER_FLETCHER32:
                packed = packed[:-4]
            elif self.filter_ids[later] == h5z.FILTER_DEFLATE:
                try:
                    packed = zlib.decompressobj().decompress(packed, self._largest_chunk)
                except zlib.error as error:
                    raise CorruptError(str(error)) from None
            else:
                return "hidden by a later filter"
        return bytes(packed)

    @cached_property
    def decodes_in_parallel(self) -> bool:
        """Whether `read_chunk` works outside HDF5, which serves one thread at a time."""
        shuffles = [stage.values for stage in self.filters if stage.id == h5z.FILTER_SHUFFLE]
        usual = all(values == (self.raw.itemsize,) for values in shuffles)
        return self.flat and usual and self.filter_ids in _DIRECT_PIPELINES

    def read_chunk(self, box: Box) -> Raw:
        """Read a box that lies inside one chunk."""
        # Of a dataset with no chunks at all, h5py reads a chunk of an undefined size.
        unwritten = self.written is not None and not len(self.written)
        if self.chunks is None or unwritten or not self.decodes_in_parallel:
            return self.read(box)
        origin = tuple(part.start - part.start % n for part, n in zip(box, self.chunks, strict=True))
        try:
            skipped, packed = self.id.read_direct_chunk(origin)
            values = None if skipped else self._decode(packed)
        except TooNewError as error:
            raise self._unreadable(origin, f"{LATER_RELEASE}: {error}") from error
        except (OSError, RuntimeError, ValueError, zlib.error, CorruptError) as error:
            # HDF5 has the last word: the chunk may be unwritten, or an edge that was stored unfiltered.
            try:
                return self.read(box)
            except ArchiveError:
                raise self._unreadable(origin, cause_of(error)) from error
        if values is None:
            return self.read(box)
        inside = tuple(slice(part.start - o, part.stop - o) for part, o in zip(box, origin, strict=True))
        return values.view(self.raw).reshape(self.chunks)[inside]

    def _decode(self, packed: bytes) -> NDArray[np.uint8]:
        if self.filter_ids == [FILTER_ID]:
            data = decode(packed, max_bytes=self.chunk_bytes, threads=1).reshape(-1).view(np.uint8)
        else:
            stream = zlib.decompressobj()
            data = np.frombuffer(stream.decompress(packed, self.chunk_bytes + 1), np.uint8)
            if not stream.eof:
                raise ValueError("its gzip stream has no end")
        if data.size != self.chunk_bytes:
            raise ValueError(f"it decodes to {data.size} bytes, not {self.chunk_bytes}")
        if h5z.FILTER_SHUFFLE in self.filter_ids:
            data = np.stack(list(data.reshape(self.raw.itemsize, -1)), axis=1).reshape(-1)
        return data


def datasets(file: h5py.File) -> Iterator[Stored]:
    """Each dataset of the file, once."""
    for path, item in files.objects(file):
        if isinstance(item, h5d.DatasetID):
            yield Stored(item, path, file.filename)
