"""Arrays for the tests of the two codecs that work on rows of words."""

import numpy as np

TYPES = ["u1", "i1", "u2", ">i2", "i4", "u4", "i8", "f2", "f4", ">f4", "f8", "c8", "c16"]


def surface(dtype, shape, seed=0):
    """A smooth, slightly noisy array that leaves the top bits of its type unused."""
    dtype, rng = np.dtype(dtype), np.random.default_rng(seed)
    phase = sum(0.2 * rng.random() * index for index in np.indices(shape))
    wave = np.exp(1j * phase) + 1e-3 * rng.standard_normal(shape)
    if dtype.kind == "c":
        return (wave + 3).astype(dtype)
    if dtype.kind == "f":
        return (wave.real + 3).astype(dtype)
    return ((wave.real + (dtype.kind == "u") * 2) * 2.0 ** (5 * dtype.itemsize - 2)).astype(dtype)
