"""Datasets that keep their storage: HDF5 copies them, or else we copy their chunks, or else their values."""

import io

import h5py
from h5py import h5d, h5z

from ..hdf5 import library
from ..hdf5.boxes import corner, permuted
from ..hdf5.library import Id
from ..hdf5.stored import BITSHUFFLE_ID, Stored
from .plan import Step

# Filters that are lossless, and that HDF5 may set up a second time.
_REUSABLE = (h5z.FILTER_DEFLATE, h5z.FILTER_SHUFFLE, h5z.FILTER_FLETCHER32, h5z.FILTER_LZF)
# Bitshuffle puts this many values of its own before the user's, each time that it is set up.
_BITSHUFFLE_OWN_VALUES = 3


def hdf5_can_copy(data: Stored) -> bool:
    """Its copy would get a private committed type, null references, or a fill value in the old file."""
    if data.type.committed() or library.has_references(data.type):
        return False
    # It fails on external storage that has been extended.
    if data.settings.get_external_count():
        return False
    return data.flat or data.settings.fill_value_defined() != h5d.FILL_VALUE_USER_DEFINED


def settings_for_same_chunks(data: Stored) -> Id | None:
    """Creation settings that give the dataset's own filter values again, if a trial shows that they do."""
    if not (data.flat and data.filters and data.size):
        return None
    settings = data.settings.copy()
    settings.remove_filter(h5z.FILTER_ALL)
    settings.set_alloc_time(h5d.ALLOC_TIME_INCR)
    try:
        for stage in data.filters:
            own = _BITSHUFFLE_OWN_VALUES * (stage.id == BITSHUFFLE_ID)
            settings.set_filter(stage.id, stage.flags, stage.values[own:])
        with h5py.File(io.BytesIO(), "w") as file:
            trial = h5d.create(file.id, b"trial", data.type.copy(), data.id.get_space(), settings)
            stages = Stored(trial, data.path, data.filename).filters
    except (OSError, RuntimeError, ValueError):
        return None
    # Bitshuffle's first two values are its version.
    new, old = ([s.values[2 * (s.id == BITSHUFFLE_ID) :] for s in side] for side in (stages, data.filters))
    return settings if new == old else None


def copy_chunks(data: Stored, copy: Id) -> None:
    for box in data.written_cells(data.chunks or data.shape):
        skipped, chunk = data.id.read_direct_chunk(corner(box))
        copy.write_direct_chunk(corner(box), chunk, skipped)


def settings_for_same_values(data: Stored, step: Step) -> Id:
    settings = data.settings.copy()
    if data.chunks and step.order:
        settings.set_chunk(permuted(data.chunks, step.order))
    for stage in data.filters:
        # HDF5 no longer accepts a mandatory filter for data of variable length.
        usable = stage.flags & h5z.FLAG_OPTIONAL if library.has_pointers(data.type) else stage.id in _REUSABLE
        if stage.id in step.dropped or not usable:
            settings.remove_filter(stage.id)
    return settings
