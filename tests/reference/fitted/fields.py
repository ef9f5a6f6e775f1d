"""Bit fields, and the arithmetic of words."""

import math
import struct

from ..tiles import unzigzag


class Bits:
    def __init__(self, reader):
        self.reader, self.byte, self.left = reader, 0, 0

    def flag(self):
        if not self.left:
            self.byte, self.left = self.reader.uint(1), 8
        self.left -= 1
        return self.byte >> 7 - self.left & 1

    def u(self, count):
        return sum(self.flag() << place for place in range(count))

    def unsigned(self):
        zeros = 0
        while not self.flag():
            zeros += 1
        return 2**zeros - 1 + self.u(zeros)

    def signed(self):
        return unzigzag(self.unsigned())

    def optional(self, count):
        return self.u(count) if self.flag() else None

    def bytes(self, count):
        return bytes(self.u(8) for _ in range(count))


def as_signed(value, bits):
    return (value + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)


def clamp(value, lowest, highest):
    return max(lowest, min(value, highest))


def to_float(word, bits):
    return struct.unpack("<f" if bits == 32 else "<d", word.to_bytes(bits // 8, "little"))[0]


def to_word(value, bits):
    """The nearest float of this size. From 2^128 - 2^103 up, a float32 is infinite."""
    value = value * math.inf if bits == 32 and abs(value) >= 2.0**128 - 2.0**103 else value
    return int.from_bytes(struct.pack("<f" if bits == 32 else "<d", value), "little")


def single(value):
    """Rounds to float32. After one float64 operation on float32 values, that is the float32 operation."""
    return to_float(to_word(value, 32), 32)


def batches(items, count):
    return [items[start : start + count] for start in range(0, len(items), count)]
