"""Rounding a file's visibilities or spectra, and the record that it leaves."""

import json
import math
import threading
from dataclasses import asdict, dataclass

import h5py
import numpy as np

from ..filter import FILTER_ID, Filter
from . import scatter
from .boxes import Box
from .errors import Refusal
from .layouts import Layout, recognise
from .native import Raw
from .noise import Noise, Pairs, Power, Radiometer, Samples, is_fill, numbers_of
from .stored import Stored
from .workshop import Workshop

ATTRIBUTE = b"radiopack_rounding"
_LEAST_SCATTER = 0.5


@dataclass(frozen=True)
class Rounding:
    """How a dataset was rounded. `samples` is None where N came from the file's own metadata."""

    fraction: float
    noise: str
    samples: float | None = None
    # Only for rounding inside the filter: each chunk held a triangle of this many products along this axis.
    product_axis: int | None = None
    products: int | None = None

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


class Rounder:
    """Rounds one dataset, tile by tile and on any thread, and counts as it goes."""

    def __init__(self, layout: Layout, fraction: float, samples: float | None) -> None:
        self._layout, self.noise = layout, layout.noise(samples)
        self.record = Rounding(fraction, self.noise.model, samples)
        self.scatter: dict[str, float] = {}
        self._lock = threading.Lock()
        self._seen = self._unrounded = 0
        self._lack = "nothing has been written to it"

    def prepare(self, workshop: Workshop) -> None:
        self.noise.prepare(workshop)
        self.scatter = scatter.measure(self.noise, self._layout)
        for axis, ratio in sorted(self.scatter.items(), key=lambda item: item[1]):
            if ratio < _LEAST_SCATTER:
                raise Refusal(
                    f"will not round {self.noise.data.name}: along {axis} it scatters only {ratio:.2g} times "
                    "as much as its noise figure says, as a sky model or smoothed data would"
                )

    def round(self, box: Box, values: Raw, companion: Raw | None = None) -> Raw:
        data = self.noise.data
        numbers = numbers_of(data, values)
        weights = self.noise.weights(box, numbers, companion)
        rounded = self.noise.round(numbers, weights, self.record.fraction)
        result = np.ascontiguousarray(rounded).view(data.raw).reshape(values.shape)
        # A fill value must neither move nor appear.
        kept = is_fill(data, values) | is_fill(data, result)
        if kept.any():
            result = np.where(kept, values, result)
        unrounded = np.count_nonzero(np.isnan(weights) | ~np.isfinite(numbers) | kept[..., None])
        with self._lock:
            if self._seen == self._unrounded and unrounded == numbers.size:
                self._lack = self.noise.lack(box, companion)
            self._seen += numbers.size
            self._unrounded += int(unrounded)
        return result

    def unrounded_share(self) -> float:
        """Call this after the last tile. It refuses if nothing could be rounded."""
        if self._seen == self._unrounded:
            raise Refusal(
                f"cannot round: no value of {self.noise.data.name} has a noise figure: {self._lack}"
            )
        return self._unrounded / self._seen
