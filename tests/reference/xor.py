"""The xor codec. `earlier` holds the slices before this one in a stream, newest first."""

from .frame import Reader
from .segments import records, word

DEPTHS = [1, 1, 3, 4, 3]


def decode(payload: bytes, layout, earlier=()) -> bytes:
    data, bits = bytearray(), min(8 * layout.size, 32)
    for reader, start, length in records(payload, layout):
        predictor, count_bits = reader.take(2)
        distances = reader.varint(), reader.varint()
        before, out = [past[start : start + length] for past in earlier], bytearray()
        for residual in residuals(reader, count_bits, -(-length // 64)):
            guess = prediction(predictor, *distances, bits, out, before)
            out += (put_back(residual, bits) ^ guess % 2**32).to_bytes(4, "little")
        data += out[:length]
    return bytes(data)


def residuals(reader, count_bits, vectors):
    per_word = 32 // count_bits
    counts = [[reader.uint(4) for _ in range(16)] for _ in range(-(-vectors // per_word))]
    rest = Reader(reader.rest())
    words = [rest.uint(4) for _ in range(len(rest.data) // 4)]
    strings, words = [f"{start:b}"[1:] for start in words[-16:]], words[:-16]
    for vector in range(vectors):
        values = [0] * 16
        for lane in reversed(range(16)):
            count = counts[vector // per_word][lane] >> count_bits * (vector % per_word) & (2**count_bits - 1)
            if count_bits < 4:
                width, lead = 32 - 8 * min(count, 4), "0"
            else:
                width, lead = (31 - count, "1") if count < 2**count_bits - 1 else (32 - count, "0")
            if len(strings[lane]) < width:
                strings[lane] += f"{words.pop():032b}"
            values[lane], strings[lane] = int(lead + strings[lane][:width], 2), strings[lane][width:]
        yield from values
    if words or any(strings) or rest.rest():
        raise ValueError("residuals are left over")


def put_back(residual, bits):
    if bits == 32:
        return residual
    offsets = [0, 1] if bits == 16 else [0, 2, 1, 3]
    places = [len(offsets) * bit + offset for offset in offsets for bit in range(bits)]
    return sum((residual >> place & 1) << index for index, place in enumerate(places))


def prediction(predictor, slice_bytes, neighbour, bits, out, earlier):
    def past(k, place):
        return word(out, place - k * slice_bytes) if slice_bytes else word(earlier[k - 1], place)

    x, depth = len(out), DEPTHS[predictor]
    if x - x % 64 < slice_bytes:
        return word(out, x - neighbour)
    if predictor == 0 or x - x % 64 < depth * slice_bytes:
        return past(1, x)
    if predictor == 1:
        return past(1, x) + word(out, x - neighbour) - past(1, x - neighbour)
    if predictor == 2:
        return 3 * past(1, x) - 3 * past(2, x) + past(3, x)
    result = 0
    for piece in range(0, 32, bits):
        p = [past(k, x) >> piece & (2**bits - 1) for k in range(1, depth + 1)]
        result |= (
            ((p[0] + p[1]) // 2 + (p[2] + p[3]) // 2) // 2 if predictor == 3 else sorted(p)[1]
        ) << piece
    return result
