"""The Zarr codecs, with real zarr, xarray and Dask."""

import pickle

import numcodecs
import numpy as np
import pytest
import xarray
import zarr

import radiopack
from helpers.hosts import INT_PAIR, assert_same_bits, run_python, signal
from radiopack.numcodecs import Radiopack as Zarr2Codec
from radiopack.zarr import Radiopack, RadiopackBytes

SHAPE, CHUNKS = (10, 50, 70), (4, 32, 64)
WAYS = {
    "numcodecs": lambda **settings: {"zarr_format": 2, "compressors": Zarr2Codec(**settings)},
    "serializer": lambda **settings: {"serializer": Radiopack(**settings), "compressors": None},
    "bytes": lambda **settings: {"compressors": RadiopackBytes(**settings)},
}
every_way = pytest.mark.parametrize("way", WAYS)


def store(path, data, way, settings=None, **options):
    zarr.create_array(path, data=data, **{"chunks": CHUNKS} | WAYS[way](**settings or {}) | options)
    return path


def first_chunk(path):
    return path / "c/0/0/0" if (path / "c").exists() else path / "0.0.0"


@every_way
@pytest.mark.filterwarnings("ignore::zarr.errors.UnstableSpecificationWarning")
@pytest.mark.parametrize(
    "dtype", ["u1", "i2", "f2", "f4", ">f8", "c8", "?", "M8[s]", "S6", INT_PAIR], ids=str
)
def test_every_type_comes_back(tmp_path, way, dtype):
    data = signal(SHAPE, dtype)
    back = zarr.open_array(store(tmp_path, data, way))[...]
    assert_same_bits(back.astype(data.dtype), data)
    assert first_chunk(tmp_path).stat().st_size < 0.8 * np.prod(CHUNKS) * data.itemsize


@every_way
@pytest.mark.parametrize("settings", [{}, {"preset": "fast"}, {"codec": "stored"}], ids=str)
def test_chunks_are_those_of_the_filter(tmp_path, way, settings):
    data = signal(SHAPE, "c8")
    same = first_chunk(store(tmp_path, data, way, settings)).read_bytes() == radiopack.encode(
        data[:4, :32, :64], **settings
    )
    assert same


@every_way
def test_a_fresh_reader_needs_no_import(tmp_path, way):
    data = signal(SHAPE)
    script = "import sys, zarr; print(zarr.open_array(sys.argv[1])[...].sum(dtype='f8'))"
    assert float(run_python(script, store(tmp_path, data, way, {"preset": "fast"})).stdout) == data.sum(
        dtype="f8"
    )


@every_way
def test_fortran_order_and_partial_writes(tmp_path, way):
    data = np.asfortranarray(signal(SHAPE))
    order = {"order": "F"} if way == "numcodecs" else {"config": {"order": "F"}}
    array = zarr.open_array(store(tmp_path, data, way, **order), mode="r+")
    array[3:6, 20:40] = data[3:6, 20:40] = -1
    assert_same_bits(zarr.open_array(tmp_path)[...], data)


@pytest.mark.parametrize("way", ["serializer", "bytes"])
def test_shards_and_transposes(tmp_path, way):
    data = signal(SHAPE, "c8")
    store(tmp_path, data, way, shards=(8, 64, 64), filters=zarr.codecs.TransposeCodec(order=(2, 0, 1)))
    assert_same_bits(zarr.open_array(tmp_path)[2:9, 7], data[2:9, 7])


def test_strings_need_the_bytes_codec(tmp_path):
    words = np.array(["scan", "", "calibrator"] * 100, np.dtypes.StringDType())
    assert (
        zarr.open_array(store(tmp_path / "a", words, "bytes", chunks=(128,)))[...].tolist() == words.tolist()
    )
    with pytest.raises(ValueError):
        store(tmp_path / "b", words, "serializer", chunks=(128,))


@every_way
def test_damage_is_an_error(tmp_path, way):
    chunk = first_chunk(store(tmp_path, signal(SHAPE), way))
    chunk.write_bytes(chunk.read_bytes()[:-1])
    with pytest.raises(radiopack.CorruptError):
        zarr.open_array(tmp_path)[...]


@pytest.mark.parametrize("length", [10, 100_000])
def test_a_chunk_of_the_wrong_size_is_an_error(tmp_path, length):
    first_chunk(store(tmp_path, signal(SHAPE), "serializer")).write_bytes(radiopack.encode(signal((length,))))
    with pytest.raises(radiopack.CorruptError):
        zarr.open_array(tmp_path)[...]


@pytest.mark.parametrize("kind", [Zarr2Codec, Radiopack, RadiopackBytes])
def test_codecs_pickle_and_check_their_settings(kind):
    assert pickle.loads(pickle.dumps(kind("max"))) == kind("max") != kind()
    with pytest.raises(ValueError, match="preset"):
        kind("best")


def test_the_numcodecs_contract():
    codec = numcodecs.get_codec({"id": "radiopack", "preset": "fast"})
    assert numcodecs.get_codec(codec.get_config()) == codec
    assert bytes(codec.decode(codec.encode(b"plain bytes"))) == b"plain bytes"
    for data in (signal((30, 40)), signal((30, 40)).T):
        out = np.empty_like(data)
        codec.decode(codec.encode(data), out=out)
        assert_same_bits(out, data)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize(
    ("way", "scheduler"), [*((way, "threads") for way in WAYS), ("serializer", "processes")]
)
def test_xarray_and_dask_write_in_parallel(tmp_path, way, scheduler):
    data = signal(SHAPE, "c8")
    lazy = xarray.Dataset({"vis": (("time", "baseline", "freq"), data)}).chunk(
        dict(time=4, baseline=32, freq=64)
    )
    encoding = WAYS[way]()
    version = encoding.pop("zarr_format", 3)
    job = lazy.to_zarr(tmp_path, mode="w", zarr_format=version, encoding={"vis": encoding}, compute=False)
    job.compute(scheduler=scheduler, num_workers=2)
    assert_same_bits(xarray.open_zarr(tmp_path)["vis"].values, data)
    assert radiopack.describe(first_chunk(tmp_path / "vis").read_bytes()).shape == CHUNKS
