"""Collective writes through parallel HDF5."""

import h5py
import pytest

import radiopack
from helpers.hosts import INT_PAIR, ROOT, assert_holds, run, signal, stored_chunks, write

pytestmark = pytest.mark.slow

RANKS = 3
# Open MPI on this machine alone, whatever its cores and its user.
ONE_MACHINE = {
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
    "OMPI_MCA_plm": "isolated",
    "OMPI_MCA_mpi_yield_when_idle": 1,
    "OMPI_ALLOW_RUN_AS_ROOT": 1,
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": 1,
}


@pytest.fixture(scope="module")
def collective(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mpi")
    source = ROOT / "tests/plugin/collective.c"
    run("h5pcc", "-shlib", "-Wall", "-Wextra", "-Werror", source, "-o", "collective", cwd=folder)
    return folder / "collective"


@pytest.mark.parametrize(("preset", "dtype"), [("default", "c8"), ("fast", INT_PAIR), ("max", "f8")])
def test_ranks_write_one_dataset(collective, tmp_path, preset, dtype):
    data = signal((16 * RANKS, 300), dtype)
    settings = radiopack.Filter(preset)
    source, out = write(tmp_path / "in.h5", data), tmp_path / "out.h5"
    ranks = ["mpirun", "--oversubscribe", "-n", RANKS]
    run(*ranks, collective, source, out, *settings.filter_options, **ONE_MACHINE)

    serial = write(tmp_path / "serial.h5", data, chunks=(16, 128), **settings)
    for name in ("own", "shared", "in_two_writes"):
        assert_holds(out, data, name)
        with h5py.File(out) as parallel, h5py.File(serial) as alone:
            assert stored_chunks(parallel[name]) == stored_chunks(alone["data"])
