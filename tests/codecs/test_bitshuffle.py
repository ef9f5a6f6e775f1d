"""The bitshuffle codec against the original library, its old files and the format page."""

import struct
import zlib

import bitshuffle
import h5py
import numpy as np
import pytest

import radiopack
from reference import frame

TYPES = ["u1", "<i2", ">i4", "<f4", ">f8", "<c8", "<c16", "S3", "V24", "V100"]
LENGTHS = [1000, 4096, 10_007]


def sparse(dtype, length):
    """Random bytes with most bits clear, so that there is something to compress."""
    rng = np.random.default_rng(length)
    return (rng.integers(0, 256, length * np.dtype(dtype).itemsize, "u1") & 0x13).view(dtype)


def split(chunk):
    start = len(chunk) - struct.unpack_from("<I", chunk, 8)[0]
    return chunk[:start], chunk[start:]


def framed(like, stream):
    """A filter 32008 stream as a radiopack chunk with the type and shape of `like`."""
    header, _ = split(radiopack.encode(like, codec="bitshuffle"))
    rest = struct.pack("<IB", len(stream), 2) + header[13:] + stream
    return header[:4] + struct.pack("<I", zlib.crc32(header[:4] + rest)) + rest


@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize("dtype", TYPES)
def test_the_original_reads_our_payload(dtype, length):
    data = sparse(dtype, length)
    chunk = radiopack.encode(data, codec="bitshuffle")
    assert radiopack.describe(chunk).codec == "bitshuffle"
    _, payload = split(chunk)
    size, block_bytes = struct.unpack_from(">QI", payload)
    body = np.frombuffer(payload, "u1", offset=12)
    assert size == data.nbytes
    assert (
        bitshuffle.decompress_lz4(body, data.shape, data.dtype, block_bytes // data.itemsize).tobytes()
        == data.tobytes()
    )
    assert len(body) <= 1.01 * len(bitshuffle.compress_lz4(data))


@pytest.mark.parametrize("block", [8, 128, 1000, 16384])
@pytest.mark.parametrize("dtype", TYPES)
def test_we_read_the_originals_stream(dtype, block):
    data = sparse(dtype, 10_007)
    stream = (
        struct.pack(">QI", data.nbytes, block * data.itemsize)
        + bitshuffle.compress_lz4(data, block).tobytes()
    )
    assert radiopack.decode(framed(data, stream)).tobytes() == data.tobytes()


@pytest.mark.parametrize("version", ["0.1.3", "0.4.0"])
def test_we_read_the_originals_regression_files(shared, version):
    checked = 0
    with h5py.File(shared / "data" / "files" / f"bitshuffle_regression_{version}.h5") as file:
        originals = file["original"]
        for name, dataset in file["compressed"].items():
            original = originals[name][()]
            for index in range(dataset.id.get_num_chunks()):
                (start,) = dataset.id.get_chunk_info(index).chunk_offset
                mask, stream = dataset.id.read_direct_chunk((start,))
                assert mask == 0
                decoded = radiopack.decode(framed(np.zeros(dataset.chunks, dataset.dtype), stream))
                expected = original[start : start + len(decoded)]
                assert decoded[: len(expected)].tobytes() == expected.tobytes()
                checked += 1
    assert checked >= 10


@pytest.mark.parametrize(
    ("dtype", "length"), [("u1", 9001), (">i4", 2100), ("V24", 99), ("V900", 7), ("V33000", 8)]
)
def test_the_reference_decoder_agrees(dtype, length):
    data = sparse(dtype, length)
    chunk = radiopack.encode(data, codec="bitshuffle")
    assert radiopack.describe(chunk).codec == "bitshuffle"
    assert frame.decode(chunk) == data.tobytes()


@pytest.mark.parametrize("header", [(4000, 0), (4000, 36), (4000, 2**31), (4001, 8192), (2**63, 8192)])
def test_a_header_at_odds_with_the_shape_is_refused(header):
    data = sparse("i4", 1000)
    with pytest.raises(radiopack.CorruptError, match="Bitshuffle header"):
        radiopack.decode(framed(data, struct.pack(">QI", *header) + bitshuffle.compress_lz4(data).tobytes()))
