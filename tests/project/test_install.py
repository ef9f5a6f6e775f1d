"""The ways to install, each from scratch and outside the checkout. `make wheels` fills dist/ beforehand."""

import platform
import re
import shutil
import sys
import zipfile

import pytest

import radiopack
from helpers.hosts import PRESETS, ROOT, run, signal

pytestmark = pytest.mark.slow

TARGET = ROOT / "target" / "install"
RUST_SOURCES = ["Cargo.toml", "Cargo.lock", "src", "h5plugin"]
HOST = platform.machine()


def clean(*command, **options):
    """Without this checkout's package and plugin. The builds share what they compile."""
    unset = {"PYTHONPATH": None, "HDF5_PLUGIN_PATH": None}
    return run(*command, timeout=3600, CARGO_TARGET_DIR=TARGET, **unset, **options)


def wheel_for(machine):
    found = list(ROOT.glob(f"dist/radiopack-{radiopack.__version__}-py3-none-*manylinux2014_{machine}*.whl"))
    if not found and machine != HOST:
        pytest.skip(f"`make wheels` has built no wheel for {machine}")
    assert len(found) == 1, "run `make wheels` first"
    return found[0]


def library_of(wheel, folder):
    return zipfile.ZipFile(wheel).extract("radiopack/_native/lib_native.so", folder)


def forget_the_last_build():
    """Cargo goes by file times, which a source package fixes, so any earlier build looks fresh."""
    for fingerprint in TARGET.glob("*/.fingerprint/radiopack-*"):
        shutil.rmtree(fingerprint)


@pytest.fixture(scope="module", autouse=True)
def no_build_from_an_earlier_run():
    forget_the_last_build()


@pytest.fixture
def venv(tmp_path):
    clean(sys.executable, "-m", "venv", tmp_path / "venv")
    return tmp_path / "venv"


def assert_the_demo_runs(venv, **variables):
    def command(name):
        return clean(venv / "bin/radiopack", name, cwd=venv, **variables).stdout

    assert re.search("h5repack +every bit", command("demo"))
    assert command("plugin-path").startswith(str(venv))


def test_the_wheel_needs_no_compiler(venv):
    (venv / "bin/h5repack").symlink_to(shutil.which("h5repack"))
    install = ["install", "--no-compile", "--only-binary=:all:", wheel_for(HOST)]
    clean(venv / "bin/pip", *install, cwd=venv, PATH=venv / "bin")
    assert_the_demo_runs(venv, PATH=venv / "bin")


@pytest.mark.parametrize("machine", ["x86_64", "aarch64"])
def test_the_wheel_is_manylinux2014(machine, tmp_path):
    wheel = wheel_for(machine)
    verdict = " ".join(run(sys.executable, "-m", "auditwheel", "show", wheel).stdout.split())
    assert f'following platform tag: "manylinux_2_17_{machine}"' in verdict
    names = {name.rpartition("/")[2] for name in zipfile.ZipFile(wheel).namelist()}
    assert {"py.typed", "LICENSE-MIT", "LICENSE-APACHE"} <= names

    elf = run("readelf", "--wide", "--dynamic", "--dyn-syms", library_of(wheel, tmp_path), LC_ALL="C").stdout
    assert "NODELETE" in elf and "soname: [libradiopack.so.0]" in elf
    # A function that glibc 2.17 lacks is left without a version, and auditwheel overlooks it.
    needed = re.findall(r"GLOBAL +DEFAULT +UND (\S+)", elf)
    assert needed and [name for name in needed if "@" not in name] == []


@pytest.mark.skipif(HOST != "x86_64", reason="comparing ARM with x86 needs an x86 machine")
def test_the_arm_wheel_writes_the_same_chunks_under_emulation(tmp_path):
    shutil.move(library_of(wheel_for("aarch64"), tmp_path), tmp_path / "libradiopack.so.0")
    source = [f"-I{ROOT}/h5plugin/include", ROOT / "tests/project/round_trip.c"]
    run("aarch64-linux-gnu-gcc", *source, "libradiopack.so.0", f"-Wl,-rpath,{tmp_path}", cwd=tmp_path)
    data = signal((64, 200), "c8") / 7
    data.tofile(tmp_path / "in")
    run("sh", "-c", "qemu-aarch64 -L /usr/aarch64-linux-gnu ./a.out < in > out", cwd=tmp_path, timeout=600)
    same = (tmp_path / "out").read_bytes() == b"".join(radiopack.encode(data, preset) for preset in PRESETS)
    assert same


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="not a git checkout")
def test_pip_from_a_git_url(venv):
    clean(venv / "bin/pip", "install", "--no-compile", "--no-cache-dir", f"git+{ROOT.as_uri()}", cwd=venv)
    assert_the_demo_runs(venv)


def test_pip_from_the_source_package(venv):
    """The build from git will do if it had the same sources. Cargo notices any that the package lacks."""
    if (ROOT / ".git").exists() and run("git", "status", "--porcelain", *RUST_SOURCES, cwd=ROOT).stdout:
        forget_the_last_build()
    package = ROOT / f"dist/radiopack-{radiopack.__version__}.tar.gz"
    clean(venv / "bin/pip", "install", "--no-compile", "--no-cache-dir", package, cwd=venv)
    assert_the_demo_runs(venv)


def test_cargo_package():
    package = ["package", "--locked", "--allow-dirty", "-p", "radiopack"]
    clean("cargo", *package, cwd=ROOT, CARGO_PROFILE_DEV_OPT_LEVEL=0)
