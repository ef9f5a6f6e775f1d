"""`inspect`: how each dataset of a file is stored."""

import os
from collections import Counter
from dataclasses import dataclass

from h5py import h5d, h5z

from ..chunk import describe
from ..errors import CorruptError
from ..filter import FILTER_ID
from .errors import StrPath, as_text, blame
from .hdf5 import files
from .hdf5.boxes import corner
from .hdf5.stored import Stage, Stored, datasets
from .layouts import recognise
from .rounding.record import Rounding, filter_of, recorded

_STORAGE = {
    h5d.COMPACT: "compact",
    h5d.CONTIGUOUS: "contiguous",
    h5d.CHUNKED: "chunked",
    h5d.VIRTUAL: "virtual",
}
_FILTER_NAMES = {1: "gzip", 32008: "bitshuffle", FILTER_ID: "radiopack"}


@dataclass(frozen=True)
class DatasetReport:
    """`shape` is None for a null dataset. `codecs` counts the chunks of our filter by their codec."""

    path: str
    shape: tuple[int, ...] | None
    type: str
    bytes: int
    stored_bytes: int
    storage: str
    chunks: tuple[int, ...] | None
    filters: list[str]
    preset: str | None
    rounding: Rounding | None
    codecs: dict[str, int]


@dataclass(frozen=True)
class Inspection:
    file: str
    layout: str
    bytes: int
    datasets: list[DatasetReport]


def inspect(file: StrPath) -> Inspection:
    """The size, chunks, rounding and codecs of each dataset. Nothing is decoded."""
    with files.opened(file) as opened, blame(file):
        reports = sorted(map(_report, datasets(opened)), key=lambda report: report.path)
        return Inspection(os.fspath(file), recognise(opened).name, os.path.getsize(file), reports)


def _report(data: Stored) -> DatasetReport:
    settings = filter_of(data)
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
        rounding=recorded(data),
        codecs=_codecs(data),
    )


def _filter_name(stage: Stage) -> str:
    return _FILTER_NAMES.get(stage.id) or as_text(stage.name).split(";")[0] or str(stage.id)


def _type_name(data: Stored) -> str:
    try:
        dtype = data.type.dtype
    except (TypeError, ValueError):
        return f"{data.raw.itemsize} bytes"
    if dtype.names:
        return f"complex {data.numbers.dtype.name}" if data.numbers else "compound"
    return "variable" if dtype.hasobject else "string" if dtype.kind == "S" else str(dtype.name)


def _codecs(data: Stored) -> dict[str, int]:
    if FILTER_ID not in data.filter_ids or data.chunks is None:
        return {}
    place, counts = data.filter_ids.index(FILTER_ID), Counter[str]()
    later = data.filter_ids[place + 1 :]
    for box in data.written_cells(data.chunks):
        skipped, packed = data.id.read_direct_chunk(corner(box))
        if skipped >> place & 1:
            counts["unfiltered"] += 1
        elif later not in ([], [h5z.FILTER_FLETCHER32]):
            counts["hidden by a later filter"] += 1
        else:
            try:
                counts[describe(packed[:-4] if later else packed).codec] += 1
            except CorruptError:
                counts["damaged"] += 1
    return dict(counts.most_common())
