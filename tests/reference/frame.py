"""The chunk header. `decode` is the entry point; each codec is a module of the same name."""

import importlib
import math
import zlib
from dataclasses import dataclass, replace

CODECS = {1: "stored", 2: "bitshuffle", 3: "sisco", 4: "hrzip", 5: "xor", 6: "packed", 7: "fitted"}
CODECS |= {8: "constant", 9: "zstd", 10: "entropy", 11: "samples", 12: "dictionary", 13: "fields"}
CODECS |= {14: "multipliers"}
SCALARS = [None, "u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "f8"]


class Reader:
    def __init__(self, data):
        self.data, self.place = data, 0

    def take(self, count):
        if self.place + count > len(self.data):
            raise ValueError("cut short")
        self.place += count
        return self.data[self.place - count : self.place]

    def uint(self, size):
        return int.from_bytes(self.take(size), "little")

    def varint(self):
        value = shift = 0
        while (byte := self.uint(1)) >= 128:
            value, shift = value | (byte - 128) << shift, shift + 7
        return value | byte << shift

    def record(self):
        return self.take(int.from_bytes(self.take(4), "big"))

    def rest(self):
        return self.take(len(self.data) - self.place)


@dataclass(frozen=True)
class Layout:
    kind: str  # "u", "i" or "f"; "V" is opaque
    size: int  # bytes in one number, or in one opaque element
    parts: int  # 2 if complex, else 1
    shape: tuple

    @property
    def element_size(self):
        return self.size * self.parts

    @property
    def elements(self):
        return math.prod(self.shape)

    def simplified(self):
        shape = [axis for axis in self.shape if axis != 1] or [1]
        while len(shape) > 5:
            shape[:2] = [shape[0] * shape[1]]
        return replace(self, shape=tuple(shape))

    def paired(self):
        if self.kind != "V" and self.parts == 1 and len(self.shape) > 1 and self.shape[-1] == 2:
            return replace(self, parts=2, shape=self.shape[:-1])
        return self


def parse(chunk):
    """The codec's name, the simplified layout, whether the numbers are big-endian, and the payload."""
    reader = Reader(chunk)
    if reader.take(4) not in (b"RPK\x01", b"RPK\x02") or reader.uint(4) != zlib.crc32(chunk[:4] + chunk[8:]):
        raise ValueError("not a sound chunk of format version 1 or 2")
    length = reader.uint(4)
    codec_id, type_code, rank = reader.take(3)
    scalar = SCALARS[type_code & 15]
    kind, size = (scalar[0], int(scalar[1])) if scalar else ("V", reader.varint())
    layout = Layout(kind, size, 2 if type_code & 16 else 1, tuple(reader.varint() for _ in range(rank)))
    payload = reader.rest()
    if len(payload) != length:
        raise ValueError("wrong payload length")
    return CODECS[codec_id], layout.simplified(), bool(type_code & 32), payload


def swapped(data, size):
    return b"".join(data[place : place + size][::-1] for place in range(0, len(data), size))


def unpack(codec, payload, layout):
    if codec == "stored":
        return payload
    return bytes(importlib.import_module(f".{codec}", __package__).decode(payload, layout))


def decode(chunk):
    """The bytes of the array in a chunk."""
    codec, layout, is_big_endian, payload = parse(chunk)
    data = unpack(codec, payload, layout)
    keeps_order = codec in ("stored", "bitshuffle", "constant")
    return swapped(data, layout.size) if is_big_endian and not keeps_order else data
