"""`verify` and `inspect` claim only what they checked, and call only damage damage."""

import json
import os
import shutil
import zlib

import h5py
import numpy as np
import pytest
from h5py import h5d, h5p, h5s, h5t

import radiopack
from helpers.hosts import run as run_program
from helpers.hosts import run_python, signal
from helpers.telescopes import chime, run

DATA = signal((40, 500), "i2")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        os.mkdir(name)
    return tmp_path


def problems(*arguments, **options):
    return [str(problem) for problem in radiopack.verify(*arguments, **options).problems]


def external(folder):
    """In two raw files beside the HDF5 file, the second with room to spare."""
    (folder / "1.raw").write_bytes(b"head" + DATA.tobytes()[:10000])
    (folder / "2.raw").write_bytes(DATA.tobytes()[10000:])
    with h5py.File(folder / "x.h5", "w") as file:
        parts = [("1.raw", 4, 10000), ("2.raw", 0, h5py.h5f.UNLIMITED)]
        file.create_dataset("dipole", DATA.shape, DATA.dtype, external=parts)


def test_external_data_is_read(folder):
    external(folder / "a")
    assert not problems("a/x.h5")
    os.truncate("a/2.raw", 29999)
    assert problems("a/x.h5") == ["/dipole: external file a/2.raw: it is cut off, at 29999 of 30000 bytes"]
    os.remove("a/1.raw")
    done = run("verify", "a/x.h5")
    assert done.exit_code == 1 and "/dipole: external file a/1.raw: no such file" in done.stdout
    assert "decodes" not in done.stdout
    os.mkfifo("a/1.raw")
    assert "not a regular file" in problems("a/x.h5")[0]


def test_external_data_is_found_as_hdf5_finds_it(folder, monkeypatch):
    external(folder)
    os.rename("x.h5", "a/x.h5")
    assert not problems("a/x.h5")
    monkeypatch.chdir("b")
    assert len(problems("../a/x.h5")) == 2
    monkeypatch.setenv("HDF5_EXTFILE_PREFIX", "${ORIGIN}/..")
    assert not problems("../a/x.h5")


def test_external_data_is_compared(folder):
    external(folder / "a")
    external(folder / "b")
    assert not problems("b/x.h5", "a/x.h5")
    (folder / "b/2.raw").write_bytes(bytes(30000))
    assert problems("b/x.h5", "a/x.h5") == ["/dipole: external file b/2.raw: the values differ"]


def source(path, data=DATA):
    with h5py.File(path, "w") as file:
        file.create_dataset("data", data=data, chunks=(10, 500), maxshape=(None, 500), **radiopack.Filter())


def view(path, name="part.h5", dataset="data", shape=DATA.shape, dtype="i2", part=np.s_[:]):
    shown = h5py.VirtualSource(name, dataset, shape)[part]
    layout = h5py.VirtualLayout(shown.shape, dtype)
    layout[:] = shown
    with h5py.File(path, "a") as file:
        file.create_virtual_dataset("view", layout)


@pytest.mark.parametrize("part", [np.s_[...], np.s_[20:]])
def test_a_virtual_dataset_needs_whole_sources(folder, part):
    view("a/x.h5", part=part)
    assert problems("a/x.h5") == ["/view: source a/part.h5: no such file or directory"]
    h5py.File("a/part.h5", "w").close()
    assert problems("a/x.h5") == ["/view: source a/part.h5: it has no dataset data"]
    source("a/part.h5", DATA[:30])
    assert problems("a/x.h5") == ["/view: source a/part.h5: /data is smaller than its mapping"]
    source("a/part.h5")
    assert not problems("a/x.h5")
    with h5py.File("a/part.h5", "r+") as file:
        file["data"].id.write_direct_chunk((30, 0), b"rubbish")
    (found,) = problems("a/x.h5")
    assert found.startswith("/view: source a/part.h5: /data at (30, 0): cannot be read")


@pytest.mark.parametrize("name", ["part.h5", "/moved/away/part.h5", "../a/part.h5"])
@pytest.mark.parametrize("place", ["a", "b", "."])
def test_sources_are_found_just_where_hdf5_finds_them(name, place):
    view("a/x.h5", name)
    source(f"{place}/part.h5")
    with h5py.File("a/x.h5") as file:
        assert radiopack.verify("a/x.h5").ok == np.array_equal(file["view"], DATA)


def test_sources_of_sources_and_circles():
    view("a/x.h5", "y.h5", "view")
    view("a/y.h5")
    assert problems("a/x.h5") == ["/view: source a/y.h5: /view: source a/part.h5: no such file or directory"]
    view("b/x.h5", ".", "view")
    assert problems("b/x.h5") == ["/view: source b/x.h5: /view is its own source"]
    source("b/own.h5")
    view("b/own.h5", ".")
    assert not problems("b/own.h5")


def test_numbered_sources():
    space = h5s.create_simple((0, 500), (h5s.UNLIMITED, 500))
    space.select_hyperslab((0, 0), (h5s.UNLIMITED, 1), (40, 1), (40, 500))
    settings = h5p.create(h5p.DATASET_CREATE)
    settings.set_virtual(space, b"100%%-%b.h5", b"data", h5s.create_simple(DATA.shape))
    with h5py.File("a/x.h5", "w") as file:
        h5d.create(file.id, b"view", h5t.STD_I16LE, space, settings)
    assert problems("a/x.h5") == ["/view: source a/100%-0.h5: no such file or directory"]
    source("a/100%-0.h5")
    source("a/100%-1.h5")
    assert not problems("a/x.h5")
    with h5py.File("a/100%-1.h5", "r+") as file:
        file["data"].id.write_direct_chunk((0, 0), b"rubbish")
    assert "100%-1.h5: /data at (0, 0)" in problems("a/x.h5")[0]


def test_virtual_data_is_compared():
    for side in "ab":
        view(f"{side}/x.h5")
        source(f"{side}/part.h5")
    assert not problems("b/x.h5", "a/x.h5")
    source("b/part.h5", DATA + np.eye(40, 500, 499, "i2"))
    assert problems("b/x.h5", "a/x.h5") == [
        "/view: source b/part.h5: /data at (0, 499): the value is different"
    ]


def test_a_view_of_rounded_data_is_not_called_exact(folder):
    chime(folder / "a/part.h5")
    view("a/x.h5", dataset="vis", shape=(24, 16, 15), dtype="c8")
    shutil.copy("a/x.h5", "b/x.h5")
    radiopack.convert("a/part.h5", "b/part.h5", fraction=0.01)
    found = radiopack.verify("b/x.h5", "a/x.h5")
    assert found.ok and found.rounded == ["/view"]
    assert not radiopack.verify("b/x.h5", "a/x.h5", exact=True).ok


def test_an_external_link_is_named_as_unread():
    with h5py.File("x.h5", "w") as file:
        file["beam"] = h5py.ExternalLink("other.h5", "/beam")
    assert "/beam: the link to other.h5 was not followed" in run("verify", "x.h5").stdout


def later(chunk, field):
    chunk = bytearray(chunk)
    chunk[field] = 200
    chunk[4:8] = zlib.crc32(chunk[:4] + chunk[8:]).to_bytes(4, "little")
    return bytes(chunk)


@pytest.mark.parametrize("field", [3, 12], ids=["version", "codec"])
@pytest.mark.parametrize("pipeline", ["alone", "after shuffle", "before gzip"])
def test_chunks_from_a_later_release_are_not_called_damaged(field, pipeline):
    settings = h5p.create(h5p.DATASET_CREATE)
    settings.set_chunk((10, 500))
    if pipeline == "after shuffle":
        settings.set_shuffle()
    settings.set_filter(radiopack.FILTER_ID)
    chunk = later(radiopack.encode(DATA[:10]), field)
    if pipeline == "before gzip":
        settings.set_deflate(1)
        chunk = zlib.compress(chunk)
    with h5py.File("x.h5", "w") as file:
        data = h5d.create(file.id, b"data", h5t.STD_I16LE, h5s.create_simple(DATA.shape), settings)
        for start in range(0, 40, 10):
            data.write_direct_chunk((start, 0), chunk)
    assert radiopack.inspect("x.h5").datasets[0].codecs == {"from a later release": 4}
    assert len(problems("x.h5")) == 1
    for command in (["verify"], ["verify", "--against", "x.h5"], ["convert", "y.h5"], ["bench"]):
        done = run(command[0], "x.h5", *command[1:])
        assert done.exit_code == 1 and "upgrade radiopack" in done.output and "damaged" not in done.output


def test_both_show_that_a_dataset_is_lossy(folder):
    radiopack.convert(chime(folder / "x.h5"), "rounded.h5", fraction=0.01)
    radiopack.convert("rounded.h5", "plain.h5", filter="none")
    with h5py.File("filter.h5", "w") as file:
        file.create_dataset("vis", data=signal((40, 500)), **radiopack.Filter(fraction=0.01, samples=100))
    for name in ("rounded.h5", "plain.h5", "filter.h5"):
        assert "lossy: f = 0.01" in run("inspect", name).stdout
        assert "/vis is lossy: f = 0.01" in run("verify", name).stdout
        (report,) = json.loads(run("verify", name, "--json").stdout)["files"]
        assert report["lossy"]["/vis"]["fraction"] == 0.01
        assert run("verify", name, "--exact").exit_code == 1
    assert "/vis is lossy" in run("verify", "plain.h5", "--against", "rounded.h5").stdout
    assert "lossy" not in run("verify", "x.h5").stdout + run("inspect", "x.h5").stdout


def test_a_record_from_a_later_release_still_says_lossy():
    source("x.h5")
    with h5py.File("x.h5", "r+") as file:
        file["data"].attrs["radiopack_rounding"] = np.bytes_('{"method": "new"}')
    assert "lossy: by a record that is not understood" in run("inspect", "x.h5").stdout
    assert "does not understand" in problems("x.h5")[0]


NO_LOCKS = """
#include <errno.h>
int flock(int file, int operation) { errno = ERROR; return -1; }
"""


@pytest.mark.parametrize("error", ["ENOSYS", "ENOLCK", "EOPNOTSUPP"])
def test_a_file_system_without_locks(folder, error):
    source("part.h5")
    view("x.h5")
    (folder / "flock.c").write_text(NO_LOCKS)
    run_program("cc", "-shared", "-fPIC", f"-DERROR={error}", "flock.c", "-o", "flock.so")
    script = """
import radiopack
assert radiopack.verify("x.h5").ok and radiopack.verify("x.h5", "x.h5").ok and radiopack.inspect(".").ok
"""
    for locking in (None, "TRUE"):
        run_python(script, LD_PRELOAD=folder / "flock.so", HDF5_USE_FILE_LOCKING=locking)
