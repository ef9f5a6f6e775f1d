"""From a symbol or a cell, raw bits and a guess to a word. An offset is a size with its sign applied."""

import math

from .fields import as_signed, single, to_float, to_word
from .streams import ESCAPE, FILL

MANTISSA_BITS = {32: 23, 64: 52}


def read_word(lane, symbol, kind):
    if symbol == FILL:
        return None
    if symbol == ESCAPE:
        return lane.queue.take(kind.bits)
    extra = max(symbol // 8, 1) - 1
    size, sign = symbol // 2 - 4 * extra << extra | lane.queue.take(extra), -(symbol % 2)
    if kind.is_float:
        return read_float(lane, index_of(lane.guess(), lane.bin, kind.bits) + (size ^ sign), kind.bits)
    size = size << lane.bin - lane.grid | lane.queue.take(lane.bin - lane.grid)
    return integer(lane, size ^ sign, kind.bits)


def read_direct_offset(lane, kind):
    """None for an escape."""
    is_positive, zeros = lane.queue.take(1), 0
    while zeros < 8 and not lane.queue.take(1):
        zeros += 1
    if zeros == 8:
        return None
    if lane.excess == 0:
        widths = [1, 1, 1, 1, 0, 1, 0, 1, 0, 1, 0, 1, 1, 2, 2, 5]
    else:
        widths = [1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 5]
    if not kind.is_float:
        widths = [width + lane.bin - lane.grid for width in widths]
    cell = 2 * zeros + 1 - lane.queue.take(1)
    size = sum(2**width for width in widths[: cell + 1]) - 1 - lane.queue.take(widths[cell])
    return size if is_positive else -1 - size


def read_direct_word(lane, offset, kind):
    if offset is None:
        return lane.queue.take(32)
    if kind.is_float:
        return read_float(lane, nearest(single(lane.guess() * 2.0 ** (150 - lane.bin)), 32) + offset, 32)
    return integer(lane, offset, 32)


def nearest(value, bits):
    is_in_range = math.isfinite(value) and -(2 ** (bits - 1)) <= round(value) < 2 ** (bits - 1)
    return round(value) if is_in_range else -(2 ** (bits - 1))


def integer(lane, offset, bits):
    return (offset + (nearest(lane.guess(), bits) + 2**lane.grid // 2 >> lane.grid) << lane.grid) % 2**bits


def index_of(guess, bin, bits):
    sign, magnitude = divmod(to_word(guess, bits), 2 ** (bits - 1))
    if not math.isfinite(to_float(magnitude, bits)):
        return 0
    exponent = min(max(magnitude >> MANTISSA_BITS[bits], 1), bin)
    index = magnitude - (exponent - 1 << MANTISSA_BITS[bits]) >> bin - exponent
    return -1 - index if sign else index


def read_float(lane, index, bits):
    index, mantissa_bits = as_signed(index, bits), MANTISSA_BITS[bits]
    sign, index, n = index < 0, max(index, -1 - index), 0
    while n < lane.bin - 1 and index < 2**mantissa_bits:
        index, n = 2 * index + lane.queue.take(n < lane.bin - lane.grid), n + 1
    return (sign << bits - 1 | index + (lane.bin - 1 - n << mantissa_bits)) % 2**bits
