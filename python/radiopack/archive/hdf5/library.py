"""Calls into h5py's own HDF5 library, for what h5py hides or would convert on the way.

Values are read in the file's type, so every bit and every type survives. Strings and sequences then
hold C pointers, which are valid until the `with` block that read them ends.
"""

import ctypes
import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import byref, c_int, c_int64, c_size_t, c_uint64, c_void_p
from typing import Any

import h5py
import numpy as np
from h5py import h5d, h5i, h5o, h5r, h5s, h5t
from numpy.typing import NDArray

from .boxes import Box, Shape, extent

Raw = NDArray[Any]
# One of h5py's low-level identifiers, which have no type hints.
Id = Any

# Symbols are looked up through an h5py module, so they come from the very library that h5py uses.
_library = ctypes.CDLL(h5py.h5p.__file__, use_errno=True)
_DEFAULT = c_int64(0)
_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


def call(name: str, *arguments: Any, result: Any = c_int) -> int:
    function = getattr(_library, name)
    function.restype = result
    with h5py.h5.phil:
        ctypes.set_errno(0)
        status = int(function(*map(_argument, arguments)))
    if status >= 0:
        return status
    if (number := ctypes.get_errno()) in _DISK_ERRORS:
        raise OSError(number, os.strerror(number))
    raise RuntimeError(f"HDF5 failed in {name}")


def _argument(value: Any) -> Any:
    if isinstance(value, h5py._objects.ObjectID):
        return c_int64(value.id)
    if isinstance(value, np.ndarray):
        assert value.flags.c_contiguous
        return c_void_p(value.ctypes.data)
    return value


def open_at(file: Id, address: int) -> Id:
    """The object at an address. Opening it by its path would take time in proportion to its depth."""
    reference = byref(c_uint64(address))
    return h5i.wrap_identifier(call("H5Rdereference2", file, _DEFAULT, h5r.OBJECT, reference, result=c_int64))


def is_group(file: Id, address: int) -> bool:
    kind = c_int()
    call("H5Rget_obj_type2", file, h5r.OBJECT, byref(c_uint64(address)), byref(kind))
    return bool(kind.value == h5o.TYPE_GROUP)


def raw_dtype(datatype: Id) -> np.dtype[Any]:
    """A NumPy type that moves elements of `datatype` about without reading them."""
    size = datatype.get_size()
    return np.dtype(f"u{size}" if size in (1, 2, 4, 8) else f"V{size}")


def parts(datatype: Id) -> list[tuple[int, Id]]:
    """The offset and type of each member of a compound, or the base of an array or sequence."""
    kind = datatype.get_class()
    if kind == h5t.COMPOUND:
        members = range(datatype.get_nmembers())
        return [(datatype.get_member_offset(n), datatype.get_member_type(n)) for n in members]
    return [(0, datatype.get_super())] if kind in (h5t.ARRAY, h5t.VLEN) else []


def is_text_pointer(datatype: Id) -> bool:
    return bool(datatype.get_class() == h5t.STRING and datatype.is_variable_str())


def has_pointers(datatype: Id) -> bool:
    """Whether the type holds anything of variable length."""
    kind = datatype.get_class()
    if kind in (h5t.COMPOUND, h5t.ARRAY):
        return any(has_pointers(part) for _, part in parts(datatype))
    return kind == h5t.VLEN or is_text_pointer(datatype)


def has_references(datatype: Id) -> bool:
    return bool(datatype.detect_class(h5t.REFERENCE))


def sequence(address: int) -> tuple[int, int]:
    """The length and the address of the elements of the sequence that is stored at `address`."""
    length, elements = (c_size_t * 2).from_address(address)
    return length, elements


def _space(shape: Shape) -> Id:
    return h5s.create_simple(shape) if shape else h5s.create(h5s.SCALAR)


@contextmanager
def reclaiming(values: Raw, datatype: Id) -> Iterator[Raw]:
    """Free what `values` point to, after the block."""
    try:
        yield values
    finally:
        if values.size and (has_pointers(datatype) or has_references(datatype)):
            name = "H5Treclaim" if hasattr(_library, "H5Treclaim") else "H5Dvlen_reclaim"
            call(name, datatype, _space(values.shape), _DEFAULT, values)


def _selected(space: Id, box: Box) -> Id:
    if box:
        space.select_hyperslab(tuple(part.start for part in box), extent(box))
    return space


def read(dataset: Id, datatype: Id, box: Box, out: Raw, place: Box) -> None:
    """Read `box` of the dataset into `place` of `out`."""
    spaces = _selected(_space(out.shape), place), _selected(dataset.get_space(), box)
    call("H5Dread", dataset, datatype, *spaces, _DEFAULT, out)


def write(dataset: Id, datatype: Id, box: Box, values: Raw) -> None:
    values = np.asarray(values, order="C").reshape(extent(box))
    spaces = _space(values.shape), _selected(dataset.get_space(), box)
    call("H5Dwrite", dataset, datatype, *spaces, _DEFAULT, values)


def has_chunk(dataset: Id, origin: Shape) -> bool:
    size = c_uint64()
    try:
        call("H5Dget_chunk_storage_size", dataset, (c_uint64 * len(origin))(*origin), byref(size))
    except RuntimeError:
        return False
    return size.value > 0


@contextmanager
def attribute_values(attribute: Id) -> Iterator[Raw]:
    """The elements of an attribute, in one row."""
    datatype = attribute.get_type()
    values = np.zeros(attribute.get_space().get_simple_extent_npoints(), raw_dtype(datatype))
    if values.size:
        call("H5Aread", attribute, datatype, values)
    with reclaiming(values, datatype):
        yield values


def create_attribute_like(model: Id, owner: Id, datatype: Id, values: Raw) -> None:
    """Give `owner` an attribute with the name, name encoding and shape of `model`."""
    settings = c_int64(call("H5Aget_create_plist", model, result=c_int64))
    try:
        arguments = owner, model.name, datatype, model.get_space(), settings, _DEFAULT
        attribute = h5i.wrap_identifier(call("H5Acreate2", *arguments, result=c_int64))
    finally:
        call("H5Pclose", settings)
    if values.size:
        call("H5Awrite", attribute, datatype, values)


@contextmanager
def fill_value(settings: Id, datatype: Id) -> Iterator[Raw]:
    """A dataset's fill value as one element: zero, if it has none."""
    value = np.zeros(1, raw_dtype(datatype))
    if settings.fill_value_defined() == h5d.FILL_VALUE_USER_DEFINED:
        call("H5Pget_fill_value", settings, datatype, value)
    with reclaiming(value, datatype):
        yield value


def commit_anonymous(file: Id, datatype: Id, settings: Id) -> None:
    call("H5Tcommit_anon", file, datatype, settings, _DEFAULT)


def comment(item: Id) -> bytes:
    length = call("H5Oget_comment", item, None, c_size_t(0), result=ctypes.c_ssize_t)
    text = ctypes.create_string_buffer(length + 1)
    if length:
        call("H5Oget_comment", item, text, c_size_t(length + 1), result=ctypes.c_ssize_t)
    return text.value
