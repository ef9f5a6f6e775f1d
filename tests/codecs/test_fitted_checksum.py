"""Where decoding computes in floating point, other values than the written ones are an error."""

import struct
import zlib

import numpy as np
import pytest

import radiopack
from helpers import fitted_arrays
from helpers.word_arrays import TYPES, surface
from reference import fitted, frame

ARRAYS = fitted_arrays.ARRAYS | {
    f"direct-{name}": array for name, array in fitted_arrays.direct_arrays(2560).items()
}
# The zero byte, the flag and the checksum itself.
CHECKSUM_BITS = 8 + 1 + 32


def header_of(chunk):
    """The header's fields, and the bytes of the chunk that hold them."""
    _, layout, _, payload = frame.parse(chunk)
    reader, start = frame.Reader(payload), len(chunk) - len(payload)
    return fitted.read_header(reader, layout), range(start, start + reader.place)


def uses_floats(header):
    return (
        any(header.model.classes.values())
        or header.numbers.kind.is_float
        or header.numbers.has_absolute_errors
    )


def flipped(chunk, bit):
    """With one bit changed, and the frame's checksum made right again."""
    changed = bytearray(chunk)
    changed[bit // 8] ^= 1 << bit % 8
    changed[4:8] = struct.pack("<I", zlib.crc32(changed[:4] + changed[8:]))
    return bytes(changed)


@pytest.mark.parametrize("preset", ["default", "max"])
def test_every_chunk_that_needs_floats_has_the_checksum_of_its_values(preset):
    checked = 0
    for array in [*ARRAYS.values(), *(surface(dtype, (3, 11, 29)) for dtype in TYPES)]:
        header, _ = header_of(radiopack.encode(array, codec="fitted", preset=preset))
        if uses_floats(header):
            assert header.checksum == zlib.crc32(array.astype(array.dtype.newbyteorder("<")).tobytes())
            checked += 1
    assert checked > len(ARRAYS) / 2


@pytest.mark.parametrize(
    ("name", "field"),
    [
        ("levels", lambda header: header.model.shared),
        ("direct-integers", lambda header: header.model.shared),
        ("switched-rows", lambda header: header.model.shared),
        ("multiplier", lambda header: header.numbers.multiplier),
        ("adjustments-f8", lambda header: header.numbers.multiplier),
    ],
)
def test_other_coefficients_or_another_multiplier_never_give_wrong_data(name, field):
    """They stand in for a CPU that computes otherwise: all streams still end where they should."""
    chunk = radiopack.encode(ARRAYS[name], codec="fitted")
    header, place = header_of(chunk)
    is_caught = False
    for bit in range(8 * place.start + CHECKSUM_BITS, 8 * place.stop):
        changed = flipped(chunk, bit)
        try:
            assert radiopack.decode(changed).tobytes() == ARRAYS[name].tobytes()
        except radiopack.CorruptError as error:
            if not is_caught and "decoded values do not match" in str(error):
                is_caught = field(header_of(changed)[0]) != field(header)
    assert is_caught


@pytest.mark.parametrize("name", ["sky-model", "sky-model-f8", "narrowed"])
def test_no_change_to_a_segment_gives_wrong_data(name):
    """The weights of single tiles are there."""
    chunk = radiopack.encode(ARRAYS[name], codec="fitted")
    caught = 0
    for bit in np.random.default_rng(1).integers(8 * header_of(chunk)[1].stop, 8 * len(chunk), 400):
        try:
            assert radiopack.decode(flipped(chunk, int(bit))).tobytes() == ARRAYS[name].tobytes()
        except radiopack.CorruptError as error:
            caught += "decoded values do not match" in str(error)
    assert caught > 100
