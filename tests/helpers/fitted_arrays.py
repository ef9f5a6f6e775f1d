"""Small simulated arrays that between them make the encoder use every feature of the fitted format."""

import numpy as np

from helpers.hosts import INT_PAIR


def noise(*shape):
    return np.random.default_rng(shape).standard_normal(shape)


def complex_noise(*shape):
    return noise(*shape, 2).view("c16")[..., 0]


def fringes(planes, rows, columns):
    """Each plane has its own rates, so it needs its own weights."""
    rates = noise(2, planes, 1, 1)
    return np.exp(1j * (rates[0] * np.arange(rows)[:, None] + rates[1] * np.arange(columns)))


def salted(array):
    """With the values that take an escape, or that no guess may see."""
    specials = [np.nan, -np.nan, np.inf, -np.inf, 0.0, -0.0, 1e-42, -1e-310, 3e38, -1e-37, -250.0]
    array.flat[np.random.default_rng(1).choice(array.size, len(specials), replace=False)] = specials
    return array


def flagged(array, fill):
    """With runs of `fill` that overlap from row to row."""
    for row in range(len(array)):
        array[row, ..., 3 * row % 20 :][..., :14] = fill
    return array


def repeats(planes):
    planes[2], planes[3], planes[4] = planes[0], planes[1], planes[0].conj()
    planes[5:7], planes[7] = 0, 3 - 4j
    return planes


def integer_pairs(array):
    return np.stack([array.real, array.imag], -1).astype("i4").view(INT_PAIR)[..., 0]


def autocorrelations():
    array = complex_noise(8, 6, 32) * 8.0 ** np.arange(8)[:, None, None]
    array.imag[::3] = 0
    return array.astype("c8")


def near_a_grid(dtype):
    array = (0.37 * np.rint(300 * noise(32, 64))).astype(dtype)
    bits = array.view(f"i{array.itemsize}")
    bits += np.rint(noise(64, 32).T).astype(bits.dtype) * (array != 0)
    return array


def changing_grid():
    steps = 2.0 ** (np.arange(6 * 16).reshape(6, 16).repeat(32, 1) % 5 - 9)
    return (np.rint(8 * noise(6, 512)) * steps).astype("f4")


def falling_grid():
    """It falls by more than a change can say."""
    array = changing_grid()[:2].astype("f8")
    array[:, 200:300] *= 2.0**100
    return array


def averaged_baselines():
    """Rows that merge baseline and time, where some baselines have only every other time."""
    time, baseline = np.nonzero(np.arange(24)[:, None] % [1, 1, 2, 1, 2] == 0)
    return fringes(5, 1, 32)[baseline, 0] * np.exp(0.01j * (1 + baseline) * time)[:, None]


def flagged_by_product(array):
    """A zero weight leaves zeros of both signs. Here they stay the same along rows, columns or neither."""
    array[2:5, 8:40] = 0 * array[2:5, :1]
    array[7:13, 50:55] = 0 * array[:1, 50:55]
    array[14, 3:30] *= 0
    return array


def rotated(*shape):
    """Whole numbers, stored with a phase and turned back. Both parts have the error of the larger."""
    phases = np.exp(9j * noise(*shape, 1)[..., 0])
    return ((np.rint(300 * complex_noise(*shape)) * phases).astype("c8") / phases).astype("c8")


def switched(lines, times, gains=1):
    """Along the last axis: the sky, and at times a noise source. Both differ wholly from line to line."""
    sky, source = 1e6 * noise(2, *lines, 1)
    is_on = np.isin(np.arange(times) % 7, (1, 4, 5))
    return np.rint(gains * (sky + source * is_on + 30 * noise(*lines, times))).astype("i4")


def uneven_gains(*lines):
    return 2 ** (7 * np.arange(np.prod(lines)).reshape(*lines, 1) % 5)


def with_outliers(array):
    array.flat[100::1500] *= 1000
    return array


def direct_arrays(columns):
    """Gaussian noise in 16 lanes. The encoder makes its groups direct from 2500 columns on."""
    overflowing = (50 * noise(16, 1) + noise(16, columns)).astype("f4")
    overflowing[3, [-5, -3, -2]] = -3.4e38, 3.4e38, 3.4e38
    whole = np.rint(1e4 * noise(16, 1) + 900 * noise(16, columns))
    return {
        "floats": with_outliers(noise(15, columns)).astype("f4"),
        "floats-about-a-level": with_outliers(50 * complex_noise(8, 1) + complex_noise(8, columns)).astype(
            "c8"
        ),
        "overflowing-guess": overflowing,
        "integers": with_outliers(whole.copy()).astype("i4"),
        "grids": (whole * 2 ** (np.arange(16) % 5)[:, None]).astype("i4"),
    }


ARRAYS = {
    "noise-about-zero": salted(noise(20, 50).astype("f4")),
    "noise-about-zero-f8": salted(noise(10, 40)),
    "denormals": (1e-42 * (9 * np.cos(np.arange(600) / 9) + noise(600))).astype("f4"),
    "narrowed": salted(noise(20, 30)).astype("f4").astype("f8"),
    "levels": (1e4 * noise(20, 1) + 30 * noise(20, 90)).astype("i4"),
    "wide-integers": (2.0**62 * np.cos(np.arange(500) / 30)).astype("i8"),
    "profile": (noise(96, 32) * 4.0 ** (3 + np.arange(32) * 5 % 7)).astype("i4"),
    "sky-model": fringes(3, 24, 32).astype("c8"),
    "sky-model-f8": fringes(2, 16, 24),
    "sky-model-real": fringes(3, 24, 32).real.astype("f4"),
    "trailing-pair": fringes(2, 16, 24).astype("c8")[..., None].view("f4"),
    "repeats": repeats(complex_noise(9, 8, 16)).astype("c8"),
    "repeats-of-integers": integer_pairs(repeats(np.rint(999 * complex_noise(9, 8, 16)))),
    "autocorrelations": autocorrelations(),
    "flags": flagged(salted((50 * noise(16, 1) + noise(16, 80)).astype("f4")), np.nan),
    "flags-in-a-model": flagged(fringes(2, 24, 48).astype("c8"), 0),
    "multiplier": flagged((0.37 * np.rint(300 * noise(16, 64))).astype("f4"), np.nan),
    "multiplier-of-integers": (1001 * np.rint(30 * noise(16, 64))).astype("i8"),
    "adjustments": near_a_grid("f4"),
    "adjustments-f8": near_a_grid("f8"),
    "grids": changing_grid(),
    "grid-of-integers": (changing_grid() * 2**12).astype("i4"),
    "falling-grid": falling_grid(),
    "overflowing-guess": np.clip(3.6e38 * fringes(1, 1, 900).real, -3.4e38, 3.4e38).astype("f4"),
    "unlike-parts": (1e6 + complex_noise(10, 30)).astype("c8"),
    "turns": (100 + 0.3 * noise(16, 1100)).astype("u1"),
    "chains": averaged_baselines().astype("c8"),
    "signed-zeros": flagged_by_product(noise(16, 64).astype("f4")),
    "signed-zeros-f8": flagged_by_product(noise(16, 60)),
    "signed-zeros-of-multiples": np.rint(2 * noise(20, 50)).astype("f4"),
    "absolute-errors": rotated(16, 96),
    "switched-columns": switched((32, 32), 9, uneven_gains(32, 32)),
    "switched-rows": switched((32, 32), 9),
}
