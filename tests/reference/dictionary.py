"""A list of numbers, and an index for each number of the array."""

from dataclasses import replace

from .frame import Reader
from .parts import finish, of_bytes, part


def decode(payload, layout):
    reader, size = Reader(payload), layout.size
    count = reader.varint()
    values = part(reader, 12, replace(layout, parts=1, shape=(count,)))
    bits = next(bits for bits in (1, 2, 4, 8, 16) if count <= 2**bits)
    if bits >= 8:
        whole = Reader(part(reader, 12, replace(layout, kind="u", size=bits // 8)))
        indices = [whole.uint(bits // 8) for _ in range(layout.elements * layout.parts)]
    else:
        row, outer = layout.parts, list(layout.shape)
        while row < 64 and outer:
            row *= outer.pop()
        row_bytes = -(-row * bits // 8)
        packed = part(reader, 12, of_bytes(*outer, row_bytes))
        indices = [
            (packed[start + place * bits // 8] >> place * bits % 8) % 2**bits
            for start in range(0, len(packed), row_bytes)
            for place in range(row)
        ]
    return finish(reader, b"".join(values[index * size : (index + 1) * size] for index in indices))
