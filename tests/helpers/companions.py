"""Simulated arrays of the kinds that files hold beside their visibilities."""

import numpy as np


def voltages(rng, shape, bits, sigma):
    """Offset-binary samples of noise, several to a byte. `sigma` broadcasts against `shape`."""
    count, half = 8 // bits, 1 << bits - 1
    noise = rng.normal(size=(*shape, count)) * np.asarray(sigma)[..., None]
    levels = np.clip(np.floor(noise), -half, half - 1).astype(int) + half
    return (levels << bits * np.arange(count)).sum(axis=-1).astype("u1")


def flags(rng, times, channels, polarisations=4):
    mask = (rng.random(channels) < 0.1) | (rng.random((times, 1)) < 0.03)
    return np.repeat((mask | (rng.random((times, channels)) < 0.01))[..., None], polarisations, axis=2)


def measured_table(rng, rows, order="<"):
    row = np.arange(rows)
    columns = [1.7e9 + 0.37 * row, rng.normal(20, 1, rows), np.full(rows, b"on"), 3 * row]
    columns += [rng.normal(0, 1, rows), row % 97 > 3]
    return np.rec.fromarrays(columns, dtype=f"{order}f8,{order}f4,S3,{order}i4,{order}f8,?").view(np.ndarray)


def repeating_table(rng, rows):
    row = np.arange(rows)
    names = np.array([f"J{n:04}+{n % 90:02}" for n in rng.integers(0, 2400, 40)], "S16")
    columns = [1.7e9 + row // 64 * 8.0, row % 64, names[row // 3000 % 40], rng.normal(1, 0.1, 64)[row % 64]]
    return np.rec.fromarrays(columns, dtype="f8,u2,S16,f4").view(np.ndarray)


def ramp_of_samples(rng, shape, bits):
    """Samples about a level that changes along both axes."""
    count, top = 8 // bits, 2**bits - 1
    level = top / 2 * (1 + np.sin(np.arange(shape[0])[:, None] / 9 + np.arange(shape[1]) / 23))
    levels = np.clip(np.rint(level[..., None] + rng.normal(0, 0.04 * top, (*shape, count))), 0, top)
    return (levels.astype(int) << bits * np.arange(count)).sum(axis=-1).astype("u1")


def scaled_counts(rng, rows, channels, dtype="f4", level=2e4):
    """Whole counts, and the same with each row scaled in its own precision."""
    counts = rng.poisson(level * (1 + 0.3 * np.sin(np.arange(channels) / 40)), (rows, channels))
    return counts.astype("i4"), (counts.astype(dtype) * rng.uniform(0.5, 2, (rows, 1)).astype(dtype)).astype(
        dtype
    )


def calibrated_counts(rng, times, channels, dtype="c8"):
    """Whole visibilities, and the same with a complex gain for each channel."""
    counts = np.rint(rng.normal([900, -200], 300, (times, channels, 2)))
    gains = rng.uniform(0.5, 2, channels) * np.exp(2j * np.pi * rng.random(channels))
    return counts.astype("i4"), (counts.view("c16")[..., 0] * gains).astype(dtype)
