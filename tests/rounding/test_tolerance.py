"""Rounding to a tolerance: arrays, and the filter."""

import math
import pickle
from fractions import Fraction

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from helpers.hosts import INT_PAIR, assert_holds, assert_same_bits, filter_values, filters, read, run, write
from radiopack import FILTER_ID, Filter, round_to_tolerance

RNG = np.random.default_rng(1)
VIS = RNG.normal(0, 100, (40, 600)).view(complex).astype("c8")
TOLERANCES = st.floats(0, exclude_min=True, allow_infinity=False)


def exactly_rounded(number, tolerance, limits):
    """The definition, in exact arithmetic."""
    if not math.isfinite(number):
        return number
    step = Fraction(2) ** math.frexp(tolerance)[1]
    rounded = round(Fraction(number) / step) * step
    return rounded if abs(rounded) <= Fraction(limits.max.item()) else number


@given(st.data(), st.sampled_from(["<f4", ">f4", "<f8", ">f8"]))
def test_floats_go_to_the_nearest_multiple_of_a_power_of_two(data, dtype):
    values = data.draw(arrays(dtype, 37))
    near = [abs(float(x)) * 2.0**-n for x in values[:4] for n in (0, 1, 2, 9, 23, 24, 52, 53)]
    tolerance = data.draw(
        st.sampled_from([t for t in near if 1e-307 < t < math.inf] or [1]) | st.floats(1e-307, 1e308)
    )
    rounded = round_to_tolerance(values, tolerance)
    for before, after in zip(values, rounded, strict=True):
        if np.isfinite(before):
            assert Fraction(after.item()) == exactly_rounded(before.item(), tolerance, np.finfo(dtype))
        else:
            assert before.tobytes() == after.tobytes()
    assert_same_bits(round_to_tolerance(rounded, tolerance), rounded)


@given(st.data(), st.sampled_from(["u1", "i1", ">i2", "u4", "i8", ">u8"]), st.floats(-3, 70))
def test_integers_stay_within_the_tolerance(data, dtype, power):
    values, tolerance = data.draw(arrays(dtype, 37)), 2.0**power
    rounded = round_to_tolerance(values, tolerance)
    step = min(2 ** max(0, math.frexp(tolerance)[1]), 2 ** (8 * values.itemsize - 1))
    for before, after in zip(values.tolist(), rounded.tolist(), strict=True):
        assert abs(after - before) <= tolerance
        nearest = round(Fraction(before, step)) * step
        assert after == (nearest if nearest <= np.iinfo(dtype).max else before)
    assert_same_bits(round_to_tolerance(rounded, tolerance), rounded)


def test_ties_go_to_even_and_zeros_lose_their_sign():
    values = np.array([0.5, 1.5, 2.5, -0.5, -1.5, -0.0, -0.1])
    assert_same_bits(round_to_tolerance(values, 0.5), np.array([0.0, 2, 2, 0, -2, 0, 0]))


def test_a_subnormal_tolerance_is_kept():
    values = np.array([5e-324, 3e-310, 1.0])
    assert_same_bits(round_to_tolerance(values, 5e-324), values)


@pytest.mark.parametrize("shape", [(), (1,), (300,), (40, 1), (40, 300)])
@pytest.mark.parametrize("dtype", ["f8", ">f4", "f2", "i2"])
def test_the_tolerance_broadcasts(shape, dtype):
    tolerance = np.asarray(RNG.uniform(1, 50, shape), dtype)
    step = 2.0 ** np.frexp(tolerance.astype("f8"))[1]
    for order in (slice(None), slice(None, None, -1))[: 1 + bool(shape)]:
        given, grid = (array[order] if shape else array for array in (tolerance, step))
        assert np.array_equal(round_to_tolerance(VIS, given), np.rint(VIS / grid) * grid)


def test_the_result_is_a_new_array_of_the_same_type():
    pairs = np.array([(13, -22)] * 3, INT_PAIR)
    assert round_to_tolerance(pairs, 2).tolist() == [(12, -24)] * 3 and pairs[0].tolist() == (13, -22)
    assert round_to_tolerance(np.empty((0, 3), "f4"), [1, 2, 3]).shape == (0, 3)
    assert round_to_tolerance(2.6, 0.3) == 2.5


@pytest.mark.parametrize("bad", [0, -0.0, -1, np.nan, np.inf])
def test_a_tolerance_must_be_positive_and_finite(bad):
    one_bad = np.ones(VIS.shape)
    one_bad[17, 200] = bad
    for tolerance in (bad, one_bad, one_bad[::-1, ::-1], np.asfortranarray(one_bad), one_bad[:, 200:201]):
        with pytest.raises(ValueError, match="tolerance must be positive and finite"):
            round_to_tolerance(VIS, tolerance)
    with pytest.raises(ValueError, match="tolerance must be positive and finite"):
        Filter(tolerance=bad)


@pytest.mark.parametrize(
    ("call", "error", "text"),
    [
        (lambda: round_to_tolerance(VIS, [1, 2]), ValueError, "tolerance of shape"),
        (lambda: round_to_tolerance(VIS, "1"), TypeError, "tolerance"),
        (lambda: round_to_tolerance(VIS, None), ValueError, "tolerance"),
        (lambda: round_to_tolerance(np.ones(3, "f2"), 1), TypeError, "data"),
        (lambda: Filter(tolerance="1"), TypeError, "tolerance"),
        (lambda: Filter(tolerance=1, fraction=0.1), ValueError, "tolerance or a fraction"),
        (lambda: Filter(tolerance=1, fraction=0.1, samples=9), ValueError, "tolerance or a fraction"),
        (lambda: Filter(tolerance=1, samples=9), ValueError, "no use with a tolerance"),
        (lambda: Filter(tolerance=1).h5repack(), ValueError, "dataset is required with a tolerance"),
    ],
)
def test_bad_arguments_are_named(call, error, text):
    with pytest.raises(error, match=text):
        call()


@given(TOLERANCES)
def test_the_filter_values_keep_every_digit(tolerance):
    settings = Filter("max", tolerance=tolerance)
    assert vars(Filter.from_values(settings.filter_options)) == vars(settings)
    assert pickle.loads(pickle.dumps(settings)) == settings


@pytest.mark.parametrize("tolerance", [0.3, 2.0**-3, 2.0**-14])
def test_every_route_through_the_filter_gives_the_same_bits(tmp_path, tolerance):
    settings, expected = Filter(tolerance=tolerance), round_to_tolerance(VIS, tolerance)
    with h5py.File(tmp_path / "a.h5", "w", rdcc_nbytes=0) as file:
        dataset = file.create_dataset("data", VIS.shape, VIS.dtype, chunks=(16, 128), **settings)
        assert filters(dataset)[0][1] == h5py.h5z.FLAG_MANDATORY and len(filter_values(dataset)) == 16
        for start in range(0, 300, 70):
            dataset[:, start : start + 70] = VIS[:, start : start + 70]
    assert_holds(tmp_path / "a.h5", expected, ratio=0.9)

    with h5py.File(write(tmp_path / "plain.h5", VIS), "r+") as file:
        file["other"] = VIS
    run("h5repack", "-f", settings.h5repack("data"), tmp_path / "plain.h5", tmp_path / "b.h5")
    assert_holds(tmp_path / "b.h5", expected, ratio=0.9)
    assert_same_bits(read(tmp_path / "b.h5", "other"), VIS)


def test_the_h5repack_values_are_digits_and_a_power_of_ten():
    assert Filter(tolerance=2.5e-3).h5repack("vis") == "/vis:UD=41420,0,7,0,0,0,0,25,0,996"
    assert Filter.from_values([0, 0, 0, 0, 2, 500_000_000, 997]).tolerance == 2.5e-3


@pytest.mark.parametrize("fill", [np.nan, -np.inf, -9999, 9.969209968386869e36])
def test_a_fill_value_on_the_grid_stays(tmp_path, fill):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("data", (100,), ">f4", fillvalue=fill, **Filter(tolerance=0.01))[0] = np.pi
    assert np.array_equal(read(tmp_path / "a.h5"), np.float32([3.140625] + 99 * [fill]), equal_nan=True)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"shuffle": True}, "a tolerance.*first in the pipeline"),
        ({"fillvalue": 0.3}, "a tolerance.*fill value"),
        ({"dtype": "?"}, "a tolerance.*type"),
        ({"dtype": "f2"}, "float16"),
        (
            {"compression_opts": (0, 0, 0, 1000, 1, 0, 997)},
            r"\(fraction\) is 1000; expected 0 with a tolerance",
        ),
        ({"compression_opts": (0, 0, 0, 0, 0, 0, 997)}, "tolerance must be positive"),
        ({"compression_opts": (0, 0, 0, 0, 1, 0, 1400)}, "tolerance must be positive and finite"),
    ],
)
def test_refusals_at_creation(tmp_path, options, reason):
    usual = {"dtype": "f4", "compression": FILTER_ID, "compression_opts": Filter(tolerance=1).filter_options}
    with h5py.File(tmp_path / "a.h5", "w") as file, pytest.raises(ValueError, match=reason):
        file.create_dataset("data", (100,), **usual | options)
