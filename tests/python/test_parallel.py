"""`read` and `write` against h5py itself: the same values, the same stored chunks and the same errors."""

import ctypes
import io
import tracemalloc

import h5py
import numpy as np
import pytest
from h5py import h5d, h5p, h5s, h5t
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import radiopack
from helpers.hosts import INT_PAIR, assert_same_bits, filter_values, signal, stored_chunks
from radiopack import Filter
from radiopack._binding import check, ffi, lib
from radiopack.parallel import chunks as chunk_module

TYPES = ["u1", "<i2", ">i4", "f2", "f4", ">f8", "c8", ">c16", INT_PAIR, "?", "S3"]
ROUNDABLE = ["<i2", ">i4", "f4", ">f8", "c8", ">c16", INT_PAIR]
LOSSLESS = [Filter(), Filter("fast"), Filter(codec="xor")]
LOSSY = [Filter(fraction=0.1, samples=100), Filter("fast", tolerance=4)]


@pytest.fixture(autouse=True, scope="module")
def small_chunks_go_directly():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chunk_module, "SMALLEST_CHUNK_BYTES", 0)
        yield


@pytest.fixture
def without_h5py(monkeypatch):
    """Once called, falling back on h5py is an error."""

    def forbid():
        for name in ("__getitem__", "__setitem__", "read_direct"):
            monkeypatch.setattr(h5py.Dataset, name, None)

    return forbid


def outcome(function, *arguments, **options):
    try:
        return function(*arguments, **options)
    except Exception as error:
        return type(error)


def assert_same(found, expected):
    assert type(found) is type(expected)
    if isinstance(expected, np.ndarray | np.generic) and not expected.dtype.hasobject:
        assert_same_bits(found, expected)
    else:
        assert np.array_equal(found, expected)


def selections(shape):
    def axis(n):
        ends = st.none() | st.integers(-n - 1, n + 1)
        return st.one_of(
            st.just(slice(None)),
            st.integers(0, n // 2).map(lambda start: slice(start, None)),
            st.builds(slice, ends, ends, st.sampled_from([None, 1, 2, 5, -1])),
            st.integers(-n, n),
            st.sets(st.integers(0, n - 1), min_size=1).map(sorted),
            st.lists(st.booleans(), min_size=n, max_size=n).map(np.array),
        )

    def shortened(parts):
        cuts = st.integers(0, len(parts))
        return cuts.map(lambda n: parts[:n]) | cuts.map(lambda n: (..., *parts[n:])) | st.just(parts)

    return st.tuples(*map(axis, shape)).flatmap(shortened)


@st.composite
def datasets(draw):
    shape = tuple(draw(st.lists(st.integers(2, 12), min_size=1, max_size=3)))
    lossy = draw(st.booleans())
    dtype = np.dtype(draw(st.sampled_from(ROUNDABLE if lossy else TYPES)))
    options = {"shape": shape, "dtype": dtype, "maxshape": (None,) * len(shape)}
    options["chunks"] = tuple(draw(st.integers(1 + length // 4, length + 1)) for length in shape)
    options |= draw(st.sampled_from(LOSSY if lossy else LOSSLESS))
    if not lossy:
        fill = {"fillvalue": signal((), dtype)[()]}
        never = {"fill_time": "never"} if h5py.version.version_tuple >= (3, 12) else {}
        options |= draw(
            st.sampled_from([{}, {}, fill, fill, fill | never, {"shuffle": True}, {"fletcher32": True}])
        )
    return options


@pytest.mark.filterwarnings("ignore:Casting complex")
@settings(max_examples=150, phases=[Phase.generate])
@given(datasets(), st.sampled_from([0, 0, 1 << 20]), st.data())
def test_any_series_of_reads_and_writes(options, cache, data):
    """h5py's own writes come in between, and leave dirty chunks in the cache."""
    stores, lossy = (io.BytesIO(), io.BytesIO()), Filter.from_values(options["compression_opts"]) in LOSSY
    rng, threads = np.random.default_rng(0), data.draw(st.integers(1, 3))
    with h5py.File(stores[0], "w", rdcc_nbytes=cache) as a, h5py.File(stores[1], "w", rdcc_nbytes=cache) as b:
        ours, theirs = (file.create_dataset("x", **options) for file in (a, b))
        for _ in range(3):
            where = data.draw(selections(ours.shape))
            shape = getattr(outcome(theirs.__getitem__, where), "shape", ())
            shape = data.draw(st.sampled_from([shape, shape, shape, shape[1:], (1, *shape), (*shape, 2)]))
            dtype = np.dtype(data.draw(st.sampled_from([ours.dtype] * 3 + ["f8", ">i8", "c16"])))
            values = signal(shape, dtype)
            if dtype.kind in "fic" and dtype.itemsize >= 8:
                values = np.asarray(values * rng.integers(-9, 999, shape), dtype)
            if data.draw(st.integers(0, 3)):
                found = outcome(radiopack.write, ours, values, where, threads=threads)
            else:
                found = outcome(ours.__setitem__, where, values)
            assert found == outcome(theirs.__setitem__, where, values)
            where = data.draw(selections(ours.shape))
            expected = outcome((ours if lossy else theirs).__getitem__, where)
            assert_same(outcome(radiopack.read, ours, where, threads=threads), expected)
        for dataset in (ours, theirs):
            dataset.resize([length + 3 for length in dataset.shape])
    with h5py.File(stores[0], rdcc_nbytes=cache) as a, h5py.File(stores[1]) as b:
        assert_same_bits(radiopack.read(a["x"], threads=threads), b["x"][()])
        assert stored_chunks(a["x"]) == stored_chunks(b["x"])


@pytest.mark.parametrize(
    "setting", [*LOSSLESS, *LOSSY, Filter(fraction=0.1, samples=100, noise="products", product_axis=1)]
)
def test_the_usual_cases_do_not_fall_back(tmp_path, without_h5py, setting):
    data = signal((50, 6, 70), "c8")
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("theirs", data=data, chunks=(8, 6, 32), **setting)
    with h5py.File(tmp_path / "x.h5", "r+") as file:
        expected, ours = (
            file["theirs"][()],
            file.create_dataset("ours", data.shape, "c8", chunks=(8, 6, 32), **setting),
        )
        without_h5py()
        radiopack.write(ours, data.astype("c16"))
        assert stored_chunks(ours) == stored_chunks(file["theirs"])
    with h5py.File(tmp_path / "x.h5", rdcc_nbytes=0) as file:
        for where in ((), np.s_[3:-3:2, 1], np.s_[..., [0, 5, 69]]):
            assert_same_bits(radiopack.read(file["ours"], where), np.ascontiguousarray(expected[where]))


@pytest.fixture
def file():
    with h5py.File(io.BytesIO(), "w", libver="latest", rdcc_nbytes=0) as file:
        file.create_dataset("x", data=signal((20, 30)) * 9, chunks=(8, 16), **Filter())
        yield file


def test_what_only_h5py_can_do(file):
    file["scalar"], file["words"], file["null"] = 1.5, ["a", "bc"], h5py.Empty("f4")
    pairs = file.create_dataset("pairs", data=signal((9, 9), INT_PAIR), chunks=(4, 4), **Filter())
    vectors = file.create_dataset("vectors", (9,), "(3,)f4", chunks=(4,), **Filter())
    radiopack.write(vectors, signal((9, 3)))
    radiopack.write(pairs, 7, "i")
    assert (pairs["i"] == 7).all() and vectors[8][2] == signal((9, 3))[8, 2]
    x = file["x"]
    odd = [x[()] > 600, x.regionref[2:5], (1, 2), None, True, 1.5, [3, 1], ([1], [2]), [-1], [], (..., ...)]
    for dataset, where in [*((d, ()) for d in file.values()), (pairs, "r"), *((x, where) for where in odd)]:
        assert_same(outcome(radiopack.read, dataset, where), outcome(dataset.__getitem__, where))


@pytest.mark.parametrize("dtype", ["f4", "u1", ">f8"])
@pytest.mark.parametrize("order", "CF")
def test_out_is_filled_and_returned(file, dtype, order):
    file["plain"] = file["x"][()]
    for dataset in file.values():
        out = np.empty((9, 30), dtype, order)
        assert radiopack.read(dataset, np.s_[2::2], out=out) is out
        assert_same_bits(out, dataset.astype(dtype)[2::2])
        with pytest.raises(ValueError, match="out must have the shape"):
            radiopack.read(dataset, out=out)


def test_damaged_and_unfiltered_chunks(file):
    x, raw = file["x"], np.ones((8, 16), "f4")
    x.id.write_direct_chunk((8, 0), raw.tobytes(), filter_mask=1)
    assert (radiopack.read(x)[8:16, :16] == 1).all()
    radiopack.write(x, raw[:2] * 2, np.s_[9:11, :16])
    assert x[8:16, :16].sum() == 10 * 16
    for chunk in (b"rubbish", radiopack.encode(raw[:4]), radiopack.encode(np.ones((9, 16), "f4"))):
        x.id.write_direct_chunk((0, 0), chunk)
        assert outcome(radiopack.read, x) is outcome(radiopack.write, x, raw, np.s_[1:9, :16]) is OSError


def test_edges_that_hdf5_leaves_unfiltered(file):
    plist = h5p.create(h5p.DATASET_CREATE)
    plist.set_chunk((8, 16))
    plist.set_filter(radiopack.FILTER_ID)
    assert ctypes.CDLL(h5p.__file__).H5Pset_chunk_opts(ctypes.c_int64(plist.id), 2) >= 0
    dataset = h5py.Dataset(h5d.create(file.id, b"edges", h5t.IEEE_F32LE, h5s.create_simple((20, 30)), plist))
    radiopack.write(dataset, file["x"][()])
    assert_same_bits(dataset[()], file["x"][()])


def test_it_works_while_h5py_holds_its_lock(file):
    with h5py.h5.phil:
        radiopack.write(file["x"], radiopack.read(file["x"], threads=2) * 0, threads=2)
    assert not file["x"][()].any()


def test_bad_arguments_are_named(file, tmp_path):
    for error, name, arguments, options in [
        (TypeError, "dataset", [np.zeros(3)], {}),
        (ValueError, "threads", [file["x"]], {"threads": 0}),
        (TypeError, "out", [file["x"]], {"out": []}),
    ]:
        with pytest.raises(error, match=name):
            radiopack.read(*arguments, **options)
    with h5py.File(tmp_path / "x.h5", "w") as other:
        file.copy("x", other)
    with h5py.File(tmp_path / "x.h5") as other, pytest.raises(OSError, match="no write intent"):
        radiopack.write(other["x"], file["x"][()])


def test_memory_does_not_grow_with_the_dataset(tmp_path):
    row, out = np.random.default_rng(0).random(1 << 16), np.empty((512, 1 << 16), "f4")
    with h5py.File(tmp_path / "x.h5", "w") as file:
        dataset = file.create_dataset("x", out.shape, "f4", chunks=(16, 1 << 14), **Filter("fast"))
        tracemalloc.start()
        radiopack.write(dataset, row, threads=2)
        radiopack.read(dataset, out=out, threads=2)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < out.nbytes / 4 and (out[::97] == row.astype("f4")).all()


def test_the_c_function_refuses_values_that_do_not_fit(file):
    stored, out = filter_values(file["x"]), ffi.new("char[]", 9999)
    for values, size in ((stored, 508), (Filter("fast").filter_options, 512), ((9, *stored[1:]), 512)):
        with pytest.raises(ValueError, match="value"):
            check(
                lib.radiopack_filter_encode(
                    values, len(values), bytes(size), size, 1, out, 9999, ffi.new("size_t *")
                )
            )
