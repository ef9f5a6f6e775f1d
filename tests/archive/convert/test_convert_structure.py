"""Everything in a file survives, and the comparison notices when something does not."""

import ctypes
import shutil
import subprocess

import h5py
import hdf5plugin
import numpy as np
import pytest
from h5py import h5a, h5d, h5o, h5p, h5s, h5t
from hypothesis import given, settings
from hypothesis import strategies as st

import radiopack
from helpers.telescopes import pipeline
from radiopack.archive.convert import chunking, plan
from radiopack.archive.hdf5 import slabs

RAMP = np.arange(200 * 60, dtype="f4").reshape(200, 60)
TEXT = h5py.string_dtype()


def links_and_references(file):
    group = file.create_group("group", track_order=True)
    for name in [f"n{n}" for n in range(20, 0, -1)]:
        group[name], group.attrs[name] = 1, 2
    group["cycle"], group["root"], file["second name"] = group, file["/"], file["data"]
    file["soft"], file["dangling"] = h5py.SoftLink("/data"), h5py.SoftLink("/nowhere")
    file["external"] = h5py.ExternalLink("elsewhere.h5", "/x")
    file.id.links.create_soft(b"latin \xe9", b"/data")
    file.attrs["reference"], file.attrs["region"] = group.ref, file["data"].regionref[2:9:3, 5]
    file["references"] = np.array([group.ref, file["data"].ref, h5py.Reference()] * 1000, h5py.ref_dtype)
    regions = file.create_dataset("regions", (3,), h5py.regionref_dtype, compression="gzip")
    regions[0], regions[1] = file["data"].regionref[RAMP == 77], file["data"].regionref[...]
    mixed = np.dtype([("name", TEXT), ("object", h5py.ref_dtype), ("n", ">i2")])
    file["table"] = np.array([("é", group.ref, 3)], mixed)
    file["scale"] = np.arange(200.0)
    file["scale"].make_scale("rows")
    file["data"].dims[0].attach_scale(file["scale"])
    file["data"].dims[1].label = "columns"


def types_and_attributes(file):
    file["z type"], file["z twin"], file["gone"] = np.dtype(">f4"), np.dtype(">f4"), np.dtype("i2")
    file["z type"].attrs["unit"] = "Jy"
    file.create_dataset("typed", data=RAMP, dtype=file["z type"], fillvalue=3)
    file.create_dataset("typed small", data=[1, 2], dtype=file["z twin"], compression="gzip")
    file.create_dataset("unnamed type", data=[1, 2], dtype=file["gone"])
    file["gone"].attrs["kept"] = 1
    del file["gone"]
    file.attrs.create("typed", 1.5, dtype=file["z type"])
    attrs = file["data"].attrs
    attrs.update(empty=h5py.Empty("f4"), none=np.zeros(0), flag=True, text="é", big=np.arange(20000.0))
    attrs.create("swapped", [1], dtype=">u2")
    attrs.create("ascii", "a", dtype=h5py.string_dtype("ascii"))
    padded = h5t.C_S1.copy()
    padded.set_size(6)
    padded.set_strpad(h5t.STR_SPACEPAD)
    h5a.create(file.id, b"padded", padded, h5s.create(h5s.SCALAR)).write(np.array(b"ab    "), padded)
    narrow = h5t.STD_I32LE.copy()
    narrow.set_size(3)
    bits = np.arange(30000).astype("u1").view("V3")
    h5d.create(file.id, b"24 bits", narrow, h5s.create_simple(bits.shape)).write(
        h5s.ALL, h5s.ALL, bits, narrow
    )
    file["signalling"] = np.full(5000, 0x7FA00001, "u4").view("f4")
    file["enum"] = np.zeros(20000, h5py.enum_dtype({"a": 0, "b": 1}, "i1"))
    file["padded"] = np.ones(2000, np.dtype([("a", "u1"), ("b", "f8")], align=True))
    file.create_dataset("arrays", (3000,), ("u1", (16,)))[...] = np.ones((3000, 16))
    file["fixed"] = np.array([b"abc", b"de"] * 5000)
    h5o.set_comment(file["data"].id, b"a remark")


def kinds_of_storage(file, folder):
    file["null"], file["scalar"], file["history"] = h5py.Empty("i4"), 3.5, np.bytes_("x" * 30000)
    file.create_dataset("no rows", (0, 4), "f4", maxshape=(None, 4))
    file.create_dataset("never written", (300, 300), "f4", fillvalue=np.nan)
    file.create_dataset("strings", data=["a", "", "é"] * 2000, dtype=TEXT, compression="gzip")
    file.create_dataset("labels", (50,), TEXT, chunks=(5,), fillvalue="none")[7] = "seven"
    file.create_dataset("ragged", (4,), h5py.vlen_dtype("i4"))[1] = [1, 2, 3]
    file.create_dataset("small", data=np.arange(100), **hdf5plugin.Bitshuffle())
    for name, limits in (("sparse", (None, None)), ("grows last", (4000, None))):
        sparse = file.create_dataset(name, (4000, 90), "i4", chunks=(50, 30), maxshape=limits, fillvalue=-7)
        sparse[100:300, 30:60], sparse[3950:] = 1, 2
    file.create_dataset("small grows last", (4, 6), "u1", chunks=(2, 2), maxshape=(4, None))[2:, 2:4] = 1
    file.create_dataset("vast", (10**7, 10**7), "u1", chunks=(100, 100), maxshape=(None, None))[10**6, 5] = 9
    file.create_dataset("raw", data=RAMP, external=[(folder / "raw.bin", 0, RAMP.nbytes)])
    view = h5py.VirtualLayout((400, 60), "f4")
    view[:200] = h5py.VirtualSource(".", "data", RAMP.shape)
    view[200::2] = h5py.VirtualSource("missing.h5", "x", (100, 60))
    file.create_virtual_dataset("view", view, fillvalue=-1)
    compact = h5p.create(h5p.DATASET_CREATE)
    compact.set_layout(h5d.COMPACT)
    file.create_dataset("compact", data=[1, 2, 3], dcpl=compact)


@pytest.fixture(scope="module", params=["earliest", "latest"])
def zoo(request, tmp_path_factory):
    """A file with every odd feature, and its conversion."""
    folder = tmp_path_factory.mktemp("zoo")
    source, target = folder / "source.h5", folder / "target.h5"
    with h5py.File(source, "w", libver=request.param, userblock_size=1024, track_order=True) as file:
        file.create_dataset("data", data=RAMP, maxshape=(None, 60), track_order=True)
        types_and_attributes(file)
        links_and_references(file)
        kinds_of_storage(file, folder)
    with open(source, "r+b") as stream:
        stream.write(b"user block")
        stream.seek(0, 2)
        stream.write(b"appended")
    radiopack.convert(source, target)
    return source, target


def problems_in(*paths):
    """All but the source that the virtual dataset lacks on purpose."""
    return [problem for problem in radiopack.verify(*paths).problems if "missing.h5" not in problem.cause]


def test_links_and_references_survive(zoo):
    with h5py.File(zoo[0]) as old, h5py.File(zoo[1]) as new:
        assert list(new) == list(old) != sorted(old, key=str)
        assert list(new["group"]) == list(old["group"])
        assert list(new["group"].attrs) == [f"n{n}" for n in range(20, 0, -1)]
        assert new["group/cycle/cycle/root/data"] == new["second name"] == new["data"]
        assert new.get("dangling", getlink=True).path == "/nowhere"
        assert new.get("external", getlink=True).filename == "elsewhere.h5"
        assert new[new.attrs["reference"]] == new[new["table"][0]["object"]] == new["group"]
        assert new[new["references"][2998]] == new["data"] and not new["references"][2999]
        assert np.array_equal(new["data"][new.attrs["region"]].ravel(), RAMP[2:9:3, 5])
        assert new["data"][new["regions"][0]] == 77 and not new["regions"][2]
        assert new["data"].dims[0]["rows"] == new["scale"] and new["data"].dims[1].label == "columns"
        assert h5py.h5ds.is_attached(new["data"].id, new["scale"].id, 0)


def test_types_and_attributes_survive(zoo):
    with h5py.File(zoo[1]) as new:
        for dataset, name in (("typed", "z type"), ("typed small", "z twin")):
            assert h5o.get_info(new[dataset].id.get_type()).addr == h5o.get_info(new[name].id).addr
        assert new["z type"].attrs["unit"] == "Jy" and new.attrs.get_id("typed").get_type().committed()
        assert h5py.Datatype(new["unnamed type"].id.get_type()).attrs["kept"] == 1
        assert new.attrs.get_id("padded").get_type().get_strpad() == h5t.STR_SPACEPAD
        attrs = new["data"].attrs
        assert (
            attrs["empty"] == h5py.Empty("f4")
            and attrs["swapped"].dtype == ">u2"
            and len(attrs["big"]) == 20000
        )
        assert attrs.get_id("ascii").get_type().get_cset() == h5t.CSET_ASCII
        assert set(new["signalling"][()].view("u4")) == {0x7FA00001}
        for name in ("data", "typed", "24 bits", "enum", "padded", "arrays", "fixed"):
            assert pipeline(new[name]) == [radiopack.FILTER_ID]


def test_storage_survives(zoo):
    with h5py.File(zoo[0]) as old, h5py.File(zoo[1]) as new:
        assert new["null"].shape is None and new["scalar"][()] == 3.5 and new["data"].maxshape == (None, 60)
        for name in ("small", "strings", "history", "compact", "raw", "small grows last"):
            assert pipeline(new[name]) == pipeline(old[name]) and new[name].chunks == old[name].chunks
            assert np.array_equal(new[name][()], old[name][()])
        assert new["never written"].id.get_storage_size() == 0 and np.isnan(new["never written"][5, 5])
        for name in ("sparse", "grows last", "vast"):
            before, after = (f[name].id.get_num_chunks() * np.prod(f[name].chunks) for f in (old, new))
            assert before == after and new[name].fillvalue == old[name].fillvalue
        assert np.array_equal(new["grows last"], old["grows last"]) and new["vast"][10**6, 5] == 9
        assert list(new["labels"][6:8]) == [b"none", b"seven"] and new["labels"].id.get_num_chunks() == 1
        assert new["view"].is_virtual and np.array_equal(new["view"][:200], RAMP)
        assert new["raw"].external == old["raw"].external
    content = zoo[1].read_bytes()
    assert content.startswith(b"user block") and content.endswith(b"appended")
    assert not problems_in(zoo[1]) and radiopack.inspect(zoo[1]).datasets


def test_plain_hdf5_comes_back(zoo, tmp_path):
    radiopack.convert(zoo[1], tmp_path / "plain.h5", filter="none")
    assert not problems_in(tmp_path / "plain.h5", zoo[0])
    filters = {name for data in radiopack.inspect(tmp_path / "plain.h5").datasets for name in data.filters}
    assert filters == {"gzip"}


def relink(file, name, value):
    del file[name]
    file[name] = value


def retype(file):
    file["data"].attrs.create("swapped", [1], dtype="<u2")


HARM = {
    "/data at (199, 59)": lambda f: f["data"].__setitem__((199, 59), 0),
    "/data at (0, 0)": lambda f: f["data"].__setitem__((0, 0), -0.0),
    "/vast at (7, 9999999)": lambda f: f["vast"].__setitem__((7, 9999999), 1),
    "/grows last at (0, 89)": lambda f: f["grows last"].__setitem__((0, 89), 1),
    "/strings at (5999,)": lambda f: f["strings"].__setitem__(5999, "e"),
    "/ragged at (1,)": lambda f: f["ragged"].__setitem__(1, [1, 2, 4]),
    "/references at (0,)": lambda f: f["references"].__setitem__(0, f["scale"].ref),
    "/regions at (1,)": lambda f: f["regions"].__setitem__(1, f["data"].regionref[1:]),
    "/scalar: the value": lambda f: f["scalar"].__setitem__((), 0),
    "attribute swapped differs": retype,
    "attribute ascii differs": lambda f: f["data"].attrs.create("ascii", "a", dtype=TEXT),
    "attribute unit is missing": lambda f: f["z type"].attrs.__delitem__("unit"),
    "attribute typed differs": lambda f: f.attrs.create("typed", 1.5, dtype=f["z twin"]),
    "link extra is not in the original": lambda f: f.create_group("extra"),
    "creation order of its links": lambda f: relink(f["group"], "n20", 1),
    "/soft: the link differs": lambda f: relink(f, "soft", h5py.SoftLink("/scale")),
    "leads to another object": lambda f: relink(f, "second name", RAMP),
    "/null: the shape": lambda f: relink(f, "null", np.zeros(0, "i4")),
    "/data: the shape": lambda f: f["data"].resize(201, 0),
    "/never written: the fill value": lambda f: relink(f, "never written", np.full((300, 300), np.nan, "f4")),
    "/raw: its virtual or external": lambda f: relink(f, "raw", RAMP),
    "comment differs": lambda f: h5o.set_comment(f["data"].id, b"another"),
}


@pytest.mark.parametrize("zoo", ["latest"], indirect=True)
@pytest.mark.parametrize("expected", HARM)
def test_comparison_notices(zoo, tmp_path, expected):
    harmed = shutil.copy(zoo[1], tmp_path)
    with h5py.File(harmed, "r+") as file:
        HARM[expected](file)
    assert any(expected in str(problem) for problem in radiopack.verify(harmed, zoo[0]).problems)


def test_comparison_notices_the_margins(zoo, tmp_path):
    (tmp_path / "harmed.h5").write_bytes(b"U" + zoo[1].read_bytes()[1:-1])
    problems = problems_in(tmp_path / "harmed.h5", zoo[0])
    assert [problem.cause for problem in problems] == [
        "the user block differs",
        "what follows HDF5's data differs",
    ]


OTHER_FILTERS = [
    {"compression": "gzip"},
    {"compression": "gzip", "shuffle": True},
    {"compression": "lzf", "fletcher32": True},
    {"scaleoffset": 1},
    hdf5plugin.Bitshuffle(cname="zstd"),
    hdf5plugin.Blosc2(),
    hdf5plugin.Zfp(precision=10),
]


@pytest.mark.parametrize("options", OTHER_FILTERS, ids=range(len(OTHER_FILTERS)))
def test_other_filters_are_read(tmp_path, options):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", data=np.sin(RAMP), chunks=(150, 60), **options)
    radiopack.convert(tmp_path / "a.h5", tmp_path / "b.h5", filter="radiopack")
    with h5py.File(tmp_path / "a.h5") as old, h5py.File(tmp_path / "b.h5") as new:
        assert new["x"][()].tobytes() == old["x"][()].tobytes() and pipeline(new["x"]) == [41420]


@pytest.mark.parametrize(("name", "expected"), [("bitshuffle", [32008]), ("none", [])])
def test_nobody_is_locked_in(tmp_path, name, expected):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", data=RAMP[:199].astype(">f4"), **radiopack.Filter())
        file.create_dataset("small", data=RAMP[0], **radiopack.Filter())
    radiopack.convert(tmp_path / "a.h5", tmp_path / "b.h5", filter=name)
    with h5py.File(tmp_path / "b.h5") as new:
        assert pipeline(new["x"]) == expected and pipeline(new["small"]) == []
        assert np.array_equal(new["x"], RAMP[:199]) and np.array_equal(new["small"], RAMP[0])
        assert name == "none" or new["x"].id.get_storage_size() < RAMP.nbytes / 2


@pytest.mark.parametrize("zoo", ["earliest"], indirect=True)
def test_the_system_tools_read_the_result(zoo, plugin_env):
    command = ["h5dump", "-d", "/data", "-s", "199,59", "-c", "1,1", "-A", "0", zoo[1]]
    assert (
        "11999" in subprocess.run(command, env=plugin_env, capture_output=True, text=True, check=True).stdout
    )


def test_padding_is_the_fill_value(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", data=np.ones(1_000_003, "i4"), maxshape=(None,), fillvalue=-7)
    radiopack.convert(tmp_path / "a.h5", in_place=True)
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        assert 1_000_003 % file["x"].chunks[0]
        file["x"].resize(1_000_004, 0)
        assert list(file["x"][-2:]) == [1, -7]


@settings(max_examples=40)
@given(st.data())
def test_any_shape_chunks_and_axis_order(tmp_path_factory, data):
    """Budgets are shrunk, so that small arrays meet slabs, scratch files and edge chunks."""
    shape = data.draw(st.lists(st.integers(1, 24), min_size=2, max_size=3))
    chunks = tuple(data.draw(st.integers(-(-n // 6), n)) for n in shape)
    time = data.draw(st.integers(0, len(shape) - 1))
    dtype = np.dtype(data.draw(st.sampled_from(["u1", ">i4", "c16", "S5"])))
    written = tuple(slice(data.draw(st.sampled_from([0, n // 2])), n) for n in shape)
    values = np.frombuffer(np.random.default_rng(1).bytes(np.prod(shape) * dtype.itemsize), dtype).reshape(
        shape
    )
    folder = tmp_path_factory.mktemp("any")
    with h5py.File(folder / "a.h5", "w") as file:
        compression = data.draw(st.sampled_from([None, "gzip", "lzf"]))
        dataset = file.create_dataset("x", shape, dtype, chunks=chunks, compression=compression)
        dataset.attrs["axis"] = ["time" if axis == time else "other" for axis in range(len(shape))]
        dataset[written] = values[written]
        expected = np.moveaxis(dataset[()], time, -1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(slabs, "SLAB_BYTES", data.draw(st.sampled_from([512, 4096])))
        patch.setattr(slabs, "_PARALLEL_CHUNK_BYTES", range(1 << 20))
        patch.setattr(plan, "SMALL_BYTES", data.draw(st.sampled_from([0, 1000])))
        patch.setattr("radiopack.archive.hdf5.resources._SMALLEST_TASK_BYTES", 1)
        patch.setattr("radiopack.archive.hdf5.stored._CHUNKS_PER_READ", 3)
        for name in ("_USUAL_BYTES", "_MOST_BYTES"):
            patch.setattr(chunking, name, 1024)
        radiopack.convert(folder / "a.h5", folder / "b.h5", time_minor=True, preset="fast")
    with h5py.File(folder / "b.h5") as file:
        assert file["x"].shape == expected.shape and file["x"][()].tobytes() == expected.tobytes()
    assert sorted(path.name for path in folder.iterdir()) == ["a.h5", "b.h5"]


HDF5 = ctypes.PyDLL(h5p.__file__)


def hdf5(function, *arguments):
    """For what h5py cannot make. Identifiers and sizes are all 64 bits wide."""
    getattr(HDF5, function).restype = ctypes.c_int64 if "open" in function else ctypes.c_int
    wide = [
        ctypes.c_int64(getattr(a, "id", a)) if hasattr(a, "id") or type(a) is int else a for a in arguments
    ]
    result = getattr(HDF5, function)(*wide)
    assert result >= 0
    return result


def test_references_of_hdf5_1_12_survive(tmp_path):
    general = ctypes.c_int64.in_dll(HDF5, "H5T_STD_REF_g").value
    slots = [(ctypes.c_char * 64).from_buffer(row) for row in np.zeros((4, 64), "u1")]
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["z"], file.attrs["unit"] = RAMP, "Jy"
        rows = file["z"].id.get_space()
        rows.select_hyperslab((3, 0), (2, 60))
        hdf5("H5Rcreate_object", file.id, b"z", 0, slots[0])
        hdf5("H5Rcreate_region", file.id, b"z", rows, 0, slots[1])
        hdf5("H5Rcreate_attr", file.id, b"/", b"unit", 0, slots[2])
        hdf5("H5Iinc_ref", general)
        dataset = h5d.create(file.id, b"refs", h5t.typewrap(general), h5s.create_simple((4,)))
        hdf5("H5Dwrite", dataset, general, 0, 0, 0, slots[0])
        for slot in slots[:3]:
            hdf5("H5Rdestroy", slot)
    radiopack.convert(tmp_path / "a.h5", tmp_path / "b.h5")
    with h5py.File(tmp_path / "b.h5") as file:
        hdf5("H5Dread", file["refs"].id, general, 0, 0, 0, slots[0])
        assert h5d.DatasetID(hdf5("H5Ropen_object", slots[0], 0, 0)) == file["z"].id
        assert h5s.SpaceID(hdf5("H5Ropen_region", slots[1], 0, 0)).get_select_bounds() == ((3, 0), (4, 59))
        assert h5a.AttrID(hdf5("H5Ropen_attr", slots[2], 0, 0)).name == b"unit" and not any(slots[3].raw)
        for slot in slots[:3]:
            hdf5("H5Rdestroy", slot)


def test_a_netcdf_file_stays_one_with_time_moved_last(tmp_path):
    netcdf = pytest.importorskip("netCDF4")
    with netcdf.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("time", None), file.createDimension("freq", 60)
        file.createVariable("time", "f8", ("time",))[:] = np.arange(200)
        file.createVariable("power", "f4", ("time", "freq"), zlib=True, fletcher32=True, fill_value=-1)[:] = (
            RAMP
        )
        file.createVariable("names", str, ("freq",))[3] = "three"
    radiopack.convert(tmp_path / "a.nc", tmp_path / "b.nc", time_minor=True, filter="none")
    with netcdf.Dataset(tmp_path / "b.nc") as file:
        assert file["power"].dimensions == ("freq", "time") and np.array_equal(file["power"][:], RAMP.T)
        assert list(file.variables) == ["time", "power", "names"] and file["names"][3] == "three"


@pytest.mark.parametrize("address_bytes", [4, 8])
def test_only_references_to_deleted_objects_become_null(tmp_path, address_bytes):
    creation = h5p.create(h5p.FILE_CREATE)
    creation.set_sizes(address_bytes, address_bytes)
    with h5py.File(h5py.h5f.create(bytes(tmp_path / "a.h5"), fcpl=creation)) as file:
        file["kept"], file["deleted"] = RAMP, 1
        file.attrs.update({name: file[name].ref for name in file})
        del file["deleted"]
    (result,) = radiopack.convert(tmp_path / "a.h5", tmp_path / "b.h5").files
    assert result.notes == ["references to deleted objects became null references"]
    with h5py.File(tmp_path / "b.h5") as file:
        assert file[file.attrs["kept"]] == file["kept"]
        with pytest.raises((ValueError, KeyError)):
            file[file.attrs["deleted"]]
