"""The one built plugin in other programs and other releases of HDF5."""

import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

import radiopack
from helpers.hosts import (
    INT_PAIR,
    PRESETS,
    ROOT,
    assert_filtered,
    assert_holds,
    assert_same_bits,
    filter_values,
    filters,
    read,
    run,
    run_python,
    signal,
    stored_chunks,
    write,
)
from radiopack import FILTER_ID, Filter

SHAPE, CHUNKS = (10, 50, 70), (4, 32, 64)
DATA = signal(SHAPE)


@pytest.fixture
def packed(tmp_path):
    return write(tmp_path / "packed.h5", DATA, chunks=CHUNKS, **Filter())


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.h5"


def test_the_plugin_does_not_link_hdf5():
    (library,) = Path(radiopack.plugin_path()).glob("lib*.so")
    dynamic = run("readelf", "--dynamic", library).stdout
    assert "hdf5" not in dynamic
    assert "NODELETE" in dynamic
    assert " H5" not in run("nm", "--dynamic", "--undefined-only", library).stdout


def test_importing_is_light_and_enough_to_read(packed):
    script = "import sys, h5py, radiopack; h5py.File(sys.argv[1])['data'][...]; print(*sys.modules)"
    modules = run_python(script, packed, HDF5_PLUGIN_PATH=None).stdout.split()
    assert not {"click", "rich", "hdf5plugin", "zarr", "numcodecs", "matplotlib"} & set(modules)


@pytest.mark.parametrize(
    "option", ["UD=41420,0,0", "UD=41420,1,0", *(Filter(p).h5repack() for p in PRESETS[1:])]
)
def test_h5repack_packs_every_type(tmp_path, out, option):
    arrays = {
        f"array{n}": signal(SHAPE, dtype) for n, dtype in enumerate(["u1", ">f4", "c16", INT_PAIR, "S6"])
    }
    with h5py.File(tmp_path / "in.h5", "w") as file:
        for name, data in arrays.items():
            file.create_dataset(name, data=data, chunks=CHUNKS, shuffle=True, compression="gzip")
        file["contiguous"], file["scalar"], file["words"] = DATA, 1.5, ["a", "bc"] * 500
    run("h5repack", "-f", option, tmp_path / "in.h5", out)
    for name, data in (arrays | {"contiguous": DATA}).items():
        assert_holds(out, data, name)
    run("h5diff", tmp_path / "in.h5", out)


def test_h5repack_rechunks_and_unpacks(tmp_path, packed, out):
    run("h5repack", "-l", "CHUNK=1x50x33", packed, out)
    assert_holds(out, DATA)
    with h5py.File(out) as file:
        assert radiopack.describe(stored_chunks(file["data"])[0][1]).shape == (50, 33)
    run("h5repack", "-f", "NONE", out, tmp_path / "plain.h5")
    with h5py.File(tmp_path / "plain.h5") as file:
        assert not filters(file["data"])
        assert_same_bits(file["data"][...], DATA)


def test_h5repack_is_told_about_an_invalid_value(tmp_path, out):
    done = run(
        "h5repack",
        "--enable-error-stack",
        "-f",
        "UD=41420,0,1,7",
        write(tmp_path / "in.h5", DATA),
        out,
        check=False,
    )
    assert "radiopack: filter value 0 (preset) is 7" in done.stderr


def test_h5dump_reads_while_h5py_has_the_file_open(tmp_path, packed):
    with h5py.File(packed) as file:
        run("h5dump", "-d", "data", "-b", "LE", "-o", tmp_path / "raw", packed)
        assert_same_bits(np.fromfile(tmp_path / "raw", "<f4").reshape(SHAPE), file["data"][...])


def test_h5dump_without_the_plugin_says_what_to_install(tmp_path, packed):
    assert "install the radiopack plugin" in run("h5dump", "-pH", packed, HDF5_PLUGIN_PATH=tmp_path).stdout
    assert run("h5dump", packed, check=False, HDF5_PLUGIN_PATH=tmp_path).returncode == 1


def test_h5dump_reports_damage_on_its_error_stack(packed):
    with h5py.File(packed, "r+") as file:
        chunk = stored_chunks(file["data"])[0][1]
        file["data"].id.write_direct_chunk((0, 0, 0), chunk[:-1] + bytes([chunk[-1] ^ 1]))
    done = run("h5dump", "--enable-error-stack", packed, check=False)
    assert done.returncode == 1
    assert "in filter(): radiopack: damaged" in done.stderr


def test_nccopy_packs_and_copies(tmp_path, out):
    source = tmp_path / "in.h5"
    with h5py.File(source, "w") as file:
        file.create_dataset("data", data=DATA, chunks=CHUNKS)
    run("nccopy", "-F", "data,41420,1", source, out)
    assert_holds(out, DATA)
    run("nccopy", out, tmp_path / "again.nc")
    assert_holds(tmp_path / "again.nc", DATA)
    with h5py.File(out) as first, h5py.File(tmp_path / "again.nc") as second:
        assert filter_values(first["data"]) == filter_values(second["data"])


TWO_LIBRARIES = """
import ctypes, os, sys, h5py, netCDF4, numpy as np
loaded = {line.split()[-1] for line in open("/proc/self/maps")}
assert len({name for name in loaded if os.path.basename(name).startswith("libhdf5-")}) == 2, loaded
(netcdf,) = (ctypes.CDLL(name) for name in loaded if os.path.basename(name).startswith("libnetcdf"))
data = h5py.File(sys.argv[1])["data"][...]
with h5py.File("by_h5py.h5", "w") as h5, netCDF4.Dataset("by_netcdf.nc", "w") as nc:
    axes = [nc.createDimension(name, length) for name, length in zip("xyz", data.shape)]
    for dtype in ("f4", "i2", "f8"):
        variable = nc.createVariable(dtype, dtype, axes, chunksizes=(4, 32, 64), fletcher32=dtype == "f8")
        assert not netcdf.nc_def_var_filter(nc._grpid, variable._varid, 41420, ctypes.c_size_t(0), None)
        h5.create_dataset(dtype, data=data.astype(dtype), chunks=(5, 25, 70), compression=41420)
        variable[...] = data
with netCDF4.Dataset("by_h5py.h5") as nc:
    assert np.array_equal(nc["i2"][...], data)
"""


def test_h5py_and_netcdf4_in_one_process(tmp_path, packed):
    run_python(TWO_LIBRARIES, packed, cwd=tmp_path)
    for name, chunks in (("by_h5py.h5", (5, 25, 70)), ("by_netcdf.nc", CHUNKS)):
        with h5py.File(tmp_path / name) as file:
            for dtype in ("f4", "i2"):
                assert_filtered(file[dtype])
                found = radiopack.describe(stored_chunks(file[dtype])[0][1])
                assert (found.dtype, found.shape) == (dtype, chunks)
    assert_holds(tmp_path / "by_netcdf.nc", DATA.astype("f8"), "f8", pipeline=(3, FILTER_ID))


FOLLOWER = """
import sys, h5py, radiopack
dataset = h5py.File(sys.argv[1], libver="latest", swmr=True)["data"]
for _ in sys.stdin:
    dataset.refresh()
    print(dataset[...].sum(dtype="f8"), flush=True)
"""


def test_a_reader_follows_a_single_writer(out):
    with h5py.File(out, "w", libver="latest") as file:
        dataset = file.create_dataset(
            "data", (10, 50, 0), "f4", maxshape=(10, 50, None), chunks=CHUNKS, **Filter()
        )
        file.swmr_mode = True
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen([sys.executable, "-c", FOLLOWER, out], **pipes) as reader:
            for stop in range(10, 71, 10):
                dataset.resize(stop, axis=2)
                dataset[..., -10:] = DATA[..., stop - 10 : stop]
                dataset.flush()
                print(file=reader.stdin, flush=True)
                assert float(reader.stdout.readline()) == DATA[..., :stop].sum(dtype="f8")
    assert_holds(out, DATA)


BY_PATH_ALONE = """
import sys, h5py
data = h5py.File(sys.argv[1])["data"][...]
with h5py.File(sys.argv[2], "w") as file:
    file.create_dataset("data", data=data, chunks=(4, 32, 64), compression=41420)
print(h5py.version.hdf5_version)
"""


def assert_loads_by_path(packed, out, hdf5, **variables):
    assert run_python(BY_PATH_ALONE, packed, out, **variables).stdout.startswith(hdf5)
    with h5py.File(packed) as ours, h5py.File(out) as theirs:
        assert stored_chunks(theirs["data"]) == stored_chunks(ours["data"])
    assert_same_bits(read(out), DATA)


def test_h5py_loads_it_by_path_alone(packed, out):
    assert_loads_by_path(packed, out, h5py.version.hdf5_version)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("hdf5", "packages", "newest_python"),
    [("1.12", ["h5py==3.8.0", "numpy==1.26.4"], (3, 11)), ("1.14", ["h5py==3.14.0"], (3, 13))],
)
def test_older_h5py_wheels(packed, out, hdf5, packages, newest_python):
    if sys.version_info[:2] > newest_python:
        pytest.skip(f"{packages[0]} has no wheel for this Python")
    folder = ROOT / "target" / "hosts" / f"{sys.implementation.cache_tag}-hdf5-{hdf5}"
    if not (folder / "h5py").is_dir():
        install = ["install", "--only-binary=:all:", "--no-deps", "--target", folder, *packages]
        run(sys.executable, "-m", "pip", *install, timeout=600)
    search = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
    assert_loads_by_path(packed, out, hdf5, PYTHONPATH=search)
    suite = [
        "tests/plugin/test_filter.py",
        "tests/plugin/test_filter_lossy.py",
        "-q",
        "-p",
        "no:cacheprovider",
    ]
    run(
        sys.executable,
        "-m",
        "pytest",
        *suite,
        cwd=ROOT,
        timeout=600,
        PYTHONPATH=search,
        PYTEST_DISABLE_PLUGIN_AUTOLOAD=1,
    )
