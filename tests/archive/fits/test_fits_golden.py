"""The stored format stays readable: frozen files of simulated data, which are never rewritten.

Between them they hold packed and unpacked samples in both bit orders, records, a stack, an escaped name and a
cut image.
"""

import hashlib
import json
from pathlib import Path

import h5py
import numpy as np
import pytest

import radiopack
from helpers import fits_files as make

FOLDER = Path(__file__).parent / "golden"
# The digests of the file and of its original.
FROZEN = {
    "v1-simulated.fits.h5": ("0341a7b74762572542a70b6c", "fe3b27f2881354fca6c9b558"),
    "v1-simulated.fil.h5": ("ab78f563e6d9b08cd8cea7ed", "989418ec806f61f9ede4955d"),
}


def digest(data):
    return hashlib.sha256(data).hexdigest()[:24]


def restored_by_the_book(path):
    """From "The stored format" in docs/fits.md alone."""

    def stream(dataset):
        values = np.empty(dataset.shape, dataset.dtype)
        dataset.id.read(h5py.h5s.ALL, h5py.h5s.ALL, values, dataset.id.get_type())
        if dataset.attrs.get("samples_per_element") == 1:
            values = make.packed(
                values.ravel(), dataset.attrs["sample_bits"], dataset.attrs["sample_order"].decode()
            )
        return bytearray(values.tobytes())

    streams, out = {}, bytearray()
    with h5py.File(path) as file:
        for rows, fields in json.loads(file["_map"][...].tobytes()):
            for name, count in fields * rows:
                if name not in streams:
                    streams[name] = stream(file[name])
                out += streams[name][:count]
                del streams[name][:count]
        assert not any(streams.values())
        assert (file.attrs["bytes"], file.attrs["sha256"].decode()) == (
            len(out),
            hashlib.sha256(out).hexdigest(),
        )
    return bytes(out)


@pytest.mark.parametrize("name", FROZEN)
def test_frozen_files_restore_and_new_ones_keep_the_format(tmp_path, name):
    radiopack.restore(FOLDER / name, tmp_path / "back")
    original = (tmp_path / "back").read_bytes()
    assert (digest((FOLDER / name).read_bytes()), digest(original)) == FROZEN[name]
    for path in (FOLDER / name, make.round_trip(tmp_path, original)):
        assert digest(restored_by_the_book(path)) == FROZEN[name][1]
