"""Stored data stays readable and programs keep working: release 0.1, built from git, against this code."""

import json
import os
import pickle
import shutil
import sys
import zipfile

import h5py
import numpy as np
import pytest
import zarr

import golden
import radiopack
from helpers.hosts import (
    CODECS,
    PRESETS,
    ROOT,
    assert_holds,
    assert_same_bits,
    compile_c,
    filter_values,
    read,
    run,
    signal,
    stored_chunks,
    write,
)
from radiopack.demo import simulate
from radiopack.zarr import Radiopack

pytestmark = pytest.mark.slow

COMMIT = "6226c1f4b6baa3c3bbe2ca2144cdc3db21e058c3"
FOLDER = ROOT / "target" / "release-0.1"
SOURCE, PACKAGE = FOLDER / "source", FOLDER / "package"
OLD_CODECS = {"stored", "bitshuffle", "sisco", "hrzip", "xor", "packed", "fitted"}
UPGRADE = "upgrade radiopack"

# Prints, for each file, the digest of its arrays or the reason for refusing it as too new.
READ_OR_REFUSE = """
import json, pathlib, sys, golden, radiopack
def result(path):
    try:
        return golden.digest_of(golden.arrays(path))
    except radiopack.TooNewError as error:
        return str(error)
print(json.dumps([result(pathlib.Path(name)) for name in sys.argv[1:]]))
"""


def build():
    if not shutil.which("git") or run("git", "cat-file", "-e", COMMIT, cwd=ROOT, check=False).returncode:
        pytest.skip(f"release 0.1, commit {COMMIT[:7]}, is not in this checkout")
    SOURCE.mkdir(parents=True, exist_ok=True)
    run("git", "archive", "--output", FOLDER / "source.tar", COMMIT, cwd=ROOT)
    run("tar", "-xf", FOLDER / "source.tar", cwd=SOURCE)
    options = ["--compatibility", "linux", "--interpreter", sys.executable, "--out", FOLDER / "wheel"]
    maturin = [sys.executable, "-m", "maturin", "build", "--locked", "--release", *options]
    run(*maturin, cwd=SOURCE, timeout=3600, CARGO_TARGET_DIR=FOLDER / "build")
    (wheel,) = FOLDER.glob("wheel/*.whl")
    zipfile.ZipFile(wheel).extractall(FOLDER / "unpacked")
    (FOLDER / "unpacked").rename(PACKAGE)
    shutil.rmtree(FOLDER / "build")


@pytest.fixture(scope="module", autouse=True)
def release():
    if not PACKAGE.is_dir():
        build()
    assert old_python("-c", "import radiopack; print(radiopack.__version__)").stdout == "0.1.0\n"


def old_python(*arguments, **options):
    """With the old package and its tests' helpers, and no way to the new plugin."""
    search = os.pathsep.join(map(str, [PACKAGE, SOURCE / "tests"]))
    return run(sys.executable, *arguments, timeout=600, PYTHONPATH=search, HDF5_PLUGIN_PATH=None, **options)


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("written")
    # A copy, since a script imports from its own folder first.
    old_python(shutil.copy(ROOT / "tests/helpers/first_release_writer.py", folder), cwd=folder)
    return folder


def cases(folder, pattern):
    found = [(path, np.load(path.with_suffix(".npy"))) for path in sorted(folder.glob(pattern))]
    assert found
    return found


def test_old_chunks(written):
    codecs = set()
    for path, expected in cases(written, "*.rpk"):
        assert_same_bits(radiopack.decode(path.read_bytes()), expected)
        codecs.add(radiopack.describe(path.read_bytes()).codec)
    assert codecs == OLD_CODECS


def test_old_streams(written):
    for path, expected in cases(written, "*.packets"):
        decoder = radiopack.StreamDecoder()
        for packet, piece in zip(pickle.loads(path.read_bytes()), expected, strict=True):
            assert_same_bits(decoder.decode(packet), piece)


def test_old_datasets_are_read_verified_and_written_to(written, tmp_path):
    for path, expected in cases(written, "*.h5"):
        assert radiopack.verify(path).ok
        with h5py.File(shutil.copy(path, tmp_path), "r+") as file:
            assert_same_bits(file["data"][...], expected)
            assert_same_bits(radiopack.read(file["data"]), expected)
            assert not any(mask for mask, _ in stored_chunks(file["data"]))
            radiopack.Filter.from_values(filter_values(file["data"]))
            file["data"][1:] = expected[1:]
        assert_same_bits(read(tmp_path / path.name), expected)


def test_old_zarr_stores(written):
    for path, expected in cases(written, "*.zarr"):
        assert_same_bits(zarr.open_array(path, mode="r")[...], expected)


def test_old_converted_files_verify_against_their_sources(written):
    paths = sorted(written.glob("converted/*.h5"))
    assert paths
    for path in paths:
        result = radiopack.verify(path, against=written / "sources" / path.name)
        assert result.ok, result
        rounded = any(dataset.rounding for dataset in radiopack.inspect(path).datasets)
        assert rounded == ("fraction" in path.name)


def test_old_c_programs_run_after_an_upgrade(tmp_path):
    """They are built with the old header and library, which had no SONAME, and then not again."""
    prefix = tmp_path / "prefix"

    def install(tree, folder):
        run("make", "install", f"PREFIX={prefix}", f"LIBRARY={folder}/lib_native.so", cwd=tree)

    install(SOURCE, PACKAGE / "radiopack/_native")
    api = compile_c(SOURCE / "tests/c/api.c", tmp_path / "api", prefix, "radiopack")
    writer = compile_c(
        SOURCE / "examples/c/archive_writer.c", tmp_path / "writer", prefix, "hdf5", "radiopack"
    )
    assert "[libradiopack.so]" in run("readelf", "--dynamic", api).stdout
    run(writer, tmp_path / "before.h5", HDF5_PLUGIN_PATH=prefix / "lib/hdf5/plugin")

    install(ROOT, radiopack.plugin_path())
    assert (prefix / "lib/libradiopack.so").resolve().name == f"libradiopack.so.{radiopack.__version__}"
    run(api)
    run(api, "threads")
    run(writer, tmp_path / "after.h5", HDF5_PLUGIN_PATH=prefix / "lib/hdf5/plugin")
    assert_holds(tmp_path / "after.h5", read(tmp_path / "before.h5", "vis"), "vis")


def test_the_old_manual_and_examples_run_with_this_code(prefix, tmp_path):
    """The old tests install the old header beside this library, but not the link that its SONAME needs."""
    tests = ["test_docs.py", "test_c.py::test_the_python_writer", "test_c.py::test_threads_and_fork"]
    command = [sys.executable, "-m", "pytest", "-q", f"--basetemp={tmp_path}/old", *tests]
    done = run(*command, cwd=SOURCE / "tests", timeout=900, LD_LIBRARY_PATH=prefix / "lib")
    assert "skipped" not in done.stdout


def test_the_old_release_reads_a_new_chunk_or_says_to_upgrade(tmp_path):
    arrays = [signal((16, 300), dtype) for dtype in ("u1", "i4", "f4", "c16")]
    arrays += [np.zeros(5000), simulate.sky_model(4, 32, 64), simulate.correlator(4, 4, 128, 8e6)]
    settings = [{"preset": preset} for preset in PRESETS] + [{"codec": codec} for codec in CODECS]
    paths = sorted(golden.FOLDER.glob("chunks/*"))
    for n, chunk in enumerate(radiopack.encode(array, **each) for array in arrays for each in settings):
        paths.append(tmp_path / f"{n}.rpk")
        paths[-1].write_bytes(chunk)

    refused = set()
    results = json.loads(old_python("-c", READ_OR_REFUSE, *paths).stdout)
    for path, result in zip(paths, results, strict=True):
        chunk = path.read_bytes()
        if chunk[3] == 1:
            assert result == golden.result(path), path
        else:
            assert UPGRADE in result, path
            refused.add(radiopack.describe(chunk).codec)
    assert refused == set(CODECS) - OLD_CODECS | {"fitted"}


def test_the_old_release_reads_new_streams(tmp_path):
    encoder, path = radiopack.StreamEncoder(key_interval=7), tmp_path / "new.rps"
    slices = list(signal((12, 16, 40), "c8"))
    packets = map(encoder.encode, slices)
    path.write_bytes(b"".join(len(packet).to_bytes(4, "big") + packet for packet in packets))
    assert json.loads(old_python("-c", READ_OR_REFUSE, path).stdout) == [golden.digest_of(slices)]


def test_each_old_host_says_to_upgrade(tmp_path):
    data = np.ones((64, 300))
    assert radiopack.describe(radiopack.encode(data)).codec not in OLD_CODECS
    write(tmp_path / "new.h5", data, chunks=data.shape, **radiopack.Filter())
    zarr.create_array(tmp_path / "new.zarr", data=data, serializer=Radiopack(), compressors=None)
    for arguments in (
        ["-c", "import h5py, radiopack; h5py.File('new.h5')['data'][...]"],
        ["-c", "import zarr; zarr.open_array('new.zarr')[...]"],
        ["-m", "radiopack", "verify", "new.h5"],
    ):
        done = old_python(*arguments, cwd=tmp_path, check=False)
        assert done.returncode == 1
        assert UPGRADE in done.stdout + done.stderr, arguments
