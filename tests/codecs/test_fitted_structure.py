"""Structure that the second revision of fitted describes, held to the size that finding it gives."""

import math

import numpy as np
import pytest

import radiopack
from helpers.fitted_arrays import complex_noise, noise, rotated, switched, uneven_gains
from reference import fitted, frame


def bits(array, **options):
    """Stored for each element, after checking the round trip."""
    chunk = radiopack.encode(array, codec="fitted", **options)
    assert radiopack.decode(chunk).tobytes() == array.tobytes()
    return 8 * len(chunk) / array.size


def first_group_is_direct(array, preset):
    _, layout, _, payload = frame.parse(radiopack.encode(array, codec="fitted", preset=preset))
    reader = frame.Reader(payload)
    header = fitted.read_header(reader, layout)
    layer = fitted.Layer(frame.Reader(reader.take(reader.varint())), header.numbers.kind, header.model)
    return layer.read_side(fitted.groups_of(header)[0]).lowering is not None


def entropy(deviation):
    """Of Gaussian noise that is rounded to whole numbers."""
    return math.log2(deviation * math.sqrt(2 * math.pi * math.e))


@pytest.mark.parametrize("dtype", ["f4", "f8", "c8"])
@pytest.mark.parametrize("steady_axis", [0, 1])
def test_zeros_of_both_signs_cost_little_more_than_one(dtype, steady_axis):
    data = (complex_noise(128, 256) if dtype == "c8" else noise(128, 256)).astype(dtype)
    is_dead = np.broadcast_to(noise(128, 1) > 0.3, data.shape)
    zeros = np.copysign(
        0, data.view(data.real.dtype).take([0, 1], steady_axis).mean(steady_axis, keepdims=True)
    )
    mixed, plain = data.copy(), np.where(is_dead, 0, data)
    np.copyto(mixed.view(zeros.dtype), zeros, where=is_dead[:, :1])
    assert np.signbit(mixed.real[is_dead]).mean() == pytest.approx(0.5, abs=0.2)
    assert bits(mixed) < 1.01 * bits(plain)


def test_zeros_with_random_signs_cost_about_their_bit():
    data, is_dead = noise(128, 256).astype("f4"), noise(128, 1) > 0
    assert bits(data * ~is_dead) < bits(np.where(is_dead, 0, data)) + 1.3 * is_dead.mean()


def test_values_rotated_off_a_grid_cost_only_their_errors():
    data = rotated(128, 256)
    whole = np.rint(data) + 0
    assert bits(whole) < 2 * entropy(300) + 0.3
    assert bits(data) < bits(whole) + 2 * 2.6


@pytest.mark.parametrize("gains", [1, uneven_gains(64, 64)], ids=["rows", "columns"])
@pytest.mark.parametrize("axis", range(3))
def test_a_switched_source_is_followed_along_any_axis(axis, gains):
    """Each line pays for its sky and its source once, and then only for noise."""
    data = np.moveaxis(switched((64, 64), 24, gains), 2, axis).copy()
    ideal = (2 * entropy(1e6) + 22 * entropy(30)) / 24 + np.log2(gains).mean()
    assert bits(data) < ideal + 0.8


@pytest.mark.parametrize("dtype", ["f4", "c8", "i4", "i2"])
def test_noise_is_coded_directly_and_hardly_larger(dtype):
    data = (1000 * (complex_noise(256, 256) if dtype == "c8" else noise(256, 256))).astype(dtype)
    assert bits(data) < 1.01 * bits(data, preset="max")

    assert [first_group_is_direct(data, preset) for preset in ("default", "max")] == [True, False]
