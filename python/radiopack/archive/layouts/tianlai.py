"""Tianlai time streams: datasets name their axes in the attribute `dimname`."""

import h5py
import numpy as np

from ..errors import Refusal
from ..hdf5.stored import Stored
from .base import Axis, Layout, attribute, figures, setting, values
from .noise import Noise, Pairs, Radiometer, Samples


class Tianlai(Layout):
    name = "Tianlai"
    data_path = "vis"
    fixed_for = "tlpipe"
    names_axes = True

    def fits(self) -> bool:
        return attribute(self.data, "dimname") is not None

    def axes(self, data: h5py.Dataset) -> tuple[Axis, ...]:
        own = super().axes(data)
        # The mask often has no names of its own.
        unnamed = set(own) == {Axis.OTHER} and data.shape == self.data.shape
        return super().axes(self.data) if unnamed else own

    def noise(self, samples: float | None) -> Noise:
        axes = self.axes(self.data)
        if len(axes) != 3 or Axis.PRODUCT not in axes:
            raise Refusal("dimname of vis does not give axes of time, frequency and baseline alone")
        axis = axes.index(Axis.PRODUCT)
        inputs = figures(values(self.file, "blorder"), "blorder", 2 * self.data.shape[axis])
        pairs = Pairs.of_inputs(axis, inputs[::2], inputs[1::2])
        return Radiometer(Stored.of(self.data), [pairs], Samples.given(samples) or self._samples())

    def _samples(self) -> Samples:
        megahertz, seconds = (figures(setting(self.file, name), name) for name in ("freqstep", "inttime"))
        hertz, days = np.abs(megahertz) * 1e6, setting(self.file, "ndays")
        if days is None:
            return Samples("freqstep and inttime", hertz, seconds)
        # tlpipe adds days up, and leaves inttime as it was.
        return Samples("freqstep, inttime and ndays", hertz, seconds, figures(days, "ndays"))
