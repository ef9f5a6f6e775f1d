"""The hrzip codec: its format, and what each of the paper's parts is for."""

import itertools

import numpy as np
import pytest

import radiopack
from reference import frame


def pack(data):
    chunk = radiopack.encode(data, codec="hrzip")
    assert radiopack.describe(chunk).codec == "hrzip"
    assert radiopack.decode(chunk).tobytes() == data.tobytes()
    return chunk


def bits_per_number(data):
    return 8 * len(pack(data)) / data.size


@pytest.mark.parametrize("dtype", ["u1", "i1", "<u2", ">i2", "u4", "i4", "u8", "i8", "f2", ">f4", "f8", "c8"])
def test_the_reference_decoder_agrees(dtype):
    rng = np.random.default_rng(4)
    # A level that drifts through zero and back, so that signs mix, and then constant and random stretches.
    level = 100 if np.dtype(dtype).kind == "u" else 12 * np.cos(np.arange(2500) / 400)
    data = (level + rng.normal(0, 6, (2, 2500))).astype(dtype)
    data[0, 300:600], data[0, 600:800] = 7, 9
    for stretch in (data[1, 1000:1300], data[1, 2000:2001]):
        stretch[:] = np.frombuffer(rng.bytes(stretch.nbytes), dtype)
    assert frame.decode(pack(data)) == data.tobytes()


@pytest.mark.parametrize("shape", [(301, 5, 33), (400, 30), (40_001,)])
def test_the_reference_decoder_agrees_on_short_lines_and_uneven_tiles(shape):
    rng = np.random.default_rng(5)
    data = (rng.integers(20, 200, shape[1:]) + rng.integers(0, 4, shape)).astype("u1").T.copy()
    assert frame.decode(pack(data)) == data.tobytes()


def test_the_steadiest_axis_is_found_in_any_order():
    rng = np.random.default_rng(6)
    data = (rng.integers(30, 220, (4, 100)) + rng.normal(0, 2, (256, 4, 100))).astype("u1")
    assert all(
        bits_per_number(data.transpose(order).copy()) < 3.6 for order in itertools.permutations(range(3))
    )


def test_floats_of_mixed_sign_cost_about_their_entropy():
    # 26.5 bits. With the sign left on top, half the residuals would have all 32.
    assert bits_per_number(np.random.default_rng(7).standard_normal(50_000, "f4")) < 27.1


def test_reused_parameters_cost_one_bit_a_block():
    # Residuals of 0 and -1 take two bits each, so a block is 129 bits, or 200 with its own parameters.
    assert bits_per_number(np.resize(np.array([2**40, 2**40 - 1]), 64_000)) < 130 / 64


def test_constant_blocks_cost_one_bit_and_random_ones_do_not_grow():
    assert bits_per_number(np.full(64_000, np.nan)) < 2 / 64
    half = np.concatenate([np.frombuffer(np.random.default_rng(8).bytes(2**17), "u4"), np.zeros(2**15, "u4")])
    assert bits_per_number(half) < 16.05
