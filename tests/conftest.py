"""Fixtures for every test."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

import radiopack
from helpers.hosts import ROOT, run

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data beside the checkout, which is no part of the repository."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("no real data: ../shared/data is not there")
    return folder


@pytest.fixture(scope="session")
def plugin_env():
    """The environment in which another program finds the plugin."""
    return os.environ | {"HDF5_PLUGIN_PATH": radiopack.plugin_path()}


@pytest.fixture(scope="session")
def prefix(tmp_path_factory):
    """A folder that `make install` has filled, from the library under test."""
    folder = tmp_path_factory.mktemp("prefix")
    (library,) = Path(radiopack.plugin_path()).glob("lib*.so")
    run("make", "install", f"PREFIX={folder}", f"LIBRARY={library}", cwd=ROOT)
    return folder


def pytest_addoption(parser):
    parser.addoption("--record-sizes", action="store_true", help="rewrite tests/sizes.tsv")
