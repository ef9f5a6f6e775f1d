"""encode, decode and describe."""

import threading
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import radiopack
from helpers.hosts import CODECS, INT_PAIR, PRESETS, assert_same_bits, run_python, sealed, signal

SCALARS = [order + name for order in "<>" for name in "u1 i1 u2 i2 u4 i4 u8 i8 f2 f4 f8".split()]
PAIRS = [[("r", name), ("i", name)] for name in SCALARS if name[1:] not in ("f4", "f8")]
DTYPES = [np.dtype(dtype) for dtype in (*SCALARS, *PAIRS, "<c8", ">c8", "<c16", ">c16", "V3", "V24")]
SETTINGS = [{"preset": preset} for preset in PRESETS] + [
    {"codec": codec, "predictor": predictor}
    for codec, predictors in radiopack.codecs().items()
    for predictor in (None, *predictors)
]


@given(
    st.sampled_from(DTYPES),
    arrays.array_shapes(min_dims=0, max_dims=7, min_side=0, max_side=5),
    st.sampled_from(SETTINGS),
    st.integers(0, 255),
)
def test_every_bit_comes_back(dtype, shape, settings, mask):
    size = np.prod(shape, dtype=int) * dtype.itemsize
    data = (np.random.default_rng(mask).integers(0, 256, size, "u1") & mask).view(dtype).reshape(shape)
    packed = radiopack.encode(data, **settings)
    assert type(packed) is bytes
    assert len(packed) <= data.nbytes + 64
    assert_same_bits(radiopack.decode(packed), data)


@pytest.mark.parametrize("dtype", ["S5", "U2", "?", "M8[s]", "g", "G", "i4,f4", [("r", "<i2"), ("i", ">i2")]])
def test_other_types_come_back_opaque(dtype):
    data = np.arange(960, dtype="u2").view(dtype)
    assert_same_bits(radiopack.decode(radiopack.encode(data)), data.view(f"V{data.itemsize}"))


def test_any_memory_order_is_taken():
    data = signal((20, 30, 4))
    for view in (data.T, data[::2, ::-1], np.broadcast_to(data[0, 0], (9, 4))):
        assert_same_bits(radiopack.decode(radiopack.encode(view)), view)
    assert radiopack.decode(radiopack.encode([1.5, 2])).tolist() == [1.5, 2]


def test_any_bytes_are_taken():
    data = signal((100,), INT_PAIR)
    packed = radiopack.encode(data)
    for form in (bytearray(packed), memoryview(b"." + packed)[1:], np.frombuffer(packed, "u1")):
        assert_same_bits(radiopack.decode(form), data)
    assert radiopack.decode(packed).flags.writeable


@pytest.mark.parametrize("codec", CODECS)
def test_describe_names_the_forced_codec(codec):
    data = signal((64, 256), ">f4")
    found = radiopack.describe(radiopack.encode(data, codec=codec))
    assert (found.dtype, found.shape, found.nbytes) == (data.dtype, data.shape, data.nbytes)
    # These look for another kind of data, and leave this one to the preset.
    declines = codec in ("constant", "samples", "fields", "multipliers")
    assert found.codec == (radiopack.describe(radiopack.encode(data)).codec if declines else codec)


@pytest.mark.parametrize(
    ("arguments", "error", "name"),
    [
        ({"preset": "best"}, ValueError, 'preset "best"'),
        ({"preset": "fast\0"}, ValueError, "preset"),
        ({"preset": 1}, TypeError, "preset"),
        ({"codec": "zip"}, ValueError, 'codec "zip"'),
        ({"predictor": "linear"}, ValueError, "predictor"),
        ({"threads": 0}, ValueError, "threads"),
        ({"threads": 1.5}, TypeError, "threads"),
        ({"array": [None]}, TypeError, "array"),
        ({"array": np.broadcast_to(np.uint8(0), 2**32)}, ValueError, "array.*limit"),
    ],
)
def test_bad_arguments_are_named(arguments, error, name):
    with pytest.raises(error, match=name):
        radiopack.encode(**{"array": [1]} | arguments)


def test_bad_arguments_to_decode_are_named():
    with pytest.raises(TypeError, match="packed"):
        radiopack.decode("text")
    with pytest.raises(ValueError, match="max_bytes"):
        radiopack.decode(sealed(), max_bytes=-1)


@pytest.mark.parametrize("codec", CODECS)
def test_damage_is_refused(codec):
    packed = radiopack.encode(signal((8, 32)), codec=codec)
    for place in range(len(packed)):
        flipped = bytearray(packed)
        flipped[place] ^= 1 << place % 8
        for damaged in (packed[:place], flipped):
            with pytest.raises(radiopack.CorruptError):
                radiopack.decode(damaged)


@pytest.mark.parametrize("field", [{"version": 3}, {"codec": 200}, {"type_code": 15}])
def test_a_newer_chunk_says_to_upgrade(field):
    assert radiopack.decode(sealed()).tobytes() == b"x"
    with pytest.raises(radiopack.TooNewError, match="upgrade"):
        radiopack.decode(sealed(**field))


def test_max_bytes_is_exact():
    packed = radiopack.encode(np.zeros(1000, "u1"))
    assert radiopack.decode(packed, max_bytes=1000).size == 1000
    with pytest.raises(radiopack.TooLargeError, match="1000 bytes"):
        radiopack.decode(packed, max_bytes=999)


UNDER_A_MEMORY_CAP = """
import resource, sys, h5py, radiopack
packed = bytes.fromhex(sys.argv[1])
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**27,) * 2)
for limit in (2**20, None):
    try:
        radiopack.decode(packed, max_bytes=limit)
    except radiopack.CorruptError as error:
        print(error)
with h5py.File(sys.argv[2], "w") as file:
    for name in ("first", "shuffled", "after_gzip"):
        others = {"shuffle": name == "shuffled"}
        if name == "after_gzip":
            others = {"dcpl": h5py.h5p.create(h5py.h5p.DATASET_CREATE)}
            others["dcpl"].set_deflate(1)
        dataset = file.create_dataset(name, (8,), "u1", chunks=(8,), **others, **radiopack.Filter())
        dataset.id.write_direct_chunk((0,), packed)
for dataset in h5py.File(sys.argv[2]).values():
    try:
        dataset[...]
    except OSError:
        print("read error")
"""


@pytest.mark.parametrize(
    ("header", "reason"),
    [
        ({"shape": b"\xff\xff\xff\xff\x0f"}, "4294967295 bytes, over max_bytes"),
        ({"shape": b"\xff\xff\xff\xff\x0f" * 3, "rank": 3}, "over the limit"),
        ({"shape": b"\xff\xff\xff\xff\x0f", "rank": 0, "type_code": 0}, "4294967295 bytes"),
        ({"shape": b"\x01" * 65, "rank": 65}, "rank"),
    ],
)
def test_huge_claims_are_refused_under_a_memory_cap(tmp_path, header, reason):
    lines = run_python(UNDER_A_MEMORY_CAP, sealed(**header).hex(), tmp_path / "a.h5").stdout.splitlines()
    assert reason in lines[0]
    assert lines[2:] == ["read error"] * 3


def test_nothing_is_copied():
    data = np.random.default_rng(1).integers(0, 256, 2**22, "u1")
    tracemalloc.start()
    try:
        packed = radiopack.encode(data, codec="stored")
        assert tracemalloc.get_traced_memory()[1] < 1.1 * data.nbytes
        radiopack.decode(packed)
        assert tracemalloc.get_traced_memory()[1] < 2.1 * data.nbytes
    finally:
        tracemalloc.stop()


def test_each_thread_gets_its_own_error():
    messages = {}

    def fail(name):
        for _ in range(200):
            with pytest.raises(ValueError) as caught:
                radiopack.encode([1], preset=name)
            messages.setdefault(name, set()).add(str(caught.value).split('"')[1])

    threads = [threading.Thread(target=fail, args=(name,)) for name in "abcd"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert messages == {name: {name} for name in "abcd"}


@pytest.mark.parametrize("size", [100_000, 200_000, 5 << 20, 40 << 20])
def test_a_large_result_is_plain_bytes_with_nothing_left_over(size):
    data = np.arange(size // 4, dtype="u4")
    first = radiopack.encode(data, "fast")
    second = radiopack.encode(data[::-1], "fast")
    assert type(first) is bytes
    assert len(first) < size // 2
    assert np.array_equal(radiopack.decode(first), data)
    assert np.array_equal(radiopack.decode(second), data[::-1])
