"""Test data, and checks of what a host really stored."""

import os
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import h5py
import numpy as np

import radiopack

ROOT = Path(__file__).resolve().parents[2]
INT_PAIR = np.dtype([("r", "<i4"), ("i", "<i4")])
PRESETS = ["default", "fast", "max"]
CODECS = list(radiopack.codecs())


def signal(shape, dtype="f4"):
    """Small whole numbers around a slow wave: any type holds them, and they compress."""
    dtype = np.dtype(dtype)
    wave = 60 + 40 * np.sin(np.arange(np.prod(shape, dtype=int)) / 300).reshape(shape)
    real, imaginary = np.rint(wave + np.random.default_rng(1).normal(size=(2, *shape)))
    if not dtype.names:
        return np.asarray(real + 1j * imaginary if dtype.kind == "c" else real).astype(dtype)
    data = np.zeros(shape, dtype)
    for name, part in zip(dtype.names, (real, imaginary), strict=True):
        data[name] = part
    return data


def sealed(version=1, codec=1, type_code=1, shape=b"\x01", rank=1, payload=b"x"):
    """A chunk with a right checksum, whatever its header says."""
    head = b"RPK" + bytes([version])
    rest = struct.pack("<IBBB", len(payload), codec, type_code, rank) + shape + payload
    return head + struct.pack("<I", zlib.crc32(head + rest)) + rest


def assert_same_bits(actual, expected):
    assert (actual.dtype, actual.shape) == (expected.dtype, expected.shape)
    same = actual.tobytes() == expected.tobytes()  # Named, to keep megabytes out of the report.
    assert same


def filters(dataset):
    """The (ID, flags, values, name) of each filter in the pipeline."""
    properties = dataset.id.get_create_plist()
    return [properties.get_filter(index) for index in range(properties.get_nfilters())]


def filter_values(dataset):
    return dataset.id.get_create_plist().get_filter_by_id(radiopack.FILTER_ID)[1]


def stored_chunks(dataset):
    """The (filter mask, bytes) of each chunk."""
    corners = [tuple(part.start for part in box) for box in dataset.iter_chunks()]
    written = [corner for corner in corners if dataset.id.get_chunk_info_by_coord(corner).size]
    return [dataset.id.read_direct_chunk(corner) for corner in written]


def assert_filtered(dataset, pipeline=(radiopack.FILTER_ID,), ratio=0.8):
    """Hosts carry on in silence when a filter fails, so look at what reached the file."""
    assert [entry[0] for entry in filters(dataset)] == list(pipeline)
    assert {mask for mask, _ in stored_chunks(dataset)} == {0}
    size = dataset.id.get_storage_size() / dataset.nbytes
    assert size < ratio, f"{dataset.file.filename}: {dataset.name}"


def assert_holds(path, expected, name="data", **checks):
    with h5py.File(path) as file:
        assert_filtered(file[name], **checks)
        assert_same_bits(file[name][...], expected)


def write(path, data, **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("data", data=data, **options)
    return path


def read(path, name="data"):
    with h5py.File(path) as file:
        return file[name][...]


def run(*command, check=True, cwd=None, timeout=120, **variables):
    """Run a program that can find the plugin. A variable given as None is unset."""
    env = os.environ | {"HDF5_PLUGIN_PATH": radiopack.plugin_path()} | variables
    env = {name: str(value) for name, value in env.items() if value is not None}
    command = [str(word) for word in command]
    done = subprocess.run(
        command, env=env, cwd=cwd, capture_output=True, text=True, errors="replace", timeout=timeout
    )
    assert not check or done.returncode == 0, f"{command}: {done.returncode}\n{done.stdout}\n{done.stderr}"
    return done


def run_python(script, *arguments, **options):
    return run(sys.executable, "-c", script, *arguments, **options)


def compile_c(source, program, prefix, *packages):
    """Build against a `make install` prefix, as a user would."""
    flags = run(
        "pkg-config", "--cflags", "--libs", *packages, PKG_CONFIG_PATH=prefix / "lib/pkgconfig"
    ).stdout
    strict = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pthread", f"-Wl,-rpath,{prefix}/lib"]
    run("cc", *strict, source, "-o", program, *flags.split())
    return program
