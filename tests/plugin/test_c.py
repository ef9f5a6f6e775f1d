"""The C API, `make install`, and the archive writers in examples/."""

import re
import sys

import cffi
import h5py
import numpy as np
import pytest

import radiopack
from helpers.hosts import INT_PAIR, ROOT, assert_holds, compile_c, filter_values, run, stored_chunks
from radiopack import _binding

VALGRIND = [
    "valgrind",
    "--quiet",
    "--error-exitcode=9",
    "--leak-check=full",
    "--errors-for-leak-kinds=definite",
]
WRITER = ROOT / "examples/c/archive_writer.c"


@pytest.fixture(scope="module")
def api_test(prefix, tmp_path_factory):
    return compile_c(ROOT / "tests/plugin/api.c", tmp_path_factory.mktemp("c") / "api", prefix, "radiopack")


def assert_is_the_archive(path, dtype=INT_PAIR):
    """All the writers simulate the same correlator."""
    freq, product, time = np.ogrid[:16, :36, :150]
    noise = (freq * 7919 + product * 104729 + time * 1299709) ** 2 % 251
    expected = np.empty(noise.shape, INT_PAIR)
    expected["r"], expected["i"] = 1000 * (freq + product) + noise, time - noise
    assert_holds(path, expected, "vis")
    with h5py.File(path) as file:
        assert file["vis"].maxshape == (16, 36, None)
        assert radiopack.Filter.from_values(filter_values(file["vis"])).preset == "fast"
        assert radiopack.describe(stored_chunks(file["vis"])[0][1]).dtype == dtype


def test_the_api_under_valgrind(api_test):
    run(*VALGRIND, api_test, timeout=600)


def test_threads_and_fork(api_test):
    run(api_test, "threads")


def test_the_header_declares_what_the_library_defines(prefix):
    """The Python binding's declarations are generated from the Rust source."""
    header, built = cffi.FFI(), _binding.ffi
    text = (prefix / "include/radiopack.h").read_text()
    header.cdef(re.sub(r"#ifdef __cplusplus.*?#endif|^#(?!define \w+ \d).*?$", "", text, flags=re.S | re.M))
    declared = header.dlopen(str(prefix / "lib/libradiopack.so"))

    opaque = set(re.findall(r"typedef (struct \w+) \w+;", text))

    def functions(ffi, library):
        names = [name for name in dir(library) if name.startswith("radiopack_")]
        return {name: form(ffi.typeof(getattr(library, name))) for name in names}

    def form(ctype):
        if ctype.kind == "function":
            return [form(part) for part in (ctype.result, *ctype.args)]
        if ctype.kind in ("pointer", "array"):
            return getattr(ctype, "length", "*"), form(ctype.item)
        if ctype.kind == "struct":
            if f"struct {ctype.cname.removeprefix('struct ')}" in opaque:
                return "opaque"
            return [(name, field.offset, form(field.type)) for name, field in ctype.fields]
        return ctype.cname

    assert functions(header, declared) == functions(built, _binding.lib)
    assert declared.RADIOPACK_FILTER_ID == radiopack.FILTER_ID
    for dtype in map(np.dtype, "u1 i1 u2 i2 u4 i4 u8 i8 f2 f4 f8".split()):
        name = f"RADIOPACK_{dtype.kind.upper()}{8 * dtype.itemsize}"
        assert getattr(declared, name) == _binding.type_code(dtype)


def test_pkg_config_gives_the_version(prefix):
    found = run("pkg-config", "--modversion", "radiopack", PKG_CONFIG_PATH=prefix / "lib/pkgconfig")
    assert found.stdout.strip() == radiopack.__version__


def test_programs_ask_for_the_soname(api_test, prefix):
    assert "Shared library: [libradiopack.so.0]" in run("readelf", "--dynamic", api_test, LC_ALL="C").stdout
    links = ["libradiopack.so", "libradiopack.so.0", "hdf5/plugin/libradiopack.so"]
    files = {(prefix / "lib" / link).resolve(strict=True).name for link in links}
    assert files == {f"libradiopack.so.{radiopack.__version__}"}


def test_the_c_writer_under_valgrind(tmp_path, prefix):
    writer = compile_c(WRITER, tmp_path / "writer", prefix, "hdf5", "radiopack")
    folder = run("pkg-config", "--variable=plugindir", "radiopack", PKG_CONFIG_PATH=prefix / "lib/pkgconfig")
    run(*VALGRIND, writer, tmp_path / "out.h5", timeout=600, HDF5_PLUGIN_PATH=folder.stdout.strip())
    assert_is_the_archive(tmp_path / "out.h5")


def test_a_static_hdf5_writes_opaque_chunks(tmp_path, prefix):
    """Such a program offers the plugin no way to learn the type."""
    flags = [f"-I{prefix}/include", f"-L{prefix}/lib", f"-Wl,-rpath,{prefix}/lib", "-lradiopack"]
    run("h5cc", "-noshlib", WRITER, *flags, "-o", "writer", cwd=tmp_path)
    run(tmp_path / "writer", tmp_path / "out.h5")
    assert_is_the_archive(tmp_path / "out.h5", "V8")


def test_the_python_writer(tmp_path):
    run(
        sys.executable, ROOT / "examples/python/archive_writer.py", tmp_path / "out.h5", HDF5_PLUGIN_PATH=None
    )
    assert_is_the_archive(tmp_path / "out.h5")


def cargo_in_the_example(*arguments):
    target = ROOT / "target/example"
    return run("cargo", *arguments, cwd=ROOT / "examples/rust", timeout=900, CARGO_TARGET_DIR=target)


@pytest.mark.slow
def test_the_rust_writer(tmp_path):
    cargo_in_the_example("run", "--locked", "--", tmp_path / "out.h5")
    assert_is_the_archive(tmp_path / "out.h5")


@pytest.mark.slow
def test_our_hdf5_declarations_match_hdf5_sys():
    assert "3 passed" in cargo_in_the_example("test", "--locked", "--test", "abi").stdout
