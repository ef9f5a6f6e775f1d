"""CHIME archives, and caput's containers: every dataset names its axes in the attribute `axis`."""

import numpy as np
from numpy.typing import NDArray

from ..errors import Refusal
from ..hdf5.stored import Stored
from .base import Layout, attribute, dataset, dumps_averaged, figures, member, setting, texts, values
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
        if samples is None and (weights := self._weights()):
            return Weights(vis, weights)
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

    def _weights(self) -> Stored | None:
        for path in ("flags/vis_weight", "vis_weight"):
            weights = dataset(self.file, path)
            # The 8-bit weights of archive 2.2 are not inverse variances.
            if path not in self.file or (weights is not None and weights.dtype.kind in "iu"):
                continue
            fits = weights is not None and weights.dtype.kind == "f" and weights.shape == self.data.shape
            if not fits or texts(setting(weights, "type")) not in ([], ["inverse_var"]):
                raise Refusal(f"{path} does not hold an inverse variance for each value; give --samples")
            return Stored.of(weights)
        return None

    def _samples(self) -> Samples:
        names, shape = self._names(), self.data.shape
        if not {"freq", "time"} <= set(names):
            raise Refusal("vis lacks a freq or a time axis; give --samples")
        freq, time = names.index("freq"), names.index("time")
        width = figures(values(self.file, "index_map/freq", "width"), "width in index_map/freq", shape[freq])
        hertz = along(np.abs(width) * 1e6, freq, len(shape))
        if (period := setting(self.file, _PERIOD)) is None:
            return Samples("the channel width and time step in index_map", hertz, self._time_step())
        frames = figures(period, _PERIOD)
        dumps = dumps_averaged(frames * _FRAME_SECONDS, values(self.file, "index_map/time", "ctime"))
        if dumps > 1:
            return Samples(
                "the channel width and time step in index_map", hertz, dumps * frames * _FRAME_SECONDS
            )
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
