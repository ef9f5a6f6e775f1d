"""Simulated arrays of the kinds that files hold beside their visibilities, against general filters."""

import sys
from functools import partial

import hdf5plugin
import numpy as np

import radiopack
from peers import BITSHUFFLE
from report import ROOT, table
from timing import best_trips, through_hdf5

sys.path.append(str(ROOT / "tests"))
from helpers import companions

PEERS = {
    "gzip": dict(compression="gzip"),
    "shuffle + gzip": dict(compression="gzip", shuffle=True),
    "Zstd": hdf5plugin.Zstd(clevel=3),
    "Blosc2": hdf5plugin.Blosc2(cname="zstd", clevel=5),
}
SIZE, WRITE, READ = 1.02, 0.15, 0.3


def arrays(rng):
    """Each is one chunk of about 1 MiB."""
    return {
        "4+4-bit voltages": companions.voltages(rng, (512, 2048), 4, 1.2),
        "flags": companions.flags(rng, 256, 1024),
        "weights": (rng.binomial(27, 0.9, (64, 1024, 4)) / 27).astype("f4"),
        "uvw, repeated": np.tile(rng.normal(0, 300, (1035, 3)), (40, 1)),
        "a table of measurements": companions.measured_table(rng, 40_000),
        "scaled counts": companions.scaled_counts(rng, 256, 1024)[1],
    }


def row(report, name, data):
    filters = {"ours": radiopack.Filter(), "Bitshuffle": BITSHUFFLE, **PEERS}
    trips = best_trips({key: partial(through_hdf5, data, data.shape, f) for key, f in filters.items()})
    ours, yardstick, best = trips["ours"], trips["Bitshuffle"], min(PEERS, key=lambda key: trips[key].size)
    report.at_most(f"{name}, size over {best}", ours.size / trips[best].size, SIZE)
    write = report.at_least(f"{name}, write", yardstick.write / ours.write, WRITE)
    read = report.at_least(f"{name}, read", yardstick.read / ours.read, READ)
    return [name, f"{trips[best].size:.2f}%", f"{ours.size:.2f}%", f"{write} / {read}"]


def run(report):
    rows = (row(report, *named) for named in arrays(np.random.default_rng(0)).items())
    report.publish("companions", table(["", "best peer", "`default`", "write / read"], rows))
