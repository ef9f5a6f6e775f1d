"""CHIME archives, and caput's containers: every dataset names its axes in the attribute `axis`."""

import numpy as np
from numpy.typing import NDArray

from ..errors import Refusal
from ..hdf5.stored import Stored
from .base import Layout, attribute, dataset, figures, member, texts, values
from .noise import Noise, Pairs, Radiometer, Samples, Weights, along

_FRAME_SECONDS = 2.56e-6
_PERIOD = "gpu.gpu_intergration_period"


class Chime(Layout):
    name = "CHIME"
    data_path = "vis"

    def fits(self) -> bool:
        return len(self._names()) == self.data.ndim > 0 and member(self.file, "index_map") is not None

    def _names(self) -> list[str]:
        return texts(attribute(self.data, "axis"))

    def noise(self, samples: float | None) -> Noise:
        names, vis = self._names(), Stored.of(self.data)
        for path in ("flags/vis_weight", "vis_weight") if samples is None else ():
            weights = dataset(self.file, path)
            # The 8-bit weights of archive 2.2 are not inverse variances.
            if weights is None or weights.dtype.kind != "f" or weights.shape != vis.shape:
                continue
            if texts(attribute(weights, "type")) in ([], ["inverse_var"]):
                return Weights(vis, Stored.of(weights))
        if "prod" not in names:
            raise Refusal("stacked products need the inverse variances in flags/vis_weight, and no --samples")
        axis = names.index("prod")
        first, second = (
            figures(values(self.file, "index_map/prod", field), "index_map/prod", vis.shape[axis])
            for field in ("input_a", "input_b")
        )
        return Radiometer(
            vis, [Pairs.of_inputs(axis, first, second)], Samples.given(samples) or self._samples()
        )

    def _samples(self) -> Samples:
        names, shape = self._names(), self.data.shape
        if not {"freq", "time"} <= set(names):
            raise Refusal("vis lacks a freq or a time axis; give --samples")
        freq, time = names.index("freq"), names.index("time")
        width = figures(values(self.file, "index_map/freq", "width"), "width in index_map/freq", shape[freq])
        hertz = along(np.abs(width) * 1e6, freq, len(shape))
        if attribute(self.file, _PERIOD) is None:
            return Samples("the channel width and time step in index_map", hertz, self._time_step())
        frames = figures(attribute(self.file, _PERIOD), _PERIOD)
        lost = dataset(self.file, "flags/lost_packet_count")
        if lost is not None and lost.shape == tuple(shape[axis] for axis in sorted((freq, time))):
            frames = frames - lost[()].reshape([n if a in (freq, time) else 1 for a, n in enumerate(shape)])
        return Samples(f"the channel width and {_PERIOD}", hertz, frames * _FRAME_SECONDS)

    def _time_step(self) -> NDArray[np.float64]:
        times = values(self.file, "index_map/time", "ctime")
        if times is None or times.size < 2:
            raise Refusal(f"the integration time is missing: no {_PERIOD}, and no steps in index_map/time")
        # Single steps jitter, and span gaps.
        return np.asarray(np.median(np.diff(times)), np.float64)
