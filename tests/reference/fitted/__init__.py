"""The fitted codec. Features have their own statements, so that tests can tell which ones a chunk uses."""

import math

from ..frame import Reader
from .fields import Bits, as_signed, batches, to_float, to_word
from .header import Group, Kind, fill_repeats, read_numbers, read_planes, read_repeats
from .layer import Layer
from .model import Model, read_model


def decode(payload, layout):
    reader = Reader(payload)
    bits = Bits(reader)
    numbers = read_numbers(bits, layout.paired())
    planes = read_planes(bits, numbers.shape)
    repeats = read_repeats(bits, numbers)
    width, height, per_segment = (bits.number() + 1 for _ in range(3))
    model = read_model(bits)

    # A plane, or a tile, is the place of each element in each of its rows.
    tiles = [
        [row[left : left + width] for row in plane[top : top + height]]
        for top in range(0, len(planes[0]), height)
        for left in range(0, len(planes[0][0]), width)
        for index, plane in enumerate(planes)
        if index not in repeats and top < len(plane)
    ]
    groups = [Group(some, width, numbers.parts) for some in batches(tiles, 16 // numbers.parts)]
    out = [None] * (math.prod(numbers.shape) * numbers.parts)
    for segment in batches(groups, per_segment):
        for place, word in decode_segment(Reader(reader.take(reader.varint())), segment, numbers, model):
            out[place] = widened(word) if numbers.narrowed else word % 2 ** (8 * numbers.size)
    if reader.rest():
        raise ValueError("bytes follow the last segment")
    fill_repeats(repeats, planes, numbers, out)
    return b"".join(number.to_bytes(numbers.size, "little") for number in out)


def widened(word):
    if math.isnan(to_float(word, 32)):
        return word >> 31 << 63 | 0x7FF << 52 | word % 2**23 << 29
    return to_word(to_float(word, 32), 64)


def decode_segment(reader, groups, numbers, model):
    """The place and the word of each number."""
    kind, multiplier = numbers.kind, numbers.multiplier
    if multiplier is None:
        words, _ = decode_layer(reader, groups, kind, model)
    else:
        multiples = Kind(32, False, None if kind.fill is None else 2**31)
        words, adjusted = decode_layer(reader, groups, multiples, model, has_multiplier=True)
        words = {place: product(as_signed(word, 32), multiplier, kind) for place, word in words.items()}
        if reader.place < len(reader.data):
            adjustments, _ = decode_layer(reader, adjusted, Kind(kind.bits, False), Model())
            words |= {place: (words[place] + word) % 2**kind.bits for place, word in adjustments.items()}
    if reader.rest():
        raise ValueError("bytes follow the last layer")
    return words.items()


def product(multiple, multiplier, kind):
    if multiple == -(2**31) and kind.fill is not None:
        return kind.fill
    if kind.is_float:
        return to_word(multiple * to_float(multiplier, 64), kind.bits)
    return multiple * multiplier % 2**kind.bits


def decode_layer(reader, groups, kind, model, has_multiplier=False):
    """The word at each place, and the groups that are adjusted."""
    layer, words, adjusted = Layer(reader, kind, model), {}, []
    for group in groups:
        side = layer.read_side(group)
        if has_multiplier and layer.side.flag():
            adjusted.append(group)
        words |= layer.read_positions(group, side, layer.read_runs(group, side))
    layer.symbols.finish()
    return words, adjusted
