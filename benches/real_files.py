"""What `convert` does to the size of whole files, beside the same with standard filters."""

import tempfile
from pathlib import Path

import h5py

import radiopack
from report import table

WAYS = {
    "gzip": dict(filter="gzip"),
    "Bitshuffle": dict(filter="bitshuffle"),
    "`default`": {},
    "`--chunks bulk`": dict(chunks="bulk"),
}


def sizes(source, target):
    """Of the file as it is, and converted in each way."""
    results = (radiopack.convert(source, target, overwrite=True, **options) for options in WAYS.values())
    return [source.stat().st_size, *(result.files[0].target_bytes for result in results)]


def row(name, before, *after):
    return [name, f"{before / 1000:,.0f}", *(f"{100 * size / before:.1f}" for size in after)]


def run(report):
    sources = [path for path in report.real_files if path.is_file() and h5py.is_hdf5(path)]
    if not sources:
        return report.show("files", "Give a folder of HDF5 files with --files.")
    with tempfile.TemporaryDirectory() as folder:
        found = {f"`{path.name}`": sizes(path, Path(folder, "target.h5")) for path in sources}
    found["together"] = [sum(column) for column in zip(*found.values(), strict=True)]
    header = ["% of the file as published", "kB", *WAYS]
    report.publish("files", table(header, (row(name, *figures) for name, figures in found.items())))
