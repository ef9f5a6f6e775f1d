"""Breakthrough Listen filterbanks: spectra by time, feed and frequency."""

import h5py
import numpy as np

from ..hdf5.stored import Stored
from .base import Axis, Layout, attribute, figures, setting, texts
from .noise import Noise, Power, Samples


class Breakthrough(Layout):
    name = "Breakthrough Listen"
    data_path = "data"
    fixed_for = "blimpy"

    def fits(self) -> bool:
        return self.data.ndim == 3 and texts(attribute(self.file, "CLASS")) == ["FILTERBANK"]

    def axes(self, data: h5py.Dataset) -> tuple[Axis, ...]:
        return (Axis.TIME, Axis.OTHER, Axis.FREQUENCY) if data.ndim == 3 else super().axes(data)

    def noise(self, samples: float | None) -> Noise:
        return Power(Stored.of(self.data), Samples.given(samples) or self._samples())

    def _samples(self) -> Samples:
        megahertz, seconds = (figures(setting(self.data, name), name) for name in ("foff", "tsamp"))
        # Total intensity sums two polarisations. The header does not say whether several feeds hold
        # Stokes parameters or single polarisations, so they too get the N that rounds less.
        return Samples("foff and tsamp, for two polarisations", 2 * np.abs(megahertz) * 1e6, seconds)
