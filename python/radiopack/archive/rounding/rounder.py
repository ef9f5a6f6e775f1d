"""Rounding one dataset, by its noise or to a tolerance."""

import math
import threading
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...rounding import round_to_tolerance
from ..errors import Refusal
from ..hdf5.boxes import Box
from ..hdf5.library import Raw
from ..hdf5.resources import Resources
from ..hdf5.stored import Stored
from ..layouts import Layout
from ..layouts.noise import Mask, is_fill, numbers_of
from . import veto
from .record import Rounding, Tolerance

# Scatter is only an upper limit on the noise, and its median over a hundred values is good to 12%.
_LEAST_SCATTER = 0.5


class CannotRound(Refusal):
    """The file can still be converted losslessly."""


@dataclass(frozen=True)
class Rounded:
    """The rounding that a conversion did to one dataset.

    `scatter` is measured over expected noise, by axis. N ran from `samples` to `most_samples`, and came from
    `origin`, as weights or a tolerance did. With a `tolerance`, `fraction` is 0 and `noise` is None.
    """

    dataset: str
    fraction: float
    noise: str | None
    unrounded_share: float
    scatter: dict[str, float] = field(default_factory=dict)
    samples: float | None = None
    most_samples: float | None = None
    origin: str = ""
    tolerance: float | None = None

    def __str__(self) -> str:
        if self.tolerance:
            how = f"to a tolerance of {self.tolerance:g}, {self.origin}"
        else:
            counts = dict.fromkeys(f"{count:.7g}" for count in (self.samples, self.most_samples) if count)
            source = f", with N = {' to '.join(counts)} from" if counts else " in"
            how = f"with f = {self.fraction:g}, by its {self.noise}{source} {self.origin}"
        return f"{self.dataset} {how}; {100 * self.unrounded_share:.3g}% of values left unrounded"


class Rounder:
    """Rounds `data` tile by tile, on any thread. Its `sources` are read together: itself, and any weights."""

    record: Rounding | Tolerance

    def __init__(self, data: Stored, sources: list[Stored]) -> None:
        self.data, self.sources = data, sources
        self.notes: list[str] = []
        self._lock = threading.Lock()
        self._seen = self._unrounded = 0

    def prepare(self, resources: Resources) -> None:
        """Call this before the first tile. It may refuse."""

    def report(self) -> Rounded:
        """Call this after the last tile. It may refuse."""
        raise NotImplementedError

    def _round(self, box: Box, numbers: NDArray[Any], companion: Raw | None) -> tuple[NDArray[Any], Mask]:
        """The rounded numbers, and which were left alone for want of a noise figure."""
        raise NotImplementedError

    def round(self, box: Box, values: Raw, companion: Raw | None = None) -> Raw:
        numbers = numbers_of(self.data, values)
        rounded, unknown = self._round(box, numbers, companion)
        result = np.ascontiguousarray(rounded).view(self.data.raw).reshape(values.shape)
        # A fill value must neither move nor appear.
        kept = is_fill(self.data, values) | is_fill(self.data, result)
        if kept.any():
            result = np.where(kept, values, result)
        unrounded = np.count_nonzero(unknown | ~np.isfinite(numbers) | kept[..., None])
        with self._lock:
            self._seen += numbers.size
            self._unrounded += int(unrounded)
        return result


class ByFraction(Rounder):
    """Rounds a layout's data. With `needs_check`, a noise figure that the data cannot confirm is refused."""

    def __init__(self, layout: Layout, fraction: float, samples: float | None, needs_check: bool) -> None:
        self._layout, self._noise = layout, layout.noise(samples)
        super().__init__(self._noise.data, self._noise.sources)
        self.record = Rounding(fraction, self._noise.model, samples)
        self._fraction, self._needs_check = fraction, needs_check
        self._scatter: dict[str, float] = {}
        self._lack = "nothing has been written to it"

    def prepare(self, resources: Resources) -> None:
        name = self.data.name
        self._noise.prepare(resources)
        self._scatter = veto.measure(self._noise, self._layout)
        for axis, ratio in sorted(self._scatter.items(), key=lambda item: item[1]):
            if ratio < _LEAST_SCATTER:
                raise CannotRound(
                    f"will not round {name}: along {axis} it scatters only {ratio:.2g} times "
                    "as much as its noise figure says, as a sky model or smoothed data would"
                )
        unchecked = f"{name} has too few times and channels to check its noise by its scatter"
        self.notes = [] if self._scatter else [unchecked]

    def _round(self, box: Box, numbers: NDArray[Any], companion: Raw | None) -> tuple[NDArray[Any], Mask]:
        weights = self._noise.weights(box, numbers, companion)
        unknown = np.isnan(weights)
        if self._seen == self._unrounded:
            self._lack = self._noise.lack(box, companion)
        return self._noise.round(numbers, weights, self._fraction), unknown

    def report(self) -> Rounded:
        name, noise = self.data.name, self._noise
        if self._seen == self._unrounded:
            raise CannotRound(f"cannot round: no value of {name} has a noise figure: {self._lack}")
        # Only now, since a figure that is missing altogether has the better message above.
        if self._needs_check and self.notes:
            raise CannotRound(f"will not round in place: {self.notes[0]}; write a copy, or give --force")
        share = self._unrounded / self._seen
        rounded = Rounded(name, self._fraction, noise.model, share, self._scatter, origin=noise.origin)
        if noise.samples is None:
            return rounded
        return replace(rounded, samples=noise.samples.least, most_samples=noise.samples.most)


class ToTolerance(Rounder):
    """`amount` is the tolerance, or with `of_rms` its share of the data's RMS. Making one reads the data."""

    def __init__(self, data: Stored, amount: float, of_rms: bool, force: bool) -> None:
        super().__init__(data, [data])
        rms = _rms(data)
        self._tolerance = amount * rms if of_rms else amount
        if not 0 < self._tolerance < math.inf:
            raise Refusal(f"the RMS of {data.name} is {rms:g}, which gives no positive, finite tolerance")
        if self._tolerance > rms and not force:
            raise Refusal(
                f"the tolerance {self._tolerance:g} is over the RMS of {data.name}, {rms:g}, "
                "and would erase most of it; --force rounds it all the same"
            )
        self._origin = f"{self._tolerance / rms:.3g} of its RMS" if rms else "over its RMS of 0"
        self.record = Tolerance(self._tolerance)

    def _round(self, box: Box, numbers: NDArray[Any], companion: Raw | None) -> tuple[NDArray[Any], Mask]:
        return round_to_tolerance(numbers, self._tolerance), np.asarray(False)

    def report(self) -> Rounded:
        share = self._unrounded / max(1, self._seen)
        return Rounded(self.data.name, 0.0, None, share, origin=self._origin, tolerance=self._tolerance)


def _rms(data: Stored) -> float:
    """sqrt(mean |z|²), without the elements that are not finite or are a fill value other than zero."""
    # Each block's sum is scaled by its largest number, so that no square overflows.
    rms, count, unwritten = 0.0, 0, data.size
    for box in data.written_cells(data.block):
        values = data.read(box)
        numbers = numbers_of(data, values).astype(np.float64)
        finite = np.isfinite(numbers)
        absent = ~(finite[..., 0] & finite[..., -1]) | is_fill(data, values)
        numbers[absent] = 0
        if peak := max(numbers.max(), -numbers.min()):
            numbers /= peak
            rms = math.hypot(rms, peak * math.sqrt(np.square(numbers, out=numbers).sum() / data.size))
        count += values.size - int(np.count_nonzero(absent))
        unwritten -= values.size
    count += 0 if any(data.fill.tobytes()) else unwritten
    return rms * math.sqrt(data.size / count) if count else 0.0
