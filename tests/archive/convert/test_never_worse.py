"""A converted file is no larger than its source, and as quick for the programs that read it."""

import math

import h5py
import hdf5plugin
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import radiopack
from helpers import telescopes
from helpers.telescopes import correlate, pipeline
from radiopack import convert, verify
from radiopack.archive.convert import chunking, copying, packing
from radiopack.archive.hdf5 import library
from radiopack.archive.hdf5.stored import Stored
from radiopack.archive.layouts import Axis

OURS = [radiopack.FILTER_ID]


@pytest.fixture
def a(tmp_path):
    return tmp_path / "a.h5"


@pytest.fixture
def b(tmp_path):
    return tmp_path / "b.h5"


def noise(*shape):
    return np.random.default_rng(0).normal(1e4, 10, shape).astype("f4")


def random_bytes(count):
    return np.frombuffer(np.random.default_rng(0).bytes(count), "u1")


def echoes(count):
    """A random block, over and over: gzip sees that, and a predictor does not."""
    return np.resize(random_bytes(9973), count)


def words(count):
    """Each letter has one of two successors. bzip2 sees that far better than any of our codecs."""
    rng, successors = np.random.default_rng(1), random_bytes(512).reshape(256, 2)
    letters = [random_bytes(count // 1000)]
    while len(letters) < 1000:
        letters.append(successors[letters[-1], rng.integers(2, size=count // 1000)])
    return np.stack(letters, 1).ravel()


def decoded_per_byte_read(shape, chunks, item_bytes):
    """The cost of reading one index of the first axis at a time, with the chunk cache of HDF5 1.x."""
    row = math.prod(-(-length // step) * step for length, step in zip(shape[1:], chunks[1:], strict=True))
    times = 1 if row * chunks[0] * item_bytes <= 1 << 20 else min(chunks[0], shape[0])
    return times * row / math.prod(shape[1:])


def repeated_coordinates(file):
    uvw = np.tile(np.random.default_rng(0).normal(0, 300, (1035, 3)), (200, 1))
    file.create_dataset("uvw", data=uvw, chunks=(40_000, 3), compression="gzip")


def repeated_strings(file):
    names = np.array([f"field {n // 5000} of the northern survey" for n in range(100_000)], "S48")
    file.create_dataset("names", data=names, chunks=(20_000,), compression="gzip")


def many_attributes(file):
    for n in range(60):
        file.create_group(f"station{n:03}").attrs.update(
            {f"key{k}": f"value {k}" * (1 + k) for k in range(12)}
        )


def attributes_of_datasets(file):
    for n in range(60):
        file[f"beam{n}"] = noise(4096 if n % 2 else 8)
        file[f"beam{n}"].attrs.update({f"key{k}": np.arange(k) for k in range(40)})


def few_chunks_written(file):
    data = file.create_dataset("events", (3_000_000,), "S2000", chunks=(1000,), compression="gzip")
    data[::1_000_000] = b"burst"


def vast_with_fixed_limits(file):
    file.create_dataset("map", (10**7, 10**7), "f4", chunks=(64, 64))[-64:, -64:] = noise(64, 64)


def vast_and_growing_last(file):
    data = file.create_dataset("map", (64, 10**9), "f4", chunks=(32, 256), maxshape=(64, None))
    data[32:, -256:] = noise(32, 256)


def incompressible(file):
    file["voltages"] = random_bytes(300_000)


def committed_type(file):
    file["type"] = np.dtype("u1")
    for name, options in (("bitshuffle", hdf5plugin.Bitshuffle(cname="zstd")), ("zstd", hdf5plugin.Zstd())):
        data = np.resize(random_bytes(400), 400_000) if name == "bitshuffle" else echoes(400_000)
        file.create_dataset(name, data=data, dtype=file["type"], chunks=(150_000,), **options)


@pytest.mark.parametrize("libver", ["earliest", "latest"])
@pytest.mark.parametrize(
    "fill",
    [
        repeated_coordinates,
        repeated_strings,
        many_attributes,
        few_chunks_written,
        incompressible,
        committed_type,
    ],
)
def test_the_result_is_never_larger(a, b, fill, libver):
    with h5py.File(a, "w", libver=libver) as file:
        fill(file)
    before = a.stat().st_size
    convert(a, b)
    assert b.stat().st_size <= before and verify(b, a).ok
    convert(a, in_place=True)
    assert a.stat().st_size <= before


@pytest.mark.parametrize(
    "fill",
    [many_attributes, attributes_of_datasets, vast_with_fixed_limits, vast_and_growing_last, committed_type],
)
def test_nothing_but_the_data_takes_room(a, b, fill):
    """So the file is converted, and not merely copied, and the gain on the data is all there."""
    with h5py.File(a, "w") as file:
        fill(file)
        file["data"] = noise(64, 256)
    assert convert(a, b).files[0].status == "converted"
    assert b.stat().st_size < a.stat().st_size - 20_000


@pytest.mark.parametrize("held", [1 << 30, 1000], ids=["known at once", "known from a sample or late"])
@pytest.mark.parametrize("start", [0, 2_200_000], ids=["all of it", "only its end"])
def test_a_dataset_that_would_grow_keeps_its_storage(a, b, monkeypatch, held, start):
    monkeypatch.setattr(packing, "_HELD_BYTES", held)
    values = words(4_400_000)
    values[:start] = np.arange(start) // 999 % 3 + random_bytes(start) // 250
    with h5py.File(a, "w") as file:
        file.create_dataset("words", data=values, chunks=(400_000,), **hdf5plugin.BZip2())
        file["noise"], file.attrs["first"] = noise(100, 1000), file["words"].ref
    tries, create = [], copying.created
    monkeypatch.setattr(copying, "created", lambda *arguments: (tries.append(1), create(*arguments))[1])
    (result,) = convert(a, b).files
    assert len(tries) == (2 if start and held == 1000 else 1)
    assert result.notes == ["/words: kept as stored, since it would grow larger"]
    with h5py.File(b) as file:
        assert (file["words"].chunks, pipeline(file["words"])) == ((400_000,), [hdf5plugin.BZIP2_ID])
        assert pipeline(file["noise"]) == OURS
        stored = sum(data.id.get_storage_size() for data in file.values())
    assert b.stat().st_size < stored + 10_000


@pytest.mark.parametrize("options", [{"filter": "radiopack"}, {"chunks": "bulk"}, {"chunks": (5000,)}])
def test_what_was_asked_for_is_done_though_it_is_larger(a, b, options):
    with h5py.File(a, "w") as file:
        file.create_dataset("x", data=words(400_000), chunks=(400_000,), **hdf5plugin.BZip2())
    assert convert(a, b, **options).files[0].status == "converted"
    with h5py.File(b) as file:
        assert pipeline(file["x"]) == OURS and b.stat().st_size > a.stat().st_size


def test_a_file_that_would_grow_is_left_or_copied_and_the_summary_says_so(a, b):
    # HDF5 can store an attribute once for many objects, which a copy does not.
    creation = h5py.h5p.create(h5py.h5p.FILE_CREATE)
    library.call("H5Pset_shared_mesg_nindexes", creation, 1)
    library.call("H5Pset_shared_mesg_index", creation, 0, 1 << 12, 16)
    with h5py.File(h5py.h5f.create(bytes(a), fcpl=creation)) as file:
        for n in range(30):
            file.create_group(str(n)).attrs["table"] = np.arange(500)
    before, inode = a.read_bytes(), a.stat().st_ino
    assert "copied as it is, since it would grow larger" in telescopes.run("convert", a, b).stdout
    assert "left as it is, since it would grow larger" in telescopes.run("convert", a, "--in-place").stdout
    assert b.read_bytes() == before == a.read_bytes() and a.stat().st_ino == inode


def test_a_second_run_does_not_redo_a_file_with_a_kept_dataset(a, tmp_path, monkeypatch):
    (folder := tmp_path / "in").mkdir()
    with h5py.File(folder / "a.h5", "w") as file:
        file.create_dataset("words", data=words(400_000), chunks=(400_000,), **hdf5plugin.BZip2())
        file["noise"] = noise(100, 1000)
    convert(folder, tmp_path / "out"), convert(folder, in_place=True)
    monkeypatch.delattr(packing.Packer, "pack")
    assert convert(folder, in_place=True).files[0].status == "skipped"
    assert convert(folder, tmp_path / "out", overwrite=True).files[0].status == "skipped"


def test_deep_groups_are_never_opened_by_their_whole_path(a, b, monkeypatch):
    with h5py.File(a, "w") as file:
        group = file.id
        for _ in range(1200):
            group = h5py.h5g.create(group, b"level")
        h5py.Group(group)["x"] = noise(5000)
        file.attrs["deepest"] = h5py.Group(group)["x"].regionref[3:5]
    lengths, real = [], h5py.h5o.open
    monkeypatch.setattr(
        h5py.h5o, "open", lambda owner, name, **_: (lengths.append(len(name)), real(owner, name))[1]
    )
    convert(a, b)
    assert max(lengths) < 100
    with h5py.File(b) as file:
        assert pipeline(file[file.attrs["deepest"]]) == OURS


@pytest.mark.parametrize("maxshape", [(None, 9, 20), (6, None, 20), (6, 9, None), (8, 12, None)])
def test_written_chunks_are_found_without_asking_for_every_one(a, monkeypatch, maxshape):
    origins = [[0, 3, 10], [2, 0, 0], [4, 6, 15]]
    with h5py.File(a, "w", libver="latest") as file:
        data = file.create_dataset("x", (6, 9, 20), "u1", chunks=(2, 3, 5), maxshape=maxshape)
        for origin in origins:
            data[tuple(origin)] = 1
    asked, real = [], library.has_chunk
    monkeypatch.setattr(library, "has_chunk", lambda *arguments: (asked.append(1), real(*arguments))[1])
    with h5py.File(a) as file:
        assert Stored.of(file["x"]).written.tolist() == origins and len(asked) <= 6


@pytest.mark.parametrize("missing", [0.0001, 0.3])
def test_unwritten_chunks_do_not_keep_tiny_chunks(a, b, missing):
    values, chance = noise(99, 2048), np.random.default_rng(0)
    with h5py.File(a, "w") as file:
        data = file.create_dataset("data", values.shape, "f4", chunks=(1, 32), fillvalue=-1)
        for row, start in [(r, s) for r in range(99) for s in range(0, 2048, 32)][1:]:
            if chance.random() > missing:
                data.id.write_direct_chunk((row, start), values[row, start : start + 32].tobytes())
    convert(a, b)
    with h5py.File(a) as old, h5py.File(b) as new:
        assert new["data"].id.get_num_chunks() == 1 and np.array_equal(new["data"], old["data"])
    assert b.stat().st_size < 0.55 * values.nbytes


@pytest.mark.parametrize(
    ("shape", "chunks", "axis"),
    [((2, 4096), (16, 4096), 0), ((2, 4096), (1, 4096), 0), ((4096, 2), (512, 1), 1)],
)
def test_an_unlimited_axis_has_room_to_grow(a, b, shape, chunks, axis):
    limits = [None if n == axis else length for n, length in enumerate(shape)]
    with h5py.File(a, "w") as file:
        file.create_dataset("data", data=noise(*shape), maxshape=limits, chunks=chunks)
    convert(a, b)
    with h5py.File(b) as file:
        assert file["data"].chunks[axis] >= 16


@settings(max_examples=400)
@given(
    st.lists(
        st.tuples(st.integers(1, 40) | st.integers(1, 70000), st.sampled_from(Axis)), min_size=1, max_size=4
    ),
    st.sampled_from([1, 4, 16, 2000]),
    st.sampled_from([1, 5, 36]),
)
def test_any_array_can_be_walked(dimensions, item_bytes, period):
    shape, axes = zip(*dimensions, strict=True)
    chunks = chunking.for_shape(shape, item_bytes, axes, period)
    assert all(1 <= step <= length for step, length in zip(chunks, shape, strict=True))
    assert decoded_per_byte_read(shape, chunks, item_bytes) <= 8
    assert min(64 << 10, math.prod(shape) * item_bytes) <= math.prod(chunks) * item_bytes <= 4 << 20


def walk_cost_of(path, name):
    with h5py.File(path) as file:
        return decoded_per_byte_read(file[name].shape, file[name].chunks, file[name].dtype.itemsize)


@pytest.mark.parametrize(
    ("write", "name", "options"),
    [
        (telescopes.kat, "Data/correlator_data", {}),
        (telescopes.uvh5, "Data/visdata", {}),
        (telescopes.chime, "vis", {"time_minor": True}),
    ],
)
def test_reading_one_row_after_another_stays_quick(a, b, write, name, options):
    write(a, correlate(times=40, channels=2048)[0])
    (result,) = convert(a, b, **options).files
    assert walk_cost_of(b, name) <= 8 and not result.notes
    convert(a, b, chunks="bulk", overwrite=True, **options)
    assert walk_cost_of(b, name) > 8


@pytest.mark.parametrize(("ripple", "depths"), [(0, [1, 2]), (1000, [8])])
def test_a_chunk_holds_one_spectrum_if_more_would_save_nothing(a, b, ripple, depths):
    spectra = noise(32, 1, 65536) + ripple * np.random.default_rng(1).random(65536, "f4")
    convert(telescopes.breakthrough(a, spectra), b)
    with h5py.File(b) as file:
        assert file["data"].chunks[0] in depths


def test_the_summary_says_when_bulk_would_be_much_smaller(a, b):
    phase, rate = np.random.default_rng(0).random((2, 256, 78))
    telescopes.chime(a, np.exp(1j * (6 * phase + 1e-3 * rate * np.arange(96)[:, None, None])).astype("c8"))
    (auto,), (bulk,) = convert(a, b).files, convert(a, b, chunks="bulk", overwrite=True).files
    assert bulk.target_bytes < 0.9 * auto.target_bytes
    assert auto.notes[0].startswith("/vis: --chunks bulk would be ") and not bulk.notes
