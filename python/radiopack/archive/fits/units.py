"""The chain of header and data units in a FITS file. Sizes in a header count only as far as the file goes."""

import math
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np

from . import columns
from .cards import BLOCK_BYTES, CARD_BYTES, Header, starts_header
from .columns import Cell
from .structure import Array, Unit, cut, storable

_BITPIX = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
# A3DTABLE is AIPS's name from before the standard.
_BINARY_TABLES = (b"BINTABLE", b"A3DTABLE")
# Less than this after the last table is more likely a trailer than rows that NAXIS2 does not count.
_UNCOUNTED_BYTES = 64 << 10


def read(stream: BinaryIO, size: int) -> Iterator[Unit]:
    """After anything that is not understood, it goes on at the next block that starts a header."""
    offset, number = 0, 0
    while offset < size:
        header = Header(stream, offset)
        if not header.whole:
            offset = _next_header(stream, max(header.stop, offset + BLOCK_BYTES), size)
            continue
        name = header.text("EXTNAME") or (b"HDU%d" % number if number else b"PRIMARY")
        unit = Unit(name, range(offset, min(header.stop, size - size % CARD_BYTES)), header.stop)
        stop = header.stop + _find_arrays(unit, header, max(0, size - header.stop))
        offset = _next_header(stream, stop + -stop % BLOCK_BYTES, size)
        late = (
            offset == size and size - stop >= _UNCOUNTED_BYTES and _uncounted_rows(header, range(stop, size))
        )
        if late and unit.columns:
            yield unit
            unit = Unit(unit.name, unit.header, stop)
        unit.columns = late or unit.columns
        yield unit
        number += 1


def _next_header(stream: BinaryIO, start: int, size: int) -> int:
    return next((offset for offset in range(start, size, BLOCK_BYTES) if starts_header(stream, offset)), size)


def _find_arrays(unit: Unit, header: Header, room: int) -> int:
    """Fill in `unit` from the `room` bytes after its header. Gives the size that the header claims."""
    try:
        dtype = np.dtype(_BITPIX[int(header.text("BITPIX"))])
    except (KeyError, ValueError):
        return 0
    shape, kind, start = header.axes("NAXIS"), header.text("XTENSION").upper(), header.stop
    extra, groups = header.count("PCOUNT", 0), header.count("GCOUNT", 1)
    if not shape or extra is None or groups is None:
        return 0
    if not kind and shape[-1] == 0 and header.text("GROUPS").upper() == b"T":
        # FITS-IDI's primary has no axis but the first, and so no array.
        width = dtype.itemsize * (extra + (math.prod(shape[:-1]) if shape[:-1] else 0))
        cells = columns.of_random_group(header, dtype, extra, shape[:-1])
        unit.columns = _columns(cells, start, groups, width, room)
        return groups * width
    if not kind:
        # A primary array has neither, whatever stray cards say.
        extra, groups = 0, 1
    main = dtype.itemsize * math.prod(shape)
    if kind in (*_BINARY_TABLES, b"TABLE") and len(shape) == 2 and dtype.itemsize == groups == 1:
        cells = columns.of_text_table(header) if kind == b"TABLE" else columns.of_binary_table(header)
        unit.columns = _columns(cells, start, shape[0], shape[1], room)
        first, item = max(main, header.count("THEAP") or 0), columns.heap_type(header)
        if (length := min(main + extra, room) - first) > 0:
            item = np.dtype("u1") if length % item.itemsize else item
            unit.heap = Array(b"", item, (length // item.itemsize,), start + first)
    elif main and groups and room >= dtype.itemsize:
        unit.image = Array(unit.name, dtype, storable(cut(shape, room // dtype.itemsize)), start)
    return groups * (main + extra * dtype.itemsize)


def _columns(cells: Iterable[Cell], start: int, rows: int, width: int, room: int) -> list[Array]:
    rows = min(rows, room // width) if width else 0
    return [
        Array(cell.name, cell.dtype, (rows, *cell.shape), start + cell.offset, rows, width, cell.samples)
        for cell in (cells if rows else ())
        if cell.stop <= width
    ]


def _uncounted_rows(header: Header, span: range) -> list[Array]:
    """A writer that was killed leaves rows that NAXIS2 does not count. They become a table of their own."""
    shape, kind = header.axes("NAXIS") or (), header.text("XTENSION").upper()
    if kind not in _BINARY_TABLES or len(shape) != 2 or span.start != header.stop + math.prod(shape):
        return []
    return _columns(columns.of_binary_table(header), span.start, len(span), shape[1], len(span))
