"""What the plugin owes its host: no lost chunk or link, and respect for its memory."""

import ctypes
import platform
from pathlib import Path

import h5py
import pytest

import radiopack
from helpers.hosts import ROOT, assert_holds, filter_values, read, run, run_python, signal, write
from radiopack import FILTER_ID, Filter

DATA = signal((60, 256))
LOSSY = Filter(fraction=1e-2, samples=1)


@pytest.fixture(scope="module")
def static_rechunk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("static")
    run("h5cc", "-noshlib", ROOT / "tests/plugin/rechunk.c", "-o", "rechunk", cwd=folder)
    return folder / "rechunk"


@pytest.mark.parametrize("rows", [7, 40])
@pytest.mark.parametrize("kind", ["mandatory", "optional", "shuffled", "lossy"])
def test_a_static_host_may_copy_the_filter_to_other_chunks(tmp_path, static_rechunk, kind, rows):
    """It hides its API, so the values cannot be brought up to date."""
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_chunk((16, 256))
    if kind == "shuffled":
        properties.set_shuffle()
    properties.set_filter(FILTER_ID, int(kind == "optional"), LOSSY.filter_options * (kind == "lossy"))
    old, new, last = write(tmp_path / "a.h5", DATA, dcpl=properties), tmp_path / "b.h5", tmp_path / "c.h5"
    expected, pipeline = read(old), (2, FILTER_ID)[kind != "shuffled" :]

    run(static_rechunk, old, new, rows)
    assert_holds(new, expected, pipeline=pipeline)
    assert radiopack.verify(new, old).ok
    run(static_rechunk, new, last, 16)
    assert_holds(last, expected, pipeline=pipeline)
    with h5py.File(new, "r+") as file, h5py.File(old) as first:
        assert filter_values(file["data"]) == filter_values(first["data"])
        file["data"][3] = expected[3] = 0
    assert_holds(new, expected, pipeline=pipeline)


@pytest.mark.parametrize("flags", [h5py.h5z.FLAG_MANDATORY, h5py.h5z.FLAG_OPTIONAL])
@pytest.mark.parametrize("copied", [False, True])
def test_the_filter_compresses_a_groups_links(tmp_path, flags, copied):
    def write_links(path, values):
        properties = h5py.h5p.create(h5py.h5p.GROUP_CREATE)
        if values is not None:
            set_filter = ctypes.CDLL(h5py.h5p.__file__).H5Pset_filter
            array = ctypes.c_size_t(len(values)), (ctypes.c_uint * len(values))(*values)
            assert set_filter(ctypes.c_int64(properties.id), FILTER_ID, flags, *array) >= 0
        with h5py.File(path, "w", libver="latest") as file:
            group = h5py.Group(h5py.h5g.create(file.id, b"beams", gcpl=properties))
            group.update(dict.fromkeys(names, file))
        return path.stat().st_size

    names = [f"{'beam' * 20}{n:03}" for n in range(300)]
    # These chunks have the 512 bytes of the heap's first blocks.
    with h5py.File(write(tmp_path / "a.h5", DATA, chunks=(1, 128), **LOSSY)) as file:
        values = filter_values(file["data"]) if copied else ()
    assert write_links(tmp_path / "b.h5", values) < write_links(tmp_path / "c.h5", None)
    with h5py.File(tmp_path / "b.h5") as file:
        assert list(file["beams"]) == names


def test_buffers_come_from_the_hosts_own_allocator(tmp_path):
    (library,) = Path(radiopack.plugin_path()).glob("lib*.so")
    run("cc", "-rdynamic", ROOT / "tests/plugin/own_allocator.c", "-o", tmp_path / "host", "-ldl")
    run(tmp_path / "host", library)


LARGE_BLOCKS_ARE_MAPPED = """
import ctypes, sys, h5py, numpy as np, radiopack
data = np.arange(1 << 20, dtype="f4")
with h5py.File(sys.argv[1], "w", rdcc_nbytes=0) as file:
    file.create_dataset("data", data=data, chunks=data.shape, **radiopack.Filter("fast"))[0]
radiopack.encode(data, "fast")
libc = ctypes.CDLL(None)
libc.malloc.restype = ctypes.c_void_p
block = libc.malloc(ctypes.c_size_t(3 * data.nbytes // 2))
print(bool(ctypes.c_size_t.from_address(block - 8).value & 2))  # glibc's IS_MMAPPED bit
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="this is about glibc's thresholds")
def test_the_host_still_gives_large_blocks_back(tmp_path):
    """glibc serves blocks up to the largest ever freed from its heap, which seldom shrinks."""
    assert run_python(LARGE_BLOCKS_ARE_MAPPED, tmp_path / "a.h5").stdout == "True\n"
