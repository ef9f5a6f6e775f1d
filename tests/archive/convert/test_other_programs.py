"""Files of PyTables, pandas, netCDF-4, MATLAB 7.3 and NeXus, read by their own readers after conversion."""

import h5py
import numpy as np
import pytest

import radiopack
from helpers.telescopes import pipeline
from radiopack import ArchiveError, convert

pytestmark = pytest.mark.filterwarnings("ignore:overflow encountered in cast")
NOISE = np.random.default_rng(0).normal(1e4, 10, (200, 300)).astype("f4")


def packed(path, name, **options):
    """Convert in place, and make sure that this reached the dataset `name`."""
    assert convert(path, in_place=True, **options).files[0].status == "converted"
    with h5py.File(path) as file:
        assert options.get("filter") or pipeline(file[name]) == [radiopack.FILTER_ID]


@pytest.mark.parametrize("options", [{}, {"chunks": "bulk"}, {"chunks": "999", "filter": "gzip"}], ids=str)
@pytest.mark.parametrize("made_by_h5py", [False, True])
def test_a_pandas_table_can_still_be_queried_and_appended_to(tmp_path, options, made_by_h5py):
    pandas, path = pytest.importorskip("pandas"), tmp_path / "a.h5"
    snr = np.random.default_rng(0).normal(1e4, 10, 400_000 if not options and not made_by_h5py else 40_000)
    frame = pandas.DataFrame({"snr": snr.astype("f4"), "beam": np.arange(len(snr)) % 13})
    if made_by_h5py:
        h5py.File(path, "w").close()
    frame.to_hdf(path, key="hits", format="table", data_columns=["snr"])
    frame[:9000].assign(name="pulsar").to_hdf(path, key="fixed")
    packed(path, "hits/table", **options)
    assert pandas.read_hdf(path, "hits", where="snr > 10025").equals(frame[frame.snr > 10025])
    assert pandas.read_hdf(path, "fixed").equals(frame[:9000].assign(name="pulsar"))
    frame[:5000].to_hdf(path, key="hits", append=True)
    found = pandas.read_hdf(path, "hits", where="snr > 10025")
    assert len(found) == (frame.snr > 10025).sum() + (frame.snr[:5000] > 10025).sum()


def test_every_kind_of_pytables_node_works(tmp_path):
    tables, path = pytest.importorskip("tables"), tmp_path / "a.h5"
    kinds = ("ultralight", "light", "medium", "full")
    columns = {kind: tables.Float32Col() for kind in kinds} | {
        "when": tables.Time64Col(),
        "ok": tables.BoolCol(),
    }
    values = NOISE.ravel()
    with tables.open_file(path, "w", filters=tables.Filters(1, "blosc")) as file:
        table = file.create_table("/", "table", columns, filters=tables.Filters(0))
        rows = np.zeros(len(values), table.dtype)
        for name in table.colnames:
            rows[name] = values
        table.append(rows)
        rows = table.read()
        for kind in kinds:
            table.colinstances[kind].create_index(9, kind, _blocksizes=(2**20, 2**15, 2**13, 2**8))
        file.create_array("/", "array", NOISE).attrs.pickled = {"a": [1, 2]}
        file.create_array("/", "listed", values.tolist())
        file.create_carray("/", "carray", obj=NOISE > 1e4)
        file.create_earray("/", "earray", tables.Float32Atom(), (200, 0)).append(NOISE)
        file.create_vlarray("/", "ragged", tables.ObjectAtom()).append({"b": 3})
        file.create_soft_link("/", "link", "/array")
    packed(path, "table")
    with tables.open_file(path, "a") as file:
        root = file.root
        for kind in kinds:
            assert root.table.will_query_use_indexing(f"{kind} > 10025")
            assert np.array_equal(root.table.read_where(f"{kind} > 10025"), rows[values > 10025])
        assert np.array_equal(root.table.read_sorted("full", field="full"), np.sort(values))
        root.earray.append(NOISE[:, :7])
        assert np.array_equal(root.earray[:, 300:], NOISE[:, :7]) and np.array_equal(root.link()[:], NOISE)
        assert np.array_equal(root.carray, NOISE > 1e4) and root.listed.read() == values.tolist()
        assert root.ragged[0] == {"b": 3} and root.array.attrs.pickled == {"a": [1, 2]}
        assert type(root.array) is tables.Array and root._v_filters.complib == "blosc"


def netcdf_outline(group):
    return (
        [(name, len(dimension), dimension.isunlimited()) for name, dimension in group.dimensions.items()],
        [(name, str(group.getncattr(name))) for name in group.ncattrs()],
        [(name, v.dimensions, str(v.dtype), v.ncattrs(), v.endian()) for name, v in group.variables.items()],
        [(name, netcdf_outline(inner)) for name, inner in group.groups.items()],
    )


@pytest.mark.parametrize("model", ["NETCDF4", "NETCDF4_CLASSIC"])
def test_a_netcdf_file_keeps_its_model_and_can_grow(tmp_path, model):
    netcdf, path = pytest.importorskip("netCDF4"), tmp_path / "a.nc"
    with netcdf.Dataset(path, "w", format=model) as file:
        for name, length in (("time", None), ("freq", 300), ("no variable", 9000)):
            file.createDimension(name, length)
        file.setncatts({f"z{n}": n for n in range(20, 0, -1)})
        power = file.createVariable("power", "f4", ("time", "freq"), fill_value=-1)
        power[:], power.units = NOISE, "Jy"
        file.createVariable("short", "f4", ("time", "freq"))[:50] = NOISE[:50]
        file.createVariable("freq", "f4", ("no variable",))[:] = NOISE.ravel()[:9000]
        if model == "NETCDF4":
            pair = file.createCompoundType(np.dtype([("r", "f4"), ("i", "f4")]), "pair")
            file.createGroup("inner").createVariable("vis", pair, ("no variable",))[:] = np.ones(
                9000, pair.dtype
            )
    with netcdf.Dataset(path) as file:
        before = netcdf_outline(file)
    packed(path, "power")
    with netcdf.Dataset(path, "a") as file:
        assert netcdf_outline(file) == before and file.data_model == model
        file["power"][201] = 5
        assert np.array_equal(file["power"][:200], NOISE) and file["power"][200].mask.all()
        assert file["short"][50:].mask.all() and np.array_equal(file["freq"][:], NOISE.ravel()[:9000])


def test_netcdf_lists_the_attributes_of_a_plain_file_in_the_same_order(tmp_path):
    netcdf, path = pytest.importorskip("netCDF4"), tmp_path / "a.h5"
    with h5py.File(path, "w") as file:
        file["x"], file["small"] = NOISE, 1
        for item in file, *file.values():
            item.attrs.update({f"z{n}": n for n in range(20, 0, -1)})
    with netcdf.Dataset(path) as file:
        before = netcdf_outline(file)
    packed(path, "x")
    with netcdf.Dataset(path) as file:
        assert netcdf_outline(file) == before


@pytest.mark.parametrize("options", [{}, {"filter": "gzip"}], ids=str)
def test_a_matlab_file_keeps_its_header_cells_and_structures(tmp_path, options):
    storage, mat73 = pytest.importorskip("hdf5storage"), pytest.importorskip("mat73")
    path, cell = tmp_path / "a.mat", np.empty(2, object)
    cell[:] = NOISE, "text"
    content = {"vis": NOISE + 1j, "cell": cell, "record": {"z": NOISE, "a": np.zeros((0, 3))}}
    storage.savemat(str(path), content, format="7.3", store_python_metadata=False)
    header = path.read_bytes()[:512]
    packed(path, "vis", **options)
    assert path.read_bytes()[:512] == header and header.startswith(b"MATLAB 7.3")
    found = mat73.loadmat(path)
    assert np.array_equal(found["vis"], NOISE + 1j) and np.array_equal(found["record"]["z"], NOISE)
    assert np.array_equal(found["cell"][0], NOISE) and found["cell"][1] == "text"
    assert storage.loadmat(str(path))["record"].dtype.names == ("z", "a")


def test_a_nexus_file_keeps_its_tree_and_links(tmp_path):
    nexus, path = pytest.importorskip("nexusformat.nexus"), tmp_path / "a.nxs"
    axes = nexus.NXfield(np.arange(200), name="time"), nexus.NXfield(np.arange(300), name="x")
    root = nexus.NXroot(nexus.NXentry(nexus.NXdata(nexus.NXfield(NOISE, name="counts"), axes)))
    root.entry.detector = nexus.NXdetector()
    root.entry.detector.makelink(root.entry.data.counts)
    root.save(str(path))
    before = nexus.nxload(str(path)).tree
    packed(path, "entry/data/counts")
    root = nexus.nxload(str(path))
    assert root.tree == before and np.array_equal(root.plottable_data.nxsignal.nxdata, NOISE)
    assert root.entry.detector.counts.nxlink is root.entry.data.counts


@pytest.mark.parametrize(
    ("owner", "mark", "reader"),
    [
        ("/", "PYTABLES_FORMAT_VERSION", "PyTables"),
        ("/", "_nc3_strict", "netCDF"),
        ("g", "NX_class", "NeXus"),
        ("g/x", "MATLAB_class", "MATLAB"),
    ],
)
def test_axes_stay_where_another_program_reads_them_by_position(tmp_path, owner, mark, reader):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["g/x"] = NOISE
        file["g/x"].attrs["axis"], file[owner].attrs[mark] = ["time", "freq"], 1
    with pytest.raises(ArchiveError, match=reader):
        convert(tmp_path / "a.h5", tmp_path / "b.h5", time_minor=True)
    assert convert(tmp_path / "a.h5", tmp_path / "b.h5", time_minor=True, force=True).ok
