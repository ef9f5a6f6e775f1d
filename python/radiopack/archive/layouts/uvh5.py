"""UVH5, pyuvdata's format: rows of baseline and time, then frequency and polarisation."""

from functools import cached_property
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ..errors import Refusal
from ..hdf5.stored import Stored
from .base import Axis, Layout, dataset, figures, values
from .noise import Noise, Pairs, Radiometer, Samples, along

# The codes of the two parallel-hand products whose autocorrelations give each product's noise.
_HANDS = {
    **{-1: (-1, -1), -2: (-2, -2), -3: (-1, -2), -4: (-2, -1)},
    **{-5: (-5, -5), -6: (-6, -6), -7: (-5, -6), -8: (-6, -5)},
}
_DAY_SECONDS = 86400


class Uvh5(Layout):
    name = "UVH5"
    data_path = "Data/visdata"
    fixed_for = "pyuvdata"

    def fits(self) -> bool:
        return self.data.ndim in (3, 4) and "Header" in self.file

    @cached_property
    def _frequency_axis(self) -> int:
        # Some HERA files swap the last two axes.
        channels, shape = values(self.file, "Header/Nfreqs"), self.data.shape
        swapped = np.array_equal(channels, shape[-1]) and shape[-1] != shape[-2]
        return len(shape) - (1 if swapped else 2)

    def axes(self, data: h5py.Dataset) -> tuple[Axis, ...]:
        if data.shape != self.data.shape:
            return super().axes(data)
        known = {0: Axis.BASELINE_TIME, self._frequency_axis: Axis.FREQUENCY}
        return tuple(known.get(axis, Axis.OTHER) for axis in range(data.ndim))

    def _rows(self, name: str) -> NDArray[np.float64]:
        return figures(values(self.file, f"Header/{name}"), f"Header/{name}", self.data.shape[0])

    @cached_property
    def _antennas(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        return self._rows("ant_1_array"), self._rows("ant_2_array")

    def period(self) -> int:
        try:
            (first, second), times = self._antennas, self._rows("time_array")
        except Refusal:
            return 1
        same_baseline = (first == first[0]) & (second == second[0])
        return max(1, int(np.argmin(times == times[0])), int(np.argmin(same_baseline)))

    def rows_in_time(self, row: int) -> list[int]:
        first, second = self._antennas
        rows = np.flatnonzero((first == first[row]) & (second == second[row]))
        return [int(n) for n in rows[np.argsort(self._rows("time_array")[rows], kind="stable")]]

    def noise(self, samples: float | None) -> Noise:
        pairs = [self._baselines(), self._polarisations()]
        return Radiometer(Stored.of(self.data), pairs, Samples.given(samples) or self._samples())

    def _samples(self) -> Samples:
        axis, shape = self._frequency_axis, self.data.shape
        width = figures(values(self.file, "Header/channel_width"), "Header/channel_width", shape[axis])
        counts = dataset(self.file, "Data/nsamples")
        if counts is None or counts.shape != shape:
            raise Refusal("Data/nsamples is missing, or is not shaped like the visibilities")
        factors = along(np.abs(width), axis, len(shape)), along(self._rows("integration_time"), 0, len(shape))
        return Samples("channel_width, integration_time and nsamples", *factors, each=Stored.of(counts))

    def _polarisations(self) -> Pairs:
        axis = 2 * self.data.ndim - 3 - self._frequency_axis
        name = "Header/polarization_array"
        codes = figures(values(self.file, name), name, self.data.shape[axis]).tolist()
        hands = [[codes.index(h) if h in codes else -1 for h in _HANDS.get(code, (0, 0))] for code in codes]
        first, second = np.array(hands).T
        if not np.any((first >= 0) & (second >= 0)):
            raise Refusal(f"{name} has no xx, yy, rr or ll, whose autocorrelations would give the noise")
        return Pairs(axis, first, second)

    def _baselines(self) -> Pairs:
        """For each row, the autocorrelations that are nearest in time, if their integrations overlap."""
        first, second = self._antennas
        seconds = self._rows("time_array") * _DAY_SECONDS
        try:
            spans = self._rows("integration_time")
        except Refusal:
            spans = np.zeros_like(seconds)
        autos = np.flatnonzero(first == second)
        autos = autos[np.argsort(seconds[autos], kind="stable")]
        own_rows = {antenna: autos[places] for antenna, places in _groups(first[autos])}
        found = np.full((2, len(first)), -1)
        for matches, antennas in zip(found, (first, second), strict=True):
            for antenna, rows in _groups(antennas):
                if (own := own_rows.get(antenna)) is None:
                    continue
                nearest = own[np.searchsorted((seconds[own][1:] + seconds[own][:-1]) / 2, seconds[rows])]
                gap = np.abs(seconds[nearest] - seconds[rows])
                matches[rows] = np.where(gap <= 0.45 * (spans[nearest] + spans[rows]), nearest, -1)
        return Pairs(0, found[0], found[1])


def _groups(keys: NDArray[Any]) -> list[tuple[float, NDArray[np.intp]]]:
    """Each distinct key, with the places where it occurs."""
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return list(zip(distinct.tolist(), np.split(order, starts[1:]), strict=False))
