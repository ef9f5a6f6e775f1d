"""The packed codec."""

import struct

from .segments import records, word


def decode(payload: bytes, layout) -> bytes:
    data = bytearray()
    for reader, _, length in records(payload, layout):
        if grid := reader.uint(1):
            whole = blocks(reader, "i", 4, length // layout.size * 4)
            code = {4: "<f", 8: "<d"}[layout.size]
            for (n,) in struct.iter_unpack("<i", whole):
                data += struct.pack(code, -0.0 if n == -(2**31) else n * 2.0 ** (grid - 127))
        else:
            data += blocks(reader, layout.kind, layout.size, length)
    return bytes(data)


def changed(reader, form, old):
    stored = reader.take([0, 4, 8, 16][form])
    if form == 1:
        return [(old[lane] - 2 + (stored[lane % 4] >> 2 * (lane // 4) & 3)) % 256 for lane in range(16)]
    if form == 2:
        return [(old[lane] - 8 + (stored[lane % 8] >> 4 * (lane // 8) & 15)) % 256 for lane in range(16)]
    return list(stored) if form == 3 else old


def base_word(kind, size, base):
    if (kind, size) == ("f", 8):
        return (base + 896) << 20 if base else 0
    bits = min(8 * size, 32)
    return sum(base << (piece + bits - (9 if kind == "f" else 8)) for piece in range(0, 32, bits))


def blocks(reader, kind, size, length):
    first, second = reader.varint(), reader.varint()
    bits, descriptors, out = min(8 * size, 32), [[0] * 16] * 4, bytearray()
    while len(out) < length:
        vectors = min(32, -((len(out) - length) // 64))
        control = reader.uint(1)
        descriptors = high, low, flags, base = [
            changed(reader, control >> 2 * k & 3, descriptors[k]) for k in range(4)
        ]
        residuals, running = [[0] * 16 for _ in range(vectors)], [0] * 16
        for bit_plane in range(32):
            for lane in range(16):
                q = bit_plane % bits
                if flags[lane] & 1 if q == bits - 1 else low[lane] <= q < high[lane]:
                    running[lane] ^= reader.uint(-(-vectors // 8))
                for vector in range(vectors):
                    residuals[vector][lane] |= (running[lane] >> vector & 1) << bit_plane
        for vector in residuals:
            for lane, value in enumerate(vector):
                near, far, x = flags[lane] & 2, flags[lane] & 4, len(out)
                if not near and not far:
                    value += base_word(kind, size, base[lane])
                if near:
                    value += word(out, x - first)
                if far and second:
                    value += word(out, x - second) - (word(out, x - first - second) if near else 0)
                out += (value % 2**32).to_bytes(4, "little")
    return out[:length]
