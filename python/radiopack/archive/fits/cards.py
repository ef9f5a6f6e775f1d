"""Reading the few cards of a FITS header that say where its data lie."""

import os
import re
from typing import BinaryIO

from ..hdf5.boxes import Shape

CARD_BYTES = 80
BLOCK_BYTES = 2880
# The standard's limit for axes and columns. Keywords have no room for a higher number.
MOST_NUMBERED = 999
_FIRST_CARD = re.compile(rb"SIMPLE {0,2}=|XTENSION ?=")
# Wider than the standard, which has the keyword in upper case from column 1 and "= " in columns 9 and 10.
_STRUCTURAL = re.compile(
    rb"(?= {0,7}[A-Z]) *(XTENSION|EXTNAME|BITPIX|GROUPS|[PG]COUNT|TFIELDS|THEAP|[NM]AXIS\d*"
    rb"|(?:TTYPE|TFORM|TDIM|TBCOL|PTYPE)\d+|NBITS|NCHAN|NPOL|NSBLK|SIGNINT)"
    rb" *= *(?:'((?:[^']|'')*)|([^/]*))",
    re.I,
)
_END = re.compile(rb"END(?:[ \0]{5})")
# No size in a file needs more digits.
_INTEGER = re.compile(rb"\+?0*(\d{1,19})(?:\.0*)?")
# A header that has no END within 360,000 cards has lost it.
_MOST_BLOCKS = 10_000


def starts_header(stream: BinaryIO, offset: int) -> bool:
    return _FIRST_CARD.match(os.pread(stream.fileno(), 10, offset)) is not None


class Header:
    """The header at `start`. With no END card it is not `whole`, and `stop` is where the search ended."""

    def __init__(self, stream: BinaryIO, start: int) -> None:
        self._values: dict[str, bytes] = {}
        self.start, self.stop, self.whole = start, start, False
        for number in range(_MOST_BLOCKS):
            block = os.pread(stream.fileno(), BLOCK_BYTES, self.stop)
            if not block or (number and block.startswith(b"XTENSION=")):
                return
            self.stop += BLOCK_BYTES
            for place in range(0, len(block), CARD_BYTES):
                if _END.match(block, place):
                    self.whole = True
                    return
                if card := _STRUCTURAL.match(block, place, place + CARD_BYTES):
                    # Of repeated keywords the first counts.
                    value = card[3] if card[2] is None else card[2].replace(b"''", b"'")
                    self._values.setdefault(card[1].decode().upper(), value.rstrip(b" \0"))

    def text(self, keyword: str) -> bytes:
        return self._values.get(keyword, b"")

    def count(self, keyword: str, default: int | None = None) -> int | None:
        """The value, if it is a whole number and not negative. `default` stands in for a missing card."""
        if keyword not in self._values:
            return default
        found = _INTEGER.fullmatch(self._values[keyword].strip())
        return int(found[1]) if found else None

    def axes(self, keyword: str) -> Shape | None:
        """The lengths that NAXIS and NAXISn give, or the like, with the slowest axis first."""
        lengths = []
        if (rank := self.count(keyword)) is None or rank > MOST_NUMBERED:
            return None
        for number in range(1, rank + 1):
            if (length := self.count(f"{keyword}{number}")) is None:
                return None
            lengths.append(length)
        return tuple(reversed(lengths))
