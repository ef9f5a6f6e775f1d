"""Rounding a file's visibilities or spectra."""

import threading

import numpy as np

from ..errors import Refusal
from ..hdf5.boxes import Box
from ..hdf5.library import Raw
from ..hdf5.resources import Resources
from ..layouts import Layout
from ..layouts.noise import is_fill, numbers_of
from . import veto
from .record import Rounding

_LEAST_SCATTER = 0.5


class Rounder:
    """Rounds one dataset, tile by tile and on any thread, and counts as it goes."""

    def __init__(self, layout: Layout, fraction: float, samples: float | None) -> None:
        self._layout, self.noise = layout, layout.noise(samples)
        self.record = Rounding(fraction, self.noise.model, samples)
        self.scatter: dict[str, float] = {}
        self._lock = threading.Lock()
        self._seen = self._unrounded = 0
        self._lack = "nothing has been written to it"

    def prepare(self, resources: Resources) -> None:
        self.noise.prepare(resources)
        self.scatter = veto.measure(self.noise, self._layout)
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
