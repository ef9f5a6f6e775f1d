"""Holding a noise figure against the data.

Scatter includes the signal's own changes, so it is only an upper limit on the noise. It can show that
a figure is too high, as it is for a sky model or smoothed data, but it cannot supply one.
"""

import random
from collections.abc import Iterator

import h5py
import numpy as np

from ..hdf5.boxes import Box, box_at, replaced
from ..layouts import Axis, Layout
from ..layouts.noise import Floats, Mask, Noise, is_fill, numbers_of

_PROBE_LENGTHS = {Axis.TIME: 8, Axis.FREQUENCY: 32, Axis.PRODUCT: 64, Axis.BASELINE_TIME: 64, Axis.OTHER: 4}
_FEWEST_PROBES, _MOST_PROBES = 6, 48
# With fewer second differences than this, their median is too uncertain to refuse a file on.
_ENOUGH = 100
_MEDIAN_OF_GAUSSIAN = 0.6745


def measure(noise: Noise, layout: Layout) -> dict[str, float]:
    """Scatter over noise, along time and along frequency, where there is enough to tell."""
    axes = layout.axes(h5py.Dataset(noise.data.id))
    ratios = {}
    for name, kinds in (("time", (Axis.TIME, Axis.BASELINE_TIME)), ("frequency", (Axis.FREQUENCY,))):
        axis = next((n for n, kind in enumerate(axes) if kind in kinds and noise.data.shape[n] >= 3), None)
        if axis is None:
            continue
        crosses, autos = np.empty(0), np.empty(0)
        for count, probe in enumerate(_probes(noise, axes), 1):
            boxes = _in_time(probe, layout) if axes[axis] == Axis.BASELINE_TIME else [probe]
            found, of_auto = _second_differences(noise, boxes, axis)
            crosses, autos = np.append(crosses, found[~of_auto]), np.append(autos, found[of_auto])
            if count >= _FEWEST_PROBES and crosses.size >= 10 * _ENOUGH:
                break
        if (best := crosses if crosses.size >= _ENOUGH else autos).size >= _ENOUGH:
            ratios[name] = float(np.median(best)) / _MEDIAN_OF_GAUSSIAN
    return ratios


def _probes(noise: Noise, axes: tuple[Axis, ...]) -> Iterator[Box]:
    """Small boxes that do not overlap, scattered over the written data, and the same on every run."""
    data, chance = noise.data, random.Random(0)
    lengths = tuple(_PROBE_LENGTHS[axis] for axis in axes)
    seen = set()
    for _ in range(_MOST_PROBES if data.written is None or len(data.written) else 0):
        if data.written is None or data.chunks is None:
            point = [chance.randrange(length) for length in data.shape]
        else:
            chunk = box_at(
                data.written[chance.randrange(len(data.written))].tolist(), data.chunks, data.shape
            )
            point = [chance.randrange(part.start, part.stop) for part in chunk]
        origin = tuple(at - at % length for at, length in zip(point, lengths, strict=True))
        if origin not in seen:
            seen.add(origin)
            yield box_at(origin, lengths, data.shape)


def _in_time(probe: Box, layout: Layout) -> list[Box]:
    """Rows of one baseline that follow each other in time."""
    row = random.Random(str(probe)).randrange(probe[0].start, probe[0].stop)
    rows = layout.rows_in_time(row) or [row]
    start = max(0, min(rows.index(row), len(rows) - _PROBE_LENGTHS[Axis.TIME]))
    return [replaced(probe, 0, slice(n, n + 1)) for n in rows[start : start + _PROBE_LENGTHS[Axis.TIME]]]


def _second_differences(noise: Noise, boxes: list[Box], axis: int) -> tuple[Floats, Mask]:
    """Their sizes in units of their noise, and which come from autocorrelations."""
    pieces = []
    for box in boxes:
        raw, *companion = (source.read(box) for source in noise.sources)
        numbers = numbers_of(noise.data, raw)
        # Zeros and fill values mark samples that were flagged or never taken.
        absent = (~numbers.any(axis=-1) | is_fill(noise.data, raw))[..., None]
        weights = np.where(absent, np.nan, noise.weights(box, numbers, *companion))
        pieces.append(np.stack(np.broadcast_arrays(numbers.astype(np.float64), weights, noise.autos(box))))
    values, weights, autos = (np.moveaxis(array, axis, 0) for array in np.concatenate(pieces, axis + 1))
    with np.errstate(all="ignore"):
        variance = 1 / weights[:-2] + 4 / weights[1:-1] + 1 / weights[2:]
        sizes = np.abs(values[:-2] - 2 * values[1:-1] + values[2:]) / np.sqrt(variance)
    # The imaginary part of an autocorrelation is always zero, whatever weight the file gives it.
    known = np.isfinite(sizes) & ((values[:-2] != 0) | (values[1:-1] != 0) | (values[2:] != 0))
    return sizes[known], autos[1:-1][known] > 0
