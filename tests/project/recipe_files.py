"""The files of docs/recipes.md, in the working folder: `write` simulates its inputs, and `check` its results.

test_recipes.py runs this in the readers' own environment.
"""

import h5py
import numpy as np
import xarray
from pyuvdata import UVData
from xradio._utils._casacore.backend import tables
from xradio.testing.measurement_set import gen_minimal_ms

import radiopack
import readers
from helpers.hosts import assert_filtered, assert_same_bits, read, signal


def write():
    readers.DUMPS = 16
    readers.Pyuvdata().write("night.uvh5")
    readers.Katdal().write("meerkat.h5")
    readers.Blimpy().write("scan.h5")
    xarray.Dataset({"power": (("time", "freq"), signal((128, 128)))}).to_netcdf("in.nc", engine="h5netcdf")

    gen_minimal_ms("model.ms", include_vlbi_tables=False)
    with tables.table("model.ms", readonly=False) as table:
        shape = table.getcol("DATA").shape
        table.putcol("DATA", np.exp(0.013j * np.arange(np.prod(shape))).astype("c8").reshape(shape))


def check(page):
    """`page` holds the variables that the recipes left."""
    for name, path in [
        ("packed.uvh5", "Data/visdata"),
        ("again.uvh5", "Data/visdata"),
        ("again.uvh5", "Data/flags"),
        ("again.uvh5", "Data/nsamples"),
        ("meerkat-packed.h5", "Data/correlator_data"),
        ("scan-packed.h5", "data"),
        ("packed.nc", "power"),
    ]:
        with h5py.File(name) as file:
            assert_filtered(file[path])

    assert_same_bits(UVData.from_file("again.uvh5").data_array, read("night.uvh5", "Data/visdata"))
    assert_same_bits(page["first_dump"], page["katdal"].open("meerkat.h5", band="l").vis[0])
    assert_same_bits(page["spectra"], read("scan.h5"))
    assert_same_bits(read("again.nc", "power"), read("in.nc", "power"))
    check_measurement_set(page)


def check_measurement_set(page):
    page["convert_msv2_to_processing_set"]("model.ms", "usual.ps.zarr")
    usual, ours = (page["open_processing_set"](f"{name}.ps.zarr") for name in ("usual", "model"))
    assert len(usual) == len(ours) > 0
    for expected, part, values in zip(usual.values(), ours.values(), page["visibilities"], strict=True):
        assert isinstance(part.VISIBILITY.encoding["compressors"][0], radiopack.zarr.RadiopackBytes)
        assert_same_bits(values, expected.VISIBILITY.values)
        for name, variable in part.data_vars.items():
            assert_same_bits(variable.values, expected[name].values)

    # xradio puts the rows on a grid, and pads it with NaN.
    with tables.table("model.ms") as table:
        rows = table.getcol("DATA")
    found = np.concatenate([values[~np.isnan(values)] for values in page["visibilities"]])
    assert_same_bits(np.unique(found.view("u8")), np.unique(rows.view("u8")))
