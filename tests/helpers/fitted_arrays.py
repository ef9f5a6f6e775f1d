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
}
