"""Samples of 1, 2 or 4 bits, packed in bytes."""

from .frame import Reader
from .parts import finish, of_bytes, part


def decode(payload, layout):
    reader = Reader(payload)
    bits, flip = reader.take(2)
    count = 8 // bits
    samples, out = part(reader, 11, of_bytes(*layout.shape, count)), bytearray()
    for start in range(0, len(samples), count):
        out.append(sum(samples[start + place] << 8 - bits * (place + 1) for place in range(count)) ^ flip)
    return finish(reader, out)
