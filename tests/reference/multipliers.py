"""Whole numbers times a multiplier for each line."""

import math
import struct
import zlib
from dataclasses import replace

from .frame import Reader
from .parts import finish, part


def numbers(reader, layout, code):
    return [number for (number,) in struct.iter_unpack("<" + code, part(reader, 14, layout))]


def decode(payload, layout):
    reader, parts, bits = Reader(payload), layout.parts, 8 * layout.size
    real, whole = ("<f", "<i") if bits == 32 else ("<d", "<q")
    axis, checksum = reader.uint(1), reader.uint(4)
    others = layout.shape[:axis] + layout.shape[axis + 1 :]
    multipliers = numbers(reader, replace(layout, size=8, shape=others), "d")
    multiples = numbers(reader, replace(layout, kind="i", size=4), "i")
    adjustments = iter(numbers(reader, replace(layout, kind="i"), whole[1]))

    def ordered(value):
        return value ^ 2 ** (bits - 1) - 1 if value < 0 else value

    stride, out = math.prod(others[axis:]), bytearray()
    for element in range(layout.elements):
        line = element // (stride * layout.shape[axis]) * stride + element % stride
        (a, *b), (p, *q) = (
            multiples[parts * element : parts * (element + 1)],
            multipliers[parts * line : parts * (line + 1)],
        )
        for guess in [a * p - b[0] * q[0], a * q[0] + b[0] * p] if parts == 2 else [a * p]:
            total = ordered(*struct.unpack(whole, struct.pack(real, guess))) + next(adjustments)
            out += struct.pack(whole, ordered((total + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)))
    if zlib.crc32(out) != checksum:
        raise ValueError("the values do not match their checksum")
    return finish(reader, out)
