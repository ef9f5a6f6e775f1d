"""Rounding: the one lossy step. It adds less than a share of the thermal variance, or keeps to a tolerance.

Every function takes integers, float32 and float64, real or complex, and returns a new array of the same type.
Where the noise is unknown, a value stays exactly as it was. The `_counted` variants also say how often.
"""

import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._binding import (
    c_array,
    c_layout,
    c_text,
    check,
    dtype_of,
    ffi,
    lib,
    real_number,
    type_code,
    whole_number,
)


class Rounded(NamedTuple):
    """A rounded array, and how many of its elements were left alone because their noise was unknown."""

    array: NDArray[Any]
    unknown: int


def round_power(data: ArrayLike, samples: ArrayLike, fraction: float) -> NDArray[Any]:
    """Round each real number x for a noise of |x| / sqrt(samples). A second pass changes nothing.

    This suits spectra and autocorrelations, and is a safe lower bound for any correlation product.

    Args:
        data: The values.
        samples: Bandwidth times integration time. It broadcasts against `data`.
        fraction: The largest added variance, as a share of the thermal variance.
    """
    return round_power_counted(data, samples, fraction).array


def round_by_weights(data: ArrayLike, weights: ArrayLike, fraction: float) -> NDArray[Any]:
    """Round each value for a variance of 1 / weights.

    Args:
        data: The values.
        weights: 1 / variance of the complex (or real) value. It broadcasts against `data`.
        fraction: The largest added variance, as a share of the thermal variance.
    """
    return round_by_weights_counted(data, weights, fraction).array


def round_visibilities(
    vis: ArrayLike,
    input_a: ArrayLike,
    input_b: ArrayLike,
    samples: ArrayLike,
    fraction: float,
    axis: int = 1,
    covariance: str = "diagonal",
) -> NDArray[Any]:
    """Round correlation products for the noise that their autocorrelations imply.

    Args:
        vis: The products. A real array's trailing axis of length 2 is read as real and imaginary.
        input_a: The number of each product's first input.
        input_b: That of its second input; the same, for an autocorrelation.
        samples: Bandwidth times integration time. It broadcasts against `vis`.
        fraction: The largest added variance, as a share of the thermal variance.
        axis: The axis that the products lie along, in any order.
        covariance: "diagonal", or "full" where the sky dominates the noise. That needs every cross-product.
    """
    return round_visibilities_counted(vis, input_a, input_b, samples, fraction, axis, covariance).array


def round_to_tolerance(data: ArrayLike, tolerance: ArrayLike) -> NDArray[Any]:
    """Round so that no real number moves by more than `tolerance`. A second pass changes nothing.

    This needs no noise figure, so it suits calibrated data, images and sky models.

    Args:
        data: The values. NaN and infinities stay.
        tolerance: Positive and finite. It broadcasts against `data`.
    """
    return _round(lib.radiopack_round_to_tolerance, _values("data", data), _factors("tolerance", tolerance))


def round_power_counted(data: ArrayLike, samples: ArrayLike, fraction: float) -> Rounded:
    """`round_power`, with the count of unknowns."""
    return _round_counted(
        lib.radiopack_round_power, _values("data", data), _factors("samples", samples), fraction
    )


def round_by_weights_counted(data: ArrayLike, weights: ArrayLike, fraction: float) -> Rounded:
    """`round_by_weights`, with the count of unknowns."""
    return _round_counted(
        lib.radiopack_round_by_weights, _values("data", data), _factors("weights", weights), fraction
    )


def round_visibilities_counted(
    vis: ArrayLike,
    input_a: ArrayLike,
    input_b: ArrayLike,
    samples: ArrayLike,
    fraction: float,
    axis: int = 1,
    covariance: str = "diagonal",
) -> Rounded:
    """`round_visibilities`, with the count of unknowns."""
    vis = _values("vis", vis)
    if isinstance(axis, numbers.Integral) and not -vis.ndim <= int(axis) < vis.ndim:
        raise ValueError(f"axis {axis} is not an axis of vis, whose shape is {vis.shape}")
    axis = whole_number("axis", axis, least=-vis.ndim) % vis.ndim
    count = vis.shape[axis]
    first, second = _inputs("input_a", input_a, count), _inputs("input_b", input_b, count)
    name = c_text("covariance", covariance)
    products = ffi.new("radiopack_products *", (axis, count, first, second, name))
    return _round_counted(
        lib.radiopack_round_visibilities, vis, _factors("samples", samples), fraction, products
    )


def _round_counted(
    function: Callable[..., int], data: NDArray[Any], factors: NDArray[Any], fraction: float, *products: Any
) -> Rounded:
    share, unknown = real_number("fraction", fraction), ffi.new("size_t *")

    def call(values: Any, size: int, layout: Any, broadcast: Any) -> int:
        return function(values, size, layout, *products, broadcast, share, unknown)

    return Rounded(_round(call, data, factors), unknown[0])


def _round(function: Callable[..., int], data: NDArray[Any], factors: NDArray[Any]) -> NDArray[Any]:
    strides = ffi.new("ptrdiff_t[]", factors.strides)
    start = ffi.cast("void *", factors.ctypes.data)
    factors_layout = c_layout(factors.dtype, factors.shape)
    broadcast = ffi.new("radiopack_broadcast *", (start, factors_layout[0], strides))

    # NumPy copies plain bytes several times faster than fields.
    out = np.array(data.view(f"V{data.itemsize}"), order="C").view(data.dtype)
    packed = out if type_code(out.dtype) else _pack(out)
    check(function(c_array(packed), packed.nbytes, c_layout(packed.dtype, packed.shape), broadcast))
    if packed is not out:
        for source, target in zip(_parts(packed), _parts(out), strict=True):
            target[...] = source
    return out


def _array(name: str, value: ArrayLike) -> NDArray[Any]:
    try:
        return np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not an array: {error}") from None


def _roundable(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "iu" or (dtype.kind == "f" and dtype.itemsize in (4, 8))


def _parts(array: NDArray[Any]) -> list[NDArray[Any]]:
    """Views of the real and imaginary parts, or else of the whole array."""
    if set(array.dtype.names or ()) == {"r", "i"}:
        return [array["r"], array["i"]]
    return [array.real, array.imag] if array.dtype.kind == "c" else [array]


def _values(name: str, value: ArrayLike) -> NDArray[Any]:
    array = _array(name, value)
    known = dtype_of(type_code(array.dtype)) if type_code(array.dtype) else array.dtype
    first, *rest = (part.dtype.newbyteorder("=") for part in _parts(np.empty(0, known)))
    if not _roundable(first) or any(other != first for other in rest) or _has_array_fields(known):
        raise TypeError(f"{name} must be integers, float32 or float64, real or complex, not {array.dtype}")
    return array


def _has_array_fields(dtype: np.dtype[Any]) -> bool:
    return any(dtype[name].shape for name in dtype.names or ())


def _pack(array: NDArray[Any]) -> NDArray[Any]:
    """A plain copy of an {r, i} compound that has padding, or its parts in another order."""
    packed = np.empty(array.shape, [(name, array.dtype["r"]) for name in "ri"])
    packed["r"], packed["i"] = _parts(array)
    return packed


def _factors(name: str, value: ArrayLike | None) -> NDArray[Any]:
    if value is None:
        raise ValueError(f"{name} is required")
    if isinstance(value, numbers.Real):
        value = real_number(name, value)
    array = _array(name, value.filled(0) if isinstance(value, np.ma.MaskedArray) else value)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be real numbers, not {array.dtype}")
    if _roundable(array.dtype):
        return array
    distinct = array[tuple(slice(None if stride else 1) for stride in array.strides)]
    return np.broadcast_to(distinct.astype(np.float64), array.shape)


def _inputs(name: str, value: ArrayLike, count: int) -> Any:
    array = _array(name, value)
    if array.size and array.dtype.kind not in "iu":
        raise TypeError(f"{name} must be integers, not {array.dtype}")
    if array.shape != (count,):
        raise ValueError(f"{name} has shape {array.shape}, but vis has {count} products along axis")
    return ffi.from_buffer("int64_t[]", np.require(array, np.int64, ["C", "A"]))
