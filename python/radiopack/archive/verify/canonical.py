"""Types, selections and values as plain Python objects, which are equal if they mean the same."""

import ctypes
import math
from collections.abc import Callable
from typing import Any

from h5py import h5s, h5t

from ..hdf5 import library, references
from ..hdf5.library import Id, Raw


def of_type(datatype: Id) -> Any:
    """What HDF5's own test of equality overlooks: the order of members, and the kind of each string."""
    kind = datatype.get_class()
    details: list[Any] = [kind, datatype.get_size()]
    if kind == h5t.STRING:
        details += [datatype.get_cset(), datatype.get_strpad()]
    if kind == h5t.COMPOUND:
        details += [datatype.get_member_name(n) for n in range(datatype.get_nmembers())]
    return details, [(offset, of_type(part)) for offset, part in library.parts(datatype)]


def of_selection(space: Id) -> Any:
    kind = space.get_select_type()
    if kind == h5s.SEL_POINTS:
        return kind, space.get_select_elem_pointlist().tolist()
    if kind != h5s.SEL_HYPERSLABS:
        return kind
    if space.is_regular_hyperslab():
        pattern = _, _, count, block = space.get_regular_hyperslab()
        if h5s.UNLIMITED in (*count, *block):
            return kind, pattern
    return kind, sorted(space.get_select_hyper_blocklist().tolist())


class Reader:
    """Reads values that hold pointers or references. `label` gives the same name to matching objects."""

    def __init__(self, file: Id, label: Callable[[int], Any]) -> None:
        self._file, self._label = file, label

    def elements(self, datatype: Id, values: Raw) -> list[Any]:
        assert values.flags.c_contiguous
        element, start = self._element(datatype), values.ctypes.data
        return [element(place) for place in range(start, start + values.nbytes, values.itemsize)]

    def _element(self, datatype: Id) -> Callable[[int], Any]:
        kind, size = datatype.get_class(), datatype.get_size()
        if library.is_text_pointer(datatype):
            return lambda place: ctypes.c_char_p.from_address(place).value
        if kind == h5t.REFERENCE:
            slot = references.Slot(datatype, self._file)
            return lambda place: self._reference(slot.read(place))
        if kind == h5t.COMPOUND:
            members = [(offset, self._element(part)) for offset, part in library.parts(datatype)]
            return lambda place: tuple(member(place + offset) for offset, member in members)
        if kind == h5t.VLEN:
            run = self._run(datatype.get_super())
            return lambda place: run(*library.sequence(place))
        if kind == h5t.ARRAY:
            items, count = self._run(datatype.get_super()), math.prod(datatype.get_array_dims())
            return lambda place: items(count, place)
        return lambda place: _bytes_at(place, size)

    def _run(self, datatype: Id) -> Callable[[int, int], Any]:
        size = datatype.get_size()
        if datatype.get_class() in (h5t.INTEGER, h5t.FLOAT):
            return lambda count, start: _bytes_at(start, count * size)
        element = self._element(datatype)
        return lambda count, start: [element(start + n * size) for n in range(count)]

    def _reference(self, found: references.Referent | None) -> Any:
        label = self._label(found.address) if found else None
        if found is None or label is None or (found.selection is None and found.attribute is None):
            return label
        return label, found.attribute, None if found.selection is None else of_selection(found.selection)


def _bytes_at(start: int, size: int) -> bytes:
    return bytes((ctypes.c_char * size).from_address(start)) if size else b""
