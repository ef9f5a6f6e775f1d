"""SKA-Low prototype stations: time, frequency, baseline and polarisation."""

import h5py

from ..errors import Refusal
from ..hdf5.stored import Stored
from .base import Axis, Layout
from .noise import Noise, Power, Samples


class SkaLow(Layout):
    name = "SKA-Low"
    data_path = "correlation_matrix/data"
    fixed_for = "the station software"

    def fits(self) -> bool:
        return bool(self.data.ndim == 4)

    def axes(self, data: h5py.Dataset) -> tuple[Axis, ...]:
        return (Axis.TIME, Axis.FREQUENCY, Axis.PRODUCT, Axis.OTHER) if data.ndim == 4 else super().axes(data)

    def noise(self, samples: float | None) -> Noise:
        given = Samples.given(samples)
        if given is None:
            raise Refusal("the channel width is missing; give --samples")
        # The file has no map of its baselines, and this model is safe without one.
        return Power(Stored.of(self.data), given)
