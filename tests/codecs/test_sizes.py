"""The stored sizes of the simulated arrays: under their targets, and close to those in sizes.tsv.

After a change that is meant to alter them, `python -m pytest tests/codecs/test_sizes.py --record-sizes`
rewrites that file.
"""

import csv
import itertools
from functools import cache
from pathlib import Path
from statistics import geometric_mean

import h5py
import pytest

import radiopack
from arrays import MIB, simulated
from simulate import ARRAYS
from targets import BEST_PEER, BITSHUFFLE_LZ4, CASACORE, SETTINGS
from timing import through_hdf5

RECORD = Path(__file__).parents[1] / "sizes.tsv"
SLACK = 0.01
# In % of the input, as `make bench` measures them.
PEERS = {
    name: dict(zip((BITSHUFFLE_LZ4, BEST_PEER, CASACORE), sizes, strict=False))
    for name, sizes in {
        "sine": (81.26, 24.96, 24.96),
        "model_wide": (76.13, 24.92, 24.92),
        "model_stokes_i": (55.02, 7.84, 7.84),
        "gaussian": (90.97, 83.04, 84.06),
        "chime_int": (54.53, 50.64),
        "chime_int_rounded": (24.89, 21.54),
        "chime_float": (69.70, 66.63),
        "chime_float_rounded": (26.69, 24.57),
        "kat7": (91.65, 75.59),
        "fast_spec": (86.35, 77.58),
        "fast_psr": (71.97, 53.64),
    }.items()
}
SLOW = {"max": ("sine", "model_wide", "gaussian", "chime_int_rounded")}
CASES = [
    (name, array)
    for name, setting in SETTINGS.items()
    for array in SLOW.get(name, ARRAYS if setting.each else setting.named)
]


def size_of(data, chunks, **options):
    """In % of the input. The round trip is checked too."""
    return through_hdf5(data, chunks, radiopack.Filter(**options)).size


@cache
def stored(name, array):
    return size_of(simulated(array).data, simulated(array).chunks, **SETTINGS[name].options)


@pytest.fixture(scope="module")
def recorded(request):
    if request.config.getoption("--record-sizes"):
        rows = (f"{name}\t{array}\t{stored(name, array):.3f}\n" for name, array in CASES)
        RECORD.write_text("setting\tarray\tsize\n" + "".join(rows))
    rows = csv.DictReader(RECORD.read_text().splitlines(), delimiter="\t")
    return {(row["setting"], row["array"]): float(row["size"]) for row in rows}


@pytest.mark.parametrize(("name", "array"), CASES)
def test_a_size_meets_its_target(name, array):
    setting = SETTINGS[name]
    assert stored(name, array) <= setting.named.get(array, setting.each) * PEERS[array][setting.against]


@pytest.mark.parametrize(("name", "array"), CASES)
def test_a_size_is_as_recorded(name, array, recorded):
    assert stored(name, array) == pytest.approx(recorded[name, array], rel=SLACK)


def test_fast_is_smaller_than_bitshuffle_on_average():
    ratios = [stored("fast", array) / PEERS[array][BITSHUFFLE_LZ4] for array in ARRAYS]
    assert geometric_mean(ratios) <= SETTINGS["fast"].mean["all"]


OTHERS = (
    "sine",
    "model_wide",
    "model_stokes_i",
    "chime_int_rounded",
    "chime_float",
    "kat7",
    "fast_spec",
    "fast_psr",
)


@pytest.fixture(scope="module", params=OTHERS)
def other(request):
    """A few chunks of an array with another seed."""
    return simulated(request.param, seed=7).corner(2 * MIB)


def sizes_beside_bitshuffle(data, chunks):
    """The default preset's size and Bitshuffle's, once it and `fast` have been held against that."""
    bitshuffle, default = size_of(data, chunks, codec="bitshuffle"), size_of(data, chunks)
    assert size_of(data, chunks, preset="fast") <= 1.02 * bitshuffle
    assert default < bitshuffle
    return default, bitshuffle


def test_another_seed_stays_small(other):
    usual = simulated(other.name).corner(2 * MIB)
    assert sizes_beside_bitshuffle(other.data, other.chunks)[0] <= 1.25 * size_of(usual.data, usual.chunks)


def test_transposed_copies_stay_small(other):
    usual = size_of(other.data, other.chunks)
    # A trailing axis of real and imaginary parts stays last, as in every telescope's files.
    free = len(other.axes) - (other.axes[-1] == "complex")
    for order in list(itertools.permutations(range(free)))[1 :: 1 if free < 4 else 4]:
        order = (*order, *range(free, other.data.ndim))
        data, chunks = other.data.transpose(order).copy(), tuple(other.chunks[axis] for axis in order)
        assert sizes_beside_bitshuffle(data, chunks)[0] <= 1.05 * usual, order


def chunkings(data):
    with h5py.File("memory", "w", driver="core", backing_store=False) as file:
        guess = file.create_dataset("data", data.shape, data.dtype, chunks=True).chunks
    yield "h5py's guess", guess
    yield "whole", data.shape
    yield "uneven", tuple(length if length < 8 else length // 3 + 1 for length in data.shape)
    if data.ndim > 2:
        yield "slices", (1, *data.shape[1:])


def test_other_chunks_keep_half_the_lead_over_bitshuffle(other):
    usual = size_of(other.data, other.chunks)
    for name, chunks in chunkings(other.data):
        size, bitshuffle = sizes_beside_bitshuffle(other.data, chunks)
        assert size <= (1.05 * usual if name == "whole" else (usual + bitshuffle) / 2), name
