"""The size that a result would have, from a sample of each dataset."""

import io
from collections import defaultdict
from typing import BinaryIO

import h5py
import numpy as np
from h5py import h5d, h5s, h5t

from ..hdf5 import library
from ..hdf5.boxes import whole
from ..hdf5.library import Id, Raw
from . import bands, record
from .allowance import DATASET_BYTES, FILE_BYTES, GROUP_BYTES
from .excerpts import read_exactly
from .plan import Plan
from .writing import Storage

_SAMPLE_BYTES = 1 << 20
_MOST_ROWS = 256


def size(plan: Plan, source: BinaryIO, storage: Storage) -> int:
    total, starts = FILE_BYTES + GROUP_BYTES * len(plan.groups), _first_bytes(plan, source)
    for path, dataset in plan.datasets.items():
        if path in starts:
            values = np.frombuffer(starts[path], dataset.dtype, len(starts[path]) // dataset.dtype.itemsize)
        else:
            values = plan.excerpts.of(dataset.arrays[0], _SAMPLE_BYTES)
        if samples := dataset.unpacked:
            values = (
                samples.unpack(values.reshape(-1))
                .view(dataset.dtype)
                .reshape(samples.unpacked_shape(values.shape))
            )
        settings = storage(path, dataset, bands.MOST_BYTES)
        total += DATASET_BYTES + _stored(values, settings) * dataset.nbytes // values.nbytes
    return total


def _first_bytes(plan: Plan, source: BinaryIO) -> dict[str, bytearray]:
    """Of each dataset that is not one array of the original."""
    found: dict[str, bytearray] = defaultdict(bytearray, {record.MAP: bytearray(plan.map[:_SAMPLE_BYTES])})
    pieced = {path for path, data in plan.datasets.items() if len(data.arrays) != 1 or data.dtype.names}
    place = 0
    for region in plan.regions:
        stop = place + region.rows * region.width
        for _ in range(min(region.rows, _MOST_ROWS)):
            for path, width in region.fields:
                if path in pieced and (count := min(width, _SAMPLE_BYTES - len(found[path]))):
                    found[path] += read_exactly(source, place, count).data
                place += width
        place = stop
    return found


def _stored(values: Raw, settings: Id) -> int:
    settings.set_chunk(values.shape)
    with h5py.File(io.BytesIO(), "w", rdcc_nbytes=0) as file:
        kind = h5t.py_create(values.dtype)
        sample = h5d.create(file.id, b"sample", kind, h5s.create_simple(values.shape), settings)
        library.write(sample, kind, whole(values.shape), values)
        return int(sample.get_storage_size())
