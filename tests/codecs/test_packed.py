"""The packed codec and the fast preset."""

import h5py
import hdf5plugin
import numpy as np
import pytest

import radiopack
from helpers.word_arrays import TYPES, surface
from reference import frame


def packed_size(array):
    """The length of the array's chunk, which both decoders must read back."""
    chunk = radiopack.encode(array, codec="packed")
    assert radiopack.describe(chunk).codec == "packed"
    assert frame.decode(chunk) == radiopack.decode(chunk).tobytes() == array.tobytes()
    return len(chunk)


def bitshuffle_size(array):
    with h5py.File("memory", "w", driver="core", backing_store=False) as file:
        dataset = file.create_dataset("d", data=array, chunks=array.shape, **hdf5plugin.Bitshuffle())
        return dataset.id.get_storage_size()


def noise(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("shape", [(2501,), (37, 67), (9, 41, 5)])
def test_the_format_page_is_enough_to_decode(dtype, shape):
    packed_size(surface(dtype, shape))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_rounded_noise_costs_about_its_bits(dtype):
    steps = np.rint(10 * noise(8000))
    assert np.signbit(steps[steps == 0]).any()
    assert packed_size((steps / 64).astype(dtype)) < 1.1 * steps.size


def test_a_value_off_the_grid_is_kept():
    for stray in (np.nan, np.inf, 1e-42, 0.1, 1e30):
        array = np.rint(100 * noise(3000)).astype("f4")
        array[1234] = stray
        packed_size(array)


def test_interleaved_scales_do_not_mix():
    array = (noise((2048, 4)) * [2**20, 2**4, 2**4, 0]).astype("i4")
    assert packed_size(array) < 2048 * (24 + 8 + 8) / 8


def test_equal_polarisations_are_stored_once():
    array = np.zeros((1024, 4), "c8")
    array[:, 0] = array[:, 3] = noise(2048).astype("f4").view("c8")
    assert packed_size(array) < 0.27 * array.nbytes


def test_two_axes_predict_together():
    array = (2**20 * noise((40, 1)) + 2**20 * noise((1, 256), seed=1)).astype("i4")
    assert packed_size(array) < 0.25 * array.nbytes


def test_repeats_go_to_bitshuffle():
    array = np.tile(noise(80).astype("f4"), 2000)
    assert radiopack.describe(radiopack.encode(array, preset="fast")).codec == "bitshuffle"


def test_a_type_that_it_does_not_suit_falls_back():
    array = (np.arange(3000) // 300).astype("u1").view("V3")
    assert radiopack.encode(array, codec="packed") == radiopack.encode(array)
    assert radiopack.describe(radiopack.encode(array, "fast", codec="packed")).codec == "bitshuffle"


def test_fast_is_no_larger_than_bitshuffle_in_any_axis_order(shared):
    for path in sorted((shared / "data" / "arrays").glob("*.h5")):
        with h5py.File(path) as file:
            array = file["data"][tuple(slice(n) for n in file["data"].attrs["chunks"])]
        for view in (array, array.T, np.moveaxis(array, 0, -1)):
            chunk = np.ascontiguousarray(view)
            assert len(radiopack.encode(chunk, preset="fast")) <= 1.02 * bitshuffle_size(chunk), path.stem
