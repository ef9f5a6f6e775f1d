"""Where the new file keeps attributes, and those that change when axes move."""

import ctypes
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from h5py import h5, h5a, h5t

from ..hdf5 import files, library
from ..hdf5.boxes import Shape, permuted
from ..hdf5.library import Id, Raw

# Attributes that have one entry for each axis.
_PER_AXIS = (b"axis", b"dimname", b"DIMENSION_LABELS", b"DIMENSION_LIST", b"_Netcdf4Coordinates")
# A header is searched from end to end for each attribute, so more than this go into an indexed heap.
_MOST_IN_HEADER = 1024


def kept_in_header(item: Id, settings: Id) -> Id:
    """`settings` for a copy of `item`. HDF5 would move nine attributes to a heap, and leave a hole."""
    # One more, for the record of a rounding.
    count = h5a.get_num_attrs(item) + 1
    most, least = settings.get_attr_phase_change()
    if count > most:
        settings.set_attr_phase_change(*((count, least) if count <= _MOST_IN_HEADER else (0, 0)))
    return settings


def in_stored_order(item: Id) -> list[bytes]:
    """Some readers list attributes as the header has them, even where their order is not tracked."""
    names: list[bytes] = []
    with suppress(RuntimeError, OSError):
        if h5a.get_num_attrs(item):
            h5a.iterate(item, names.append, index_type=h5.INDEX_CRT_ORDER)
        return names
    return files.attribute_names(item)


def reorder(name: bytes, datatype: Id, values: Raw, order: Shape) -> None:
    """Make an attribute that describes its dataset's axes follow them."""
    if name == b"dimname" and values.size == 1:
        _reorder_names(datatype, values, order)
    elif name in _PER_AXIS and values.size == len(order):
        values[:] = values[list(order)]


def renumber_axes(datatype: Id, values: Raw, order_of: Callable[[int], Shape | None]) -> None:
    """A dimension scale lists the datasets that use it, and for which axis."""
    members = library.parts(datatype)
    if [part.get_class() for _, part in members] != [h5t.REFERENCE, h5t.INTEGER]:
        return
    (dataset_at, _), (axis_at, number) = members
    fields = {
        "names": ["dataset", "axis"],
        "formats": ["u8", number.dtype],
        "offsets": [dataset_at, axis_at],
    }
    for entry in values.view(np.dtype({**fields, "itemsize": values.itemsize})):  # type: ignore[call-overload]
        order = order_of(int(entry["dataset"]))
        if order and entry["axis"] in order:
            entry["axis"] = order.index(entry["axis"])


def _reorder_names(datatype: Id, values: Raw, order: Shape) -> None:
    """Reorder, in place, one string of comma-separated names. The spaces stay where they are."""
    if datatype.get_class() != h5t.STRING:
        return
    start = int(values[0]) if library.is_text_pointer(datatype) else values.ctypes.data
    text = values.tobytes().split(b"\0")[0] if start == values.ctypes.data else ctypes.string_at(start or b"")
    slots = text.split(b",")
    if len(slots) == len(order):
        names = permuted([slot.strip() for slot in slots], order)
        moved = b",".join(
            slot.replace(slot.strip(), name, 1) for slot, name in zip(slots, names, strict=True)
        )
        ctypes.memmove(start, moved, len(text))
