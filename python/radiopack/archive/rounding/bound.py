"""How far a record allows each value to be from its original. It shares no code with the rounding itself."""

import math
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..errors import Refusal
from ..hdf5.boxes import Box, cells, grown, within
from ..hdf5.library import Raw
from ..hdf5.resources import Resources
from ..hdf5.stored import Stored
from ..layouts import recognise
from ..layouts.noise import Floats, Mask, Noise, Pairs, Power, Radiometer, Samples, is_fill, numbers_of
from .record import Record, Rounding, Tolerance, steps_of

# The temporary arrays for this many elements stay in the cache.
_ELEMENTS_AT_ONCE = 1 << 17
# The library works out the noise in another order, and so to other last bits.
_SLACK = 1 + 1e-6


class Bound:
    """For the unrounded dataset `original` of `file`. Read `sources` together, after `prepare`."""

    def __init__(self, record: Record, original: Stored, file: h5py.File) -> None:
        steps, self._original = steps_of(record), original
        self._tolerance = sum(step.tolerance for step in steps if isinstance(step, Tolerance))
        self._noises = [(s.fraction, _noise(s, original, file)) for s in steps if isinstance(s, Rounding)]
        self.sources = max((noise.sources for _, noise in self._noises), key=len, default=[original])

    def prepare(self, resources: Resources) -> None:
        for _, noise in self._noises:
            noise.prepare(resources)

    def exceeded(self, box: Box, found: Raw, expected: Raw, companion: list[Raw]) -> Mask:
        """Which elements of `box` are further from their originals than is allowed."""
        data, wrong = self._original, np.empty(found.shape, bool)
        for part in cells(box, grown((1,) * len(box), found.shape, _ELEMENTS_AT_ONCE)):
            place = within(part, box)
            now, before = numbers_of(data, found[place]), numbers_of(data, expected[place])
            with np.errstate(all="ignore"):
                allowed = self._allowed(part, before, [values[place] for values in companion])
                if (fills := is_fill(data, expected[place])).any():
                    allowed = np.where(fills[..., None], 0, allowed)
                near = _distance(now, before) <= allowed
            bits = f"u{now.itemsize}"
            good = near | (now.view(bits) == before.view(bits))
            wrong[place] = ~(good[..., 0] & good[..., -1])
        return wrong

    def _allowed(self, box: Box, numbers: NDArray[Any], companion: list[Raw]) -> Floats:
        allowed = np.asarray(self._tolerance, np.float64)
        for fraction, noise in self._noises:
            # A step is under sqrt(12 f) times the noise, and a number moves by at most half a step.
            half_step = np.sqrt(3 * fraction * _SLACK / noise.weights(box, numbers, *companion))
            allowed = allowed + np.fmax(half_step, 0)
        return allowed


def _distance(a: NDArray[Any], b: NDArray[Any]) -> Floats:
    if a.dtype.kind == "f" or a.itemsize < 8:
        return np.asarray(np.abs(np.subtract(a, b, dtype=np.float64)))
    # float64 cannot tell neighbours among these apart.
    return np.asarray((np.maximum(a, b) - np.minimum(a, b)).view(np.uint64), np.float64)


def _noise(step: Rounding, original: Stored, file: h5py.File) -> Noise:
    given = Samples.given(step.samples)
    if given and step.noise == "power":
        return Power(original, given)
    if given and step.products and step.product_axis is not None:
        first, second = np.triu_indices(math.isqrt(2 * step.products))
        triangle, place = np.divmod(np.arange(original.shape[step.product_axis]), step.products)
        inputs = (side[place] + triangle * step.products for side in (first, second))
        return Radiometer(original, [Pairs.of_inputs(step.product_axis, *inputs)], given)
    noise = recognise(file).noise(step.samples)
    if noise.model != step.noise or noise.data.id != original.id:
        raise Refusal(f"the original has no noise figure of the kind {step.noise} for it")
    return noise
