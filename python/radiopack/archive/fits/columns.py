"""The columns of one row of a FITS table, or of one random group."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..hdf5.boxes import Shape
from .cards import CARD_BYTES, MOST_NUMBERED, Header
from .samples import PACKED_BITS, Samples
from .structure import storable

# By the letter of TFORM. P and Q are pairs, of a length and an offset into the heap.
_TYPES = {
    **dict(zip(b"LAXBIJK", ("S1", "S1", "u1", "u1", ">i2", ">i4", ">i8"), strict=True)),
    **dict(zip(b"EDCMPQ", (">f4", ">f8", ">c8", ">c16", ">i4", ">i8"), strict=True)),
}
_BINARY_FORM = re.compile(rb" *(\d*) *([LAXBIJKEDCMPQ])([LAXBIJKEDCM]?)")
_TEXT_FORM = re.compile(rb" *[AIFED](\d+)")
# A chunk cannot split a string, so longer ones stay single characters.
_LONGEST_STRING = 1 << 16


class Cell(NamedTuple):
    """One column's part of a row."""

    name: bytes
    offset: int
    dtype: np.dtype[Any]
    shape: Shape = ()
    samples: Samples | None = None

    @property
    def stop(self) -> int:
        return self.offset + math.prod(self.shape) * self.dtype.itemsize


def _numbers(header: Header) -> range:
    cards = (header.stop - header.start) // CARD_BYTES
    return range(1, min(header.count("TFIELDS") or 0, MOST_NUMBERED, cards) + 1)


def _name(header: Header, number: int) -> bytes:
    return header.text(f"TTYPE{number}") or b"COLUMN%d" % number


def of_binary_table(header: Header) -> Iterator[Cell]:
    """Up to the first column of an unknown form, which hides where the others start."""
    offset = 0
    for number in _numbers(header):
        if not (form := _BINARY_FORM.match(header.text(f"TFORM{number}").upper())):
            return
        count, letter = int(form[1] or 1), form[2]
        if count:
            cell = _binary_cell(header, number, offset, count, letter)
            yield cell
            offset = cell.stop


def _binary_cell(header: Header, number: int, offset: int, count: int, letter: bytes) -> Cell:
    cell = Cell(_name(header, number), offset, np.dtype(_TYPES[letter[0]]))
    if letter in b"PQ":
        return cell._replace(shape=(2,) if count == 1 else (count, 2))
    if letter == b"X":
        count = -(-count // 8)
    if cell.name == b"DATA" and (search := _search_data(header, cell, count)):
        return search
    listed = tuple(int(length) for length in reversed(re.findall(rb"\d+", header.text(f"TDIM{number}"))))
    # FITS-IDI shapes its matrix by MAXISn. The standard lets TDIM leave the end of a cell unused,
    # but that end has to be kept too, so such a cell stays flat.
    matrix = header.axes("MAXIS") if cell.name in (b"FLUX", b"DATA") else None
    fitting = (storable(shape) for shape in (listed, matrix) if shape and math.prod(shape) == count)
    shape = next(fitting, (count,) if count > 1 else ())
    if letter == b"A" and shape and shape[-1] <= _LONGEST_STRING:
        return cell._replace(dtype=np.dtype(f"S{shape[-1]}"), shape=shape[:-1])
    return cell._replace(shape=shape)


def _search_data(header: Header, cell: Cell, count: int) -> Cell | None:
    """PSRFITS search mode, whose TDIM counts bytes along whichever axis its writer liked."""
    times, polarisations, channels, bits = (header.count(k) or 0 for k in ("NSBLK", "NPOL", "NCHAN", "NBITS"))
    if times * polarisations * channels * bits != 8 * count * cell.dtype.itemsize:
        return None
    signed = header.count("SIGNINT") == 1
    if cell.dtype == np.uint8 and bits in PACKED_BITS:
        shape = (count,) if channels * bits % 8 else (times, polarisations, channels * bits // 8)
        return cell._replace(shape=shape, samples=Samples(bits, "big", signed))
    if bits != 8 * cell.dtype.itemsize:
        return None
    dtype = np.dtype("i1") if signed and cell.dtype == np.uint8 else cell.dtype
    return cell._replace(dtype=dtype, shape=(times, polarisations, channels))


def heap_type(header: Header) -> np.dtype[Any]:
    """The type of the numbers in the heap, if all columns agree on one, or else bytes."""
    forms = (_BINARY_FORM.match(header.text(f"TFORM{number}").upper()) for number in _numbers(header))
    letters = {form[3] for form in forms if form and form[2] in b"PQ"}
    letter = letters.pop() if len(letters) == 1 else b""
    return np.dtype(_TYPES[letter[0]] if letter and letter in b"IJKEDCM" else "u1")


def of_text_table(header: Header) -> Iterator[Cell]:
    """Fields stay text. They may come in any order, and one that overlaps another is left out."""
    cells, offset = [], 0
    for number in _numbers(header):
        form, first = _TEXT_FORM.match(header.text(f"TFORM{number}").upper()), header.count(f"TBCOL{number}")
        if form and first and 0 < int(form[1]) <= _LONGEST_STRING:
            cells.append(Cell(_name(header, number), first - 1, np.dtype(f"S{int(form[1])}")))
    for cell in sorted(cells, key=lambda cell: cell.offset):
        if cell.offset >= offset:
            yield cell
            offset = cell.stop


def of_random_group(header: Header, dtype: np.dtype[Any], parameters: int, shape: Shape) -> Iterator[Cell]:
    for index in range(min(parameters, MOST_NUMBERED)):
        name = header.text(f"PTYPE{index + 1}") or b"PARAMETER%d" % (index + 1)
        yield Cell(name, index * dtype.itemsize, dtype)
    if shape and all(shape):
        yield Cell(b"DATA", parameters * dtype.itemsize, dtype, storable(shape))
