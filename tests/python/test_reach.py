"""One import reaches every reader, here and in child processes, and their own plugins keep working."""

import os
import shutil

import h5py
import hdf5plugin
import numpy as np
import pandas as pd
import pytest

import radiopack
from helpers.hosts import assert_filtered, run_python, write

READ = """
import pandas
with tables.open_file("packed.h5") as file:
    assert file.root.data[8999] == 8999
assert pandas.read_hdf("frame.h5").snr.sum() == sum(range(50000))
with netCDF4.Dataset("packed.h5") as file:
    assert file["data"][8999] == 8999
with tables.open_file("own.h5", "w") as file:
    file.create_carray("/", "data", obj=list(range(9000)), filters=tables.Filters(5, "blosc2"))
"""
NETCDF4_PLUGINS = """
for compression in ("zstd", "bzip2", "blosc_lz4"):
    with netCDF4.Dataset("own.nc", "w") as file:
        file.createDimension("x", 9000)
        file.createVariable("data", "i4", "x", compression=compression)[:] = range(9000)
    with netCDF4.Dataset("own.nc") as file:
        assert file["data"][8999] == 8999 and file["data"].filters()[compression.split("_")[0]]
"""
BLOSC = """
with h5py.File("own.h5", "w") as file:
    assert file.create_dataset("data", data=range(9000), **hdf5plugin.Blosc()).id.get_storage_size() < 9000
"""
PARENT = "import radiopack, subprocess, sys; subprocess.run([sys.executable, '-c', sys.argv[1]], check=True)"


@pytest.fixture
def python(tmp_path):
    write(tmp_path / "packed.h5", np.arange(9000), **radiopack.Filter())
    return lambda *code, path=None: run_python(*code, cwd=tmp_path, HDF5_PLUGIN_PATH=path).stdout.strip()


@pytest.mark.parametrize(
    "imports",
    [
        "import radiopack, tables, netCDF4",
        "import tables, netCDF4, radiopack",
        "import netCDF4, tables; netCDF4.Dataset('first.nc', 'w').close(); import radiopack",
    ],
)
def test_pytables_pandas_and_netcdf4_in_any_order(tmp_path, python, imports):
    pd.DataFrame({"snr": np.arange(50000.0)}).to_hdf(tmp_path / "plain.h5", key="hits")
    radiopack.convert(tmp_path / "plain.h5", tmp_path / "frame.h5")
    with h5py.File(tmp_path / "frame.h5") as file:
        assert_filtered(file["hits/block0_values"])
    python(imports + READ + NETCDF4_PLUGINS)


def test_a_child_that_does_not_import_radiopack(python):
    child = "import h5py, netCDF4; print(h5py.File('packed.h5')['data'][8999])"
    assert python(PARENT, child + NETCDF4_PLUGINS) == "8999"


def test_a_spawned_worker_and_a_tool(python):
    script = """
import multiprocessing, subprocess, radiopack
with multiprocessing.get_context("spawn").Pool(1) as pool:
    print(pool.apply(eval, ["int(__import__('h5py').File('packed.h5')['data'][8999])"]))
subprocess.run(["h5dump", "packed.h5"], check=True, capture_output=True)
"""
    assert python(script) == "8999"


@pytest.mark.parametrize("imports", ["radiopack, h5py, hdf5plugin", "h5py, hdf5plugin, radiopack"])
def test_hdf5plugin_keeps_its_own_blosc_in_a_child(python, imports):
    python(PARENT, f"import {imports}" + BLOSC)


def test_the_users_own_path_is_kept_and_does_not_grow(tmp_path, python):
    (tmp_path / "own").mkdir()
    shutil.copy(os.path.join(hdf5plugin.PLUGIN_PATH, "libh5lz4.so"), tmp_path / "own")
    write(tmp_path / "lz4.h5", np.arange(9000), **hdf5plugin.LZ4())
    child = """
import os, radiopack, tables
with tables.open_file("lz4.h5") as file:
    print(file.root.data[8999], os.environ["HDF5_PLUGIN_PATH"])
"""
    assert python(PARENT, child, path=tmp_path / "own") == f"8999 {radiopack.plugin_path()}:{tmp_path}/own"
