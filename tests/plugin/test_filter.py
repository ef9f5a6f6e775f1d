"""The lossless filter, through h5py."""

import copy
import pickle

import h5py
import numpy as np
import pytest

import radiopack
from helpers.hosts import (
    CODECS,
    INT_PAIR,
    PRESETS,
    assert_filtered,
    assert_holds,
    assert_same_bits,
    filter_values,
    read,
    signal,
    stored_chunks,
    write,
)
from radiopack import FILTER_ID, Filter

SHAPE, CHUNKS = (10, 50, 70), (4, 32, 64)  # Every axis has an edge chunk.
DEFLATE, SHUFFLE, FLETCHER32 = 1, 2, 3
PREDICTORS = [(codec, name) for codec, names in radiopack.codecs().items() for name in names]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file.h5"


def first_chunk(path):
    with h5py.File(path) as file:
        return radiopack.describe(stored_chunks(file["data"])[0][1])


def create(file, name, datatype, shape, properties):
    """Through the low-level API, which neither changes the properties nor adds to them."""
    return h5py.Dataset(
        h5py.h5d.create(file.id, name.encode(), datatype, h5py.h5s.create_simple(shape), properties)
    )


def pipeline(chunks, *ids):
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_chunk(chunks)
    for number in ids:
        properties.set_filter(number, h5py.h5z.FLAG_OPTIONAL, (1,) if number == DEFLATE else ())
    return properties


@pytest.mark.parametrize(
    "dtype",
    [
        *"u1 i1 <u2 >i2 <u4 >i4 <i8 >u8 <f2 >f2 <f4 >f4 <f8 >f8 <c8 >c8 <c16".split(),
        INT_PAIR,
        INT_PAIR.newbyteorder(),
    ],
    ids=str,
)
def test_numbers_are_recognised(path, dtype):
    data = signal(SHAPE, dtype)
    assert_holds(write(path, data, chunks=CHUNKS, **Filter()), data)
    assert (first_chunk(path).dtype, first_chunk(path).shape) == (data.dtype, CHUNKS)


@pytest.mark.parametrize(
    "dtype",
    [
        "S7",
        "g",
        [("r", "<i4"), ("i", ">i4")],
        [("r", "<f4"), ("i", "<i4")],
        {"names": ["r", "i"], "formats": ["i2", "i2"], "offsets": [0, 4], "itemsize": 8},
    ],
    ids=str,
)
def test_other_types_are_opaque(path, dtype):
    data = signal(SHAPE, dtype)
    write(path, data, chunks=CHUNKS, **Filter())
    with h5py.File(path) as file:
        assert_filtered(file["data"])
        assert np.array_equal(file["data"][...], data)
    assert first_chunk(path).dtype == f"V{data.itemsize}"


def test_a_float_that_is_not_ieee_is_opaque(path):
    bfloat16 = h5py.h5t.IEEE_F32LE.copy()
    bfloat16.set_fields(15, 7, 8, 0, 7)
    bfloat16.set_size(2)
    with h5py.File(path, "w") as file:
        create(file, "data", bfloat16, SHAPE, pipeline(CHUNKS, FILTER_ID))[...] = signal(SHAPE)
    assert np.array_equal(read(path), signal(SHAPE))
    assert first_chunk(path).dtype == "V2"


def test_booleans_are_small_integers(path):
    flags = signal(SHAPE) > 60
    assert_holds(write(path, flags, chunks=CHUNKS, **Filter()), flags)
    assert first_chunk(path).dtype == "i1"


def test_an_array_type_adds_its_axes(path):
    data = signal((3000, 4, 2))
    with h5py.File(path, "w") as file:
        file.create_dataset("data", (3000,), ("f4", (4, 2)), chunks=(1000,), **Filter())[...] = data
    assert_holds(path, data)
    assert first_chunk(path).shape == (1000, 4, 2)


@pytest.mark.skipif(h5py.version.hdf5_version_tuple < (2, 0), reason="native complex came with HDF5 2.0")
def test_native_complex_is_recognised(path):
    data = signal(SHAPE, "c8")
    with h5py.File(path, "w", libver="latest") as file:
        dataset = create(file, "data", h5py.h5t.COMPLEX_IEEE_F32LE, SHAPE, pipeline(CHUNKS, FILTER_ID))
        dataset.id.write(h5py.h5s.ALL, h5py.h5s.ALL, data, h5py.h5t.COMPLEX_IEEE_F32LE)
    assert_holds(path, data)
    assert first_chunk(path).dtype == "c8"


def test_odd_floats_keep_their_bits(path):
    data = signal(SHAPE)
    data.view("u4")[:, 3, :6] = [0x8000_0000, 0x7FC0_1234, 0xFFA0_0001, 0x7F80_0000, 1, 0x807F_FFFF]
    assert_holds(write(path, data, chunks=CHUNKS, **Filter()), data)


def test_noise_grows_by_a_header_at_most(path):
    data = np.random.default_rng(1).integers(0, 2**32, (4, 4096), "u4")
    assert_holds(write(path, data, chunks=(1, 4096), **Filter()), data, ratio=1 + 64 / 16384)


@pytest.mark.parametrize(
    ("chunks", "seen"),
    [((1, 40, 1, 50), (40, 50)), ((2, 3, 2, 1, 3, 2, 4, 5), (12, 3, 2, 4, 5)), ((1, 1), ())],
)
def test_the_shape_is_cut_to_five_axes(path, chunks, seen):
    data = signal(chunks)
    assert_same_bits(read(write(path, data, chunks=chunks, **Filter())), data)
    assert first_chunk(path).shape == seen


@pytest.mark.parametrize(
    "settings",
    [{"preset": preset} for preset in PRESETS]
    + [{"codec": codec} for codec in CODECS]
    + [{"codec": codec, "predictor": name} for codec, name in PREDICTORS],
    ids=str,
)
def test_the_filter_stores_what_encode_gives(path, settings):
    data = signal((32, 128))
    write(path, data, chunks=data.shape, compression=Filter(**settings))
    with h5py.File(path) as file:
        assert stored_chunks(file["data"]) == [(0, radiopack.encode(data, **settings))]
        assert_same_bits(file["data"][...], data)
        assert vars(Filter.from_values(filter_values(file["data"]))) == vars(Filter(**settings))


def test_no_values_mean_the_default(path):
    data = signal(SHAPE)
    assert_holds(write(path, data, chunks=CHUNKS, compression=FILTER_ID), data)


def test_partial_writes_and_resizing(path):
    data = signal(SHAPE, INT_PAIR)
    with h5py.File(path, "w") as file:
        file.create_dataset("data", (10, 50, 0), INT_PAIR, maxshape=(10, 50, None), chunks=CHUNKS, **Filter())
    for start in range(0, 70, 14):
        with h5py.File(path, "r+") as file:
            file["data"].resize(start + 14, axis=2)
            file["data"][:, :, start:] = data[:, :, start : start + 14]
    assert_holds(path, data)
    with h5py.File(path, "r+", rdcc_nbytes=0) as file:
        file["data"][3:5, 30:40] = data[3:5, 30:40] = data[0, 0, 0]
        file["data"].resize(41, axis=2)
        file["data"].resize(70, axis=2)
    data[:, :, 41:] = 0
    assert_holds(path, data)


def test_early_allocation_and_a_fill_value(path):
    properties = pipeline(CHUNKS, FILTER_ID)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    properties.set_fill_value(np.array(-1.5, "f4"))
    with h5py.File(path, "w") as file:
        create(file, "data", h5py.h5t.IEEE_F32LE, SHAPE, properties)
    assert_holds(path, np.full(SHAPE, -1.5, "f4"))


@pytest.mark.parametrize("dtype", ["u1", ">f4", "f8"])
@pytest.mark.parametrize(
    "ids",
    [
        (SHUFFLE, FILTER_ID),
        (FILTER_ID, FLETCHER32),
        (SHUFFLE, FILTER_ID, FLETCHER32),
        (FLETCHER32, FILTER_ID),
        (FLETCHER32, SHUFFLE, FILTER_ID),
        (SHUFFLE, DEFLATE, FILTER_ID),
    ],
    ids=str,
)
def test_other_filters_in_the_pipeline(path, ids, dtype):
    data = signal(SHAPE, dtype)
    with h5py.File(path, "w") as file:
        create(file, "data", h5py.h5t.py_create(data.dtype), SHAPE, pipeline(CHUNKS, *ids))[...] = data
    assert_holds(path, data, pipeline=ids, ratio=0.9)


def test_variable_length_strings(path):
    words = [f"scan {number}" * (number % 5) for number in range(3000)]
    write(path, words, dtype=h5py.string_dtype(), chunks=(1024,), **Filter())
    with h5py.File(path) as file:
        assert file["data"].asstr()[...].tolist() == words
        assert {mask for mask, _ in stored_chunks(file["data"])} == {0}
        assert file["data"].id.get_storage_size() < 8 * len(words)


def test_another_datasets_values_on_strings_lose_nothing(path):
    words = [str(number) for number in range(300)]
    with h5py.File(path, "w") as file:
        stale = filter_values(file.create_dataset("numbers", (300,), "f4", chunks=(100,), **Filter()))
        file.create_dataset("data", data=words, chunks=(100,), compression=FILTER_ID, compression_opts=stale)
    assert [word.decode() for word in read(path)] == words


def test_a_creation_list_can_be_reused(path):
    data = signal(SHAPE, ">i2")
    with h5py.File(path, "w") as file:
        first = file.create_dataset("first", (9, 9), "c16", chunks=(3, 9), **Filter("fast"))
        properties = first.id.get_create_plist()
        assert filter_values(create(file, "same", first.id.get_type(), (9, 9), properties)) == filter_values(
            first
        )
        properties.set_chunk(CHUNKS)
        create(file, "data", h5py.h5t.STD_I16BE, SHAPE, properties)[...] = data
        fresh = file.create_dataset("fresh", SHAPE, ">i2", chunks=CHUNKS, **Filter("fast"))
        assert filter_values(file["data"]) == filter_values(fresh)
    assert_holds(path, data)


def with_chunk(path, packed):
    with h5py.File(path, "w") as file:
        dataset = file.create_dataset("data", (32, 128), "f4", chunks=(32, 128), **Filter())
        dataset.id.write_direct_chunk((0, 0), bytes(packed))
    return path


def test_any_chunk_of_the_right_size_is_read(path):
    data = signal((32, 128))
    assert_same_bits(read(with_chunk(path, radiopack.encode(data.view(">u2").reshape(1, -1, 8)))), data)


@pytest.mark.parametrize("rows", [0, 31, 33])
def test_a_chunk_of_the_wrong_size_is_a_read_error(path, rows, capfd):
    with pytest.raises(OSError):
        read(with_chunk(path, radiopack.encode(signal((rows, 128)))))
    assert f"holds {rows * 512} bytes" in capfd.readouterr().err


@pytest.mark.parametrize("codec", CODECS)
def test_a_damaged_chunk_is_a_read_error(path, codec, capfd):
    packed = radiopack.encode(signal((32, 128)), codec=codec)
    for place in [*range(1, 20), len(packed) // 2, len(packed) - 1]:
        flipped = bytearray(packed)
        flipped[place] ^= 4
        for damaged in (flipped, packed[:place]):
            with pytest.raises(OSError):
                read(with_chunk(path, damaged))
            assert capfd.readouterr().err.startswith("radiopack: ")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ((3,), r"value 0 \(preset\) is 3"),
        ((256,), r"value 0 \(preset\) is 256"),
        ((0, 99), r"value 1 \(codec\) is 99"),
        ((0, 0, 1), r"value 2 \(predictor\) is 1"),
        ((0, 0, 0, 2_000_000_000, 1), r"value 3 \(fraction\) is 2000000000"),
        ((0, 0, 0, 1000), r"value 4 \(samples\) is 0"),
        ((0, 0, 0, 1000, 1, 21), r"value 5 \(samples exponent\) is 21"),
        ((0, 0, 0, 1000, 1, 0, 33), r"value 6 \(noise\) is 33"),
        ((0, 0, 0, 0, 0, 0, 0, 1), "8 filter values"),
    ],
)
def test_invalid_values_fail_at_creation(path, values, message):
    with pytest.raises(ValueError, match=message):
        write(path, signal(SHAPE), compression=FILTER_ID, compression_opts=values)


def test_the_filter_twice_fails_at_creation(path):
    with h5py.File(path, "w") as file, pytest.raises(ValueError, match="twice"):
        create(file, "data", h5py.h5t.IEEE_F32LE, SHAPE, pipeline(CHUNKS, FILTER_ID, FILTER_ID))


@pytest.mark.parametrize(
    ("settings", "error", "name"),
    [
        ({"preset": "best"}, ValueError, "preset"),
        ({"preset": 2}, TypeError, "preset"),
        ({"codec": "zip"}, ValueError, "codec"),
        ({"predictor": "linear"}, ValueError, "predictor"),
        ({"fraction": 1.5, "samples": 1}, ValueError, "fraction"),
        ({"fraction": -0.1}, ValueError, "fraction"),
        ({"fraction": np.nan, "samples": 1}, ValueError, "fraction"),
        ({"fraction": "0.1", "samples": 1}, TypeError, "fraction"),
        ({"fraction": 0.1}, ValueError, "samples"),
        ({"fraction": 0.1, "samples": 0}, ValueError, "samples"),
        ({"fraction": 0.1, "samples": np.inf}, ValueError, "samples"),
        ({"fraction": 0.1, "samples": np.nan}, ValueError, "samples"),
        ({"fraction": 0.1, "samples": [1, 2]}, TypeError, "samples"),
        ({"noise": "pink"}, ValueError, "noise"),
        ({"noise": "products"}, ValueError, "product_axis"),
        ({"product_axis": 1}, ValueError, "product_axis"),
        ({"noise": "products", "product_axis": -1}, ValueError, "product_axis"),
    ],
)
def test_bad_settings_are_named(settings, error, name):
    with pytest.raises(error, match=name):
        Filter(**settings)


def test_settings_are_plain_values():
    settings = Filter("max", fraction=1e-3, samples=1e6)
    assert pickle.loads(pickle.dumps(settings)) == copy.deepcopy(settings) == settings != Filter("max")
    assert len({settings, Filter("max", fraction=1e-3, samples=1e6)}) == 1
    assert dict(Filter("max")) == {"compression": 41420, "compression_opts": (2,)}
