"""Flags, weights, voltages and tables: never larger than with a general filter, and near their entropy."""

import zlib

import numcodecs
import numpy as np
import pytest

import radiopack
from helpers.companions import flags, measured_table, ramp_of_samples, repeating_table, voltages

HEADER = 64
CUBE = (16, 512, 4)
INDEPENDENT = {
    "4 bits": lambda rng: voltages(rng, (128, 1024), 4, 2.2),
    "4 bits, quiet": lambda rng: voltages(rng, (128, 1024), 4, 0.9),
    "4 bits, signed": lambda rng: (voltages(rng, (128, 1024), 4, 2) ^ 0x88).view("i1"),
    "2 bits": lambda rng: voltages(rng, (128, 1024), 2, 1),
    "1 bit, biased": lambda rng: np.packbits(rng.random((128, 8192)) < 0.4, axis=1),
    "weights k/27": lambda rng: (rng.binomial(27, 0.9, (64, 512, 4)) / 27).astype("f4"),
    "weights of 12 values": lambda rng: rng.choice(rng.random(12), CUBE).astype(">f4"),
    "weights of 100 values": lambda rng: rng.choice(rng.random(100), (64, 512, 4)),
}
OTHERS = {
    "weights by channel": lambda rng: np.tile(rng.random((1, 512, 1)), (16, 1, 4)).astype("f4"),
    "weights of 2000 values": lambda rng: rng.choice(rng.random(2000), CUBE),
    "flags": lambda rng: flags(rng, 64, 512),
    "flags in odd rows": lambda rng: flags(rng, 200, 501, 1),
    "bit masks": lambda rng: (16 * flags(rng, 64, 512) + 2 * flags(rng, 64, 512)).astype("u1"),
    "uvw": lambda rng: np.tile(rng.normal(0, 300, (1035, 3)), (8, 1)),
    "uvw, few": lambda rng: np.tile(rng.normal(0, 300, (21, 3)), (6, 1)),
    "times": lambda rng: np.repeat(2459000 + rng.random() + np.arange(30) * 1.1e-4, 1035),
    "antenna numbers": lambda rng: np.tile(np.triu_indices(rng.integers(20, 60))[1], 30),
    "names": lambda rng: np.array([f"field {n}" for n in rng.integers(0, 50, 3000)], "S24"),
    "repeating table": lambda rng: repeating_table(rng, 9000),
    "measured table": lambda rng: measured_table(rng, 4000),
    "spectrum of 1 kB": lambda rng: rng.normal(1e4, 10, 256).astype("f4"),
}


def size(data, **options):
    packed = radiopack.encode(data, **options)
    assert radiopack.decode(packed).tobytes() == data.tobytes()
    return len(packed)


def general_filters(data):
    """The smallest of gzip and Zstandard, with and without HDF5's shuffle."""
    plain = data.tobytes()
    shuffled = np.frombuffer(plain, "u1").reshape(-1, data.itemsize).T.tobytes()
    packers = (lambda form: zlib.compress(form, 4), numcodecs.Zstd(3).encode)
    return min(len(pack(form)) for pack in packers for form in (plain, shuffled))


def entropy(data):
    counts = np.unique(data, return_counts=True)[1]
    return -(counts * np.log2(counts / data.size)).sum() / 8


@pytest.mark.parametrize("name", INDEPENDENT | OTHERS)
def test_no_general_filter_is_smaller(name):
    for seed in range(3):
        data = (INDEPENDENT | OTHERS)[name](np.random.default_rng(seed))
        default, peer = size(data), general_filters(data)
        assert default <= 1.02 * peer + HEADER
    assert size(data, preset="max") <= min(default, peer + HEADER)


@pytest.mark.parametrize("name", INDEPENDENT)
def test_independent_values_come_near_their_entropy(name):
    for seed in range(3):
        data = INDEPENDENT[name](np.random.default_rng(seed))
        assert size(data) <= 1.02 * entropy(data)


@pytest.mark.parametrize("axes", [(0, 1), (1, 0)])
def test_voltages_follow_a_bandpass_along_either_axis(axes):
    data = voltages(np.random.default_rng(0), (512, 512), 4, np.geomspace(0.6, 3, 512))
    by_channel = sum(entropy(band) for band in np.split(data, 16, axis=1))
    assert size(data.transpose(axes).copy()) <= 1.02 * by_channel < entropy(data)


@pytest.mark.parametrize("order", "<>")
def test_records_take_little_more_than_their_columns(order):
    table = measured_table(np.random.default_rng(0), 8000, order)
    assert size(table) <= 1.03 * sum(size(table[name]) for name in table.dtype.names) < general_filters(table)


def test_booleans_take_as_much_as_bytes():
    mask = flags(np.random.default_rng(0), 64, 512)
    assert size(mask) <= size(mask.astype("u1")) + 8


def test_max_unpacks_samples_that_follow_their_neighbours():
    data = ramp_of_samples(np.random.default_rng(0), (128, 256), 4)
    assert size(data, preset="max") < 0.8 * size(data)


@pytest.mark.parametrize("preset", ["default", "fast", "max"])
@pytest.mark.parametrize("value", [np.True_, np.float32(1), np.array(-0.0, ">f8"), np.bytes_("name"), 2j])
def test_a_constant_takes_one_element(preset, value):
    data = np.full((300, 500), value)
    assert size(data, preset=preset) <= 20 + data.itemsize
    data[150, 7] = np.ones(1, data.dtype)[0] if value != 1 else 0
    assert size(data, preset=preset) > 20 + data.itemsize
