"""Models of the thermal noise in a dataset.

They work on its *numbers*: the elements, with one more axis for the real and imaginary parts. A number's
weight is 1 / its variance. It is NaN where the noise is unknown, and infinite where there is none.
"""

import functools
import math
import threading
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...rounding import round_by_weights, round_power
from ..errors import Refusal
from ..hdf5.boxes import Box, replaced, whole
from ..hdf5.library import Raw
from ..hdf5.resources import Resources
from ..hdf5.stored import Stored

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

_AUTOS_IN_MEMORY_BYTES = 32 << 20


def along(values: NDArray[Any], axis: int, rank: int) -> NDArray[Any]:
    """One value for each position on an axis, shaped to broadcast."""
    return values.reshape(replaced((1,) * rank, axis, -1))


def numbers_of(data: Stored, values: Raw) -> NDArray[Any]:
    if data.numbers is None:
        raise Refusal(f"{data.name} does not hold numbers")
    return np.ascontiguousarray(values).view(data.numbers.dtype).reshape(*values.shape, data.numbers.parts)


def is_fill(data: Stored, values: Raw) -> Mask:
    """Where the elements are a fill value other than zero, which needs no such care."""
    return np.asarray(values == data.fill[0] if any(data.fill.tobytes()) else False)


def _positive(values: NDArray[Any]) -> Floats:
    return np.where((values > 0) & (values < np.inf), values, np.float64("nan")).astype(
        np.float64, copy=False
    )


def _cut(values: NDArray[Any], box: Box) -> NDArray[Any]:
    values = values.reshape((1,) * (len(box) - values.ndim) + values.shape)
    return values[tuple(part if n > 1 else slice(None) for part, n in zip(box, values.shape, strict=True))]


def check_roundable(data: Stored) -> None:
    part = data.numbers.dtype if data.numbers else None
    if part is None or (part.kind == "f" and part.itemsize == 2):
        raise Refusal(f"{data.name} holds neither integers, float32 nor float64")


class Samples:
    """N: the product of arrays that broadcast against the data, and of a dataset with one factor `each`.

    No measurement has under one sample, so such a figure is wrong, and counts as unknown.
    `least` and `most` span the figures that have been handed out.
    """

    def __init__(self, origin: str, *factors: NDArray[Any], each: Stored | None = None) -> None:
        self.origin, self.each = origin, each
        self.least, self.most = math.inf, 0.0
        self._factors = [_positive(np.asarray(factor)) for factor in factors]
        self._lock = threading.Lock()
        if not all(np.isfinite(factor).any() for factor in self._factors):
            raise Refusal(f"{origin} give no positive sample count; give --samples")
        most = math.prod(float(np.nanmax(factor)) for factor in self._factors)
        if each is None and not 1 <= most < math.inf:
            raise Refusal(f"N is {most:g}, from {origin}, but it must be finite and at least 1")

    @classmethod
    def given(cls, samples: float | None) -> "Samples | None":
        return None if samples is None else cls("--samples", np.asarray(samples))

    def at(self, box: Box, each: Raw | None) -> Floats:
        count: Floats = functools.reduce(np.multiply, (_cut(f, box)[..., None] for f in self._factors))
        if self.each is not None and each is not None:
            count = count * _positive(numbers_of(self.each, each)[..., :1])
        count = np.where((count >= 1) & (count < np.inf), count, np.nan)
        least, most = (float(extreme.reduce(count, None)) for extreme in (np.fmin, np.fmax))
        if not math.isnan(least):
            with self._lock:
                self.least, self.most = min(self.least, least), max(self.most, most)
        return count


@dataclass(frozen=True)
class Pairs:
    """For each position on an axis, the positions of its two autocorrelations, or -1."""

    axis: int
    first: NDArray[np.intp]
    second: NDArray[np.intp]

    @classmethod
    def of_inputs(cls, axis: int, first: NDArray[Any], second: NDArray[Any]) -> "Pairs":
        """From the names or numbers of each product's two inputs."""
        names, inputs = np.unique(np.concatenate([first, second]), return_inverse=True)
        a, b = inputs.reshape(2, -1)
        autos = np.full(len(names), -1)
        autos[a[a == b]] = np.flatnonzero(a == b)
        return cls(axis, autos[a], autos[b])


class Noise:
    """The noise of `data`. A `companion` of the same shape is read along with it."""

    model: str
    # Where in the file the figure comes from, and N if the model has one.
    origin: str
    samples: Samples | None = None

    def __init__(self, data: Stored, companion: Stored | None) -> None:
        check_roundable(data)
        self.data, self.companion = data, companion
        self.sources = [data] if companion is None else [data, companion]

    def prepare(self, resources: Resources) -> None:
        """Read what the model needs from the whole dataset."""

    def weights(self, box: Box, numbers: NDArray[Any], companion: Raw | None = None) -> Floats:
        """They broadcast against `numbers`, which are those of `box`."""
        with np.errstate(all="ignore"):
            return self._weights(box, numbers, companion)

    def _weights(self, box: Box, numbers: NDArray[Any], companion: Raw | None) -> Floats:
        raise NotImplementedError

    def lack(self, box: Box, companion: Raw | None = None) -> str:
        """What is missing, in a box where no weight is known."""
        raise NotImplementedError

    def autos(self, box: Box) -> Mask:
        """Which numbers are known to belong to autocorrelations."""
        return np.asarray(False)

    def round(self, numbers: NDArray[Any], weights: Floats, fraction: float) -> NDArray[Any]:
        return round_by_weights(numbers, weights, fraction)


class Weights(Noise):
    """The file holds 1 / variance of each element."""

    model = "weights"

    def __init__(self, data: Stored, weights: Stored) -> None:
        super().__init__(data, weights)
        self._stored, self.origin = weights, weights.name

    def _weights(self, box: Box, numbers: NDArray[Any], companion: Raw | None) -> Floats:
        assert companion is not None
        weights: Floats = _positive(numbers_of(self._stored, companion)) * numbers.shape[-1]
        return weights

    def lack(self, box: Box, companion: Raw | None = None) -> str:
        return f"{self._stored.name} holds no positive weight"


class Power(Noise):
    """Each number x has a noise of at least |x| / sqrt(N)."""

    model = "power"

    def __init__(self, data: Stored, samples: Samples) -> None:
        super().__init__(data, None)
        self.samples, self.origin = samples, samples.origin
        self._samples = samples.at(whole(data.shape), None).item()

    def _weights(self, box: Box, numbers: NDArray[Any], companion: Raw | None) -> Floats:
        weights: Floats = self._samples / _positive(np.square(numbers, dtype=np.float64))
        return weights

    def lack(self, box: Box, companion: Raw | None = None) -> str:
        return "it holds no power other than zero or NaN"

    def round(self, numbers: NDArray[Any], weights: Floats, fraction: float) -> NDArray[Any]:
        return round_power(numbers, self._samples, fraction)


class Radiometer(Noise):
    """The radiometer equation. The first of `pairs` is for the long axis, of products or of rows."""

    model = "autocorrelations"

    def __init__(self, data: Stored, pairs: list[Pairs], samples: Samples) -> None:
        super().__init__(data, samples.each)
        self.samples, self.origin = samples, samples.origin
        self._pairs, self._samples, self._long = pairs, samples, pairs[0]
        self._places = np.unique(np.concatenate([self._long.first, self._long.second]))
        self._places = self._places[self._places >= 0]
        if not self._places.size:
            raise Refusal("it has no autocorrelations")
        rank = len(data.shape)
        self._parts_axis = rank
        if data.numbers and data.numbers.parts == 1 and data.shape[-1] == 2 and self._long.axis != rank - 1:
            self._parts_axis = rank - 1
            self._pairs = [*pairs, Pairs(rank - 1, np.zeros(2, np.intp), np.zeros(2, np.intp))]

    def prepare(self, resources: Resources) -> None:
        """Gather the autocorrelations, which are spread over many chunks and needed by all."""
        data, axis = self.data, self._long.axis
        shape = replaced(data.shape, axis, len(self._places))
        if math.prod(shape) * 8 <= _AUTOS_IN_MEMORY_BYTES:
            self._powers: Any = np.zeros(shape)
        else:
            self._powers = resources.scratch().create_dataset("autos", shape, "f8")
        for box in data.written_cells(data.block):
            start, stop = np.searchsorted(self._places, (box[axis].start, box[axis].stop)).tolist()
            if start < stop:
                autos = data.read(box).take(self._places[start:stop] - box[axis].start, axis)
                powers = np.where(is_fill(data, autos), 0, numbers_of(data, autos)[..., 0])
                self._powers[replaced(box, axis, slice(start, stop))] = powers
            resources.advance(0)

    def _power(self, box: Box, side: str) -> Floats:
        """The autocorrelation of one of the two inputs of each element."""
        wanted = [(pairs.axis, getattr(pairs, side)[box[pairs.axis]]) for pairs in self._pairs]
        axis, places = wanted[0]
        needed, order = np.unique(np.searchsorted(self._places, places), return_inverse=True)
        index: tuple[Any, ...] = box
        for other, _ in wanted[1:]:
            index = replaced(index, other, slice(None))
        low, high = int(needed[0]), int(needed[-1]) + 1
        if high - low <= 2 * len(needed):
            power, order = self._powers[replaced(index, axis, slice(low, high))], needed[order] - low
        else:
            power = self._powers[replaced(index, axis, needed)]
        power = _positive(power)
        for other, positions in [*wanted[1:], (axis, order)]:
            power = power.take(positions, other)
        for other, positions in wanted:
            power[(slice(None),) * other + (positions < 0,)] = np.nan
        return power[..., None]

    def autos(self, box: Box) -> Mask:
        same = (along((p.first == p.second)[box[p.axis]], p.axis, len(box) + 1) for p in self._pairs)
        return np.asarray(functools.reduce(np.logical_and, same))

    def _weights(self, box: Box, numbers: NDArray[Any], companion: Raw | None) -> Floats:
        parts = np.arange(2)[(*box, slice(0, numbers.shape[-1]))[self._parts_axis]]
        # An autocorrelation has all of its variance in the real part; a cross-product shares it.
        of_auto = along(np.array([1, np.inf])[parts], self._parts_axis, numbers.ndim)
        weights = self._samples.at(box, companion) / self._power(box, "first") / self._power(box, "second")
        return np.asarray(weights * np.where(self.autos(box), of_auto, 2))

    def lack(self, box: Box, companion: Raw | None = None) -> str:
        if np.isnan(self._samples.at(box, companion)).all():
            return f"{self.origin} give no positive sample count, or one under 1; give --samples"
        return "its products have no positive autocorrelations"
