"""Which arrays get a dataset of their own.

HDF5 spends some 400 bytes on a dataset, and a FITS file may hold thousands of small arrays, on which
gzip spends next to nothing. So datasets are paid for from an allowance, which grows by what they save.
"""

import zlib

from ...chunk import encode
from ..hdf5.library import Raw
from .excerpts import Excerpts
from .structure import Array

# The superblock, and the root group with its attributes.
FILE_BYTES = 500
# With those and the map, the headers and the rest, this keeps a result within 8 kB of gzip's.
_START_BYTES = 5000
# Measured: object headers, with the links to them and their lines of the map. An image has an attribute.
DATASET_BYTES = 340
IMAGE_BYTES = 470
GROUP_BYTES = 220
MEMBER_BYTES = 40
# Twice the window of gzip.
_EXCERPT_BYTES = 64 << 10


def _deflated(*parts: Raw) -> int:
    return len(zlib.compress(b"".join(part.tobytes() for part in parts)))


class Allowance:
    def __init__(self, excerpts: Excerpts) -> None:
        self._excerpts, self._left = excerpts, _START_BYTES

    def saving(self, *alike: Array) -> int:
        """About how many bytes fewer than gzip's these arrays take as datasets. It errs on the low side."""
        total, last = sum(array.nbytes for array in alike), len(alike) // 2
        *before, part = (self._excerpts.of(a, _EXCERPT_BYTES) for a in alike[max(0, last - 1) : last + 1])
        # gzip also finds what an array repeats of the one before.
        theirs = _deflated(*before, part) - _deflated(*before)
        found = (theirs - len(encode(part, threads=1))) * total // part.nbytes
        # A loss counts only against what could go together instead: whole small arrays of a kind, or records.
        avoidable = part.nbytes == alike[last].nbytes and (last or part.dtype.kind == "V")
        return found if found < 0 and avoidable else max(0, found // 2)

    def may_cover(self, cost: int, nbytes: int) -> bool:
        """Whether it is worth finding the saving, which cannot exceed `nbytes`."""
        return cost <= max(0, self._left) + nbytes // 2

    def spend(self, cost: int, *, always: bool = False) -> bool:
        """Whether it could be paid. A negative cost adds to the allowance."""
        if not (always or cost <= max(0, self._left)):
            return False
        self._left -= cost
        return True
