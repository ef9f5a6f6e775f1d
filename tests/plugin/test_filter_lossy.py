"""When the filter rounds, and when it refuses to. Files are reopened: the chunk cache is not rounded."""

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import radiopack
from helpers.hosts import INT_PAIR, assert_holds, assert_same_bits, filter_values, filters, read, run, write
from radiopack import FILTER_ID, Filter
from radiopack.demo import simulate

SAMPLES = 8_000_000
POWER = Filter(fraction=1e-3, samples=SAMPLES)
CHUNKS = (2, 10, 64)


def products(axis=1):
    return Filter(fraction=1e-3, samples=SAMPLES, noise="products", product_axis=axis)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file.h5"


@pytest.fixture(scope="module")
def vis():
    return simulate.correlator(inputs=4, channels=4, times=150, samples=SAMPLES)


@given(st.floats(1e-9, 1), st.floats(1e-3, 1e29))
def test_quantising_errs_towards_rounding_less(fraction, samples):
    values = Filter(fraction=fraction, samples=samples).filter_options
    stored = Filter.from_values(values)
    assert fraction - 1.001e-9 < stored.fraction <= fraction
    assert samples <= stored.samples <= max(samples + 1, samples * (1 + 1.001e-8))
    assert stored.filter_options[:4] == values[:4]
    assert max(values) <= 10**9


def test_usual_settings_are_kept_exactly():
    for fraction in (1e-5, 1e-4, 3e-4, 1e-3, 1e-2, 0.07, 1):
        stored = Filter.from_values(Filter(fraction=fraction, samples=5e12).filter_options)
        assert (stored.fraction, stored.samples) == (fraction, 5e12)


def test_the_h5repack_option():
    assert Filter().h5repack() == "UD=41420,0,0"
    assert Filter("max").h5repack("a/b") == "/a/b:UD=41420,0,1,2"
    assert products().h5repack("/vis") == "/vis:UD=41420,0,7,0,0,0,1000000,8000000,0,2"
    for dataset in (None, "", "/vis,/time", "a:b"):
        with pytest.raises(ValueError, match="dataset"):
            POWER.h5repack(dataset)


@pytest.mark.parametrize("dtype", ["<f4", ">f4", ">f8", "<i4", ">i8"])
@pytest.mark.parametrize("samples", [SAMPLES, 5e9])
def test_power_is_round_power(path, dtype, samples):
    data = np.random.default_rng(1).normal(1e9, 1e5, (50, 300)).astype(dtype)
    expected = radiopack.round_power(data, samples=samples, fraction=1e-3)
    assert not np.array_equal(expected, data)
    assert_holds(write(path, data, chunks=(32, 128), **Filter(fraction=1e-3, samples=samples)), expected)


@pytest.mark.parametrize("settings", [POWER, products()], ids=["power", "products"])
def test_every_route_gives_the_same_bits(tmp_path, path, vis, settings):
    once = read(write(tmp_path / "once.h5", vis, chunks=CHUNKS, **settings))
    assert not np.array_equal(once, vis)

    with h5py.File(path, "w", rdcc_nbytes=0) as file:
        dataset = file.create_dataset("data", vis.shape, vis.dtype, chunks=CHUNKS, **settings)
        for start in range(0, 150, 7):
            dataset[..., start : start + 7] = vis[..., start : start + 7]
    assert_holds(path, once)

    plain = write(tmp_path / "plain.h5", vis, chunks=CHUNKS)
    run("h5repack", "-f", settings.h5repack("data"), plain, tmp_path / "repacked.h5")
    assert_holds(tmp_path / "repacked.h5", once)
    run("h5repack", "-l", "CHUNK=1x10x150", tmp_path / "repacked.h5", tmp_path / "rechunked.h5")
    assert_holds(tmp_path / "rechunked.h5", once)


def test_h5repack_rounds_only_the_named_dataset(tmp_path, path, vis):
    times = 2_460_000 + np.arange(5000) / 86400
    with h5py.File(path, "w") as file:
        file["vis"], file["time"] = vis, times
    run("h5repack", "-f", POWER.h5repack("vis"), path, tmp_path / "out.h5")
    assert_same_bits(read(tmp_path / "out.h5", "time"), times)
    assert not np.array_equal(read(tmp_path / "out.h5", "vis"), vis)


@pytest.mark.parametrize(
    ("shape", "order", "axis"),
    [
        ((1, 4, 1, 10, 150), range(5), 3),
        ((2, 2, 10, 5, 3, 5, 2), range(7), 2),
        ((2, 2, 10, 5, 3, 5, 2), (2, 0, 1, 3, 4, 5, 6), 0),
        ((2, 2, 10, 5, 3, 5, 2), (0, 2, 1, 3, 4, 5, 6), 1),
        ((2, 2, 10, 5, 3, 5, 2), (0, 1, 3, 4, 5, 6, 2), 6),
    ],
)
def test_the_product_axis_survives_the_cut_to_five_axes(path, vis, shape, order, axis):
    expected = read(write(path, vis, chunks=vis.shape, **products())).reshape(shape).transpose(order)
    data = vis.reshape(shape).transpose(order)
    with h5py.File(path, "w") as file:
        first = file.create_dataset("first", data=data, chunks=data.shape, **products(axis))
        again = h5py.h5d.create(
            file.id, b"data", first.id.get_type(), first.id.get_space(), first.id.get_create_plist()
        )
        h5py.Dataset(again)[...] = data
        assert filter_values(file["data"]) == filter_values(first)
    assert_holds(path, expected)


def test_a_trailing_axis_of_two_is_complex(path, vis):
    expected = read(write(path, vis, chunks=CHUNKS, **products()))
    parts = vis[..., None].view("i4")
    assert_holds(write(path, parts, chunks=(*CHUNKS, 2), **products()), expected[..., None].view("i4"))


@pytest.mark.parametrize("fill", [0.0, -0.0, np.nan])
@pytest.mark.parametrize("dtype", ["<f4", ">f8"])
def test_zero_and_nan_may_fill(path, dtype, fill):
    with h5py.File(path, "w") as file:
        file.create_dataset("data", (100,), dtype, chunks=(100,), fillvalue=fill, **POWER)[0] = np.pi
    assert read(path)[0] == radiopack.round_power(np.array([np.pi], dtype), samples=SAMPLES, fraction=1e-3)
    assert_same_bits(read(path)[1:], np.full(99, fill, dtype))


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"shuffle": True}, "first in the pipeline"),
        ({"fillvalue": -1}, "fill value"),
        ({"fillvalue": np.inf}, "fill value"),
        ({"dtype": "c8", "fillvalue": np.complex64(1j)}, "fill value"),
        ({"dtype": "i4", "fillvalue": -(2**31)}, "fill value"),
        ({"dtype": "S4"}, "type"),
        ({"dtype": "?"}, "type"),
        ({"dtype": "i4,f4"}, "type"),
        ({"chunks": (2, 7, 64), **products()}, "triangle"),
        (dict(products(3)), "product_axis"),
    ],
)
def test_refusals_at_creation(path, options, reason):
    with h5py.File(path, "w") as file, pytest.raises(ValueError, match=reason):
        file.create_dataset("data", (4, 10, 150), **{"dtype": "f4", "chunks": CHUNKS, **POWER} | options)


def test_a_checksum_may_follow(path, vis):
    expected = read(write(path, vis, chunks=CHUNKS, **POWER))
    assert_holds(write(path, vis, chunks=CHUNKS, fletcher32=True, **POWER), expected, pipeline=(FILTER_ID, 3))


def test_values_from_another_dataset_never_round_strings(path):
    """A string's handle has 16 bytes, so these chunks have just the size that the values promise."""
    words = ["x" * 5000 + str(number) for number in range(200)]
    coarse = Filter(fraction=1, samples=1)
    with h5py.File(path, "w") as file:
        numbers = file.create_dataset("numbers", (200, 2), INT_PAIR, chunks=(100, 2), **coarse)
        assert filters(numbers)[0][1] == h5py.h5z.FLAG_MANDATORY
        stale = filter_values(numbers)
        file.create_dataset("data", data=words, chunks=(100,), compression=FILTER_ID, compression_opts=stale)
        properties = numbers.id.get_create_plist()
        properties.set_chunk((100,))
        text, space = file["data"].id.get_type(), file["data"].id.get_space()
        with pytest.raises(ValueError):
            h5py.h5d.create(file.id, b"refused", text, space, properties)
    assert [word.decode() for word in read(path)] == words
