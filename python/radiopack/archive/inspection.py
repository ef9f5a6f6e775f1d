"""`inspect`: how each dataset of a file is stored."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, overload

from h5py import h5d

from ..chunk import describe
from ..errors import CorruptError, TooNewError
from ..filter import FILTER_ID
from .errors import ArchiveError, StrPath, as_text, blame
from .fits.recognition import is_original
from .fits.record import Original, is_taken_in, original_of
from .hdf5 import files, folders
from .hdf5.boxes import Shape, corner
from .hdf5.stored import Stage, Stored, datasets
from .layouts import recognise
from .rounding.record import Record, filter_of, recorded

_STORAGE = {
    h5d.COMPACT: "compact",
    h5d.CONTIGUOUS: "contiguous",
    h5d.CHUNKED: "chunked",
    h5d.VIRTUAL: "virtual",
}
_FILTER_NAMES = {1: "gzip", 32008: "bitshuffle", FILTER_ID: "radiopack"}


@dataclass(frozen=True)
class DatasetReport:
    """`shape` is None for a null dataset. `codecs` counts the chunks of our filter by their codec.

    `lossy` is true if the dataset has a record of rounding, even one that this release cannot read.
    """

    path: str
    shape: tuple[int, ...] | None
    type: str
    bytes: int
    stored_bytes: int
    storage: str
    chunks: tuple[int, ...] | None
    filters: list[str]
    preset: str | None
    rounding: Record | None
    codecs: dict[str, int]
    lossy: bool = False


@dataclass(frozen=True)
class Inspection:
    """One file. `original` is the FITS or filterbank file that it restores, if any."""

    file: str
    layout: str
    bytes: int
    datasets: list[DatasetReport]
    original: Original | None = None


@dataclass(frozen=True)
class Survey:
    """Several files. `errors` has a line for each that could not be inspected."""

    files: list[Inspection]
    errors: list[str]

    @property
    def ok(self) -> bool:
        return not self.errors


@overload
def inspect(file: StrPath) -> Inspection | Any: ...
@overload
def inspect(file: Iterable[StrPath]) -> Survey | Any: ...
def inspect(file: folders.Paths) -> Inspection | Survey:
    """The size, chunks, rounding and codecs of each dataset. Nothing is decoded.

    A file gives an Inspection, or raises ArchiveError. A folder or a list of paths gives a Survey.
    """
    if folders.is_one_file(file):
        return _inspect_file(*folders.listed(file))
    found = list(inspect_each(file))
    errors = [str(one) for one in found if isinstance(one, ArchiveError)]
    return Survey([one for one in found if isinstance(one, Inspection)], errors)


def inspect_each(paths: folders.Paths) -> Iterator[Inspection | ArchiveError]:
    for path in folders.hdf5_files(folders.listed(paths)):
        try:
            yield _inspect_file(path) if isinstance(path, str) else path
        except ArchiveError as error:
            yield error


def _inspect_file(path: str) -> Inspection:
    if is_original(path):
        raise ArchiveError(path, "it is not an HDF5 file; `radiopack convert` takes it in as one")
    with files.opened(path) as opened, blame(path):
        reports = sorted(map(_report, datasets(opened)), key=lambda report: report.path)
        original = original_of(opened) if is_taken_in(opened) else None
        layout = original.format if original else recognise(opened).name
        return Inspection(path, layout, os.path.getsize(path), reports, original)


def _report(data: Stored) -> DatasetReport:
    settings = filter_of(data)
    try:
        rounding = recorded(data)
        lossy = rounding is not None
    except ArchiveError:
        rounding, lossy = None, True
    return DatasetReport(
        path=data.name,
        shape=None if data.null else data.shape,
        type=_type_name(data),
        bytes=data.nbytes,
        stored_bytes=0 if data.elsewhere else data.id.get_storage_size(),
        storage="external" if data.settings.get_external_count() else _STORAGE[data.layout],
        chunks=data.chunks,
        filters=[_filter_name(stage) for stage in data.filters],
        preset=settings.preset if settings else None,
        rounding=rounding,
        codecs=_codecs(data),
        lossy=lossy,
    )


def _filter_name(stage: Stage) -> str:
    return _FILTER_NAMES.get(stage.id) or as_text(stage.name).split(";")[0] or str(stage.id)


def _type_name(data: Stored) -> str:
    try:
        dtype = data.type.dtype
    except (TypeError, ValueError):
        return f"{data.raw.itemsize} bytes"
    if dtype.names:
        is_complex = data.numbers and dtype.names[0].lower() in ("r", "re", "real")
        return f"complex {dtype[0].name}" if is_complex else "compound"
    if dtype.kind == "V":
        return "array" if dtype.subdtype else f"{dtype.itemsize} bytes"
    return "variable" if dtype.hasobject else "string" if dtype.kind == "S" else str(dtype.name)


def _codecs(data: Stored) -> dict[str, int]:
    if FILTER_ID not in data.filter_ids or data.chunks is None:
        return {}
    found = Counter(_codec(data, corner(box)) for box in data.written_cells(data.chunks))
    return dict(found.most_common())


def _codec(data: Stored, origin: Shape) -> str:
    try:
        packed = data.own_chunk(origin)
        return packed if isinstance(packed, str) else describe(packed).codec
    except TooNewError:
        return "from a later release"
    except CorruptError:
        return "damaged"
