"""The presets at each vector level that this CPU has."""

import os
from functools import partial

import numpy as np

import radiopack
from arrays import MIB
from peers import BITSHUFFLE
from report import cpu_info, has_avx512, table
from targets import PRESETS, label
from timing import least, processes, through_hdf5

SAMPLE_BYTES = 4 * MIB


def levels():
    """Widest first. On ARM, `sse4` stands for NEON."""
    return ["avx512"] * has_avx512() + ["avx2"] * ("avx2" in cpu_info("flags").split()) + ["sse4"]


def cap(level):
    os.environ["RADIOPACK_SIMD"] = level


def pace(array, preset):
    """A preset's write and read speed, with Bitshuffle = 1."""
    settings = {"ours": radiopack.Filter(preset), "peer": BITSHUFFLE}
    trials = {name: partial(through_hdf5, array.data, array.chunks, o) for name, o in settings.items()}
    best = least(trials, rounds=3, patience=0.15)
    return best["peer"][1:] / best["ours"][1:]


def run(report):
    arrays, rows = [array.corner(SAMPLE_BYTES) for array in report.arrays()], []
    for level in levels():
        with processes(1, cap, level) as pool:
            paces = [[pool.apply(pace, (array, preset)) for preset in PRESETS] for array in arrays]
        means = np.exp(np.log(paces).mean(axis=0))
        rows.append([f"`{level}`", *(f"{write:.2f} / {read:.2f}" for write, read in means)])
    header = ["`RADIOPACK_SIMD`", *(f"{label(preset)}, write / read" for preset in PRESETS)]
    report.publish("simd", table(header, rows))
