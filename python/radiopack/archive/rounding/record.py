"""The record that a dataset was rounded, from which the bound on its values follows."""

import json
import math
from dataclasses import asdict, dataclass

import h5py
import numpy as np

from ...filter import FILTER_ID, Filter
from ..errors import Refusal
from ..hdf5.stored import Stored
from ..layouts import recognise
from ..layouts.noise import Noise, Pairs, Power, Radiometer, Samples

ATTRIBUTE = b"radiopack_rounding"


@dataclass(frozen=True)
class Rounding:
    """How a dataset was rounded. `samples` is None where N came from the file's own metadata."""

    fraction: float
    noise: str
    samples: float | None = None
    # Only for rounding inside the filter: each chunk held a triangle of this many products along this axis.
    product_axis: int | None = None
    products: int | None = None

    def __str__(self) -> str:
        return f"f = {self.fraction:g}, {self.noise}"

    def write(self, dataset: h5py.Dataset) -> None:
        fields = {name: value for name, value in asdict(self).items() if value is not None}
        dataset.attrs.create(ATTRIBUTE, np.bytes_(json.dumps(fields)))

    def noise_in(self, original: Stored, file: h5py.File) -> Noise:
        """The noise that bounds the rounding, from the unrounded dataset and its file."""
        given = Samples.given(self.samples)
        if given and self.noise == "power":
            return Power(original, given)
        if given and self.products and self.product_axis is not None:
            first, second = np.triu_indices(math.isqrt(2 * self.products))
            triangle, place = np.divmod(np.arange(original.shape[self.product_axis]), self.products)
            inputs = (side[place] + triangle * self.products for side in (first, second))
            return Radiometer(original, [Pairs.of_inputs(self.product_axis, *inputs)], given)
        noise = recognise(file).noise(self.samples)
        if noise.model != self.noise or noise.data.id != original.id:
            raise Refusal(f"the original has no noise figure of the kind {self.noise} for it")
        return noise


Record = Rounding


def filter_of(data: Stored) -> Filter | None:
    """The settings of our filter, if the dataset has it and this release understands them."""
    try:
        return next((Filter.from_values(s.values) for s in data.filters if s.id == FILTER_ID), None)
    except ValueError:
        return None


def recorded(data: Stored) -> Rounding | None:
    """The rounding in a dataset's attribute, or else in its filter values."""
    if h5py.h5a.exists(data.id, ATTRIBUTE):
        try:
            found = Rounding(**json.loads(h5py.Dataset(data.id).attrs[ATTRIBUTE]))
            if 0 < found.fraction <= 1:
                return found
        except (OSError, TypeError, ValueError):
            pass
        raise data.error(f"has an attribute {ATTRIBUTE.decode()} that this release does not understand")
    settings = filter_of(data)
    if settings is None or not settings.fraction:
        return None
    axis = settings.product_axis
    products = data.chunks[axis] if data.chunks and axis is not None else None
    return Rounding(settings.fraction, settings.noise, settings.samples, axis, products)
