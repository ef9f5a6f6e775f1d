"""HDF5's three types of reference, in memory: to an object, to a region, and the general one of 1.12."""

import ctypes
from ctypes import c_int, c_int64, c_size_t, c_ssize_t, c_void_p
from typing import NamedTuple

from h5py import h5f, h5i, h5r, h5s, h5t

from ..errors import Refusal
from . import files
from .library import Id, call, open_at

_DEFAULT = c_int64(0)
# Values of H5R_type_t.
_REGIONS, _ATTRIBUTE = (1, 3), 4


class Referent(NamedTuple):
    """The object at `address`, or a selection or an attribute of it."""

    address: int
    selection: Id = None
    attribute: bytes | None = None


class Slot:
    """Reads and writes references of one type, each at a `place` in memory. Those read are from `file`."""

    def __init__(self, datatype: Id, file: Id) -> None:
        self._file = file
        # Where addresses are short, HDF5 leaves the rest of an object reference undefined.
        self._address_limit = 256 ** file.get_create_plist().get_sizes()[0]
        self._size = datatype.get_size()
        self._is_address = datatype.equal(h5t.STD_REF_OBJ)
        self._is_region = datatype.equal(h5t.STD_REF_DSETREG)

    def _is_null(self, place: int) -> bool:
        return not any(ctypes.string_at(place, self._size))

    def read(self, place: int) -> Referent | None:
        """None for a null reference, or one that HDF5 cannot follow."""
        if self._is_address:
            address = ctypes.c_uint64.from_address(place).value % self._address_limit
            return Referent(address) if address else None
        if self._is_null(place):
            return None
        reference = c_void_p(place)
        if not self._is_region and _text("H5Rget_file_name", reference) != h5f.get_name(self._file):
            raise Refusal("it holds a reference into another file, which radiopack cannot carry over")
        try:
            return _read_region(self._file, reference) if self._is_region else _read_general(reference)
        except RuntimeError:
            return None

    def clear(self, place: int) -> None:
        if not (self._is_address or self._is_region or self._is_null(place)):
            call("H5Rdestroy", c_void_p(place))
        ctypes.memset(place, 0, self._size)

    def write(self, file: Id, place: int, to: Referent) -> None:
        """Fill a cleared place. The referent is in `file`."""
        if self._is_address:
            ctypes.c_uint64.from_address(place).value = to.address
            return
        item = open_at(file, to.address)
        if self._is_region:
            call("H5Rcreate", c_void_p(place), item, b".", c_int(h5r.DATASET_REGION), to.selection)
        elif to.selection is not None:
            call("H5Rcreate_region", item, b".", to.selection, _DEFAULT, c_void_p(place))
        elif to.attribute is not None:
            call("H5Rcreate_attr", item, b".", to.attribute, _DEFAULT, c_void_p(place))
        else:
            call("H5Rcreate_object", item, b".", _DEFAULT, c_void_p(place))


def _text(function: str, reference: c_void_p) -> bytes:
    text = ctypes.create_string_buffer(call(function, reference, None, c_size_t(0), result=c_ssize_t) + 1)
    call(function, reference, text, c_size_t(len(text)), result=c_ssize_t)
    return text.value


def _read_region(file: Id, reference: c_void_p) -> Referent:
    arguments = c_int(h5r.DATASET_REGION), reference
    dataset = h5i.wrap_identifier(call("H5Rdereference2", file, _DEFAULT, *arguments, result=c_int64))
    selection = h5s.SpaceID(call("H5Rget_region", file, *arguments, result=c_int64))
    return Referent(files.address(dataset), selection)


def _read_general(reference: c_void_p) -> Referent:
    arguments = reference, _DEFAULT, _DEFAULT
    address = files.address(h5i.wrap_identifier(call("H5Ropen_object", *arguments, result=c_int64)))
    kind = call("H5Rget_type", reference)
    if kind in _REGIONS:
        return Referent(address, h5s.SpaceID(call("H5Ropen_region", *arguments, result=c_int64)))
    return Referent(address, attribute=_text("H5Rget_attr_name", reference) if kind == _ATTRIBUTE else None)
