"""The rounding functions, against the paper's equations worked out in NumPy."""

import ctypes
import platform
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers.rounding_tools import check_rounding, correlate, diagonal_variance, numbers, pair_type, store
from radiopack import round_by_weights, round_power, round_visibilities
from radiopack.rounding import round_by_weights_counted, round_power_counted, round_visibilities_counted

SCALARS = ["u1", "i1", "<u2", ">i2", ">u4", "<i4", "<u8", ">i8", "<f4", ">f4", "<f8", ">f8"]
COMPLEX = ["<c8", ">c8", "<c16", ">c16", *map(pair_type, ["<i2", "<i4", ">i4", "<i8", "<f4", ">f8"])]
seeds = st.integers(0, 2**32)
fractions = st.floats(-6, 0).map(lambda exponent: 10**exponent)
shapes = st.lists(st.sampled_from([1, 3, 4, 11]), max_size=3) | st.sampled_from([[2, 1500], [700, 3]])


def typical(dtype):
    scalar = numbers(np.zeros(0, dtype), cast=False).dtype
    return 1e3 if scalar.kind == "f" else min(np.iinfo(scalar).max / 16, 1e12)


def scrambled(array, rng):
    """The same values with other strides: permuted, reversed and spaced out."""
    order = rng.permutation(array.ndim)
    steps = [slice(None, None, rng.choice([1, -1, 2])) for _ in order]
    room = np.zeros(
        [array.shape[axis] * abs(step.step) for axis, step in zip(order, steps, strict=True)], array.dtype
    )
    view = room[(*steps, ...)].transpose(np.argsort(order))
    view[...] = array
    return view


def broadcastable(shape, rng, low, high):
    """Positive numbers of a random type and strides, with a shape that broadcasts to `shape`."""
    own = [length if rng.random() < 0.5 else 1 for length in shape[rng.integers(len(shape) + 1) :]]
    dtype = rng.choice(["<f4", ">f4", "<f8", ">f8"] + ["<i8", ">u8"] * int(low >= 1))
    return scrambled(np.asarray(np.exp(rng.uniform(np.log(low), np.log(high), own))).astype(dtype), rng)


def noise(shape, dtype, rng):
    values = rng.standard_normal(shape) + 1j * rng.standard_normal(shape)
    return scrambled(store(typical(dtype) * values, dtype), rng)


@given(st.sampled_from(SCALARS + COMPLEX), shapes, fractions, seeds)
def test_power_keeps_the_bound_and_is_idempotent(dtype, shape, fraction, seed):
    rng = np.random.default_rng(seed)
    data, samples = noise(shape, dtype, rng), broadcastable(shape, rng, 3, 1e11)
    before = data.tobytes()
    rounded = round_power(data, samples=samples, fraction=fraction)
    leading_bit = np.where(numbers(data) == 0, 0, 2.0 ** (np.frexp(numbers(data))[1] - 1))
    check_rounding(data, rounded, fraction * leading_bit**2 / samples.astype("f8")[..., None])
    assert round_power(rounded, samples=samples, fraction=fraction).tobytes() == rounded.tobytes()
    assert data.tobytes() == before


@given(st.sampled_from(SCALARS + COMPLEX), shapes, fractions, seeds)
def test_weights_keep_the_bound(dtype, shape, fraction, seed):
    rng = np.random.default_rng(seed)
    data, weights = (
        noise(shape, dtype, rng),
        broadcastable(shape, rng, *np.array([1, 1e9]) / typical(dtype) ** 2),
    )
    rounded = round_by_weights(data, weights, fraction=fraction)
    check_rounding(data, rounded, fraction / numbers(data).shape[-1] / weights.astype("f8")[..., None])


@given(st.sampled_from([*COMPLEX, "<i4", ">f4"]), shapes, fractions, seeds)
def test_diagonal_keeps_the_bound_for_any_order_subset_and_axis(dtype, shape, fraction, seed):
    rng = np.random.default_rng(seed)
    vis, a, b = correlate(rng, 4, shape, 1e4)
    chosen, flip = rng.permutation(10)[: rng.integers(3, 11)], rng.random(10) < 0.5
    vis, a, b = np.where(flip, vis.conj(), vis)[..., chosen], *np.where(flip, [b, a], [a, b])[:, chosen]
    vis = store(typical(dtype) * vis, dtype)
    axis = int(rng.integers(vis.ndim))
    variance = np.moveaxis(diagonal_variance(vis, a, b), -2, axis)
    vis = scrambled(np.moveaxis(vis, -1, axis), rng)
    samples = broadcastable(vis.shape, rng, 100, 1e11)
    rounded, unknown = round_visibilities_counted(
        vis, 7 * a - 3, 7 * b - 3, samples, fraction, axis - vis.ndim
    )
    check_rounding(vis, rounded, fraction * variance / samples.astype("f8")[..., None])
    assert unknown == np.isnan(variance[..., 0]).sum()


def unmarginalised_variance(matrix, a, b):
    """N s^2 for each product's two parts, from a direct inverse of the paper's equations 5 to 7."""
    direct = matrix[np.ix_(a, a)] * matrix[np.ix_(b, b)].conj()
    crossed = matrix[np.ix_(a, b)] * matrix[np.ix_(b, a)].conj()
    mixed = (crossed - direct).imag
    covariance = np.block([[(direct + crossed).real, mixed], [mixed.T, (direct - crossed).real]]) / 2
    noisy = np.concatenate([np.ones(len(a), bool), a != b])
    variance = np.zeros(len(noisy))
    variance[noisy] = 1 / np.diag(np.linalg.inv(covariance[np.ix_(noisy, noisy)]))
    return variance.reshape(2, -1).T


@settings(max_examples=40)
@given(st.sampled_from(["<c8", ">c16", pair_type("<i4")]), st.integers(1, 6), fractions, seeds)
def test_full_covariance_matches_a_direct_inverse(dtype, inputs, fraction, seed):
    rng = np.random.default_rng(seed)
    vis, a, b = correlate(rng, inputs, (3, 4), 1e6, sky=10)
    order, flip = rng.permutation(len(a)), rng.random(len(a)) < 0.5
    vis, a, b = np.where(flip, vis.conj(), vis)[..., order], *np.where(flip, [b, a], [a, b])[:, order]
    vis = store(vis * typical(dtype) / 100, dtype)
    values, variance = numbers(vis) @ [1, 1j], np.empty((*vis.shape, 2))
    for cell in np.ndindex(3, 4):
        matrix = np.empty((inputs, inputs), complex)
        matrix[b, a], matrix[a, b] = values[cell].conj(), values[cell]
        variance[cell] = unmarginalised_variance(matrix, a, b)
    vis, variance = vis.swapaxes(1, 2), variance.swapaxes(1, 2)
    samples = broadcastable(vis.shape, rng, 100, 1e8)
    rounded = round_visibilities(vis, a, b, samples=samples, fraction=fraction, covariance="full")
    check_rounding(vis, rounded, fraction * variance / samples.astype("f8")[..., None])


def simulate(rng, dtype, times=4, **options):
    """(freq, product, time) products of four inputs."""
    vis, a, b = correlate(rng, 4, (3, times), 1e6, **options)
    return store(vis.swapaxes(1, 2) * 1e7, dtype), a, b


MODELS = {
    "power": lambda vis, a, b, f: round_power(vis, samples=1e6, fraction=f),
    "weights": lambda vis, a, b, f: round_by_weights(vis, 1e-8, fraction=f),
    "diagonal": lambda vis, a, b, f: round_visibilities(vis, a, b, samples=1e6, fraction=f),
    "full": lambda vis, a, b, f: round_visibilities(vis, a, b, samples=1e6, fraction=f, covariance="full"),
}


def bias(before, after):
    """How many standard errors the mean error is from zero: as it is, and measured away from zero."""
    error = after - before
    return [abs(e.mean()) / e.std() * np.sqrt(e.size) for e in (error, error * np.sign(before))]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("dtype", "fraction"), [("c8", 1e-2), (pair_type("i4"), 1e-2), (pair_type("i4"), 2e-8)]
)
def test_no_bias(model, dtype, fraction):
    """At the smaller fraction the steps are 2 or 4, so that many values are ties."""
    vis, a, b = simulate(np.random.default_rng(1), dtype, times=3000, sky=1)
    before, after = numbers(vis), numbers(MODELS[model](vis, a, b, fraction))
    assert (before != after).mean() > 0.02
    assert max(bias(before, after)) < 4


@pytest.mark.parametrize(
    ("faulty", "step"), [(np.floor, 2), (np.floor, 1024), (np.trunc, 1024), (lambda x: np.floor(x + 0.5), 4)]
)
def test_the_bias_test_catches_truncation_and_ties_upwards(faulty, step):
    before = numbers(simulate(np.random.default_rng(1), pair_type("i4"), times=3000, sky=1)[0])
    assert max(bias(before, faulty(before / step) * step)) > 40


@pytest.mark.parametrize("dtype", ["i4", "f4"])
@pytest.mark.parametrize("budget", [0.34, 0.49, 0.51, 1.34, 1.49, 1.51, 5.4, 5.6, 1000])
def test_whole_numbers_gain_less_than_the_budget_just_above_a_step(dtype, budget):
    data = np.arange(-4096, 4096).astype(dtype)
    added = np.mean((round_by_weights(data, 1e-3 / budget, fraction=1e-3) - data) ** 2)
    assert budget / 4 < added < budget or (budget < 0.5 and added == 0)


@pytest.mark.parametrize("covariance", ["diagonal", "full"])
def test_a_trailing_axis_of_two_is_complex(covariance):
    vis, a, b = simulate(np.random.default_rng(2), "c8")
    samples = np.array([1e4, 1e5, 0, 1e6])
    expected = round_visibilities_counted(vis, a, b, samples, 0.01, covariance=covariance)
    pairs = round_visibilities_counted(numbers(vis, cast=False), a, b, samples[:, None], 0.01, 1, covariance)
    assert pairs.array.tobytes() == expected.array.tobytes() != vis.tobytes()
    assert pairs.unknown == 2 * expected.unknown == vis.size // 2
    two_times = vis.real[..., :2]
    assert np.array_equal(round_visibilities(two_times, a, b, 1e4, 0.01, covariance=covariance), two_times)


@pytest.mark.parametrize(
    "dtype",
    [
        [("i", "<i4"), ("r", "<i4")],
        [("r", ">f4"), ("i", "<f4")],
        [("real", "<i4"), ("imag", "<i4")],
        {"names": ["r", "i"], "formats": ["<i4", "<i4"], "offsets": [1, 8], "itemsize": 13},
    ],
)
def test_unusual_compounds(dtype):
    dtype = np.dtype(dtype)
    names = sorted(dtype.names, reverse=True)
    vis, a, b = simulate(np.random.default_rng(3), pair_type(dtype[0]))
    odd = np.zeros(vis.shape, dtype)
    odd[names[0]], odd[names[1]] = vis["r"], vis["i"]
    rounded, expected = (round_visibilities(v, a, b, samples=1e6, fraction=0.01) for v in (odd, vis))
    assert rounded.dtype == dtype
    assert np.array_equal(np.stack([rounded[name] for name in names], -1), numbers(expected))


@pytest.mark.parametrize("bad", [0, -1, np.nan, np.inf, 1e-45])
def test_unknown_noise_leaves_values_alone(bad):
    vis, a, b = simulate(np.random.default_rng(4), "c8")
    factors = np.array([1, bad, 1, 1], "f4")
    for rounded, unknown in (
        round_power_counted(vis, factors, 0.01),
        round_by_weights_counted(vis, factors * np.float32(1e-8), 0.01),
        round_by_weights_counted(vis, np.ma.array([1e-8] * 4, mask=factors != 1), 0.01),
        round_visibilities_counted(vis, a, b, factors, 0.01),
        round_visibilities_counted(vis, a, b, factors, 0.01, covariance="full"),
    ):
        assert (rounded == vis).all(axis=(0, 1)).tolist() == [False, True, False, False]
        assert unknown == vis.size // 4

    vis[0, 0] = bad
    for covariance, spoilt in (("diagonal", a == 0), ("full", a >= 0)):
        rounded, unknown = round_visibilities_counted(vis, a, b, 1e6, 0.01, covariance=covariance)
        assert rounded[0, spoilt].tobytes() == vis[0, spoilt].tobytes()
        assert unknown == 4 * spoilt.sum()


def test_a_repeated_autocorrelation_counts_at_its_smallest():
    vis = np.array([4e6, 1001 + 1001j, 1e6, 1e4], "c8")
    assert round_visibilities(vis, [0, 0, 1, 0], [0, 1, 1, 0], 1e4, 1e-3, axis=0)[1] == 1024 + 1024j
    assert round_visibilities(vis, [0, 0, 1, 0], [0, 1, 1, 0], 1e6, 1e-3, axis=0)[1] == 1000 + 1000j


@pytest.mark.parametrize("fill", [0, np.nan])
def test_full_covariance_does_without_a_dead_input(fill):
    vis, a, b = simulate(np.random.default_rng(5), "c8", sky=3)
    live = (a != 2) & (b != 2)
    vis[:, ~live] = fill
    rounded = MODELS["full"](vis, a, b, 0.01)
    assert np.array_equal(rounded[:, live], MODELS["full"](vis[:, live], a[live], b[live], 0.01))
    assert (rounded[:, live] != vis[:, live]).mean() > 0.9


@pytest.mark.parametrize("crosses", [(1, 1, 1), (1.5, 0, 0), (0.9, 0.9, -0.9), (np.nan, 0, 0), (0, 1.01j, 0)])
def test_a_matrix_that_is_not_positive_definite_stays(crosses):
    vis = 1234.5678 * np.array([1, 1, 1, *crosses], "c16")
    rounded, unknown = round_visibilities_counted(
        vis, [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2], 10, 1, 0, "full"
    )
    assert (rounded.tobytes(), unknown) == (vis.tobytes(), 6)


@pytest.mark.parametrize("dtype", ["f4", "f8", "u1", "i1", "i4", "u8", "i8"])
def test_special_values_stay_and_nothing_overflows(dtype):
    if dtype[0] == "f":
        top = np.finfo(dtype).max
        data = np.array([0.0, -0.0, np.inf, -np.inf, top, -top, np.nan], dtype)
        data.view(f"u{data.itemsize}")[-1] |= 1
    else:
        data = np.array([0, np.iinfo(dtype).min, np.iinfo(dtype).max], dtype)
    for rounded in (round_power(data, samples=1, fraction=1), round_by_weights(data, 1e-70, fraction=1)):
        assert rounded.tobytes() == data.tobytes()


@pytest.mark.parametrize("model", ["power", "diagonal", "full"])
@pytest.mark.parametrize("scale", [2.0**-900, 2.0**900])
def test_the_units_do_not_matter(model, scale):
    vis, a, b = simulate(np.random.default_rng(6), "c16")
    assert np.array_equal(MODELS[model](vis * scale, a, b, 0.01), MODELS[model](vis, a, b, 0.01) * scale)


@pytest.mark.parametrize("model", MODELS)
def test_a_fraction_of_zero_and_an_empty_array(model):
    vis, a, b = simulate(np.random.default_rng(7), "c8")
    same = MODELS[model](vis, a, b, 0)
    assert same.tobytes() == vis.tobytes()
    assert not np.shares_memory(same, vis)
    assert MODELS[model](vis[..., :0], a, b, 0.1).shape == (3, 10, 0)


@pytest.mark.parametrize(
    ("error", "arguments"),
    [
        *((ValueError, {"fraction": value}) for value in (-0.1, 1.1, np.nan)),
        *((TypeError, {"fraction": value}) for value in (None, "0.1", [0.1])),
        *((ValueError, {"samples": value}) for value in (None, np.ones(3), np.ones((2, 1, 1, 1)), [[1], []])),
        *((TypeError, {"samples": value}) for value in ("many", 1j, True)),
        *((ValueError, {"axis": value}) for value in (3, -4, 0)),
        (TypeError, {"axis": 1.0}),
        (ValueError, {"input_a": [0, 1]}),
        (ValueError, {"input_b": [[0, 1, 1]]}),
        (TypeError, {"input_b": [0.0, 1.0, 1.0]}),
        (ValueError, {"covariance": "half"}),
        (ValueError, {"covariance": "full", "input_a": [0, 1, 2], "input_b": [0, 1, 2]}),
        *(
            (TypeError, {"vis": np.zeros((2, 3, 4), dtype)})
            for dtype in ("f2", "?", "S4", "O", "M8[s]", "i4,i4", pair_type("f2"), [("r", "f4"), ("i", "i4")])
        ),
    ],
)
def test_bad_arguments_are_named(error, arguments):
    good = dict(vis=np.ones((2, 3, 4), "c8"), input_a=[0, 0, 1], input_b=[0, 1, 1], samples=1, fraction=0.1)
    with pytest.raises(error, match=next(iter(arguments))):
        round_visibilities(**good | arguments)


def test_bad_weights_are_named():
    with pytest.raises(ValueError, match=r"weights of shape \[4\].*\[3\]"):
        round_by_weights(np.ones(3), np.ones(4), fraction=0.1)


def test_broadcast_samples_are_not_expanded():
    vis, a, b = simulate(np.random.default_rng(8), "c8", times=4000)
    for samples in (
        np.full(4000, 1e6),
        np.broadcast_to(np.float16(1e4), vis.shape),
        np.ones(vis.shape, ">f4"),
    ):
        tracemalloc.start()
        round_visibilities(vis, a, b, samples=samples, fraction=0.01)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 1.1 * vis.nbytes


@pytest.mark.skipif((sys.platform, platform.machine()) != ("linux", "x86_64"), reason="sets x86's MXCSR")
@pytest.mark.parametrize(("dtype", "scale"), [("c8", 1e-43), ("c16", 1e-313)])
def test_flush_to_zero_changes_nothing(dtype, scale):
    vis, a, b = simulate(np.random.default_rng(9), "c16", times=200)
    vis = (vis * scale * np.geomspace(1e-3, 1e5, 200)).astype(dtype)
    weights = np.geomspace(1e-45, 1e38, 200).astype("f4")

    def results():
        arrays = [model(vis, a, b, 0.01) for model in MODELS.values()] + [
            round_by_weights(vis, weights, 0.01)
        ]
        return [array.tobytes() for array in arrays]

    expected, libm, saved = results(), ctypes.CDLL("libm.so.6"), (ctypes.c_uint32 * 8)()
    libm.fegetenv(saved)
    libm.fesetenv((ctypes.c_uint32 * 8)(*saved[:7], saved[7] | 0x8040))
    try:
        flushing, found = sys.float_info.min / 2 == 0, results()
    finally:
        libm.fesetenv(saved)
    assert flushing
    assert found == expected


def test_vector_levels_and_threads_change_nothing(plugin_env, tmp_path):
    vis, a, b = simulate(np.random.default_rng(10), "c8", times=1500)
    samples = np.geomspace(1e3, 1e9, vis.size).reshape(vis.shape)
    np.savez(tmp_path / "in.npz", vis, a, b, samples)
    program = """if True:
        import sys, numpy, radiopack
        vis, a, b, samples = numpy.load("in.npz").values()
        for covariance in ("diagonal", "full"):
            sys.stdout.buffer.write(radiopack.round_visibilities(vis, a, b, samples, 0.01, 1, covariance))
        sys.stdout.buffer.write(radiopack.round_by_weights(vis, 1 / samples, 0.01))
    """
    expected = [
        round_visibilities(vis, a, b, samples, 0.01, 1, covariance) for covariance in ("diagonal", "full")
    ]
    expected.append(round_by_weights(vis, 1 / samples, 0.01))
    for level, threads in (("scalar", "3"), ("avx2", "2")):
        env = plugin_env | {"RADIOPACK_SIMD": level, "RADIOPACK_THREADS": threads}
        run = subprocess.run(
            [sys.executable, "-c", program], cwd=tmp_path, env=env, capture_output=True, check=True
        )
        assert run.stdout == b"".join(expected)
