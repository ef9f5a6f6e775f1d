"""Sky models rounded to a tolerance, beside the error-bounded filters SZ, SZ3, ZFP and SPERR.

Each peer gets its best case: chunks split into real and imaginary parts and polarisations, in the best of ten
arrangements, at the loosest setting that keeps the bound. Blocks of zeros and the chunk index are free.
"""

import itertools
import math
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from statistics import geometric_mean

import h5py
import hdf5plugin
import numpy as np

import radiopack
from report import table

# As shares of the RMS, each with its target for the geometric mean of our size over the best peer's.
BOUNDS = {"1e-5": 0.33, "1e-4": 0.47, "1e-3": 0.58}
NEVER_LARGER = ("1e-5", "1e-4")
MOST_GROWTH = 1.03
# Each filter's options, and the settings to try as multiples of the bound. ZFP errs far below its own.
PEERS = {
    "SZ3": (lambda t: hdf5plugin.SZ3(absolute=t), (1, 0.98)),
    "SZ": (lambda t: hdf5plugin.SZ(absolute=t), (1, 0.98)),
    "ZFP": (lambda t: hdf5plugin.Zfp(accuracy=t), (16, 8, 4, 2, 1)),
    "SPERR": (lambda t: hdf5plugin.Sperr(absolute=t, swap=True), (1, 0.98, 0.9)),
}
FORMS = {
    "whole": lambda cube: [cube],
    "stacked": lambda cube: [cube.reshape(-1, cube.shape[2])],
    "flat": lambda cube: [cube.ravel()],
    "sliced": list,
}
ARRANGEMENTS = [*itertools.product([(0, 1, 2), (0, 2, 1)], FORMS), ((1, 0, 2), "whole"), ((1, 2, 0), "whole")]
SMALLEST_BLOCK = 400


def tiles_of(array):
    spans = (
        [slice(at, at + c) for at in range(0, n, c)]
        for n, c in zip(array.data.shape, array.chunks, strict=True)
    )
    return [array.data[tile] for tile in itertools.product(*spans)]


def arranged(tiles, axes, order, form):
    """Real blocks, none all zero, cut from cubes of baseline, time and frequency in this order."""
    names = ("pol", "baseline", "time", "freq")
    standard = [[*axes, *(name for name in names if name not in axes)].index(name) for name in names]
    tiles = [tile.reshape(tile.shape + (1,) * (4 - tile.ndim)).transpose(standard) for tile in tiles]
    cubes = [part.transpose(order) for tile in tiles for pol in tile for part in (pol.real, pol.imag)]
    return [
        np.ascontiguousarray(block.squeeze()) for cube in cubes for block in FORMS[form](cube) if block.any()
    ]


def stored(blocks, options, bound):
    """The bytes of the blocks as one chunk each, or infinity if one comes back outside the bound."""
    sizes = {}
    with h5py.File("memory", "w", driver="core", backing_store=False, rdcc_nbytes=0) as file:
        for key, block in {block.tobytes(): block for block in blocks}.items():
            dataset = file.create_dataset("data", data=block, chunks=block.shape, **options)
            if not np.abs(dataset[()].astype("f8") - block).max() <= bound:
                return math.inf
            sizes[key] = dataset.id.get_storage_size()
            del dataset, file["data"]
    return sum(sizes[block.tobytes()] for block in blocks)


def loosest(name, blocks, bound):
    os.dup2(2, 1)  # Some filters print.
    options, factors = PEERS[name]
    return next(filter(math.isfinite, (stored(blocks, options(n * bound), bound) for n in factors)), math.inf)


def isolated(name, blocks, bound):
    """In a process of its own, since a filter may exit on a shape that it cannot take."""
    if not blocks or blocks[0].size < SMALLEST_BLOCK:
        return math.inf
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        try:
            return pool.submit(loosest, name, blocks, bound).result()
        except (BrokenProcessPool, OSError, RuntimeError, ValueError):
            return math.inf


def peer_size(name, tiles, axes, bound):
    """An array of more than four chunks has its arrangement chosen on the middle one."""
    sample = tiles if len(tiles) <= 4 else [tiles[len(tiles) // 2]]
    size, best = min((isolated(name, arranged(sample, axes, *way), bound), way) for way in ARRANGEMENTS)
    return size if sample is tiles else isolated(name, arranged(tiles, axes, *best), bound)


def our_size(tiles, tolerance):
    return sum(len(radiopack.encode(radiopack.round_to_tolerance(tile, tolerance))) for tile in tiles)


def run(report):
    rows, ratios = [], {label: [] for label in BOUNDS}
    for array in (array for array in report.arrays() if array.name.startswith("model_")):
        tiles, rms = tiles_of(array), math.sqrt(np.mean(abs(array.data.astype("c16")) ** 2))
        rows.append([f"`{array.name}`" + " (simulated)" * array.is_simulated])
        for label in BOUNDS:
            ours = our_size(tiles, float(label) * rms)
            theirs, peer = min(
                (peer_size(name, tiles, array.axes, float(label) * rms), name) for name in PEERS
            )
            ratios[label].append(ours / theirs)
            if label in NEVER_LARGER:
                report.at_most(f"{array.name} at {label}, over {peer}", ours / theirs, 1)
            rows[-1].append(f"{100 * ours / array.data.nbytes:.2f}%, {ours / theirs:.2f} of {peer}")
        # Each step from 1e-7 to 0.1 of the RMS, against the smallest size of any finer one.
        sizes = np.array([our_size(tiles, rms * 2.0**power) for power in range(-23, -2)])
        growth = max(sizes / np.minimum.accumulate(sizes))
        report.at_most(f"{array.name}, growth with a looser tolerance", growth, MOST_GROWTH, ".3f")
    means = {label: geometric_mean(found) for label, found in ratios.items()}
    for label, mean in means.items():
        report.at_most(f"mean size at {label}, over the best peer's", mean, BOUNDS[label], ".3f")
    rows.append(["geometric mean", *(f"{mean:.2f} of the best" for mean in means.values())])
    report.publish("tolerance", table(["tolerance / RMS", *BOUNDS], rows))
