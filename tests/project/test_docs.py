"""Runs the code samples of each page, in order, in one folder, and follows the manual's links."""

import os
import re
import shlex
import shutil
import sys

import h5py
import netCDF4
import numpy as np
import pytest
from astropy.io import fits

import radiopack
from helpers.hosts import ROOT, assert_filtered, compile_c, run_python, signal
from helpers.manual import BLOCK, PAGES, RECIPES, samples, statement
from radiopack.demo import simulate


def write_inputs(folder):
    """The simulated files that the samples start from."""
    with h5py.File(folder / "in.h5", "w") as file:
        file.create_dataset("vis", data=simulate.correlator(16, 4, 128, 8e6), chunks=(2, 136, 128))

    # Deflated, which is the case that nccopy gets wrong.
    with netCDF4.Dataset(folder / "in.nc", "w") as file:
        axes = [file.createDimension(name, 128) for name in ("time", "freq")]
        file.createVariable("power", "f4", axes, zlib=True)[...] = signal((128, 128))

    nibbles = np.random.default_rng(0).binomial(15, 0.5, (4, 256, 2, 64)).astype("u1")
    packed = (nibbles[..., ::2] << 4 | nibbles[..., 1::2]).reshape(4, -1)
    rows = np.rec.fromarrays([np.arange(4.0), packed], [("OFFS_SUB", "f8"), ("DATA", "u1", 16384)])
    subint = fits.BinTableHDU(rows)
    subint.header.update(EXTNAME="SUBINT", NSBLK=256, NPOL=2, NCHAN=64, NBITS=4)
    fits.HDUList([fits.PrimaryHDU(), subint]).writeto(folder / "obs.fits")
    (folder / "archive").mkdir()
    shutil.copy(folder / "obs.fits", folder / "archive")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if page != RECIPES and any(samples(page))], ids=lambda page: page.name
)
def test_samples_run(page, tmp_path, prefix):
    write_inputs(tmp_path)
    tools = tmp_path / ".bin"
    tools.mkdir()
    (tools / "radiopack").write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m radiopack "$@"\n')
    (tools / "radiopack").chmod(0o755)

    steps = ["import subprocess", "page = {'__name__': '__main__'}"]
    for language, line, code in samples(page):
        if language == "python":
            steps.append(statement(page, line, code))
            continue
        if language == "c":
            (tools / "sample.c").write_text(code)
            code = shlex.quote(str(compile_c(tools / "sample.c", tools / f"line{line}", prefix, "radiopack")))
        steps.append(f"subprocess.run(['bash', '-euo', 'pipefail', '-c', {code!r}], check=True)")
    search = os.pathsep.join([str(tools), os.environ["PATH"]])
    done = run_python("\n".join(steps), cwd=tmp_path, timeout=300, PATH=search, HDF5_PLUGIN_PATH=None)
    # h5repack exits with 0 when the filter refuses.
    assert not re.search("^radiopack: ", done.stderr, re.M), done.stderr


def test_the_h5py_calls_of_the_caput_recipe(tmp_path):
    """caput cannot be installed from PyPI. It hands these three settings of a dataset back to h5py."""
    with h5py.File(tmp_path / "chime.h5", "w") as file:
        vis = file.create_dataset("vis", data=signal((8, 10, 256), "c8"), **radiopack.Filter())
        copied = {name: getattr(vis, name) for name in ("chunks", "compression", "compression_opts")}
        # Older releases of h5py report no filter.
        if vis.compression is not None:
            with pytest.raises(ValueError, match='"unknown" is unavailable'):
                file.create_dataset("refused", data=vis, **copied)
        copied["compression"] = radiopack.FILTER_ID
        assert_filtered(file.create_dataset("again", data=vis, **copied))


def prose(page):
    return BLOCK.sub("", page.read_text())


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)(?:#([^)\s]+))?\)", prose(page)):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{path}#{anchor}")
    assert not broken


def test_the_changelog_and_citation_name_this_version():
    assert f"\n## {radiopack.__version__} (" in (ROOT / "CHANGELOG.md").read_text()
    assert f"\nversion: {radiopack.__version__}\n" in (ROOT / "CITATION.cff").read_text()
