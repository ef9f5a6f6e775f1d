"""Runs docs/recipes.md with the telescopes' real readers, and checks the errors that the manual quotes.

katdal holds other packages back, so the readers get an environment of their own. It borrows the radiopack
under test, and so compiles nothing.
"""

import importlib.metadata
import os
import sys
from pathlib import Path

import pytest

import radiopack
from helpers.hosts import ROOT, run
from helpers.manual import RECIPES, samples, statement

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.version_info < (3, 11), reason="xradio needs Python 3.11"),
]

VENV = ROOT / "target" / "recipes"
READERS = ["blimpy", "setuptools<81", "h5netcdf", "katdal", "pyuvdata", "tables", "xradio[casacore]"]
OFFLINE = """
from astropy.utils import data, iers
iers.conf.auto_download = data.conf.allow_internet = False
"""


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Runs a script among the readers, in one folder, which starts with the recipes' inputs."""
    package = importlib.metadata.distribution("radiopack")
    needs = [line for line in package.requires if "extra ==" not in line]
    run(sys.executable, "-m", "venv", VENV, timeout=900)
    run(VENV / "bin/pip", "install", "--no-compile", *needs, *READERS, timeout=1800, PYTHONPATH=None)

    # Zarr finds its codecs through the package's metadata.
    borrowed, folder = tmp_path_factory.mktemp("borrowed"), tmp_path_factory.mktemp("recipes")
    metadata = next(file.locate() for file in package.files if file.name == "METADATA")
    for path in (Path(radiopack.__file__).parent, Path(metadata).parent):
        (borrowed / path.name).symlink_to(path)
    search = os.pathsep.join(map(str, [borrowed, ROOT / "benches", ROOT / "tests", Path(__file__).parent]))

    def python(script, check=True):
        variables = {"PYTHONPATH": search, "HDF5_PLUGIN_PATH": None}
        return run(
            VENV / "bin/python", "-c", OFFLINE + script, check=check, cwd=folder, timeout=900, **variables
        )

    python("import recipe_files; recipe_files.write()")
    return python


@pytest.fixture(scope="module")
def recipes(python):
    """One process runs the recipes and compares their results, since it holds their variables."""
    steps = [statement(RECIPES, line, code) for _, line, code in samples(RECIPES)]
    script = ["page = {}", *steps, "import recipe_files", "recipe_files.check(page)"]
    return python("\n".join(script), check=False)


def test_the_recipes_keep_every_bit(recipes):
    assert recipes.returncode == 0, recipes.stderr


@pytest.mark.parametrize(
    ("script", "error"),
    [
        (
            "import blimpy; blimpy.Waterfall('scan-packed.h5')",
            "examine_h5: HDF5 Time-dimension data corruption",
        ),
        ("import katdal; katdal.open('meerkat-packed.h5', band='l').vis[0]", "Can't synchronously read data"),
        (
            "import tables; tables.open_file('packed.nc').root.power[...]",
            "Internal error reading the elements",
        ),
    ],
    ids=["blimpy", "katdal", "PyTables"],
)
def test_the_errors_without_the_plugin_are_as_quoted(python, recipes, script, error):
    done = python(script, check=False)
    assert done.returncode and error in done.stdout + done.stderr
    assert error in (ROOT / "docs/hdf5.md").read_text()


def test_xarray_needs_drop_encoding(python, recipes):
    script = "xarray.open_dataset('packed.nc', engine='h5netcdf').to_netcdf('refused.nc', engine='h5netcdf')"
    error = 'Compression filter "unknown" is unavailable'
    assert error in python(f"import radiopack, xarray; {script}", check=False).stderr
    assert error in RECIPES.read_text()
