"""Simulated correlation products, and the rounding guarantee as a check."""

import numpy as np


def pair_type(scalar):
    return np.dtype([("r", scalar), ("i", scalar)])


def numbers(array, cast=True):
    """The array with a last axis for its one or two parts, as float64 unless `cast` is false."""
    if array.dtype.names:
        parts = [array["r"], array["i"]]
    else:
        parts = [array.real, array.imag] if array.dtype.kind == "c" else [array]
    return np.stack(parts, -1).astype("f8") if cast else np.stack(parts, -1)


def store(values, dtype):
    """Complex values as `dtype`. A real type keeps the real part, and an unsigned one its magnitude."""
    out = np.empty(np.shape(values), dtype)
    if out.dtype.names:
        out["r"], out["i"] = values.real, values.imag
    else:
        out[...] = {"c": values, "u": abs(values.real)}.get(out.dtype.kind, values.real)
    return out


def correlate(rng, inputs, shape, samples, sky=0.05):
    """Noisy upper triangles along a last axis, and their inputs. Two sources each have the power `sky`."""

    def gaussian(*tail):
        return (rng.standard_normal((*shape, *tail)) + 1j * rng.standard_normal((*shape, *tail))) / np.sqrt(2)

    a, b = np.triu_indices(inputs)
    sources = np.sqrt(sky) * np.exp(1j * np.angle(gaussian(inputs, 2)))
    vis = (
        (a == b)
        + (sources[..., a, :] * sources[..., b, :].conj()).sum(-1)
        + gaussian(len(a)) / np.sqrt(samples)
    )
    gains = rng.uniform(0.5, 1.5, (*shape, inputs))
    return np.where(a == b, vis.real, vis) * gains[..., a] * gains[..., b], a, b


def diagonal_variance(vis, a, b):
    """N times the variance of each number, by equations 1 to 3. Products lie along the last axis."""
    values = numbers(vis)
    autos = np.full((*vis.shape[:-1], max(*a, *b) + 1), np.nan)
    autos[..., a[a == b]] = values[..., a == b, 0]
    autos[autos <= 0] = np.nan
    shares = np.where((a == b)[:, None], [1, 0], [0.5, 0.5])[:, : values.shape[-1]]
    return (autos[..., a] * autos[..., b])[..., None] * shares


def nearest_multiples(data, budget):
    """The numbers of `data`, each rounded to the largest step that adds a variance under `budget`."""
    stored, values = numbers(data, cast=False), numbers(data)
    spacing = np.spacing(abs(stored)).astype("f8") if stored.dtype.kind == "f" else 0
    spacing = np.maximum(spacing, values % 1 == 0)
    with np.errstate(all="ignore"):
        step = 2 ** np.floor(np.log2(12 * budget - 2 * spacing**2) / 2)
        rounded = np.where(step > spacing, np.rint(values / step) * step, values)
    return (
        rounded
        if stored.dtype.kind == "f"
        else np.where(rounded > np.iinfo(stored.dtype).max, values, rounded)
    )


def check_rounding(data, rounded, budget):
    """Every number keeps the bound, with the largest step that does. A budget of NaN allows no change."""
    assert (rounded.dtype, rounded.shape) == (data.dtype, data.shape)
    found = numbers(rounded)
    assert (abs(found - numbers(data)) <= np.sqrt(3 * np.nan_to_num(budget))).all()
    # A budget that is only just enough for a step may get the one below.
    assert (
        (found == nearest_multiples(data, budget)) | (found == nearest_multiples(data, budget * 0.99999))
    ).all()
