"""`radiopack.read` and `radiopack.write` on two cores, beside h5py with the same filter."""

import os
from functools import partial

import h5py
import numpy as np

import radiopack
from arrays import MIB, simulated
from report import table
from timing import assert_same_bits, least, timed

TARGET = 1.5
DATASET_BYTES = 64 * MIB
NAMES = ("chime_float", "chime_int", "model_wide")
FILTERS = {
    "`default`": radiopack.Filter(),
    "`fast`": radiopack.Filter("fast"),
    "`default`, rounded": radiopack.Filter(fraction=1e-3, samples=1e6),
}


def trip(data, chunks, settings, write, read):
    """The seconds to write and to read, in a file that stays in memory."""
    memory = dict(driver="core", backing_store=False, block_size=2 * data.nbytes + MIB, rdcc_nbytes=0)
    with h5py.File("memory", "w", **memory) as file:
        dataset = file.create_dataset("data", data.shape, data.dtype, chunks=chunks, **settings)
        # This touches the file's pages, which would otherwise count against the write.
        file.flush()
        writing, _ = timed(write, dataset, data)
        file.flush()
        image = file.id.get_file_image()
    with h5py.File(h5py.h5f.open_file_image(image)) as file:
        reading, back = timed(read, file["data"])
        assert_same_bits(back, file["data"][()] if settings.fraction else data)
    return writing, reading


def speedups(array, settings):
    data = np.concatenate([array.data] * max(1, DATASET_BYTES // array.data.nbytes))
    ways = {
        "h5py": (lambda dataset, data: dataset.__setitem__((), data), lambda dataset: dataset[()]),
        "ours": (partial(radiopack.write, threads=2), partial(radiopack.read, threads=2)),
    }
    trials = {name: partial(trip, data, array.chunks, settings, *way) for name, way in ways.items()}
    seconds = least(trials, rounds=5, patience=1.5)
    return seconds["h5py"] / seconds["ours"]


def run(report):
    if (os.cpu_count() or 1) < 2:
        return report.show("cores", "This machine has only one core.")
    rows = []
    for label, settings in FILTERS.items():
        rows.append([label])
        for name in NAMES:
            ratios = zip(("write", "read"), speedups(simulated(name), settings), strict=True)
            cells = (report.at_least(f"two cores, {label}, {name}, {way}", r, TARGET) for way, r in ratios)
            rows[-1].append(" / ".join(cells))
    header = ["write / read on two cores, h5py = 1", *(f"`{name}`" for name in NAMES)]
    report.publish("cores", table(header, rows))
