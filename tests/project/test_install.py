"""The ways to install, each from scratch and outside the checkout."""

import shutil
import sys
import zipfile

import pytest

from helpers.hosts import ROOT, run

pytestmark = pytest.mark.slow

TARGET = ROOT / "target" / "install"


def clean(*command, **options):
    """Without this checkout's package and plugin. The builds share their compiled dependencies."""
    unset = {"PYTHONPATH": None, "HDF5_PLUGIN_PATH": None}
    return run(*command, timeout=900, CARGO_TARGET_DIR=TARGET, **unset, **options)


@pytest.fixture
def venv(tmp_path):
    # Cargo goes by file times, which an archive fixes, and would take another test's build for this one's.
    for fingerprint in TARGET.glob("*/.fingerprint/radiopack-*"):
        shutil.rmtree(fingerprint)
    clean(sys.executable, "-m", "venv", tmp_path / "venv")
    return tmp_path / "venv"


def assert_the_demo_runs(venv):
    assert "every bit" in clean(venv / "bin/radiopack", "demo", cwd=venv).stdout
    assert clean(venv / "bin/radiopack", "plugin-path", cwd=venv).stdout.startswith(str(venv))


def test_a_wheel_from_the_source_package(tmp_path, venv):
    clean(sys.executable, "-m", "maturin", "sdist", "--out", tmp_path, cwd=ROOT)
    clean(venv / "bin/pip", "wheel", "--no-deps", *tmp_path.glob("*.tar.gz"), cwd=tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    names = {name.rpartition("/")[2] for name in zipfile.ZipFile(wheel).namelist()}
    assert {"py.typed", "LICENSE-MIT", "LICENSE-APACHE"} <= names
    clean(venv / "bin/pip", "install", "--no-compile", wheel, cwd=tmp_path)
    assert_the_demo_runs(venv)


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="not a git checkout")
def test_pip_from_a_git_url(tmp_path, venv):
    clean(venv / "bin/pip", "install", "--no-compile", "--no-cache-dir", f"git+{ROOT.as_uri()}", cwd=tmp_path)
    assert_the_demo_runs(venv)


def test_cargo_package():
    clean(
        "cargo",
        "package",
        "--locked",
        "--allow-dirty",
        "-p",
        "radiopack",
        cwd=ROOT,
        CARGO_PROFILE_DEV_OPT_LEVEL=0,
    )
