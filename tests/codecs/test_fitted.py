"""The fitted codec's format: the reference decoder against the real encoder."""

import numpy as np
import pytest

import radiopack
from helpers.fitted_arrays import ARRAYS, complex_noise, direct_arrays, fringes, noise, salted
from helpers.reach import decode_every_feature
from helpers.word_arrays import TYPES, surface
from reference import frame


def pack(array, **options):
    chunk = radiopack.encode(array, codec="fitted", **options)
    assert radiopack.describe(chunk).codec == "fitted"
    assert radiopack.decode(chunk).tobytes() == array.tobytes()
    return chunk


def test_the_format_page_is_enough_for_every_feature():
    arrays = ARRAYS | {f"direct-{name}": direct_arrays(2560)[name] for name in ("overflowing-guess", "grids")}
    arrays["four-sets-of-states"] = noise(16, 2100).astype("f4")
    decoded = decode_every_feature("fitted", {name: pack(array) for name, array in arrays.items()})
    assert [name for name, array in arrays.items() if decoded[name] != array.tobytes()] == []


@pytest.mark.parametrize("dtype", TYPES)
def test_the_format_page_is_enough_for_every_type(dtype):
    array = surface(dtype, (3, 11, 29))
    assert frame.decode(pack(array)) == array.tobytes()


@pytest.mark.parametrize("predictor", radiopack.codecs()["fitted"])
@pytest.mark.parametrize("preset", ["default", "max"])
def test_the_format_page_is_enough_for_every_predictor(preset, predictor):
    array = salted((3 + fringes(2, 19, 23)).astype(np.complex64))
    assert frame.decode(pack(array, preset=preset, predictor=predictor)) == array.tobytes()


@pytest.mark.parametrize("shape", [(13, 19), (3, 11, 29), (64, 64)])
@pytest.mark.parametrize("flagged_rows", [0, 1])
def test_idle_lanes_do_not_set_the_first_level(shape, flagged_rows):
    array = surface("f8", shape)
    array[..., :flagged_rows, :] = 0
    assert len(pack(array)) < 0.9 * array.nbytes


@pytest.mark.parametrize("seed", range(120))
def test_extreme_values_among_noise_come_back(seed):
    """So few of them that groups stay direct, and so close together that guesses overflow."""
    rng = np.random.default_rng(seed)
    dtype = np.dtype(["f4", "c8", "i4", "f8"][seed % 4])
    draw = complex_noise if dtype.kind == "c" else noise
    values = rng.choice([0, 50]) * draw(32, 1) + draw(32, 2048)
    if dtype.kind == "i":
        values, extremes = values * 2.0 ** rng.integers(3, 24), [-(2**31), 2**31 - 1, 0, 2**30]
    else:
        limits = np.finfo(dtype)
        values = values * 2.0 ** int(rng.choice([0, 0, limits.minexp, limits.minexp + 20, limits.maxexp - 9]))
        extremes = [limits.max, limits.min, limits.tiny, limits.smallest_subnormal, 0.0, -0.0]
        extremes += [np.inf, -np.inf, np.nan] * (seed % 3 == 0)
    array = values.astype(dtype)
    numbers = array.view(array.real.dtype)
    for _ in range(rng.integers(1, 4)):
        end = rng.choice([numbers.shape[1], rng.integers(8, numbers.shape[1])])
        numbers[rng.integers(32), end - rng.integers(1, 8, 4)] = rng.choice(extremes, 4)
    assert radiopack.decode(radiopack.encode(array, codec="fitted")).tobytes() == array.tobytes()
