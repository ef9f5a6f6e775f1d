"""Rounding in the filter, and from C. Files are reopened, since the chunk cache holds unrounded values."""

import itertools
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest

import radiopack
from helpers.rounding_tools import correlate, diagonal_variance, numbers, pair_type, store

SAMPLES, FRACTION = 6e9, 1e-2
POWER = radiopack.Filter(fraction=FRACTION, samples=SAMPLES)
PRODUCTS = radiopack.Filter(fraction=FRACTION, samples=SAMPLES, noise="products", product_axis=1)
CHUNKS = (2, 10, 32)


def observe(dtype, times=50):
    vis, a, b = correlate(np.random.default_rng(1), 4, (3, times), SAMPLES)
    return store(vis.swapaxes(1, 2) * 4e8, dtype), a, b


def write(path, data, options, pieces=(...,), **extra):
    with h5py.File(path, "w") as file:
        file.create_dataset("vis", data.shape, data.dtype, **{"chunks": CHUNKS, **options, **extra})
        file["time"] = 2_460_000.5 + np.arange(50) / 8640
    for piece in pieces:
        with h5py.File(path, "r+") as file:
            file["vis"][piece] = data[piece]
    return read(path)


def read(path, name="vis"):
    with h5py.File(path) as file:
        return file[name][()]


@pytest.mark.parametrize("dtype", ["<c8", ">c16", pair_type("<i4"), pair_type(">i4"), "<i4", ">f4"])
def test_the_filter_keeps_the_bound_without_bias(tmp_path, dtype):
    vis, a, b = observe(dtype, times=1000)
    expected = radiopack.round_power(vis, samples=SAMPLES, fraction=FRACTION)
    assert write(tmp_path / "a.h5", vis, POWER).tobytes() == expected.tobytes() != vis.tobytes()

    stored = write(tmp_path / "b.h5", vis, PRODUCTS)
    assert np.array_equal(stored[:, a == b], expected[:, a == b])
    budget = FRACTION / SAMPLES * diagonal_variance(vis.swapaxes(1, 2), a, b)[:, :, a != b]
    error = (numbers(stored) - numbers(vis)).swapaxes(1, 2)[:, :, a != b] / np.sqrt(budget)
    assert abs(error).max() < np.sqrt(3)
    assert 0.4 < np.mean(error**2) < 0.7
    assert abs(error.mean()) < 4 / np.sqrt(error.size)


@pytest.mark.parametrize("options", [POWER, PRODUCTS])
@pytest.mark.parametrize(("dtype", "fill"), [(pair_type("i4"), None), ("c8", None), ("c8", np.nan)])
def test_pieces_give_the_bits_of_one_write(tmp_path, options, dtype, fill):
    vis, a, b = observe(dtype)
    extra = {} if fill is None else {"fillvalue": np.array(complex(fill, fill), dtype)}
    whole = write(tmp_path / "whole.h5", vis, options)
    crosses_first = np.argsort(a == b, kind="stable")
    pieces = [np.s_[:, product, times] for product in crosses_first for times in (np.s_[20:], np.s_[:20])]
    for order in (pieces, pieces[::-1], pieces[::3] + pieces):
        assert write(tmp_path / "pieces.h5", vis, options, order, **extra).tobytes() == whole.tobytes()


def test_a_trailing_axis_is_complex_even_when_written_in_parts(tmp_path):
    vis = observe("c8")[0]
    whole = write(tmp_path / "whole.h5", vis, PRODUCTS)
    for parts in itertools.permutations([np.s_[..., 0], np.s_[..., 1]]):
        stored = write(tmp_path / "parts.h5", numbers(vis, cast=False), PRODUCTS, parts, chunks=(*CHUNKS, 2))
        assert stored.tobytes() == whole.tobytes()


def test_what_is_not_a_triangle_stays(tmp_path):
    data = np.random.default_rng(2).normal(0, 1e6, (3, 10, 100)).view("c16")
    assert write(tmp_path / "a.h5", data, PRODUCTS).tobytes() == data.tobytes()


@pytest.mark.parametrize(
    ("dtype", "extra", "cause"),
    [
        ("f4", {"chunks": (2, 5, 32)}, "triangle"),
        ("f4", {"shuffle": True}, "first"),
        ("f4", {"fillvalue": 1.5}, "fill"),
        ("f2", {}, "float16"),
        ("S4", {}, "type"),
    ],
)
def test_creation_is_refused(tmp_path, dtype, extra, cause):
    with pytest.raises(ValueError, match=cause):
        write(tmp_path / "a.h5", np.zeros((3, 10, 50), dtype), PRODUCTS, **extra)


@pytest.mark.skipif(not shutil.which("h5repack"), reason="h5repack is not installed")
@pytest.mark.parametrize("options", [POWER, PRODUCTS])
def test_h5repack_rounds_one_dataset_once(tmp_path, plugin_env, options):
    vis = observe(pair_type("i4"))[0]
    write(tmp_path / "0.h5", vis, {})
    expected = write(tmp_path / "expected.h5", vis, options)
    for turn, chunks in enumerate(["2x10x32", "3x10x7"]):
        source, target = tmp_path / f"{turn}.h5", tmp_path / f"{turn + 1}.h5"
        command = ["h5repack", "-f", options.h5repack("vis"), "-l", f"/vis:CHUNK={chunks}", source, target]
        subprocess.run(command, env=plugin_env, check=True)
        assert read(target).tobytes() == expected.tobytes() != vis.tobytes()
        assert np.array_equal(read(target, "time"), read(source, "time"))


@pytest.mark.skipif(not shutil.which("h5cc"), reason="h5cc is not installed")
def test_from_c(tmp_path, plugin_env, prefix):
    tests = Path(__file__).resolve().parent
    include = f"-I{prefix}/include"
    link = [f"-L{prefix}/lib", "-lradiopack", f"-Wl,-rpath,{prefix}/lib"]
    build = ["h5cc", "-shlib", "-Wall", "-Werror", include, tests / "rounding.c", *link, "-o", "rounding"]
    subprocess.run(build, cwd=tmp_path, check=True)
    subprocess.run([tmp_path / "rounding"], cwd=tmp_path, env=plugin_env, check=True)

    path = tmp_path / "rounding.h5"
    vis, samples = read(path, "original"), np.array([1e4, 1e6])[:, None, None]
    expected = {
        "power": radiopack.round_power(vis, samples, 0.01),
        "weights": radiopack.round_by_weights(vis, samples, 0.01),
        "visibilities": radiopack.round_visibilities(vis, [0, 0, 1], [0, 1, 1], samples, 0.01),
        "filter": radiopack.round_power(vis, 1e6, 0.01),
    }
    for name, array in expected.items():
        assert read(path, name).tobytes() == array.tobytes() != vis.tobytes()


def test_a_real_observation(shared):
    with h5py.File(shared / "data" / "files" / "hera_2017_c64.uvh5") as file:
        header = {name: file["Header"][name][()] for name in ("ant_1_array", "ant_2_array", "time_array")}
        rows = header["time_array"] == header["time_array"][0]
        vis = np.moveaxis(file["Data/visdata"][rows][..., 0], 0, -1)
        samples = np.max(file["Header/channel_width"]) * np.max(file["Header/integration_time"])
    a, b = header["ant_1_array"][rows], header["ant_2_array"][rows]
    rounded = radiopack.round_visibilities(vis, a, b, samples=samples, fraction=1e-3, axis=-1)
    budget = np.nan_to_num(1e-3 / samples * diagonal_variance(vis, a, b))
    assert ((numbers(rounded) - numbers(vis)) ** 2 <= 3 * budget).all()
    assert (rounded != vis).mean() > 0.5
