"""Bitshuffle + LZ4."""

from .frame import Reader


def lz4(block):
    reader, out = Reader(block), bytearray()

    def length(nibble):
        total, more = nibble, nibble == 15
        while more:
            byte = reader.uint(1)
            total, more = total + byte, byte == 255
        return total

    while True:
        token = reader.uint(1)
        out += reader.take(length(token >> 4))
        if reader.place == len(block):
            return out
        offset = reader.uint(2)
        for _ in range(length(token & 15) + 4):
            out.append(out[-offset])


def decode(payload, layout):
    reader, total = Reader(payload), layout.elements * layout.element_size
    size = 1 if layout.elements < 8 or layout.element_size > 32768 else layout.element_size
    if int.from_bytes(reader.take(8), "big") != total:
        raise ValueError("wrong size")
    block_bytes = int.from_bytes(reader.take(4), "big")
    shuffled, out = total - total % (8 * size), bytearray()
    while len(out) < shuffled:
        bit_planes = lz4(reader.record())
        block = bytearray(min(block_bytes, shuffled - len(out)))
        for bit in range(8 * len(block)):
            bit_plane, element = divmod(bit, len(block) // size)
            block[element * size + bit_plane // 8] |= (bit_planes[bit // 8] >> bit % 8 & 1) << bit_plane % 8
        out += block
    return bytes(out + reader.rest())
