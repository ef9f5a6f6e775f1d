"""Counts that were scaled or calibrated line by line take little more than the counts."""

import zlib

import numpy as np
import pytest

import radiopack
from helpers.companions import calibrated_counts, scaled_counts
from helpers.hosts import assert_same_bits
from reference import frame


def packed(data):
    chunk = radiopack.encode(data, "max" if data.dtype.kind == "c" else "default")
    assert_same_bits(radiopack.decode(chunk), data)
    return chunk


@pytest.mark.parametrize("level", [300, 2e4, 3e5])
@pytest.mark.parametrize("axes", [(0, 1), (1, 0)])
def test_scaled_rows_cost_little_more_than_their_counts(level, axes):
    counts, data = scaled_counts(np.random.default_rng(1), 64, 512, level=level)
    assert len(packed(data.transpose(axes))) < 1.08 * len(packed(counts))


@pytest.mark.parametrize(("dtype", "spare_bits"), [("c8", 2.5), (">c8", 2.5), ("c16", 5)])
def test_calibrated_counts_cost_a_few_bits_more(dtype, spare_bits):
    counts, data = calibrated_counts(np.random.default_rng(1), 200, 64, dtype)
    assert len(packed(data)) < len(packed(counts)) + spare_bits * counts.size / 8


@pytest.mark.parametrize("dtype", ["f4", "f8", "c8", "c16"])
def test_odd_values_and_lines_come_back(dtype):
    rng = np.random.default_rng(2)
    data = (
        scaled_counts(rng, 64, 200, dtype)[1]
        if dtype[0] == "f"
        else calibrated_counts(rng, 200, 64, dtype)[1].T.copy()
    )
    limits = np.finfo(dtype)
    odd = [np.nan, np.inf, -np.inf, -0.0, limits.max, limits.smallest_subnormal]
    data[3], data[9], data[20] = 0, rng.normal(size=200), rng.choice(odd, 200)
    data.flat[rng.integers(0, data.size, 12)] = odd * 2
    assert radiopack.describe(packed(data)).codec == "multipliers"


def test_other_floats_are_left_to_fitted():
    noise = np.random.default_rng(3).normal(0, 500, (100, 200))
    for data in (noise, np.rint(noise) / 8, np.rint(noise) * 0.37):
        assert radiopack.describe(packed(data.astype("f4"))).codec == "fitted"


def test_the_decoded_values_are_checked():
    chunk = bytearray(packed(scaled_counts(np.random.default_rng(4), 40, 200)[1]))
    chunk[len(chunk) - len(frame.parse(chunk)[3]) + 1] ^= 1
    chunk[4:8] = zlib.crc32(chunk[:4] + chunk[8:]).to_bytes(4, "little")
    with pytest.raises(radiopack.CorruptError, match="decoded values"):
        radiopack.decode(chunk)
