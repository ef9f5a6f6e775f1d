"""Sisco."""

import math
import zlib

from .frame import Reader
from .tiles import Tiling, unzigzag

REACH = [0, 1, 2, 3, 4, 2, 3, 4]


def decode(payload, layout):
    reader = Reader(payload)
    tiling = Tiling(reader, layout)
    time_axis, time, frequency = reader.take(3)
    bits, fraction_bits = (32, 23) if layout.size == 4 else (64, 52)
    all_ones = 2 ** (bits - fraction_bits - 1) - 1

    def wrap(value):
        return (value + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)

    def align(value, theirs, own):
        if not 0 < theirs < all_ones or theirs - own > 7:
            return None
        return wrap(value << theirs - own) if theirs >= own else value >> min(own - theirs, bits - 1)

    def extrapolate(polynomial, a=None, b=None, c=None, d=None):
        if a is None or b is None:
            return a or b or 0
        if c is None:
            return wrap(a + b) >> 1 if polynomial == 5 else wrap(2 * a - b)
        if polynomial == 6:
            total = wrap(4 * a + b - 2 * c)
            return total // 3 if total >= 0 else -(-total // 3)
        if d is None:
            return wrap(3 * a - 3 * b + c)
        return (
            wrap(4 * a - 6 * b + 4 * c - d) if polynomial == 4 else wrap(9 * a - 3 * b - 5 * c + 3 * d) >> 2
        )

    def restore(polynomial, length, stride, values, exponents):
        for place, own in enumerate(exponents):
            reach = min(REACH[polynomial], place // stride % length)
            earlier = [place - back * stride for back in range(1, reach + 1)]
            guess = extrapolate(polynomial, *(align(values[at], exponents[at], own) for at in earlier))
            if 0 < own < all_ones and -(4 << fraction_bits) <= guess < 4 << fraction_bits:
                values[place] = wrap(values[place] + guess)

    def assemble(value, exponent):
        fraction = (
            value if value >= 0 else -value if 0 < exponent < all_ones and (time or frequency) else -value - 1
        )
        return (value < 0) << bits - 1 | (exponent & all_ones) << fraction_bits | fraction % 2**fraction_bits

    def decode_tile(record, shape):
        count, source, byte_planes = math.prod(shape), Reader(record), []
        for _ in range(layout.size * 5 // 4):
            packed = source.take(source.varint())
            byte_planes.append(
                packed if len(packed) == count else zlib.decompress(packed, -15) if packed else bytes(count)
            )
        codes, exponents = (
            [int.from_bytes(bytes(number), "little") for number in zip(*part, strict=True)]
            for part in (byte_planes[: layout.size], byte_planes[layout.size :])
        )
        values = [unzigzag(code) for code in codes]
        restore(frequency, shape[-1], 1, values, exponents)
        restore(time, shape[time_axis], math.prod(shape[time_axis + 1 :]), values, exponents)
        return map(assemble, values, exponents)

    return tiling.decode(reader, decode_tile)
