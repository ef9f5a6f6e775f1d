"""The form of one dataset, where an array can be stored in more than one. Trials on an excerpt decide."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...chunk import encode
from ..hdf5.boxes import Shape
from . import record
from .excerpts import Excerpts
from .samples import Samples
from .structure import Array

# Enough spectra for a codec to learn the level of each channel.
_TRIAL_BYTES = 512 << 10


@dataclass
class Dataset:
    dtype: np.dtype[Any]
    shape: Shape
    attributes: dict[str, Any] = field(default_factory=dict)
    # How the elements are packed in the original, if they have a byte each here.
    unpacked: Samples | None = None
    # The length of a chunk along the last axis, if one is best.
    last_chunk: int | None = None
    # The arrays of the original that it holds.
    arrays: list[Array] = field(default_factory=list)

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def _size(values: Any) -> int:
    return len(encode(values, threads=1))


def of(array: Array, excerpts: Excerpts) -> Dataset:
    plain = Dataset(array.dtype, array.shape)
    if samples := array.samples:
        packed = excerpts.of(array, _TRIAL_BYTES)
        apart = samples.unpack(packed.reshape(-1)).view(samples.dtype)
        if _size(apart.reshape(samples.unpacked_shape(packed.shape))) < _size(packed):
            attributes = record.sample_attributes(samples, unpacked=True)
            return Dataset(samples.dtype, samples.unpacked_shape(array.shape), attributes, samples)
        plain.attributes = record.sample_attributes(samples, unpacked=False)
    elif len(array.shape) > 2 and array.shape[-1] == 3 and array.nbytes >= _TRIAL_BYTES // 8:
        # In UVFITS and FITS-IDI these are real part, imaginary part and weight, and weights are best apart.
        values = excerpts.of(array, _TRIAL_BYTES)
        weights = np.zeros_like(values[..., :2])
        weights[..., 0] = values[..., 2]
        if _size(values[..., :2]) + _size(weights) < _size(values):
            plain.last_chunk = 2
    return plain
