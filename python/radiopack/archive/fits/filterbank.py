"""SIGPROC filterbank files: a header of keys and values, and then one spectrum after another."""

import os
import re
import struct
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from .samples import PACKED_BITS, Samples
from .structure import Array, Unit

# SIGPROC writes in the byte order of its machine.
STARTS = {b"\x0c\0\0\0HEADER_START": "<", b"\0\0\0\x0cHEADER_START": ">"}
START_BYTES = 16
# The file does not give a value's type. The keys are those of SIGPROC's read_header.c.
_KEYS = {
    **dict.fromkeys("telescope_id machine_id data_type barycentric pulsarcentric nbits".split(), "i"),
    **dict.fromkeys("nsamples nchans nifs nbeams ibeam nbins".split(), "i"),
    **dict.fromkeys("az_start za_start src_raj src_dej tstart tsamp fch1 foff refdm period".split(), "d"),
    **dict.fromkeys(("rawdatafile", "source_name"), "s"),
    "signed": "b",
    "HEADER_END": "",
}
# Room for a table of 200,000 channel frequencies.
_MOST_HEADER_BYTES = 4 << 20
# SIGPROC itself stops at 80, but other writers put whole paths here.
_LONGEST_TEXT = 1024
_TYPES = {8: "u1", 16: "u2", 32: "f4"}


def read(stream: BinaryIO, size: int) -> Iterator[Unit]:
    head = os.pread(stream.fileno(), _MOST_HEADER_BYTES, 0)
    order = STARTS[head[:START_BYTES]]
    values, start = _header(head, order)
    channels, polarisations, bits = values.get("nchans", 0), values.get("nifs", 1), values.get("nbits")
    if start is None or start == size:
        return
    # In SIGPROC, a negative `signed` means signed.
    signed = values.get("signed", 0) < 0
    samples = Samples(bits, "little") if bits in PACKED_BITS else None
    dtype = np.dtype("i1" if signed and bits == 8 else order + _TYPES.get(bits or 0, "u1"))
    shape: tuple[int, ...] = ((size - start) // dtype.itemsize,)
    if bits in (*PACKED_BITS, *_TYPES) and min(channels, polarisations) > 0 and channels * bits % 8 == 0:
        spectrum = (polarisations, channels * bits // 8 // dtype.itemsize)
        if times := shape[0] // (spectrum[0] * spectrum[1]):
            shape = (times, *spectrum)
    if shape[0]:
        image = Array(b"data", dtype, shape, start, samples=samples)
        yield Unit(image.name, range(0), image=image, attributes=values)


def _header(head: bytes, order: str) -> tuple[dict[str, Any], int | None]:
    """The values, and where the samples start. Looking for each known key steps over the unknown ones."""
    known = re.compile(b"|".join(re.escape(struct.pack(f"{order}i", len(k)) + k.encode()) for k in _KEYS))
    values: dict[str, Any] = {}
    place = START_BYTES
    while found := known.search(head, place):
        key, place = found[0][4:].decode(), found.end()
        if key == "HEADER_END":
            return values, place
        number = struct.Struct(order + _KEYS[key].replace("s", "i"))
        if place + number.size > len(head):
            break
        (value,), place = number.unpack_from(head, place), place + number.size
        if _KEYS[key] != "s":
            values[key] = value
        elif 0 < value <= _LONGEST_TEXT:
            values[key], place = np.bytes_(head[place : place + value]), place + value
    return values, None
