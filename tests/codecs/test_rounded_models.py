"""The search on simulated sky models that were rounded to a grid."""

import numpy as np
import pytest

from helpers.hosts import assert_same_bits, read
from radiopack import decode, encode, round_to_tolerance


def sky_model(seed):
    """Point sources on baselines of every length, with a random shape, axis order and type."""
    rng = np.random.default_rng(seed)
    baselines, times, channels = rng.integers([4, 12, 32], [16, 48, 96])
    lengths = rng.uniform(2, 60, (baselines, 1, 1)) * np.linspace(1, 1.1, channels)
    angles = rng.uniform(0, 6, (baselines, 1, 1)) + 0.002 * np.arange(times)[:, None]
    sources = rng.uniform([0.1, 0, 0], [1, 0.3, 6], (rng.integers(3, 30), 3))
    vis = sum(
        flux * np.exp(2j * np.pi * lengths * away * np.cos(angles - way)) for flux, away, way in sources
    )
    return np.ascontiguousarray(vis.transpose(rng.permutation(3)), rng.choice(["c8", "c16"]))


def grids(model, powers):
    rms = np.sqrt(np.mean(abs(model) ** 2))
    return [round_to_tolerance(model, rms * 2.0**power) for power in powers]


def assert_sizes_fall(model):
    sizes = np.array([len(encode(rounded)) for rounded in grids(model, range(-22, -1))])
    assert (sizes <= 1.03 * np.minimum.accumulate(sizes)).all(), sizes.tolist()


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("part", [np.asarray, np.real, np.abs])
def test_a_coarser_grid_is_never_much_larger(seed, part):
    assert_sizes_fall(part(sky_model(seed)))


def test_nor_on_a_public_model_that_packs_to_almost_nothing(shared):
    assert_sizes_fall(read(shared / "data/arrays/model_pyuvsim_c64.h5"))


@pytest.mark.parametrize("seed", range(2))
def test_max_is_no_larger_and_both_keep_every_bit(seed):
    for rounded in grids(sky_model(seed), (-14, -9, -3)):
        default, best = encode(rounded), encode(rounded, "max")
        assert len(best) <= len(default)
        assert_same_bits(decode(default), rounded)
        assert_same_bits(decode(best), rounded)
