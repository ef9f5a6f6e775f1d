"""The sisco codec: its format, its search, and the paper's figures."""

import itertools

import numpy as np
import pytest

import radiopack
from reference import frame

PREDICTORS = ["none", "previous", "linear", "quadratic", "cubic", "mean2", "linear3", "quadratic4", "mixed"]


def fringes(times, channels, dtype="c8"):
    """Simulated visibilities of one source."""
    time, channel = np.ogrid[:times, :channels]
    return np.exp(1j * (0.132 * time + 0.173 * channel)).astype(dtype)


def pack(data, predictor=None):
    chunk = radiopack.encode(data, codec="sisco", predictor=predictor)
    assert radiopack.describe(chunk).codec == "sisco"
    assert radiopack.decode(chunk).tobytes() == data.tobytes()
    return chunk


@pytest.mark.parametrize("predictor", [*PREDICTORS, None])
@pytest.mark.parametrize("dtype", ["<c8", ">c16"])
def test_the_reference_decoder_agrees(dtype, predictor):
    data = np.stack([fringes(17, 31), 1e-3 * fringes(17, 31), np.zeros((17, 31))], 1).astype(dtype)
    specials = [np.nan, np.inf, -np.inf, 0.0, -0.0, 1e-42, -1e-310, 3e38, -1e-37, 120.0, -250.0]
    places = np.random.default_rng(1).choice(data.size, 6 * len(specials), replace=False)
    data.flat[places] = specials * 6
    assert frame.decode(pack(data, predictor)) == data.tobytes()


def test_the_reference_decoder_agrees_on_one_axis_in_uneven_tiles():
    data = fringes(1, 2**17 + 1).real.ravel()
    assert frame.decode(pack(data, "linear")) == data.tobytes()


@pytest.mark.parametrize("predictor", PREDICTORS)
def test_axes_shorter_than_the_polynomial(predictor):
    for shape in itertools.product([2, 3, 4], repeat=2):
        pack(np.broadcast_to(fringes(*shape), (200, *shape)).copy(), predictor)


def test_higher_orders_follow_a_fringe_better_and_the_search_finds_the_best():
    data = fringes(128, 128)
    sizes = {predictor: len(pack(data, predictor)) for predictor in PREDICTORS}
    assert sizes["none"] > sizes["previous"] > sizes["linear"] > sizes["quadratic"]
    assert len(pack(data)) <= 1.02 * min(sizes.values()) < 0.3 * data.nbytes


def test_time_and_frequency_are_found_in_any_order():
    gains = np.random.default_rng(2).normal(size=(20, 1, 1))
    data = (gains * fringes(48, 64, "c16")).astype("c8")
    sizes = [len(pack(data.transpose(order).copy())) for order in itertools.permutations(range(3))]
    assert max(sizes) < 1.1 * min(sizes) < 0.4 * data.nbytes


def test_noise_is_left_unpredicted():
    data = np.random.default_rng(3).standard_normal((256, 512), "f4").view("c8")
    assert len(pack(data)) == len(pack(data, "none")) < 0.845 * data.nbytes


def test_integers_fall_back_to_another_codec():
    data = np.arange(5000)
    assert radiopack.describe(radiopack.encode(data, codec="sisco")).codec not in ("sisco", "stored")
