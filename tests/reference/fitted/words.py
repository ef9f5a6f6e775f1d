"""From a size, a sign and a guess to a word."""

import math

from .fields import as_signed, to_float, to_word


def read_integer(queue, size, is_negative, guess, bin, grid, bits):
    size = size << bin - grid | queue.take(bin - grid)
    is_in_range = math.isfinite(guess) and -(2 ** (bits - 1)) <= round(guess) < 2 ** (bits - 1)
    whole = round(guess) if is_in_range else -(2 ** (bits - 1))
    return ((-1 - size if is_negative else size) + (whole + 2**grid // 2 >> grid) << grid) % 2**bits


def read_float(queue, size, is_negative, guess, bin, grid, bits):
    mantissa_bits = {32: 23, 64: 52}[bits]
    sign, magnitude = divmod(to_word(guess, bits), 2 ** (bits - 1))
    exponent = min(max(magnitude >> mantissa_bits, 1), bin)
    index = magnitude - (exponent - 1 << mantissa_bits) >> bin - exponent
    index = -1 - index if sign else index
    if not math.isfinite(to_float(magnitude, bits)):
        index = 0
    index = as_signed(index + (-1 - size if is_negative else size), bits)
    sign, index, n = index < 0, max(index, -1 - index), 0
    while n < bin - 1 and index < 2**mantissa_bits:
        index, n = 2 * index + queue.take(n < bin - grid), n + 1
    return (sign << bits - 1 | index + (bin - 1 - n << mantissa_bits)) % 2**bits
