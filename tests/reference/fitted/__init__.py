"""The fitted codec. Features have their own statements, so that tests can tell which ones a chunk uses."""

import math
import zlib
from types import SimpleNamespace

from ..frame import Reader
from .fields import Bits, as_signed, batches, single, to_float, to_word
from .header import Group, Kind, fill_repeats, read_numbers, read_planes, read_repeats
from .layer import Layer
from .model import Model, read_model
from .zeros import give_signs


def read_header(reader, layout):
    bits, header = Bits(reader), SimpleNamespace(revision=1, checksum=None)
    if reader.data[:1] == b"\0":
        header.revision, _, header.checksum = 2, bits.u(8), bits.optional(32)
    header.numbers = read_numbers(bits, layout.paired(), header.revision)
    header.planes = read_planes(bits, header.numbers.shape)
    header.repeats = read_repeats(bits, header.numbers)
    header.width, header.height, header.per_segment = (bits.unsigned() + 1 for _ in range(3))
    header.model = read_model(bits, header.revision)
    return header


def groups_of(header):
    """A plane, or a tile, is the place of each element in each of its rows."""
    planes, width, height, parts = header.planes, header.width, header.height, header.numbers.parts
    tiles = [
        [row[left : left + width] for row in plane[top : top + height]]
        for top in range(0, len(planes[0]), height)
        for left in range(0, len(planes[0][0]), width)
        for index, plane in enumerate(planes)
        if index not in header.repeats and top < len(plane)
    ]
    return [Group(some, width, parts) for some in batches(tiles, 16 // parts)]


def decode(payload, layout):
    reader = Reader(payload)
    header = read_header(reader, layout)
    numbers = header.numbers
    out = [None] * (math.prod(numbers.shape) * numbers.parts)
    for segment in batches(groups_of(header), header.per_segment):
        for place, word in decode_segment(Reader(reader.take(reader.varint())), segment, header):
            out[place] = widened(word) if numbers.narrowed else word % 2 ** (8 * numbers.size)
    if reader.rest():
        raise ValueError("bytes follow the last segment")
    fill_repeats(header.repeats, header.planes, numbers, out)
    data = b"".join(number.to_bytes(numbers.size, "little") for number in out)
    if header.checksum not in (None, zlib.crc32(data)):
        raise ValueError("the decoded array does not match its checksum")
    return data


def widened(word):
    if math.isnan(to_float(word, 32)):
        return word >> 31 << 63 | 0x7FF << 52 | word % 2**23 << 29
    return to_word(to_float(word, 32), 64)


def decode_segment(reader, groups, header):
    """The place and the word of each number."""
    numbers, model = header.numbers, header.model
    kind, multiplier = numbers.kind, numbers.multiplier
    multiples = Kind(32, False, None if kind.fill is None else 2**31)
    layers = [Layer(reader, kind if multiplier is None else multiples, model)]
    if multiplier is not None and reader.place < len(reader.data):
        layers.append(Layer(reader, Kind(kind.bits, False), Model(model.revision)))
    if reader.rest():
        raise ValueError("bytes follow the last layer")
    for group in groups:
        words = layers[0].read_group(group, {})
        if multiplier is not None:
            words = multiplied(words, group, numbers, layers)
        if numbers.has_signed_zeros:
            give_signs(layers[0].side, group, words, kind.bits)
        yield from words.items()
    for layer in layers:
        layer.symbols.finish()


def multiplied(words, group, numbers, layers):
    multiples = {place: as_signed(word, 32) for place, word in words.items()}
    words = {
        place: product(multiple, numbers.multiplier, numbers.kind) for place, multiple in multiples.items()
    }
    if not layers[0].side.flag():
        return words
    octaves = {}
    if numbers.has_absolute_errors:
        octaves = {place: math.frexp(single(multiple or 1))[1] - 1 for place, multiple in multiples.items()}
    adjustments = layers[1].read_group(group, octaves)
    return {place: (word + adjustments[place]) % 2**numbers.kind.bits for place, word in words.items()}


def product(multiple, multiplier, kind):
    if multiple == -(2**31) and kind.fill is not None:
        return kind.fill
    if kind.is_float:
        return to_word(multiple * to_float(multiplier, 64), kind.bits)
    return multiple * multiplier % 2**kind.bits
